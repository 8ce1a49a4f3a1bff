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
//! Weights are kept as logarithms, which makes that pass a matter of adding and subtracting. The
//! code keeps those of the differences too, so the compiler does that a vector at a time.

use super::Geometry;
use crate::MAX_SHARDS;
use crate::field::{add_logs, powers_from};

/// The logarithms that are taken at a time: as many as any CPU's vectors hold.
const LANES: usize = 16;

/// The weights for one pattern of losses.
pub(crate) struct Solver<'a> {
    geometry: &'a Geometry,
    /// The weight of each shard is α to this power.
    log_weights: [u8; MAX_SHARDS],
}

impl<'a> Solver<'a> {
    /// The weights for encoding, where the sources are the data shards.
    #[inline(always)]
    pub fn new(geometry: &'a Geometry) -> Self {
        Self {
            geometry,
            log_weights: geometry.log_weights,
        }
    }

    /// Takes a data shard out of the sources, and puts a parity shard in.
    #[inline(always)]
    pub fn exchange(&mut self, data: u8, parity: u8) {
        let (gained, _) = self.geometry.log_differences(data).as_chunks::<LANES>();
        let (lost, _) = self.geometry.log_differences(parity).as_chunks::<LANES>();
        let (groups, _) = self.log_weights.as_chunks_mut::<LANES>();
        let used_groups = self.geometry.points.len().div_ceil(LANES);
        for (group, weights) in groups[..used_groups].iter_mut().enumerate() {
            *weights = core::array::from_fn(|lane| {
                let ratio = add_logs(gained[group][lane], !lost[group][lane]);
                add_logs(weights[lane], ratio)
            });
        }
    }

    #[inline(always)]
    pub fn geometry(&self) -> &'a Geometry {
        self.geometry
    }

    /// The weight of a shard is α to this power.
    #[inline(always)]
    pub fn log_weight(&self, shard: u8) -> u8 {
        self.log_weights[usize::from(shard)]
    }

    /// The factors by which a wanted shard takes these sources.
    #[inline(always)]
    pub fn factors(&self, wanted: u8, sources: &[u8]) -> impl Iterator<Item = u8> {
        let log_differences = self.geometry.log_differences(wanted);
        let over_own_weight = powers_from(!self.log_weight(wanted));
        sources.iter().map(move |&source| {
            let log_difference = log_differences[usize::from(source)];
            over_own_weight[usize::from(self.log_weight(source)) + usize::from(!log_difference)]
        })
    }
}
