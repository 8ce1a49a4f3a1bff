//! A helper's side of a repair: a shard's symbols, packed into a response.
//!
//! Shifting a symbol into place is a linear map too, so it is folded into the query's tables.

use super::{Columns, Finish, LINE, load, overlaps, shift_index, store};
use crate::kernel::vector::{Engine, Vector};

pub struct Job<'a> {
    /// For each shift, the byte tables of the query followed by that shift.
    pub tables: &'a [u64],
    pub shard: &'a [u8],
    pub response: *mut u8,
    /// To store, stream or accumulate.
    pub finish: Finish,
}

/// # Safety
/// The CPU has `E`, and the tables cover every shift. The response is writable for the shard's
/// packed length and overlaps nothing. To stream, it is aligned to a line.
#[inline(always)]
pub unsafe fn run<E: Engine, const BITS: usize>(job: &Job<'_>) {
    let &Job {
        tables,
        shard,
        response,
        finish,
    } = job;
    let lanes = E::Vector::LANES;
    // SAFETY: `Columns` yields only bytes of the shard and its response.
    unsafe {
        // Loaded once: the compiler cannot know that the stores leave the tables alone.
        let mut loaded = [[E::Vector::zero(); 2]; super::SHIFT_COUNT];
        for (shift, digits) in loaded.iter_mut().enumerate() {
            unroll!(DIGIT in E::DIGITS, max 2 => {
                digits[DIGIT] = E::table(tables.as_ptr().add((shift * E::DIGITS + DIGIT) * E::WORDS));
            });
        }
        for block in 0..shard.len() / (8 * LINE) {
            for first in (0..LINE).step_by(lanes) {
                let columns = Columns {
                    first,
                    ..Columns::block(block)
                };
                tile::<E, BITS, false>(&loaded, shard.as_ptr(), response, columns, finish);
            }
        }
        if finish == Finish::Stream {
            E::Vector::fence();
        }
        let finish = if finish == Finish::Accumulate {
            Finish::Accumulate
        } else {
            Finish::Store
        };
        for columns in Columns::tail(shard.len(), lanes) {
            tile::<E, BITS, true>(&loaded, shard.as_ptr(), response, columns, finish);
        }
    }
}

/// One vector of columns.
///
/// # Safety
/// As for [`run`], with columns of that shard.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<E: Engine, const BITS: usize, const PARTIAL: bool>(
    tables: &[[E::Vector; 2]; super::SHIFT_COUNT],
    shard: *const u8,
    response: *mut u8,
    columns: Columns,
    finish: Finish,
) {
    // SAFETY: a row that does not exist has a count of 0, so its address is never used.
    unsafe {
        let mut packed = [E::Vector::zero(); BITS];
        unroll!(ROW in 8 => {
            let (offset, count) = columns.row(8, ROW);
            let bytes = load::<_, PARTIAL>(shard.wrapping_add(offset), count);
            // A symbol lies in one byte of the response, or in two.
            unroll!(STEP in 2, max 2 => {
                let byte = ROW * BITS / 8 + STEP;
                if const { overlaps(BITS, ROW, 8, ROW * BITS / 8 + STEP) } {
                    packed[byte] = packed[byte].xor(E::map(tables[shift_index(BITS, ROW, 8, byte)], bytes));
                }
            });
        });
        macro_rules! for_each_byte {
            (|$vector:ident, $to:ident, $count:pat_param| $body:expr) => {
                unroll!(BYTE in BITS => {
                    let (offset, $count) = columns.row(BITS, BYTE);
                    let ($vector, $to) = (packed[BYTE], response.wrapping_add(offset));
                    $body
                })
            };
        }
        if finish == Finish::Accumulate {
            for_each_byte!(
                |vector, to, count| packed[BYTE] = vector.xor(load::<_, PARTIAL>(to, count))
            );
        }
        match finish {
            Finish::Stream if const { !PARTIAL } => {
                for_each_byte!(|vector, to, _| vector.stream(to))
            }
            _ => for_each_byte!(|vector, to, count| store::<_, PARTIAL>(vector, to, count)),
        }
    }
}
