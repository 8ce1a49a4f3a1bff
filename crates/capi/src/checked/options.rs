//! The options of a checked repair, as C gives them.

use tracemend::checked::Options;

use crate::status::{CallError, Result, TRACEMEND_ERROR_SIZE};

/// An option: fetch whole shards, and use no trace repair.
pub const TRACEMEND_REPAIR_CLASSICAL: u32 = 1;
/// An option: hosts feed their responders only bytes that have passed checksums of their own. Then k
/// shards are proof enough, and none is read just to check the others.
pub const TRACEMEND_REPAIR_CHECKSUMMED: u32 = 2;
/// An option: rebuild even where only k shards are left, so that nothing could expose a corrupt one.
/// Such steps have `checked` set to 0. Without this option, those ranges are given up.
pub const TRACEMEND_REPAIR_ALLOW_UNCHECKED: u32 = 4;
/// An option: repair many stripes, each with a tag of your own, in few large requests. Fingerprints
/// shrink with what they cover, so take this for any shards below a MiB. Add work with
/// tracemend_repair_add_stripe. Hosts answer with tracemend_batch_responder_new.
pub const TRACEMEND_REPAIR_BATCH: u32 = 16;
/// An option: never search in tracemend_repair_poll, but leave that to tracemend_plan_cache_search
/// and tracemend_repair_prepare. Otherwise a poll searches for 10 to 40 ms at most.
pub const TRACEMEND_REPAIR_SEARCH_ELSEWHERE: u32 = 32;

const KNOWN_FLAGS: u32 = TRACEMEND_REPAIR_CLASSICAL
    | TRACEMEND_REPAIR_CHECKSUMMED
    | TRACEMEND_REPAIR_ALLOW_UNCHECKED
    | TRACEMEND_REPAIR_BATCH
    | TRACEMEND_REPAIR_SEARCH_ELSEWHERE;

/// Choices for a checked repair. In each field, 0 asks for the default.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct tracemend_repair_options {
    /// Any of the TRACEMEND_REPAIR_ options, ORed together.
    pub flags: u32,
    /// How long to search for each plan, as in tracemend_plan_search. The default grows with the
    /// bytes that the plan serves, up to 300,000 moves.
    pub moves: u64,
    /// The length of a segment: how many bytes of each shard one request covers. It is rounded down
    /// to a multiple of 16 KiB, and held between that and the lesser of 16 MiB and 60 MiB / (k + m).
    /// The default is 16 MiB / (k + m), held between 64 KiB and 2 MiB.
    pub segment_len: usize,
    /// No segment is begun while the replies and results of those under way take this many bytes.
    /// The default is 32 MiB.
    pub window: usize,
}

impl tracemend_repair_options {
    pub(super) fn to_options(self) -> Result<Options> {
        if self.flags & !KNOWN_FLAGS != 0 {
            let message = || format!("the flags {:#x} are not all known", self.flags);
            return Err(CallError::new(TRACEMEND_ERROR_SIZE, message));
        }
        let mut options = Options::new()
            .classical(self.has(TRACEMEND_REPAIR_CLASSICAL))
            .checksummed(self.has(TRACEMEND_REPAIR_CHECKSUMMED))
            .allow_unchecked(self.has(TRACEMEND_REPAIR_ALLOW_UNCHECKED));
        if self.has(TRACEMEND_REPAIR_SEARCH_ELSEWHERE) {
            options = options.moves_per_poll(0);
        }
        if self.moves != 0 {
            options = options.search(self.moves);
        }
        if self.segment_len != 0 {
            options = options.segment_len(self.segment_len);
        }
        if self.window != 0 {
            options = options.window(self.window);
        }
        Ok(options)
    }

    pub(super) fn has(self, flag: u32) -> bool {
        self.flags & flag != 0
    }
}
