//! Numbers the requests, and remembers each until it is answered or has failed.

use alloc::collections::{BTreeMap, VecDeque};

use super::round::HostRequest;

/// A request whose reply an attempt waits for.
pub(super) struct PendingRequest {
    /// The serial number of that attempt.
    pub serial: u64,
    pub asked: HostRequest,
}

pub(super) struct Outbox {
    /// Those that the caller has not been given yet, oldest first.
    unsent: VecDeque<PendingRequest>,
    /// Those that the caller has been given, by id.
    sent: BTreeMap<u64, PendingRequest>,
    next_id: u64,
}

impl Outbox {
    pub fn new(first_id: u64) -> Self {
        Self {
            unsent: VecDeque::new(),
            sent: BTreeMap::new(),
            next_id: first_id,
        }
    }

    /// Queues a request under a new id.
    pub fn push(&mut self, serial: u64, mut asked: HostRequest) {
        asked.inquiry.id = self.next_id;
        self.next_id = self.next_id.wrapping_add(1);
        self.unsent.push_back(PendingRequest { serial, asked });
    }

    /// Marks the oldest unsent request as sent, and returns it.
    pub fn send_next(&mut self) -> Option<&HostRequest> {
        let awaited = self.unsent.pop_front()?;
        let sent = self.sent.entry(awaited.asked.inquiry.id).or_insert(awaited);
        Some(&sent.asked)
    }

    /// The host that a request was sent to, if it is still outstanding.
    pub fn host_of(&self, id: u64) -> Option<usize> {
        Some(self.sent.get(&id)?.asked.host)
    }

    /// Removes a request that was sent, if it is still outstanding.
    pub fn take(&mut self, id: u64) -> Option<PendingRequest> {
        self.sent.remove(&id)
    }

    /// Removes all requests that `is_cancelled` picks, sent or not.
    pub fn cancel(&mut self, is_cancelled: impl Fn(&PendingRequest) -> bool) {
        self.sent.retain(|_, awaited| !is_cancelled(awaited));
        self.unsent.retain(|awaited| !is_cancelled(awaited));
    }
}
