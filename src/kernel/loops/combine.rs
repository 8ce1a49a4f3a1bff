//! A matrix of byte maps times a list of sources: encoding, reconstruction and fingerprints.
//!
//! The matrix has a row for each output and a column for each source. An output is the sum of each
//! source under its own map, which is that source's *share* of the output. The loop comes in four
//! forms, which are constants because an enum cannot be a generic argument.
//!
//! # The paired form
//!
//! In a Cauchy matrix the entry for shards `p` and `d` depends only on `p ^ d`. So if the number of
//! data shards is even, the matrix falls into 2×2 blocks `[a b; b a]`, and some other families do
//! the same. For two sources `x` and `y`, such a block needs `a·x + b·y` and `b·x + a·y`, which
//! looks like four products. Three are enough, since adding a thing twice cancels it:
//!
//! ```text
//! shared    = b·(x + y)
//! a·x + b·y = (a + b)·x + shared
//! b·x + a·y = (a + b)·y + shared
//! ```
//!
//! The tables hold `a + b` and `b`. An odd last row has no partner, and takes its two products.

use super::matrix_pass::{MatrixPass, Origin};
use super::prefetch::PrefetchCursor;
use super::{Finish, LINE, load, store, unrolled};
use crate::kernel::engine::Engine;
use crate::kernel::vector::Vector;

/// Each source has its own column of maps.
pub const PLAIN: u8 = 0;
/// There are two sources and one column. It is applied to their XOR, and added to the outputs
/// whatever the pass's `finish` says. This brings parity up to date after a write.
pub const DIFFERENCE: u8 = 1;
/// The matrix is made of blocks `[a b; b a]`, which take three products each.
pub const PAIRED: u8 = 2;
/// As plain, but the first output is the XOR of the sources, whatever its maps are.
pub const ONES: u8 = 3;

/// Runs one pass. Returns false if it was asked to compare and found a difference.
///
/// # Safety
/// - The CPU has `E`.
/// - There is a source. [`PAIRED`] takes an even number, and [`DIFFERENCE`] two.
/// - There are `ROWS` outputs, and the tables cover them for every column.
/// - Every buffer reaches `end`. The outputs are writable and overlap nothing, unless they are only
///   compared, which [`DIFFERENCE`] cannot do.
/// - To stream, each output is aligned to a line at `start`.
#[inline(always)]
pub unsafe fn run<E: Engine, const ROWS: usize, const FORM: u8>(pass: &MatrixPass<'_>) -> bool {
    // SAFETY: the caller's contract is that of each callee, and the partial tiles lie within
    // `start..end`.
    unsafe {
        if const { FORM == PLAIN && ROWS <= unrolled::max_rows::<E>() } {
            let is_done = unrolled::try_run::<E, ROWS>(pass);
            if is_done {
                return true;
            }
        }

        let whole = if const { can_hold_four::<E>(ROWS, FORM) } && gains_by_four::<E, FORM>(pass) {
            whole_tiles::<E, ROWS, FORM, 4>(pass)
        } else {
            whole_tiles::<E, ROWS, FORM, 2>(pass)
        };
        if pass.finish == Finish::Stream {
            E::Vector::fence();
        }

        let mut at = whole.end;
        let mut is_same = whole.is_same;
        while at < pass.end {
            let count = E::Vector::LANES.min(pass.end - at);
            let mut cursor = PrefetchCursor::unused();
            is_same &= tile::<E, ROWS, FORM, 1, true>(pass, &mut cursor, at, count);
            at += count;
        }
        is_same
    }
}

/// Whether tiles of four vectors leave enough registers for the sources' digits and the tables.
const fn can_hold_four<E: Engine>(rows: usize, form: u8) -> bool {
    let registers_for_each_sum = if E::Vector::LANES == LINE {
        1
    } else {
        E::DIGITS
    };
    form != ONES && 4 * rows * registers_for_each_sum <= E::Vector::REGISTERS / 2
}

/// Whether tiles of four vectors are the faster. Memory is best read at most two lines of a source
/// at a time.
#[inline(always)]
fn gains_by_four<E: Engine, const FORM: u8>(pass: &MatrixPass<'_>) -> bool {
    (const { E::Vector::LANES < LINE || FORM == DIFFERENCE }) || pass.origin != Origin::Memory
}

/// What the whole tiles of a pass came to.
struct Tiled {
    /// Where they end. The rest is left to partial tiles.
    end: usize,
    /// False if they were compared and differed.
    is_same: bool,
}

/// Runs the tiles of `WIDE` vectors. Where tiles may overlap, they cover the whole pass, which is
/// faster than partial tiles.
///
/// # Safety
/// As for [`run`].
#[inline(always)]
unsafe fn whole_tiles<E: Engine, const ROWS: usize, const FORM: u8, const WIDE: usize>(
    pass: &MatrixPass<'_>,
) -> Tiled {
    let lanes = E::Vector::LANES;
    let tile_len = WIDE * lanes;
    // Vectors that are a line wide have masks, which make one partial tile cheap.
    let cheap_rest = if lanes == LINE { lanes } else { 0 };

    let mut len = pass.end - pass.start;
    let mut is_same = true;
    if len < tile_len {
        return Tiled {
            end: pass.start,
            is_same,
        };
    }
    let rest = len % tile_len;
    if !pass.finish.allows_overlap() || (rest <= cheap_rest && !pass.aligns(tile_len)) {
        len -= rest;
    }

    // SAFETY: the caller vouches for the pass, which has a source. Each tile lies within it.
    unsafe {
        let mut tiles = pass.tiles(tile_len, len);
        let mut cursor = PrefetchCursor::new::<WIDE>(pass, &tiles);
        loop {
            is_same &= tile::<E, ROWS, FORM, WIDE, false>(pass, &mut cursor, tiles.at, lanes);
            let has_more = tiles.advance();
            if !has_more {
                return Tiled {
                    end: pass.start + len,
                    is_same,
                };
            }
        }
    }
}

/// Makes `WIDE` vectors of each output from byte `at`, or `count` bytes if it is `PARTIAL`. Returns
/// false if it was asked to compare and found a difference.
///
/// # Safety
/// As for [`run`], with those bytes within `start..end`, and a cursor that was made for this pass.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<
    E: Engine,
    const ROWS: usize,
    const FORM: u8,
    const WIDE: usize,
    const PARTIAL: bool,
>(
    pass: &MatrixPass<'_>,
    cursor: &mut PrefetchCursor,
    at: usize,
    count: usize,
) -> bool {
    let lanes = E::Vector::LANES;
    let maps_in_column = if FORM == PAIRED {
        ROWS.div_ceil(2)
    } else {
        ROWS
    };
    let column_words = maps_in_column * E::BYTE_WORDS;

    // SAFETY: the caller vouches for the CPU. Loads stay within the tile, and `column` moves on by
    // one column of the tables for each source.
    unsafe {
        /// Loads this tile of one source.
        macro_rules! fetch {
            ($source:expr) => {{
                let from = $source.add(at);
                let mut vectors = [E::Vector::zero(); WIDE];
                unroll!(I in WIDE, max 4 => {
                    vectors[I] = load::<_, PARTIAL>(from.add(I * lanes), count);
                });
                if const { gains_by_prefetching::<E>(ROWS, FORM, WIDE) }
                    && (const { ROWS <= 4 } || pass.origin != Origin::NearCache)
                {
                    cursor.prefetch::<E::Vector, WIDE>(pass, from);
                }
                vectors
            }};
        }

        let mut sums = [[E::Vector::zero(); WIDE]; ROWS];
        let mut column = pass.tables.as_ptr();
        if const { FORM == DIFFERENCE } {
            let mut change = fetch!(pass.sources[0]);
            let other = fetch!(pass.sources[1]);
            unroll!(I in WIDE, max 4 => {
                change[I] = change[I].xor(other[I]);
            });
            add_source::<E, ROWS, FORM, WIDE>(&mut sums, change, column);
        } else {
            let mut sources = pass.sources;
            // With one digit to a byte, it takes two sources to feed a three-way XOR.
            if const { E::DIGITS == 1 } {
                while let [first, second, rest @ ..] = sources {
                    let pair = [fetch!(first), fetch!(second)];
                    if const { FORM == PAIRED } {
                        add_blocks::<E, ROWS, WIDE>(&mut sums, pair, column);
                    } else {
                        let columns = [column, column.add(column_words)];
                        add_two_sources::<E, ROWS, FORM, WIDE>(&mut sums, pair, columns);
                    }
                    sources = rest;
                    column = column.add(2 * column_words);
                }
            }
            if const { FORM != PAIRED } {
                for source in sources {
                    let bytes = fetch!(source);
                    add_source::<E, ROWS, FORM, WIDE>(&mut sums, bytes, column);
                    column = column.add(column_words);
                }
            }
        }
        finish_tile::<E, ROWS, FORM, WIDE, PARTIAL>(pass, &sums, at, count)
    }
}

/// With little work for each load, the CPU runs far enough ahead without being asked.
const fn gains_by_prefetching<E: Engine>(rows: usize, form: u8, wide: usize) -> bool {
    let look_ups_for_each_load = rows * E::DIGITS;
    form != DIFFERENCE && wide > 1 && (look_ups_for_each_load > 1 || wide < 4)
}

/// Writes or compares the sums of a tile. Returns false if it compared and found a difference.
///
/// # Safety
/// As for [`tile`].
#[cfg_attr(not(outlined), inline(always))]
unsafe fn finish_tile<
    E: Engine,
    const ROWS: usize,
    const FORM: u8,
    const WIDE: usize,
    const PARTIAL: bool,
>(
    pass: &MatrixPass<'_>,
    sums: &[[E::Vector; WIDE]; ROWS],
    at: usize,
    count: usize,
) -> bool {
    /// Runs the block on each sum and its address in the outputs.
    macro_rules! each_sum {
        (|$sum:ident, $to:ident| $body:block) => {
            unroll!(ROW in ROWS => {
                let row = pass.outputs.get_unchecked(ROW).add(at);
                unroll!(I in WIDE, max 4 => {
                    let $sum = sums[ROW][I];
                    let $to = row.add(I * E::Vector::LANES);
                    $body
                })
            })
        };
    }

    let mut is_same = true;
    // SAFETY: the caller vouches for the CPU and for this tile of `ROWS` outputs. Streamed tiles do
    // not overlap, so each lies whole vectors from the aligned start.
    unsafe {
        match pass.finish {
            Finish::Stream if const { !PARTIAL && FORM != DIFFERENCE } => {
                each_sum!(|sum, to| { sum.stream(to) });
            }
            Finish::Compare if const { FORM != DIFFERENCE } => each_sum!(|sum, to| {
                let expected = load::<_, PARTIAL>(to, count);
                is_same &= sum.xor(expected).is_zero();
            }),
            Finish::Store | Finish::Stream if const { FORM != DIFFERENCE } => {
                each_sum!(|sum, to| { store::<_, PARTIAL>(sum, to, count) });
            }
            _ => each_sum!(|sum, to| {
                let earlier = load::<_, PARTIAL>(to, count);
                store::<_, PARTIAL>(sum.xor(earlier), to, count);
            }),
        }
    }
    is_same
}

/// Adds one source's share to every sum.
///
/// # Safety
/// The CPU has `E`, and `column` holds the byte tables of `ROWS` outputs.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_source<E: Engine, const ROWS: usize, const FORM: u8, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    bytes: [E::Vector; WIDE],
    column: *const u64,
) {
    // SAFETY: the caller vouches for the CPU and the column. A byte's second table follows its first.
    unsafe {
        if const { FORM == ONES } {
            unroll!(I in WIDE, max 4 => {
                sums[0][I] = sums[0][I].xor(bytes[I]);
            });
        }
        if const { E::DIGITS == 2 } {
            let mut digits = [bytes; 2];
            unroll!(I in WIDE, max 4 => {
                digits[0][I] = E::digit(bytes[I], 0);
                digits[1][I] = E::digit(bytes[I], 1);
            });
            let tables = [column, column.add(E::DIGIT_WORDS)];
            add_two_digits::<E, ROWS, FORM, WIDE>(sums, digits, tables);
        } else {
            unroll!(ROW in ROWS => {
                if const { !is_row_of_ones(FORM, ROW) } {
                    let table = E::table(column.add(ROW * E::BYTE_WORDS));
                    unroll!(I in WIDE, max 4 => {
                        let share = E::apply(table, bytes[I]);
                        sums[ROW][I] = sums[ROW][I].xor(share);
                    });
                }
            });
        }
    }
}

/// Adds the shares of two sources to every sum.
///
/// # Safety
/// The CPU has `E`, whose digits are whole bytes, and each column holds the tables of `ROWS` outputs.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_two_sources<E: Engine, const ROWS: usize, const FORM: u8, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    sources: [[E::Vector; WIDE]; 2],
    columns: [*const u64; 2],
) {
    // SAFETY: the caller vouches for the CPU and the columns, and each source is one digit.
    unsafe {
        if const { FORM == ONES } {
            unroll!(I in WIDE, max 4 => {
                sums[0][I] = sums[0][I].xor3(sources[0][I], sources[1][I]);
            });
        }
        add_two_digits::<E, ROWS, FORM, WIDE>(sums, sources, columns);
    }
}

/// Adds the shares of two digits to every sum but that of a row of ones.
///
/// # Safety
/// The CPU has `E`. Each pointer is at its digit's table for the first of `ROWS` outputs, and the
/// tables for the others follow at steps of `BYTE_WORDS`.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_two_digits<E: Engine, const ROWS: usize, const FORM: u8, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    digits: [[E::Vector; WIDE]; 2],
    tables: [*const u64; 2],
) {
    // SAFETY: the caller vouches for the CPU and the tables.
    unsafe {
        unroll!(ROW in ROWS => {
            if const { !is_row_of_ones(FORM, ROW) } {
                let first_table = E::table(tables[0].add(ROW * E::BYTE_WORDS));
                let second_table = E::table(tables[1].add(ROW * E::BYTE_WORDS));
                unroll!(I in WIDE, max 4 => {
                    let first = E::apply(first_table, digits[0][I]);
                    let second = E::apply(second_table, digits[1][I]);
                    sums[ROW][I] = sums[ROW][I].xor3(first, second);
                });
            }
        });
    }
}

const fn is_row_of_ones(form: u8, row: usize) -> bool {
    form == ONES && row == 0
}

/// Adds the shares of two paired sources to every sum, by three products for each block.
///
/// # Safety
/// The CPU has `E`, whose digits are whole bytes. `tables` holds those of one pair of columns: two
/// for each block, and two for an odd last row.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_blocks<E: Engine, const ROWS: usize, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    [x, y]: [[E::Vector; WIDE]; 2],
    tables: *const u64,
) {
    // SAFETY: the caller vouches for the CPU and the tables.
    unsafe {
        unroll!(BLOCK in ROWS.div_ceil(2), max 4 => {
            const UPPER: usize = 2 * BLOCK;
            const LOWER: usize = UPPER + 1;
            // The first is `a + b` in a block, and `a` in an odd last row.
            let first = E::table(tables.add(UPPER * E::BYTE_WORDS));
            let b = E::table(tables.add(LOWER * E::BYTE_WORDS));
            unroll!(I in WIDE, max 4 => {
                if const { LOWER < ROWS } {
                    let shared = E::apply(b, x[I].xor(y[I]));
                    sums[UPPER][I] = sums[UPPER][I].xor3(shared, E::apply(first, x[I]));
                    sums[LOWER][I] = sums[LOWER][I].xor3(shared, E::apply(first, y[I]));
                } else {
                    let share_of_y = E::apply(b, y[I]);
                    let share_of_x = E::apply(first, x[I]);
                    sums[UPPER][I] = sums[UPPER][I].xor3(share_of_y, share_of_x);
                }
            });
        });
    }
}
