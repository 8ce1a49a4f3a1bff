//! Plans for the situations that a repair meets, each searched for as long as it is worth.

use alloc::{collections::VecDeque, sync::Arc, vec::Vec};

use super::cluster::Cluster;
use crate::hosts::Role;
use crate::shard_set::ShardSet;
use crate::{Error, HostPlan, Layout, PlanOptions};

const MAX_CACHED_PLANS: usize = 16;

/// A move takes about as long as a quarter of what it saves on this many bytes at 1 Gbit/s.
const BYTES_PER_MOVE: u64 = 1600;
const MAX_MOVES: u64 = 300_000;
/// A plan that goes around a bad shard may serve for only a few segments.
const MAX_DETOUR_MOVES: u64 = 20_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    Cheapest,
    /// Other hosts send whole shards.
    Classical,
    /// The rebuilding host too, so that any response can be worked out again.
    AllWhole,
}

type Situation = (Vec<usize>, ShardSet, Method);

#[derive(Default)]
pub(super) struct Planner {
    cache: VecDeque<(Situation, Arc<HostPlan>)>,
}

impl Planner {
    /// `at_stake` tells how many bytes of these lost shards are still to be rebuilt.
    pub fn plan(
        &mut self,
        cluster: &Cluster,
        lost: &[usize],
        helpers: ShardSet,
        method: Method,
        at_stake: &dyn Fn() -> u64,
    ) -> Result<Arc<HostPlan>, Error> {
        let situation = (lost.to_vec(), helpers, method);
        if let Some((_, plan)) = self.cache.iter().find(|(known, _)| *known == situation) {
            return Ok(plan.clone());
        }
        let (codec, layout, available) = (
            &cluster.codec,
            &cluster.layout,
            Vec::from_iter(helpers.iter()),
        );
        let options = PlanOptions::new().classical(method != Method::Cheapest);
        let plan = Arc::new(match method {
            Method::Classical => codec.plan_for_hosts(lost, &available, layout, &options),
            Method::Cheapest => {
                let is_detour = cluster
                    .reachable()
                    .any(|shard| !helpers.contains(shard) && !lost.contains(&shard));
                let worth = || {
                    (at_stake() / BYTES_PER_MOVE).min(if is_detour {
                        MAX_DETOUR_MOVES
                    } else {
                        MAX_MOVES
                    })
                };
                let options = options.search(cluster.options.moves.unwrap_or_else(worth), 0);
                codec.plan_for_hosts(
                    lost,
                    &available,
                    layout,
                    &options.schemes(&cluster.options.schemes),
                )
            }
            Method::AllWhole => {
                let nobody = (0..)
                    .find(|host| !layout.hosts().contains(host))
                    .unwrap_or_default();
                let (outside, mut nearest) =
                    (Layout::new(layout.hosts(), nobody), available.clone());
                nearest.sort_by_key(|&shard| layout.role(cluster.host_of(shard)) != Role::Rebuilds);
                nearest.truncate(codec.data_shards());
                let plan = |shards| codec.plan_for_hosts(lost, shards, &outside, &options);
                plan(&nearest).or_else(|_| plan(&available))
            }
        }?);
        self.cache.truncate(MAX_CACHED_PLANS - 1);
        self.cache.push_front((situation, plan.clone()));
        Ok(plan)
    }
}
