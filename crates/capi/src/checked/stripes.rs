//! The calls that only a repair of many stripes has.

use std::ffi::c_int;

use tracemend::MAX_SHARDS;
use tracemend::checked::StripeSegment;

use super::machine::AnyRepair;
use super::repair::tracemend_repair;
use super::report::{TRACEMEND_SHARD_CORRUPT, TRACEMEND_SHARD_UNREADABLE};
use super::step::Polled;
use crate::status::{CallError, TRACEMEND_ERROR_REQUEST, guarded, tracemend_status};
use crate::{handle, memory};

/// The stripe that a step of a batch is about. Its pointers are valid for as long as the step's are.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_stripe {
    /// The tag, as it was given to tracemend_repair_add_stripe. No NUL follows it.
    pub tag: *const u8,
    /// The tag's length.
    pub tag_len: usize,
    /// The indices of the lost shards, in the order of the step's `shards`.
    pub lost: *const usize,
    /// The number of entries in `lost`.
    pub lost_count: usize,
    /// 1 if the step's range ends the one that was added, and else 0. A stripe comes in one step,
    /// unless it is longer than a segment, or is over 16 KiB long and badly damaged.
    pub last: c_int,
    /// For each shard, TRACEMEND_SHARD_CORRUPT or TRACEMEND_SHARD_UNREADABLE if it was found so in this
    /// range of this stripe, and else 0.
    pub shards: [u8; 256],
}

impl tracemend_stripe {
    fn describe(segment: &StripeSegment) -> Self {
        let mut shards = [0; MAX_SHARDS];
        for shard in segment.corrupt_shards() {
            shards[shard] |= TRACEMEND_SHARD_CORRUPT;
        }
        for shard in segment.unreadable_shards() {
            shards[shard] |= TRACEMEND_SHARD_UNREADABLE;
        }
        Self {
            tag: segment.tag().as_ptr(),
            tag_len: segment.tag().len(),
            lost: segment.lost().as_ptr(),
            lost_count: segment.lost().len(),
            last: c_int::from(segment.is_last()),
            shards,
        }
    }
}

/// As tracemend_repair_add, for one of the stripes of a repair with TRACEMEND_REPAIR_BATCH. The `tag` is
/// your name for the stripe, of up to 1024 bytes. It goes to every host that is asked.
///
/// Fails as tracemend_repair_add does, and with:
/// - TRACEMEND_ERROR_REQUEST if the repair is not a batch, or the tag is too long.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_add_stripe(
    repair: *mut tracemend_repair,
    tag: *const u8,
    tag_len: usize,
    lost: *const usize,
    lost_count: usize,
    start: u64,
    end: u64,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `tag` has `tag_len` bytes.
        let tag = unsafe { memory::slice(tag, tag_len, "tag") }?;
        // SAFETY: the caller vouches that `lost` lists `lost_count` indices.
        let lost = unsafe { memory::list(lost, lost_count, "lost") }?;
        // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
        let repair = unsafe { handle::borrow_mut(repair, "repair") }?;
        let AnyRepair::Batch(batch) = &mut repair.machine else {
            let message = || "the repair was started without TRACEMEND_REPAIR_BATCH".to_owned();
            return Err(CallError::new(TRACEMEND_ERROR_REQUEST, message));
        };
        batch.rebuild(tag, lost, start..end)?;
        Ok(())
    })
}

/// Returns 1 if a batch has fewer than 16,384 stripes that wait to be begun, and else 0. Before each
/// poll, add stripes for as long as it is 1. Requests are then full, and memory is bounded however
/// many stripes there are. For any other repair, and for NULL, it is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_wants_more(repair: *const tracemend_repair) -> c_int {
    // SAFETY: the caller vouches that `repair` is null or live, and that no thread is changing it.
    let repair = unsafe { handle::borrow(repair, "repair") };
    match repair.map(|repair| &repair.machine) {
        Ok(AnyRepair::Batch(batch)) => c_int::from(batch.wants_more()),
        Ok(AnyRepair::Single(_)) | Err(_) => 0,
    }
}

/// Fills in `stripe` for the latest step of a batch, which was TRACEMEND_STORE or TRACEMEND_GIVE_UP.
///
/// Fails with:
/// - TRACEMEND_ERROR_REQUEST if there was no such step.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_stripe(
    repair: *const tracemend_repair,
    stripe: *mut tracemend_stripe,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `repair` is live, and that no thread is changing it.
        let repair = unsafe { handle::borrow(repair, "repair") }?;
        let Polled::Stripe(segment) = &repair.lent.polled else {
            let message = || "the latest step is not about a stripe of a batch".to_owned();
            return Err(CallError::new(TRACEMEND_ERROR_REQUEST, message));
        };
        // SAFETY: the caller vouches that `stripe` has room for one.
        unsafe { memory::store(stripe, &[tracemend_stripe::describe(segment)], "stripe") }
    })
}
