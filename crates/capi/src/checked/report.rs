//! The report of a checked repair, as C sees it.

use tracemend::MAX_SHARDS;
use tracemend::checked::Report;

/// In a report: the other shards show this one to be corrupt somewhere.
pub const TRACEMEND_SHARD_CORRUPT: u8 = 1;
/// In a report: this shard's host could not read some part of it.
pub const TRACEMEND_SHARD_UNREADABLE: u8 = 2;
/// In a report: this shard's host has sent a wrong reply.
pub const TRACEMEND_SHARD_HOST_GARBLED: u8 = 4;
/// In a report: this shard's host is no longer asked. It failed, or sent three wrong replies.
pub const TRACEMEND_SHARD_HOST_FAILED: u8 = 8;
/// In a report: this shard's host was said to be slow, and is not back yet.
pub const TRACEMEND_SHARD_HOST_SLOW: u8 = 16;

/// What a checked repair has done and found so far.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_report {
    /// The bytes of requests and replies that crossed between hosts.
    pub bytes_moved: u64,
    /// The bytes that fetching whole shards would have moved, for the ranges that were rebuilt.
    pub whole_shard_bytes: u64,
    /// The total length of the ranges that were rebuilt with nothing to check them.
    pub unchecked_len: u64,
    /// The total length of the ranges that were given up.
    pub failed_len: u64,
    /// For each shard, by its index, any of the TRACEMEND_SHARD_ flags. 0 means that no fault was
    /// found, which is also so of a shard that was never read.
    pub shards: [u8; 256],
}

impl tracemend_report {
    /// `hosts` has the host of each shard.
    pub(super) fn describe(report: &Report, hosts: &[usize]) -> Self {
        let mut shards = [0; MAX_SHARDS];
        for (shard, &host) in hosts.iter().enumerate() {
            shards[shard] = flags_of(report, shard, host);
        }
        Self {
            bytes_moved: report.bytes_moved,
            whole_shard_bytes: report.whole_shard_bytes,
            unchecked_len: report.unchecked_len,
            failed_len: report.failed_len,
            shards,
        }
    }
}

fn flags_of(report: &Report, shard: usize, host: usize) -> u8 {
    let mut flags = 0;
    if report.corrupt_shards.contains(&shard) {
        flags |= TRACEMEND_SHARD_CORRUPT;
    }
    if report.unreadable_shards.contains(&shard) {
        flags |= TRACEMEND_SHARD_UNREADABLE;
    }
    if report.garbling_hosts.contains(&host) {
        flags |= TRACEMEND_SHARD_HOST_GARBLED;
    }
    if report.failed_hosts.contains(&host) {
        flags |= TRACEMEND_SHARD_HOST_FAILED;
    }
    if report.slow_hosts.contains(&host) {
        flags |= TRACEMEND_SHARD_HOST_SLOW;
    }
    flags
}
