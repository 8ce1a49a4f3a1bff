//! What has been learnt of the hosts and their shards, across segments.

use alloc::{vec, vec::Vec};

use super::{Options, Report};
use crate::shard_set::ShardSet;
use crate::{Codec, Layout};

/// A host is dropped when so many of its replies were wrong.
const MAX_STRIKES: usize = 3;

/// For so many segments no plan counts on a shard that was bad. It doubles each time.
const FIRST_PAUSE: u64 = 16;

pub(super) struct Cluster {
    pub codec: Codec,
    pub layout: Layout,
    pub options: Options,
    pub report: Report,
    /// How many segments have been begun.
    pub clock: u64,
    available: ShardSet,
    /// A host for each wrong reply.
    strikes: Vec<usize>,
    /// For each shard, when its pause ends and how long the next one is.
    pauses: Vec<(u64, u64)>,
}

fn note(sorted: &mut Vec<usize>, member: usize) {
    if let Err(place) = sorted.binary_search(&member) {
        sorted.insert(place, member);
    }
}

impl Cluster {
    pub fn new(codec: &Codec, layout: &Layout, available: ShardSet, options: Options) -> Self {
        let (pauses, report) = (
            vec![(0, FIRST_PAUSE); codec.total_shards()],
            Report::default(),
        );
        Self {
            codec: codec.clone(),
            layout: layout.clone(),
            options,
            report,
            clock: 0,
            available,
            strikes: Vec::new(),
            pauses,
        }
    }

    pub fn host_of(&self, shard: usize) -> usize {
        self.layout.hosts()[shard]
    }

    pub fn is_up(&self, host: usize) -> bool {
        !self.report.failed_hosts.contains(&host)
    }

    /// The shards whose hosts have not failed.
    pub fn reachable(&self) -> impl Iterator<Item = usize> + Clone {
        self.available
            .iter()
            .filter(|&shard| self.is_up(self.host_of(shard)))
    }

    pub fn is_paused(&self, shard: usize) -> bool {
        self.clock < self.pauses[shard].0
    }

    pub fn fail(&mut self, host: usize) {
        note(&mut self.report.failed_hosts, host);
    }

    pub fn strike(&mut self, host: usize) {
        note(&mut self.report.garbling_hosts, host);
        if self.is_up(host) {
            self.strikes.push(host);
        }
        if self
            .strikes
            .iter()
            .filter(|&&struck| struck == host)
            .count()
            >= MAX_STRIKES
        {
            self.fail(host);
        }
    }

    pub fn found_corrupt(&mut self, shard: usize) {
        note(&mut self.report.corrupt_shards, shard);
        self.pause(shard);
    }

    pub fn found_unreadable(&mut self, shard: usize) {
        note(&mut self.report.unreadable_shards, shard);
        self.pause(shard);
    }

    fn pause(&mut self, shard: usize) {
        let (was_paused, (end, next)) = (self.is_paused(shard), self.pauses[shard]);
        self.pauses[shard] = match was_paused {
            true => (end.max(self.clock + FIRST_PAUSE), next),
            false => (self.clock.saturating_add(next), next.saturating_mul(2)),
        };
    }
}
