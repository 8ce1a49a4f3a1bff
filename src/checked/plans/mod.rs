//! Gets a repair the plans that it needs, and decides how long to search for each.

mod cache;
mod entry;
mod lock;
mod situation;

use alloc::sync::Arc;

pub use cache::PlanCache;
pub(super) use situation::PlanStyle;

use super::Options;
use super::cluster::Cluster;
use crate::shard_set::ShardSet;
use crate::{Error, HostPlan};
use entry::SearchWish;
use situation::Situation;

/// The capacity of the cache of a repair that was given none.
const OWN_CAPACITY: usize = 64;

const MAX_MOVES: u64 = 300_000;
/// A plan that goes around a bad shard may serve for only a few segments.
const MAX_DETOUR_MOVES: u64 = 20_000;

/// What an attempt wants a plan for.
pub(super) struct Need<'a> {
    pub lost: &'a [usize],
    /// The shards that it may read.
    pub fit: ShardSet,
    pub style: PlanStyle,
    /// The bytes of shard length that it will serve now, and those that it may serve later.
    pub len: u64,
    pub bytes_ahead: u64,
}

pub(super) struct Planning {
    cache: PlanCache,
    /// How many more moves the present poll may search for.
    moves_left: u64,
}

impl Planning {
    pub fn new(options: &Options) -> Self {
        let own_cache = || PlanCache::new(OWN_CAPACITY);
        Self {
            cache: options.plans.clone().unwrap_or_else(own_cache),
            moves_left: 0,
        }
    }

    pub fn begin_poll(&mut self, cluster: &Cluster) {
        let total_shards = cluster.codec.total_shards();
        self.moves_left = cluster.options.moves_per_poll_for(total_shards);
    }

    /// A plan that goes around slow hosts if the others will do, and around paused shards too.
    pub fn plan(&mut self, cluster: &Cluster, need: &Need<'_>) -> Result<Arc<HostPlan>, Error> {
        let fit = need.fit;
        let is_slow = |&shard: &usize| cluster.is_on_slow_host(shard);
        let slow: ShardSet = fit.iter().filter(is_slow).collect();
        let is_paused = |&shard: &usize| cluster.is_paused(shard);
        let paused: ShardSet = fit.iter().filter(is_paused).collect();

        for avoided in [slow.with(paused), slow, paused] {
            if let Ok(plan) = self.plan_from(cluster, need, fit.without(avoided)) {
                return Ok(plan);
            }
        }
        self.plan_from(cluster, need, fit)
    }

    fn plan_from(
        &mut self,
        cluster: &Cluster,
        need: &Need<'_>,
        helpers: ShardSet,
    ) -> Result<Arc<HostPlan>, Error> {
        let codec = &cluster.codec;
        let options = &cluster.options;
        let situation = Situation::new(
            codec,
            &cluster.layout,
            need.lost,
            helpers,
            need.style,
            options,
        );

        let unused = cluster.reachable().without(helpers);
        let is_detour = unused.iter().any(|shard| !need.lost.contains(&shard));
        let wish = match options.moves {
            Some(moves) => SearchWish::Exactly(moves),
            None => SearchWish::Worthwhile {
                len: need.len,
                bytes_ahead: need.bytes_ahead,
                limit: if is_detour {
                    MAX_DETOUR_MOVES
                } else {
                    MAX_MOVES
                },
            },
        };
        let found = self.cache.find(codec, &situation, wish, self.moves_left)?;
        self.moves_left -= found.moves_made;
        Ok(found.plan)
    }
}
