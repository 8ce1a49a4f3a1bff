//! Encodes wide codes by the additive FFT of Lin, Chung and Han (FOCS 2014).
//!
//! Multiplying by the parity matrix takes `k·m` products for each byte, and an FFT about
//! `n·log₂(n) / 2`. This module only lays the FFT out, as a network of gates, when a codec is made.
//! The kernels run it. As everywhere in the field, `+` is XOR.
//!
//! # Encoding as interpolation
//!
//! Each shard has a *point*, which is a byte. In a Reed-Solomon code the data bytes are the values of
//! one polynomial at their points, and the parity bytes are its values at theirs. So to encode is to
//! go from values to coefficients, the *inverse* transform, and from there to other values, the
//! *forward* one. The FFT applies where the point of shard `i` is the byte `i`.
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
//! A transform takes a whole block, and `k` is seldom a power of two. [`blocks`], [`completed`] and
//! [`truncated`] each get round that in their own way. All are built, and the kernels take the one
//! that costs least, or none if the plain loop is cheaper.

mod blocks;
mod completed;
mod gates;
#[cfg(test)]
mod tests;
mod truncated;

use alloc::vec::Vec;

use crate::kernel::GateNetwork;
use crate::{Code, Point};

/// If the matrix has fewer entries, the plain loop always wins.
const MIN_PRODUCTS: usize = 64;

const BLOCK_SIZES: [usize; 6] = [4, 8, 16, 32, 64, 128];

/// The networks that encode this code, for the kernels to choose from.
pub(super) fn networks(code: &Code) -> impl Iterator<Item = GateNetwork> {
    let mut candidates = Vec::new();
    let products = code.data_shards() * code.parity_shards();
    if products >= MIN_PRODUCTS && has_counting_points(code) {
        for size in block_sizes(code) {
            candidates.push(blocks::network(code, size));
            candidates.push(completed::network(code, size));
        }
        candidates.push(truncated::network(code));
    }
    candidates.into_iter().flatten()
}

/// Whether the point of each shard is its own number.
fn has_counting_points(code: &Code) -> bool {
    let Some(points) = code.points() else {
        return false;
    };
    let mut numbered = points.iter().zip(0..=u8::MAX);
    numbered.all(|(&point, number)| point == Point::Finite(number))
}

/// The sizes that are worth trying: up to the first that holds all of the data, or all of the parity
/// if that is more.
fn block_sizes(code: &Code) -> impl Iterator<Item = usize> {
    let larger_part = code.data_shards().max(code.parity_shards());
    BLOCK_SIZES
        .into_iter()
        .filter(move |&size| size < 2 * larger_part)
}
