//! The requests that go out together for one segment, and the traffic that they cause.

use alloc::vec::Vec;
use core::ops::Range;

use super::Request;
use crate::hosts::Role;
use crate::{HostHelper, Layout};

/// An allowance for what the caller's own call spends on naming a shard, such as its path.
const BYTES_PER_NAMED_SHARD: u64 = 512;

/// A request, and the host that is to answer it.
pub(super) struct HostRequest {
    pub host: usize,
    pub request: Request,
}

impl HostRequest {
    /// The bytes that cross between hosts when it is sent.
    pub fn bytes_out(&self, layout: &Layout) -> u64 {
        match layout.role(self.host) {
            Role::Rebuilds | Role::ReturnsBytes => 0,
            Role::Computes => self.request.to_bytes().len() as u64,
        }
    }

    /// The bytes that cross between hosts when it is answered.
    pub fn bytes_back(&self, layout: &Layout) -> u64 {
        match layout.role(self.host) {
            Role::Rebuilds => 0,
            Role::Computes => self.request.reply_len() as u64,
            Role::ReturnsBytes => self.shard_count() * self.request.len as u64,
        }
    }

    fn shard_count(&self) -> u64 {
        self.request.shards().len() as u64
    }
}

/// At most one request for each host, all about one range.
pub(super) struct Round {
    seed: u64,
    range: Range<u64>,
    requests: Vec<HostRequest>,
}

impl Round {
    pub fn new(seed: u64, range: Range<u64>) -> Self {
        Self {
            seed,
            range,
            requests: Vec::new(),
        }
    }

    /// Asks a host for its responses to a plan. Ask all helpers before any witness.
    pub fn ask_helper(&mut self, helper: &HostHelper) {
        self.request_to(helper.host()).ask_helper(helper);
    }

    /// Asks for what it takes to know the fingerprint of a shard.
    pub fn ask_witness(&mut self, host: usize, shard: usize) {
        self.request_to(host).ask_witness(shard);
    }

    /// The host's request, which is begun if there is none yet.
    fn request_to(&mut self, host: usize) -> &mut Request {
        let known = self.requests.iter().position(|asked| asked.host == host);
        let place = known.unwrap_or(self.requests.len());
        if known.is_none() {
            let request = Request::new(self.seed, &self.range);
            self.requests.push(HostRequest { host, request });
        }
        &mut self.requests[place].request
    }

    pub fn is_empty(&self) -> bool {
        self.requests.is_empty()
    }

    /// The shards that are read.
    pub fn shards(&self) -> impl Iterator<Item = usize> {
        let requests = self.requests.iter();
        requests.flat_map(|asked| asked.request.shards())
    }

    /// The memory that the replies will take.
    pub fn replies_len(&self) -> usize {
        let requests = self.requests.iter();
        requests.map(|asked| asked.request.reply_len()).sum()
    }

    /// The bytes that will cross between hosts, as well as can be told from here.
    pub fn cost(&self, layout: &Layout) -> u64 {
        let mut bytes = 0;
        for asked in &self.requests {
            bytes += asked.bytes_out(layout) + asked.bytes_back(layout);
            if layout.role(asked.host) != Role::Rebuilds {
                bytes += asked.shard_count() * BYTES_PER_NAMED_SHARD;
            }
        }
        bytes
    }

    pub fn into_requests(self) -> Vec<HostRequest> {
        self.requests
    }
}
