//! The connections to other machines: one for each, however many shards it holds.

use std::collections::{BTreeSet, HashMap};
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::connection::Connection;
use crate::fault::Fault;
use crate::location::Location;
use crate::options::Options;
use crate::source::{PendingSource, Source};
use crate::threads::{all_at_once, lock};
use crate::transport::{Dialer, Transport};

/// For each host that has been named, its connection or the reason why the login failed.
type ConnectionsByHost = HashMap<String, Result<Arc<Connection>, Fault>>;

/// The way to a location's machine.
pub(crate) enum Reach {
    Local,
    Remote(Arc<Connection>),
    /// The login failed.
    Failed(Fault),
}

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
    transport: Arc<Transport>,
    connections: Mutex<ConnectionsByHost>,
    bytes_moved: Arc<AtomicU64>,
}

impl Hosts {
    /// Keeps the options. No login happens before [`Hosts::open`].
    pub fn new(options: Options) -> Self {
        Self::over(Transport::Shell(options))
    }

    fn over(transport: Transport) -> Self {
        Self {
            transport: Arc::new(transport),
            connections: Mutex::default(),
            bytes_moved: Arc::default(),
        }
    }

    /// Opens files here and elsewhere, and returns a source for each location, in order.
    ///
    /// A file that cannot be opened gives a source with a [fault](Source::fault). All logins run at
    /// once, so hosts that hang cost one timeout between them.
    pub fn open(&self, locations: &[Location]) -> Vec<Source> {
        let mut pending = Vec::new();
        for (location, reach) in locations.iter().zip(self.reach(locations)) {
            pending.push(begin_opening(location.clone(), reach));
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

    /// Logs in to all new hosts at once, and tells how each location is reached.
    pub(crate) fn reach(&self, locations: &[Location]) -> Vec<Reach> {
        let mut connections = lock(&self.connections);
        let new_hosts = hosts_not_in(&connections, locations);
        let logins = all_at_once(&new_hosts, |host| self.log_in(host));
        for (host, login) in new_hosts.into_iter().zip(logins) {
            connections.insert(host.to_owned(), login);
        }

        let mut reaches = Vec::new();
        for location in locations {
            let login = location.host().map(|host| connections[host].clone());
            reaches.push(match login {
                None => Reach::Local,
                Some(Ok(connection)) => Reach::Remote(connection),
                Some(Err(fault)) => Reach::Failed(fault),
            });
        }
        reaches
    }

    fn log_in(&self, host: &str) -> Result<Arc<Connection>, Fault> {
        let connection = Connection::start(host, &self.transport, self.bytes_moved.clone())?;
        Ok(Arc::new(connection))
    }
}

/// Hosts whose helpers `dialer` reaches, in place of ssh. A helper may stay silent for `timeout`
/// while a reply is due.
///
/// A helper that hangs up while it owes nothing has not failed. It is dialled again when it is next
/// needed, any number of times.
pub fn dialed_hosts(dialer: impl Dialer + 'static, timeout: Duration) -> Hosts {
    Hosts::over(Transport::Dialer {
        dialer: AssertUnwindSafe(Box::new(dialer)),
        timeout,
    })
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

fn begin_opening(location: Location, reach: Reach) -> PendingSource {
    match reach {
        Reach::Local => PendingSource::Local(location),
        Reach::Remote(connection) => PendingSource::remote(location, connection),
        Reach::Failed(fault) => PendingSource::HostFailed { location, fault },
    }
}
