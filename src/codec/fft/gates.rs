//! What the layouts are made of: sums and whole transforms, as gates of a network.

use alloc::vec::Vec;

use crate::field::{div, product};
use crate::kernel::{GateOperation, Wire, Wiring};

/// A wire times a factor: one term of a sum.
#[derive(Clone, Copy)]
pub struct ScaledWire {
    factor: u8,
    wire: Wire,
}

pub fn times(factor: u8, wire: Wire) -> ScaledWire {
    ScaledWire { factor, wire }
}

#[derive(Clone, Copy, PartialEq)]
pub enum FftDirection {
    /// From coefficients to values.
    Forward,
    /// From values to coefficients.
    Inverse,
}

/// The value at `at` of the polynomial `x·(x + 1)·…·(x + size − 1)`, which is zero on `0..size`.
pub fn vanishing(size: usize, at: usize) -> u8 {
    product((0..size).map(|point| (point ^ at) as u8))
}

/// The factor `t` of the butterflies between the halves of the block of `2 · half` points from `base`.
pub fn butterfly_factor(half: usize, base: usize) -> u8 {
    div(vanishing(half, base), vanishing(half, half))
}

/// The wires of the first `count` sources.
pub fn source_wires(count: usize) -> Vec<Wire> {
    (0..count).map(Some).collect()
}

/// The same value on a wire of its own. No gate may read an output, so a value that is both an output
/// and an input to more gates needs this.
pub fn copy(wiring: &mut Wiring, wire: Wire) -> Wire {
    let [copied, ..] = wiring.add(GateOperation::Sum1, [0; 3], [wire, None, None, None]);
    copied
}

/// A wire times a factor. That takes no gate if the factor is 1.
pub fn scale(wiring: &mut Wiring, factor: u8, wire: Wire) -> Wire {
    sum(wiring, &[times(factor, wire)])
}

/// The sum of the terms, three to a gate.
pub fn sum(wiring: &mut Wiring, terms: &[ScaledWire]) -> Wire {
    let mut terms = terms.to_vec();
    terms.retain(|term| term.wire.is_some());

    // A term whose factor is 1 needs no product, so the sum starts from it.
    let mut total = None;
    if let Some(place) = terms.iter().position(|term| term.factor == 1) {
        total = terms.remove(place).wire;
    }
    for group in terms.chunks(3) {
        let operation = if group.len() == 1 {
            GateOperation::Sum1
        } else {
            GateOperation::Sum3
        };
        let mut factors = [0; 3];
        let mut inputs = [total, None, None, None];
        for (place, term) in group.iter().enumerate() {
            factors[place] = term.factor;
            inputs[1 + place] = term.wire;
        }
        total = wiring.add(operation, factors, inputs)[0];
    }
    total
}

/// The two results of one butterfly with the factor `t`.
pub fn butterfly(
    wiring: &mut Wiring,
    direction: FftDirection,
    t: u8,
    [a, b]: [Wire; 2],
) -> [Wire; 2] {
    let operation = match direction {
        FftDirection::Forward => GateOperation::Forward2,
        FftDirection::Inverse => GateOperation::Inverse2,
    };
    let [first, second, ..] = wiring.add(operation, [t, 0, 0], [a, b, None, None]);
    [first, second]
}

/// Transforms the wires of the block of points from `base`, in place.
///
/// It finishes one part of the block before it starts the next, so that few values are in use at a
/// time.
pub fn transform(wiring: &mut Wiring, block: &mut [Wire], base: usize, direction: FftDirection) {
    if block.len() == 1 {
        return;
    }
    // A gate does two layers at once. If the layers are odd in number, the top one goes alone.
    let has_odd_layers = block.len().ilog2() % 2 == 1;
    let part_len = block.len() / if has_odd_layers { 2 } else { 4 };

    if direction == FftDirection::Inverse {
        transform_parts(wiring, block, base, part_len, direction);
    }
    if has_odd_layers {
        top_layer(wiring, block, base, direction);
    } else {
        top_two_layers(wiring, block, base, direction);
    }
    if direction == FftDirection::Forward {
        transform_parts(wiring, block, base, part_len, direction);
    }
}

fn transform_parts(
    wiring: &mut Wiring,
    block: &mut [Wire],
    base: usize,
    part_len: usize,
    direction: FftDirection,
) {
    for (index, part) in block.chunks_mut(part_len).enumerate() {
        transform(wiring, part, base + index * part_len, direction);
    }
}

/// The butterflies between the two halves of a block.
fn top_layer(wiring: &mut Wiring, block: &mut [Wire], base: usize, direction: FftDirection) {
    let half = block.len() / 2;
    let t = butterfly_factor(half, base);
    for at in 0..half {
        let [left, right] = butterfly(wiring, direction, t, [block[at], block[half + at]]);
        block[at] = left;
        block[half + at] = right;
    }
}

/// The butterflies between the two halves of a block, and between the two quarters of each half.
fn top_two_layers(wiring: &mut Wiring, block: &mut [Wire], base: usize, direction: FftDirection) {
    let half = block.len() / 2;
    let quarter = block.len() / 4;
    let operation = match direction {
        FftDirection::Forward => GateOperation::Forward4,
        FftDirection::Inverse => GateOperation::Inverse4,
    };
    let factors = [
        butterfly_factor(half, base),
        butterfly_factor(quarter, base),
        butterfly_factor(quarter, base + half),
    ];
    for at in 0..quarter {
        let places = [at, quarter + at, half + at, half + quarter + at];
        let inputs = places.map(|place| block[place]);
        let results = wiring.add(operation, factors, inputs);
        for (place, result) in places.into_iter().zip(results) {
            block[place] = result;
        }
    }
}
