//! The totals of a checked repair.

use alloc::vec::Vec;

/// What a checked repair has done and found so far. The lists are in ascending order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The bytes of the requests and replies that crossed between hosts. For a host that only
    /// returns bytes, the bytes of its shards count instead.
    pub bytes_moved: u64,
    /// What fetching whole shards would have moved for the segments that were rebuilt.
    pub whole_shard_bytes: u64,
    /// How many bytes of shard length were rebuilt by a plan that moves less than whole shards.
    pub traced_len: u64,
    /// How many bytes of shard length were rebuilt from exactly `k` shards, with nothing to check them.
    pub unchecked_len: u64,
    /// How many bytes of shard length were given up.
    pub failed_len: u64,
    /// The shards that the others show to be corrupt somewhere.
    pub corrupt_shards: Vec<usize>,
    /// The shards that their hosts could not read somewhere.
    pub unreadable_shards: Vec<usize>,
    /// The hosts that sent a wrong reply.
    pub garbling_hosts: Vec<usize>,
    /// The hosts that are no longer asked: they failed or sent three wrong replies, and are not back.
    pub failed_hosts: Vec<usize>,
    /// The hosts that were said to be slow, and are not back yet.
    pub slow_hosts: Vec<usize>,
}
