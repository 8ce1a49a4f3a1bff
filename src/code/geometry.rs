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
use crate::field::{div, exp, log, mul};

/// A Reed-Solomon code's points and multipliers. Each list has an entry for every shard.
#[derive(Debug)]
pub(crate) struct Geometry {
    pub points: Vec<Point>,
    pub dual_multipliers: Vec<u8>,
    /// The weights when the data is read. A [`Solver`](super::Solver) starts from these.
    pub(super) encoder_weights: Vec<WeightedPoint>,
}

/// A shard's point and weight, in the form in which the solver computes with them.
#[derive(Clone, Copy, Debug)]
pub(super) struct WeightedPoint {
    /// The point's [index](Point::index).
    pub point: u16,
    /// The weight is α to this power, which is at most 256.
    pub log_weight: u16,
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
        let mut encoder_weights = Vec::with_capacity(n);
        for (shard, &dual_multiplier) in dual_multipliers.iter().enumerate() {
            let from_parity = product_of_differences(&points, shard, k..n);
            let weight = mul(dual_multiplier, from_parity);
            encoder_weights.push(WeightedPoint {
                point: points[shard].index() as u16,
                log_weight: log(weight).into(),
            });
        }
        Self {
            points,
            dual_multipliers,
            encoder_weights,
        }
    }

    /// The parity matrix, row after row.
    pub(super) fn parity_matrix(&self, k: usize) -> Vec<u8> {
        let n = self.points.len();
        let weight = |shard: usize| exp(self.encoder_weights[shard].log_weight);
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
