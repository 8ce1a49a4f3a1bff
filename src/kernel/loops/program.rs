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
    /// The kinds of table with which it beats the other ways to encode.
    const FORMATS: &[TableFormat];
    const SIZE: ProgramSize;

    /// Makes `WIDE` vectors of every output. Returns false if it was asked to compare and found a
    /// difference.
    ///
    /// # Safety
    /// As for [`run`], with those bytes within `start..end`.
    unsafe fn tile<E: Engine, const WIDE: usize>(tile: Tile<'_>) -> bool;
}

/// How many values a program keeps at a time.
#[derive(Clone, Copy)]
pub enum ProgramSize {
    /// They leave registers over for its tables.
    Small,
    /// They fill 16 registers.
    Medium,
    /// They fill 32.
    Large,
}

impl ProgramSize {
    const fn of(data_shards: usize, parity_shards: usize) -> Self {
        match data_shards + parity_shards {
            _ if parity_shards <= 4 => Self::Small,
            ..20 => Self::Small,
            20..32 => Self::Medium,
            _ => Self::Large,
        }
    }
}

/// Whether an engine is to have a program. Each costs every user time to compile, so the longer ones
/// are only for the engines that gain most by them. The others take a network.
pub const fn suits<E: Engine, P: StraightLine>() -> bool {
    let has_many_registers = E::Vector::REGISTERS >= 32;
    let is_worthwhile = match P::SIZE {
        ProgramSize::Small => true,
        ProgramSize::Medium => has_many_registers || E::Vector::LANES >= 32,
        ProgramSize::Large => E::IS_AVX2 || E::DIGITS == 1,
    };
    if !is_worthwhile {
        return false;
    }
    // This is `P::FORMATS.contains(&E::FORMAT)`, which a constant cannot call.
    let mut formats = P::FORMATS;
    while let [first, rest @ ..] = formats {
        if *first as u8 == E::FORMAT as u8 {
            return true;
        }
        formats = rest;
    }
    false
}

/// The vectors in a tile: two where the registers allow, unless they are general ones.
const fn tile_vectors<E: Engine, P: StraightLine>() -> usize {
    match P::SIZE {
        ProgramSize::Small if E::Vector::LANES > size_of::<u64>() => 2,
        ProgramSize::Medium if E::Vector::REGISTERS >= 32 && E::DIGITS == 1 => 2,
        _ => 1,
    }
}

/// One tile of a pass.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pass: &'a MatrixPass<'a>,
    /// Its first byte.
    at: usize,
    /// From there to the next tile, to be added with wrapping.
    step: usize,
    /// Only a small program does. A larger one has enough to do between its loads for the CPU to run
    /// ahead by itself.
    prefetches: bool,
    /// The [tables of all multiplications](TableFormat::multiples).
    multiples: *const u64,
}

/// Runs one pass. Returns false if it was asked to compare and found a difference.
///
/// # Safety
/// As for [`super::combine::run`], with as many sources and outputs as the program has, and at least
/// [`MIN_LEN`] bytes. It cannot accumulate, and streams only a multiple of that length. The tables are
/// those of [all multiplications](TableFormat::multiples).
#[inline(always)]
pub unsafe fn run<E: Engine, P: StraightLine>(pass: &MatrixPass<'_>) -> bool {
    let tile_len = const { tile_vectors::<E, P>() * E::Vector::LANES };
    let is_small = matches!(P::SIZE, ProgramSize::Small);
    // The compiler loads static tables before the loop, and copies them to the stack if they do not
    // fit the registers. That only slows a larger program, and it cannot do so with the pass's.
    let multiples = if is_small {
        E::FORMAT.multiples()
    } else {
        pass.tables
    };

    let mut is_same = true;
    // SAFETY: the caller vouches for the pass, which has a source and is at least a tile long. Every
    // tile lies within `start..end`.
    unsafe {
        let mut tiles = pass.tiles(tile_len, pass.end - pass.start);
        loop {
            let tile = Tile {
                pass,
                at: tiles.at,
                step: tiles.step,
                prefetches: is_small,
                multiples: multiples.as_ptr(),
            };
            is_same &= if const { tile_vectors::<E, P>() == 1 } {
                P::tile::<E, 1>(tile)
            } else {
                P::tile::<E, 2>(tile)
            };
            let has_more = tiles.advance();
            if !has_more {
                break;
            }
        }
        if pass.finish == Finish::Stream {
            E::Vector::fence();
        }
    }
    is_same
}

/// Loads this tile of `source`. It may also prefetch for a later load, which will read `later_source`
/// at `tiles_later` tiles from here.
///
/// # Safety
/// As for [`StraightLine::tile`], and both are sources of that program.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn load<E: Engine, const WIDE: usize>(
    tile: Tile<'_>,
    source: usize,
    later_source: usize,
    tiles_later: usize,
) -> [E::Vector; WIDE] {
    // SAFETY: the caller vouches for the CPU, the sources and the tile. A prefetch may go anywhere.
    unsafe {
        let from = tile.pass.sources.get_unchecked(source).add(tile.at);
        let mut vectors = [E::Vector::zero(); WIDE];
        unroll!(I in WIDE, max 2 => {
            vectors[I] = E::Vector::load(from.add(I * E::Vector::LANES)).pinned();
        });

        if tile.prefetches {
            let mut later_at = tile.at;
            if tiles_later > 0 {
                // All sources then share this sum, where the compiler would make one for each.
                later_at =
                    E::Vector::opaque(tile.at.wrapping_add(tiles_later.wrapping_mul(tile.step)));
            }
            let ahead = tile
                .pass
                .sources
                .get_unchecked(later_source)
                .wrapping_add(later_at);
            unroll!(I in WIDE * E::Vector::LANES / LINE, max 2 => {
                E::Vector::prefetch(ahead.wrapping_add(I * LINE));
            });
        }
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
/// As for [`StraightLine::tile`].
#[cfg_attr(not(outlined), inline(always))]
unsafe fn product<E: Engine, const WIDE: usize>(
    tile: Tile<'_>,
    factor: u8,
    mut bytes: [E::Vector; WIDE],
) -> [E::Vector; WIDE] {
    // SAFETY: the caller vouches for the CPU, and for tables for every factor.
    unsafe {
        let tables = E::tables(tile.multiples.add(usize::from(factor) * E::BYTE_WORDS));
        unroll!(I in WIDE, max 2 => {
            bytes[I] = E::map(tables, bytes[I]);
        });
    }
    bytes
}

/// This tile of one output.
struct Row<V, const WIDE: usize> {
    output: usize,
    vectors: [V; WIDE],
}

/// Writes or compares this tile of some outputs. Returns false if it compared and found a
/// difference.
///
/// # Safety
/// As for [`StraightLine::tile`], and each row is for an output of that program.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn finish<E: Engine, const WIDE: usize, const ROWS: usize>(
    Tile { pass, at, .. }: Tile<'_>,
    rows: [Row<E::Vector, WIDE>; ROWS],
) -> bool {
    /// Runs the block on each vector and its address in the outputs.
    macro_rules! each_vector {
        (|$vector:ident, $to:ident| $body:block) => {
            unroll!(ROW in ROWS => {
                let row = pass.outputs.get_unchecked(rows[ROW].output).add(at);
                unroll!(I in WIDE, max 2 => {
                    let $vector = rows[ROW].vectors[I];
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
