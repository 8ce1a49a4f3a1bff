//! The gate of a [network](crate::kernel::network) that adds up multiples of slots.

use super::LINE;
use super::gate::{Gate, Strip, Term};
use crate::kernel::engine::Engine;
use crate::kernel::vector::Vector;

/// The vectors in a tile. So many share the work of finding each term and its tables.
const WIDE_TILE: usize = 8;

/// Overwrites the gate's run of slots with the sum of its terms. It may be the run of one of them.
///
/// # Safety
/// The CPU has `E`, and the strip is sound for the gate and has its terms.
#[inline(always)]
pub unsafe fn run<E: Engine>(gate: &Gate, strip: &Strip<'_>) {
    let lanes = E::Vector::LANES;
    let len = usize::from(gate.run) * strip.len;
    let first_term = usize::from(gate.from);
    let term_range = first_term..first_term + usize::from(gate.terms);
    // SAFETY: the caller vouches for the terms and the slots. A run is whole lines, so each tile ends
    // within it.
    unsafe {
        let terms = strip.terms.get_unchecked(term_range);
        let to = strip.slot(gate.to);
        let mut at = 0;
        while at + WIDE_TILE * lanes <= len {
            tile::<E, WIDE_TILE>(terms, strip, to, at);
            at += WIDE_TILE * lanes;
        }
        while const { WIDE_TILE * E::Vector::LANES > LINE } && at < len {
            if const { E::Vector::LANES == LINE } {
                tile::<E, 1>(terms, strip, to, at);
                at += lanes;
            } else {
                tile::<E, 2>(terms, strip, to, at);
                at += 2 * lanes;
            }
        }
    }
}

/// Makes `WIDE` vectors from byte `at` of the run at `to`.
///
/// # Safety
/// As for [`run`], with those bytes within the run.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<E: Engine, const WIDE: usize>(
    terms: &[Term],
    strip: &Strip<'_>,
    to: *mut u8,
    at: usize,
) {
    let lanes = E::Vector::LANES;
    // SAFETY: the caller vouches for the CPU and the bytes.
    unsafe {
        let mut sums = [E::Vector::zero(); WIDE];
        for term in terms {
            let from = strip.slot(term.slot).add(at);
            if term.factor == 1 {
                unroll!(I in WIDE => {
                    sums[I] = sums[I].xor(E::Vector::load(from.add(I * lanes)));
                });
            } else {
                let factor = E::multiplier(term.factor);
                unroll!(I in WIDE => {
                    let bytes = E::Vector::load(from.add(I * lanes));
                    sums[I] = sums[I].xor(E::map(factor, bytes));
                });
            }
        }
        unroll!(I in WIDE => {
            sums[I].store(to.add(at + I * lanes));
        });
    }
}
