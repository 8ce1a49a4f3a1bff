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
    pub responses: &'a [&'a [u8]],
    /// How many responses there are of each width, from 1.
    pub counts: [u8; 8],
    pub output: *mut u8,
    pub len: usize,
    /// To store, stream or accumulate.
    pub finish: Finish,
    /// How many blocks ahead to prefetch, or 0.
    pub ahead: usize,
}

/// # Safety
/// The CPU has `E`. The counts add up to the responses, the tables cover them, and each has the
/// packed length of `len` bytes. The output is writable for `len` bytes and overlaps nothing. To
/// stream, it is aligned to a line.
#[inline(always)]
pub unsafe fn run<E: Engine>(job: &Job<'_>) {
    // SAFETY: `Columns` yields only bytes of the output and its responses.
    unsafe {
        for block in 0..job.len / (8 * LINE) {
            let columns = Columns::block(block);
            // Tiles are a line wide where registers allow. Responses that start on page boundaries
            // share cache sets, so half a line left for later would have to be fetched again.
            match const { E::Vector::LANES } {
                64 => tile::<E, 0, 8, 1, false>(job, columns),
                32 => {
                    tile::<E, 0, 4, 2, false>(job, columns);
                    tile::<E, 4, 4, 2, false>(job, columns);
                }
                lanes => {
                    for first in (0..LINE).step_by(lanes) {
                        tile::<E, 0, 8, 1, false>(job, Columns { first, ..columns });
                    }
                }
            }
        }
        if job.finish == Finish::Stream {
            E::Vector::fence();
        }
        for columns in Columns::tail(job.len, E::Vector::LANES) {
            tile::<E, 0, 8, 1, true>(job, columns);
        }
    }
}

/// `WIDE` vectors of the rows `FIRST..FIRST + ROWS`.
///
/// # Safety
/// As for [`run`], with columns of that output.
#[inline(always)]
unsafe fn tile<E: Engine, const FIRST: usize, const ROWS: usize, const WIDE: usize, const PARTIAL: bool>(
    job: &Job<'_>,
    columns: Columns,
) {
    // SAFETY: the two cursors advance once for each response that `counts` promises. A row that
    // does not exist has a count of 0, so its address is never used.
    unsafe {
        let mut sums = [[E::Vector::zero(); WIDE]; ROWS];
        let (mut response, mut tables) = (job.responses.as_ptr(), job.tables.as_ptr());
        unroll!(GROUP in 8 => {
            for _ in 0..job.counts[GROUP] {
                let from = response.read().as_ptr();
                if FIRST == 0 && !PARTIAL && job.ahead != 0 {
                    let (offset, _) = columns.row(GROUP + 1, (GROUP + 1) * job.ahead);
                    unroll!(ROW in GROUP + 1 => { E::Vector::prefetch(from.wrapping_add(offset + ROW * LINE)) });
                }
                add::<E, { GROUP + 1 }, FIRST, ROWS, WIDE, PARTIAL>(&mut sums, from, tables, columns);
                (response, tables) = (response.add(1), tables.add(SHIFT_COUNT * E::WORDS));
            }
        });

        macro_rules! for_each_sum {
            (|$sum:ident, $to:ident, $count:pat_param| $body:expr) => {
                unroll!(ROW in ROWS => {
                    let (offset, $count) = columns.row(8, FIRST + ROW);
                    unroll!(I in WIDE, max 4 => {
                        let ($sum, $to) = (sums[ROW][I], job.output.wrapping_add(offset + I * E::Vector::LANES));
                        $body
                    })
                })
            };
        }
        match job.finish {
            Finish::Stream if !PARTIAL => for_each_sum!(|sum, to, _| sum.stream(to)),
            Finish::Accumulate => for_each_sum!(|sum, to, count| {
                store::<_, PARTIAL>(sum.xor(load::<_, PARTIAL>(to, count)), to, count)
            }),
            _ => for_each_sum!(|sum, to, count| store::<_, PARTIAL>(sum, to, count)),
        }
    }
}

/// Adds one response's share to the sums.
///
/// # Safety
/// As for [`tile`], with a response of this width and its tables.
#[inline(always)]
unsafe fn add<
    E: Engine,
    const BITS: usize,
    const FIRST: usize,
    const ROWS: usize,
    const WIDE: usize,
    const PARTIAL: bool,
>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    response: *const u8,
    tables: *const u64,
    columns: Columns,
) {
    // SAFETY: only rows below `BITS` overlap a symbol, and only shifts within `SHIFTS` do.
    unsafe {
        unroll!(BYTE in BITS => {
            let (offset, count) = columns.row(BITS, BYTE);
            if const { FIRST * BITS < (BYTE + 1) * 8 && BYTE * 8 < (FIRST + ROWS) * BITS } {
                let mut bytes = [E::Vector::zero(); WIDE];
                unroll!(I in WIDE, max 4 => {
                    bytes[I] = load::<_, PARTIAL>(response.wrapping_add(offset + I * E::Vector::LANES), count);
                });
                add_byte::<E, BITS, FIRST, ROWS, WIDE, BYTE>(sums, bytes, tables);
            }
        });
    }
}

/// Adds the share of one row of a response to the sums whose symbols it holds.
///
/// # Safety
/// As for [`add`].
#[inline(always)]
unsafe fn add_byte<
    E: Engine,
    const BITS: usize,
    const FIRST: usize,
    const ROWS: usize,
    const WIDE: usize,
    const BYTE: usize,
>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    bytes: [E::Vector; WIDE],
    tables: *const u64,
) {
    // SAFETY: a symbol and a digit that overlap have a shift within `SHIFTS`.
    unsafe {
        unroll!(ROW in ROWS => {
            unroll!(DIGIT in E::DIGITS, max 4 => {
                if const { overlaps(BITS, FIRST + ROW, E::DIGIT_BITS, BYTE * E::DIGITS + DIGIT) } {
                    let shift = const { shift_index(BITS, FIRST + ROW, E::DIGIT_BITS, BYTE * E::DIGITS + DIGIT) };
                    let table = E::table(tables.add(shift * E::WORDS));
                    for (sum, &bytes) in sums[ROW].iter_mut().zip(&bytes) {
                        *sum = sum.xor(E::apply(table, E::digit(bytes, DIGIT)));
                    }
                }
            });
        });
    }
}
