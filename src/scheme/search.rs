//! Chooses among the sources of schemes, and divides a search's moves between them.

use super::anneal::anneal;
use super::walk::MAX_CHECKS;
use super::{Scheme, catalogue, subspace};
use crate::random::Random;
use crate::shard_set::ShardSet;
use crate::{Code, Error};

/// Tries of each subspace layout when there is no search.
const QUICK_TRIES: u64 = 24;

/// Past this, a new start gains more than a longer walk.
const MOVES_PER_ROUND: u64 = 250_000;

impl Scheme {
    /// [`Scheme::best_known`], for checked arguments.
    pub(crate) fn known(code: &Code, lost: usize, available: ShardSet) -> Result<Self, Error> {
        let mut best = Self::classical(code, lost, available)?;
        catalogue::improve(&mut best, available);
        subspace::improve(&mut best, available, QUICK_TRIES, &mut Random::new(0));
        Ok(best)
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
        let mut best = self;
        let (code, lost) = (best.code.clone(), best.lost);
        let mut random = Random::new(seed);
        subspace::improve(&mut best, available, (moves / 64).min(4096), &mut random);

        let mut helpers: ShardSet = best.helpers().collect();
        for shard in available.iter() {
            if helpers.len() < code.data_shards() + MAX_CHECKS {
                helpers.insert(shard);
            }
        }
        // A known scheme is often a deep, narrow minimum, so most moves go to fresh starts.
        let classical = Self::classical(&code, lost, helpers)?;
        let mut remaining = moves;
        while remaining > 0 {
            let round = remaining.min(MOVES_PER_ROUND);
            remaining -= round;
            best = anneal(&best, helpers, round / 4, &mut random)?;
            best.keep_cheaper(anneal(&classical, helpers, round - round / 4, &mut random)?);
        }
        Ok(best)
    }
}
