//! The way to one helper. It is one [`Link`], or a later one if that was dropped.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, OnceLock};

use crate::awaited::Awaited;
use crate::fault::Fault;
use crate::link::{Link, check_successor};
use crate::protocol::{self, ClientFrame};
use crate::reading::Reading;
use crate::threads::lock;
use crate::transport::Transport;

/// How often a connection that was dropped is made anew.
const MAX_LATER_LINKS: usize = 3;

pub struct Connection {
    host: String,
    transport: Arc<Transport>,
    bytes_moved: Arc<AtomicU64>,
    /// Links that have failed stay, since their faults may be borrowed.
    first_link: Link,
    later_links: [OnceLock<Link>; MAX_LATER_LINKS],
    /// Is held during a later login, so that only one runs at a time.
    logging_in: Mutex<()>,
}

impl Connection {
    /// Logs in to `host`. The protocol's bytes in both directions are added to `bytes_moved`.
    pub fn start(
        host: &str,
        transport: &Arc<Transport>,
        bytes_moved: Arc<AtomicU64>,
    ) -> Result<Self, Fault> {
        Ok(Self {
            first_link: Link::start(host, transport, bytes_moved.clone())?,
            host: host.to_owned(),
            transport: transport.clone(),
            bytes_moved,
            later_links: Default::default(),
            logging_in: Mutex::default(),
        })
    }

    /// Logs in again if the link has failed, and waits for that.
    pub fn restore(&self) -> Result<(), Fault> {
        let _only_login = lock(&self.logging_in);
        let Some(fault) = self.fault() else {
            return Ok(());
        };
        let Some(vacant) = self.later_links.iter().find(|link| link.get().is_none()) else {
            return Err(fault.clone());
        };
        let link = Link::start(&self.host, &self.transport, self.bytes_moved.clone())?;
        check_successor(self.first_link.version, link.version)?;
        vacant.get_or_init(|| link);
        Ok(())
    }

    /// Whether the helper is new enough to combine several shards into one response.
    pub fn takes_joint_requests(&self) -> bool {
        self.first_link.version >= protocol::FIRST_JOINT_VERSION
    }

    /// Whether the helper is new enough to list a folder.
    pub fn lists_folders(&self) -> bool {
        self.first_link.version >= protocol::FIRST_LISTING_VERSION
    }

    /// Why the latest link has failed, if it has.
    pub fn fault(&self) -> Option<&Fault> {
        self.latest_link().fault()
    }

    /// As [`Link::send`].
    pub fn send(&self, request: &ClientFrame, awaited: Awaited) {
        self.latest_link().send(request, awaited);
    }

    /// As [`Link::send_reading`].
    pub fn send_reading(&self, path: &[u8], reading: Reading, awaited: Awaited) {
        self.latest_link().send_reading(path, reading, awaited);
    }

    fn latest_link(&self) -> &Link {
        let later = self.later_links.iter().map_while(OnceLock::get);
        later.last().unwrap_or(&self.first_link)
    }
}
