//! What the loops that multiply by a matrix are given.

use super::{Finish, LINE};

/// A shorter pass gains less by aligning its loads or by walking backwards than those cost.
pub const MIN_LONG_LEN: usize = 2048;

/// Nor does a pass of fewer tiles gain enough from aligned loads to pay for one more.
const MIN_TILES_TO_ALIGN: usize = 16;

/// One pass over the bytes `start..end` of every buffer.
#[derive(Clone, Copy)]
pub struct MatrixPass<'a> {
    /// The tables of one band of the matrix, as [`crate::kernel::matrix_tables`] lays them out.
    pub tables: &'a [u64],
    pub sources: &'a [*const u8],
    pub outputs: &'a [*mut u8],
    pub start: usize,
    pub end: usize,
    pub finish: Finish,
    pub origin: Origin,
    pub direction: Direction,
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

/// The order of a pass's tiles. It changes only the speed, as [`crate::kernel::placement`] explains.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Forwards,
    Backwards,
}

impl MatrixPass<'_> {
    /// Whether the pass is long enough to [align](Self::tiles) its loads, and may.
    #[inline(always)]
    pub fn aligns(&self, tile_len: usize) -> bool {
        self.end - self.start >= MIN_LONG_LEN.max(MIN_TILES_TO_ALIGN * tile_len)
            && self.finish.allows_overlap()
    }

    /// The tiles that cover the first `len` bytes of the pass, which are at least a tile.
    ///
    /// A load that straddles two cache lines costs as much as two. So in a long pass, the tiles start
    /// where its first source is aligned. Buffers from one allocator tend to be misaligned alike, so
    /// that often aligns all of them.
    ///
    /// # Safety
    /// There is a source.
    #[inline(always)]
    pub unsafe fn tiles(&self, tile_len: usize, len: usize) -> Tiles {
        let end = self.start + len;
        let mut tiles = Tiles {
            at: self.start,
            step: tile_len,
            stop: end - len % tile_len,
            head: None,
            tail: end - tile_len,
            has_tail: !len.is_multiple_of(tile_len),
        };
        if len < MIN_LONG_LEN {
            return tiles;
        }
        seldom();

        if self.aligns(tile_len) {
            // SAFETY: the caller vouches that there is a source.
            let source = unsafe { self.sources.get_unchecked(0) };
            let skipped =
                source.addr().wrapping_add(self.start).wrapping_neg() % tile_len.min(LINE);
            tiles.at += skipped;
            tiles.stop = end - (len - skipped) % tile_len;
            tiles.head = (skipped > 0).then_some(self.start);
            tiles.has_tail = tiles.stop < end;
        }
        if self.direction == Direction::Backwards {
            let first = tiles.at;
            tiles.at = tiles.stop - tile_len;
            tiles.stop = first.wrapping_sub(tile_len);
            tiles.step = tile_len.wrapping_neg();
        }
        tiles
    }
}

/// A place among the tiles of a pass. Most lie end to end. Then up to two more cover the bytes before
/// and after those, and so make a few bytes twice.
pub struct Tiles {
    /// Where the current tile starts.
    pub at: usize,
    /// From one tile to the next, to be added with wrapping.
    pub step: usize,
    /// Where the steps end.
    stop: usize,
    /// The start of the tile before the others, if it is yet to come.
    head: Option<usize>,
    /// The start of the tile after the others.
    tail: usize,
    /// Whether that is yet to come.
    has_tail: bool,
}

impl Tiles {
    /// Moves on to the next tile. Returns false if there is none.
    #[inline(always)]
    pub fn advance(&mut self) -> bool {
        self.at = self.at.wrapping_add(self.step);
        if self.at != self.stop {
            return true;
        }
        if self.has_tail {
            self.has_tail = false;
            self.at = self.tail;
        } else if let Some(head) = self.head.take() {
            self.at = head;
        } else {
            return false;
        }
        seldom();
        self.stop = self.at.wrapping_add(self.step);
        true
    }
}

/// Tells the compiler that the path to this call is rare, or that its speed does not matter.
#[cold]
#[inline(always)]
fn seldom() {}
