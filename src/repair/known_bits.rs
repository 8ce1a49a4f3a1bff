//! Works out how lost shards follow from the answers to any queries.
//!
//! At one offset, a stripe has `8k` bits of data. Every bit of every shard is the XOR of some of
//! those, and so is every bit of a response. So each bit that is asked for gives one equation over
//! GF(2), with the data bits as its unknowns. There are usually fewer equations than unknowns, but
//! the data need not be found. It is enough that each lost bit is an XOR of equations.
//!
//! Say that `P = A + B` and `Q = A + C`, in single bits, and that the lost bit is `B + C`. No data bit
//! follows from `P` and `Q`, but the lost bit does: it is `P + Q`.
//!
//! Gaussian elimination finds such XORs. A lost bit is written in terms of the data, and equations
//! are added to it to cancel one data bit after another. If none is left, the lost bit has been
//! written in terms of the responses alone. If any is left, the queries are not enough.
//!
//! # Rows
//!
//! A *source* is a byte from which answered bits are taken: a shard's own byte, or a response's
//! symbol. A row has a mask for each data shard, and then one for each source. It stands for the XOR
//! of all the bits that those masks select.

use alloc::{vec, vec::Vec};

use super::Shares;
use crate::field::{ByteMap, bit_row};
use crate::{Code, Error};

/// One bit: the parity of a shard's byte under a mask.
#[derive(Clone, Copy)]
pub(crate) struct MaskedShard {
    pub shard: usize,
    pub mask: u8,
}

/// The equations that the responses give, in echelon form.
pub(crate) struct KnownBits<'a> {
    code: &'a Code,
    source_count: usize,
    equations: Vec<BitEquation>,
}

/// A row whose bits XOR to zero in every stripe.
struct BitEquation {
    /// The data bit that this equation cancels. No later equation involves it.
    pivot: usize,
    row: Vec<u8>,
}

impl<'a> KnownBits<'a> {
    /// Nothing is known yet of any of the sources.
    pub fn new(code: &'a Code, source_count: usize) -> Self {
        Self {
            code,
            source_count,
            equations: Vec::new(),
        }
    }

    /// Records one answered bit. It is the XOR of the `terms`, and the rebuilder has it as the
    /// parity of `source` under `mask`.
    pub fn learn(&mut self, terms: impl IntoIterator<Item = MaskedShard>, source: usize, mask: u8) {
        let mut row = self.reduced_row(terms);
        let Some(pivot) = self.first_data_bit(&row) else {
            // The bit follows from earlier ones.
            return;
        };
        row[self.code.data_shards() + source] ^= mask;
        self.equations.push(BitEquation { pivot, row });
    }

    /// For each lost shard, the share that each source has in it.
    ///
    /// Fails with [`Error::InsufficientQueries`] if a lost shard does not follow from the sources.
    pub fn shares_of_each(&self, lost: &[usize]) -> Result<Shares, Error> {
        lost.iter().map(|&shard| self.shares_of(shard)).collect()
    }

    fn shares_of(&self, shard: usize) -> Result<Vec<ByteMap>, Error> {
        let row_of_bit = |bit: usize| {
            let mask = 1 << bit;
            self.reduced_row([MaskedShard { shard, mask }])
        };
        let rows: [Vec<u8>; 8] = core::array::from_fn(row_of_bit);
        if rows.iter().any(|row| self.first_data_bit(row).is_some()) {
            return Err(Error::InsufficientQueries { shard });
        }

        let k = self.code.data_shards();
        let mut shares = Vec::with_capacity(self.source_count);
        for source in 0..self.source_count {
            let masks = rows.each_ref().map(|row| row[k + source]);
            shares.push(ByteMap::from_masks(&masks));
        }
        Ok(shares)
    }

    /// A row for the XOR of the terms, in which every pivot has been cancelled.
    fn reduced_row(&self, terms: impl IntoIterator<Item = MaskedShard>) -> Vec<u8> {
        let mut row = self.data_row(terms);
        for equation in &self.equations {
            if bit_row::is_set(&row, equation.pivot) {
                bit_row::add(&mut row, &equation.row);
            }
        }
        row
    }

    /// A row for the XOR of the terms that selects only data bits.
    fn data_row(&self, terms: impl IntoIterator<Item = MaskedShard>) -> Vec<u8> {
        let k = self.code.data_shards();
        let mut row = vec![0; k + self.source_count];
        for MaskedShard { shard, mask } in terms {
            if shard < k {
                row[shard] ^= mask;
            } else if mask != 0 {
                for (entry, &coefficient) in row.iter_mut().zip(self.code.parity_row(shard)) {
                    *entry ^= mask_before_product(coefficient, mask);
                }
            }
        }
        row
    }

    fn first_data_bit(&self, row: &[u8]) -> Option<usize> {
        bit_row::first_set(&row[..self.code.data_shards()])
    }
}

/// The mask under which any `x` has the parity that `factor · x` has under `mask`.
///
/// Each bit of the product has a mask over `x`. This is the XOR of those that `mask` selects.
fn mask_before_product(factor: u8, mask: u8) -> u8 {
    ByteMap::times(factor).transpose().apply(mask)
}
