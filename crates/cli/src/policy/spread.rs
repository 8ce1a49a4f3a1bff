//! How a set's shards lie over folders, which may be disks.

use std::collections::{BTreeMap, BTreeSet};

use super::folder::Folder;
use super::sets::ShardSet;

/// The different shards that each folder holds.
#[derive(Clone, Default)]
pub struct Spread {
    held: BTreeMap<Folder, BTreeSet<usize>>,
    /// For each shard, how many folders hold it.
    holders: BTreeMap<usize, usize>,
}

impl Spread {
    pub fn of(set: &ShardSet<'_>) -> Self {
        let mut spread = Self::default();
        for file in set.own_files() {
            spread.add(file.folder(), file.index());
        }
        spread
    }

    pub fn add(&mut self, folder: &Folder, shard: usize) {
        let is_new = self.held.entry(folder.clone()).or_default().insert(shard);
        if is_new {
            *self.holders.entry(shard).or_default() += 1;
        }
    }

    pub fn remove(&mut self, folder: &Folder, shard: usize) {
        let held = self.held.get_mut(folder);
        let was_held = held.is_some_and(|shards| shards.remove(&shard));
        if was_held {
            *self.holders.entry(shard).or_default() -= 1;
        }
    }

    /// With the folders of each device as one. A folder whose device is not known stays by itself.
    pub fn merged_by(&self, device_of: impl Fn(&Folder) -> Option<u64>) -> Self {
        let mut first_folders = BTreeMap::new();
        let mut merged = Self::default();
        for (folder, shards) in &self.held {
            let stand_in = match device_of(folder) {
                Some(device) => *first_folders.entry(device).or_insert(folder),
                None => folder,
            };
            for &shard in shards {
                merged.add(stand_in, shard);
            }
        }
        merged
    }

    pub fn folders(&self) -> impl Iterator<Item = &Folder> {
        self.held.keys()
    }

    pub fn count_in(&self, folder: &Folder) -> usize {
        self.held.get(folder).map_or(0, BTreeSet::len)
    }

    /// The shards that would be lost with a folder, because no other has them.
    pub fn only_in(&self, folder: &Folder) -> Vec<usize> {
        let held = self.held.get(folder).into_iter().flatten().copied();
        held.filter(|shard| self.holders[shard] == 1).collect()
    }

    /// How many folders can be lost, always the one that hurts most, with `k` shards left.
    pub fn tolerance(&self, k: usize) -> usize {
        let mut rest = self.clone();
        let mut lost_folders = 0;
        loop {
            let harm = |folder: &&Folder| (rest.only_in(folder).len(), rest.count_in(folder));
            let Some(worst) = rest.folders().max_by_key(harm).cloned() else {
                return lost_folders;
            };
            for shard in rest.held.remove(&worst).unwrap_or_default() {
                *rest.holders.entry(shard).or_default() -= 1;
            }
            let shards_left = rest.holders.values().filter(|&&count| count > 0).count();
            if shards_left < k {
                return lost_folders;
            }
            lost_folders += 1;
        }
    }
}

/// The tolerance of `k + m` shards that lie evenly over so many folders.
pub fn best_tolerance(k: usize, m: usize, folders: usize) -> usize {
    let total = k + m;
    let mut lost_shards = 0;
    for folder in 0..folders {
        // The fullest folders come first.
        lost_shards += total / folders + usize::from(folder < total % folders);
        if lost_shards > m {
            return folder;
        }
    }
    0
}
