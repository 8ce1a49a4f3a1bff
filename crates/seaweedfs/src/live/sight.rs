//! Surveys one volume on one server: through its calls, and in its folders where those can be seen.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use tracemend_remote::{Hosts, Location, Source};

use super::collector::{Collector, Whole, collect};
use super::server::{Modified, Server, Status};
use crate::formats::ecx::{Index, JournalReader};
use crate::formats::messages::OpenVolume;
use crate::formats::release::Release;
use crate::formats::vif::MAX_SHARDS;
use crate::policy::listing::{ListedShard, VolumeName, numbers, shard_extension};
use crate::policy::survey::{
    CopyId, CopyState, Found, OpenIndex, Paper, Papers, Place, ShardCopy, Sight, View,
};

const PLAIN_HEADER_LEN: u64 = 8;

/// How a server's folders can be looked into.
#[derive(Clone)]
pub enum Window {
    None,
    /// It is the target, and these of its places are proved to be here.
    Own(BTreeMap<Place, PathBuf>),
    /// It is on this host, and its folders may be here under the same paths.
    Neighbour,
    Helper,
}

pub struct Surveyor<'a> {
    pub server: &'a Server,
    pub volume: &'a VolumeName,
    /// The server's own.
    pub listed: Vec<&'a ListedShard>,
    pub window: Window,
    pub hosts: Option<&'a Hosts>,
    /// From the survey before, if that was of the same volume.
    pub known_index: Option<KnownIndex>,
}

/// The index that a server handed out. It is not fetched again while its time stays the same.
#[derive(Clone)]
pub struct KnownIndex {
    modified: Modified,
    index: Arc<Index>,
}

pub struct Sighting {
    pub sight: Sight,
    /// For the copies that can be read as files.
    pub locations: BTreeMap<CopyId, Location>,
    pub known_index: Option<KnownIndex>,
    /// Why a helper shows none of the server's folders, if that is so.
    pub helper_fault: Option<String>,
}

/// What a window shows.
enum Shown {
    Files(Vec<SeenFile>),
    /// It failed, or what it shows is not the server's.
    Nothing {
        fault: String,
    },
}

/// A shard's file, as a window shows it.
struct SeenFile {
    id: CopyId,
    len: Option<u64>,
    location: Location,
}

/// Whether a server has a file in which deletions are recorded. One that does not answer is passed over.
pub fn has_leftovers(server: &Server, volume: &VolumeName) -> bool {
    let is_there =
        |paper: Paper| matches!(server.find_file(volume, paper.extension()), Ok(Some(_)));
    is_there(Paper::Journal) || is_there(Paper::Index)
}

/// Whether a server has a `.dat` file of the volume that is more than a header. The master lists it only
/// while it is mounted.
pub fn has_plain_file(server: &Server, volume: &VolumeName) -> bool {
    let mut len = 0;
    let copied = server.copy_file(volume, ".dat", PLAIN_HEADER_LEN + 1, |piece| {
        len += piece.len() as u64;
        ControlFlow::Continue(())
    });
    copied.is_ok() && len > PLAIN_HEADER_LEN
}

impl Surveyor<'_> {
    pub fn survey(&self) -> Result<Sighting> {
        let status = self.server.status()?;
        let open = self.open_volume()?;
        let mut places = self.places(&status);
        let mut helper_fault = None;
        let files = match self.shard_files(&places)? {
            Shown::Files(files) => files,
            Shown::Nothing { fault } => {
                helper_fault = matches!(self.window, Window::Helper).then_some(fault);
                places.clear();
                Vec::new()
            }
        };
        let folder_count = status.folders.len();
        let sees_all = folder_count <= 1
            || (0..folder_count).all(|folder| places.contains_key(&Place::Folder(folder)));

        let known_index = self.handed_out_index(status.release);
        let mut papers = BTreeMap::from([(Place::HandedOut, self.handed_out_papers(&known_index))]);
        if folder_count > 1 || self.is_target() {
            papers.extend(self.papers_in(&places, status.release));
        }
        let sight = Sight {
            release: status.release,
            view: if sees_all {
                View::EveryFolder
            } else {
                View::FromOutside
            },
            shards: self.copies(&files, open.as_ref())?,
            papers,
            open_index: open.as_ref().and_then(open_index),
            unserved: self.unserved(status.release, open.as_ref()),
            shard_of_each_disk: self.shard_of_each_disk(status.release, open.as_ref()),
        };
        Ok(Sighting {
            sight,
            locations: files
                .into_iter()
                .map(|file| (file.id, file.location))
                .collect(),
            known_index: known_index.present().cloned(),
            helper_fault,
        })
    }

    fn is_target(&self) -> bool {
        matches!(self.window, Window::Own(_))
    }

    fn open_volume(&self) -> Result<Option<OpenVolume>> {
        if self.listed.is_empty() {
            return Ok(None);
        }
        match self.server.open_volume(self.volume) {
            Ok(open) => Ok(Some(open)),
            Err(failure) if failure.is_refusal => Ok(None),
            Err(failure) => Err(failure.into()),
        }
    }

    fn places(&self, status: &Status) -> BTreeMap<Place, PathBuf> {
        let folders = status.folders.iter().enumerate();
        match &self.window {
            Window::None => BTreeMap::new(),
            Window::Own(places) => places.clone(),
            Window::Neighbour | Window::Helper => folders
                .map(|(number, folder)| (Place::Folder(number), folder.path.clone()))
                .collect(),
        }
    }

    fn location(&self, folder: &Path, extension: &str) -> Option<Location> {
        let path = folder.join(self.volume.file(extension));
        match self.window {
            Window::Helper => Location::remote(&self.server.address().host, path).ok(),
            _ => Some(Location::local(path)),
        }
    }

    fn open(&self, locations: &[Location]) -> Vec<Source> {
        match self.hosts {
            Some(hosts) if matches!(self.window, Window::Helper) => hosts.open(locations),
            _ => locations.iter().cloned().map(Source::open_local).collect(),
        }
    }

    /// On the target every shard is looked for, and elsewhere only the listed ones.
    fn shard_files(&self, places: &BTreeMap<Place, PathBuf>) -> Result<Shown> {
        let listed = numbers(self.listed.iter().copied());
        let wanted = if self.is_target() {
            BTreeSet::from_iter(0..MAX_SHARDS)
        } else {
            listed.clone()
        };
        let mut ids = Vec::new();
        let mut locations = Vec::new();
        for (place, path) in places {
            let &Place::Folder(folder) = place else {
                continue;
            };
            for &shard in &wanted {
                if let Some(location) = self.location(path, &shard_extension(shard)) {
                    ids.push(self.id(shard, folder));
                    locations.push(location);
                }
            }
        }

        let mut files = Vec::new();
        for (id, source) in ids.into_iter().zip(self.open(&locations)) {
            let len = match source.fault() {
                None => Some(source.glance.len),
                Some(fault) if fault.missing => continue,
                Some(_) if self.is_target() => None,
                Some(fault) => {
                    return Ok(Shown::Nothing {
                        fault: fault.to_string(),
                    });
                }
            };
            let location = source.location.clone();
            files.push(SeenFile { id, len, location });
        }
        if places.is_empty() || self.is_target() {
            return Ok(Shown::Files(files));
        }
        for shard in listed {
            let is_seen = files.iter().any(|file| file.id.shard == shard);
            if !is_seen && self.has_file(shard)? {
                let fault = "it does not see the server's folders under the same paths".to_owned();
                return Ok(Shown::Nothing { fault });
            }
        }
        Ok(Shown::Files(files))
    }

    fn has_file(&self, shard: usize) -> Result<bool> {
        match self.server.find_file(self.volume, &shard_extension(shard)) {
            Ok(found) => Ok(found.is_some()),
            // It cannot open the file, which reading will show.
            Err(failure) if failure.is_refusal => Ok(true),
            Err(failure) => Err(failure.into()),
        }
    }

    fn id(&self, shard: usize, folder: usize) -> CopyId {
        let server = self.server.address().clone();
        CopyId {
            shard,
            server,
            folder,
        }
    }

    /// The files that were seen, and the listed shards of which none was.
    fn copies(&self, files: &[SeenFile], open: Option<&OpenVolume>) -> Result<Vec<ShardCopy>> {
        let mut copies = Vec::new();
        for file in files {
            let is_listed = self
                .listed
                .iter()
                .any(|listed| listed.shard == file.id.shard);
            copies.push(ShardCopy {
                id: file.id.clone(),
                len: file.len,
                state: if is_listed {
                    CopyState::Mounted
                } else {
                    CopyState::Unmounted
                },
            });
        }
        for listed in &self.listed {
            if files.iter().any(|file| file.id.shard == listed.shard) {
                continue;
            }
            let is_behind =
                |other: &&ListedShard| other.shard == listed.shard && other.folder < listed.folder;
            let state = if self.listed.iter().any(is_behind) {
                CopyState::Hidden
            } else if self.has_file(listed.shard)? {
                CopyState::Mounted
            } else {
                CopyState::Removed
            };
            // For a while after a mount, the master lists the length of another shard.
            let open_shard = open.and_then(|open| {
                open.shards
                    .iter()
                    .find(|one| one.shard as usize == listed.shard)
            });
            let open_len = open_shard.and_then(|shard| u64::try_from(shard.len).ok());
            copies.push(ShardCopy {
                id: self.id(listed.shard, listed.folder),
                len: open_len
                    .filter(|_| state != CopyState::Hidden)
                    .or(listed.len),
                state,
            });
        }
        copies.sort_by(|one, other| one.id.cmp(&other.id));
        Ok(copies)
    }

    fn shard_of_each_disk(&self, release: Release, open: Option<&OpenVolume>) -> Vec<usize> {
        if !release.serves_split_volumes() {
            let first = open.and_then(|open| open.shards.first());
            return Vec::from_iter(first.map(|first| first.shard as usize));
        }
        let by_folder = BTreeMap::from_iter(
            self.listed
                .iter()
                .map(|listed| (listed.folder, listed.shard)),
        );
        Vec::from_iter(by_folder.into_values())
    }

    fn unserved(&self, release: Release, open: Option<&OpenVolume>) -> Vec<usize> {
        let Some(open) = open.filter(|_| !release.serves_split_volumes()) else {
            return Vec::new();
        };
        let mut shards = numbers(self.listed.iter().copied());
        for served in &open.shards {
            shards.remove(&(served.shard as usize));
        }
        Vec::from_iter(shards)
    }

    fn handed_out_index(&self, release: Release) -> Found<KnownIndex> {
        let extension = Paper::Index.extension();
        if let Some(known) = &self.known_index
            && self.server.find_file(self.volume, extension).ok() == Some(Some(known.modified))
        {
            return Found::Present(known.clone());
        }
        let mut file = Whole::index();
        match self
            .server
            .copy_file(self.volume, extension, u64::MAX, |piece| file.take(piece))
        {
            Ok(Some(modified)) => file.finish().map(|bytes| KnownIndex {
                modified,
                index: Arc::new(Index::new(bytes, release)),
            }),
            Ok(None) => Found::Absent,
            Err(failure) => Found::Unknown(failure.text),
        }
    }

    fn handed_out_papers(&self, index: &Found<KnownIndex>) -> Papers {
        Papers {
            index: index.clone().map(|known| known.index),
            journal: self.handed_out(Paper::Journal, JournalReader::default()),
            vif: self.handed_out(Paper::Vif, Whole::small_file()),
            ecsum: self.handed_out(Paper::Ecsum, Whole::small_file()),
        }
    }

    fn handed_out<C: Collector>(&self, paper: Paper, mut collector: C) -> Found<C::Output> {
        match self
            .server
            .copy_file(self.volume, paper.extension(), u64::MAX, |piece| {
                collector.take(piece)
            }) {
            Ok(Some(_)) => collector.finish(),
            Ok(None) => Found::Absent,
            Err(failure) => Found::Unknown(failure.text),
        }
    }

    fn papers_in(
        &self,
        places: &BTreeMap<Place, PathBuf>,
        release: Release,
    ) -> BTreeMap<Place, Papers> {
        let mut all = BTreeMap::new();
        for (&place, folder) in places {
            let kinds = [Paper::Index, Paper::Journal, Paper::Vif, Paper::Ecsum];
            let locations = Vec::from_iter(
                kinds
                    .iter()
                    .filter_map(|paper| self.location(folder, paper.extension())),
            );
            let [index, journal, vif, ecsum] = &self.open(&locations)[..] else {
                continue;
            };
            let index = collect(index, Whole::index());
            let papers = Papers {
                index: index.map(|bytes| Arc::new(Index::new(bytes, release))),
                journal: collect(journal, JournalReader::default()),
                vif: collect(vif, Whole::small_file()),
                ecsum: collect(ecsum, Whole::small_file()),
            };
            all.insert(place, papers);
        }
        all
    }
}

/// Servers that give no counts cannot be told from those with an empty index, which the file shows.
fn open_index(open: &OpenVolume) -> Option<OpenIndex> {
    let entries = open.unmarked_count.saturating_add(open.marked_count) as usize;
    let marks = open.marked_count as usize;
    (entries > 0).then_some(OpenIndex { entries, marks })
}
