//! Chooses the shares that cost the least between hosts.
//!
//! It starts from partial sums, and keeps whichever of these is cheaper:
//!
//! 1. classical repair from the first `k` available shards;
//! 2. the known schemes of trace repair, which take no account of hosts;
//! 3. what a search finds, if the caller asks for one.

use alloc::collections::VecDeque;

use super::best_shares::{BestShares, CostBetweenHosts};
use super::plan::HostsSend;
use super::search::{HostWalk, MAX_LOST};
use super::{HostPlan, Layout, partial_sums};
use crate::code::Effort;
use crate::random::Random;
use crate::repair::arguments::check_some_lost;
use crate::repair::{Shares, classical_shares};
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
    /// - [`Error::TooFewShards`] if fewer than `k` shards are available, and they will not do.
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
        let available = self.code().survivors(lost, available)?;
        check_some_lost(lost)?;
        layout.check(self.code())?;

        if options.classical {
            return self.classical_plan_for_hosts(lost, available, layout);
        }
        let mut planner = HostPlanner::new(self, lost, available, layout, options)?;
        planner.begin_search(options.moves);
        planner.search(u64::MAX)?;
        planner.plan()
    }

    fn classical_plan_for_hosts(
        &self,
        lost: &[usize],
        available: ShardSet,
        layout: &Layout,
    ) -> Result<HostPlan, Error> {
        let holdings = layout.holdings(available);
        let chosen = partial_sums::whole(&holdings, self.data_shards());
        let shares = classical_shares_preferring(self.code(), lost, chosen.shards, available)?;
        let hosts_send = HostsSend::WholeShards;
        HostPlan::from_shares(self, lost, layout, &holdings, &shares, hosts_send)
    }
}

/// The planning of one repair. Its search can be made a few moves at a time, on any thread.
pub(crate) struct HostPlanner {
    codec: Codec,
    layout: Layout,
    best: BestShares,
    random: Random,
    /// The moves that are not given to a walk yet, first to last.
    budgets: VecDeque<PoolBudget>,
    /// The walks of the present round, first to last.
    walks: VecDeque<HostWalk>,
    moves_made: u64,
}

/// Moves to spend on shares that use only the shards of one pool.
struct PoolBudget {
    pool: ShardSet,
    moves: u64,
}

impl HostPlanner {
    /// Tries all that needs no search. The arguments have been checked.
    pub fn new(
        codec: &Codec,
        lost: &[usize],
        available: ShardSet,
        layout: &Layout,
        options: &PlanOptions<'_>,
    ) -> Result<Self, Error> {
        let code = codec.code();
        let holdings = layout.holdings(available);
        let chosen = partial_sums::cheapest(&holdings, code.data_shards(), lost.len());
        let start = classical_shares_preferring(code, lost, chosen.shards, available)?;
        let mut best = BestShares::new(code, lost, holdings, start);
        best.consider_known(available, options)?;
        Ok(Self {
            codec: codec.clone(),
            layout: layout.clone(),
            best,
            random: Random::new(options.seed),
            budgets: VecDeque::new(),
            walks: VecDeque::new(),
            moves_made: 0,
        })
    }

    /// Queues a search of this many moves, behind any that is under way.
    pub fn begin_search(&mut self, moves: u64) {
        if self.best.is_final() || self.best.lost.len() > MAX_LOST {
            return;
        }
        let pools = self.best.helper_pools();
        let moves = moves / pools.len() as u64;
        if moves > 0 {
            for pool in pools {
                self.budgets.push_back(PoolBudget { pool, moves });
            }
        }
    }

    pub fn is_searching(&self) -> bool {
        !self.walks.is_empty() || !self.budgets.is_empty()
    }

    /// Makes up to `limit` of the queued moves, and returns how many it made.
    pub fn search(&mut self, limit: u64) -> Result<u64, Error> {
        let mut made = 0;
        while made < limit && self.is_searching() {
            let Some(mut walk) = self.walks.pop_front() else {
                self.begin_round()?;
                continue;
            };
            let moves = walk.moves_left().min(limit - made);
            walk.advance(moves, &mut self.random);
            made += moves;
            if walk.moves_left() == 0 {
                self.best.consider(walk.into_best());
            } else {
                self.walks.push_front(walk);
            }
        }
        self.moves_made += made;
        Ok(made)
    }

    pub fn has_searched(&self) -> bool {
        self.moves_made > 0
    }

    /// What the best plan so far costs.
    pub fn cost(&self) -> CostBetweenHosts {
        self.best.cost
    }

    /// The best plan so far.
    pub fn plan(&self) -> Result<HostPlan, Error> {
        let best = &self.best;
        HostPlan::from_shares(
            &self.codec,
            &best.lost,
            &self.layout,
            &best.holdings,
            &best.shares,
            HostsSend::FewestBits,
        )
    }

    /// Gives one round of the first budget to one walk or two.
    fn begin_round(&mut self) -> Result<(), Error> {
        let Some(PoolBudget { pool, moves }) = self.budgets.pop_front() else {
            return Ok(());
        };
        let best = &self.best;
        let helpers = best.helpers_for_round(pool);
        let Ok(fresh) = classical_shares(&best.code, &best.lost, helpers) else {
            // These helpers do not determine the lost shards, as the matrix is not MDS.
            return Ok(());
        };
        let round = moves.min(MOVES_PER_ROUND);
        if round < moves {
            let moves = moves - round;
            self.budgets.push_front(PoolBudget { pool, moves });
        }

        let walk_from =
            |start, moves| HostWalk::new(&best.code, &best.holdings, start, helpers, moves);
        let onward_moves = if best.is_worth_going_on_from(pool, helpers) {
            round / ONWARD_ONE_IN
        } else {
            0
        };
        if onward_moves > 0 {
            let onward = walk_from(best.shares.clone(), onward_moves)?;
            self.walks.push_back(onward);
        }
        let afresh = walk_from(fresh, round - onward_moves)?;
        self.walks.push_back(afresh);
        Ok(())
    }
}

/// Classical repair from the `preferred` shards. With a matrix that is not MDS those may not do, or a
/// local group among the other `available` ones may be fewer.
fn classical_shares_preferring(
    code: &Code,
    lost: &[usize],
    preferred: ShardSet,
    available: ShardSet,
) -> Result<Shares, Error> {
    let fewest = code.fewest_sources(lost, available, Effort::Thorough);
    if fewest.len() < code.data_shards() {
        return classical_shares(code, lost, fewest);
    }
    match classical_shares(code, lost, preferred) {
        Ok(shares) => Ok(shares),
        Err(_) => classical_shares(code, lost, available),
    }
}
