//! The shards that a network is to read and write, by their points.

use arrayvec::ArrayVec;

use crate::code::Solver;
use crate::field::POINTS;
use crate::kernel::Network;

/// The points and [weights](Solver) of some sources and outputs.
///
/// Like a network, it is made empty and then filled in place.
pub struct WeightedPoints {
    /// Those of the sources and then those of the outputs, each in the order of a call's buffers.
    points: ArrayVec<u8, POINTS>,
    source_count: usize,
    /// The weight of the shard at each point is α to this power.
    log_weights: [u8; POINTS],
}

impl WeightedPoints {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            points: ArrayVec::new_const(),
            source_count: 0,
            log_weights: [0; POINTS],
        }
    }

    /// Takes the shards of these indices. Returns false if one is at infinity, which no block has.
    pub fn fill(&mut self, solver: &Solver<'_>, sources: &[u8], outputs: &[u8]) -> bool {
        let geometry = solver.geometry();
        let is_used = |shard: u8| sources.contains(&shard) || outputs.contains(&shard);
        if geometry.shard_at_infinity.is_some_and(is_used) {
            return false;
        }
        self.source_count = sources.len();
        for shards in [sources, outputs] {
            self.points
                .extend(shards.iter().map(|&shard| geometry.finite_point(shard)));
            for &shard in shards {
                let point = geometry.finite_point(shard);
                self.log_weights[usize::from(point)] = solver.log_weight(shard);
            }
        }
        true
    }

    #[inline]
    pub fn sources(&self) -> &[u8] {
        &self.points[..self.source_count]
    }

    #[inline]
    pub fn outputs(&self) -> &[u8] {
        &self.points[self.source_count..]
    }

    #[inline]
    pub fn log_weight(&self, point: u8) -> u8 {
        self.log_weights[usize::from(point)]
    }

    /// Whether the points are `0, 1, 2, …`, through the sources and then the outputs.
    pub fn are_counting(&self) -> bool {
        let mut numbered = self.points.iter().zip(0..=u8::MAX);
        numbered.all(|(&point, number)| point == number)
    }

    /// Gives them to a new network.
    #[inline]
    pub fn connect(&self, network: &mut Network) {
        network.connect(self.sources(), self.outputs());
    }
}
