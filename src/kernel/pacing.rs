//! How a job's size changes the way in which memory is walked. `docs/performance.md` has the reasons.

use super::Backend;

/// Sizes count the bytes that a job reads and writes. From this one, it outgrows a core's own caches.
const MEDIUM: usize = 6 << 20;
/// From this one, it comes from memory.
const LARGE: usize = 24 << 20;
/// From this one, its first outputs have left every cache by the time that it ends.
const HUGE: usize = 48 << 20;

/// Up to this shard length no size above can matter much, and the cost of a call does.
pub(super) const SHORT_LEN: usize = 16 << 10;

/// Hardware prefetchers lose track of more buffers than this.
const MAX_STREAMS: usize = 13;
const MAX_GROUP: usize = 10;

/// Output bytes that stay cached while one group of sources after another is added to them.
pub(super) const GROUPED_OUTPUT_BYTES: usize = 128 << 10;

/// Source bytes that stay cached while one band of outputs after another is made from them.
pub(super) const BANDED_SOURCE_BYTES: usize = 128 << 10;

/// What happens to the bytes that an output held before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Write {
    Overwrite,
    /// As `Overwrite`, for a piece of a job that is too large for the caches to keep.
    Bypass,
    Accumulate,
}

impl Write {
    /// Overwriting, for a job of this size.
    #[inline]
    pub fn overwrite(size: usize) -> Self {
        if size >= HUGE {
            Self::Bypass
        } else {
            Self::Overwrite
        }
    }

    /// Without bypassing, if this backend loses by it on so many outputs.
    #[inline]
    pub(super) fn suited_to(self, backend: Backend, outputs: usize) -> Self {
        if self == Self::Bypass && outputs > backend.routines().max_streamed {
            Self::Overwrite
        } else {
            self
        }
    }

    #[inline]
    pub(super) fn is_large(self, size: usize) -> bool {
        self == Self::Bypass || size >= LARGE
    }

    /// How many sources to read at a time, if not all: an even number. `cached_outputs` are those
    /// that are not streamed, and so are fetched like sources.
    #[inline]
    pub(super) fn group(self, size: usize, sources: usize, cached_outputs: usize) -> Option<usize> {
        let is_crowded = sources > MAX_GROUP && sources + cached_outputs > MAX_STREAMS;
        (is_crowded && (self == Self::Bypass || size >= MEDIUM)).then(|| {
            sources
                .div_ceil(sources.div_ceil(MAX_GROUP))
                .next_multiple_of(2)
        })
    }
}
