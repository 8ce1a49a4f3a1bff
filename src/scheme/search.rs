//! Chooses among the sources of schemes, and divides a search's moves between them.

use super::anneal::anneal;
use super::walk::MAX_CHECKS;
use super::{Scheme, catalogue, subspace};
use crate::random::Random;
use crate::shard_set::ShardSet;
use crate::{Code, Error};

/// How often the subspace construction tries each blueprint when there is no search.
const QUICK_TRIES: u64 = 24;

/// The seed of those tries. It is fixed, so that the same question always gets the same scheme.
const QUICK_SEED: u64 = 0;

/// A search tries each blueprint once for this many of its moves, up to [`MAX_TRIES`] times.
const MOVES_PER_TRY: u64 = 64;
const MAX_TRIES: u64 = 4096;

/// Past this, a new start gains more than a longer walk.
const MOVES_PER_ROUND: u64 = 250_000;

impl Scheme {
    /// The cheapest scheme known without a search: from the built-in catalogue, the subspace
    /// construction, or classical repair. It asks only shards that are `available`.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`] if an index is not that of a shard.
    /// - [`Error::DuplicateShard`] if `available` names a shard twice.
    /// - [`Error::LostAndAvailable`] if it names `lost`.
    /// - [`Error::TooFewShards`] if it names fewer than `k`, and they will not do.
    /// - [`Error::NotMds`] if the code's matrix is your own, and the available shards do not
    ///   determine the lost one.
    pub fn best_known(code: &Code, lost: usize, available: &[usize]) -> Result<Self, Error> {
        let available = code.survivors(&[lost], available)?;
        Self::known(code, lost, available)
    }

    /// Searches for a scheme by simulated annealing. The result is never worse than
    /// [`Scheme::best_known`], and in one release the same arguments give the same scheme on
    /// every machine.
    ///
    /// Time is proportional to `moves`; 20,000 find most of what there is to gain.
    ///
    /// # Errors
    ///
    /// Those of [`Scheme::best_known`].
    pub fn search(
        code: &Code,
        lost: usize,
        available: &[usize],
        moves: u64,
        seed: u64,
    ) -> Result<Self, Error> {
        let available = code.survivors(&[lost], available)?;
        let known = Self::known(code, lost, available)?;
        known.improved(available, moves, seed)
    }

    /// [`Scheme::best_known`], for checked arguments.
    pub(crate) fn known(code: &Code, lost: usize, available: ShardSet) -> Result<Self, Error> {
        let mut best = Self::classical(code, lost, available)?;
        for scheme in catalogue::candidates(code, lost, available) {
            best.keep_cheaper(scheme);
        }
        let mut random = Random::new(QUICK_SEED);
        Ok(subspace::improve(best, available, QUICK_TRIES, &mut random))
    }

    /// The best scheme that a search from this one finds.
    pub(crate) fn improved(
        self,
        available: ShardSet,
        moves: u64,
        seed: u64,
    ) -> Result<Self, Error> {
        if moves == 0 {
            return Ok(self);
        }
        let mut random = Random::new(seed);
        let tries = (moves / MOVES_PER_TRY).min(MAX_TRIES);
        let mut best = subspace::improve(self, available, tries, &mut random);

        let helpers = best.helpers_for_a_walk(available);
        let classical = Self::classical(&best.code, best.lost, helpers)?;
        let mut remaining = moves;
        while remaining > 0 {
            let round = remaining.min(MOVES_PER_ROUND);
            remaining -= round;
            // A known scheme is often a deep, narrow minimum, so most moves go to a fresh start.
            let onward_moves = round / 4;
            let fresh_moves = round - onward_moves;
            best = anneal(&best, helpers, onward_moves, &mut random)?;
            let from_fresh_start = anneal(&classical, helpers, fresh_moves, &mut random)?;
            best.keep_cheaper(from_fresh_start);
        }
        Ok(best)
    }

    /// This scheme's helpers, and as many other available shards as a walk can use: each helper
    /// past the first `k` adds one check.
    fn helpers_for_a_walk(&self, available: ShardSet) -> ShardSet {
        let limit = self.code.data_shards() + MAX_CHECKS;
        let mut helpers: ShardSet = self.helpers().collect();
        for shard in available.iter() {
            if helpers.len() < limit {
                helpers.insert(shard);
            }
        }
        helpers
    }
}
