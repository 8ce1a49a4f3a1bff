//! Finds the corrupt shards from all offsets together, by the method of Metzner and Kapturowski
//! (IEEE Transactions on Information Theory, 1990).
//!
//! Sums of multiples of checks are checks too, so Gaussian elimination on the syndromes finds every
//! check that passes at all offsets. If no shard's errors are a sum of multiples of the others', then
//! nothing can cancel them, and a check passes only if it leaves out every corrupt shard. So the
//! corrupt shards are those that no passing check involves, and elimination loses one check for each.
//!
//! With `P = A + B` and `Q = A + 2·B`, say that both checks fail, but their sum `3·B + P + Q` passes.
//! That clears `B`, `P` and `Q`, and leaves `A`.

use alloc::vec::Vec;

use super::syndromes::{Syndromes, pieces};
use crate::Backend;
use crate::field::eliminate;
use crate::shard_set::ShardSet;

/// Shards that hold all of the errors.
pub(super) struct Confinement {
    pub shards: ShardSet,
    /// How many checks it takes to leave them out. In an MDS code that is one for each.
    pub lost_checks: usize,
}

/// The shards without which the others agree, or `None` if the passing checks point to none such.
pub(super) fn confine(
    backend: Backend,
    checks: &[Vec<u8>],
    present: ShardSet,
    stripe: &[impl AsRef<[u8]>],
) -> Option<Confinement> {
    let passing = passing_checks(backend, checks, present, stripe)?;
    let is_cleared = |shard: usize| passing.iter().any(|check| check[shard] != 0);
    let is_checked = |shard: usize| checks.iter().any(|check| check[shard] != 0);
    let is_suspect = |&shard: &usize| is_checked(shard) && !is_cleared(shard);
    let shards: ShardSet = present.iter().filter(is_suspect).collect();

    // The suspects explain everything only if each check that leaves them out is a passing one.
    let mut without_suspects = checks.to_vec();
    for shard in shards.iter() {
        eliminate(&mut without_suspects, shard);
    }
    let confinement = Confinement {
        shards,
        lost_checks: checks.len() - passing.len(),
    };
    (without_suspects.len() == passing.len()).then_some(confinement)
}

/// A basis of the checks that pass at every offset, or `None` if none does.
fn passing_checks(
    backend: Backend,
    checks: &[Vec<u8>],
    present: ShardSet,
    stripe: &[impl AsRef<[u8]>],
) -> Option<Vec<Vec<u8>>> {
    let mut passing = checks.to_vec();
    let mut syndromes = Syndromes::new(backend, &passing, present);
    for piece in pieces(stripe, present) {
        loop {
            syndromes.compute(stripe, piece.clone());
            let Some(offset) = syndromes.failing_offsets().next() else {
                break;
            };
            keep_those_that_pass(&mut passing, syndromes.at(offset));
            if passing.is_empty() {
                return None;
            }
            syndromes = Syndromes::new(backend, &passing, present);
        }
    }
    Some(passing)
}

/// Replaces the checks by a basis of their sums whose syndrome is zero.
fn keep_those_that_pass(checks: &mut Vec<Vec<u8>>, syndromes: impl Iterator<Item = u8>) {
    // Each syndrome goes at the end of its check, since elimination does the same to both.
    let last = checks[0].len();
    for (check, syndrome) in checks.iter_mut().zip(syndromes) {
        check.push(syndrome);
    }
    eliminate(checks, last);
    for check in checks {
        check.pop();
    }
}
