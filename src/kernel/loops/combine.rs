//! A matrix of byte maps times a list of sources: encoding, reconstruction and fingerprints.

use super::job::{Job, Origin, first_step};
use super::{Finish, LINE, load, store, unrolled};
use crate::kernel::vector::{Engine, Vector};

/// Each source has its own column of maps.
pub const PLAIN: u8 = 0;
/// There are two sources. One column of maps is applied to their XOR, and added to the outputs.
pub const DIFFERENCE: u8 = 1;
/// The matrix is made of blocks `[a b; b a]`, which take three products: the outputs are
/// `(a+b)·x + b·(x+y)` and `(a+b)·y + b·(x+y)`. An odd last row is plain.
pub const PAIRED: u8 = 2;
/// As plain, but the first output is the XOR of the sources, whatever its maps are.
pub const ONES: u8 = 3;

/// Returns false if it was asked to compare and found a difference.
///
/// # Safety
/// The CPU has `E`. There is a source, or an even number if they are paired, and the tables cover
/// `ROWS` outputs for all. The sources and the `ROWS` outputs reach `end`, and the outputs
/// are writable and overlap nothing, unless they are only compared. To stream, each output is
/// aligned to a line at `start`.
#[inline(always)]
pub unsafe fn run<E: Engine, const ROWS: usize, const KIND: u8>(job: &Job<'_>) -> bool {
    // SAFETY: every tile lies within `start..end`, and the rest is this function's contract.
    unsafe {
        if const { KIND == PLAIN && unrolled::suits::<E>(ROWS) }
            && unrolled::try_run::<E, ROWS>(job)
        {
            return true;
        }
        // As many accumulators as leave registers for the sources' digits and a pair of tables.
        // From memory, at most two lines of a source at a time.
        let (mut at, mut same) = if const {
            KIND != ONES
                && 4 * ROWS
                    * if E::Vector::LANES == LINE {
                        1
                    } else {
                        E::DIGITS
                    }
                    <= E::Vector::REGISTERS / 2
        } && (const { E::Vector::LANES < LINE || KIND == DIFFERENCE }
            || job.origin != Origin::Memory)
        {
            whole_tiles::<E, ROWS, KIND, 4>(job)
        } else {
            whole_tiles::<E, ROWS, KIND, 2>(job)
        };
        if job.finish == Finish::Stream {
            E::Vector::fence();
        }
        while at < job.end {
            let count = E::Vector::LANES.min(job.end - at);
            same &= tile::<E, ROWS, KIND, 1, true>(
                job,
                &mut Ahead {
                    source: 0,
                    offset: 0,
                },
                at,
                count,
            );
            at += count;
        }
        same
    }
}

/// Tells how far they reached, and whether all was the same. Where bytes may be made twice, a last
/// tile is moved back to cover the rest.
///
/// # Safety
/// As for [`run`].
#[inline(always)]
unsafe fn whole_tiles<E: Engine, const ROWS: usize, const KIND: u8, const WIDE: usize>(
    job: &Job<'_>,
) -> (usize, bool) {
    let (lanes, mut at, mut same) = (E::Vector::LANES, job.start, true);
    let Some(last) = job.end.checked_sub(WIDE * lanes).filter(|&last| last >= at) else {
        return (at, same);
    };
    // SAFETY: no tile starts after `last`, and the rest is this function's contract.
    unsafe {
        let (mut ahead, mut step) = (
            Ahead::new::<E::Vector, WIDE>(job),
            first_step(job, WIDE * lanes),
        );
        loop {
            same &= tile::<E, ROWS, KIND, WIDE, false>(job, &mut ahead, at, lanes);
            (at, step) = (at + step, WIDE * lanes);
            if at > last {
                // Masks make a last vector cheap.
                let is_short = job.end - at <= if lanes == LINE { lanes } else { 0 };
                if is_short || !matches!(job.finish, Finish::Store | Finish::Compare) {
                    return (at, same);
                }
                at = last;
            }
        }
    }
}

/// The place that a loop on full lines will read a dozen lines from now.
///
/// The distance counts in the order of reading, not along one source. Shards that start on page
/// boundaries share cache sets, so a line that came a whole tile early would be evicted unused.
struct Ahead {
    source: usize,
    offset: usize,
}

impl Ahead {
    #[inline(always)]
    fn new<V: Vector, const WIDE: usize>(job: &Job<'_>) -> Self {
        let (mut source, mut offset) = ((12 / WIDE).next_multiple_of(2), job.start);
        while source >= job.sources.len() {
            (source, offset) = (source - job.sources.len(), offset + WIDE * V::LANES);
        }
        Self { source, offset }
    }

    /// Prefetches as much as a tile has just loaded from `loaded`.
    ///
    /// # Safety
    /// The CPU has `V`, and this came from [`Self::new`] for the same job.
    #[inline(always)]
    unsafe fn prefetch<V: Vector, const WIDE: usize>(&mut self, job: &Job<'_>, loaded: *const u8) {
        // SAFETY: `source` is kept below the count, and a prefetch may go anywhere.
        unsafe {
            // Narrower loops are short of instructions, not of bandwidth, so they keep no cursor.
            let from = match V::LANES {
                LINE => job
                    .sources
                    .get_unchecked(self.source)
                    .wrapping_add(self.offset),
                _ => loaded.wrapping_add(4 * LINE),
            };
            unroll!(I in (WIDE * V::LANES).div_ceil(LINE), max 4 => { V::prefetch(from.wrapping_add(I * LINE)) });
        }
        self.source += 1;
        if self.source == job.sources.len() {
            (self.source, self.offset) = (0, self.offset + WIDE * V::LANES);
        }
    }
}

/// `WIDE` vectors of each output, from byte `at`; or, if `PARTIAL`, `count` bytes.
///
/// # Safety
/// As for [`run`], with those bytes within `start..end`.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<
    E: Engine,
    const ROWS: usize,
    const KIND: u8,
    const WIDE: usize,
    const PARTIAL: bool,
>(
    job: &Job<'_>,
    ahead: &mut Ahead,
    at: usize,
    count: usize,
) -> bool {
    let lanes = E::Vector::LANES;
    let column_words = if KIND == PAIRED {
        ROWS.div_ceil(2)
    } else {
        ROWS
    } * E::DIGITS
        * E::WORDS;
    // SAFETY: loads and stores stay within the tile, and `tables` advances by one column for each
    // source.
    unsafe {
        macro_rules! fetch {
            ($source:expr) => {{
                let (from, mut vectors) = ($source.add(at), [E::Vector::zero(); WIDE]);
                unroll!(I in WIDE, max 4 => { vectors[I] = load::<_, PARTIAL>(from.add(I * lanes), count) });
                // With little work for each load, the CPU runs far enough ahead by itself.
                if const { KIND != DIFFERENCE && WIDE > 1 && (ROWS * E::DIGITS > 1 || WIDE < 4) }
                    && (const { ROWS <= 4 } || job.origin != Origin::NearCache)
                {
                    ahead.prefetch::<E::Vector, WIDE>(job, from);
                }
                vectors
            }};
        }
        let mut sums = [[E::Vector::zero(); WIDE]; ROWS];
        let mut tables = job.tables.as_ptr();
        if const { KIND == DIFFERENCE } {
            let (mut change, other) = (fetch!(job.sources[0]), fetch!(job.sources[1]));
            unroll!(I in WIDE, max 4 => { change[I] = change[I].xor(other[I]) });
            add_one::<E, ROWS, KIND, WIDE>(&mut sums, change, tables);
        } else {
            let mut sources = job.sources;
            // With one digit to a byte, it takes two sources to feed a three-way XOR.
            if const { E::DIGITS == 1 } {
                while let [first, second, rest @ ..] = sources {
                    let pair = [fetch!(first), fetch!(second)];
                    if const { KIND == PAIRED } {
                        add_blocks::<E, ROWS, WIDE>(&mut sums, pair, tables);
                    } else {
                        if const { KIND == ONES } {
                            unroll!(I in WIDE, max 4 => { sums[0][I] = sums[0][I].xor3(pair[0][I], pair[1][I]) });
                        }
                        add_two::<E, ROWS, KIND, WIDE>(
                            &mut sums,
                            pair,
                            [tables, tables.add(column_words)],
                        );
                    }
                    (sources, tables) = (rest, tables.add(2 * column_words));
                }
            }
            if const { KIND != PAIRED } {
                for source in sources {
                    add_one::<E, ROWS, KIND, WIDE>(&mut sums, fetch!(source), tables);
                    tables = tables.add(column_words);
                }
            }
        }

        let mut same = true;
        macro_rules! for_each_sum {
            (|$sum:ident, $to:ident| $body:expr) => {
                unroll!(ROW in ROWS => {
                    let row = job.outputs.get_unchecked(ROW).add(at);
                    unroll!(I in WIDE, max 4 => {
                        let ($sum, $to) = (sums[ROW][I], row.add(I * lanes));
                        $body
                    })
                })
            };
        }
        match job.finish {
            Finish::Stream if const { !PARTIAL && KIND != DIFFERENCE } => {
                for_each_sum!(|sum, to| sum.stream(to))
            }
            Finish::Compare if const { KIND != DIFFERENCE } => {
                for_each_sum!(|sum, to| same &= sum.xor(load::<_, PARTIAL>(to, count)).is_zero());
            }
            Finish::Store | Finish::Stream if const { KIND != DIFFERENCE } => {
                for_each_sum!(|sum, to| store::<_, PARTIAL>(sum, to, count));
            }
            _ => for_each_sum!(|sum, to| store::<_, PARTIAL>(
                sum.xor(load::<_, PARTIAL>(to, count)),
                to,
                count
            )),
        }
        same
    }
}

/// Adds one source's share to every sum.
///
/// # Safety
/// The CPU has `E`, and `column` holds the byte tables of `ROWS` outputs.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_one<E: Engine, const ROWS: usize, const KIND: u8, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    bytes: [E::Vector; WIDE],
    column: *const u64,
) {
    // SAFETY: this function's contract; a byte's second table follows its first.
    unsafe {
        if const { KIND == ONES } {
            unroll!(I in WIDE, max 4 => { sums[0][I] = sums[0][I].xor(bytes[I]) });
        }
        if const { E::DIGITS == 2 } {
            let mut digits = [bytes; 2];
            unroll!(I in WIDE, max 4 => {
                (digits[0][I], digits[1][I]) = (E::digit(bytes[I], 0), E::digit(bytes[I], 1));
            });
            add_two::<E, ROWS, KIND, WIDE>(sums, digits, [column, column.add(E::WORDS)]);
        } else {
            unroll!(ROW in ROWS => {
                if const { KIND != ONES || ROW != 0 } {
                    let table = E::table(column.add(ROW * E::WORDS));
                    unroll!(I in WIDE, max 4 => { sums[ROW][I] = sums[ROW][I].xor(E::apply(table, bytes[I])) });
                }
            });
        }
    }
}

/// Adds the shares of two digits to every sum but that of a row of ones.
///
/// # Safety
/// The CPU has `E`, and each pointer is at a digit's table for the first of `ROWS` outputs.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_two<E: Engine, const ROWS: usize, const KIND: u8, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    digits: [[E::Vector; WIDE]; 2],
    tables: [*const u64; 2],
) {
    // SAFETY: this function's contract; successive outputs' tables are one byte's tables apart.
    unsafe {
        unroll!(ROW in ROWS => {
            if const { KIND != ONES || ROW != 0 } {
                let first = E::table(tables[0].add(ROW * E::DIGITS * E::WORDS));
                let second = E::table(tables[1].add(ROW * E::DIGITS * E::WORDS));
                unroll!(I in WIDE, max 4 => {
                    sums[ROW][I] = sums[ROW][I].xor3(E::apply(first, digits[0][I]), E::apply(second, digits[1][I]));
                });
            }
        });
    }
}

/// Adds the shares of two paired sources to every sum.
///
/// # Safety
/// The CPU has `E`, whose digits are whole bytes, and `tables` holds those of one pair of columns.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_blocks<E: Engine, const ROWS: usize, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    [x, y]: [[E::Vector; WIDE]; 2],
    tables: *const u64,
) {
    // SAFETY: this function's contract: there are two tables for each block and for an odd row.
    unsafe {
        unroll!(BLOCK in ROWS.div_ceil(2), max 4 => {
            let first = E::table(tables.add(2 * BLOCK * E::WORDS));
            let second = E::table(tables.add((2 * BLOCK + 1) * E::WORDS));
            unroll!(I in WIDE, max 4 => {
                let is_block = const { 2 * BLOCK + 1 < ROWS };
                let shared = E::apply(second, if is_block { x[I].xor(y[I]) } else { y[I] });
                sums[2 * BLOCK][I] = sums[2 * BLOCK][I].xor3(shared, E::apply(first, x[I]));
                if is_block {
                    sums[2 * BLOCK + 1][I] = sums[2 * BLOCK + 1][I].xor3(shared, E::apply(first, y[I]));
                }
            });
        });
    }
}
