//! Straight-line programs: one code's matrix with few products. `build.rs` writes their bodies from
//! `catalogue/programs.txt`, in terms of the steps here.

use super::job::{Job, first_step};
use super::{Finish, LINE};
use crate::kernel::tables::Format;
use crate::kernel::vector::{Engine, Vector};

/// No backend's tile is longer, and every one divides it.
pub const MIN_LEN: usize = 2 * LINE;

pub trait Program {
    /// The kinds of table with which it beats the plain loop.
    const FORMATS: &[Format];

    /// `WIDE` vectors of every output, from byte `at`.
    ///
    /// # Safety
    /// As for [`run`], with those bytes within `start..end`.
    unsafe fn tile<E: Engine, const WIDE: usize>(job: &Job<'_>, at: usize) -> bool;
}

pub const fn suits<P: Program>(format: Format) -> bool {
    let mut formats = P::FORMATS;
    while let [first, rest @ ..] = formats {
        if *first as u8 == format as u8 {
            return true;
        }
        formats = rest;
    }
    false
}

/// Returns false if it was asked to compare and found a difference. The tables are not used.
///
/// # Safety
/// As for [`super::combine::run`], with as many sources and outputs as the program has, and at least
/// [`MIN_LEN`] bytes. It cannot accumulate, and streams only a multiple of that length.
#[inline(always)]
pub unsafe fn run<E: Engine, P: Program>(job: &Job<'_>) -> bool {
    let wide = if const { E::Vector::LANES == 8 } {
        1
    } else {
        2
    };
    let (len, mut same) = (wide * E::Vector::LANES, true);
    // SAFETY: every tile lies within `start..end`, and the last is moved back to do so.
    unsafe {
        let (mut at, mut step, last) = (job.start, first_step(job, len), job.end - len);
        loop {
            same &= if const { E::Vector::LANES == 8 } {
                P::tile::<E, 1>(job, at)
            } else {
                P::tile::<E, 2>(job, at)
            };
            if at == last {
                break;
            }
            (at, step) = (last.min(at + step), len);
        }
        if job.finish == Finish::Stream {
            E::Vector::fence();
        }
    }
    same
}

/// It prefetches the source `later`, so many `tiles` on.
///
/// # Safety
/// As for [`Program::tile`], with sources of that program.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn load<E: Engine, const WIDE: usize>(
    job: &Job<'_>,
    at: usize,
    source: usize,
    later: usize,
    tiles: usize,
) -> [E::Vector; WIDE] {
    // SAFETY: this function's contract, and a prefetch may go anywhere.
    unsafe {
        let (from, mut vectors) = (
            job.sources.get_unchecked(source).add(at),
            [E::Vector::zero(); WIDE],
        );
        unroll!(I in WIDE, max 2 => { vectors[I] = E::Vector::load(from.add(I * E::Vector::LANES)).pinned() });
        let ahead = job
            .sources
            .get_unchecked(later)
            .wrapping_add(at + tiles * WIDE * E::Vector::LANES);
        unroll!(I in WIDE * E::Vector::LANES / LINE, max 2 => { E::Vector::prefetch(ahead.wrapping_add(I * LINE)) });
        vectors
    }
}

/// Every step is pinned, to keep the program's order, but the first half of a three-way XOR.
///
/// # Safety
/// The CPU has `E`.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn xor<E: Engine, const WIDE: usize>(
    mut a: [E::Vector; WIDE],
    b: [E::Vector; WIDE],
    is_half: bool,
) -> [E::Vector; WIDE] {
    // SAFETY: this function's contract.
    unroll!(I in WIDE, max 2 => { a[I] = unsafe { if is_half && E::Vector::HAS_XOR3 { a[I].xor(b[I]) } else { a[I].xor(b[I]).pinned() } } });
    a
}

/// The compiler shares the digits between the products of one value.
///
/// # Safety
/// The CPU has `E`.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn product<E: Engine, const WIDE: usize>(
    factor: u8,
    mut bytes: [E::Vector; WIDE],
) -> [E::Vector; WIDE] {
    // SAFETY: this function's contract.
    unsafe {
        let tables = E::multiplier(factor);
        unroll!(I in WIDE, max 2 => { bytes[I] = E::map(tables, bytes[I]) });
    }
    bytes
}

/// # Safety
/// As for [`Program::tile`], with all of that program's outputs.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn finish<E: Engine, const WIDE: usize, const ROWS: usize>(
    job: &Job<'_>,
    at: usize,
    rows: [[E::Vector; WIDE]; ROWS],
) -> bool {
    // SAFETY: this function's contract.
    unsafe {
        macro_rules! for_each_vector {
            (|$vector:ident, $to:ident| $body:expr) => {
                unroll!(ROW in ROWS => {
                    let row = job.outputs.get_unchecked(ROW).add(at);
                    unroll!(I in WIDE, max 2 => {
                        let ($vector, $to) = (rows[ROW][I], row.add(I * E::Vector::LANES));
                        $body
                    })
                })
            };
        }
        match job.finish {
            Finish::Store => for_each_vector!(|vector, to| vector.store(to)),
            Finish::Stream => for_each_vector!(|vector, to| vector.stream(to)),
            _ => {
                let mut differences = E::Vector::zero();
                for_each_vector!(
                    |vector, to| differences = differences.or(vector.xor(E::Vector::load(to)))
                );
                return differences.is_zero();
            }
        }
    }
    true
}

include!(concat!(env!("OUT_DIR"), "/programs.rs"));
