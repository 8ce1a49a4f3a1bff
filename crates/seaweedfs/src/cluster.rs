//! What the master knows: the volume servers, and where each shard lies.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU64;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tracemend::checked;
use tracemend_remote::Hosts;
use tracemend_remote::internal::{listed, lock, shown};

use crate::address::Address;
use crate::holding::Holding;
use crate::master::Masters;
use crate::messages::{EcShards, Empty, Node, VolumeList};
use crate::outcome::Observer;
use crate::rpc::Network;
use crate::server::{Server, VolumeName};

pub struct Selection {
    pub collection: Option<String>,
    /// Empty for all.
    pub volumes: Vec<u32>,
}

pub struct Cluster {
    pub masters: Arc<Masters>,
    /// `None` to log in nowhere.
    pub helpers: Option<Hosts>,
    /// The hosts that the user has been told lack a helper.
    pub without_helper: Mutex<BTreeSet<String>>,
    network: Arc<Network>,
    selection: Selection,
    servers: Mutex<Vec<Arc<Server>>>,
    /// The host that this runs on, once that is known. What its servers send crosses no network.
    here: Mutex<Option<String>>,
    rate: Option<NonZeroU64>,
    /// So many bytes are paid for until then.
    paid: Mutex<(u64, Instant)>,
}

pub struct Listing {
    pub servers: Vec<Arc<Server>>,
    pub volumes: BTreeMap<VolumeName, Vec<Holding>>,
}

impl Cluster {
    pub fn new(
        network: Arc<Network>,
        masters: &[Address],
        helpers: Option<Hosts>,
        selection: Selection,
        rate: Option<NonZeroU64>,
    ) -> Self {
        Self {
            masters: Arc::new(Masters::new(network.clone(), masters)),
            helpers,
            without_helper: Mutex::default(),
            network,
            selection,
            servers: Mutex::default(),
            here: Mutex::default(),
            rate,
            paid: Mutex::new((0, Instant::now())),
        }
    }

    /// The selected volumes. Call it once.
    pub fn list(&self, observer: &dyn Observer) -> Result<Listing> {
        let list: VolumeList = self
            .masters
            .call("/master_pb.Seaweed/VolumeList", Empty {})
            .context("cannot list the volumes")?;
        let racks = list
            .topology
            .into_iter()
            .flat_map(|topology| topology.data_centers)
            .flat_map(|center| center.racks);
        let mut listing = Listing {
            servers: Vec::new(),
            volumes: BTreeMap::new(),
        };
        for node in racks.flat_map(|rack| rack.nodes) {
            let address = address_of(&node).with_context(|| {
                format!("cannot read the address of the server {}", shown(&node.id))
            })?;
            listing
                .servers
                .push(Arc::new(Server::new(self.network.peer(&address)?)));
            for held in node
                .disks
                .into_iter()
                .flat_map(|entry| entry.disk)
                .flat_map(|disk| disk.volumes)
                .filter(|held| self.selection.has(held))
            {
                let EcShards {
                    volume: id,
                    collection,
                    shard_bits,
                    folder,
                    sizes,
                    encoded_at,
                } = held;
                let shards = (0..32)
                    .filter(|shard| shard_bits >> shard & 1 == 1)
                    .enumerate();
                listing
                    .volumes
                    .entry(VolumeName { id, collection })
                    .or_default()
                    .extend(shards.map(|(place, shard)| Holding {
                        shard,
                        server: listing.servers[listing.servers.len() - 1].clone(),
                        folder: folder as usize,
                        len: sizes.get(place).and_then(|&len| len.try_into().ok()),
                        encoded_at,
                    }));
            }
        }
        let is_unknown = |id: &&u32| listing.volumes.keys().all(|name| name.id != **id);
        let unknown = listed(
            self.selection
                .volumes
                .iter()
                .filter(is_unknown)
                .map(|&id| id as usize),
        );
        ensure!(
            unknown.is_empty(),
            "the master knows no shard of these volumes: {unknown}"
        );
        if listing.volumes.is_empty() {
            observer.warn("the master knows no such erasure-coded volume".into());
        }
        lock(&self.servers).clone_from(&listing.servers);
        Ok(listing)
    }

    pub fn settle_on(&self, host: &str) {
        *lock(&self.here) = Some(host.into());
    }

    pub fn is_here(&self, server: &Server) -> bool {
        lock(&self.here).as_ref() == Some(&server.address().host)
    }

    /// Over ssh and gRPC, without their own framing.
    pub fn bytes_moved(&self) -> u64 {
        let fetched: u64 = lock(&self.servers)
            .iter()
            .filter(|server| !self.is_here(server))
            .map(|server| server.bytes_read())
            .sum();
        fetched + self.helpers.as_ref().map_or(0, Hosts::bytes_moved)
    }

    /// Under a limit on the rate, no more than half a second's worth is asked for ahead.
    pub fn repair_options(&self) -> checked::Options {
        let burst = self
            .rate
            .and_then(|rate| usize::try_from(rate.get() / 2).ok())
            .filter(|&burst| burst < 32 << 20);
        burst
            .into_iter()
            .fold(checked::Options::new(), |options, burst| {
                options
                    .window(burst)
                    .segment_len((burst / 16).clamp(128 << 10, 1 << 20))
            })
    }

    /// Waits for as long as the limit on the rate demands. A pause earns at most a second's credit.
    pub fn pace(&self) {
        let Some(rate) = self.rate else { return };
        let (moved, now, mut paid) = (self.bytes_moved(), Instant::now(), lock(&self.paid));
        let cost = Duration::from_secs_f64(moved.saturating_sub(paid.0) as f64 / rate.get() as f64);
        *paid = (
            moved,
            paid.1
                .max(now.checked_sub(Duration::from_secs(1)).unwrap_or(now))
                + cost,
        );
        std::thread::sleep(paid.1.saturating_duration_since(now));
    }
}

fn address_of(node: &Node) -> Option<Address> {
    let text = if node.address.is_empty() {
        &node.id
    } else {
        &node.address
    };
    let with_grpc =
        (node.grpc_port != 0).then(|| format!("{text}.{}", node.grpc_port).parse().ok());
    with_grpc.flatten().or_else(|| text.parse().ok())
}

impl Selection {
    fn has(&self, held: &EcShards) -> bool {
        self.collection
            .as_ref()
            .is_none_or(|name| *name == held.collection)
            && (self.volumes.is_empty() || self.volumes.contains(&held.volume))
    }
}
