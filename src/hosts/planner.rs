//! Chooses the shares that cost the least between hosts.

use alloc::vec::Vec;

use super::basis::Basis;
use super::layout::{Holding, Role, shards_in};
use super::search::{MAX_LOST, anneal};
use super::{HostPlan, Layout, cut_set, partial_sums};
use crate::field::ByteMap;
use crate::random::Random;
use crate::repair::{Shares, classical_shares, trace_shares};
use crate::scheme::walk::MAX_CHECKS;
use crate::shard_set::ShardSet;
use crate::{Code, Codec, Error, PlanOptions};

/// Past this, a new start gains more than a longer walk.
const MOVES_PER_ROUND: u64 = 250_000;

impl Codec {
    /// One plan for all of the `lost` shards, which moves as little between the hosts of `layout` as
    /// is known, and between equals reads the fewest shards.
    ///
    /// It never moves more than partial sums do, or than the plan of [`Codec::plan_repair_with`]
    /// would without a search. A [search](PlanOptions::search) spends its moves on all of the lost
    /// shards together, if there are at most eight; 20,000 find most of what there is to gain.
    ///
    /// ```
    /// use tracemend::{Codec, Family, Layout, PlanOptions};
    ///
    /// let codec = Codec::new(Family::Vandermonde, 10, 4)?;
    /// let stripe = codec.encode_bytes(&[42; 100_000])?;
    ///
    /// // Host 0 has died with shards 0 and 7, and its replacement rebuilds them.
    /// let layout = Layout::new(&Vec::from_iter((0..14).map(|shard| shard % 7)), 0);
    /// let available = Vec::from_iter((0..14).filter(|shard| shard % 7 != 0));
    /// let plan = codec.plan_for_hosts(&[0, 7], &available, &layout, &PlanOptions::new().search(20_000, 1))?;
    /// assert!(plan.bits() <= 67 && plan.partial_sum_bits() == 80);
    ///
    /// let mut responses = Vec::new();
    /// for helper in plan.helpers() {
    ///     // On that host.
    ///     let shards = Vec::from_iter(helper.shards().iter().map(|&shard| &stripe[shard]));
    ///     let mut answers = Vec::from_iter(helper.queries().iter().map(|query| vec![0; query.response_len(10_000)]));
    ///     tracemend::JointQuery::respond_all(helper.queries(), &shards, &mut answers)?;
    ///     responses.extend(answers);
    /// }
    /// let mut rebuilt = [[0; 10_000]; 2];
    /// plan.rebuild(&responses, &mut rebuilt)?;
    /// assert!(rebuilt[0] == stripe[0] && rebuilt[1] == stripe[7]);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    pub fn plan_for_hosts(
        &self,
        lost: &[usize],
        available: &[usize],
        layout: &Layout,
        options: &PlanOptions<'_>,
    ) -> Result<HostPlan, Error> {
        let (code, available) = (self.code(), self.code().survivors(lost, available)?);
        Error::check_count("or more lost shards", 1, lost.len().min(1))?;
        layout.check(code)?;
        let (k, holdings) = (code.data_shards(), layout.holdings(available));
        let (chosen, _) = match options.classical {
            true => partial_sums::whole(&holdings, k),
            false => partial_sums::cheapest(&holdings, k, lost.len()),
        };
        // With a matrix that is not MDS, those may not do.
        let shares = classical_shares(code, lost, chosen)
            .or_else(|_| classical_shares(code, lost, available))?;
        let mut planner = Planner {
            code,
            lost,
            holdings: &holdings,
            cost: cost(&holdings, &shares),
            best: shares,
        };
        if !options.classical {
            planner.improve(available, options)?;
        }
        HostPlan::from_shares(
            self,
            lost,
            layout,
            &holdings,
            &planner.best,
            options.classical,
        )
    }
}

/// The bits between hosts, and the shards that are read.
fn cost(holdings: &[Holding], shares: &Shares) -> (usize, usize) {
    holdings.iter().fold((0, 0), |(bits, read), holding| {
        let basis = Basis::new(&holding.shards, shares, holding.role != Role::Computes);
        (
            bits + if holding.role == Role::Rebuilds {
                0
            } else {
                basis.bits()
            },
            read + basis.shards.len(),
        )
    })
}

struct Planner<'a> {
    code: &'a Code,
    lost: &'a [usize],
    holdings: &'a [Holding],
    best: Shares,
    cost: (usize, usize),
}

impl Planner<'_> {
    fn consider(&mut self, shares: Shares) {
        let cost = cost(self.holdings, &shares);
        if cost < self.cost {
            (self.best, self.cost) = (shares, cost);
        }
    }

    fn improve(&mut self, available: ShardSet, options: &PlanOptions<'_>) -> Result<(), Error> {
        let k = self.code.data_shards();
        if self.code.family().is_some()
            && self.cost.0 <= cut_set::bound(self.holdings, k, self.lost.len())
        {
            return Ok(());
        }
        let (unsearched, choices) = (options.search(0, 0), self.choices_of_helpers());
        self.consider(classical_shares(self.code, self.lost, available)?);
        trace_shares(self.code, self.lost, available, &unsearched)?
            .into_iter()
            .for_each(|shares| self.consider(shares));
        if let ([_], [fewest, _, ..]) = (self.lost, &choices[..]) {
            let shares = trace_shares(self.code, self.lost, *fewest, &unsearched);
            shares
                .into_iter()
                .flatten()
                .for_each(|shares| self.consider(shares));
        }
        if self.lost.len() > MAX_LOST {
            return Ok(());
        }
        let mut random = Random::new(options.seed);
        choices.iter().try_for_each(|&helpers| {
            self.search(helpers, options.moves / choices.len() as u64, &mut random)
        })
    }

    /// A shard on a host that only returns bytes costs eight bits or none, so a search takes some
    /// number of those as given: from the fewest that leave one to spare, to all.
    fn choices_of_helpers(&self) -> Vec<ShardSet> {
        let others = shards_in(self.holdings, Role::Rebuilds)
            .chain(shards_in(self.holdings, Role::Computes));
        let whole = shards_in(self.holdings, Role::ReturnsBytes);
        let most = whole.clone().count();
        let fewest = (self.code.data_shards() + 1)
            .saturating_sub(others.clone().count())
            .min(most);
        let mut counts = [fewest, most.min(fewest + 1), most].to_vec();
        counts.dedup();
        counts
            .into_iter()
            .map(|count| others.clone().chain(whole.clone().take(count)).collect())
            .collect()
    }

    fn search(
        &mut self,
        allowed: ShardSet,
        mut moves: u64,
        random: &mut Random,
    ) -> Result<(), Error> {
        let k = self.code.data_shards();
        while moves > 0 {
            let round = moves.min(MOVES_PER_ROUND);
            moves -= round;
            let is_used = |&shard: &usize| {
                self.best
                    .iter()
                    .any(|of_lost| of_lost[shard] != ByteMap::ZERO)
            };
            let mut helpers: ShardSet = allowed.iter().filter(is_used).collect();
            let is_allowed = helpers.len() == (0..self.code.total_shards()).filter(is_used).count();
            for shard in shards_in(self.holdings, Role::Rebuilds).chain(allowed.iter()) {
                if helpers.len() < k + MAX_CHECKS {
                    helpers.insert(shard);
                }
            }
            let Ok(fresh) = classical_shares(self.code, self.lost, helpers) else {
                return Ok(());
            };
            // A known scheme is often a deep, narrow minimum, so most moves go to a fresh start.
            let onward = if is_allowed && helpers.len() > k && self.cost.1 > k {
                round / 4
            } else {
                0
            };
            for (start, moves) in [(self.best.clone(), onward), (fresh, round - onward)] {
                if moves > 0 {
                    self.consider(anneal(
                        self.code,
                        self.holdings,
                        &start,
                        helpers,
                        moves,
                        random,
                    )?);
                }
            }
        }
        Ok(())
    }
}
