//! Mending a stripe whose corrupt shards are not known.

use tracemend::MAX_SHARDS;

use crate::buffers::{self, BufferList};
use crate::codec::tracemend_codec;
use crate::handle;
use crate::memory::{self, PerShard, check_count, check_pointer};
use crate::status::{guarded, tracemend_status};

/// Finds the corrupt shards of a stripe, and mends them in place. `shards` lists k + m writable
/// buffers of `len` bytes. Each shard in `missing` is rebuilt too, unless its entry is NULL. For a
/// sound stripe it costs what tracemend_verify does.
///
/// Sets each of the k + m bytes of `corrupt`: to 1 if that shard was mended, and else to 0.
///
/// It mends either of these:
/// - Any number of corrupt shards, if at each offset the wrong bytes are at most half as many as the
///   spare shards.
/// - One shard fewer than are spare, if their errors are independent. That is so of shards that were
///   overwritten, and of errors at different offsets.
///
/// Heavier damage is refused, unless it happens to look like damage of those kinds. That is likely
/// only if very few offsets are damaged: docs/integration.md has the chances.
///
/// Fails with:
/// - TRACEMEND_ERROR_UNPROVED if it cannot tell which shards are corrupt, or none is spare.
/// - TRACEMEND_ERROR_OVERLAP if any two buffers overlap.
/// - The other statuses of tracemend_reconstruct.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_correct(
    codec: *const tracemend_codec,
    shards: *const *mut u8,
    shard_count: usize,
    missing: *const usize,
    missing_count: usize,
    len: usize,
    corrupt: *mut u8,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        check_count("shards", codec.total_shards(), shard_count)?;
        check_pointer(corrupt, "corrupt")?;
        // SAFETY: the caller vouches that `shards` lists `shard_count` pointers.
        let starts = unsafe { memory::list(shards, shard_count, "shards") }?;
        // SAFETY: the caller vouches that `missing` lists `missing_count` indices.
        let missing = unsafe { memory::list(missing, missing_count, "missing") }?;
        // The indices are copied, since their list may lie in a buffer that is about to be written.
        let mut absent = PerShard::new();
        absent.extend(missing.iter().copied());

        let mut lens = PerShard::new();
        for (shard, start) in starts.iter().enumerate() {
            let is_left_alone = start.is_null() && absent.contains(&shard);
            lens.push(if is_left_alone { 0 } else { len });
        }
        let stripe = BufferList::indexed("shards", starts, len).with_lens(&lens);
        // The flags pass as an input, so that no shard may overlap them.
        let flags_start = [corrupt];
        let flags = BufferList::plain("corrupt", &flags_start, shard_count);

        let correct = |_: &[&[u8]], shards: &mut [&mut [u8]]| codec.correct(shards, &absent);
        // SAFETY: the caller vouches for `len` writable bytes in each shard that is not null, and for
        // k + m bytes in `corrupt`.
        let mended = unsafe { buffers::with_slices(flags, stripe, correct) }?;

        let mut flags = [0; MAX_SHARDS];
        for shard in mended {
            flags[shard] = 1;
        }
        // SAFETY: the caller vouches for k + m bytes in `corrupt`, and `shard_count` is that.
        unsafe { memory::store(corrupt, &flags[..shard_count], "corrupt") }
    })
}
