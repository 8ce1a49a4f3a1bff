//! The master's view of the cluster, as plain data.

use std::collections::{BTreeMap, BTreeSet};

use crate::formats::address::Address;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct VolumeName {
    pub id: u32,
    pub collection: String,
}

impl VolumeName {
    pub fn file(&self, extension: &str) -> String {
        match self.collection.as_str() {
            "" => format!("{}{extension}", self.id),
            collection => format!("{collection}_{}{extension}", self.id),
        }
    }

    pub fn shard_file(&self, shard: usize) -> String {
        self.file(&shard_extension(shard))
    }

    /// Undoes [`Self::file`], for a name without its extension.
    pub fn of_stem(stem: &str) -> Option<Self> {
        let (collection, id) = stem.rsplit_once('_').unwrap_or(("", stem));
        Some(Self {
            id: id.parse().ok()?,
            collection: collection.to_owned(),
        })
    }
}

pub fn shard_extension(shard: usize) -> String {
    format!(".ec{shard:02}")
}

/// Such as `hdd` or `ssd`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DiskType(pub String);

impl DiskType {
    pub fn named(name: &str) -> Self {
        match name {
            "" => Self("hdd".to_owned()),
            _ => Self(name.to_lowercase()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Listing {
    pub servers: BTreeMap<Address, ListedServer>,
    /// The mounted shards of each erasure-coded volume.
    pub volumes: BTreeMap<VolumeName, Vec<ListedShard>>,
    /// For each id of a volume that is not encoded, a server that has it.
    pub plain_volumes: BTreeMap<u32, Address>,
}

#[derive(Clone, Debug)]
pub struct ListedServer {
    /// Its `-id`, or else its address.
    pub name: String,
    /// For each type of disk that it has, how many more shards its `-max` allows.
    pub free_slots: BTreeMap<DiskType, usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ListedShard {
    pub server: Address,
    pub shard: usize,
    /// Masters of servers that serve no split volumes list only one folder for each server.
    pub folder: usize,
    pub disk_type: DiskType,
    /// As it was when the shard was mounted.
    pub len: Option<u64>,
    /// From the `.vif` file beside it, or 0.
    pub stamp: i64,
    /// How many deletions the server had in memory for that folder, up to a few minutes ago.
    pub deletion_count: u64,
}

impl Listing {
    pub fn shards_of(&self, volume: &VolumeName) -> &[ListedShard] {
        self.volumes.get(volume).map_or(&[], Vec::as_slice)
    }

    pub fn holders_of(&self, volume: &VolumeName) -> BTreeSet<&Address> {
        BTreeSet::from_iter(self.shards_of(volume).iter().map(|listed| &listed.server))
    }

    pub fn take_slot(&mut self, server: &Address, disk_type: &DiskType) {
        let server = self.servers.get_mut(server);
        if let Some(slots) = server.and_then(|server| server.free_slots.get_mut(disk_type)) {
            *slots = slots.saturating_sub(1);
        }
    }

    /// The server with this address or this `-id`.
    pub fn find_server(&self, name: &str) -> Option<&Address> {
        let mut addresses = self.servers.keys();
        let by_address = name.parse().ok().and_then(|wanted: Address| {
            addresses.find(|address| address.host == wanted.host && address.port == wanted.port)
        });
        let by_id = self.servers.iter().find(|(_, server)| server.name == name);
        by_address.or(by_id.map(|(address, _)| address))
    }
}

/// The numbers of these shards, each once.
pub fn numbers<'a>(shards: impl IntoIterator<Item = &'a ListedShard>) -> BTreeSet<usize> {
    BTreeSet::from_iter(shards.into_iter().map(|listed| listed.shard))
}
