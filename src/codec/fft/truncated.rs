//! Encoding by the truncated inverse transform of van der Hoeven (ISSAC 2004), which suits any `k`.
//!
//! A block of points has as many coefficients. Of the first block that holds all of the data, `k` values
//! are known, and that the coefficients from `k` on are zero. That gives the rest of both.

use alloc::vec::Vec;

use super::steps::{sum, transform, twiddle};
use crate::field::div;
use crate::kernel::{Kind, Network, Wire, Wiring};
use crate::{Code, Family};

pub fn network(code: &Code) -> Option<Network> {
    let (k, n) = (code.data_shards(), code.total_shards());
    // Any code on these points is this one with its shards scaled.
    let plain = Code::new(Family::Vandermonde, k, n - k).ok()?;
    let scale = |parity: usize, data: usize| {
        div(
            code.parity_row(parity)[data],
            plain.parity_row(parity)[data],
        )
    };

    let (mut wiring, mut values) = (Wiring::new(k), Vec::new());
    let mut block = Vec::from_iter((0..k).map(|data| {
        sum(
            &mut wiring,
            &[(div(scale(k, data), scale(k, 0)), Some(data))],
        )
    }));
    block.resize(k.next_power_of_two(), None);
    solve(&mut wiring, &mut block, 0, k, &mut values);
    for base in (block.len()..n).step_by(block.len()) {
        evaluate(&mut wiring, block.clone(), base, &mut values);
    }
    let parity = Vec::from_iter(
        (k..n)
            .zip(values)
            .map(|(parity, value)| sum(&mut wiring, &[(scale(parity, 0), value)])),
    );
    wiring.finish(&parity)
}

/// The block has `known` values, and then its later coefficients. It ends with all of its coefficients, and
/// its other values are appended.
fn solve(
    wiring: &mut Wiring,
    block: &mut [Wire],
    base: usize,
    known: usize,
    values: &mut Vec<Wire>,
) {
    if known == 0 {
        return evaluate(wiring, block.into(), base, values);
    }
    if known == block.len() {
        return transform(wiring, block, base, false);
    }
    // With `l` and `h` for the coefficients of each half, the left points have `l + t·h`, and the right ones `h` more.
    let (half, t) = (block.len() / 2, twiddle(block.len() / 2, base));
    let (low, high) = block.split_at_mut(half);
    let mut right = high.to_vec();
    let butterfly = |wiring: &mut Wiring, kind, a, b| {
        let [a, b, ..] = wiring.add(kind, [t, 0, 0], [a, b, None, None]);
        (a, b)
    };
    if let Some(known) = known.checked_sub(half) {
        transform(wiring, low, base, false);
        (known..half).for_each(|at| right[at] = sum(wiring, &[(1, low[at]), (1, high[at])]));
        solve(wiring, &mut right, base + half, known, values);
        (0..known).for_each(|at| {
            (low[at], high[at]) = butterfly(wiring, Kind::Inverse2, low[at], right[at])
        });
        (known..half).for_each(|at| low[at] = sum(wiring, &[(1, low[at]), (t, high[at])]));
    } else {
        let mut left = low.to_vec();
        (known..half).for_each(|at| {
            (left[at], right[at]) = butterfly(wiring, Kind::Forward2, low[at], high[at])
        });
        solve(wiring, &mut left, base, known, values);
        for at in 0..known {
            low[at] = sum(wiring, &[(1, left[at]), (t, high[at])]);
            right[at] = sum(wiring, &[(1, left[at]), (1, high[at])]);
        }
        evaluate(wiring, right, base + half, values);
    }
}

fn evaluate(wiring: &mut Wiring, mut block: Vec<Wire>, base: usize, values: &mut Vec<Wire>) {
    match &mut block[..] {
        // An output is never read, so this is a copy.
        [only] => *only = wiring.add(Kind::Sum1, [0; 3], [*only, None, None, None])[0],
        block => transform(wiring, block, base, true),
    }
    values.extend(block);
}
