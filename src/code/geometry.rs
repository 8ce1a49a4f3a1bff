//! What makes a code a generalised Reed-Solomon code: its points and multipliers.
//!
//! Each shard `i` has a point `x_i`, and one number more. That number can be given in three ways,
//! since the libraries that we match start from different ones:
//!
//! - A *multiplier*. Shard `i` is its multiplier times `f(x_i)`, where `f` is a polynomial of degree
//!   below `k`.
//! - A *dual multiplier*. Take any polynomial `g` of degree below `m`, and multiply each shard by its
//!   dual multiplier and by `g(x_i)`. The results sum to zero. These are all of the code's
//!   [parity checks](super::checks), which are also called its dual codewords.
//! - A *weight* `w(i)`. Parity shard `i` takes data shard `j` times `w(j) / (w(i) · (x_i − x_j))`,
//!   which makes the parity matrix a Cauchy matrix with scaled rows and columns.
//!
//! One follows from another. With `D(i)` as the product of `x_i`'s differences from the other data
//! points, and `P(i)` as that from the other parity points:
//!
//! ```text
//! w(i)  =  dual multiplier · P(i)  =  1 / (multiplier · D(i))
//! ```

use alloc::vec::Vec;
use core::ops::Range;

use super::Point;
use crate::MAX_SHARDS;
use crate::field::{div, exp, log, mul};

/// A Reed-Solomon code's points and multipliers. Each list has an entry for every shard.
#[derive(Debug)]
pub(crate) struct Geometry {
    pub points: Vec<Point>,
    pub dual_multipliers: Vec<u8>,
    pub shard_at_infinity: Option<u8>,
    /// The points as bytes, with 0 for infinity.
    finite_points: [u8; MAX_SHARDS],
    /// The logarithms of the weights when the data is read. A [`Solver`](super::Solver) starts from these.
    pub(super) log_weights: [u8; MAX_SHARDS],
    /// The logarithm of the difference between each two shards' points, row after row. It is 0, for a
    /// factor of 1, where the formulas leave a difference out: for infinity, and for a point itself.
    log_differences: Vec<u8>,
}

impl Geometry {
    /// The code whose shard `i` is `multipliers[i] · f(points[i])`.
    pub(super) fn from_multipliers(points: Vec<Point>, multipliers: &[u8], k: usize) -> Self {
        let mut weights = Vec::with_capacity(points.len());
        for (shard, &multiplier) in multipliers.iter().enumerate() {
            let from_data = product_of_differences(&points, shard, 0..k);
            weights.push(div(1, mul(multiplier, from_data)));
        }
        Self::from_weights(points, &weights, k)
    }

    /// The code in which parity `i` takes data `j` times `weights[j] / (weights[i] · (x_i − x_j))`.
    pub(super) fn from_weights(points: Vec<Point>, weights: &[u8], k: usize) -> Self {
        let n = points.len();
        let mut dual_multipliers = Vec::with_capacity(n);
        for (shard, &weight) in weights.iter().enumerate() {
            let from_parity = product_of_differences(&points, shard, k..n);
            dual_multipliers.push(div(weight, from_parity));
        }
        Self::from_dual_multipliers(points, dual_multipliers, k)
    }

    /// The code whose parity checks are `dual_multipliers[i] · g(points[i])`.
    pub(super) fn from_dual_multipliers(
        points: Vec<Point>,
        dual_multipliers: Vec<u8>,
        k: usize,
    ) -> Self {
        let n = points.len();
        let mut log_weights = [0; MAX_SHARDS];
        for (shard, &dual_multiplier) in dual_multipliers.iter().enumerate() {
            let from_parity = product_of_differences(&points, shard, k..n);
            log_weights[shard] = log(mul(dual_multiplier, from_parity));
        }

        let mut shard_at_infinity = None;
        let mut finite_points = [0; MAX_SHARDS];
        let mut log_differences = Vec::with_capacity(n * n + MAX_SHARDS);
        for (shard, &point) in points.iter().enumerate() {
            match point {
                Point::Finite(byte) => finite_points[shard] = byte,
                Point::Infinity => shard_at_infinity = Some(shard as u8),
            }
            log_differences.extend(points.iter().map(|&other| log(point.difference(other))));
        }
        log_differences.resize(n * n + MAX_SHARDS, 0);
        Self {
            points,
            dual_multipliers,
            shard_at_infinity,
            finite_points,
            log_weights,
            log_differences,
        }
    }

    /// The point of a shard that is not at infinity.
    #[inline(always)]
    pub fn finite_point(&self, shard: u8) -> u8 {
        self.finite_points[usize::from(shard)]
    }

    /// One shard's row of the logarithms of differences. It runs on past the last shard, so that no
    /// index needs a check.
    #[inline(always)]
    pub(super) fn log_differences(&self, shard: u8) -> &[u8; MAX_SHARDS] {
        let row = &self.log_differences[usize::from(shard) * self.points.len()..];
        row.first_chunk().expect("the last row is padded")
    }

    /// The parity matrix, row after row.
    pub(super) fn parity_matrix(&self, k: usize) -> Vec<u8> {
        let n = self.points.len();
        let weight = |shard: usize| exp(self.log_weights[shard].into());
        let mut matrix = Vec::with_capacity((n - k) * k);
        for parity in k..n {
            for data in 0..k {
                let difference = self.points[parity].difference(self.points[data]);
                let divisor = mul(weight(parity), difference);
                matrix.push(div(weight(data), divisor));
            }
        }
        matrix
    }
}

/// The product of one shard's differences from the points of the other shards in a range.
fn product_of_differences(points: &[Point], shard: usize, others: Range<usize>) -> u8 {
    let mut product = 1;
    for other in others {
        if other != shard {
            let difference = points[shard].difference(points[other]);
            product = mul(product, difference);
        }
    }
    product
}
