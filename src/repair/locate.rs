//! Finds the corrupt shards of a stripe from its failing parity checks, by the method of Metzner
//! and Kapturowski.
//!
//! # Locating
//!
//! Applied to the digests of a sound stripe, a parity check sums to zero: it *passes*. Otherwise the
//! sum is its *syndrome*, which is the damage to each digest times the check's coefficient there.
//! Sums of multiples of checks are checks too, so Gaussian elimination on the syndromes finds every
//! check that passes.
//!
//! A digest is long, so the damage to one shard is almost never a sum of multiples of the damage to
//! others. Then nothing can cancel it, and a check passes only if it leaves out every corrupt shard.
//! So the corrupt shards are those that no passing check involves, and elimination loses one check
//! for each. With `P = A + B` and `Q = A + 2·B`, say that both checks fail, but their sum
//! `3·B + P + Q` passes. That clears `B`, `P` and `Q`, and leaves `A`.
//!
//! # Guessing
//!
//! Damage to several shards can be alike, as when the same bit is flipped in two of them. It then
//! cancels in some checks, which pass although they involve both. Elimination loses fewer checks
//! than there are corrupt shards, and the passing ones seem to clear everybody.
//!
//! To make up the difference, some shards are guessed to be corrupt, and only the passing checks
//! that leave those out are kept. If one of the two above is guessed, nothing cancels the other's
//! damage, so it shows up too. A guess is accepted if the shards that are left out number as many as
//! the checks that were lost, the guesses included. Fewer guesses are tried first, and never so many
//! that over half of the checks are lost, beyond which two explanations could both fit.

use alloc::vec::Vec;

use super::DIGEST_LEN;
use crate::field::{add_multiple, div};

/// The most guesses that are tried for one stripe. Without a limit, a wide code could take years.
const MAX_GUESSES: usize = 2000;

/// Independent parity checks among the shards that are present, and what each sums their digests to.
#[derive(Default)]
pub(super) struct Syndromes {
    /// For each check, its syndrome and then its coefficient for each shard. They share a row, since
    /// elimination does the same to both.
    rows: Vec<Vec<u8>>,
}

impl Syndromes {
    pub fn push(&mut self, syndrome: &[u8; DIGEST_LEN], coefficients: &[u8]) {
        self.rows.push([syndrome, coefficients].concat());
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn all_pass(&self) -> bool {
        let passes = |row: &Vec<u8>| row[..DIGEST_LEN].iter().all(|&byte| byte == 0);
        self.rows.iter().all(passes)
    }

    /// The corrupt ones of the `present` shards, or `None` if they cannot be told.
    ///
    /// This counts on the code being MDS. For any other, the caller must confirm the answer.
    pub fn locate_corrupt(self, present: &[usize]) -> Option<Vec<usize>> {
        let check_count = self.rows.len();
        let passing = self.into_passing();
        let lost_checks = check_count - passing.len();

        let mut guesser = CorruptionGuesser {
            present,
            guesses_left: MAX_GUESSES,
        };
        for corrupt_count in lost_checks..=check_count / 2 {
            let to_guess = corrupt_count - lost_checks;
            let found = guesser.find(&passing, present, to_guess, corrupt_count);
            if found.is_some() {
                return found;
            }
        }
        None
    }

    /// The coefficients of a basis of the checks that pass.
    fn into_passing(mut self) -> Vec<Vec<u8>> {
        for column in 0..DIGEST_LEN {
            eliminate(&mut self.rows, column);
        }
        let coefficients = |row: &Vec<u8>| row[DIGEST_LEN..].to_vec();
        self.rows.iter().map(coefficients).collect()
    }
}

/// A depth-first search through the sets of shards that could be guessed corrupt.
struct CorruptionGuesser<'a> {
    present: &'a [usize],
    guesses_left: usize,
}

impl CorruptionGuesser<'_> {
    /// Tries each way to guess `to_guess` more of the `candidates`, until the `passing` checks that
    /// leave those out leave out exactly `corrupt_count` shards in all. Returns these.
    fn find(
        &mut self,
        passing: &[Vec<u8>],
        candidates: &[usize],
        to_guess: usize,
        corrupt_count: usize,
    ) -> Option<Vec<usize>> {
        if to_guess == 0 {
            let suspects = self.left_out_by(passing);
            return (suspects.len() == corrupt_count).then_some(suspects);
        }
        for (place, &shard) in candidates.iter().enumerate() {
            if self.guesses_left == 0 {
                return None;
            }
            self.guesses_left -= 1;

            let mut without_shard = passing.to_vec();
            eliminate(&mut without_shard, shard);
            let later = &candidates[place + 1..];
            let found = self.find(&without_shard, later, to_guess - 1, corrupt_count);
            if found.is_some() {
                return found;
            }
        }
        None
    }

    /// The shards that are present, and that none of the checks involves.
    fn left_out_by(&self, checks: &[Vec<u8>]) -> Vec<usize> {
        let is_left_out = |&shard: &usize| checks.iter().all(|check| check[shard] == 0);
        self.present.iter().copied().filter(is_left_out).collect()
    }
}

/// Replaces the rows by a basis of their combinations that are zero in one column. That loses one
/// row, unless all were zero there already.
fn eliminate(rows: &mut Vec<Vec<u8>>, column: usize) {
    let Some(place) = rows.iter().position(|row| row[column] != 0) else {
        return;
    };
    let pivot = rows.swap_remove(place);
    for row in rows {
        let factor = div(row[column], pivot[column]);
        add_multiple(row, factor, &pivot);
    }
}
