//! A running cluster, as far as it can be seen without changing it.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU64;
use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use tracemend::checked::{self, PlanCache};
use tracemend::{Codec, Family};
use tracemend_remote::Hosts;
use tracemend_remote::internal::all_at_once;

use super::collector::{Collector, Whole};
use super::drafts::Drafts;
use super::lock::AdminLock;
use super::master::Masters;
use super::observer::{Observer, Warning};
use super::passes::{self, Ending, Piece, Reader};
use super::routes::{OverGrpc, Route, Routes};
use super::server::Server;
use super::sight::{KnownIndex, Sighting, Surveyor, Window};
use super::topology::Topology;
use super::traffic::Pace;
use super::{estimate, question};
use crate::formats::address::Address;
use crate::formats::ecx::Keys;
use crate::formats::release::Version;
use crate::formats::vif::{Shape, Vif};
use crate::policy::deletions::Question;
use crate::policy::evidence::{LastCopy, Stretch};
use crate::policy::listing::{Listing, VolumeName, shard_extension};
use crate::policy::survey::{CopyId, CopyState, Paper, Place, Survey};
use crate::policy::trouble::{Halt, Stop, Trouble};
use crate::policy::world::{Age, Pass, Subject, World};
use crate::rpc::Network;

/// Volumes that lie alike share a plan. One for 10+4 takes about 25 KiB.
const CACHED_PLANS: usize = 256;

/// Small volumes get a search too: this takes less time than their calls and syncs do.
const MIN_MOVES: u64 = 5000;
const LEN_OF_MIN_MOVES: u64 = 8 << 20;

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

    fn window_on(&self, server: &Address) -> Window {
        match &self.home {
            Some(home) if !home.places.is_empty() && home.address == *server => {
                Window::Own(home.places.clone())
            }
            Some(_) if self.is_home_host(server) => Window::Neighbour,
            _ if self.hosts.is_some() => Window::Helper,
            _ => Window::None,
        }
    }

    /// A rebuild also looks at the servers that have no shard, since they may have deletions left.
    fn sightings(
        &self,
        volume: &VolumeName,
        listing: &Listing,
        servers: &[Arc<Server>],
    ) -> Vec<Option<Result<Sighting>>> {
        let mut surveyors = Vec::new();
        for server in servers {
            let address = server.address();
            let listed = Vec::from_iter(
                listing
                    .shards_of(volume)
                    .iter()
                    .filter(|listed| listed.server == *address),
            );
            let window = self.window_on(address);
            let is_bystander = listed.is_empty()
                && self
                    .home
                    .as_ref()
                    .is_none_or(|home| home.address != *address);
            let surveyor = Surveyor {
                server,
                volume,
                listed,
                window: if is_bystander { Window::None } else { window },
                hosts: self.hosts.as_ref(),
                known_index: self.latest.indexes.get(address).cloned(),
            };
            surveyors.push((surveyor, is_bystander));
        }
        all_at_once(&surveyors, |(surveyor, is_bystander)| match is_bystander {
            false => Some(surveyor.survey()),
            true if surveyor.has_leftovers() => surveyor.survey().ok().map(Ok),
            true => None,
        })
    }

    /// Keeps the ways to a server's copies, and passes on what the user should know of it.
    fn note(&mut self, volume: &VolumeName, server: &Arc<Server>, sighting: &mut Sighting) {
        let address = server.address();
        let mut read_by_server = BTreeSet::new();
        for copy in &sighting.sight.shards {
            let is_first_mounted =
                copy.state != CopyState::Unmounted && read_by_server.insert(copy.id.shard);
            let grpc = OverGrpc::new(
                server.clone(),
                volume.id,
                copy.id.shard,
                self.is_home_host(address),
            );
            let route = Route {
                file: sighting.locations.remove(&copy.id),
                grpc: is_first_mounted.then_some(grpc),
            };
            self.latest.routes.0.insert(copy.id.clone(), route);
        }
        self.latest.indexes.extend(
            sighting
                .known_index
                .take()
                .map(|index| (address.clone(), index)),
        );

        if let Some(reason) = sighting.helper_fault.take() {
            let host = address.host.clone();
            self.observer.warn(Warning::NoHelper { host, reason });
        }
        let version = sighting.sight.release.version;
        if version < Version::OLDEST_TESTED {
            let server = address.clone();
            self.observer
                .warn(Warning::UntestedVersion { server, version });
        }
    }

    fn repair_options(&self, pass: &Pass<'_>) -> checked::Options {
        let options = checked::Options::new()
            .plans(&self.plans)
            .allow_unchecked(pass.accepts_unchecked);
        let options = self.pace.restrain(options);
        if pass.ranges.len() < LEN_OF_MIN_MOVES {
            options.search(MIN_MOVES).moves_per_poll(MIN_MOVES)
        } else {
            options
        }
    }

    /// The lock, if there is one, is checked as the pass goes.
    pub(super) fn run_pass(
        &mut self,
        pass: &Pass<'_>,
        drafts: &Drafts,
        lock: Option<&AdminLock>,
    ) -> Result<Vec<Stretch>, Stop> {
        let result = self.try_pass(pass, drafts, lock);
        if let Some(lock) = lock {
            lock.check()?;
        }
        Ok(result.map_err(failed)?)
    }

    fn try_pass(
        &mut self,
        pass: &Pass<'_>,
        drafts: &Drafts,
        lock: Option<&AdminLock>,
    ) -> Result<Vec<Stretch>> {
        let codec = codec(pass.shape)?;
        let lost = lost_shards(pass);
        let progress = self.observer.progress(pass.ranges.len());
        let mut stretches = Vec::new();
        let mut unread = pass.ranges.clone();
        loop {
            let mut shards = self.latest.routes.open(pass.sources, self.hosts.as_ref());
            for draft in pass.read_drafts {
                shards.push(drafts.open(draft)?);
            }
            let reader = Reader {
                codec: &codec,
                shards: &shards,
                lost: &lost,
                options: self.repair_options(pass),
            };
            let ending = reader.read(&unread.clone(), |Piece { stretch, rebuilt }| {
                for (draft, bytes) in pass.written_drafts.iter().zip(rebuilt) {
                    drafts.write(draft, stretch.range.start, bytes)?;
                }
                progress(stretch.range.end - stretch.range.start);
                unread.remove(&stretch.range);
                passes::append(&mut stretches, stretch);
                self.pace.wait(self.bytes_moved());
                anyhow::ensure!(
                    lock.is_none_or(|lock| lock.check().is_ok()),
                    "the lock is lost"
                );
                Ok(())
            })?;
            let Ending::HelpersLost(stranded) = ending else {
                break;
            };
            let copies = pass
                .sources
                .iter()
                .filter(|copy| stranded.contains(&copy.shard));
            self.latest.routes.give_up_helpers(copies.cloned());
        }
        for draft in pass.written_drafts {
            drafts.sync(draft)?;
        }
        Ok(stretches)
    }

    pub(super) fn estimate(&self, pass: &Pass<'_>) -> Result<u64> {
        let reader = Reader {
            codec: &codec(pass.shape)?,
            shards: &self.latest.routes.open(pass.sources, self.hosts.as_ref()),
            lost: &lost_shards(pass),
            options: self.repair_options(pass),
        };
        estimate::bytes(&reader, pass.ranges.len())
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
        if self.latest.volume.as_ref() != Some(volume) {
            self.latest.indexes.clear();
        }
        self.latest.volume = Some(volume.clone());
        self.latest.routes = Routes::default();
        let mut survey = Survey {
            volume: volume.clone(),
            listing: listing.clone(),
            sights: BTreeMap::new(),
            out_of_reach: BTreeMap::new(),
        };

        let addresses = match self.home {
            Some(_) => BTreeSet::from_iter(listing.servers.keys()),
            None => listing.holders_of(volume),
        };
        let mut servers = Vec::new();
        for address in addresses {
            match self.server(address) {
                Ok(server) => servers.push(server),
                Err(error) => drop(
                    survey
                        .out_of_reach
                        .insert(address.clone(), error.to_string()),
                ),
            }
        }
        for (server, sighting) in servers
            .iter()
            .zip(self.sightings(volume, &listing, &servers))
        {
            let address = server.address().clone();
            match sighting {
                Some(Ok(mut sighting)) => {
                    self.note(volume, server, &mut sighting);
                    survey.sights.insert(address, sighting.sight);
                }
                Some(Err(error)) => drop(survey.out_of_reach.insert(address, error.to_string())),
                None => {}
            }
        }
        survey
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

fn codec(shape: Shape) -> Result<Codec> {
    Ok(Codec::new(Family::Vandermonde, shape.k, shape.m)?)
}

fn lost_shards(pass: &Pass<'_>) -> Vec<usize> {
    Vec::from_iter(pass.written_drafts.iter().map(|draft| draft.shard))
}

pub(super) fn failed(error: anyhow::Error) -> Trouble {
    Trouble::Failed {
        reason: format!("{error:#}"),
    }
}
