//! The `k` shards from which classical repair is cheapest, when each host sums its share first
//! (Mitra et al., EuroSys 2016).

use alloc::{vec, vec::Vec};

use super::layout::{Holding, Role, shards_in};
use crate::shard_set::ShardSet;

/// The shards, and the bits that cross between hosts. With fewer than `k` there, it takes them all.
pub(super) fn cheapest(holdings: &[Holding], k: usize, lost: usize) -> (ShardSet, usize) {
    // A knapsack: for each count of shards, the least that they cost and what each host gives.
    let mut best: Vec<(usize, ShardSet)> = vec![(0, ShardSet::default())];
    for holding in holdings {
        let price = |count: usize| match holding.role {
            Role::Rebuilds => 0,
            Role::Computes => 8 * count.min(lost),
            Role::ReturnsBytes => 8 * count,
        };
        let extended = |total: usize| {
            let counts = (total + 1).saturating_sub(best.len())..=total.min(holding.shards.len());
            let count = counts
                .min_by_key(|&count| best[total - count].0 + price(count))
                .unwrap_or(0);
            let (bits, mut shards) = best[total - count];
            holding.shards[..count]
                .iter()
                .for_each(|&shard| shards.insert(shard));
            (bits + price(count), shards)
        };
        best = (0..=k.min(best.len() - 1 + holding.shards.len()))
            .map(extended)
            .collect();
    }
    best.pop()
        .map(|(bits, shards)| (shards, bits))
        .unwrap_or_default()
}

/// The `k` shards to fetch whole, the rebuilder's own first, and the bits that the others cost.
pub(super) fn whole(holdings: &[Holding], k: usize) -> (ShardSet, usize) {
    let local = shards_in(holdings, Role::Rebuilds);
    let remote: ShardSet = shards_in(holdings, Role::Computes)
        .chain(shards_in(holdings, Role::ReturnsBytes))
        .collect();
    let shards: ShardSet = local.clone().chain(remote.iter()).take(k).collect();
    (shards, 8 * shards.len().saturating_sub(local.count()))
}
