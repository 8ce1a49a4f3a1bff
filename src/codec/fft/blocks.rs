//! The layout by blocks, which suits codes with much more data than parity.
//!
//! In every code on the points `0..n`, parity shard `p` takes data shard `d` times
//! `s(p)·r(d) / (p + d)`, for some scale `s` of each row and `r` of each column. The scales are cheap,
//! so the work is in the sums of `x[d] / (p + d)`.
//!
//! Cut the points into blocks of one size, and pad the last data block with zeros. Let `f` be the
//! polynomial that has the values `x[d]` on one data block. By Lagrange's formula, that block's sum
//! for a point `p` outside it is `f(p)` times a *weight*, and the weight is the same for all `p` of
//! one block. So:
//!
//! 1. Each data block goes through one inverse transform, which gives its `f`.
//! 2. For each parity block, the weighted polynomials are added up, coefficient by coefficient.
//! 3. One forward transform evaluates that sum on the parity block.
//!
//! For 48+16 with blocks of 16, that is three inverse transforms, 48 weighted terms and one forward
//! transform: 176 products at most, where the matrix has 768. The formula fails for a block that has
//! both data and parity, so there the parity takes that block's own data straight from the matrix.

use alloc::{vec, vec::Vec};

use super::gates::{FftDirection, scale, source_wires, sum, times, transform, vanishing};
use crate::Code;
use crate::field::{div, mul, product};
use crate::kernel::{GateNetwork, Wire, Wiring};

/// The network with blocks of `size` points, if the kernels can run it.
pub fn network(code: &Code, size: usize) -> Option<GateNetwork> {
    let mut wiring = Wiring::new(code.data_shards());
    let data = source_wires(code.data_shards());
    let parity = encode(&mut wiring, code, size, &data);
    wiring.finish(&parity)
}

/// Adds the gates that encode `data`, and returns the wires of the parity shards.
pub fn encode(wiring: &mut Wiring, code: &Code, size: usize, data: &[Wire]) -> Vec<Wire> {
    let k = code.data_shards();
    let encoder = BlockEncoder {
        code,
        size,
        data,
        derivative: product((1..size).map(|point| point as u8)),
    };

    let mut polynomials = Vec::new();
    for base in (0..k).step_by(size) {
        polynomials.push(encoder.interpolate(wiring, base));
    }
    let mut parity = Vec::new();
    let first_parity_block = k / size * size;
    for base in (first_parity_block..code.total_shards()).step_by(size) {
        parity.extend(encoder.parity_of_block(wiring, &polynomials, base));
    }
    parity
}

/// The polynomial that takes the values of one data block.
struct BlockPolynomial {
    /// The block's first point.
    base: usize,
    coefficients: Vec<Wire>,
}

struct BlockEncoder<'a> {
    code: &'a Code,
    size: usize,
    data: &'a [Wire],
    /// The product of a point's differences from the others of its block, which is the same for all.
    derivative: u8,
}

impl BlockEncoder<'_> {
    fn entry(&self, parity: usize, data: usize) -> u8 {
        self.code.parity_row(parity)[data]
    }

    /// `s(parity)·r(data)`. The ratio of two of these in one row or column is that of two scales.
    fn scales(&self, parity: usize, data: usize) -> u8 {
        mul(self.entry(parity, data), (parity ^ data) as u8)
    }

    /// Step 1, for the data block from `base`. Each shard is scaled by `r(shard) / r(base)`, which is
    /// often 1, and `r(base)` is left to the weight.
    fn interpolate(&self, wiring: &mut Wiring, base: usize) -> BlockPolynomial {
        let k = self.code.data_shards();
        let mut block = vec![None; self.size];
        for shard in base..k.min(base + self.size) {
            let factor = div(self.scales(k, shard), self.scales(k, base));
            block[shard - base] = scale(wiring, factor, self.data[shard]);
        }
        transform(wiring, &mut block, base, FftDirection::Inverse);
        BlockPolynomial {
            base,
            coefficients: block,
        }
    }

    /// The weight of the data block from `data_base` in a parity shard, with `s(parity)` in it.
    fn weight(&self, parity: usize, data_base: usize) -> u8 {
        let numerator = mul(self.scales(parity, data_base), self.derivative);
        div(numerator, vanishing(self.size, parity ^ data_base))
    }

    /// Steps 2 and 3: the wires of the parity shards in the block from `base`.
    fn parity_of_block(
        &self,
        wiring: &mut Wiring,
        polynomials: &[BlockPolynomial],
        base: usize,
    ) -> Vec<Wire> {
        let k = self.code.data_shards();
        let first = base.max(k);
        let shards = first..self.code.total_shards().min(base + self.size);
        // The weights have `s(first)` in them, so each shard is still to be scaled by this.
        let row_scale = |shard: usize| div(self.scales(shard, 0), self.scales(first, 0));

        let mut others = Vec::new();
        let mut weights = Vec::new();
        for polynomial in polynomials {
            if polynomial.base != base {
                others.push(polynomial);
                weights.push(self.weight(first, polynomial.base));
            }
        }

        // If the outputs need a product each anyway, the first weight is put off until then. That
        // makes it 1 here, and saves a product for each coefficient.
        let outputs_are_scaled = shards.clone().any(|shard| row_scale(shard) != 1);
        let put_off = match weights.first() {
            Some(&weight) if outputs_are_scaled => weight,
            _ => 1,
        };

        let mut block = Vec::with_capacity(self.size);
        for place in 0..self.size {
            let mut terms = Vec::with_capacity(others.len());
            for (polynomial, &weight) in others.iter().zip(&weights) {
                terms.push(times(div(weight, put_off), polynomial.coefficients[place]));
            }
            block.push(sum(wiring, &terms));
        }
        transform(wiring, &mut block, base, FftDirection::Forward);

        let mut parity = Vec::with_capacity(shards.len());
        for shard in shards {
            let factor = mul(put_off, row_scale(shard));
            let mut terms = vec![times(factor, block[shard - base])];
            for own_data in base..k {
                terms.push(times(self.entry(shard, own_data), self.data[own_data]));
            }
            parity.push(sum(wiring, &terms));
        }
        parity
    }
}
