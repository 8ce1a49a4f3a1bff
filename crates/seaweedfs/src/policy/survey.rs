//! One volume as its servers have it, as plain data. Unknown is never absent.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::listing::{DiskType, ListedShard, Listing, VolumeName};
use crate::formats::address::Address;
use crate::formats::ecx::{Index, Keys};
use crate::formats::release::Release;

#[derive(Clone, Debug)]
pub struct Survey {
    pub volume: VolumeName,
    pub listing: Arc<Listing>,
    /// The servers that are listed with shards, the target, and any others that have its papers.
    pub sights: BTreeMap<Address, Sight>,
    /// Those of the listed servers that could not be seen, and why.
    pub out_of_reach: BTreeMap<Address, String>,
    /// A server that has the file of a plain volume with this name, mounted or not.
    pub plain_file: Option<Address>,
}

/// What one server has of the volume.
#[derive(Clone, Debug)]
pub struct Sight {
    pub release: Release,
    pub view: View,
    pub shards: Vec<ShardCopy>,
    pub papers: BTreeMap<Place, Papers>,
    /// `None` if it has no shard mounted, or does not tell.
    pub open_index: Option<OpenIndex>,
    /// One mounted shard of each disk that it serves the volume from.
    pub shard_of_each_disk: Vec<usize>,
    /// The listed shards that lie on none of those disks.
    pub unserved: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum View {
    /// It has only one folder, or its folders could be looked into.
    EveryFolder,
    /// Of several files with one name, only the first and the last can be had.
    FromOutside,
}

/// The counts of the index that a server answers reads from.
#[derive(Clone, Copy, Debug)]
pub struct OpenIndex {
    pub entries: usize,
    pub marks: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CopyId {
    pub shard: usize,
    pub server: Address,
    pub folder: usize,
}

#[derive(Clone, Debug)]
pub struct ShardCopy {
    pub id: CopyId,
    /// `None` if nobody tells it.
    pub len: Option<u64>,
    pub state: CopyState,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CopyState {
    Mounted,
    /// Its file is gone, but the server still has it open.
    Removed,
    /// A file on the target that the master does not list.
    Unmounted,
    /// It is mounted behind another copy on the same server, which is the one that reads get.
    Hidden,
}

/// Where a server has papers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Folder(usize),
    /// The target's `-dir.idx`.
    IndexFolder,
    /// Wherever the copies lie that the server sends when it is asked: the last of each name.
    HandedOut,
}

/// The files beside a volume's shards, which no parity protects.
#[derive(Clone, Debug, Default)]
pub struct Papers {
    pub index: Found<Arc<Index>>,
    pub journal: Found<Keys>,
    pub vif: Found<Vec<u8>>,
    pub ecsum: Found<Vec<u8>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Paper {
    Vif,
    Ecsum,
    Journal,
    Index,
}

impl Paper {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Vif => ".vif",
            Self::Ecsum => ".ecsum",
            Self::Journal => ".ecj",
            Self::Index => ".ecx",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub enum Found<T> {
    Present(T),
    #[default]
    Absent,
    /// With the reason.
    Unknown(String),
}

impl<T> Found<T> {
    pub fn present(&self) -> Option<&T> {
        match self {
            Self::Present(found) => Some(found),
            Self::Absent | Self::Unknown(_) => None,
        }
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Found<U> {
        match self {
            Self::Present(found) => Found::Present(convert(found)),
            Self::Absent => Found::Absent,
            Self::Unknown(reason) => Found::Unknown(reason),
        }
    }

    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    pub fn why_unknown(&self) -> Option<&str> {
        match self {
            Self::Unknown(reason) => Some(reason),
            Self::Present(_) | Self::Absent => None,
        }
    }
}

/// The server that takes the shards.
#[derive(Clone, Debug)]
pub struct Target {
    pub address: Address,
    /// In the order of their folders' numbers.
    pub disks: Vec<Disk>,
    pub has_index_folder: bool,
}

/// One of the target's folders.
#[derive(Clone, Debug)]
pub struct Disk {
    /// For messages.
    pub path: String,
    /// `None` if it could not be learned.
    pub disk_type: Option<DiskType>,
    /// Folders with the same number share their room.
    pub device: u64,
    /// The bytes that can be written before the server calls the disk full.
    pub room: u64,
    /// Of all volumes.
    pub shard_count: usize,
    /// How many shards its own `-max` allows beside its plain volumes, if that is known.
    pub slots: Option<usize>,
    /// Why nothing can be put there, if that is so.
    pub fault: Option<String>,
}

impl Disk {
    pub fn free_slots(&self) -> Option<usize> {
        Some(self.slots?.saturating_sub(self.shard_count))
    }
}

impl Survey {
    /// Before any server has been looked at.
    pub fn new(volume: &VolumeName, listing: Arc<Listing>) -> Self {
        Self {
            volume: volume.clone(),
            listing,
            sights: BTreeMap::new(),
            out_of_reach: BTreeMap::new(),
            plain_file: None,
        }
    }

    pub fn listed(&self) -> &[ListedShard] {
        self.listing.shards_of(&self.volume)
    }

    pub fn copies(&self) -> impl Iterator<Item = &ShardCopy> {
        self.sights.values().flat_map(|sight| &sight.shards)
    }

    /// The servers that have shards. Their papers count, where those of others are leftovers.
    pub fn holders(&self) -> impl Iterator<Item = (&Address, &Sight)> {
        self.sights
            .iter()
            .filter(|(_, sight)| !sight.shards.is_empty())
    }
}

impl Sight {
    pub fn has_mounted_shards(&self) -> bool {
        self.shards
            .iter()
            .any(|copy| copy.state != CopyState::Unmounted)
    }

    pub fn indexes(&self) -> impl Iterator<Item = &Arc<Index>> {
        self.papers
            .values()
            .filter_map(|papers| papers.index.present())
    }

    /// The paper that goes with the shards of a folder: its own, or else the one from elsewhere.
    pub fn paper_for<T>(&self, folder: usize, pick: fn(&Papers) -> &Found<T>) -> Option<&T> {
        let places = [Place::Folder(folder), Place::IndexFolder, Place::HandedOut];
        places
            .iter()
            .find_map(|place| pick(self.papers.get(place)?).present())
    }
}
