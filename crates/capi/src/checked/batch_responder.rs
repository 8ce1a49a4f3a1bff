//! The calls of a host that is asked about many stripes.

use tracemend::MAX_SHARDS;
use tracemend::checked::{BatchRequest, BatchResponder};

use super::responder::already_finished;
use crate::handle::{self, HandleSlot};
use crate::memory::{self, check_count, check_pointer};
use crate::status::{CallError, TRACEMEND_ERROR_REQUEST, guarded, tracemend_status};

/// Makes the reply to one request of a repair with TRACEMEND_REPAIR_BATCH. One thread uses it at a time.
pub struct tracemend_batch_responder {
    request: BatchRequest,
    /// `None` once the reply has been written, which uses the responder up.
    responder: Option<BatchResponder>,
}

/// What the request of a batch wants read: the same shards, for each of its extents.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_batch_wanted {
    /// How many extents there are, from 1 to 1024. They have at most 16 MiB together.
    pub extent_count: usize,
    /// The exact length of the reply, at most 64 MiB.
    pub reply_len: usize,
    /// How many shards there are to read.
    pub shard_count: usize,
    /// The indices of those shards, then zeros.
    pub shards: [u8; 256],
}

/// One range of the shards of one stripe.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_extent {
    /// The stripe's tag, which is valid for as long as the responder is. No NUL follows it. It came
    /// from the network, so check it before you make a path of it.
    pub tag: *const u8,
    /// The tag's length, at most 1024.
    pub tag_len: usize,
    /// Where the range starts in each shard.
    pub start: u64,
    /// The range's length.
    pub len: usize,
}

/// As tracemend_responder_new, for the request of a batch. To answer it:
/// 1. Learn what to read from tracemend_batch_responder_wanted and tracemend_batch_responder_extent.
/// 2. Pass each shard of each extent to tracemend_batch_responder_feed, in any order.
/// 3. Get the reply from tracemend_batch_responder_finish, and send it back.
///
/// Fails as tracemend_responder_new does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_batch_responder_new(
    request: *const u8,
    len: usize,
    out: *mut *mut tracemend_batch_responder,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // SAFETY: the caller vouches that `request` has `len` bytes.
        let bytes = unsafe { memory::slice(request, len, "request") }?;

        let request = BatchRequest::from_bytes(bytes)?;
        let responder = Some(BatchResponder::new(&request)?);
        out.fill(tracemend_batch_responder { request, responder });
        Ok(())
    })
}

/// Frees a responder, finished or not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_batch_responder_free(responder: *mut tracemend_batch_responder) {
    // SAFETY: the caller vouches that `responder` is null or live, and gives it up.
    unsafe { handle::free(responder) }
}

/// Fills in `wanted` with what the request wants read.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_batch_responder_wanted(
    responder: *const tracemend_batch_responder,
    wanted: *mut tracemend_batch_wanted,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `responder` is live, and that no thread is changing it.
        let request = &unsafe { handle::borrow(responder, "responder") }?.request;
        let mut described = tracemend_batch_wanted {
            extent_count: request.extents().len(),
            reply_len: request.reply_len(),
            shard_count: request.shards().len(),
            shards: [0; MAX_SHARDS],
        };
        for (entry, shard) in described.shards.iter_mut().zip(request.shards()) {
            *entry = shard as u8;
        }
        // SAFETY: the caller vouches that `wanted` has room for one.
        unsafe { memory::store(wanted, &[described], "wanted") }
    })
}

/// Fills in `extent` with the one at `index`, counted from 0.
///
/// Fails with:
/// - TRACEMEND_ERROR_REQUEST if the request has no such extent.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_batch_responder_extent(
    responder: *const tracemend_batch_responder,
    index: usize,
    extent: *mut tracemend_extent,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `responder` is live, and that no thread is changing it.
        let request = &unsafe { handle::borrow(responder, "responder") }?.request;
        let Some(found) = request.extent(index) else {
            let message = || format!("the request has no extent {index}");
            return Err(CallError::new(TRACEMEND_ERROR_REQUEST, message));
        };
        let range = found.range();
        let described = tracemend_extent {
            tag: found.tag().as_ptr(),
            tag_len: found.tag().len(),
            start: range.start,
            len: (range.end - range.start) as usize,
        };
        // SAFETY: the caller vouches that `extent` has room for one.
        unsafe { memory::store(extent, &[described], "extent") }
    })
}

/// Takes the whole range of one shard, for the extent at `index`. If you cannot read that, do not feed
/// it: the reply reports it as unreadable, and the repair works around it in that stripe.
///
/// Fails with:
/// - TRACEMEND_ERROR_REQUEST if the responder has finished, or the request has no such extent.
/// - TRACEMEND_ERROR_SHARD if the request does not want `shard`, or it was fed for this extent already.
/// - TRACEMEND_ERROR_SIZE if `len` is not the extent's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_batch_responder_feed(
    responder: *mut tracemend_batch_responder,
    index: usize,
    shard: usize,
    bytes: *const u8,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `responder` is live, and that no other thread uses it.
        let handle = unsafe { handle::borrow_mut(responder, "responder") }?;
        let responder = handle.responder.as_mut().ok_or_else(already_finished)?;
        // SAFETY: the caller vouches that `bytes` has `len` bytes.
        let bytes = unsafe { memory::slice(bytes, len, "bytes") }?;
        responder.feed(index, shard, bytes)?;
        Ok(())
    })
}

/// As tracemend_responder_finish.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_batch_responder_finish(
    responder: *mut tracemend_batch_responder,
    reply: *mut u8,
    reply_len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `responder` is live, and that no other thread uses it.
        let handle = unsafe { handle::borrow_mut(responder, "responder") }?;
        // Both are checked early, so that a wrong call does not use the responder up.
        check_count("bytes of reply", handle.request.reply_len(), reply_len)?;
        check_pointer(reply, "reply")?;
        let responder = handle.responder.take().ok_or_else(already_finished)?;

        let bytes = responder.finish();
        // SAFETY: the caller vouches for `reply_len` bytes, which was found to be the reply's length.
        unsafe { memory::store(reply, &bytes, "reply") }
    })
}
