//! The built-in schemes of `catalogue/schemes.txt`, and which of them serve a repair.

mod carry_over;
mod entry;

use alloc::vec::Vec;

use super::Scheme;
use crate::shard_set::ShardSet;
use crate::{Code, Family};
use carry_over::carry_over;
use entry::{CatalogueEntry, ENTRIES};

/// Schemes from the catalogue that repair `lost` from the `available` shards.
pub(super) fn candidates(code: &Code, lost: usize, available: ShardSet) -> Vec<Scheme> {
    let mut candidates = Vec::new();
    if let Some(scheme) = carry_over(code, lost, available) {
        candidates.push(scheme);
    }
    if code.family() == Some(Family::IsalRs) {
        candidates.extend(of_other_isal_shapes(code, lost, available));
    }
    candidates
}

/// Most `isal-rs` codes have no points, so nothing carries over to them by a change of frame. But
/// their matrices are all top left corners of one matrix. So an entry's values at its parity
/// shards also make a scheme for a code with more parity shards, or another number of data shards.
fn of_other_isal_shapes(code: &Code, lost: usize, available: ShardSet) -> Vec<Scheme> {
    let mut schemes = Vec::new();
    for entry in ENTRIES {
        let fits = entry.family == Family::IsalRs && entry.m() <= code.parity_shards();
        if !fits || !is_for_same_shard(entry, code, lost) {
            continue;
        }
        if let Ok(scheme) = Scheme::from_parity_values(code, lost, entry.at_parity)
            && scheme.needs_only(available)
        {
            schemes.push(scheme);
        }
    }
    schemes
}

/// Whether both repair the same column of the matrix, or both the same row.
fn is_for_same_shard(entry: &CatalogueEntry, code: &Code, lost: usize) -> bool {
    let k = code.data_shards();
    if lost < k {
        entry.lost == lost && entry.lost < entry.k
    } else {
        entry.lost == entry.k + (lost - k)
    }
}
