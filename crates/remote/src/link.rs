//! A helper on another machine, for as long as nothing fails.
//!
//! Through ssh, that is one [`Conversation`]. A helper that is dialled hangs up on idle clients, so
//! there a conversation may lapse, and the next request begins another.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use crate::awaited::Awaited;
use crate::conversation::{Conversation, LinkState};
use crate::fault::Fault;
use crate::protocol::ClientFrame;
use crate::reading::Reading;
use crate::threads::lock;
use crate::transport::Transport;

pub struct Link {
    /// The version of the protocol that both sides speak.
    pub version: u8,
    host: String,
    transport: Arc<Transport>,
    conversation: Mutex<Conversation>,
    state: Arc<LinkState>,
}

impl Link {
    /// Logs in to `host`. The protocol's bytes in both directions are added to `bytes_moved`.
    pub fn start(
        host: &str,
        transport: &Arc<Transport>,
        bytes_moved: Arc<AtomicU64>,
    ) -> Result<Self, Fault> {
        let wire = transport.open(host)?;
        let state = Arc::new(LinkState {
            fault: OnceLock::new(),
            timeout: transport.timeout(),
            bytes_moved,
        });
        state.count_greetings();
        Ok(Self {
            version: wire.version,
            host: host.to_owned(),
            transport: transport.clone(),
            conversation: Mutex::new(Conversation::start(state.clone(), || Ok(wire))),
            state,
        })
    }

    /// Why the link has failed, if it has.
    pub fn fault(&self) -> Option<&Fault> {
        self.state.fault.get()
    }

    /// Sends a request that does not depend on which file is open. It never waits.
    pub fn send(&self, request: &ClientFrame, awaited: Awaited) {
        self.current_conversation().send(request, awaited);
    }

    /// Sends a reading of the file at `path`, and first has that opened if another is. It never waits.
    pub fn send_reading(&self, path: &[u8], reading: Reading, mut awaited: Awaited) {
        // The lock is held throughout, so that no other file is opened between the two requests.
        let mut conversation = self.current_conversation();
        if !conversation.has_opened(path) {
            // If the file cannot be opened, the reading fails only with "no file is open". The
            // caller gets the real cause in its place.
            let open_fault = Arc::new(OnceLock::new());
            let opening = Awaited::noting_fault_in(open_fault.clone());
            conversation.send(&ClientFrame::Open(path.to_vec()), opening);
            awaited = awaited.preferring_fault_in(open_fault);
        }
        conversation.send(&ClientFrame::Read(reading), awaited);
    }

    fn current_conversation(&self) -> MutexGuard<'_, Conversation> {
        let mut conversation = lock(&self.conversation);
        if conversation.has_lapsed() && self.fault().is_none() {
            *conversation = self.begin_later_conversation();
        }
        conversation
    }

    fn begin_later_conversation(&self) -> Conversation {
        let host = self.host.clone();
        let transport = self.transport.clone();
        let state = self.state.clone();
        let first_version = self.version;
        Conversation::start(self.state.clone(), move || {
            let wire = transport.open(&host)?;
            state.count_greetings();
            check_successor(first_version, wire.version)?;
            Ok(wire)
        })
    }
}

/// Repairs were planned for what a host's first helper could do, so a later one must do as much.
pub fn check_successor(first_version: u8, later_version: u8) -> Result<(), Fault> {
    if later_version < first_version {
        return Err(Fault::out_of_reach(
            "the helper was replaced by an older one",
        ));
    }
    Ok(())
}
