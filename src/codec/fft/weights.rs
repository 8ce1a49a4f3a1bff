//! Divides the weight of each shard between its block and itself, for the [layout by blocks](super::blocks).
//!
//! A block's part goes into the factors with which polynomials are added up. A shard's own part is its
//! scale. Any division gives the same bytes, but a scale or a factor of 1 saves a product:
//!
//! - If a block's shards all have one weight, the block takes it, and they need no scales.
//! - Otherwise they need scales in any case. So a block of sources takes the weight that makes its
//!   factor 1 in the first block of outputs.
//! - A block with both sources and outputs takes 1, since its derivative is added with no factor.

use arrayvec::ArrayVec;

use super::blocks::MIN_BLOCK_LEN;
use super::points::WeightedPoints;
use crate::field::{Block, POINTS, add_logs, exp, log};
use crate::kernel::Network;
use crate::shard_set::ShardSet;

pub const MAX_BLOCKS: usize = POINTS / MIN_BLOCK_LEN;

/// A block that has sources, or one that has outputs.
#[derive(Clone, Copy)]
pub struct WeightedBlock {
    pub base: u8,
    /// Its part of their weights is α to this power.
    log_weight: u8,
}

/// The blocks of one length that have shards, in the order of their points.
pub struct WeightedBlocks {
    pub len: usize,
    pub sources: ArrayVec<WeightedBlock, MAX_BLOCKS>,
    pub outputs: ArrayVec<WeightedBlock, MAX_BLOCKS>,
}

impl WeightedBlocks {
    #[inline(always)]
    pub fn new(len: usize) -> Self {
        Self {
            len,
            sources: ArrayVec::new_const(),
            outputs: ArrayVec::new_const(),
        }
    }

    /// Finds the blocks of a network that is connected to the `points`, and sets its scales.
    pub fn fill_and_scale(&mut self, network: &mut Network, points: &WeightedPoints) {
        let sources = *network.sources();
        let outputs = *network.outputs();
        for base in outputs.block_bases(self.len).iter() {
            let block = Block::around(base, self.len);
            let common = if sources.meets(block) {
                None
            } else {
                common_log_weight(points, &outputs, block)
            };
            self.outputs.push(WeightedBlock {
                base: base as u8,
                log_weight: common.unwrap_or(0),
            });
        }
        for base in sources.block_bases(self.len).iter() {
            let block = Block::around(base, self.len);
            let log_weight = if outputs.meets(block) {
                0
            } else if let Some(common) = common_log_weight(points, &sources, block) {
                common
            } else {
                let first = self.outputs[0];
                add_logs(first.log_weight, !self.log_lagrange_weight(block, first))
            };
            self.sources.push(WeightedBlock {
                base: base as u8,
                log_weight,
            });
        }
        // A lone polynomial is added to nothing, so its factor must be 1.
        if let (&[source], &[output]) = (&self.sources[..], &self.outputs[..])
            && source.base != output.base
        {
            let log_lagrange = self.log_lagrange_weight(self.block(source), output);
            self.outputs[0].log_weight = add_logs(source.log_weight, log_lagrange);
        }

        // A source is multiplied by its weight, and an output is divided by its own.
        let of_sources = self.by_place(&self.sources);
        for &point in points.sources() {
            let log_scale = add_logs(points.log_weight(point), !of_sources[self.place_of(point)]);
            network.set_scale(point, exp(log_scale.into()));
        }
        let of_outputs = self.by_place(&self.outputs);
        for &point in points.outputs() {
            let log_scale = add_logs(of_outputs[self.place_of(point)], !points.log_weight(point));
            network.set_scale(point, exp(log_scale.into()));
        }
    }

    #[inline]
    pub fn block(&self, weighted: WeightedBlock) -> Block {
        Block::around(weighted.base.into(), self.len)
    }

    /// The factor with which a block of outputs takes the polynomial of another block's sources.
    #[inline]
    pub fn factor(&self, source: WeightedBlock, output: WeightedBlock) -> u8 {
        let log_lagrange = self.log_lagrange_weight(self.block(source), output);
        let log_ratio = add_logs(source.log_weight, !output.log_weight);
        exp(add_logs(log_lagrange, log_ratio).into())
    }

    #[inline]
    fn log_lagrange_weight(&self, source: Block, output: WeightedBlock) -> u8 {
        log(source.lagrange_weight(self.block(output)))
    }

    /// The place of a point's block among all of this length.
    #[inline]
    fn place_of(&self, point: u8) -> usize {
        // The remainder changes nothing, and spares a check of the index.
        (usize::from(point) >> self.len.ilog2()) % MAX_BLOCKS
    }

    /// The logarithms of these blocks' weights, each at its block's place.
    #[inline]
    fn by_place(&self, blocks: &[WeightedBlock]) -> [u8; MAX_BLOCKS] {
        let mut log_weights = [0; MAX_BLOCKS];
        for block in blocks {
            log_weights[self.place_of(block.base)] = block.log_weight;
        }
        log_weights
    }
}

/// The logarithm of the weight that all of these shards within a block have, if there is one.
fn common_log_weight(points: &WeightedPoints, shards: &ShardSet, block: Block) -> Option<u8> {
    let members = block.points().filter(|&point| shards.contains(point));
    // Logarithms count modulo 255, so 255 is another way to write 0.
    let mut log_weights = members.map(|point| points.log_weight(point as u8) % u8::MAX);
    let first = log_weights.next()?;
    log_weights.all(|other| other == first).then_some(first)
}
