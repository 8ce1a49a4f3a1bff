//! A seeded linear digest of a shard. `docs/formats.md` specifies it.
//!
//! The shard is cut into blocks of one *width*. Each block is multiplied by a random byte that comes
//! from the seed, and the products are XORed into one row of that width. The digest is five such
//! rows, each with factors of its own.
//!
//! Every shard of a stripe gets the same factors, and a code works on each offset alone. So if
//! `P = A + 2·B` holds for the shards, it holds for their digests too, and the digests can be checked
//! and decoded as if they were short shards. An ordinary checksum does not allow that.
//!
//! Damage to a block changes a row by the damage times that block's factor. Whatever the other
//! blocks add, at most one of the factor's 256 values leaves the row as it was. All five rows miss
//! the damage with a chance of at most 256^-5, which is 2^-40. That holds for any width. Narrow rows
//! make a short digest, and wide ones a quick one.

use alloc::{vec, vec::Vec};

use crate::Backend;
use crate::kernel::{DIGEST_ROWS, add_to_digest};
use crate::random::Random;

pub(crate) const ROWS: usize = DIGEST_ROWS;

/// The width of a [`Fingerprint`](super::Fingerprint), and the greatest that there is.
pub(crate) const MAX_WIDTH: usize = 512;

/// The most blocks that go to the kernel in one call. It reads them by columns, so they must fit the
/// nearest cache.
const MAX_BATCH: usize = 32;

/// Makes the digest of a shard that arrives in pieces of any size.
#[derive(Clone)]
pub(crate) struct Digester {
    pub backend: Backend,
    pub seed: u64,
    /// How many bytes of the shard have been taken.
    pub len: u64,
    width: usize,
    /// The number of the shard's first block.
    first_block: u64,
    /// The rows so far, one after another.
    rows: Vec<u8>,
}

impl Digester {
    /// The `width` is a power of two, up to [`MAX_WIDTH`].
    pub fn new(backend: Backend, seed: u64, width: usize) -> Self {
        Self {
            backend,
            seed,
            len: 0,
            width,
            first_block: 0,
            rows: vec![0; ROWS * width],
        }
    }

    /// Goes on with the shard at `place` among several that share one digest. Their blocks are
    /// numbered far apart, so each has factors of its own, and they may come in any order.
    pub fn begin_shard(&mut self, place: usize) {
        self.first_block = (place as u64) << 32;
        self.len = 0;
    }

    pub fn update(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (batch, rest) = bytes.split_at(self.batch_len(bytes.len()));
            self.add_batch(batch);
            bytes = rest;
        }
    }

    /// The rows for the bytes so far, one after another.
    pub fn rows(&self) -> &[u8] {
        &self.rows
    }

    /// Empties the rows.
    pub fn clear(&mut self) {
        self.rows.fill(0);
    }

    /// Where the next byte lies within its block.
    fn column(&self) -> usize {
        self.len as usize & (self.width - 1)
    }

    /// How many of the `offered` bytes make the next batch: whole blocks, or else a part of one.
    fn batch_len(&self, offered: usize) -> usize {
        let whole_blocks = offered >> self.width.ilog2();
        if self.column() == 0 && whole_blocks > 0 {
            whole_blocks.min(MAX_BATCH) * self.width
        } else {
            offered.min(self.width - self.column())
        }
    }

    /// Adds each block of a batch to each row, times its factor for that row.
    fn add_batch(&mut self, batch: &[u8]) {
        let block_count = (batch.len() >> self.width.ilog2()).max(1);
        let start = self.column();
        let columns = start..start + batch.len().min(self.width);

        // Block `i` of the shard takes its factors from the generator's output `i`.
        let first_block = self.first_block + (self.len >> self.width.ilog2());
        let mut random = Random::skipping(self.seed, first_block);
        let mut factors = [[0; 8]; MAX_BATCH];
        for of_block in &mut factors[..block_count] {
            *of_block = random.next().to_le_bytes();
        }

        let mut rest = &mut self.rows[..];
        let rows = [(); ROWS].map(|()| {
            let row = rest.split_off_mut(..self.width).unwrap_or_default();
            &mut row[columns.clone()]
        });
        add_to_digest(self.backend, &factors[..block_count], batch, rows);
        self.len += batch.len() as u64;
    }
}
