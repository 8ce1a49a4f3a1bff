//! A helper's side of a repair: a shard's symbols, packed into a response.
//!
//! [`blocks`](super::blocks) explains the format. One table takes a byte of the shard to its symbol
//! and shifts that into place, so a byte of the response is a sum of a few products.

use super::blocks::{
    BLOCK_LEN, BLOCK_ROWS, BlockColumns, SHARD_BITS, SHIFT_COUNT, overlaps, shift_index,
};
use super::{Finish, LINE, load, store};
use crate::kernel::engine::Engine;
use crate::kernel::vector::Vector;

/// One pass over a whole shard.
pub struct PackPass<'a> {
    /// For each shift, the byte tables of the query followed by that shift.
    pub tables: &'a [u64],
    pub shard: &'a [u8],
    pub response: *mut u8,
    /// To store, stream or accumulate.
    pub finish: Finish,
}

/// Packs symbols of `BITS` bits.
///
/// # Safety
/// The CPU has `E`, and the tables cover every shift. The response is writable for the shard's
/// packed length and overlaps nothing. To stream, it is aligned to a line.
#[inline(always)]
pub unsafe fn run<E: Engine, const BITS: usize>(pass: &PackPass<'_>) {
    let &PackPass {
        tables,
        shard,
        response,
        finish,
    } = pass;
    let lanes = E::Vector::LANES;
    // SAFETY: the caller vouches for the CPU, the tables and the response. All columns are those of
    // a shard of this length.
    unsafe {
        // They are loaded once, because the compiler cannot know that the stores leave them alone.
        let mut loaded = [[E::Vector::zero(); 2]; SHIFT_COUNT];
        for (shift, digits) in loaded.iter_mut().enumerate() {
            unroll!(DIGIT in E::DIGITS, max 2 => {
                let word = (shift * E::DIGITS + DIGIT) * E::DIGIT_WORDS;
                digits[DIGIT] = E::table(tables.as_ptr().add(word));
            });
        }

        for block in 0..shard.len() / BLOCK_LEN {
            for first in (0..LINE).step_by(lanes) {
                let columns = BlockColumns::of_full_block(block, first);
                tile::<E, BITS, false>(&loaded, shard.as_ptr(), response, columns, finish);
            }
        }
        if finish == Finish::Stream {
            E::Vector::fence();
        }

        let finish = finish.for_tail();
        for columns in BlockColumns::tail(shard.len(), lanes) {
            tile::<E, BITS, true>(&loaded, shard.as_ptr(), response, columns, finish);
        }
    }
}

/// Packs one vector of columns.
///
/// # Safety
/// As for [`run`], with columns of that shard. Unless it is `PARTIAL`, they are of a full block.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<E: Engine, const BITS: usize, const PARTIAL: bool>(
    tables: &[[E::Vector; 2]; SHIFT_COUNT],
    shard: *const u8,
    response: *mut u8,
    columns: BlockColumns,
    finish: Finish,
) {
    // SAFETY: the caller vouches for the CPU and the columns. A row that does not exist has a count
    // of 0, so its address is never used.
    unsafe {
        let mut packed = [E::Vector::zero(); BITS];
        unroll!(ROW in BLOCK_ROWS => {
            let row = columns.row(SHARD_BITS, ROW);
            let bytes = load::<_, PARTIAL>(shard.wrapping_add(row.offset), row.count);
            // A symbol lies in one byte of the response, or runs on into the next.
            unroll!(NEXT in 2, max 2 => {
                if const { overlaps(BITS, ROW, 8, ROW * BITS / 8 + NEXT) } {
                    let byte = ROW * BITS / 8 + NEXT;
                    let shift = shift_index(BITS, ROW, 8, byte);
                    packed[byte] = packed[byte].xor(E::map(tables[shift], bytes));
                }
            });
        });

        if finish == Finish::Accumulate {
            unroll!(BYTE in BITS => {
                let row = columns.row(BITS, BYTE);
                let earlier = load::<_, PARTIAL>(response.wrapping_add(row.offset), row.count);
                packed[BYTE] = packed[BYTE].xor(earlier);
            });
        }
        match finish {
            Finish::Stream if const { !PARTIAL } => unroll!(BYTE in BITS => {
                let row = columns.row(BITS, BYTE);
                packed[BYTE].stream(response.wrapping_add(row.offset));
            }),
            _ => unroll!(BYTE in BITS => {
                let row = columns.row(BITS, BYTE);
                store::<_, PARTIAL>(packed[BYTE], response.wrapping_add(row.offset), row.count);
            }),
        }
    }
}
