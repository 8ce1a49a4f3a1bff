//! The rebuilding side of a repair: the sum of a byte map of each response's symbols.
//!
//! [`blocks`](super::blocks) explains the format. Symbols are never taken out of it. Each digit of a
//! response goes straight through a table that picks out one symbol's bits and maps them to their
//! share of the lost byte. A symbol that straddles two digits is the sum of its two parts. With
//! nibble tables a 4-bit symbol thus costs one look-up, where a byte of a whole shard costs two.

use core::mem::transmute_copy;

use super::blocks::{
    BLOCK_LEN, BLOCK_ROWS, BlockColumns, SHARD_BITS, SHIFT_COUNT, overlaps, shift_index,
};
use super::{Finish, LINE, load, store};
use crate::kernel::engine::Engine;
use crate::kernel::vector::Vector;

const HALF_LINE: usize = LINE / 2;
const HALF_ROWS: usize = BLOCK_ROWS / 2;
const HALF_BLOCK: usize = BLOCK_LEN / 2;

// Sets of widths. Bit 0 stands for symbols of one bit, and so on.
const ALL_WIDTHS: u8 = u8::MAX;
const FOUR_BITS: u8 = 1 << 3;

/// One pass over a whole output.
pub struct UnpackPass<'a> {
    /// For each response and each shift, one digit's table.
    pub tables: &'a [u64],
    /// Those with the fewest bits in a symbol come first.
    pub responses: &'a [*const u8],
    /// How many responses have symbols of one bit, how many of two, and so on.
    pub counts: [u8; 8],
    pub output: *mut u8,
    pub len: usize,
    /// To store, stream or accumulate.
    pub finish: Finish,
}

/// Sums the responses' shares.
///
/// # Safety
/// The CPU has `E`. The counts add up to the responses, the tables cover them, and each has the
/// packed length of `len` bytes. The output is writable for `len` bytes and overlaps nothing. To
/// stream, it is aligned to a line.
#[inline(always)]
pub unsafe fn run<E: Engine>(pass: &UnpackPass<'_>) {
    let lanes = E::Vector::LANES;
    // SAFETY: the caller vouches for the pass, and all columns are those of an output of this length.
    unsafe {
        for block in 0..pass.len / BLOCK_LEN {
            // Tiles are a line wide where the registers allow, even if they must be half as tall.
            // Responses that start on page boundaries compete for the same places in the cache, so
            // half a line that was left for later would have to be fetched again.
            if const { E::Vector::LANES == HALF_LINE } {
                let columns = BlockColumns::of_full_block(block, 0);
                tile::<E, 0, HALF_ROWS, 2, false>(pass, columns, pass.finish);
                tile::<E, HALF_ROWS, HALF_ROWS, 2, false>(pass, columns, pass.finish);
            } else {
                for first in (0..LINE).step_by(lanes) {
                    let columns = BlockColumns::of_full_block(block, first);
                    tile::<E, 0, BLOCK_ROWS, 1, false>(pass, columns, pass.finish);
                }
            }
        }
        if pass.finish == Finish::Stream {
            E::Vector::fence();
        }

        let finish = pass.finish.for_tail();
        match pass.len % BLOCK_LEN {
            0 => {}
            HALF_BLOCK if const { E::Vector::LANES >= HALF_LINE } => half_block::<E>(pass, finish),
            _ => tail::<E>(pass, finish),
        }
    }
}

/// Makes the bytes after the last full block.
///
/// # Safety
/// As for [`run`], and `finish` does not stream.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tail<E: Engine>(pass: &UnpackPass<'_>, finish: Finish) {
    // SAFETY: the caller vouches for the pass, and these are columns of its output.
    unsafe {
        for columns in BlockColumns::tail(pass.len, E::Vector::LANES) {
            if const { E::Vector::LANES == HALF_LINE } && columns.count == HALF_LINE {
                tile::<E, 0, BLOCK_ROWS, 1, false>(pass, columns, finish);
            } else {
                tile::<E, 0, BLOCK_ROWS, 1, true>(pass, columns, finish);
            }
        }
    }
}

/// Makes a last block that is half a line wide, as in a shard of 256 bytes.
///
/// That fills only half of a vector of 64 lanes. But there, one vector can take two rows of a response
/// at once. With symbols of 4 bits, which are the commonest, both rows need the same tables.
///
/// # Safety
/// As for [`run`]. The output ends in such a block, `E` is at least as wide, and `finish` does not stream.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn half_block<E: Engine>(pass: &UnpackPass<'_>, finish: Finish) {
    type Narrow<E> = <<E as Engine>::Narrow as Engine>::Vector;
    let block = pass.len / BLOCK_LEN;
    let columns = BlockColumns::of_half_block(block);
    // SAFETY: the caller vouches for the pass. A CPU that has an engine has its narrow one, which is half
    // a line wide here. Half a block of 4-bit symbols is as long as half the rows of a full one.
    unsafe {
        let mut sums = [[Narrow::<E>::zero()]; BLOCK_ROWS];
        if const { E::Vector::LANES == LINE } {
            let mut doubled = [[E::Vector::zero()]; HALF_ROWS];
            let as_if_full = BlockColumns::of_full_block(block, 0);
            add_widths::<E, 0, HALF_ROWS, 1, false, FOUR_BITS>(&mut doubled, pass, as_if_full);
            // Each has a row of the output in its lower half, and the next but one in its upper.
            let halves: [Narrow<E>; BLOCK_ROWS] = transmute_copy(&doubled);
            unroll!(ROW in BLOCK_ROWS => {
                sums[ROW] = [halves[[0, 2, 1, 3, 4, 6, 5, 7][ROW]]];
            });
            add_widths::<E::Narrow, 0, BLOCK_ROWS, 1, false, { !FOUR_BITS }>(
                &mut sums, pass, columns,
            );
        } else {
            add_widths::<E::Narrow, 0, BLOCK_ROWS, 1, false, ALL_WIDTHS>(&mut sums, pass, columns);
        }
        finish_tile::<Narrow<E>, 0, BLOCK_ROWS, 1, false>(&sums, pass, columns, finish);
    }
}

/// Makes `WIDE` vectors of the output's rows `FIRST..FIRST + ROWS`.
///
/// # Safety
/// As for [`run`], with columns of that output. Unless the tile is `PARTIAL`, they fill its vectors
/// and have all 8 rows. Only full blocks are streamed.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<
    E: Engine,
    const FIRST: usize,
    const ROWS: usize,
    const WIDE: usize,
    const PARTIAL: bool,
>(
    pass: &UnpackPass<'_>,
    columns: BlockColumns,
    finish: Finish,
) {
    // SAFETY: the caller's contract is that of each callee.
    unsafe {
        let mut sums = [[E::Vector::zero(); WIDE]; ROWS];
        add_widths::<E, FIRST, ROWS, WIDE, PARTIAL, ALL_WIDTHS>(&mut sums, pass, columns);
        finish_tile::<E::Vector, FIRST, ROWS, WIDE, PARTIAL>(&sums, pass, columns, finish);
    }
}

/// Adds the shares of the responses of some `WIDTHS` to the sums of a tile.
///
/// # Safety
/// As for [`tile`].
#[cfg_attr(not(outlined), inline(always))]
#[allow(
    unused_assignments,
    reason = "the last copy of the loop's body moves on too"
)]
unsafe fn add_widths<
    E: Engine,
    const FIRST: usize,
    const ROWS: usize,
    const WIDE: usize,
    const PARTIAL: bool,
    const WIDTHS: u8,
>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    pass: &UnpackPass<'_>,
    columns: BlockColumns,
) {
    let response_words = SHIFT_COUNT * E::DIGIT_WORDS;
    // SAFETY: the caller vouches for the CPU and the columns. `responses` and `tables` move on once
    // for each response that `counts` promises.
    unsafe {
        let mut responses = pass.responses.as_ptr();
        let mut tables = pass.tables.as_ptr();
        unroll!(GROUP in 8 => {
            const BITS: usize = GROUP + 1;
            let mut left = usize::from(pass.counts[GROUP]);
            if const { WIDTHS & (1 << GROUP) == 0 } {
                responses = responses.add(left);
                tables = tables.add(left * response_words);
            } else {
                // Two responses at a time feed a three-way XOR. Symbols that straddle digits have
                // two parts, and so feed one by themselves.
                if const { E::Vector::HAS_XOR3 && !PARTIAL && E::DIGIT_BITS.is_multiple_of(BITS) } {
                    while left >= 2 {
                        add_responses::<E, BITS, FIRST, ROWS, WIDE, PARTIAL, 2>(
                            sums, responses, tables, columns,
                        );
                        responses = responses.add(2);
                        tables = tables.add(2 * response_words);
                        left -= 2;
                    }
                }
                for _ in 0..left {
                    add_responses::<E, BITS, FIRST, ROWS, WIDE, PARTIAL, 1>(
                        sums, responses, tables, columns,
                    );
                    responses = responses.add(1);
                    tables = tables.add(response_words);
                }
            }
        });
    }
}

/// Writes the sums of a tile.
///
/// # Safety
/// As for [`tile`].
#[cfg_attr(not(outlined), inline(always))]
unsafe fn finish_tile<
    V: Vector,
    const FIRST: usize,
    const ROWS: usize,
    const WIDE: usize,
    const PARTIAL: bool,
>(
    sums: &[[V; WIDE]; ROWS],
    pass: &UnpackPass<'_>,
    columns: BlockColumns,
    finish: Finish,
) {
    // SAFETY: the caller vouches for the CPU and the columns. A row that does not exist has a count of
    // 0, so its address is never used.
    unsafe {
        /// Runs the block on each sum, its address in the output, and the bytes that it has there.
        macro_rules! each_sum {
            (|$sum:ident, $to:ident, $count:pat_param| $body:block) => {
                unroll!(ROW in ROWS => {
                    let row = columns.row(SHARD_BITS, FIRST + ROW);
                    let $count = row.count;
                    unroll!(I in WIDE, max 2 => {
                        let $sum = sums[ROW][I];
                        let $to = pass.output.wrapping_add(row.offset + I * V::LANES);
                        $body
                    })
                })
            };
        }
        match finish {
            Finish::Stream if !PARTIAL => each_sum!(|sum, to, _| { sum.stream(to) }),
            Finish::Accumulate => each_sum!(|sum, to, count| {
                let earlier = load::<_, PARTIAL>(to, count);
                store::<_, PARTIAL>(sum.xor(earlier), to, count);
            }),
            _ => each_sum!(|sum, to, count| { store::<_, PARTIAL>(sum, to, count) }),
        }
    }
}

/// Adds the shares of `COUNT` responses, which is 1 or 2, to the sums.
///
/// # Safety
/// As for [`tile`]. The pointers are at so many responses of `BITS` bits, and at their tables.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_responses<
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
    columns: BlockColumns,
) {
    // SAFETY: the caller vouches for the CPU, the pointers and the columns. A response's block has
    // `BITS` rows, and no others are read.
    unsafe {
        let responses = responses.cast::<[*const u8; COUNT]>().read();
        unroll!(BYTE in BITS => {
            // A byte that holds no bit of this tile's symbols is not loaded.
            if const { FIRST * BITS < (BYTE + 1) * 8 && BYTE * 8 < (FIRST + ROWS) * BITS } {
                let row = columns.row(BITS, BYTE);
                let mut bytes = [[E::Vector::zero(); COUNT]; WIDE];
                unroll!(I in WIDE, max 2 => {
                    unroll!(J in COUNT, max 2 => {
                        let from = responses[J].wrapping_add(row.offset + I * E::Vector::LANES);
                        bytes[I][J] = load::<_, PARTIAL>(from, row.count);
                    });
                });
                add_byte::<E, ROWS, WIDE, COUNT>(sums, &bytes, tables, BITS, FIRST, BYTE);
            }
        });
    }
}

/// Adds the shares in row `byte` of the responses to the sums whose symbols have bits there.
///
/// The last three arguments are constants once this is inlined. As generic arguments they would
/// take seconds to compile.
///
/// # Safety
/// The CPU has `E`, and `tables` is at those of `COUNT` responses.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_byte<E: Engine, const ROWS: usize, const WIDE: usize, const COUNT: usize>(
    sums: &mut [[E::Vector; WIDE]; ROWS],
    bytes: &[[E::Vector; COUNT]; WIDE],
    tables: *const u64,
    bits: usize,
    first_row: usize,
    byte: usize,
) {
    let last = COUNT - 1;
    // SAFETY: the caller vouches for the CPU and the tables. A symbol and a digit that overlap have
    // a shift within `SHIFTS`.
    unsafe {
        unroll!(ROW in ROWS => {
            unroll!(DIGIT in E::DIGITS, max 2 => {
                let row = first_row + ROW;
                let digit = byte * E::DIGITS + DIGIT;
                if overlaps(bits, row, E::DIGIT_BITS, digit) {
                    let shift = shift_index(bits, row, E::DIGIT_BITS, digit);
                    let first_table = E::table(tables.add(shift * E::DIGIT_WORDS));
                    let last_table =
                        E::table(tables.add((last * SHIFT_COUNT + shift) * E::DIGIT_WORDS));
                    unroll!(I in WIDE, max 2 => {
                        let sum = sums[ROW][I];
                        let share = E::apply(first_table, E::digit(bytes[I][0], DIGIT));
                        sums[ROW][I] = if COUNT == 1 {
                            sum.xor(share)
                        } else {
                            let other = E::apply(last_table, E::digit(bytes[I][last], DIGIT));
                            sum.xor3(share, other)
                        };
                    });
                }
            });
        });
    }
}
