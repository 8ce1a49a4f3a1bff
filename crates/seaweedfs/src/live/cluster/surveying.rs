//! Surveys one volume on all of its servers at once.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use tracemend_remote::internal::all_at_once;

use super::Cluster;
use crate::formats::address::Address;
use crate::formats::release::Version;
use crate::live::observer::Warning;
use crate::live::routes::{OverGrpc, Route, Routes};
use crate::live::server::Server;
use crate::live::sight::{self, Sighting, Surveyor, Window};
use crate::policy::listing::{Listing, VolumeName};
use crate::policy::survey::{CopyState, Survey};

impl Cluster {
    pub(super) fn survey_servers(&mut self, volume: &VolumeName, listing: Arc<Listing>) -> Survey {
        if self.latest.volume.as_ref() != Some(volume) {
            self.latest.indexes.clear();
        }
        self.latest.volume = Some(volume.clone());
        self.latest.routes = Routes::default();
        let mut survey = Survey::new(volume, listing.clone());

        let mut due = listing.holders_of(volume);
        let target = self.home.as_ref().map(|home| home.address.clone());
        due.extend(&target);
        let mut servers = Vec::new();
        for &address in &due {
            match self.server(address) {
                Ok(server) => servers.push(server),
                Err(error) => {
                    survey
                        .out_of_reach
                        .insert(address.clone(), error.to_string());
                }
            }
        }
        if target.is_some() {
            // A server whose last shard of the volume is gone may still have a record of deletions.
            let bystanders = listing
                .servers
                .keys()
                .filter(|address| !due.contains(address));
            servers.extend(
                self.those_where(bystanders, |server| sight::has_leftovers(server, volume)),
            );
            let with_plain = self.those_where(listing.servers.keys(), |server| {
                sight::has_plain_file(server, volume)
            });
            survey.plain_file = with_plain.first().map(|server| server.address().clone());
        }

        for (server, sighting) in servers
            .iter()
            .zip(self.sightings(volume, &listing, &servers))
        {
            let address = server.address().clone();
            match sighting {
                Ok(mut sighting) => {
                    self.note(volume, server, &mut sighting);
                    survey.sights.insert(address, sighting.sight);
                }
                Err(error) => {
                    survey.out_of_reach.insert(address, error.to_string());
                }
            }
        }
        survey
    }

    /// Asks all of these servers at once.
    fn those_where<'a>(
        &mut self,
        addresses: impl Iterator<Item = &'a Address>,
        holds: impl Fn(&Server) -> bool + Sync,
    ) -> Vec<Arc<Server>> {
        let servers = Vec::from_iter(addresses.filter_map(|address| self.server(address).ok()));
        let if_it_holds = |server: &Arc<Server>| holds(server).then(|| server.clone());
        Vec::from_iter(all_at_once(&servers, if_it_holds).into_iter().flatten())
    }

    fn sightings(
        &self,
        volume: &VolumeName,
        listing: &Listing,
        servers: &[Arc<Server>],
    ) -> Vec<Result<Sighting>> {
        let mut surveyors = Vec::new();
        for server in servers {
            let address = server.address();
            let listed = listing.shards_of(volume).iter();
            surveyors.push(Surveyor {
                server,
                volume,
                listed: listed.filter(|listed| listed.server == *address).collect(),
                window: self.window_on(address),
                hosts: self.hosts.as_ref(),
                known_index: self.latest.indexes.get(address).cloned(),
            });
        }
        all_at_once(&surveyors, Surveyor::survey)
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
}
