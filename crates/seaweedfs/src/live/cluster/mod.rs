//! A running cluster, as far as it can be seen without changing it.

mod reading;
mod surveying;

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use tracemend::checked::PlanCache;
use tracemend_remote::Hosts;

use super::collector::{Collector, Whole};
use super::drafts::Drafts;
use super::master::Masters;
use super::observer::Observer;
use super::question;
use super::routes::Routes;
use super::server::Server;
use super::sight::KnownIndex;
use super::topology::Topology;
use super::traffic::Pace;
use crate::formats::address::Address;
use crate::formats::ecx::Keys;
use crate::formats::vif::{Shape, Vif};
use crate::policy::deletions::Question;
use crate::policy::evidence::{LastCopy, Stretch};
use crate::policy::listing::{Listing, VolumeName, shard_extension};
use crate::policy::survey::{CopyId, Paper, Place, Survey};
use crate::policy::trouble::{Halt, Stop, Trouble};
use crate::policy::world::{Age, Pass, Subject, World};
use crate::rpc::Network;

/// Volumes that lie alike share a plan. One for 10+4 takes about 25 KiB.
const CACHED_PLANS: usize = 256;

pub struct Cluster {
    pub(super) network: Arc<Network>,
    pub(super) masters: Arc<Masters>,
    pub(super) topology: Topology,
    pub(super) observer: Rc<dyn Observer>,
    /// The target, once there is one.
    pub(super) home: Option<Home>,
    servers: BTreeMap<Address, Arc<Server>>,
    /// `None` to use no helpers.
    hosts: Option<Hosts>,
    pace: Pace,
    plans: PlanCache,
    latest: LatestSurvey,
}

pub struct Home {
    pub address: Address,
    /// Those that are here. If none is, as for a dry run from elsewhere, it is seen like any server.
    pub places: BTreeMap<Place, PathBuf>,
}

/// What is kept of the volume that was surveyed last.
#[derive(Default)]
struct LatestSurvey {
    volume: Option<VolumeName>,
    routes: Routes,
    indexes: BTreeMap<Address, KnownIndex>,
}

impl Cluster {
    pub fn new(
        network: Arc<Network>,
        masters: &[Address],
        hosts: Option<Hosts>,
        rate: Option<NonZeroU64>,
        observer: Rc<dyn Observer>,
    ) -> Self {
        let masters = Arc::new(Masters::new(network.clone(), masters));
        Self {
            topology: Topology::new(masters.clone(), network.timeout()),
            network,
            masters,
            observer,
            home: None,
            servers: BTreeMap::new(),
            hosts,
            pace: Pace::new(rate),
            plans: PlanCache::new(CACHED_PLANS),
            latest: LatestSurvey::default(),
        }
    }

    pub(super) fn server(&mut self, address: &Address) -> Result<Arc<Server>> {
        if !self.servers.contains_key(address) {
            let server = Server::new(self.network.peer(address)?);
            self.servers.insert(address.clone(), Arc::new(server));
        }
        Ok(self.servers[address].clone())
    }

    fn is_home_host(&self, server: &Address) -> bool {
        self.home
            .as_ref()
            .is_some_and(|home| home.address.host == server.host)
    }
}

impl World for Cluster {
    fn list(&mut self, age: Age) -> Result<Arc<Listing>, Halt> {
        self.topology.list(age, &*self.observer)
    }

    fn stated_shape(&mut self, volume: &VolumeName, listing: &Listing) -> Shape {
        for address in listing.holders_of(volume) {
            let Ok(server) = self.server(address) else {
                continue;
            };
            let mut file = Whole::small_file();
            let _ = server.copy_file(volume, Paper::Vif.extension(), u64::MAX, |piece| {
                file.take(piece)
            });
            let vif = file
                .finish()
                .present()
                .and_then(|bytes| Vif::parse(bytes).ok());
            if let Some(vif) = vif.filter(|vif| !vif.is_blank()) {
                return vif.shape;
            }
        }
        Shape::USUAL
    }

    fn survey(&mut self, volume: &VolumeName, listing: Arc<Listing>) -> Survey {
        self.survey_servers(volume, listing)
    }

    fn ask(&mut self, volume: &VolumeName, question: &Question) -> Result<Keys, String> {
        let server = self.server(&question.server);
        let answer = server.and_then(|server| question::ask(&server, volume, question));
        answer.map_err(|error| error.to_string())
    }

    fn read(&mut self, pass: &Pass<'_>) -> Result<Vec<Stretch>, Stop> {
        self.run_pass(pass, &Drafts::default(), None)
    }

    fn checksum(&mut self, subject: Subject<'_>, range: Range<u64>) -> Option<u32> {
        let Subject::Copy(copy) = subject else {
            return None;
        };
        let sum = self
            .latest
            .routes
            .checksum(copy, self.hosts.as_ref(), range);
        self.pace.wait(self.bytes_moved());
        sum
    }

    fn compare_last_copy(&mut self, volume: &VolumeName, copy: &CopyId, len: u64) -> LastCopy {
        let route = self
            .latest
            .routes
            .0
            .get(copy)
            .and_then(|route| route.grpc.as_ref());
        let Some(first_sum) = route.and_then(|grpc| grpc.sum_of_what_was_read(len)) else {
            return LastCopy::Unknown;
        };
        let Ok(server) = self.server(&copy.server) else {
            return LastCopy::Unknown;
        };
        let mut last_sum = 0;
        let copied = server.copy_file(volume, &shard_extension(copy.shard), u64::MAX, |piece| {
            last_sum = crc32c::crc32c_append(last_sum, piece);
            self.pace.wait(self.bytes_moved());
            ControlFlow::Continue(())
        });
        match copied {
            Ok(Some(_)) if last_sum == first_sum => LastCopy::Same,
            Ok(Some(_)) => LastCopy::Different,
            Ok(None) | Err(_) => LastCopy::Unknown,
        }
    }

    /// Over helpers and gRPC, without their own framing. What this host's servers send crosses no network.
    fn bytes_moved(&self) -> u64 {
        let others = self
            .servers
            .values()
            .filter(|server| !self.is_home_host(server.address()));
        let fetched: u64 = others.map(|server| server.bytes_moved()).sum();
        fetched + self.hosts.as_ref().map_or(0, Hosts::bytes_moved)
    }
}

pub(super) fn failed(error: anyhow::Error) -> Trouble {
    Trouble::Failed {
        reason: format!("{error:#}"),
    }
}
