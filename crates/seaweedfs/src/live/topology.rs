//! Asks the master for its listing, until that can be believed.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::http;
use super::master::Masters;
use super::observer::{Observer, Warning};
use crate::formats::address::Address;
use crate::formats::messages::{Disk, EcShards, Empty, LookupRequest, Node, VolumeList};
use crate::formats::vif::{MAX_SHARDS, Shape};
use crate::policy::credence::{Credence, MasterFacts, Warmth};
use crate::policy::listing::{DiskType, ListedServer, ListedShard, Listing, VolumeName};
use crate::policy::trouble::Halt;
use crate::policy::world::Age;
use crate::rpc::{Failure, Peer};

/// How old a recent listing may be.
const RECENT: Duration = Duration::from_secs(5);
/// How long the master's view may stay in doubt, or no master lead, in the middle of a run.
const PATIENCE: Duration = Duration::from_secs(60);
/// A master's HTTP port may be closed to us, and then each listing waits so long.
const HTTP_PATIENCE: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(500);

pub struct Topology {
    masters: Arc<Masters>,
    timeout: Duration,
    began: Instant,
    credence: Credence,
    /// It is not asked for its facts again. If it restarts, that shows in the servers that vanish.
    warm_leader: Option<Address>,
    believed: Option<(Instant, Arc<Listing>)>,
}

impl Topology {
    pub fn new(masters: Arc<Masters>, timeout: Duration) -> Self {
        Self {
            masters,
            timeout,
            began: Instant::now(),
            credence: Credence::default(),
            warm_leader: None,
            believed: None,
        }
    }

    pub fn list(&mut self, age: Age, observer: &dyn Observer) -> Result<Arc<Listing>, Halt> {
        if let Some((taken, listing)) = &self.believed
            && age == Age::Recent
            && taken.elapsed() < RECENT
        {
            return Ok(listing.clone());
        }
        let asked = Instant::now();
        loop {
            let halt = match self.list_once() {
                Ok(listing) => {
                    let listing = Arc::new(listing);
                    self.believed = Some((Instant::now(), listing.clone()));
                    return Ok(listing);
                }
                Err(halt) => halt,
            };
            let never_answered = self.masters.leader().is_none();
            if never_answered
                || matches!(halt, Halt::UnusableAddress { .. })
                || asked.elapsed() > PATIENCE
            {
                return Err(halt);
            }
            observer.warn(Warning::WaitingForServers);
            thread::sleep(RETRY);
        }
    }

    fn list_once(&mut self) -> Result<Listing, Halt> {
        let listing = self.list_unchecked()?;
        let leader = self.masters.leader().ok_or(Halt::Unsettled)?;
        let warmth = self.warmth_of(&leader);
        let now = self.began.elapsed();
        self.credence.note(&listing, warmth, now);
        match self.credence.believes(warmth, now) {
            true => Ok(listing),
            false => Err(Halt::Unsettled),
        }
    }

    /// What the master says right now, believable or not.
    pub fn list_unchecked(&self) -> Result<Listing, Halt> {
        let answer = self.masters.call("/master_pb.Seaweed/VolumeList", Empty {});
        let list: VolumeList = answer.map_err(|error| Halt::NoMaster {
            reason: error.to_string(),
        })?;
        let centers = list.topology.unwrap_or_default().data_centers;
        let racks = centers.into_iter().flat_map(|center| center.racks);

        let mut listing = Listing::default();
        for node in racks.flat_map(|rack| rack.nodes) {
            let address = address_of(&node).ok_or_else(|| Halt::UnusableAddress {
                name: node.id.clone(),
            })?;
            add_server(&mut listing, address, node);
        }
        Ok(listing)
    }

    /// A leader that is warming up will not say that a volume is unknown. No volume has the id 0.
    fn warmth_of(&mut self, leader: &Peer) -> Warmth {
        let request = LookupRequest {
            volumes: vec!["0".to_owned()],
        };
        let lookup: Result<Empty, Failure> =
            leader.call("/master_pb.Seaweed/LookupVolume", request);
        if lookup.is_err_and(|failure| failure.code == tonic::Code::Unavailable) {
            return Warmth::WarmingUp;
        }
        if self.warm_leader.as_ref() == Some(&leader.address) {
            return Warmth::Warm;
        }
        let facts = http::master_facts(&leader.address, self.timeout.min(HTTP_PATIENCE));
        let warmth = facts.map_or(Warmth::Untold, MasterFacts::warmth);
        self.warm_leader = (warmth == Warmth::Warm).then(|| leader.address.clone());
        warmth
    }
}

fn address_of(node: &Node) -> Option<Address> {
    let text = if node.address.is_empty() {
        &node.id
    } else {
        &node.address
    };
    match node.grpc_port {
        0 => text.parse().ok(),
        grpc_port => format!("{text}.{grpc_port}")
            .parse()
            .or_else(|_| text.parse())
            .ok(),
    }
}

fn add_server(listing: &mut Listing, address: Address, node: Node) {
    let mut server = ListedServer {
        name: node.id,
        free_slots: BTreeMap::new(),
    };
    for entry in node.disks {
        let disk_type = DiskType::named(&entry.disk_type);
        let disk = entry.disk.unwrap_or_default();
        server
            .free_slots
            .insert(disk_type.clone(), free_slots(&disk));
        for plain in &disk.plain_volumes {
            listing.plain_volumes.insert(plain.volume, address.clone());
        }
        for held in disk.volumes {
            let shards = listed_shards(&address, &disk_type, &held);
            let name = VolumeName {
                id: held.volume,
                collection: held.collection,
            };
            if !shards.is_empty() {
                listing.volumes.entry(name).or_default().extend(shards);
            }
        }
    }
    listing.servers.insert(address, server);
}

/// A server's `-max` counts volumes, and ten shards as one.
fn free_slots(disk: &Disk) -> usize {
    let plain_count = disk.volume_count.saturating_sub(disk.remote_volume_count);
    let free_volumes = usize::try_from(disk.max_volume_count.saturating_sub(plain_count));
    let shard_count: usize = disk
        .volumes
        .iter()
        .map(|held| held.shard_bits.count_ones() as usize)
        .sum();
    free_volumes
        .unwrap_or(0)
        .saturating_mul(Shape::USUAL.k)
        .saturating_sub(shard_count)
}

fn listed_shards(server: &Address, disk_type: &DiskType, held: &EcShards) -> Vec<ListedShard> {
    let numbers = (0..MAX_SHARDS).filter(|shard| held.shard_bits >> shard & 1 == 1);
    let mut shards = Vec::new();
    for (place, shard) in numbers.enumerate() {
        shards.push(ListedShard {
            server: server.clone(),
            shard,
            folder: held.folder as usize,
            disk_type: disk_type.clone(),
            len: held.sizes.get(place).and_then(|&len| len.try_into().ok()),
            stamp: held.encoded_at,
            deletion_count: held.deletion_count,
        });
    }
    shards
}
