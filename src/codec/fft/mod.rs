//! Encodes and decodes wide codes by the additive FFT of Lin, Chung and Han (FOCS 2014).
//!
//! Multiplying by the parity matrix takes `k·m` products for each byte, and an FFT about
//! `n·log₂(n) / 2`. This module only lays the FFT out, as a network of gates. The kernels run it.
//! As everywhere in the field, `+` is XOR.
//!
//! # Encoding as interpolation
//!
//! Each shard has a *point*, which is a byte. In a Reed-Solomon code the data bytes are the values of
//! one polynomial at their points, and the parity bytes are its values at theirs. So to encode is to
//! go from values to coefficients, the *inverse* transform, and from there to other values, the
//! *forward* one. Decoding is the same, with other shards to start from.
//!
//! # Why butterflies do that
//!
//! A *block* is `2^j` points from a multiple of `2^j`, such as `8..12`. Let `W` be the polynomial that
//! is 0 on `0..h` and 1 at `h`, where `h` is a power of two. It has `W(x + y) = W(x) + W(y)`. So on a
//! block of `2h` points it takes just two values: some `t` on the left half, and `t + 1` on the right.
//!
//! Write a polynomial of `2h` coefficients as `L + W·H`, where `L` and `H` have `h` each. On the left
//! half it equals `L + t·H`, and on the right half that plus `H`. For each coefficient `a` of `L` and
//! `b` of `H`, this is the butterfly `a += t·b; b += a`. What remains is two problems of half the size.
//! The smallest case has `W(x) = x`: at the points 6 and 7, `a + b·x` is `a + 6·b`, and that plus `b`.
//!
//! # The layouts
//!
//! A transform takes a whole block, and the shards at hand seldom fill one. [`blocks`] gets round that
//! for any shards of any Reed-Solomon code. [`newton`] only encodes codes on the points `0..n`, but
//! with fewer products. Each comes with several lengths of block, and the cheapest of all is taken,
//! or none if the plain loop is cheaper.

mod blocks;
mod newton;
mod points;
#[cfg(test)]
mod tests;
mod transforms;
mod weights;

use alloc::{boxed::Box, vec::Vec};

use crate::Backend;
use crate::code::Solver;
use crate::kernel::Network;
use points::WeightedPoints;

/// With fewer sources or outputs, the plain loop always wins.
const MIN_SHARDS_ON_EACH_SIDE: usize = 4;

/// So it does if the matrix has fewer entries.
const MIN_ENTRIES: usize = 64;

/// The shards of one job, by their indices, in the order of a call's buffers. The solver has the
/// weights for these sources.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub solver: &'a Solver<'a>,
    pub sources: &'a [u8],
    pub outputs: &'a [u8],
}

impl Job<'_> {
    /// The networks that do it, for a matrix to choose from.
    pub fn networks(self, backend: Backend) -> Vec<Box<Network>> {
        let mut networks = Vec::new();
        let mut points = WeightedPoints::new();
        let has_points = self.is_wide() && points.fill(self.solver, self.sources, self.outputs);
        if !has_points {
            return networks;
        }
        let mut connected = Box::new(Network::new(backend));
        points.connect(&mut connected);
        for len in blocks::block_lens(&connected) {
            let mut network = connected.clone();
            blocks::lay_out(&mut network, &points, len);
            networks.push(network);

            // A block of twice the data would be half zeros.
            if points.are_counting() && len < 2 * self.sources.len() {
                let mut network = connected.clone();
                newton::lay_out(&mut network, &points, len);
                networks.push(network);
            }
        }
        networks.retain(|network| network.fits());
        networks
    }

    /// Fills a new network, if an estimate says that it beats the plain loop. Returns whether it did, and
    /// the network can be run. It allocates nothing.
    #[inline(never)]
    pub fn lay_out_quickly(self, network: &mut Network) -> bool {
        let mut points = WeightedPoints::new();
        let has_points = points.fill(self.solver, self.sources, self.outputs);
        if !has_points {
            return false;
        }
        points.connect(network);

        let mut best_len = None;
        let mut best_cost = network.cost_of_plain_loop();
        for len in blocks::block_lens(network) {
            let cost = blocks::estimate(network, len);
            if cost < best_cost {
                best_len = Some(len);
                best_cost = cost;
            }
        }
        let Some(len) = best_len else {
            return false;
        };
        blocks::lay_out(network, &points, len);
        network.fits()
    }

    /// Whether an FFT could pay at all.
    #[inline(always)]
    pub fn is_wide(self) -> bool {
        let fewer = self.sources.len().min(self.outputs.len());
        fewer >= MIN_SHARDS_ON_EACH_SIDE && self.sources.len() * self.outputs.len() >= MIN_ENTRIES
    }
}
