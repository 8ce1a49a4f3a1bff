//! How the size of a call changes the way in which it walks memory. The bytes never change.
//!
//! The *size* of a call is all that it reads and writes. A small call finds its buffers in the
//! caches, and is limited by instructions. A large one is limited by memory, and three things help:
//!
//! - The CPU's prefetcher follows only a dozen or so buffers. So from [`MEDIUM`] on, a call with
//!   many sources takes them in *groups*, and adds one group after another to a piece of the outputs
//!   that is short enough to stay cached.
//! - From [`LARGE`] on, the loops read shorter runs of each source, which memory serves better.
//! - An ordinary store first reads the line that it will overwrite. From [`HUGE`] on, outputs are
//!   *streamed* past the caches, which saves that read. For a smaller call, streaming would slow a
//!   caller who reads the output next.
//!
//! `docs/performance.md` has the measurements.

use super::Backend;

/// From this size, a call outgrows a core's own caches.
pub(super) const MEDIUM: usize = 6 << 20;
/// From this size, its sources come from memory.
pub(super) const LARGE: usize = 24 << 20;
/// From this size, its first outputs have left every cache by the time that it ends.
const HUGE: usize = 48 << 20;

/// Above this size, the buffers of a network are beyond any core's own caches, so it prefetches.
pub(super) const MAX_UNPREFETCHED: usize = 2 << 20;

/// Up to this length of a shard, pacing gains less than it costs to work out.
pub(super) const SHORT_LEN: usize = 16 << 10;

/// Hardware prefetchers lose track of more buffers than this.
const MAX_FOLLOWED_BUFFERS: usize = 13;
/// They follow so many while those are cached, if each has a load instruction of its own.
pub(super) const MAX_FOLLOWED_UNROLLED: usize = 16;
/// The most sources in a group.
const MAX_GROUP: usize = 10;

/// Output bytes that stay cached while one group of sources after another is added to them.
pub(super) const GROUPED_OUTPUT_BYTES: usize = 128 << 10;

/// Source bytes that stay cached while one band of outputs after another is made from them.
pub(super) const BANDED_SOURCE_BYTES: usize = 128 << 10;

/// What happens to the bytes that an output held before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Write {
    Overwrite,
    /// As `Overwrite`, for all or part of a call that is too large for the caches to keep. It
    /// streams where it can.
    Bypass,
    /// The result is XORed into them.
    Accumulate,
}

impl Write {
    /// The way to overwrite in a call of this size.
    #[inline]
    pub fn overwrite(size: usize) -> Self {
        if size >= HUGE {
            Self::Bypass
        } else {
            Self::Overwrite
        }
    }

    /// The same, but through the caches.
    #[inline]
    pub(super) fn without_bypass(self) -> Self {
        match self {
            Self::Overwrite | Self::Bypass => Self::Overwrite,
            Self::Accumulate => Self::Accumulate,
        }
    }

    /// The same, but through the caches if this backend is slower when it streams so many outputs.
    #[inline]
    pub(super) fn suited_to(self, backend: Backend, outputs: usize) -> Self {
        if self == Self::Bypass && outputs > backend.routines().max_streamed {
            Self::Overwrite
        } else {
            self
        }
    }

    /// Whether the sources of a call of this size come from memory.
    #[inline]
    pub(super) fn is_large(self, size: usize) -> bool {
        self == Self::Bypass || size >= LARGE
    }

    /// How many sources to read at a time, or `None` for all. The number is even, so that no group
    /// parts two paired columns.
    ///
    /// `cached_outputs` counts the outputs that are not streamed, which are fetched like sources.
    #[inline]
    pub(super) fn group(self, size: usize, sources: usize, cached_outputs: usize) -> Option<usize> {
        let is_crowded = sources > MAX_GROUP && sources + cached_outputs > MAX_FOLLOWED_BUFFERS;
        if is_crowded && (self == Self::Bypass || size >= MEDIUM) {
            let groups = sources.div_ceil(MAX_GROUP);
            Some(sources.div_ceil(groups).next_multiple_of(2))
        } else {
            None
        }
    }
}
