//! The model: a few disks with the shards of files that are all called `f`, and their arithmetic.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fmt;

use tracemend::Family;
use tracemend_remote::Location;
use tracemend_remote::shard_file::{BLOCK_LEN, Encoding, Header};

use crate::policy::catalogue::Listing;
use crate::policy::folder::{Folder, Spot};
use crate::policy::sighting::{Condition, Content, Mark, Shard, Shell, Sighting};

pub const STEM: &str = "f";
/// Each shard has so many, so that damage can lie in different stripes.
pub const BLOCKS: u64 = 2;

/// What is taken out, to show that the model notices.
#[derive(Clone, Copy, PartialEq)]
pub enum Defect {
    None,
    LocksExcludeNobody,
    NoGenerations,
    NoSyncs,
}

#[derive(Clone)]
pub struct Disks {
    pub disks: Vec<Disk>,
    /// In the order in which they were encoded, whatever their generations say.
    pub versions: Vec<Encoding>,
    /// In milliseconds.
    pub clock: u64,
    /// When the file `f` was last modified, in nanoseconds.
    pub source_modified: i64,
    pub has_locks: bool,
    pub defect: Defect,
    /// Tells each write from all others.
    writes: u64,
}

#[derive(Clone)]
pub struct Disk {
    pub folder: Folder,
    pub files: BTreeMap<OsString, File>,
    /// What a power cut may leave.
    pub synced_files: BTreeMap<OsString, File>,
    /// The user lists only the disks that are here.
    pub is_away: bool,
    /// It takes no new file, but its files can be renamed and removed.
    pub is_full: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct File {
    /// `None` if the file is empty.
    pub header: Option<Header>,
    /// A bit for each block that fails its checksum.
    pub bad_blocks: u8,
    pub write: u64,
}

/// Some of the disks, by their places.
pub type View = Vec<usize>;

impl Disks {
    pub fn new(names: &[&str], has_locks: bool, defect: Defect) -> Self {
        let mut disks = Vec::new();
        for name in names {
            disks.push(Disk {
                folder: Folder::listed(Location::local(name)),
                files: BTreeMap::new(),
                synced_files: BTreeMap::new(),
                is_away: false,
                is_full: false,
            });
        }
        Self {
            disks,
            versions: Vec::new(),
            clock: 1_000_000,
            source_modified: 1,
            has_locks,
            defect,
            writes: 0,
        }
    }

    /// An encoding of version 1, with a length that makes [`BLOCKS`] blocks.
    pub fn unstamped(k: usize, m: usize, id: u64) -> Encoding {
        let mut encoding = Encoding::new(Family::Cauchy, k, m, id);
        encoding.file_len = Self::file_len(k);
        encoding
    }

    pub fn file_len(k: usize) -> u64 {
        (k * (BLOCK_LEN + 1)) as u64
    }

    pub fn new_file(&mut self, header: Option<Header>, bad_blocks: u8) -> File {
        self.writes += 1;
        File {
            header,
            bad_blocks,
            write: self.writes,
        }
    }

    pub fn disk_of(&mut self, spot: &Spot) -> &mut Disk {
        let mut disks = self.disks.iter_mut();
        disks.find(|disk| disk.folder == spot.folder).unwrap()
    }

    pub fn file_at(&self, spot: &Spot) -> Option<&File> {
        let disk = self.disks.iter().find(|disk| disk.folder == spot.folder)?;
        disk.files.get(&*spot.name)
    }

    pub fn sync_all(&mut self) {
        for disk in &mut self.disks {
            disk.synced_files = disk.files.clone();
        }
    }

    pub fn look(&self, spot: &Spot) -> Sighting {
        let mut sighting = Sighting::expected(spot.clone());
        let Some(file) = self.file_at(spot) else {
            return sighting;
        };
        sighting.mark = Some(file.mark());
        sighting.content = match file.header {
            None => Content::Stump(Vec::new()),
            Some(header) => Content::Shard(Shard {
                header,
                shell: Shell::Intact,
                condition: Condition::Unread,
            }),
        };
        sighting
    }

    pub fn list(&self, view: &View) -> Listing {
        let mut listing = Listing::default();
        for disk in view.iter().map(|&place| &self.disks[place]) {
            listing.roots.push(disk.folder.clone());
            for name in disk.files.keys() {
                listing.sightings.push(self.look(&disk.folder.spot(name)));
            }
        }
        listing
    }

    /// Its place in [`Disks::versions`].
    pub fn number_of(&self, encoding: &Encoding) -> usize {
        let mut versions = self.versions.iter();
        versions
            .position(|version| version.id == encoding.id)
            .unwrap()
    }

    /// A bit for each shard of a version that is good in a block.
    fn good_shards(&self, version: usize, block: u64, view: &[usize]) -> u32 {
        let mut good = 0;
        for file in view
            .iter()
            .flat_map(|&place| self.disks[place].files.values())
        {
            if let Some(header) = file.header
                && header.encoding.id == self.versions[version].id
                && file.is_good_in(block)
            {
                good |= 1 << header.shard;
            }
        }
        good
    }

    pub fn can_decode(&self, version: usize, view: &[usize]) -> bool {
        let k = self.versions[version].k as u32;
        (0..BLOCKS).all(|block| self.good_shards(version, block, view).count_ones() >= k)
    }

    pub fn newest_decodable(&self, view: &[usize]) -> Option<usize> {
        (0..self.versions.len()).rfind(|&version| self.can_decode(version, view))
    }

    /// Whether each shard has a file, and no file is damaged.
    pub fn is_whole(&self, version: usize, view: &[usize]) -> bool {
        let mut shards = BTreeSet::new();
        for &place in view {
            for (shard, file) in self.files_of(version, place) {
                if file.bad_blocks != 0 {
                    return false;
                }
                shards.insert(shard);
            }
        }
        shards.len() == self.versions[version].total_shards()
    }

    /// Those on one disk, each with its shard.
    pub fn files_of(&self, version: usize, place: usize) -> impl Iterator<Item = (usize, &File)> {
        let id = self.versions[version].id;
        self.disks[place].files.values().filter_map(move |file| {
            let header = file.header.filter(|header| header.encoding.id == id)?;
            Some((header.shard, file))
        })
    }

    /// How many disks can be lost, whichever they are. `None` if it cannot be decoded as it is.
    pub fn tolerance(&self, version: usize, view: &[usize]) -> Option<usize> {
        let mut fewest_that_lose_it = view.len();
        for lost in 0..1_u32 << view.len() {
            let kept = (0..view.len()).filter(|place| lost & (1 << place) == 0);
            let rest = Vec::from_iter(kept.map(|place| view[place]));
            if !self.can_decode(version, &rest) {
                fewest_that_lose_it = fewest_that_lose_it.min(lost.count_ones() as usize);
            }
        }
        fewest_that_lose_it.checked_sub(1)
    }
}

impl File {
    pub fn is_good_in(&self, block: u64) -> bool {
        self.bad_blocks & (1 << block) == 0
    }

    pub fn mark(&self) -> Mark {
        Mark {
            len: self
                .header
                .map_or(0, |header| header.encoding.shard_file_len()),
            hash: self.write,
        }
    }
}

/// As `d0[f.000.tm=v1.0!2]`: version 1's shard 0, with the bad blocks 2.
impl fmt::Display for Disks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for disk in &self.disks {
            let away = if disk.is_away { " away" } else { "" };
            let full = if disk.is_full { " full" } else { "" };
            write!(f, " {}{away}{full}[", disk.folder)?;
            for (name, file) in &disk.files {
                write!(f, " {}=", name.display())?;
                if let Some(header) = file.header {
                    write!(f, "v{}.{}", self.number_of(&header.encoding), header.shard)?;
                }
                if file.bad_blocks != 0 {
                    write!(f, "!{}", file.bad_blocks)?;
                }
            }
            write!(f, " ]")?;
        }
        Ok(())
    }
}
