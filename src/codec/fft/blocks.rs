//! The layout by blocks, which makes any shards of a Reed-Solomon code from any `k` others.
//!
//! By the [solver's formula](crate::code::Solver), the output at point `t` takes the source at point
//! `s` times `w(s) / (w(t) · (t + s))`. The [weights](super::weights) are at most one product for each
//! shard, so the work is in the sums of `x[s] / (t + s)`.
//!
//! Cut the points into blocks of one length. Let `f` be the polynomial that has the values `x[s]` on
//! one block, and is zero where that has no source. By Lagrange's formula, that block's sum is:
//!
//! - for a point `t` of another block, `f(t)` times a factor that depends only on the two blocks;
//! - for a point `t` of its own, the derivative `f'(t)`.
//!
//! So:
//!
//! 1. Each block with sources goes through one inverse transform, which gives its `f`.
//! 2. For each block with outputs, those polynomials are added up, coefficient by coefficient.
//! 3. One forward transform evaluates that sum on the block.
//!
//! For 48+16 with blocks of 16, that is three inverse transforms, 48 terms and one forward transform:
//! 176 products at most, where the matrix has 768. With one block for all points it is the decoder of
//! Lin, Chung and Han. If the sources are one block and the outputs another, step 2 falls away.

use arrayvec::ArrayVec;

use super::points::WeightedPoints;
use super::transforms::{convert, derive_and_add, evaluate, interpolate, size_of_transform, times};
use super::weights::{MAX_BLOCKS, WeightedBlock, WeightedBlocks};
use crate::field::Block;
use crate::kernel::{MAX_SHARD_PORTS, Network, ScaledSlots};

/// The shortest blocks. With shorter ones, the plain loop is always cheaper.
pub const MIN_BLOCK_LEN: usize = 4;

/// With one block of outputs, polynomials are added up whenever they fill so many slots. That leaves
/// room for the widest strips.
const MAX_UNSUMMED_SLOTS: usize = 56;

type Terms = ArrayVec<ScaledSlots, MAX_BLOCKS>;

/// Fills a network that has just been connected to the `points`, with blocks of `len`.
pub fn lay_out(network: &mut Network, points: &WeightedPoints, len: usize) {
    let mut blocks = WeightedBlocks::new(len);
    blocks.fill_and_scale(network, points);
    match (&blocks.sources[..], &blocks.outputs[..]) {
        (&[source], &[output]) if source.base != output.base => {
            convert(network, blocks.block(source), blocks.block(output));
        }
        (_, &[output]) => make_one_block(network, &blocks, output),
        _ => make_each_block(network, &blocks),
    }
}

/// Keeps a running sum in the first slots, so that few polynomials are held at a time.
fn make_one_block(network: &mut Network, blocks: &WeightedBlocks, output: WeightedBlock) {
    let len = blocks.len;
    let mut terms = Terms::new();
    let mut has_own_sources = false;
    for &source in &blocks.sources {
        if source.base == output.base {
            has_own_sources = true;
            continue;
        }
        make_room(network, &mut terms, len);
        let slot = terms.len() * len;
        interpolate(network, blocks.block(source), slot);
        terms.push(times(blocks.factor(source, output), slot));
    }

    let block = blocks.block(output);
    if has_own_sources {
        make_room(network, &mut terms, len);
        let own = terms.len() * len;
        interpolate(network, block, own);
        derive_and_add(network, len, own, own, &terms);
        evaluate(network, block, own, own);
    } else {
        network.add_sum(0, len, terms);
        evaluate(network, block, 0, 0);
    }
}

/// Replaces the terms by their sum, if one more polynomial would take too many slots.
fn make_room(network: &mut Network, terms: &mut Terms, len: usize) {
    if terms.len() >= most_held(len) {
        network.add_sum(0, len, terms.drain(..));
        terms.push(times(1, 0));
    }
}

/// The most polynomials of this length that [`make_one_block`] holds.
fn most_held(len: usize) -> usize {
    (MAX_UNSUMMED_SLOTS >> len.ilog2()).max(2)
}

/// Holds the polynomials of all sources, and adds them up for one block of outputs after another.
fn make_each_block(network: &mut Network, blocks: &WeightedBlocks) {
    let len = blocks.len;
    for (place, &source) in blocks.sources.iter().enumerate() {
        interpolate(network, blocks.block(source), place * len);
    }
    for (place, &output) in blocks.outputs.iter().enumerate() {
        let mut own = None;
        let mut terms = Terms::new();
        for (place, &source) in blocks.sources.iter().enumerate() {
            if source.base == output.base {
                own = Some(place * len);
            } else {
                terms.push(times(blocks.factor(source, output), place * len));
            }
        }

        let is_last = place + 1 == blocks.outputs.len();
        let sum = if is_last {
            // No polynomial is needed after this, so the sum takes the place of one that is cached.
            own.unwrap_or(0)
        } else {
            blocks.sources.len() * len
        };
        match own {
            Some(own) => derive_and_add(network, len, own, sum, &terms),
            None => network.add_sum(sum, len, terms),
        }
        evaluate(network, blocks.block(output), sum, sum);
    }
}

/// The lengths that are worth trying on a connected network: up to one block for all of its shards.
pub fn block_lens(network: &Network) -> impl Iterator<Item = usize> + use<> {
    let shards = network.sources().with(*network.outputs());
    let longest = shards.span_within(Block::ALL).map_or(1, |span| span.len);
    (MIN_BLOCK_LEN.ilog2()..=longest.ilog2()).map(|bits| 1 << bits)
}

/// About what [`lay_out`] would make a network cost. This takes a small part of the time to find out.
pub fn estimate(network: &Network, len: usize) -> usize {
    let costs = network.costs();
    let source_bases = network.sources().block_bases(len);
    let output_bases = network.outputs().block_bases(len);
    let sources = source_bases.len();
    let outputs = output_bases.len();
    let mixed = source_bases.within(output_bases).len();

    let size = size_of_transform(network, len);
    let transforms = sources + outputs;
    let at_zero = usize::from(source_bases.contains(0)) + usize::from(output_bases.contains(0));
    let mut work = at_zero * costs.butterflies(len, true);
    work += (transforms - at_zero) * costs.butterflies(len, false);
    work += transforms * len * (size.passes * costs.value + costs.product);
    work += mixed * (costs.butterflies(len, true) + len * costs.value);
    if outputs > 1 {
        work += outputs * len * costs.sum(sources, sources - 1);
    } else if sources > 1 || mixed > 0 {
        // Each factor is 1, or else saves its block the scales that have been counted.
        work += len * costs.sum(sources, 0);
    }

    let derivative_gates = 2 * len.div_ceil(MAX_SHARD_PORTS);
    let gates = transforms * size.gates + mixed * derivative_gates + outputs;
    let held = if outputs == 1 {
        sources.min(most_held(len))
    } else {
        sources + 1
    };
    work + network.cost_of_strips(gates, held * len)
}
