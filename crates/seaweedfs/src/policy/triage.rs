//! Which volumes a run looks at, and in which order. A survey reads every index of a volume, so a
//! rebuild makes one only where the listing or the target's folders give it a reason.

use std::collections::{BTreeMap, BTreeSet};

use super::listing::{Listing, VolumeName, numbers};
use super::trouble::Halt;
use crate::formats::address::Address;
use crate::formats::vif::Shape;

#[derive(Clone, Default)]
pub struct Selection {
    pub collection: Option<String>,
    /// Empty for all.
    pub ids: Vec<u32>,
}

/// What the names in the target's folders tell.
#[derive(Default)]
pub struct Inventory {
    /// The numbers of the shard files of each volume. It is `None` if a folder could not be listed.
    pub shard_files: Option<BTreeMap<VolumeName, BTreeSet<usize>>>,
    /// The volumes of which an earlier run has kept old files, and so did not finish.
    pub unfinished: BTreeSet<VolumeName>,
}

impl Selection {
    /// The selected ones among the listed volumes and these others.
    pub fn pick(
        &self,
        listing: &Listing,
        others: &BTreeSet<VolumeName>,
    ) -> Result<Vec<VolumeName>, Halt> {
        if listing.servers.is_empty() {
            return Err(Halt::NoServers);
        }
        let all = BTreeSet::from_iter(listing.volumes.keys().chain(others));
        let picked = Vec::from_iter(all.into_iter().filter(|volume| self.has(volume)).cloned());
        let mut ids = self.ids.clone();
        ids.retain(|&id| picked.iter().all(|volume| volume.id != id));
        if !ids.is_empty() {
            return Err(Halt::UnknownVolumes { ids });
        }
        Ok(picked)
    }

    fn has(&self, volume: &VolumeName) -> bool {
        let is_in_collection = self
            .collection
            .as_ref()
            .is_none_or(|name| *name == volume.collection);
        is_in_collection && (self.ids.is_empty() || self.ids.contains(&volume.id))
    }
}

impl Inventory {
    /// Whether the target has anything of a volume, listed or not.
    pub fn has(&self, listing: &Listing, volume: &VolumeName, target: &Address) -> bool {
        let has_files = self
            .shard_files
            .as_ref()
            .is_some_and(|files| files.contains_key(volume));
        has_files || listing.holders_of(volume).contains(target)
    }

    /// Whether every shard is listed under one stamp, and the target has the files of its own.
    pub fn looks_whole(
        &self,
        listing: &Listing,
        volume: &VolumeName,
        shape: Shape,
        target: &Address,
    ) -> bool {
        let listed = listing.shards_of(volume);
        let has_all = (0..shape.total()).eq(numbers(listed));
        let has_one_stamp = listed.iter().all(|one| one.stamp == listed[0].stamp);
        let own = numbers(listed.iter().filter(|one| one.server == *target));
        let has_own_files = self
            .shard_files
            .as_ref()
            .is_none_or(|files| own.is_subset(files.get(volume).unwrap_or(&BTreeSet::new())));
        has_all && has_one_stamp && has_own_files && !self.unfinished.contains(volume)
    }
}

/// How many more shards a volume can lose. Those with the fewest go first.
pub fn spare_count(listing: &Listing, volume: &VolumeName, shape: Shape) -> isize {
    numbers(listing.shards_of(volume)).len() as isize - shape.k as isize
}
