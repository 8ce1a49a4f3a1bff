//! Servers and their volumes, and the master's listing of them.

use std::collections::BTreeMap;
use std::fmt;

use fastrand::Rng;

use crate::formats::address::Address;
use crate::formats::ecx::Keys;
use crate::formats::release::Release;
use crate::holding::Holding;
use crate::policy::listing::{DiskType, ListedServer, ListedShard, Listing};
use crate::policy::survey::{Paper, Place};
use crate::volume::{Encoding, SHAPE, Volume, index_of, len_of, release};

pub const VOLUME_COUNT: usize = 2;
pub const PLENTY: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Health {
    Up,
    /// It is listed, and answers no call of ours.
    Hung,
    Dead,
}

/// A server's `-dir.idx`, as a run on that server finds it.
#[derive(Clone, Copy, PartialEq)]
pub enum IndexFolder {
    None,
    Known,
    Unknown,
}

pub struct Folder {
    pub disk_type: DiskType,
    pub capacity: u64,
}

pub struct Server {
    pub address: Address,
    pub release: Release,
    pub health: Health,
    pub has_helper: bool,
    pub folders: Vec<Folder>,
    pub index_folder: IndexFolder,
    /// For each type of disk.
    pub slots: usize,
    /// By the volume's id.
    pub holdings: Vec<Holding>,
}

/// A server's port is its place among them, and a volume's id is its own.
pub struct Cluster {
    pub servers: Vec<Server>,
    pub volumes: Vec<Volume>,
}

fn random_disk_type(random: &mut Rng) -> DiskType {
    DiskType::named(if random.u8(..6) == 0 { "ssd" } else { "hdd" })
}

impl Server {
    pub fn new(number: usize, host: usize, release: Release, disks: &[DiskType]) -> Self {
        let folder = |disk_type: &DiskType| Folder {
            disk_type: disk_type.clone(),
            capacity: PLENTY,
        };
        Self {
            address: format!("host{host}:{number}").parse().unwrap(),
            release,
            health: Health::Up,
            has_helper: false,
            folders: Vec::from_iter(disks.iter().map(folder)),
            index_folder: IndexFolder::None,
            slots: PLENTY as usize,
            holdings: Vec::from_iter((0..VOLUME_COUNT).map(|_| Holding::new(release))),
        }
    }

    pub fn folders_of(&self, disk_type: &DiskType) -> Vec<usize> {
        let folders = 0..self.folders.len();
        Vec::from_iter(folders.filter(|&folder| self.folders[folder].disk_type == *disk_type))
    }

    /// A folder for a further shard, as SeaweedFS would pick it.
    pub fn pick_folder(&self, volume: &Volume, random: &mut Rng) -> Option<usize> {
        let mut own = self.holdings[volume.name.id as usize].shards.keys();
        match own.next() {
            Some(&(folder, _)) if !self.release.serves_split_volumes() => Some(folder),
            _ => random.choice(self.folders_of(&volume.disk_type)),
        }
    }

    pub fn receive(&mut self, id: usize, folder: usize, number: usize, from: &Encoding) {
        let index_place = match self.index_folder {
            IndexFolder::None => Place::Folder(folder),
            IndexFolder::Known | IndexFolder::Unknown => Place::IndexFolder,
        };
        self.holdings[id].receive(folder, number, from, index_place);
    }

    pub fn restart(&mut self) {
        self.health = Health::Up;
        for holding in &mut self.holdings {
            holding.restart();
        }
    }

    /// Journals take no room.
    pub fn used(&self, folder: usize) -> u64 {
        let mut used = 0;
        for holding in &self.holdings {
            let shards = holding.shards.range((folder, 0)..(folder + 1, 0));
            used += shards.map(|(_, file)| len_of(&file.borrow())).sum::<u64>();
            for paper in [Paper::Index, Paper::Vif, Paper::Ecsum] {
                let file = holding.papers.get(&(Place::Folder(folder), paper));
                used += file.map_or(0, |file| file.borrow().len() as u64);
            }
        }
        used
    }

    pub fn mounted_count(&self, disk_type: &DiskType) -> usize {
        let open = self.holdings.iter().flat_map(|holding| &holding.open);
        let of_type = open.filter(|(folder, _)| self.folders[**folder].disk_type == *disk_type);
        of_type.map(|(_, open)| open.shards.len()).sum()
    }

    fn listed_shards(&self, id: usize) -> Vec<ListedShard> {
        let holding = &self.holdings[id];
        let is_recent = self.release.serves_split_volumes();
        let mut listed = BTreeMap::new();
        for (&own_folder, open) in &holding.open {
            let folder = if is_recent {
                own_folder
            } else {
                *holding.open.keys().next().unwrap()
            };
            for (&shard, file) in &open.shards {
                listed.entry((folder, shard)).or_insert(ListedShard {
                    server: self.address.clone(),
                    shard,
                    folder,
                    disk_type: self.folders[folder].disk_type.clone(),
                    len: Some(len_of(&file.borrow())),
                    stamp: if is_recent { open.stamp() } else { 0 },
                    deletion_count: open.remembered.len() as u64,
                });
            }
        }
        Vec::from_iter(listed.into_values())
    }
}

impl Cluster {
    /// A sound one, of one release or of a mix.
    pub fn new(random: &mut Rng) -> Self {
        let minors = random
            .choice([&[9, 18][..], &[18], &[48], &[48], &[9, 18, 48]])
            .unwrap();
        let host_count = random.usize(3..=9);
        let mut servers = Vec::new();
        for number in 0..random.usize(host_count.max(4)..=9) {
            let release = release(*random.choice(minors).unwrap());
            let disks = Vec::from_iter((0..random.usize(1..=3)).map(|_| random_disk_type(random)));
            servers.push(Server {
                has_helper: random.bool(),
                index_folder: match random.u8(..10) {
                    0 | 1 => IndexFolder::Known,
                    2 => IndexFolder::Unknown,
                    _ => IndexFolder::None,
                },
                ..Server::new(number, number % host_count, release, &disks)
            });
        }

        let mut volumes = Vec::new();
        for id in 0..VOLUME_COUNT {
            let disk_type = servers[id].folders[0].disk_type.clone();
            let volume = Volume::new(id, disk_type, minors.contains(&48));
            let mut unplaced = Vec::from_iter(0..SHAPE.total());
            // The last server starts without shards.
            for number in (0..servers.len() - 1).cycle() {
                let Some(folder) = servers[number].pick_folder(&volume, random) else {
                    continue;
                };
                let Some(shard) = unplaced.pop() else { break };
                servers[number].receive(id, folder, shard, &volume.truth);
            }
            volumes.push(volume);
        }
        for server in &mut servers {
            server.restart();
        }
        Self { servers, volumes }
    }

    pub fn server(&self, address: &Address) -> &Server {
        &self.servers[usize::from(address.port)]
    }

    pub fn live_servers(&self) -> impl Iterator<Item = &Server> {
        self.servers
            .iter()
            .filter(|server| server.health != Health::Dead)
    }

    /// What live servers have of a volume, where that includes a mounted shard.
    pub fn live_holdings(&self, id: usize) -> impl Iterator<Item = &Holding> {
        let all = self.live_servers().map(move |server| &server.holdings[id]);
        all.filter(|holding| !holding.open.is_empty())
    }

    pub fn listing(&self) -> Listing {
        let mut listing = Listing::default();
        for server in self.live_servers() {
            let mut free_slots = BTreeMap::new();
            for Folder { disk_type, .. } in &server.folders {
                let free = server.slots.saturating_sub(server.mounted_count(disk_type));
                free_slots.insert(disk_type.clone(), free);
            }
            let name = String::new();
            listing
                .servers
                .insert(server.address.clone(), ListedServer { name, free_slots });
            for (id, volume) in self.volumes.iter().enumerate() {
                for listed in server.listed_shards(id) {
                    listing
                        .volumes
                        .entry(volume.name.clone())
                        .or_default()
                        .push(listed);
                }
                if volume.has_plain_volume {
                    listing
                        .plain_volumes
                        .insert(volume.name.id, server.address.clone());
                }
            }
        }
        listing
    }

    /// What any live server treats as deleted. A deletion beside an index that has the key at another
    /// offset cannot be told from that of an earlier file, and is left out.
    pub fn treated_as_deleted(&self, id: usize) -> Keys {
        let volume = &self.volumes[id];
        let mut deleted = Keys::new();
        for holding in self.live_holdings(id) {
            let indexes = holding.copies_of(Paper::Index);
            let is_clear = |key: &u64| {
                !indexes
                    .iter()
                    .any(|index| volume.is_misplaced_in(index, *key))
            };
            let front = holding.front().unwrap();
            let open_index = index_of(&front.index.borrow());
            let mut own = front.deleted();
            // An index that was cut short no longer leads to the file, deleted or not.
            own.retain(|&key| open_index.find(key).is_some());
            deleted.extend((&own & &volume.deleted).into_iter().filter(is_clear));
        }
        deleted
    }
}

impl fmt::Display for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for server in &self.servers {
            let Server {
                address,
                health,
                has_helper,
                ..
            } = server;
            let types = Vec::from_iter(server.folders.iter().map(|folder| &folder.disk_type.0));
            writeln!(
                f,
                "{address} {} {health:?} {types:?} helper: {has_helper}",
                server.release.version
            )?;
            for (id, holding) in server.holdings.iter().enumerate() {
                writeln!(f, "    volume {id}:{holding}")?;
            }
        }
        Ok(())
    }
}
