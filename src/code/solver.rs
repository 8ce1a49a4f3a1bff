//! The closed form by which a Reed-Solomon code rebuilds any shard from `k` others.
//!
//! Let `L` be the polynomial that is zero at the `m` shards that are not read, and `w(i)` the dual
//! multiplier of shard `i` times `L`'s factors there, but for one that is zero. Then shard `i` takes
//! source `j` times `w(j) / (w(i) · (x_i − x_j))`. Only the data that is missing and the parity that is
//! read make `L` differ from the encoder's, so few factors are new.

use arrayvec::ArrayVec;

use super::Geometry;
use crate::MAX_SHARDS;
use crate::field::{exp, log};

pub(crate) struct Solver {
    /// For each source, then for each wanted shard: its point's index, and the logarithm of `w`.
    weights: ArrayVec<(u16, u16), MAX_SHARDS>,
    sources: usize,
}

/// Of the difference of two points, given by their indices. That from infinity counts as 1, as does none.
#[inline(always)]
fn log_difference(a: u16, b: u16) -> u16 {
    u8::try_from(a ^ b).map_or(0, |difference| log(difference).into())
}

impl Solver {
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            weights: ArrayVec::new_const(),
            sources: 0,
        }
    }

    /// `sources` are `k` shards in ascending order, and `missing_data` the data shards that they lack.
    #[inline(always)]
    pub fn solve(
        &mut self,
        geometry: &Geometry,
        sources: &[u8],
        missing_data: &[u8],
        wanted: &[usize],
    ) {
        let (known, used_parity) = (
            &geometry.encoder_weights,
            &sources[sources.len() - missing_data.len()..],
        );
        self.sources = sources.len();
        self.weights.extend(
            sources
                .iter()
                .map(|&shard| usize::from(shard))
                .chain(wanted.iter().copied())
                .map(|shard| known[shard]),
        );
        for (&data, &parity) in missing_data.iter().zip(used_parity) {
            let (added, removed) = (known[usize::from(data)].0, known[usize::from(parity)].0);
            for (point, weight) in &mut self.weights {
                let sum =
                    *weight + log_difference(*point, added) + 255 - log_difference(*point, removed);
                // 256 counts as 1, so this keeps it below 258.
                *weight = (sum & 255) + (sum >> 8);
            }
        }
    }

    /// Both are places in their lists.
    #[inline(always)]
    pub fn factor(&self, wanted: usize, source: usize) -> u8 {
        let ((x, over), (y, under)) = (self.weights[source], self.weights[self.sources + wanted]);
        let sum = over + 3 * 255 - under - log_difference(x, y);
        exp((sum & 255) + (sum >> 8))
    }
}
