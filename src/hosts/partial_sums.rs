//! Chooses the `k` shards from which classical repair is cheapest between hosts.
//!
//! Classical repair adds up multiples of `k` shards. With *partial sums* (Mitra et al., EuroSys
//! 2016), each host adds up its own terms first. It then sends one sum for each lost shard, however
//! many of its shards are read, or the shards themselves if those are fewer. So a host with four
//! shards sends as little for one lost shard as a host with one, and the choice of shards matters.
//!
//! Making that choice is a knapsack problem, which a table solves. The table has the cheapest way
//! to get 0, 1, … `k` shards from the hosts so far, and takes in one host at a time. The cheapest
//! way to get `t` shards with one more host is to take some count `c` from it, and the other `t − c`
//! in the way that the table already has. Every `c` is tried.

use alloc::{vec, vec::Vec};

use super::layout::{Holding, Role, shards_in};
use crate::shard_set::ShardSet;

/// Shards to read, and what reading them costs.
#[derive(Clone, Copy, Default)]
pub(super) struct ChosenShards {
    pub shards: ShardSet,
    /// The bits that cross between hosts, for each byte of shard length.
    pub bits: usize,
}

/// The `k` shards whose partial sums cost the least. If there are fewer, it takes them all.
pub(super) fn cheapest(holdings: &[Holding], k: usize, lost_count: usize) -> ChosenShards {
    // Entry `t` is the cheapest choice of `t` shards.
    let mut table = vec![ChosenShards::default()];
    for holding in holdings {
        let most_before = table.len() - 1;
        let most = k.min(most_before + holding.shards.len());
        let mut with_host = Vec::with_capacity(most + 1);
        for total in 0..=most {
            with_host.push(cheapest_with(holding, total, &table, lost_count));
        }
        table = with_host;
    }
    table[table.len() - 1]
}

/// The cheapest choice of `total` shards, from one host and from those that the `table` covers.
fn cheapest_with(
    holding: &Holding,
    total: usize,
    table: &[ChosenShards],
    lost_count: usize,
) -> ChosenShards {
    let bits_with = |count: usize| table[total - count].bits + price(holding, count, lost_count);

    let fewest = total.saturating_sub(table.len() - 1);
    let most = total.min(holding.shards.len());
    let mut best_count = fewest;
    for count in fewest + 1..=most {
        if bits_with(count) < bits_with(best_count) {
            best_count = count;
        }
    }

    let mut shards = table[total - best_count].shards;
    for &shard in &holding.shards[..best_count] {
        shards.insert(shard);
    }
    ChosenShards {
        shards,
        bits: bits_with(best_count),
    }
}

/// The bits that a host sends if `count` of its shards are read.
fn price(holding: &Holding, count: usize, lost_count: usize) -> usize {
    match holding.role {
        Role::Rebuilds => 0,
        Role::Computes => 8 * count.min(lost_count),
        Role::ReturnsBytes => 8 * count,
    }
}

/// The `k` shards to fetch whole: the rebuilder's own, and then the others in ascending order.
pub(super) fn whole(holdings: &[Holding], k: usize) -> ChosenShards {
    let local = shards_in(holdings, Role::Rebuilds);
    let local_count = local.clone().count();
    let computing = shards_in(holdings, Role::Computes);
    let bytes_only = shards_in(holdings, Role::ReturnsBytes);
    let remote: ShardSet = computing.chain(bytes_only).collect();

    let shards: ShardSet = local.chain(remote.iter()).take(k).collect();
    let fetched = shards.len().saturating_sub(local_count);
    ChosenShards {
        shards,
        bits: 8 * fetched,
    }
}
