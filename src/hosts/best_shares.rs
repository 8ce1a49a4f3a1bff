//! The cheapest shares that the planner has found so far, and where it may look for cheaper ones.

use alloc::{vec, vec::Vec};

use super::basis::{Basis, shards_to_read};
use super::cut_set;
use super::layout::{Holding, Role, shards_in};
use crate::repair::{Shares, classical_shares, has_share, trace_shares};
use crate::scheme::walk::MAX_CHECKS;
use crate::shard_set::ShardSet;
use crate::{Code, Error, PlanOptions};

/// What some shares cost. Costs are compared by their bits, and then by the shards read.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CostBetweenHosts {
    bits: usize,
    shards_read: usize,
}

impl CostBetweenHosts {
    fn of(shares: &Shares, holdings: &[Holding]) -> Self {
        let mut cost = Self::default();
        for holding in holdings {
            let read = shards_to_read(&holding.shards, shares);
            cost.shards_read += read.len();
            cost.bits += match holding.role {
                Role::Rebuilds => 0,
                Role::Computes => Basis::shortest(&read, shares).bits(),
                Role::ReturnsBytes => 8 * read.len(),
            };
        }
        cost
    }
}

/// The cheapest shares that have been found so far, with the repair that they are for.
pub(super) struct BestShares {
    pub code: Code,
    pub lost: Vec<usize>,
    pub holdings: Vec<Holding>,
    pub shares: Shares,
    pub cost: CostBetweenHosts,
    /// No shares cost fewer bits.
    least_bits: Option<usize>,
}

impl BestShares {
    pub fn new(code: &Code, lost: &[usize], holdings: Vec<Holding>, shares: Shares) -> Self {
        // The bound holds for MDS codes. Those of the families are, and a user's own need not be.
        let bound = |_| cut_set::bound(&holdings, code.data_shards(), lost.len());
        Self {
            code: code.clone(),
            lost: lost.to_vec(),
            cost: CostBetweenHosts::of(&shares, &holdings),
            least_bits: code.family().map(bound),
            holdings,
            shares,
        }
    }

    /// Keeps these shares if they are cheaper.
    pub fn consider(&mut self, shares: Shares) {
        let cost = CostBetweenHosts::of(&shares, &self.holdings);
        if cost < self.cost {
            self.shares = shares;
            self.cost = cost;
        }
    }

    /// Whether no shares can cost fewer bits.
    pub fn is_final(&self) -> bool {
        self.least_bits.is_some_and(|least| self.cost.bits <= least)
    }

    /// The sets of shards that are worth drawing helpers from, smallest first.
    ///
    /// A shard on a host that only returns bytes costs eight bits or none, which the search cannot
    /// weigh. So each pool fixes how many of those are taken: the fewest that leave one shard to spare,
    /// one more than that, or all. The shards of the other hosts are in every pool.
    pub fn helper_pools(&self) -> Vec<ShardSet> {
        let local = shards_in(&self.holdings, Role::Rebuilds);
        let computing = shards_in(&self.holdings, Role::Computes);
        let in_every_pool: ShardSet = local.chain(computing).collect();
        let bytes_only = shards_in(&self.holdings, Role::ReturnsBytes);

        let all = bytes_only.clone().count();
        let with_one_spare = self.code.data_shards() + 1;
        let fewest = with_one_spare.saturating_sub(in_every_pool.len()).min(all);
        let one_more = (fewest + 1).min(all);
        let mut counts = vec![fewest, one_more, all];
        counts.dedup();

        let mut pools = Vec::with_capacity(counts.len());
        for count in counts {
            let mut pool = in_every_pool;
            for shard in bytes_only.clone().take(count) {
                pool.insert(shard);
            }
            pools.push(pool);
        }
        pools
    }

    /// Tries the repairs that need no search.
    pub fn consider_known(
        &mut self,
        available: ShardSet,
        options: &PlanOptions<'_>,
    ) -> Result<(), Error> {
        if self.is_final() {
            return Ok(());
        }
        let classical = classical_shares(&self.code, &self.lost, available)?;
        self.consider(classical);

        let unsearched = options.search(0, 0);
        if let Some(traced) = trace_shares(&self.code, &self.lost, available, &unsearched)? {
            self.consider(traced);
        }

        // A scheme on the smallest pool fetches fewer whole shards. With a matrix that is not MDS
        // that pool may not determine the lost shard, which is no error.
        let pools = self.helper_pools();
        if self.lost.len() == 1 && pools.len() > 1 {
            let on_smallest = trace_shares(&self.code, &self.lost, pools[0], &unsearched);
            if let Ok(Some(traced)) = on_smallest {
                self.consider(traced);
            }
        }
        Ok(())
    }

    /// The shards of a pool that one round may use.
    ///
    /// A walk can only handle so many beyond `k`. Those that the best shares read come first, then
    /// the rebuilder's own, and then the rest.
    pub fn helpers_for_round(&self, pool: ShardSet) -> ShardSet {
        let is_read = |&shard: &usize| has_share(shard, &self.shares);
        let mut helpers: ShardSet = pool.iter().filter(is_read).collect();

        let most = self.code.data_shards() + MAX_CHECKS;
        let local = shards_in(&self.holdings, Role::Rebuilds);
        for shard in local.chain(pool.iter()) {
            if helpers.len() < most {
                helpers.insert(shard);
            }
        }
        helpers
    }

    /// Whether a walk among the `helpers` should start from the best shares, besides afresh.
    pub fn is_worth_going_on_from(&self, pool: ShardSet, helpers: ShardSet) -> bool {
        let k = self.code.data_shards();
        let is_read = |&shard: &usize| has_share(shard, &self.shares);
        let mut read = (0..self.code.total_shards()).filter(is_read);
        let stays_in_pool = read.all(|shard| pool.contains(shard));
        let has_room_to_move = helpers.len() > k;
        // Shares that read only `k` shards are classical, and so no different from a fresh start.
        let is_classical = self.cost.shards_read <= k;
        stays_in_pool && has_room_to_move && !is_classical
    }
}
