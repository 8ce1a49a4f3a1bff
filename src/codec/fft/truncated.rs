//! The layout by the truncated inverse transform of van der Hoeven (ISSAC 2004), which suits any `k`.
//!
//! Take the smallest block that holds all of the data: for `k = 5`, the points `0..8`. An inverse
//! transform would need all 8 values, and only 5 are known. But 3 of the 8 coefficients are known as
//! well: the polynomial has a degree below 5, so they are zero. That makes 8 facts for 8 unknowns.
//!
//! A butterfly ties four things together: the coefficients `low` and `high` of a block, and `left` and
//! `right` of its two halves.
//!
//! ```text
//! left = low + t·high        right = left + high
//! ```
//!
//! Any known pair that is used here gives the other two. So [`solve`] passes what is known down into
//! the one half that has both known and unknown values, and works the rest out on its way back. It
//! ends with all of the coefficients, and with the block's other values, which are the first parity
//! shards. Each later block of parity is one forward transform of those coefficients.

use alloc::vec::Vec;

use super::gates::{FftDirection, butterfly, butterfly_factor, copy, scale, sum, times, transform};
use crate::field::div;
use crate::kernel::{GateNetwork, Wire, Wiring};
use crate::{Code, Family};

/// The network, if the kernels can run it.
pub fn network(code: &Code) -> Option<GateNetwork> {
    let k = code.data_shards();
    let n = code.total_shards();
    // The transforms compute `vandermonde`. Any other code on these points is that one with each
    // shard scaled, so the ratio of their entries is a scale of the row times one of the column.
    let unscaled = Code::new(Family::Vandermonde, k, n - k).ok()?;
    let ratio = |parity: usize, data: usize| {
        let ours = code.parity_row(parity)[data];
        div(ours, unscaled.parity_row(parity)[data])
    };

    let mut wiring = Wiring::new(k);
    let size = k.next_power_of_two();
    let mut block = Vec::with_capacity(size);
    for shard in 0..k {
        let column_scale = div(ratio(k, shard), ratio(k, 0));
        block.push(scale(&mut wiring, column_scale, Some(shard)));
    }
    block.resize(size, None);

    let mut values = solve(&mut wiring, &mut block, 0, k);
    for base in (size..n).step_by(size) {
        values.extend(evaluate(&mut wiring, block.clone(), base));
    }

    let mut parity = Vec::with_capacity(n - k);
    for (shard, value) in (k..n).zip(values) {
        parity.push(scale(&mut wiring, ratio(shard, 0), value));
    }
    wiring.finish(&parity)
}

/// Completes the block of points from `base`, and returns its values from `known` on.
///
/// `block` starts with the first `known` values, followed by the coefficients from `known` on. It
/// ends with all of the coefficients.
fn solve(wiring: &mut Wiring, block: &mut [Wire], base: usize, known: usize) -> Vec<Wire> {
    if known == 0 {
        evaluate(wiring, block.to_vec(), base)
    } else if known == block.len() {
        transform(wiring, block, base, FftDirection::Inverse);
        Vec::new()
    } else if known >= block.len() / 2 {
        solve_with_left_half_known(wiring, block, base, known)
    } else {
        solve_with_right_half_unknown(wiring, block, base, known)
    }
}

/// [`solve`], where every value of the left half is known.
fn solve_with_left_half_known(
    wiring: &mut Wiring,
    block: &mut [Wire],
    base: usize,
    known: usize,
) -> Vec<Wire> {
    let half = block.len() / 2;
    let t = butterfly_factor(half, base);
    let known_on_right = known - half;
    let (low, high) = block.split_at_mut(half);

    let mut left = low.to_vec();
    transform(wiring, &mut left, base, FftDirection::Inverse);

    // The right half has its first values. Its later coefficients follow from `left` and `high`.
    let mut right = high.to_vec();
    for at in known_on_right..half {
        right[at] = sum(wiring, &[times(1, left[at]), times(1, high[at])]);
    }
    let values = solve(wiring, &mut right, base + half, known_on_right);

    for at in 0..known_on_right {
        let coefficients = butterfly(wiring, FftDirection::Inverse, t, [left[at], right[at]]);
        low[at] = coefficients[0];
        high[at] = coefficients[1];
    }
    for at in known_on_right..half {
        low[at] = sum(wiring, &[times(1, left[at]), times(t, high[at])]);
    }
    values
}

/// [`solve`], where no value of the right half is known, and so all of `high` is.
fn solve_with_right_half_unknown(
    wiring: &mut Wiring,
    block: &mut [Wire],
    base: usize,
    known: usize,
) -> Vec<Wire> {
    let half = block.len() / 2;
    let t = butterfly_factor(half, base);
    let (low, high) = block.split_at_mut(half);

    // The left half has its first values. The later coefficients of both follow from `low` and `high`.
    let mut left = low.to_vec();
    let mut right = high.to_vec();
    for at in known..half {
        let coefficients = butterfly(wiring, FftDirection::Forward, t, [low[at], high[at]]);
        left[at] = coefficients[0];
        right[at] = coefficients[1];
    }
    let mut values = solve(wiring, &mut left, base, known);

    for at in 0..known {
        low[at] = sum(wiring, &[times(1, left[at]), times(t, high[at])]);
        right[at] = sum(wiring, &[times(1, left[at]), times(1, high[at])]);
    }
    values.extend(evaluate(wiring, right, base + half));
    values
}

/// The values of a polynomial on the block of points from `base`, on wires that can be outputs.
fn evaluate(wiring: &mut Wiring, coefficients: Vec<Wire>, base: usize) -> Vec<Wire> {
    let mut block = coefficients;
    if let [constant] = &mut block[..] {
        // A transform of one point has no gate, and other gates read this coefficient.
        *constant = copy(wiring, *constant);
    } else {
        transform(wiring, &mut block, base, FftDirection::Forward);
    }
    block
}
