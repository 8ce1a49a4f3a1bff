//! A matrix of byte maps times a list of sources: encoding, reconstruction and fingerprints.

use super::{Finish, LINE, MAX_ROWS, load, store};
use crate::kernel::vector::{Engine, Vector};

/// Each source has its own column of maps.
pub const PLAIN: u8 = 0;
/// There are two sources, and one column of maps is applied to their XOR.
pub const DIFFERENCE: u8 = 1;

/// One pass over the bytes `start..end` of every buffer.
pub struct Job<'a> {
    /// For each column, the byte tables of each output.
    pub tables: &'a [u64],
    pub sources: &'a [&'a [u8]],
    pub outputs: [*mut u8; MAX_ROWS],
    pub start: usize,
    pub end: usize,
    pub finish: Finish,
    /// How many bytes ahead to prefetch, or 0.
    pub ahead: usize,
}

/// Returns false if it was asked to compare and found a difference.
///
/// # Safety
/// The CPU has `E`. The tables cover `ROWS` outputs for every column. The sources and the first
/// `ROWS` outputs reach `end`, and those outputs are writable and overlap nothing, unless they are
/// only compared. To stream, each output is aligned to a line at `start`.
#[inline(always)]
pub unsafe fn run<E: Engine, const ROWS: usize, const KIND: u8>(job: &Job<'_>) -> bool {
    let lanes = E::Vector::LANES;
    let mut at = job.start;
    let mut same = true;
    // SAFETY: every tile lies within `start..end`, and the rest is this function's contract.
    unsafe {
        // As many accumulators as leave registers for the sources and a pair of tables.
        if const { ROWS * 4 <= E::Vector::REGISTERS / 2 } && crate::kernel::knob(3) == 0 {
            while job.end - at >= 4 * lanes {
                same &= tile::<E, ROWS, KIND, 4, false>(job, at, lanes);
                at += 4 * lanes;
            }
        } else {
            while job.end - at >= 2 * lanes {
                same &= tile::<E, ROWS, KIND, 2, false>(job, at, lanes);
                at += 2 * lanes;
            }
        }
        while job.end - at >= lanes {
            same &= tile::<E, ROWS, KIND, 1, false>(job, at, lanes);
            at += lanes;
        }
        if job.finish == Finish::Stream {
            E::Vector::fence();
        }
        if at < job.end {
            same &= tile::<E, ROWS, KIND, 1, true>(job, at, job.end - at);
        }
    }
    same
}

/// `WIDE` vectors of each output, from byte `at`; or, if `PARTIAL`, `count` bytes.
///
/// # Safety
/// As for [`run`], with those bytes within `start..end`.
#[inline(always)]
unsafe fn tile<E: Engine, const ROWS: usize, const KIND: u8, const WIDE: usize, const PARTIAL: bool>(
    job: &Job<'_>,
    at: usize,
    count: usize,
) -> bool {
    let lanes = E::Vector::LANES;
    let column_words = ROWS * E::DIGITS * E::WORDS;
    // SAFETY: loads and stores stay within the tile, and `tables` advances by one column for each
    // source.
    unsafe {
        let mut sums = [[E::Vector::zero(); WIDE]; ROWS];
        let mut tables = job.tables.as_ptr();
        if KIND == DIFFERENCE {
            let mut change = fetch::<E, WIDE, PARTIAL>(job, job.sources[0], at, count);
            let other = fetch::<E, WIDE, PARTIAL>(job, job.sources[1], at, count);
            unroll!(I in WIDE, max 4 => { change[I] = change[I].xor(other[I]) });
            add_one::<E, ROWS, WIDE>(&mut sums, change, tables);
        } else {
            let mut sources = job.sources;
            // With one digit to a byte, it takes two sources to feed a three-way XOR.
            while let ([first, second, rest @ ..], true) = (sources, E::DIGITS == 1) {
                let first = fetch::<E, WIDE, PARTIAL>(job, first, at, count);
                let second = fetch::<E, WIDE, PARTIAL>(job, second, at, count);
                add_two::<E, ROWS, WIDE>(&mut sums, [first, second], [tables, tables.add(column_words)]);
                (sources, tables) = (rest, tables.add(2 * column_words));
            }
            for source in sources {
                add_one::<E, ROWS, WIDE>(
                    &mut sums,
                    fetch::<E, WIDE, PARTIAL>(job, source, at, count),
                    tables,
                );
                tables = tables.add(column_words);
            }
        }

        let mut same = true;
        macro_rules! for_each_sum {
            (|$sum:ident, $to:ident| $body:expr) => {
                unroll!(ROW in ROWS => {
                    unroll!(I in WIDE, max 4 => {
                        let ($sum, $to) = (sums[ROW][I], job.outputs[ROW].add(at + I * lanes));
                        $body
                    })
                })
            };
        }
        match job.finish {
            Finish::Stream if !PARTIAL => for_each_sum!(|sum, to| sum.stream(to)),
            Finish::Store | Finish::Stream => for_each_sum!(|sum, to| store::<_, PARTIAL>(sum, to, count)),
            Finish::Accumulate => {
                for_each_sum!(|sum, to| store::<_, PARTIAL>(
                    sum.xor(load::<_, PARTIAL>(to, count)),
                    to,
                    count
                ));
            }
            Finish::Compare => {
                for_each_sum!(|sum, to| same &= sum.xor(load::<_, PARTIAL>(to, count)).is_zero());
            }
        }
        same
    }
}

/// A tile's vectors of one source.
///
/// # Safety
/// As for [`tile`].
#[inline(always)]
unsafe fn fetch<E: Engine, const WIDE: usize, const PARTIAL: bool>(
    job: &Job<'_>,
    source: &[u8],
    at: usize,
    count: usize,
) -> [E::Vector; WIDE] {
    // SAFETY: the tile lies within the source, and a prefetch may go anywhere.
    unsafe {
        let from = source.as_ptr().add(at);
        let mut vectors = [E::Vector::zero(); WIDE];
        unroll!(I in WIDE, max 4 => {
            vectors[I] = load::<_, PARTIAL>(from.add(I * E::Vector::LANES), count);
        });
        if WIDE > 1 && job.ahead != 0 {
            for line in (0..WIDE * E::Vector::LANES).step_by(LINE) {
                E::Vector::prefetch(from.wrapping_add(job.ahead + line));
            }
        }
        vectors
    }
}

/// Adds one source's share to every sum.
///
/// # Safety
/// The CPU has `E`, and `column` holds the byte tables of `ROWS` outputs.
#[inline(always)]
unsafe fn add_one<E: Engine, const ROWS: usize, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    bytes: [E::Vector; WIDE],
    column: *const u64,
) {
    // SAFETY: this function's contract; a byte's second table follows its first.
    unsafe {
        if E::DIGITS == 2 {
            let mut digits = [bytes; 2];
            unroll!(I in WIDE, max 4 => {
                (digits[0][I], digits[1][I]) = (E::digit(bytes[I], 0), E::digit(bytes[I], 1));
            });
            return add_two::<E, ROWS, WIDE>(sums, digits, [column, column.add(E::WORDS)]);
        }
        unroll!(ROW in ROWS => {
            let table = E::table(column.add(ROW * E::WORDS));
            unroll!(I in WIDE, max 4 => { sums[ROW][I] = sums[ROW][I].xor(E::apply(table, bytes[I])) });
        });
    }
}

/// Adds the shares of two digits to every sum.
///
/// # Safety
/// The CPU has `E`, and each pointer is at a digit's table for the first of `ROWS` outputs.
#[inline(always)]
unsafe fn add_two<E: Engine, const ROWS: usize, const WIDE: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    digits: [[E::Vector; WIDE]; 2],
    tables: [*const u64; 2],
) {
    // SAFETY: this function's contract; successive outputs' tables are one byte's tables apart.
    unsafe {
        unroll!(ROW in ROWS => {
            let first = E::table(tables[0].add(ROW * E::DIGITS * E::WORDS));
            let second = E::table(tables[1].add(ROW * E::DIGITS * E::WORDS));
            unroll!(I in WIDE, max 4 => {
                sums[ROW][I] = sums[ROW][I].xor3(E::apply(first, digits[0][I]), E::apply(second, digits[1][I]));
            });
        });
    }
}
