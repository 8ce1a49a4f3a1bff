//! The connections to other machines: one for each, however many shards it holds.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::connection::Connection;
use crate::fault::Fault;
use crate::location::Location;
use crate::options::Options;
use crate::source::Source;
use crate::threads::{all_at_once, lock};

/// Opens shards, and logs in to each host when it is first named. A host that fails is not tried
/// again. The logins end when this and its sources are dropped.
pub struct Hosts {
    options: Options,
    connections: Mutex<HashMap<String, Result<Arc<Connection>, Fault>>>,
    bytes_moved: Arc<AtomicU64>,
}

impl Hosts {
    /// Logs in nowhere yet.
    pub fn new(options: Options) -> Self {
        Self {
            options,
            connections: Mutex::default(),
            bytes_moved: Arc::default(),
        }
    }

    /// Opens files here and elsewhere. All logins run at once, so hosts that hang cost one timeout
    /// between them.
    pub fn open(&self, locations: &[Location]) -> Vec<Source> {
        let mut connections = lock(&self.connections);
        let hosts = locations.iter().filter_map(|location| location.host());
        let new = Vec::from_iter(BTreeSet::from_iter(
            hosts.filter(|&host| !connections.contains_key(host)),
        ));
        let start = |host: &&str| {
            Connection::start(host, &self.options, self.bytes_moved.clone()).map(Arc::new)
        };
        connections.extend(
            new.iter()
                .map(|&host| host.to_owned())
                .zip(all_at_once(&new, start)),
        );

        let ask = |location: &Location| {
            location
                .host()
                .map(|host| Source::open_remote(location.clone(), connections[host].clone()))
        };
        let asked: Vec<_> = locations.iter().map(ask).collect();
        let open = |(wait, location): (Option<_>, &Location)| {
            wait.map_or_else(
                || Source::open_local(location.clone()),
                |wait: Box<dyn FnOnce() -> Source>| wait(),
            )
        };
        asked.into_iter().zip(locations).map(open).collect()
    }

    /// The protocol's bytes in both directions so far, without ssh's own.
    pub fn bytes_moved(&self) -> u64 {
        self.bytes_moved.load(Ordering::Relaxed)
    }
}
