//! Whole transforms, as gates of a network that has its shards and their scales.
//!
//! A gate has only 8 or 16 ports. So a longer transform is one gate for its top layers, and a
//! shorter transform for each of the *parts* that those leave. The last parts are the *leaves*, whose
//! gates touch the shards. A polynomial is kept in slots, with coefficient 0 in the first.

use crate::field::{Block, slope};
use crate::kernel::{MAX_SHARD_PORTS as LEAF_LEN, Network, ScaledSlots, Step};

/// The ports of the top gate, where one gate cannot join all of the leaves.
const UPPER_PORTS: usize = 4;

pub fn times(factor: u8, slot: usize) -> ScaledSlots {
    ScaledSlots { factor, slot }
}

/// The length of the parts of a transform, or `None` if it is a leaf.
#[inline]
fn part_len(network: &Network, len: usize) -> Option<usize> {
    if len <= LEAF_LEN {
        None
    } else if len <= LEAF_LEN * network.max_ports() {
        Some(LEAF_LEN)
    } else {
        Some(len / UPPER_PORTS)
    }
}

/// What one whole transform takes.
pub struct TransformSize {
    pub gates: usize,
    /// The gates that each value goes through.
    pub passes: usize,
}

#[inline]
pub fn size_of_transform(network: &Network, len: usize) -> TransformSize {
    let mut size = TransformSize {
        gates: 1,
        passes: 1,
    };
    let mut shortest = len;
    while let Some(part_len) = part_len(network, shortest) {
        size.gates += len >> part_len.ilog2();
        size.passes += 1;
        shortest = part_len;
    }
    size
}

/// The terms whose sum is, on a shorter block, the polynomial of `len` coefficients at `slot`.
pub fn folded(slot: usize, len: usize, block: Block) -> impl Iterator<Item = ScaledSlots> {
    let starts = (0..len).step_by(block.len);
    starts.map(move |start| times(block.basis_value(start), slot + start))
}

/// Writes the polynomial that has the values of a block's sources to the slots from `to` on.
pub fn interpolate(network: &mut Network, block: Block, to: usize) {
    if !network.sources().meets(block) {
        network.add_sum(to, block.len, []);
        return;
    }
    let Some(part_len) = part_len(network, block.len) else {
        network.add(Step::Gather { block, to });
        return;
    };
    interpolate_parts(network, block, part_len, to);
    network.add(Step::Inverse {
        block,
        part_len,
        slot: to,
    });
}

/// Writes the values of the polynomial at `from` to a block's outputs. It changes only the slots from
/// `work` on, which may be the same.
pub fn evaluate(network: &mut Network, whole: Block, mut from: usize, work: usize) {
    let Some(block) = network.outputs().span_within(whole) else {
        return;
    };
    // On a block that starts at point 0, the fold would have only its first term.
    if block.len < whole.len && block.base != 0 {
        network.add_sum(work, block.len, folded(from, whole.len, block));
        from = work;
    }
    let Some(part_len) = part_len(network, block.len) else {
        network.add(Step::Scatter { block, from });
        return;
    };
    network.add(Step::Forward {
        block,
        part_len,
        from,
        to: work,
    });
    evaluate_parts(network, block, part_len, work);
}

/// Interpolates one block and evaluates that on another, with a single gate for both top ones.
pub fn convert(network: &mut Network, source: Block, output: Block) {
    let fills_output = network.outputs().span_within(output) == Some(output);
    let Some(part_len) = part_len(network, source.len).filter(|_| fills_output) else {
        interpolate(network, source, 0);
        evaluate(network, output, 0, 0);
        return;
    };
    interpolate_parts(network, source, part_len, 0);
    network.add(Step::Bridge {
        source,
        output,
        part_len,
    });
    evaluate_parts(network, output, part_len, 0);
}

/// Writes the derivative of the polynomial at `from`, plus the `others`, to the slots from `to` on.
/// Those may be the same, since each coefficient depends only on later ones.
pub fn derive_and_add(
    network: &mut Network,
    len: usize,
    from: usize,
    to: usize,
    others: &[ScaledSlots],
) {
    let run = len.min(LEAF_LEN);
    for start in (0..len).step_by(run) {
        // The gate sees to the low bits of each coefficient's index, and the sum to the rest.
        network.add(Step::Derive {
            len: run,
            from: from + start,
            to: to + start,
        });

        let high_bits = run.ilog2() as usize..len.ilog2() as usize;
        let unset_bits = high_bits.filter(|bit| start & (1 << bit) == 0);
        let later = unset_bits.map(|bit| times(slope(bit), from + start + (1 << bit)));
        let others = others
            .iter()
            .map(|other| times(other.factor, other.slot + start));
        let terms = [times(1, to + start)]
            .into_iter()
            .chain(later)
            .chain(others);
        network.add_sum(to + start, run, terms);
    }
}

fn interpolate_parts(network: &mut Network, block: Block, part_len: usize, to: usize) {
    for part in block.parts(part_len) {
        interpolate(network, part, to + part.base - block.base);
    }
}

fn evaluate_parts(network: &mut Network, block: Block, part_len: usize, from: usize) {
    for part in block.parts(part_len) {
        let slot = from + part.base - block.base;
        evaluate(network, part, slot, slot);
    }
}
