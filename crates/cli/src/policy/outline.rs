//! What the catalogue keeps in mind of each bundle, to relate it to the others.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::PathBuf;

use super::folder::Folder;
use super::sighting::Sighting;
use super::versions::subjects;

/// Describes the newest file of a bundle.
pub struct Outline {
    pub label: OsString,
    pub stem: OsString,
    /// Those that hold its shards, in order.
    pub folders: Vec<Folder>,
    /// The way from a root that all of them share, if they do.
    pub way: Option<PathBuf>,
    pub is_at_home: bool,
    pub is_a_remnant: bool,
    pub was_spread: bool,
    /// 0 for version 1.
    pub generation: u64,
    pub total_shards: usize,
    pub missing_shards: Vec<usize>,
    pub has_k: bool,
    /// Under how many of the listed folders the whole bundle lies.
    pub occupied_roots: usize,
}

impl Outline {
    /// `None` if no file of the bundle is a shard.
    pub fn of(sightings: &[Sighting]) -> Option<Self> {
        let subjects = subjects(sightings);
        let set = &subjects.first()?.set;
        Some(Self {
            label: set.label(),
            stem: set.stem.into(),
            folders: set.folders.iter().copied().cloned().collect(),
            way: set.way().map(PathBuf::from),
            is_at_home: set.is_at_home(),
            is_a_remnant: set.is_a_remnant(),
            was_spread: set.was_spread(),
            generation: set.encoding.stamp.map_or(0, |stamp| stamp.generation),
            total_shards: set.encoding.total_shards(),
            missing_shards: set.missing_shards(),
            has_k: set.has_k(),
            occupied_roots: occupied_roots(sightings),
        })
    }

    /// The listed folders on this machine under which it lies, each once.
    pub fn roots(&self) -> Vec<&Folder> {
        let mut roots: Vec<&Folder> = self.folders.iter().filter_map(Folder::root).collect();
        roots.retain(|root| root.is_local());
        roots.sort();
        roots.dedup();
        roots
    }

    /// Whether a file has the name of a shard that this one lacks.
    pub fn has_a_gap_for(&self, sighting: &Sighting) -> bool {
        let name = sighting.spot.shard_name();
        name.is_some_and(|name| name.stem == self.stem && self.missing_shards.contains(&name.shard))
    }
}

/// How many listed folders on this machine have any of these files below them. Staged files do not
/// count, since they may be gone in a moment.
pub fn occupied_roots<'a>(sightings: impl IntoIterator<Item = &'a Sighting>) -> usize {
    let mut roots = HashSet::new();
    for sighting in sightings {
        let spot = &sighting.spot;
        if spot.folder.is_local() && !sighting.is_absent() && !spot.is_staged() {
            roots.extend(spot.folder.root());
        }
    }
    roots.len()
}
