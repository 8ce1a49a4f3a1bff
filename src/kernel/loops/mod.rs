//! The loops, each written once for every engine.

pub(super) mod combine;
pub(super) mod job;
pub(super) mod network;
pub(super) mod pack;
pub(super) mod program;
pub(super) mod unpack;
mod unrolled;

use super::tables::Format;
use super::vector::Vector;

/// A cache line, and the width of a response block's rows.
pub(super) const LINE: usize = 64;

/// The most outputs that one pass of [`combine`] makes.
pub(super) const MAX_ROWS: usize = 6;

pub(super) type Combine = unsafe fn(&job::Job<'_>) -> bool;

/// A backend's entry points. They may be called only if `is_supported` says so.
pub(super) struct Routines {
    pub name: &'static str,
    pub is_supported: fn() -> bool,
    pub format: Format,
    /// How many outputs fit the registers.
    pub max_rows: usize,
    /// With more outputs, storing past the caches is slower than through them.
    pub max_streamed: usize,
    /// By number of outputs, from 1.
    pub combine: [Combine; MAX_ROWS],
    /// For a first row of ones.
    pub ones: [Combine; MAX_ROWS],
    /// These always accumulate.
    pub difference: [Combine; MAX_ROWS],
    /// Only where a map is one instruction: with nibbles it saves little, and takes more registers.
    pub paired: Option<[Combine; MAX_ROWS]>,
    /// By width, from 1.
    pub pack: [unsafe fn(&pack::Job<'_>); 8],
    pub unpack: unsafe fn(&unpack::Job<'_>),
    pub network: unsafe fn(&network::Job<'_>) -> bool,
    /// In the order of [`program::CODES`].
    pub programs: &'static [Option<Combine>],
}

/// What a loop does with a finished vector.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Finish {
    Store,
    /// Needs an output that is aligned to a line.
    Stream,
    Accumulate,
    /// Writes nothing.
    Compare,
}

/// Loads a whole vector or, if `PARTIAL`, `count` bytes of one.
///
/// # Safety
/// The CPU has `V`, and those bytes are readable.
#[inline(always)]
unsafe fn load<V: Vector, const PARTIAL: bool>(from: *const u8, count: usize) -> V {
    // SAFETY: this function's contract.
    unsafe {
        if PARTIAL {
            V::load_partial(from, count)
        } else {
            V::load(from)
        }
    }
}

/// Stores what [`load`] loads.
///
/// # Safety
/// The CPU has `V`, and those bytes are writable.
#[inline(always)]
unsafe fn store<V: Vector, const PARTIAL: bool>(value: V, to: *mut u8, count: usize) {
    // SAFETY: this function's contract.
    unsafe {
        if PARTIAL {
            value.store_partial(to, count)
        } else {
            value.store(to)
        }
    }
}

/// Some columns of one block of the response format, seen from the shard and from the response.
#[derive(Clone, Copy)]
struct Columns {
    /// Whole rows of eight bytes that the shard has before this block, times the row length.
    /// The block starts at `8 · start` in the shard and at `bits · start` in a response.
    start: usize,
    /// The length of the block's rows.
    stride: usize,
    first: usize,
    count: usize,
    /// Rows that the shard has here: fewer than 8 only in its last `len mod 8` bytes.
    rows: usize,
}

impl Columns {
    /// A whole block of full width.
    #[inline(always)]
    fn block(index: usize) -> Self {
        Self {
            start: index * LINE,
            stride: LINE,
            first: 0,
            count: LINE,
            rows: 8,
        }
    }

    /// The columns after the last full block of a shard of `len` bytes, `lanes` at a time.
    #[inline(always)]
    fn tail(len: usize, lanes: usize) -> impl Iterator<Item = Self> {
        let (start, stride) = (len / 8 / LINE * LINE, len / 8 % LINE);
        let mut next = 0;
        let mut last_rows = len % 8;
        core::iter::from_fn(move || {
            if next < stride {
                let (first, count) = (next, lanes.min(stride - next));
                next += count;
                return Some(Self {
                    start,
                    stride,
                    first,
                    count,
                    rows: 8,
                });
            }
            let rows = core::mem::take(&mut last_rows);
            (rows > 0).then_some(Self {
                start: len / 8,
                stride: 1,
                first: 0,
                count: 1,
                rows,
            })
        })
    }

    /// Where a row starts in a stream of `bits`-bit symbols, and how many of its bytes exist.
    /// The shard itself is the stream with `bits = 8`.
    #[inline(always)]
    fn row(self, bits: usize, row: usize) -> (usize, usize) {
        let offset = bits * self.start + row * self.stride + self.first;
        (
            offset,
            if 8 * row < bits * self.rows {
                self.count
            } else {
                0
            },
        )
    }
}

/// In a column's packed bits, whether the symbol of `row` has a bit in the digit at `digit`.
#[inline(always)]
const fn overlaps(bits: usize, row: usize, digit_bits: usize, digit: usize) -> bool {
    row * bits < (digit + 1) * digit_bits && digit * digit_bits < (row + 1) * bits
}

/// How far above the start of a digit a symbol may start: from −7 to 7. A query has a table for each.
pub(super) const SHIFTS: core::ops::RangeInclusive<isize> = -7..=7;
pub(super) const SHIFT_COUNT: usize = 15;

/// The place in [`SHIFTS`] for a symbol and a digit that overlap.
#[inline(always)]
const fn shift_index(bits: usize, row: usize, digit_bits: usize, digit: usize) -> usize {
    (7 + row * bits).saturating_sub(digit * digit_bits)
}
