//! Choices for a checked repair.

use crate::scheme::SchemeSet;

/// Segments are cut at multiples of this, counted from the start of their range.
pub(super) const GRAIN: usize = 16 << 10;

/// Choices for a [`CheckedRepair`](super::CheckedRepair). The defaults suit bare shards across a network.
#[derive(Clone, Debug)]
pub struct Options {
    pub(super) classical: bool,
    pub(super) moves: Option<u64>,
    pub(super) schemes: SchemeSet,
    pub(super) checksummed: bool,
    pub(super) allow_unchecked: bool,
    segment_len: Option<usize>,
    pub(super) window: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            classical: false,
            moves: None,
            schemes: SchemeSet::new(),
            checksummed: false,
            allow_unchecked: false,
            segment_len: None,
            window: 32 << 20,
        }
    }
}

impl Options {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to fetch whole shards, which is the most traffic.
    #[must_use]
    pub fn classical(self, classical: bool) -> Self {
        Self { classical, ..self }
    }

    /// Searches for so many moves for each plan. By default it is one move for every 1600 bytes of
    /// shard length that are still to be rebuilt, and at most 300,000.
    #[must_use]
    pub fn search(self, moves: u64) -> Self {
        Self {
            moves: Some(moves),
            ..self
        }
    }

    /// Considers these schemes too.
    #[must_use]
    pub fn schemes(self, schemes: SchemeSet) -> Self {
        Self { schemes, ..self }
    }

    /// Says that helpers feed only bytes that have passed checksums of their own. Then `k` shards
    /// are proof enough, and none is read just to check the others.
    #[must_use]
    pub fn checksummed(self, checksummed: bool) -> Self {
        Self {
            checksummed,
            ..self
        }
    }

    /// Rebuilds from exactly `k` shards too, where nothing can show that one is corrupt. Such
    /// segments are [marked](super::Segment::is_checked).
    #[must_use]
    pub fn allow_unchecked(self, allow_unchecked: bool) -> Self {
        Self {
            allow_unchecked,
            ..self
        }
    }

    /// How much of each shard one request covers. It is rounded down to a multiple of 16 KiB, and
    /// held between that and the lesser of 16 MiB and `60 MiB / n`. The default is `16 MiB / n`,
    /// held between 64 KiB and 2 MiB.
    #[must_use]
    pub fn segment_len(self, bytes: usize) -> Self {
        Self {
            segment_len: Some(bytes),
            ..self
        }
    }

    /// No segment is begun while the replies and results of those under way take this many bytes,
    /// or while 64 are under way. The default is 32 MiB: five times what fills 1 Gbit/s at 50 ms.
    #[must_use]
    pub fn window(self, bytes: usize) -> Self {
        Self {
            window: bytes,
            ..self
        }
    }

    pub(super) fn segment_len_for(&self, shards: usize) -> usize {
        let len = self
            .segment_len
            .unwrap_or(((16 << 20) / shards).clamp(64 << 10, 2 << 20));
        len.clamp(
            GRAIN,
            super::request::MAX_RANGE_LEN.min((60 << 20) / shards),
        ) / GRAIN
            * GRAIN
    }
}
