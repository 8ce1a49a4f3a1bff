//! What has been learnt of the hosts and their shards, across segments.
//!
//! A host that fails is not asked again until the caller says that it is back, and nor is one that has
//! sent three wrong replies. A shard that was bad in one segment may be sound in the next, so it is
//! only *paused*: for a while, plans go around it if they can. They go around slow hosts likewise.

use alloc::{collections::BTreeMap, vec, vec::Vec};

use super::damage::Damage;
use super::{Options, Report};
use crate::hosts::Role;
use crate::shard_set::ShardSet;
use crate::{Codec, Layout};

/// A host is dropped when this many of its replies were wrong.
const MAX_STRIKES: usize = 3;

/// The length of a shard's first pause, in segments. Each later one is twice as long.
const FIRST_PAUSE: u64 = 16;

/// A shard's pause. Time is counted in segments begun.
#[derive(Clone, Copy)]
struct Pause {
    end: u64,
    next_len: u64,
}

pub(super) struct Cluster {
    pub codec: Codec,
    pub layout: Layout,
    pub options: Options,
    pub report: Report,
    pub segments_begun: u64,
    available: ShardSet,
    /// How many wrong replies each host has sent.
    strikes: BTreeMap<usize, usize>,
    /// One for each shard.
    pauses: Vec<Pause>,
}

impl Cluster {
    pub fn new(codec: &Codec, layout: &Layout, available: ShardSet, options: Options) -> Self {
        let never_paused = Pause {
            end: 0,
            next_len: FIRST_PAUSE,
        };
        Self {
            codec: codec.clone(),
            layout: layout.clone(),
            options,
            report: Report::default(),
            segments_begun: 0,
            available,
            strikes: BTreeMap::new(),
            pauses: vec![never_paused; codec.total_shards()],
        }
    }

    pub fn host_of(&self, shard: usize) -> usize {
        self.layout.hosts()[shard]
    }

    /// The role of the shard's host.
    pub fn role_of(&self, shard: usize) -> Role {
        self.layout.role(self.host_of(shard))
    }

    pub fn is_up(&self, host: usize) -> bool {
        !self.report.failed_hosts.contains(&host)
    }

    pub fn is_slow(&self, host: usize) -> bool {
        self.report.slow_hosts.contains(&host)
    }

    pub fn is_on_slow_host(&self, shard: usize) -> bool {
        self.is_slow(self.host_of(shard))
    }

    /// The available shards whose hosts have not failed.
    pub fn reachable(&self) -> ShardSet {
        let is_up = |&shard: &usize| self.is_up(self.host_of(shard));
        self.available.iter().filter(is_up).collect()
    }

    pub fn is_paused(&self, shard: usize) -> bool {
        self.segments_begun < self.pauses[shard].end
    }

    pub fn fail(&mut self, host: usize) {
        insert_sorted(&mut self.report.failed_hosts, host);
    }

    /// A host that holds no shard is passed over, so that the list stays short.
    pub fn mark_slow(&mut self, host: usize) {
        if self.layout.hosts().contains(&host) {
            insert_sorted(&mut self.report.slow_hosts, host);
        }
    }

    pub fn mark_back(&mut self, host: usize) {
        self.report.failed_hosts.retain(|&other| other != host);
        self.report.slow_hosts.retain(|&other| other != host);
        self.strikes.remove(&host);
    }

    /// Counts one wrong reply against a host.
    pub fn strike(&mut self, host: usize) {
        insert_sorted(&mut self.report.garbling_hosts, host);
        let strikes = self.strikes.entry(host).or_default();
        *strikes += 1;
        if *strikes >= MAX_STRIKES {
            self.fail(host);
        }
    }

    /// Reports damage, and pauses its shards.
    pub fn found(&mut self, damage: Damage) {
        self.report_damage(damage);
        for shard in damage.shards().iter() {
            self.pause(shard);
        }
    }

    pub fn report_damage(&mut self, damage: Damage) {
        for shard in damage.corrupt.iter() {
            insert_sorted(&mut self.report.corrupt_shards, shard);
        }
        for shard in damage.unreadable.iter() {
            insert_sorted(&mut self.report.unreadable_shards, shard);
        }
    }

    pub fn pause(&mut self, shard: usize) {
        let now = self.segments_begun;
        let is_paused = self.is_paused(shard);
        let pause = &mut self.pauses[shard];
        if is_paused {
            // Many segments that are under way can meet one stretch of damage. That is one offence.
            pause.end = pause.end.max(now + FIRST_PAUSE);
        } else {
            pause.end = now.saturating_add(pause.next_len);
            pause.next_len = pause.next_len.saturating_mul(2);
        }
    }
}

/// Adds a member to a sorted list, unless it is there already.
fn insert_sorted(list: &mut Vec<usize>, member: usize) {
    if let Err(place) = list.binary_search(&member) {
        list.insert(place, member);
    }
}
