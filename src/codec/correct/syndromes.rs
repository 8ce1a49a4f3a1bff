//! Applies parity checks to the bytes of a stripe, a piece at a time.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use crate::Backend;
use crate::field::ByteMap;
use crate::kernel::{Matrix, Write};
use crate::shard_set::ShardSet;

/// The syndromes of a piece this long stay in the cache.
const PIECE_LEN: usize = 4096;

/// The pieces of the `present` shards, which have one length.
pub(super) fn pieces<S: AsRef<[u8]>>(
    stripe: &[S],
    present: ShardSet,
) -> impl Iterator<Item = Range<usize>> + use<S> {
    let first = present.iter().next();
    let len = first.map_or(0, |shard| stripe[shard].as_ref().len());
    let starts = (0..len).step_by(PIECE_LEN);
    starts.map(move |start| start..len.min(start + PIECE_LEN))
}

/// Some checks, ready to be applied, and their syndromes for the latest piece.
pub(super) struct Syndromes {
    present: ShardSet,
    matrix: Matrix,
    /// One for each check, with a byte for each offset of the piece.
    rows: Vec<Vec<u8>>,
}

impl Syndromes {
    /// Each of the `checks` has a coefficient for every shard, and involves only `present` ones.
    pub fn new(backend: Backend, checks: &[Vec<u8>], present: ShardSet) -> Self {
        let shards: Vec<usize> = present.iter().collect();
        let entry = |row: usize, column: usize| ByteMap::times(checks[row][shards[column]]);
        Self {
            present,
            matrix: Matrix::new(backend, checks.len(), shards.len(), entry),
            rows: vec![Vec::new(); checks.len()],
        }
    }

    pub fn compute(&mut self, stripe: &[impl AsRef<[u8]>], piece: Range<usize>) {
        let piece_of = |shard: usize| &stripe[shard].as_ref()[piece.clone()];
        let sources: Vec<&[u8]> = self.present.iter().map(piece_of).collect();
        let mut outputs = Vec::with_capacity(self.rows.len());
        for row in &mut self.rows {
            row.resize(piece.len(), 0);
            outputs.push(&mut row[..]);
        }
        self.matrix.apply(&sources, &mut outputs, Write::Overwrite);
    }

    /// The offsets within the piece at which some check fails, in ascending order.
    pub fn failing_offsets(&self) -> impl Iterator<Item = usize> {
        // Most pieces are sound, and a fold finds that out a vector at a time.
        let is_dirty = |row: &&Vec<u8>| row.iter().fold(0, |bits, &byte| bits | byte) != 0;
        let len = self.rows.iter().find(is_dirty).map_or(0, Vec::len);
        (0..len).filter(|&offset| self.at(offset).any(|syndrome| syndrome != 0))
    }

    /// Each check's syndrome at one offset within the piece.
    pub fn at(&self, offset: usize) -> impl Iterator<Item = u8> {
        self.rows.iter().map(move |row| row[offset])
    }
}
