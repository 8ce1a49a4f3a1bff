//! Whole transforms and sums, as steps of a network.

use alloc::vec::Vec;

use crate::field::{div, product};
use crate::kernel::{Kind, Wire, Wiring};

/// The polynomial that is zero on the points below `size`.
pub fn vanishing(size: usize, at: usize) -> u8 {
    product((0..size).map(|point| (point ^ at) as u8))
}

/// The factor of the butterflies that span `2 · half` points from `base`.
pub fn twiddle(half: usize, base: usize) -> u8 {
    div(vanishing(half, base), vanishing(half, half))
}

pub fn sum(wiring: &mut Wiring, terms: &[(u8, Wire)]) -> Wire {
    let mut terms = Vec::from_iter(terms.iter().copied().filter(|(_, wire)| wire.is_some()));
    let mut total = terms
        .iter()
        .position(|&(factor, _)| factor == 1)
        .and_then(|place| terms.remove(place).1);
    for some in terms.chunks(3) {
        let [(t, b), (u, c), (v, d)] =
            core::array::from_fn(|place| some.get(place).copied().unwrap_or_default());
        total = wiring.add(
            if some.len() == 1 {
                Kind::Sum1
            } else {
                Kind::Sum3
            },
            [t, u, v],
            [total, b, c, d],
        )[0];
    }
    total
}

/// From coefficients to the values on the points from `base`, or back. It goes depth first, to stay in the cache.
pub fn transform(wiring: &mut Wiring, block: &mut [Wire], base: usize, is_forward: bool) {
    let ways = match block.len() {
        1 => return,
        len if len.ilog2() % 2 == 1 => 2,
        _ => 4,
    };
    let part = block.len() / ways;
    let parts = |wiring: &mut Wiring, block: &mut [Wire]| {
        block
            .chunks_mut(part)
            .zip((base..).step_by(part))
            .for_each(|(block, base)| transform(wiring, block, base, is_forward));
    };
    let (kind, factors) = match (ways, is_forward) {
        (2, _) => (
            if is_forward {
                Kind::Forward2
            } else {
                Kind::Inverse2
            },
            [twiddle(part, base), 0, 0],
        ),
        _ => (
            if is_forward {
                Kind::Forward4
            } else {
                Kind::Inverse4
            },
            [
                twiddle(2 * part, base),
                twiddle(part, base),
                twiddle(part, base + 2 * part),
            ],
        ),
    };
    if !is_forward {
        parts(wiring, block);
    }
    for first in 0..part {
        let made = wiring.add(
            kind,
            factors,
            core::array::from_fn(|way| block.get(first + way * part).copied().flatten()),
        );
        block[first..]
            .iter_mut()
            .step_by(part)
            .zip(made)
            .for_each(|(wire, made)| *wire = made);
    }
    if is_forward {
        parts(wiring, block);
    }
}
