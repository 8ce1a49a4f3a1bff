//! Choices for a checked repair.

use alloc::sync::Arc;

use super::PlanCache;
use super::extents::MAX_TOTAL_LEN;
use crate::scheme::SchemeSet;

/// Segments are cut at multiples of this, counted from the start of their range.
pub(super) const GRAIN: usize = 16 << 10;

/// By default, a segment covers this many bytes of all shards together, within the next two limits.
const DEFAULT_BYTES_OF_ALL_SHARDS: usize = 16 << 20;
const MIN_DEFAULT_SEGMENT_LEN: usize = 64 << 10;
const MAX_DEFAULT_SEGMENT_LEN: usize = 2 << 20;

/// One host may hold every shard and send each whole. That must fit the longest reply.
const MAX_BYTES_OF_ALL_SHARDS: usize = 60 << 20;

const DEFAULT_WINDOW: usize = 32 << 20;

/// A move takes time in proportion to the number of shards. So by default, a poll makes this many
/// over that number.
const DEFAULT_SHARD_MOVES_PER_POLL: u64 = 56_000;

/// Choices for a [`CheckedRepair`](super::CheckedRepair) or a [`BatchRepair`](super::BatchRepair).
/// The defaults suit shards that have no checksums of their own, across a network.
///
/// ```
/// use tracemend::checked::{CheckedRepair, Options};
/// use tracemend::{Codec, Family, Layout};
///
/// // The helpers check their own blocks, and the repair should keep to about 8 MiB of memory.
/// let options = Options::new().checksummed(true).window(8 << 20);
///
/// let codec = Codec::new(Family::Cauchy, 2, 2)?;
/// let layout = Layout::new(&[0, 1, 2, 3], 0);
/// let repair = CheckedRepair::new(&codec, &layout, &[1, 2, 3], options, 0x5EED)?;
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Options {
    pub(super) classical: bool,
    pub(super) moves: Option<u64>,
    moves_per_poll: Option<u64>,
    pub(super) schemes: Arc<SchemeSet>,
    pub(super) plans: Option<PlanCache>,
    pub(super) first_id: Option<u64>,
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
            moves_per_poll: None,
            schemes: Arc::default(),
            plans: None,
            first_id: None,
            checksummed: false,
            allow_unchecked: false,
            segment_len: None,
            window: DEFAULT_WINDOW,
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

    /// How long to search for each plan, in moves of a few microseconds each. By default it
    /// grows with the bytes that the plan serves: 20,000 moves for 30 MB of shard length, and at most
    /// 300,000. The repair does not wait for a search, but uses the best plan so far.
    #[must_use]
    pub fn search(self, moves: u64) -> Self {
        Self {
            moves: Some(moves),
            ..self
        }
    }

    /// The most moves that one call of `poll` searches for. The default is `56,000 / n`, which takes
    /// 10 to 40 ms. With 0, all searching is left to [`PlanCache::search`] and
    /// [`PlanCache::prepare`]. With `u64::MAX`, each search is finished before its plan is used.
    #[must_use]
    pub fn moves_per_poll(self, moves: u64) -> Self {
        Self {
            moves_per_poll: Some(moves),
            ..self
        }
    }

    /// Keeps plans in this cache, which other repairs may share. By default each has its own.
    #[must_use]
    pub fn plans(self, cache: &PlanCache) -> Self {
        Self {
            plans: Some(cache.clone()),
            ..self
        }
    }

    /// Considers these saved repair schemes too, beside the built-in ones.
    #[must_use]
    pub fn schemes(self, schemes: SchemeSet) -> Self {
        Self {
            schemes: Arc::new(schemes),
            ..self
        }
    }

    /// The id of the first request. Later ones count up from it, and wrap around.
    ///
    /// Repairs that share a transport should have ids that lie far apart, so that one ignores what
    /// comes late for another. The default is drawn from the seed for a
    /// [`BatchRepair`](super::BatchRepair), and is 0 for a [`CheckedRepair`](super::CheckedRepair).
    #[must_use]
    pub fn first_id(self, id: u64) -> Self {
        Self {
            first_id: Some(id),
            ..self
        }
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

    /// How much of each shard one request covers, over all of its stripes. It is rounded down to a
    /// multiple of 16 KiB, and held between that and the lesser of 16 MiB and `60 MiB / n`. The
    /// default is `16 MiB / n`, held between 64 KiB and 2 MiB.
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

    pub(super) fn moves_per_poll_for(&self, shards: usize) -> u64 {
        let default = DEFAULT_SHARD_MOVES_PER_POLL / shards as u64;
        self.moves_per_poll.unwrap_or(default)
    }

    /// The length of a segment, for a code of this many shards.
    pub(super) fn segment_len_for(&self, shards: usize) -> usize {
        let default = DEFAULT_BYTES_OF_ALL_SHARDS / shards;
        let default = default.clamp(MIN_DEFAULT_SEGMENT_LEN, MAX_DEFAULT_SEGMENT_LEN);
        let longest = MAX_TOTAL_LEN.min(MAX_BYTES_OF_ALL_SHARDS / shards);
        let len = self.segment_len.unwrap_or(default).clamp(GRAIN, longest);
        len / GRAIN * GRAIN
    }
}
