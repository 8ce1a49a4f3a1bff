//! The rebuilding side of a repair: the sum of a linear map of each response's symbols.
//!
//! Symbols are never unpacked. Each digit of a response goes straight through a table that shifts
//! out one symbol's bits and maps them, so with nibble tables a 4-bit symbol costs one look-up.

use super::{Columns, Finish, LINE, SHIFT_COUNT, load, overlaps, shift_index, store};
use crate::kernel::vector::{Engine, Vector};

pub struct Job<'a> {
    /// For each response and each shift, one digit's table.
    pub tables: &'a [u64],
    /// In order of width.
    pub responses: &'a [*const u8],
    /// How many responses there are of each width, from 1.
    pub counts: [u8; 8],
    pub output: *mut u8,
    pub len: usize,
    /// To store, stream or accumulate.
    pub finish: Finish,
}

/// # Safety
/// The CPU has `E`. The counts add up to the responses, the tables cover them, and each has the
/// packed length of `len` bytes. The output is writable for `len` bytes and overlaps nothing. To
/// stream, it is aligned to a line.
#[inline(always)]
pub unsafe fn run<E: Engine>(job: &Job<'_>) {
    let lanes = E::Vector::LANES;
    // SAFETY: `Columns` yields only bytes of the output and its responses, and a CPU that has an
    // engine has its narrow one.
    unsafe {
        for block in 0..job.len / (8 * LINE) {
            let columns = Columns::block(block);
            // Tiles are a line wide where registers allow. Responses that start on page boundaries
            // share cache sets, so half a line left for later would have to be fetched again.
            if const { E::Vector::LANES == 32 } {
                tile::<E, 0, 4, 2, false>(job, columns, job.finish);
                tile::<E, 4, 4, 2, false>(job, columns, job.finish);
            } else {
                for first in (0..LINE).step_by(lanes) {
                    tile::<E, 0, 8, 1, false>(job, Columns { first, ..columns }, job.finish);
                }
            }
        }
        if job.finish == Finish::Stream {
            E::Vector::fence();
        }
        let finish = if job.finish == Finish::Accumulate {
            Finish::Accumulate
        } else {
            Finish::Store
        };
        for columns in Columns::tail(job.len, lanes) {
            if const { E::Vector::LANES >= LINE / 2 } && columns.count == LINE / 2 {
                tile::<E::Narrow, 0, 8, 1, false>(job, columns, finish);
            } else {
                tile::<E, 0, 8, 1, true>(job, columns, finish);
            }
        }
    }
}

/// `WIDE` vectors of the rows `FIRST..FIRST + ROWS`.
///
/// # Safety
/// As for [`run`], with columns of that output. Only whole blocks are streamed.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<
    E: Engine,
    const FIRST: usize,
    const ROWS: usize,
    const WIDE: usize,
    const PARTIAL: bool,
>(
    job: &Job<'_>,
    columns: Columns,
    finish: Finish,
) {
    // SAFETY: the two cursors advance once for each response that `counts` promises. A row that
    // does not exist has a count of 0, so its address is never used.
    unsafe {
        let mut sums = [[E::Vector::zero(); WIDE]; ROWS];
        let (mut responses, mut tables) = (job.responses.as_ptr(), job.tables.as_ptr());
        unroll!(GROUP in 8 => {
            let mut left = job.counts[GROUP];
            // Two at a time feed a three-way XOR. Symbols that straddle digits do so by themselves.
            if const { E::Vector::HAS_XOR3 && !PARTIAL && E::DIGIT_BITS.is_multiple_of(GROUP + 1) } {
                while left >= 2 {
                    add::<E, { GROUP + 1 }, FIRST, ROWS, WIDE, PARTIAL, 2>(&mut sums, responses, tables, columns);
                    (responses, tables, left) = (responses.add(2), tables.add(2 * SHIFT_COUNT * E::WORDS), left - 2);
                }
            }
            for _ in 0..left {
                add::<E, { GROUP + 1 }, FIRST, ROWS, WIDE, PARTIAL, 1>(&mut sums, responses, tables, columns);
                (responses, tables) = (responses.add(1), tables.add(SHIFT_COUNT * E::WORDS));
            }
        });

        macro_rules! for_each_sum {
            (|$sum:ident, $to:ident, $count:pat_param| $body:expr) => {
                unroll!(ROW in ROWS => {
                    let (offset, $count) = columns.row(8, FIRST + ROW);
                    unroll!(I in WIDE, max 2 => {
                        let ($sum, $to) = (sums[ROW][I], job.output.wrapping_add(offset + I * E::Vector::LANES));
                        $body
                    })
                })
            };
        }
        match finish {
            Finish::Stream if !PARTIAL => for_each_sum!(|sum, to, _| sum.stream(to)),
            Finish::Accumulate => for_each_sum!(|sum, to, count| {
                store::<_, PARTIAL>(sum.xor(load::<_, PARTIAL>(to, count)), to, count)
            }),
            _ => for_each_sum!(|sum, to, count| store::<_, PARTIAL>(sum, to, count)),
        }
    }
}

/// Adds the shares of `COUNT` responses to the sums.
///
/// # Safety
/// As for [`tile`], with as many responses of this width, and their tables.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add<
    E: Engine,
    const BITS: usize,
    const FIRST: usize,
    const ROWS: usize,
    const WIDE: usize,
    const PARTIAL: bool,
    const COUNT: usize,
>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    responses: *const *const u8,
    tables: *const u64,
    columns: Columns,
) {
    // SAFETY: this function's contract. Only rows below `BITS` are read.
    unsafe {
        let responses = responses.cast::<[*const u8; COUNT]>().read();
        unroll!(BYTE in BITS => {
            if const { FIRST * BITS < (BYTE + 1) * 8 && BYTE * 8 < (FIRST + ROWS) * BITS } {
                let (offset, count) = columns.row(BITS, BYTE);
                let mut bytes = [[E::Vector::zero(); COUNT]; WIDE];
                unroll!(I in WIDE, max 2 => {
                    unroll!(J in COUNT, max 2 => {
                        bytes[I][J] = load::<_, PARTIAL>(responses[J].wrapping_add(offset + I * E::Vector::LANES), count);
                    });
                });
                add_byte::<E, ROWS, WIDE, COUNT>(sums, &bytes, tables, BITS, FIRST, BYTE);
            }
        });
    }
}

/// Adds the share of one row of the responses to the sums whose symbols it holds.
///
/// The last three arguments are constants once this is inlined. As generics they took seconds to compile.
///
/// # Safety
/// As for [`add`].
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_byte<E: Engine, const ROWS: usize, const WIDE: usize, const COUNT: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    bytes: &[[E::Vector; COUNT]; WIDE],
    tables: *const u64,
    bits: usize,
    first_row: usize,
    byte: usize,
) {
    // SAFETY: a symbol and a digit that overlap have a shift within `SHIFTS`.
    unsafe {
        unroll!(ROW in ROWS => {
            unroll!(DIGIT in E::DIGITS, max 2 => {
                if overlaps(bits, first_row + ROW, E::DIGIT_BITS, byte * E::DIGITS + DIGIT) {
                    let shift = shift_index(bits, first_row + ROW, E::DIGIT_BITS, byte * E::DIGITS + DIGIT);
                    let first = E::table(tables.add(shift * E::WORDS));
                    let last = E::table(tables.add(((COUNT - 1) * SHIFT_COUNT + shift) * E::WORDS));
                    unroll!(I in WIDE, max 2 => {
                        let (sum, share) = (sums[ROW][I], E::apply(first, E::digit(bytes[I][0], DIGIT)));
                        sums[ROW][I] = match COUNT {
                            1 => sum.xor(share),
                            _ => sum.xor3(share, E::apply(last, E::digit(bytes[I][COUNT - 1], DIGIT))),
                        };
                    });
                }
            });
        });
    }
}
