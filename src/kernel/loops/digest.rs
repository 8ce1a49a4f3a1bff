//! Adds blocks to the rows of a digest, each times a factor of its own for each row.
//!
//! [`combine`](super::combine) could do that. But every factor is used for one short block only, so
//! copying its tables would take as long as using them. This loop reads them where they are.

use super::{load, store};
use crate::kernel::engine::Engine;
use crate::kernel::vector::Vector;

pub const DIGEST_ROWS: usize = 5;

pub struct DigestPass<'a> {
    /// For each block, a byte for each row and then some that are not used.
    pub factors: &'a [[u8; 8]],
    /// The first block. The others follow it at once.
    pub blocks: *const u8,
    pub rows: [*mut u8; DIGEST_ROWS],
    /// The length of each block, and of each row.
    pub width: usize,
}

/// Runs one pass.
///
/// # Safety
/// The CPU has `E`. There is a block for each entry of `factors`. The rows are writable, and overlap
/// nothing.
#[inline(always)]
pub unsafe fn run<E: Engine>(pass: &DigestPass<'_>) {
    let lanes = E::Vector::LANES;
    let mut at = 0;
    // SAFETY: the caller vouches for the CPU and the pass, and each tile ends within the width.
    unsafe {
        while at + 2 * lanes <= pass.width {
            tile::<E, 2, false>(pass, at, lanes);
            at += 2 * lanes;
        }
        if at + lanes <= pass.width {
            tile::<E, 1, false>(pass, at, lanes);
            at += lanes;
        }
        if at < pass.width {
            tile::<E, 1, true>(pass, at, pass.width - at);
        }
    }
}

/// Adds `WIDE` vectors of each block from byte `at`, or `count` bytes if it is `PARTIAL`.
///
/// # Safety
/// As for [`run`], with those bytes within the width.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<E: Engine, const WIDE: usize, const PARTIAL: bool>(
    pass: &DigestPass<'_>,
    at: usize,
    count: usize,
) {
    let lanes = E::Vector::LANES;
    // SAFETY: the caller vouches for the CPU, and for these bytes of each block and each row.
    unsafe {
        let mut sums = [[E::Vector::zero(); WIDE]; DIGEST_ROWS];
        for (block, factors) in pass.factors.iter().enumerate() {
            let from = pass.blocks.add(block * pass.width + at);
            let mut bytes = [E::Vector::zero(); WIDE];
            unroll!(I in WIDE, max 2 => {
                bytes[I] = load::<_, PARTIAL>(from.add(I * lanes), count);
            });
            unroll!(ROW in DIGEST_ROWS => {
                let multiplier = E::multiplier(factors[ROW]);
                unroll!(I in WIDE, max 2 => {
                    sums[ROW][I] = sums[ROW][I].xor(E::map(multiplier, bytes[I]));
                });
            });
        }
        unroll!(ROW in DIGEST_ROWS => {
            unroll!(I in WIDE, max 2 => {
                let to = pass.rows[ROW].add(at + I * lanes);
                let earlier = load::<_, PARTIAL>(to, count);
                store::<_, PARTIAL>(sums[ROW][I].xor(earlier), to, count);
            });
        });
    }
}
