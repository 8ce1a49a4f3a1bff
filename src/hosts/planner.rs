//! Chooses the shares that cost the least between hosts.
//!
//! It starts from partial sums, and keeps whichever of these is cheaper:
//!
//! 1. classical repair from the first `k` available shards;
//! 2. the known schemes of trace repair, which take no account of hosts;
//! 3. what a search finds, if the caller asks for one.

use alloc::{vec, vec::Vec};

use super::basis::{Basis, shards_to_read};
use super::layout::{Holding, Role, shards_in};
use super::plan::HostsSend;
use super::search::{MAX_LOST, anneal};
use super::{HostPlan, Layout, cut_set, partial_sums};
use crate::random::Random;
use crate::repair::arguments::check_some_lost;
use crate::repair::{Shares, classical_shares, has_share, trace_shares};
use crate::scheme::walk::MAX_CHECKS;
use crate::shard_set::ShardSet;
use crate::{Code, Codec, Error, PlanOptions};

/// The most moves in one round of the search. Past this, a new start gains more than a longer walk.
const MOVES_PER_ROUND: u64 = 250_000;

/// One move in so many goes on from the best shares so far. A known scheme is often cheaper than
/// everything near it, so most moves go to a fresh start.
const ONWARD_ONE_IN: u64 = 4;

impl Codec {
    /// One plan for all of the `lost` shards, which moves as little between the hosts of `layout` as
    /// is known, and between equals reads the fewest shards. [`HostPlan`] has an example.
    ///
    /// It never moves more than [partial sums](HostPlan::partial_sum_bits) do, or than the plan of
    /// [`Codec::plan_repair_with`] would without a search. A [search](PlanOptions::search) spends its
    /// moves on all of the lost shards together, if there are at most eight; 20,000 find most of what
    /// there is to gain. A [classical](PlanOptions::classical) plan fetches whole shards instead.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`], [`Error::DuplicateShard`] or [`Error::LostAndAvailable`] if a
    ///   shard is not of this code, or is named twice.
    /// - [`Error::TooFewShards`] if fewer than `k` shards are available.
    /// - [`Error::WrongCount`] if `lost` is empty, or the layout does not have a host for each shard.
    /// - [`Error::NotMds`] if the code has a matrix of your own, with which the available shards do
    ///   not determine a lost one.
    pub fn plan_for_hosts(
        &self,
        lost: &[usize],
        available: &[usize],
        layout: &Layout,
        options: &PlanOptions<'_>,
    ) -> Result<HostPlan, Error> {
        let code = self.code();
        let available = code.survivors(lost, available)?;
        check_some_lost(lost)?;
        layout.check(code)?;

        let k = code.data_shards();
        let holdings = layout.holdings(available);
        if options.classical {
            let chosen = partial_sums::whole(&holdings, k);
            let shares = classical_shares_preferring(code, lost, chosen.shards, available)?;
            let hosts_send = HostsSend::WholeShards;
            return HostPlan::from_shares(self, lost, layout, &holdings, &shares, hosts_send);
        }

        let chosen = partial_sums::cheapest(&holdings, k, lost.len());
        let start = classical_shares_preferring(code, lost, chosen.shards, available)?;
        let mut best = BestShares::new(code, lost, &holdings, start);
        best.improve(available, options)?;
        let hosts_send = HostsSend::FewestBits;
        HostPlan::from_shares(self, lost, layout, &holdings, &best.shares, hosts_send)
    }
}

/// Classical repair from the `preferred` shards. With a matrix that is not MDS those may not do, and
/// any of the `available` ones are then taken.
fn classical_shares_preferring(
    code: &Code,
    lost: &[usize],
    preferred: ShardSet,
    available: ShardSet,
) -> Result<Shares, Error> {
    match classical_shares(code, lost, preferred) {
        Ok(shares) => Ok(shares),
        Err(_) => classical_shares(code, lost, available),
    }
}

/// What some shares cost. Costs are compared by their bits, and then by the shards read.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct CostBetweenHosts {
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
struct BestShares<'a> {
    code: &'a Code,
    lost: &'a [usize],
    holdings: &'a [Holding],
    shares: Shares,
    cost: CostBetweenHosts,
}

impl<'a> BestShares<'a> {
    fn new(code: &'a Code, lost: &'a [usize], holdings: &'a [Holding], shares: Shares) -> Self {
        let cost = CostBetweenHosts::of(&shares, holdings);
        Self {
            code,
            lost,
            holdings,
            shares,
            cost,
        }
    }

    /// Keeps these shares if they are cheaper.
    fn consider(&mut self, shares: Shares) {
        let cost = CostBetweenHosts::of(&shares, self.holdings);
        if cost < self.cost {
            self.shares = shares;
            self.cost = cost;
        }
    }

    /// Tries every other source of shares.
    fn improve(&mut self, available: ShardSet, options: &PlanOptions<'_>) -> Result<(), Error> {
        if self.meets_the_bound() {
            return Ok(());
        }
        let pools = self.helper_pools();
        self.consider_known(available, &pools, options)?;

        if self.lost.len() > MAX_LOST {
            return Ok(());
        }
        let moves_per_pool = options.moves / pools.len() as u64;
        let mut random = Random::new(options.seed);
        for pool in pools {
            self.search(pool, moves_per_pool, &mut random)?;
        }
        Ok(())
    }

    /// Whether no shares can cost fewer bits.
    fn meets_the_bound(&self) -> bool {
        // The bound holds for MDS codes. Those of the families are, and a user's own need not be.
        if self.code.family().is_none() {
            return false;
        }
        let bound = cut_set::bound(self.holdings, self.code.data_shards(), self.lost.len());
        self.cost.bits <= bound
    }

    /// The sets of shards that are worth drawing helpers from, smallest first.
    ///
    /// A shard on a host that only returns bytes costs eight bits or none, which the search cannot
    /// weigh. So each pool fixes how many of those are taken: the fewest that leave one shard to spare,
    /// one more than that, or all. The shards of the other hosts are in every pool.
    fn helper_pools(&self) -> Vec<ShardSet> {
        let local = shards_in(self.holdings, Role::Rebuilds);
        let computing = shards_in(self.holdings, Role::Computes);
        let in_every_pool: ShardSet = local.chain(computing).collect();
        let bytes_only = shards_in(self.holdings, Role::ReturnsBytes);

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
    fn consider_known(
        &mut self,
        available: ShardSet,
        pools: &[ShardSet],
        options: &PlanOptions<'_>,
    ) -> Result<(), Error> {
        let classical = classical_shares(self.code, self.lost, available)?;
        self.consider(classical);

        let unsearched = options.search(0, 0);
        if let Some(traced) = trace_shares(self.code, self.lost, available, &unsearched)? {
            self.consider(traced);
        }

        // A scheme on the smallest pool fetches fewer whole shards. With a matrix that is not MDS
        // that pool may not determine the lost shard, which is no error.
        if self.lost.len() == 1 && pools.len() > 1 {
            let on_smallest = trace_shares(self.code, self.lost, pools[0], &unsearched);
            if let Ok(Some(traced)) = on_smallest {
                self.consider(traced);
            }
        }
        Ok(())
    }

    /// Spends `moves` moves on shares that use only the shards of one pool.
    fn search(&mut self, pool: ShardSet, moves: u64, random: &mut Random) -> Result<(), Error> {
        let mut moves_left = moves;
        while moves_left > 0 {
            let round = moves_left.min(MOVES_PER_ROUND);
            moves_left -= round;

            let helpers = self.helpers_for_round(pool);
            let Ok(fresh) = classical_shares(self.code, self.lost, helpers) else {
                // These helpers do not determine the lost shards, as the matrix is not MDS.
                return Ok(());
            };
            let onward_moves = if self.is_worth_going_on_from(pool, helpers) {
                round / ONWARD_ONE_IN
            } else {
                0
            };
            if onward_moves > 0 {
                let found = self.walk_from(&self.shares, helpers, onward_moves, random)?;
                self.consider(found);
            }
            let found = self.walk_from(&fresh, helpers, round - onward_moves, random)?;
            self.consider(found);
        }
        Ok(())
    }

    /// The shards of a pool that one round may use.
    ///
    /// A walk can only handle so many beyond `k`. Those that the best shares read come first, then
    /// the rebuilder's own, and then the rest.
    fn helpers_for_round(&self, pool: ShardSet) -> ShardSet {
        let is_read = |&shard: &usize| has_share(shard, &self.shares);
        let mut helpers: ShardSet = pool.iter().filter(is_read).collect();

        let most = self.code.data_shards() + MAX_CHECKS;
        let local = shards_in(self.holdings, Role::Rebuilds);
        for shard in local.chain(pool.iter()) {
            if helpers.len() < most {
                helpers.insert(shard);
            }
        }
        helpers
    }

    /// Whether a walk among the `helpers` should start from the best shares, besides afresh.
    fn is_worth_going_on_from(&self, pool: ShardSet, helpers: ShardSet) -> bool {
        let k = self.code.data_shards();
        let is_read = |&shard: &usize| has_share(shard, &self.shares);
        let mut read = (0..self.code.total_shards()).filter(is_read);
        let stays_in_pool = read.all(|shard| pool.contains(shard));
        let has_room_to_move = helpers.len() > k;
        // Shares that read only `k` shards are classical, and so no different from a fresh start.
        let is_classical = self.cost.shards_read <= k;
        stays_in_pool && has_room_to_move && !is_classical
    }

    /// The best shares that one walk meets.
    fn walk_from(
        &self,
        start: &Shares,
        helpers: ShardSet,
        moves: u64,
        random: &mut Random,
    ) -> Result<Shares, Error> {
        anneal(self.code, self.holdings, start, helpers, moves, random)
    }
}
