//! What the loops that multiply by a matrix are given.

use super::{Finish, LINE};

/// A pass of fewer tiles, or pairs of lines, gains too little from aligned loads to pay for one more.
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

impl Direction {
    /// A distance in this direction, to be added with wrapping.
    #[inline(always)]
    pub fn along(self, distance: usize) -> usize {
        match self {
            Self::Forwards => distance,
            Self::Backwards => distance.wrapping_neg(),
        }
    }
}

impl MatrixPass<'_> {
    /// Whether the pass is long enough to [align](Self::tiles) its loads, and may.
    #[inline(always)]
    pub fn aligns(&self, tile_len: usize) -> bool {
        self.end - self.start >= MIN_TILES_TO_ALIGN * tile_len.max(2 * LINE)
            && self.finish.allows_overlap()
    }

    /// The tiles that cover the first `len` bytes of the pass, which are at least a tile. If that is no
    /// multiple of a tile, the last one overlaps the one before.
    ///
    /// A load that straddles two cache lines costs as much as two. So a long pass steps short once,
    /// to where its first source is aligned, and makes a few bytes twice. Buffers from one allocator
    /// tend to be misaligned alike, so that often aligns all of them.
    ///
    /// # Safety
    /// There is a source.
    #[inline(always)]
    pub unsafe fn tiles(&self, tile_len: usize, len: usize) -> Tiles {
        let to_last = len - tile_len;
        let at = match self.direction {
            Direction::Forwards => self.start,
            Direction::Backwards => self.start + to_last,
        };
        let step = self.direction.along(tile_len);
        let mut tiles = Tiles {
            at,
            step,
            stop: at.wrapping_add(step),
            resume: 0,
            to_last,
            first: at,
            tile_len,
            direction: self.direction,
        };

        let mut misalignment = 0;
        if self.aligns(tile_len) {
            // SAFETY: the caller vouches that there is a source.
            let source = unsafe { self.sources.get_unchecked(0) };
            misalignment =
                self.direction.along(source.addr().wrapping_add(at)) % tile_len.min(LINE);
        }
        if misalignment == 0 {
            tiles.begin_row(0);
        } else {
            tiles.resume = tile_len - misalignment;
        }
        tiles
    }
}

/// A place among the tiles of a pass. They come in up to three *rows* of even steps: a first tile that
/// is not aligned, the bulk, and a last tile that overlaps.
///
/// Within a row a step takes only the first three fields, so the others need no registers.
pub struct Tiles {
    /// Where the current tile starts.
    pub at: usize,
    /// From one tile to the next, to be added with wrapping.
    pub step: usize,
    /// Where a tile after the last of this row would start.
    stop: usize,
    /// The distance from the first tile to the next row, or 0 if there is none.
    resume: usize,
    /// The distance from the first tile to the last.
    to_last: usize,
    first: usize,
    tile_len: usize,
    direction: Direction,
}

impl Tiles {
    /// Moves on to the next tile. Returns false if there is none.
    #[inline(always)]
    pub fn advance(&mut self) -> bool {
        self.at = self.at.wrapping_add(self.step);
        if self.at != self.stop {
            return true;
        }
        if self.resume == 0 {
            return false;
        }
        begins_another_row();
        self.begin_row(self.resume);
        true
    }

    /// Goes to the tile at this distance from the first, for as many steps as fit.
    #[inline(always)]
    fn begin_row(&mut self, distance: usize) {
        let rest = self.to_last - distance;
        let uneven = rest % self.tile_len;
        self.at = self.first.wrapping_add(self.direction.along(distance));
        self.stop = self
            .at
            .wrapping_add(self.direction.along(rest - uneven + self.tile_len));
        self.resume = if uneven == 0 { 0 } else { self.to_last };
    }
}

/// Tells the compiler that the path to this call is rare.
#[cold]
#[inline(always)]
fn begins_another_row() {}
