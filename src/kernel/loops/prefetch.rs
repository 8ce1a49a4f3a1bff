//! Prefetching for [`combine`](super::combine).
//!
//! A loop whose vectors are whole cache lines asks for the line that it will read a dozen lines
//! later. That distance counts in the order of reading, which goes through all of the sources for
//! each tile, and not along one source. Shards that start on page boundaries compete for the same
//! few places in the cache, so a line that came a whole tile early would be evicted unused.
//!
//! Narrower loops are short of instructions and not of bandwidth, so they keep no cursor: they ask
//! for a fixed distance further along the source that they have just read.

use super::LINE;
use super::matrix_pass::{MatrixPass, Tiles};
use crate::kernel::vector::Vector;

/// The distance of the cursor, in the order of reading.
const CURSOR_LINES: usize = 12;

/// The distance along one source, for loops without a cursor.
const ALONG_SOURCE: usize = 4 * LINE;

/// The place that the loop will read [`CURSOR_LINES`] from now.
pub struct PrefetchCursor {
    source: usize,
    offset: usize,
    /// From one tile to the next, to be added with wrapping.
    step: usize,
}

impl PrefetchCursor {
    /// The cursor before the first tile of a pass that has a source.
    #[inline(always)]
    pub fn new<const WIDE: usize>(pass: &MatrixPass<'_>, tiles: &Tiles) -> Self {
        let mut source = (CURSOR_LINES / WIDE).next_multiple_of(2);
        let mut offset = tiles.at;
        while source >= pass.sources.len() {
            source -= pass.sources.len();
            offset = offset.wrapping_add(tiles.step);
        }
        Self {
            source,
            offset,
            step: tiles.step,
        }
    }

    /// A cursor for tiles that do not prefetch.
    #[inline(always)]
    pub fn unused() -> Self {
        Self {
            source: 0,
            offset: 0,
            step: 0,
        }
    }

    /// Prefetches as many bytes as a tile has just loaded from `loaded`, and moves on.
    ///
    /// # Safety
    /// The CPU has `V`, and the cursor was made for this pass.
    #[inline(always)]
    pub unsafe fn prefetch<V: Vector, const WIDE: usize>(
        &mut self,
        pass: &MatrixPass<'_>,
        loaded: *const u8,
    ) {
        let from = if V::LANES == LINE {
            // SAFETY: `source` is kept below the number of sources.
            let source = unsafe { pass.sources.get_unchecked(self.source) };
            source.wrapping_add(self.offset)
        } else {
            loaded.wrapping_add(self.step.wrapping_mul(ALONG_SOURCE / (WIDE * V::LANES)))
        };
        unroll!(I in (WIDE * V::LANES).div_ceil(LINE), max 4 => {
            // SAFETY: the caller vouches for the CPU, and a prefetch may go anywhere.
            unsafe { V::prefetch(from.wrapping_add(I * LINE)) };
        });
        self.source += 1;
        if self.source == pass.sources.len() {
            self.source = 0;
            self.offset = self.offset.wrapping_add(self.step);
        }
    }
}
