//! Finds the patterns in a matrix that the loops can use, and lays its tables out for them.
//!
//! Tables lie in the order in which they are read: band after band, within a band column after
//! column, and within a column row after row. `entry(row, column)` gives the matrix throughout.

use alloc::vec::Vec;

use super::passes::Banding;
use crate::field::ByteMap;

/// The first row whose output is just the XOR of the sources.
pub(super) fn row_of_ones(
    banding: &Banding,
    entry: impl Fn(usize, usize) -> ByteMap,
) -> Option<usize> {
    let is_ones = |row| (0..banding.columns).all(|column| entry(row, column) == ByteMap::IDENTITY);
    (0..banding.rows).find(|&row| is_ones(row))
}

/// Whether the matrix is made of 2×2 blocks `[a b; b a]`, but for an odd last row.
pub(super) fn is_made_of_blocks(
    banding: &Banding,
    entry: impl Fn(usize, usize) -> ByteMap,
) -> bool {
    if banding.rows < 2 || !banding.columns.is_multiple_of(2) {
        return false;
    }
    for upper in (0..banding.rows - 1).step_by(2) {
        for column in 0..banding.columns {
            let other_column = column ^ 1;
            if entry(upper, column) != entry(upper + 1, other_column) {
                return false;
            }
        }
    }
    true
}

/// A map for each entry.
pub(super) fn plain(banding: &Banding, entry: impl Fn(usize, usize) -> ByteMap) -> Vec<u64> {
    let format = banding.backend.routines().format;
    let mut tables = Vec::with_capacity(banding.rows * banding.columns * format.byte_words());
    for rows in banding.bands() {
        for column in 0..banding.columns {
            for row in rows.clone() {
                format.push_byte(&mut tables, entry(row, column));
            }
        }
    }
    tables
}

/// The tables for the [paired form](super::loops::combine). For every two columns they have `a + b`
/// and `b` for each block, and then `a` and `b` for an odd last row.
pub(super) fn paired(banding: &Banding, entry: impl Fn(usize, usize) -> ByteMap) -> Vec<u64> {
    let format = banding.backend.routines().format;
    let mut tables = Vec::new();
    for rows in banding.bands() {
        for left in (0..banding.columns).step_by(2) {
            for upper in rows.clone().step_by(2) {
                let a = entry(upper, left);
                let b = entry(upper, left + 1);
                let is_block = upper + 1 < banding.rows;
                format.push_byte(&mut tables, if is_block { a.plus(b) } else { a });
                format.push_byte(&mut tables, b);
            }
        }
    }
    tables
}
