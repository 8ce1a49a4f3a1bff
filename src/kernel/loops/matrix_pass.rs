//! What the loops that multiply by a matrix are given.

use super::{Finish, LINE};

/// A pass of fewer tiles gains too little from aligned loads to pay for one more tile.
const MIN_TILES_TO_ALIGN: usize = 16;

/// One pass over the bytes `start..end` of every buffer.
pub struct MatrixPass<'a> {
    /// The tables of one band of the matrix, as [`crate::kernel::matrix_tables`] lays them out.
    pub tables: &'a [u64],
    pub sources: &'a [*const u8],
    pub outputs: &'a [*mut u8],
    pub start: usize,
    pub end: usize,
    pub finish: Finish,
    pub origin: Origin,
}

/// Where the sources probably are. It changes only the speed.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// An earlier pass has just read them.
    NearCache,
    AnyCache,
    /// Memory serves short runs of each source better than long ones.
    Memory,
}

impl MatrixPass<'_> {
    /// How far after the first tile the second starts.
    ///
    /// A load that straddles two cache lines costs as much as two. So a long pass steps short once,
    /// to where its first source is aligned to a line, and makes a few bytes twice. Buffers from one
    /// allocator tend to be misaligned alike, so that often aligns all of them.
    ///
    /// # Safety
    /// There is a source.
    #[inline(always)]
    pub unsafe fn first_stride(&self, tile_len: usize) -> usize {
        let is_worthwhile = tile_len >= LINE
            && self.end - self.start >= MIN_TILES_TO_ALIGN * tile_len
            && self.finish.allows_overlap();
        // SAFETY: the caller vouches that there is a source.
        let first_source = unsafe { self.sources.get_unchecked(0) };
        if is_worthwhile {
            let misalignment = first_source.addr().wrapping_add(self.start) % LINE;
            tile_len - misalignment
        } else {
            tile_len
        }
    }
}
