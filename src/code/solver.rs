//! The closed form by which a Reed-Solomon code rebuilds any shard from `k` others.
//!
//! # The formula
//!
//! Of the `n` shards, `k` are read: the *sources*. The other `m` are unread, and one of them, `i`, is
//! wanted. Every polynomial of degree below `m` gives a parity check (see [`super::geometry`]). Take
//! the one that is zero at the other `m − 1` unread shards. Its check involves only shard `i` and
//! the sources, so it says how to rebuild `i`, and no matrix need be inverted.
//!
//! To write that down, give each shard `s` a weight `w(s)`: its dual multiplier, times `x_s − x_u`
//! for every unread shard `u` but itself. Then
//!
//! ```text
//! shard i  =  the sum over the sources j of  shard j · w(j) / (w(i) · (x_i − x_j))
//! ```
//!
//! # Finding the weights
//!
//! Encoding is the case in which the unread shards are the parity, and the code keeps the weights
//! for it. Any other case differs by a few exchanges, in each of which a missing data shard joins
//! the unread ones and a parity shard leaves them. Every weight then gains one factor and loses
//! one. So one lost shard costs one pass over the weights, however many parity shards there are.
//! Weights are kept as logarithms, which makes that pass a matter of adding and subtracting.

use arrayvec::ArrayVec;

use super::geometry::{Geometry, WeightedPoint};
use crate::MAX_SHARDS;
use crate::field::{ALPHA_PERIOD, exp, log};

/// Adding this to a logarithm changes nothing, and keeps a difference from being negative.
const PERIOD: u16 = ALPHA_PERIOD as u16;

/// The weights for one pattern of losses.
///
/// It is made empty and then filled in place. Its array takes 1 KiB, and a constructor that
/// returned it full would copy that, which shows in the time to reconstruct a short shard.
pub(crate) struct Solver {
    /// One for each source, and then one for each wanted shard.
    weights: ArrayVec<WeightedPoint, MAX_SHARDS>,
    source_count: usize,
}

impl Solver {
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            weights: ArrayVec::new_const(),
            source_count: 0,
        }
    }

    /// Fills a new solver.
    ///
    /// `sources` are `k` shards in ascending order, and `missing_data` the data shards that are not
    /// among them. The `wanted` shards differ from one another and from the sources.
    #[inline(always)]
    pub fn solve(
        &mut self,
        geometry: &Geometry,
        sources: &[u8],
        missing_data: &[u8],
        wanted: &[usize],
    ) {
        let encoder_weights = &geometry.encoder_weights;
        // The sources end with one parity shard for each missing data shard.
        let parity_sources = &sources[sources.len() - missing_data.len()..];

        self.source_count = sources.len();
        let source_shards = sources.iter().map(|&shard| usize::from(shard));
        let shards = source_shards.chain(wanted.iter().copied());
        self.weights
            .extend(shards.map(|shard| encoder_weights[shard]));

        for (&data, &parity) in missing_data.iter().zip(parity_sources) {
            let joining = encoder_weights[usize::from(data)].point;
            let leaving = encoder_weights[usize::from(parity)].point;
            for shard in &mut self.weights {
                let gained = log_difference(shard.point, joining);
                let lost = log_difference(shard.point, leaving);
                shard.log_weight = shorten_log(shard.log_weight + gained + PERIOD - lost);
            }
        }
    }

    /// The factor by which a wanted shard takes a source. Both are given by their places in the
    /// lists that [`Self::solve`] had.
    #[inline(always)]
    pub fn factor(&self, wanted: usize, source: usize) -> u8 {
        let source = self.weights[source];
        let wanted = self.weights[self.source_count + wanted];
        let log_divisor = wanted.log_weight + log_difference(source.point, wanted.point);
        let log_factor = source.log_weight + 3 * PERIOD - log_divisor;
        exp(shorten_log(log_factor))
    }
}

/// The logarithm of the difference of two points, which are given by their indices.
///
/// It is 0, for a factor of 1, in the two cases that the formula leaves out: when one point is
/// infinity, whose index does not fit a byte, and when the points are the same.
#[inline(always)]
fn log_difference(a: u16, b: u16) -> u16 {
    match u8::try_from(a ^ b) {
        Ok(difference) => log(difference).into(),
        Err(_) => 0,
    }
}

/// A small logarithm of the same element, found without a division. For one below 767, the result
/// is at most 256.
///
/// Logarithms count modulo 255, so each 256 in the high byte is worth 1.
#[inline(always)]
fn shorten_log(logarithm: u16) -> u16 {
    (logarithm & 0xFF) + (logarithm >> 8)
}
