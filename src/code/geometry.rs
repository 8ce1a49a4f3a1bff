//! What makes a code a generalised Reed-Solomon code: its points and multipliers.

use alloc::vec::Vec;
use core::ops::Range;

use super::Point;
use crate::field::{div, exp, log, mul, product};

/// The dual codewords are `dual_multipliers[i] · g(points[i])`, for `g` of degree below `m`.
#[derive(Debug)]
pub(crate) struct Geometry {
    pub points: Vec<Point>,
    pub dual_multipliers: Vec<u8>,
    /// What a [`Solver`](super::Solver) has for each shard when it reads the data.
    pub(super) encoder_weights: Vec<(u16, u16)>,
}

/// The product of one point's differences from the other points of a range.
fn distance(points: &[Point], shard: usize, others: Range<usize>) -> u8 {
    let others = others.filter(|&other| other != shard);
    product(others.map(|other| points[shard].difference(points[other])))
}

impl Geometry {
    pub(super) fn from_dual_multipliers(
        points: Vec<Point>,
        dual_multipliers: Vec<u8>,
        k: usize,
    ) -> Self {
        let n = points.len();
        let weight =
            |shard: usize| log(mul(dual_multipliers[shard], distance(&points, shard, k..n)));
        let encoder_weights = (0..n)
            .map(|shard| (points[shard].index() as u16, weight(shard).into()))
            .collect();
        Self {
            points,
            dual_multipliers,
            encoder_weights,
        }
    }

    /// The code whose shard `i` is `multipliers[i] · f(points[i])`.
    pub(super) fn from_multipliers(points: Vec<Point>, multipliers: &[u8], k: usize) -> Self {
        let scale = |shard| div(1, mul(multipliers[shard], distance(&points, shard, 0..k)));
        let scales: Vec<u8> = (0..points.len()).map(scale).collect();
        Self::from_cauchy_scales(points, &scales, k)
    }

    /// The code in which parity `i` takes data `j` times `scales[j] / (scales[i] · (x_i − x_j))`.
    pub(super) fn from_cauchy_scales(points: Vec<Point>, scales: &[u8], k: usize) -> Self {
        let n = points.len();
        let dual = (0..n)
            .map(|shard| div(scales[shard], distance(&points, shard, k..n)))
            .collect();
        Self::from_dual_multipliers(points, dual, k)
    }

    pub(super) fn parity_matrix(&self, k: usize) -> Vec<u8> {
        let (points, n) = (&self.points, self.points.len());
        let scales: Vec<u8> = self
            .encoder_weights
            .iter()
            .map(|&(_, weight)| exp(weight))
            .collect();
        let entry =
            |i: usize, j: usize| div(scales[j], mul(scales[i], points[i].difference(points[j])));
        (k..n)
            .flat_map(|i| (0..k).map(move |j| entry(i, j)))
            .collect()
    }
}
