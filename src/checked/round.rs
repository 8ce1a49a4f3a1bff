//! The requests that go out together for one segment, and the traffic that they cause.

use alloc::vec::Vec;

use super::inquiry::Inquiry;
use super::reply::ReplyMap;
use super::subject::{Subject, Version};
use crate::hosts::Role;
use crate::{HostHelper, Layout};

/// An allowance for what the caller's own call spends on naming a shard, such as its path. Version 2
/// has the names in the request.
const BYTES_PER_NAMED_SHARD: u64 = 512;

/// An inquiry, and the host that is to answer it.
#[derive(Clone)]
pub(super) struct HostRequest {
    pub host: usize,
    pub inquiry: Inquiry,
}

impl HostRequest {
    /// The bytes that cross between hosts when it is sent.
    pub fn bytes_out(&self, layout: &Layout) -> u64 {
        match layout.role(self.host) {
            Role::Rebuilds | Role::ReturnsBytes => 0,
            Role::Computes => self.inquiry.encoded_len() as u64,
        }
    }

    /// The bytes that cross between hosts when it is answered.
    pub fn bytes_back(&self, layout: &Layout) -> u64 {
        let shard_len = self.inquiry.subject.extents.total_len() as u64;
        match layout.role(self.host) {
            Role::Rebuilds => 0,
            Role::Computes => ReplyMap::len_of(&self.inquiry) as u64,
            Role::ReturnsBytes => self.shard_count() * shard_len,
        }
    }

    fn shard_count(&self) -> u64 {
        self.inquiry.reads.len() as u64
    }
}

/// At most one request for each host, all about one subject.
pub(super) struct Round {
    subject: Subject,
    requests: Vec<HostRequest>,
}

impl Round {
    pub fn new(subject: &Subject) -> Self {
        Self {
            subject: subject.clone(),
            requests: Vec::new(),
        }
    }

    /// Asks a host for its responses to a plan. Ask all helpers before any witness.
    ///
    /// A cached plan serves any hosts, so the number that its helper has is not the real one.
    pub fn ask_helper(&mut self, layout: &Layout, helper: &HostHelper) {
        self.inquiry_for(layout, helper.shards()[0])
            .ask_helper(helper);
    }

    /// Asks for what it takes to know the digest of a shard.
    pub fn ask_witness(&mut self, layout: &Layout, shard: usize) {
        self.inquiry_for(layout, shard).ask_witness(shard);
    }

    /// The inquiry to a shard's host, which is begun if there is none yet.
    fn inquiry_for(&mut self, layout: &Layout, shard: usize) -> &mut Inquiry {
        let host = layout.hosts()[shard];
        let known = self.requests.iter().position(|asked| asked.host == host);
        let place = known.unwrap_or(self.requests.len());
        if known.is_none() {
            let inquiry = Inquiry::new(&self.subject);
            self.requests.push(HostRequest { host, inquiry });
        }
        &mut self.requests[place].inquiry
    }

    pub fn is_empty(&self) -> bool {
        self.requests.is_empty()
    }

    pub fn hosts(&self) -> impl Iterator<Item = usize> {
        self.requests.iter().map(|asked| asked.host)
    }

    /// The shards that are read.
    pub fn shards(&self) -> impl Iterator<Item = usize> {
        let requests = self.requests.iter();
        requests.flat_map(|asked| asked.inquiry.shards())
    }

    /// The memory that the replies will take.
    pub fn replies_len(&self) -> usize {
        let requests = self.requests.iter();
        requests.map(|asked| ReplyMap::len_of(&asked.inquiry)).sum()
    }

    /// The bytes that will cross between hosts, as well as can be told from here.
    pub fn cost(&self, layout: &Layout) -> u64 {
        let mut bytes = 0;
        for asked in &self.requests {
            bytes += asked.bytes_out(layout) + asked.bytes_back(layout);
            if self.subject.version == Version::One && layout.role(asked.host) != Role::Rebuilds {
                bytes += asked.shard_count() * BYTES_PER_NAMED_SHARD;
            }
        }
        bytes
    }

    pub fn into_requests(self) -> Vec<HostRequest> {
        self.requests
    }
}
