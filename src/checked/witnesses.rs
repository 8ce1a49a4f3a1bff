//! Chooses the *witnesses*: shards that the plan does not need, and that are read only for their
//! digests.

use alloc::vec::Vec;

use super::cluster::Cluster;
use crate::hosts::Role;
use crate::shard_set::ShardSet;

/// Which witnesses are heard. At any level, they are as many as it takes to check anything at all.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Witnesses {
    /// All that are cheap.
    Enough,
    /// Dear ones too, because something is amiss. Only slow hosts are spared.
    Prompt,
    /// Every shard.
    All,
}

impl Witnesses {
    /// The next level, for when these have not settled the matter.
    pub fn more(self) -> Self {
        match self {
            Self::Enough => Self::Prompt,
            Self::Prompt | Self::All => Self::All,
        }
    }

    /// The `fit` shards to ask, given that the `covered` ones are heard anyway.
    pub fn choose(self, cluster: &Cluster, fit: ShardSet, covered: ShardSet) -> Vec<usize> {
        let mut candidates: Vec<usize> = fit.without(covered).iter().collect();
        let is_slow = |shard: usize| cluster.is_on_slow_host(shard);
        let is_dear = |shard: usize| is_dear(cluster, shard);
        candidates.sort_by_key(|&shard| (is_slow(shard), is_dear(shard), cluster.is_paused(shard)));

        let wanted = candidates.partition_point(|&shard| match self {
            Self::Enough => !is_slow(shard) && !is_dear(shard),
            Self::Prompt => !is_slow(shard),
            Self::All => true,
        });
        let lacking = if cluster.options.checksummed {
            0
        } else {
            (cluster.codec.data_shards() + 1).saturating_sub(covered.len())
        };
        candidates.truncate(wanted.max(lacking));
        candidates
    }
}

/// A host that only returns bytes must send the whole shard. And where shards have checksums of
/// their own, even reading one is a waste.
fn is_dear(cluster: &Cluster, shard: usize) -> bool {
    cluster.options.checksummed || cluster.role_of(shard) == Role::ReturnsBytes
}
