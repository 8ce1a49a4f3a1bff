//! The connections to other machines: one for each, however many shards it holds.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::connection::Connection;
use crate::fault::Fault;
use crate::location::Location;
use crate::options::Options;
use crate::source::{PendingSource, Source};
use crate::threads::{all_at_once, lock};

/// For each host that has been named, its connection or the reason why the login failed.
type ConnectionsByHost = HashMap<String, Result<Arc<Connection>, Fault>>;

/// Opens shards, and logs in to each host when it is first named.
///
/// A host that fails is not tried again, except by a [`Rebuilder`](crate::Rebuilder) whose connection
/// ssh has dropped. The logins end when this and its sources are dropped.
///
/// ```
/// use tracemend_remote::{Hosts, Location, Options};
///
/// let folder = tempfile::tempdir()?;
/// std::fs::write(folder.path().join("part0"), b"shard")?;
///
/// // `false` plays an ssh that reaches no host.
/// let mut options = Options::default();
/// options.rsh = "false".into();
/// let hosts = Hosts::new(options);
/// let sources = hosts.open(&[
///     Location::local(folder.path().join("part0")),
///     Location::local(folder.path().join("part1")),
///     Location::remote("node1", "/data/part2")?,
/// ]);
///
/// assert!(sources[0].is_up());
/// assert!(sources[1].is_vacant());
/// assert!(sources[2].is_out_of_reach());
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Hosts {
    options: Options,
    connections: Mutex<ConnectionsByHost>,
    bytes_moved: Arc<AtomicU64>,
}

impl Hosts {
    /// Keeps the options. No login happens before [`Hosts::open`].
    pub fn new(options: Options) -> Self {
        Self {
            options,
            connections: Mutex::default(),
            bytes_moved: Arc::default(),
        }
    }

    /// Opens files here and elsewhere, and returns a source for each location, in order.
    ///
    /// A file that cannot be opened gives a source with a [fault](Source::fault). All logins run at
    /// once, so hosts that hang cost one timeout between them.
    pub fn open(&self, locations: &[Location]) -> Vec<Source> {
        let mut connections = lock(&self.connections);
        let new_hosts = hosts_not_in(&connections, locations);
        let logins = all_at_once(&new_hosts, |host| self.log_in(host));
        for (host, login) in new_hosts.into_iter().zip(logins) {
            connections.insert(host.to_owned(), login);
        }

        let mut pending = Vec::new();
        for location in locations {
            pending.push(begin_opening(&connections, location.clone()));
        }
        let mut sources = Vec::new();
        for source in pending {
            sources.push(source.wait());
        }
        sources
    }

    /// The protocol's bytes in both directions so far, without ssh's own.
    pub fn bytes_moved(&self) -> u64 {
        self.bytes_moved.load(Ordering::Relaxed)
    }

    fn log_in(&self, host: &str) -> Result<Arc<Connection>, Fault> {
        let connection = Connection::start(host, &self.options, self.bytes_moved.clone())?;
        Ok(Arc::new(connection))
    }
}

/// The hosts of `locations` that have not been tried, each of them once.
fn hosts_not_in<'a>(connections: &ConnectionsByHost, locations: &'a [Location]) -> Vec<&'a str> {
    let mut hosts = BTreeSet::new();
    for location in locations {
        if let Some(host) = location.host()
            && !connections.contains_key(host)
        {
            hosts.insert(host);
        }
    }
    Vec::from_iter(hosts)
}

/// The location's host must have been tried.
fn begin_opening(connections: &ConnectionsByHost, location: Location) -> PendingSource {
    let Some(host) = location.host() else {
        return PendingSource::Local(location);
    };
    match connections[host].clone() {
        Ok(connection) => PendingSource::remote(location, connection),
        Err(fault) => PendingSource::HostFailed { location, fault },
    }
}
