//! Makes the plans that a repair needs, and caches them, since most segments need the same one.

use alloc::{collections::VecDeque, sync::Arc, vec::Vec};

use super::cluster::Cluster;
use crate::hosts::Role;
use crate::shard_set::ShardSet;
use crate::{Error, HostPlan, Layout, PlanOptions};

const MAX_CACHED_PLANS: usize = 16;

/// The search gets one move for this many bytes of shard length. At 1 Gbit/s it then takes about a
/// quarter of the time that it saves.
const BYTES_PER_MOVE: u64 = 1600;
const MAX_MOVES: u64 = 300_000;
/// A plan that goes around a bad shard may serve for only a few segments.
const MAX_DETOUR_MOVES: u64 = 20_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PlanStyle {
    /// As few bits as can be found cross between hosts.
    FewestBits,
    /// Other hosts send whole shards.
    Classical,
    /// The rebuilding host hands over whole shards too, so any response can be worked out again.
    AllWhole,
}

/// All that a plan depends on, within one repair.
#[derive(PartialEq)]
struct Situation {
    lost: Vec<usize>,
    helpers: ShardSet,
    style: PlanStyle,
}

struct CachedPlan {
    situation: Situation,
    plan: Arc<HostPlan>,
}

/// The plans that were made last, newest first.
#[derive(Default)]
pub(super) struct PlanCache(VecDeque<CachedPlan>);

impl PlanCache {
    fn get(&self, situation: &Situation) -> Option<Arc<HostPlan>> {
        let mut entries = self.0.iter();
        let cached = entries.find(|cached| cached.situation == *situation)?;
        Some(cached.plan.clone())
    }

    fn insert(&mut self, situation: Situation, plan: Arc<HostPlan>) {
        self.0.truncate(MAX_CACHED_PLANS - 1);
        self.0.push_front(CachedPlan { situation, plan });
    }
}

/// What an attempt needs to get its plans.
pub(super) struct Planning<'a> {
    pub cache: &'a mut PlanCache,
    /// Counts the bytes of these lost shards that are still to be rebuilt, which tells how long a
    /// search is worth. That walks the whole backlog, so it is called only for a new plan.
    pub bytes_at_stake: &'a dyn Fn() -> u64,
}

impl Planning<'_> {
    /// A plan that reads only `fit` shards, and none that is paused if the others will do.
    pub fn plan(
        &mut self,
        cluster: &Cluster,
        lost: &[usize],
        fit: ShardSet,
        style: PlanStyle,
    ) -> Result<Arc<HostPlan>, Error> {
        let situation = |helpers| Situation {
            lost: lost.to_vec(),
            helpers,
            style,
        };
        let unpaused = fit.iter().filter(|&shard| !cluster.is_paused(shard));
        match self.plan_for(cluster, situation(unpaused.collect())) {
            Ok(plan) => Ok(plan),
            Err(_) => self.plan_for(cluster, situation(fit)),
        }
    }

    fn plan_for(
        &mut self,
        cluster: &Cluster,
        situation: Situation,
    ) -> Result<Arc<HostPlan>, Error> {
        if let Some(plan) = self.cache.get(&situation) {
            return Ok(plan);
        }
        let plan = Arc::new(self.make(cluster, &situation)?);
        self.cache.insert(situation, plan.clone());
        Ok(plan)
    }

    fn make(&self, cluster: &Cluster, situation: &Situation) -> Result<HostPlan, Error> {
        let lost = &situation.lost;
        let helpers: Vec<usize> = situation.helpers.iter().collect();
        let options = match situation.style {
            PlanStyle::AllWhole => return all_whole(cluster, lost, &helpers),
            PlanStyle::Classical => PlanOptions::new().classical(true),
            PlanStyle::FewestBits => PlanOptions::new()
                .search(self.moves(cluster, situation), 0)
                .schemes(&cluster.options.schemes),
        };
        let codec = &cluster.codec;
        codec.plan_for_hosts(lost, &helpers, &cluster.layout, &options)
    }

    /// How long to search.
    fn moves(&self, cluster: &Cluster, situation: &Situation) -> u64 {
        if let Some(moves) = cluster.options.moves {
            return moves;
        }
        let is_passed_over =
            |shard| !situation.helpers.contains(shard) && !situation.lost.contains(&shard);
        let limit = if cluster.reachable().any(is_passed_over) {
            MAX_DETOUR_MOVES
        } else {
            MAX_MOVES
        };
        let worthwhile = (self.bytes_at_stake)() / BYTES_PER_MOVE;
        worthwhile.min(limit)
    }
}

/// A classical plan still lets the rebuilding host combine its own shards. So this plans for an
/// outsider, to whom every host sends whole shards, and prefers the shards that are really here.
fn all_whole(cluster: &Cluster, lost: &[usize], helpers: &[usize]) -> Result<HostPlan, Error> {
    let codec = &cluster.codec;
    let hosts = cluster.layout.hosts();
    let mut outsider = 0;
    while hosts.contains(&outsider) {
        outsider += 1;
    }
    let layout = Layout::new(hosts, outsider);
    let options = PlanOptions::new().classical(true);

    let mut nearest = helpers.to_vec();
    nearest.sort_by_key(|&shard| cluster.role_of(shard) != Role::Rebuilds);
    nearest.truncate(codec.data_shards());
    match codec.plan_for_hosts(lost, &nearest, &layout, &options) {
        Ok(plan) => Ok(plan),
        // With a matrix of the user's own, not every `k` shards will do.
        Err(_) => codec.plan_for_hosts(lost, helpers, &layout, &options),
    }
}
