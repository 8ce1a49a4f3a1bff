//! Gaussian elimination on a code's parity checks: how any shard follows from the survivors.
//!
//! A *parity check*, or dual codeword, has one coefficient for each shard, such that the shards times
//! their coefficients sum to zero in every stripe. Each parity shard gives one: `P = A + B` is the
//! check `A + B + P = 0`, as adding and subtracting are the same. Multiples and sums of checks are
//! checks too. One that involves a lost shard, and otherwise only survivors, rebuilds that shard.
//!
//! The missing data shards are the unknowns, and the surviving parity shards are taken in turn. Say
//! that `P = A + B` and `Q = A + 2·B`, and that `A` and `B` are both missing.
//!
//! 1. The check of `P` is solved for its first unknown: `A = B + P`.
//! 2. Substituting that into the check of `Q` leaves `Q = 3·B + P`, so `B = (P + Q) / 3`.
//! 3. That in turn is substituted into the check for `A`, which then has only survivors left.
//!
//! If substitution leaves a parity shard's check without an unknown, the shard tells nothing new and
//! is passed over. So this works for any matrix, and needs no points.

use alloc::{vec, vec::Vec};

use super::Code;
use crate::Error;
use crate::field::{add_multiple, normalise};
use crate::shard_set::ShardSet;

/// The checks of a code, solved for the data shards that are not available.
pub(crate) struct Checks<'a> {
    code: &'a Code,
    /// The shards to read: the available data, and the first parity shards that add to it.
    pub sources: ShardSet,
    solved: Vec<SolvedCheck>,
}

/// A check that has been solved for a missing data shard.
struct SolvedCheck {
    shard: usize,
    /// One for each shard of the code. It is 1 at `shard`, and 0 at the other solved shards.
    coefficients: Vec<u8>,
}

impl Code {
    /// Solves for as many of the missing data shards as the `available` shards allow.
    pub(crate) fn checks(&self, available: ShardSet) -> Checks<'_> {
        let k = self.data_shards();
        let parity = available.iter().filter(|&shard| shard >= k);
        self.checks_in_order(available, parity)
    }

    /// As [`Self::checks`], but takes the available parity shards in this order.
    pub(super) fn checks_in_order(
        &self,
        available: ShardSet,
        parity_order: impl IntoIterator<Item = usize>,
    ) -> Checks<'_> {
        let k = self.data_shards();
        let available_data = available.iter().take_while(|&shard| shard < k);
        let mut checks = Checks {
            code: self,
            sources: available_data.collect(),
            solved: Vec::new(),
        };
        for parity in parity_order {
            if checks.sources.len() == k {
                break;
            }
            checks.solve_with(parity);
        }
        checks
    }

    /// The parity check that has these coefficients at the parity shards, and zeros at any others.
    pub(crate) fn dual_codeword(&self, at_parity: &[u8]) -> Vec<u8> {
        let mut word = vec![0; self.data_shards()];
        for (row, &coefficient) in self.parity_rows().zip(at_parity) {
            add_multiple(&mut word, coefficient, row);
        }
        word.extend_from_slice(at_parity);
        word.resize(self.total_shards(), 0);
        word
    }
}

impl Checks<'_> {
    /// The check that is 1 at `shard`, which is no source, and otherwise involves only sources. Its
    /// coefficients there are those that rebuild the shard.
    ///
    /// Fails with [`Error::NotMds`] if the sources do not determine the shard.
    pub fn for_shard(&self, shard: usize) -> Result<Vec<u8>, Error> {
        let mut check = self.substituted(shard);
        if self.first_unknown(&check).is_some() {
            return Err(Error::NotMds { shard });
        }
        check[shard] = 1;
        Ok(check)
    }

    /// Up to `limit` checks that involve only the `available` shards: one for each of them that is
    /// no source.
    pub fn among(&self, available: ShardSet, limit: usize) -> Result<Vec<Vec<u8>>, Error> {
        let is_spare = |&shard: &usize| !self.sources.contains(shard);
        let spare = available.iter().filter(is_spare).take(limit);
        spare.map(|shard| self.for_shard(shard)).collect()
    }

    /// Makes a parity shard a source, if its check solves for one more data shard.
    fn solve_with(&mut self, parity: usize) {
        let mut coefficients = self.substituted(parity);
        let Some(shard) = self.first_unknown(&coefficients) else {
            return;
        };
        coefficients[parity] = 1;
        normalise(&mut coefficients, shard);
        for earlier in &mut self.solved {
            let factor = earlier.coefficients[shard];
            add_multiple(&mut earlier.coefficients, factor, &coefficients);
        }
        self.solved.push(SolvedCheck {
            shard,
            coefficients,
        });
        self.sources.insert(parity);
    }

    /// The coefficients that give a shard as a sum of shards, none of which is a solved one.
    fn substituted(&self, shard: usize) -> Vec<u8> {
        let k = self.code.data_shards();
        let mut sum = vec![0; self.code.total_shards()];
        if shard < k {
            sum[shard] = 1;
        } else {
            sum[..k].copy_from_slice(self.code.parity_row(shard));
        }
        // A check sums to zero, so adding it changes the terms but not the value.
        for check in &self.solved {
            let factor = sum[check.shard];
            add_multiple(&mut sum, factor, &check.coefficients);
        }
        sum
    }

    /// The first missing data shard that has a coefficient.
    fn first_unknown(&self, coefficients: &[u8]) -> Option<usize> {
        let is_unknown = |&shard: &usize| coefficients[shard] != 0 && !self.sources.contains(shard);
        (0..self.code.data_shards()).find(is_unknown)
    }
}
