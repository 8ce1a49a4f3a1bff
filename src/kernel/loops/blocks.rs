//! Where bytes and bits lie in the response format, which `pack` writes and `unpack` reads.
//!
//! # The packing
//!
//! A helper turns each byte of its shard into a *symbol* of `bits` bits. Packing neighbouring
//! symbols side by side would move bits between the lanes of a vector, which is slow. So the shard
//! is cut into *blocks* of 8 rows by 64 columns, stored row after row, and each column is packed by
//! itself: its 8 symbols are joined into a number of `bits` bytes, with row 0 in the lowest bits.
//! Those bytes are the same column of the response's block, which has `bits` rows. A vector then
//! holds a run of columns, and every lane does the same work on its own column.
//!
//! With 3 bits, and `a` to `h` for the symbols of the rows 0 to 7, a column of the response is:
//!
//! ```text
//!           bit 7 … bit 0
//! row 0:   c c b b b a a a
//! row 1:   f e e e d d d c
//! row 2:   h h h g g g f f
//! ```
//!
//! Symbol `c` is shifted by +6 for row 0, and by −2 for row 1. A shift is a byte map too, so it is
//! folded into the tables: there is one for each shift from −7 to 7, and the loops shift nothing.
//!
//! After the last full block comes one narrower block of 8 rows, and then the last `len mod 8`
//! bytes as a single column. `docs/formats.md` is the definition.

use core::ops::Range;

use super::LINE;

/// The rows in a block of a shard.
pub const BLOCK_ROWS: usize = 8;

/// The shard bytes in a full block of the response format.
pub const BLOCK_LEN: usize = BLOCK_ROWS * LINE;

/// A shard lies like a response whose symbols are whole bytes.
pub const SHARD_BITS: usize = 8;

const MAX_SHIFT: usize = 7;

/// How far above the lowest bit of a digit a symbol may start, if the two have a bit in common.
pub const SHIFTS: Range<isize> = -(MAX_SHIFT as isize)..MAX_SHIFT as isize + 1;
pub const SHIFT_COUNT: usize = 2 * MAX_SHIFT + 1;

/// Whether the symbol of `row` has a bit in the digit `digit` of its column's packed number.
#[cfg_attr(not(outlined), inline(always))]
pub const fn overlaps(bits: usize, row: usize, digit_bits: usize, digit: usize) -> bool {
    let symbol_start = row * bits;
    let digit_start = digit * digit_bits;
    symbol_start < digit_start + digit_bits && digit_start < symbol_start + bits
}

/// The place in [`SHIFTS`] for a symbol and a digit that overlap.
#[cfg_attr(not(outlined), inline(always))]
pub const fn shift_index(bits: usize, row: usize, digit_bits: usize, digit: usize) -> usize {
    let symbol_start = row * bits;
    let digit_start = digit * digit_bits;
    // It saturates only in dead copies of unrolled code, which must still compile.
    (MAX_SHIFT + symbol_start).saturating_sub(digit_start)
}

/// Some columns of one block, which can be found both in the shard and in a response.
#[derive(Clone, Copy)]
pub struct BlockColumns {
    /// The columns of all earlier blocks. This block starts at byte `8 · columns_before` of the
    /// shard, and at byte `bits · columns_before` of a response.
    columns_before: usize,
    /// The columns in the whole block.
    width: usize,
    /// The first of these columns, counted within the block.
    first: usize,
    pub count: usize,
    /// The rows that the shard has here: fewer than 8 only in its last `len mod 8` bytes.
    rows: usize,
}

/// Where one row of some [`BlockColumns`] lies in its buffer.
#[derive(Clone, Copy)]
pub struct RowBytes {
    pub offset: usize,
    /// 0 if the row lies past the end of the buffer.
    pub count: usize,
}

impl BlockColumns {
    /// The columns of the full block at `index`, from `first` on. A tile that is not partial takes
    /// as many of them as it has lanes, and ignores `count`.
    #[cfg_attr(not(outlined), inline(always))]
    pub fn of_full_block(index: usize, first: usize) -> Self {
        Self {
            columns_before: index * LINE,
            width: LINE,
            first,
            count: LINE,
            rows: BLOCK_ROWS,
        }
    }

    /// All columns of a last block at `index` that is half as wide as a full one.
    #[cfg_attr(not(outlined), inline(always))]
    pub fn of_half_block(index: usize) -> Self {
        Self {
            width: LINE / 2,
            count: LINE / 2,
            ..Self::of_full_block(index, 0)
        }
    }

    /// The columns after the last full block of a shard of `len` bytes, `lanes` at a time.
    #[cfg_attr(not(outlined), inline(always))]
    pub fn tail(len: usize, lanes: usize) -> TailColumns {
        TailColumns {
            whole_columns: len / BLOCK_ROWS,
            lanes,
            next: 0,
            last_rows: len % BLOCK_ROWS,
        }
    }

    /// Where a row lies in a buffer whose symbols have `bits` bits.
    #[cfg_attr(not(outlined), inline(always))]
    pub fn row(self, bits: usize, row: usize) -> RowBytes {
        let exists = 8 * row < bits * self.rows;
        RowBytes {
            offset: bits * self.columns_before + row * self.width + self.first,
            count: if exists { self.count } else { 0 },
        }
    }
}

/// Yields the columns of the narrow block, and then the column of the last bytes.
pub struct TailColumns {
    /// The columns of the whole shard that have all 8 rows.
    whole_columns: usize,
    lanes: usize,
    /// The first column of the narrow block that is yet to come.
    next: usize,
    /// The rows of the last column, or 0 if it is not to come.
    last_rows: usize,
}

impl Iterator for TailColumns {
    type Item = BlockColumns;

    #[inline]
    fn next(&mut self) -> Option<BlockColumns> {
        let width = self.whole_columns % LINE;
        if self.next < width {
            let first = self.next;
            let count = self.lanes.min(width - first);
            self.next += count;
            return Some(BlockColumns {
                columns_before: self.whole_columns / LINE * LINE,
                width,
                first,
                count,
                rows: BLOCK_ROWS,
            });
        }
        let rows = core::mem::take(&mut self.last_rows);
        if rows == 0 {
            return None;
        }
        Some(BlockColumns {
            columns_before: self.whole_columns,
            width: 1,
            first: 0,
            count: 1,
            rows,
        })
    }
}
