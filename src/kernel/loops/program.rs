//! Straight-line programs, which encode one code with few products.
//!
//! The plain loop takes a product for each entry of the matrix: 40 for 10+4. The entries of a
//! Reed-Solomon code are related, so the outputs can share partial results, and a search finds a
//! fixed list of loads, XORs and products that needs far fewer. `catalogue/programs.txt` holds those
//! lists, and `build/programs.rs` writes each as calls to [`load`], [`xor`], [`product`] and
//! [`finish`].

use super::matrix_pass::MatrixPass;
use super::{Finish, LINE};
use crate::kernel::engine::Engine;
use crate::kernel::tables::TableFormat;
use crate::kernel::vector::Vector;

/// The fewest bytes that a program takes. It is a multiple of every backend's tile.
pub const MIN_LEN: usize = 2 * LINE;

/// The code that a program encodes.
pub struct ProgrammedCode {
    pub family: &'static str,
    pub data_shards: usize,
    pub parity_shards: usize,
}

/// One program of the catalogue.
pub trait StraightLine {
    /// The kinds of table with which it beats the plain loop.
    const FORMATS: &[TableFormat];

    /// Makes `WIDE` vectors of every output, from byte `at`. Returns false if it was asked to
    /// compare and found a difference.
    ///
    /// # Safety
    /// As for [`run`], with those bytes within `start..end`.
    unsafe fn tile<E: Engine, const WIDE: usize>(pass: &MatrixPass<'_>, at: usize) -> bool;
}

/// `P::FORMATS.contains(&format)`, which a constant cannot call.
pub const fn suits<P: StraightLine>(format: TableFormat) -> bool {
    let mut formats = P::FORMATS;
    while let [first, rest @ ..] = formats {
        if *first as u8 == format as u8 {
            return true;
        }
        formats = rest;
    }
    false
}

/// The vectors in a tile: two, but one where they are general registers.
const fn tile_vectors<E: Engine>() -> usize {
    if E::Vector::LANES == size_of::<u64>() {
        1
    } else {
        2
    }
}

/// Runs one pass, without its tables. Returns false if it was asked to compare and found a
/// difference.
///
/// # Safety
/// As for [`super::combine::run`], with as many sources and outputs as the program has, and at least
/// [`MIN_LEN`] bytes. It cannot accumulate, and streams only a multiple of that length.
#[inline(always)]
pub unsafe fn run<E: Engine, P: StraightLine>(pass: &MatrixPass<'_>) -> bool {
    let tile_len = const { tile_vectors::<E>() * E::Vector::LANES };
    let mut is_same = true;
    // SAFETY: the caller vouches for the pass, which has a source and is at least a tile long. Every
    // tile lies within `start..end`, because the last is moved back to do so.
    unsafe {
        let mut at = pass.start;
        let mut stride = pass.first_stride(tile_len);
        let last = pass.end - tile_len;
        loop {
            is_same &= if const { tile_vectors::<E>() == 1 } {
                P::tile::<E, 1>(pass, at)
            } else {
                P::tile::<E, 2>(pass, at)
            };
            if at == last {
                break;
            }
            at = last.min(at + stride);
            stride = tile_len;
        }
        if pass.finish == Finish::Stream {
            E::Vector::fence();
        }
    }
    is_same
}

/// Loads this tile of `source`. It also prefetches for a later load, which will read `later_source`
/// at `tiles_later` tiles from here.
///
/// # Safety
/// As for [`StraightLine::tile`], and both are sources of that program.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn load<E: Engine, const WIDE: usize>(
    pass: &MatrixPass<'_>,
    at: usize,
    source: usize,
    later_source: usize,
    tiles_later: usize,
) -> [E::Vector; WIDE] {
    // SAFETY: the caller vouches for the CPU, the sources and the tile. A prefetch may go anywhere.
    unsafe {
        let from = pass.sources.get_unchecked(source).add(at);
        let mut vectors = [E::Vector::zero(); WIDE];
        unroll!(I in WIDE, max 2 => {
            vectors[I] = E::Vector::load(from.add(I * E::Vector::LANES)).pinned();
        });

        let later = pass.sources.get_unchecked(later_source);
        let ahead = later.wrapping_add(at + tiles_later * WIDE * E::Vector::LANES);
        unroll!(I in WIDE * E::Vector::LANES / LINE, max 2 => {
            E::Vector::prefetch(ahead.wrapping_add(I * LINE));
        });
        vectors
    }
}

/// What becomes of the result of an XOR.
#[derive(Clone, Copy)]
enum XorUse {
    /// It feeds just one other XOR, so the two can be one three-way instruction.
    FirstOfThreeWay,
    Other,
}

/// The sum of two values.
///
/// It is pinned, to keep the program's order, which was chosen to need few registers. A pin would
/// keep two XORs from becoming one instruction, so the first of those has none.
///
/// # Safety
/// The CPU has `E`.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn xor<E: Engine, const WIDE: usize>(
    mut sum: [E::Vector; WIDE],
    addend: [E::Vector; WIDE],
    used_as: XorUse,
) -> [E::Vector; WIDE] {
    let is_fused = E::Vector::HAS_XOR3 && matches!(used_as, XorUse::FirstOfThreeWay);
    // SAFETY: the caller vouches for the CPU.
    unsafe {
        unroll!(I in WIDE, max 2 => {
            let unpinned = sum[I].xor(addend[I]);
            sum[I] = if is_fused { unpinned } else { unpinned.pinned() };
        });
    }
    sum
}

/// A value times a constant. Where one value has several products, the compiler splits it into
/// digits only once.
///
/// # Safety
/// The CPU has `E`.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn product<E: Engine, const WIDE: usize>(
    factor: u8,
    mut bytes: [E::Vector; WIDE],
) -> [E::Vector; WIDE] {
    // SAFETY: the caller vouches for the CPU.
    unsafe {
        let tables = E::multiplier(factor);
        unroll!(I in WIDE, max 2 => {
            bytes[I] = E::map(tables, bytes[I]);
        });
    }
    bytes
}

/// Writes or compares this tile of every output. Returns false if it compared and found a
/// difference.
///
/// # Safety
/// As for [`StraightLine::tile`], with a row for each output of that program.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn finish<E: Engine, const WIDE: usize, const ROWS: usize>(
    pass: &MatrixPass<'_>,
    at: usize,
    rows: [[E::Vector; WIDE]; ROWS],
) -> bool {
    /// Runs the block on each vector and its address in the outputs.
    macro_rules! each_vector {
        (|$vector:ident, $to:ident| $body:block) => {
            unroll!(ROW in ROWS => {
                let row = pass.outputs.get_unchecked(ROW).add(at);
                unroll!(I in WIDE, max 2 => {
                    let $vector = rows[ROW][I];
                    let $to = row.add(I * E::Vector::LANES);
                    $body
                })
            })
        };
    }

    // SAFETY: the caller vouches for the CPU and for this tile of the outputs. A streamed pass is
    // whole tiles, so each lies whole vectors from the aligned start.
    unsafe {
        match pass.finish {
            Finish::Store => each_vector!(|vector, to| { vector.store(to) }),
            Finish::Stream => each_vector!(|vector, to| { vector.stream(to) }),
            // This is `Compare`, since a program is never asked to accumulate.
            _ => {
                let mut differences = E::Vector::zero();
                each_vector!(|vector, to| {
                    let expected = E::Vector::load(to);
                    differences = differences.or(vector.xor(expected));
                });
                return differences.is_zero();
            }
        }
    }
    true
}

// A `StraightLine` for each program, `CODES`, and the macro `map_programs`.
include!(concat!(env!("OUT_DIR"), "/programs.rs"));
