//! The calls of a host that is asked.

use tracemend::MAX_SHARDS;
use tracemend::checked::{Request, Responder};

use crate::handle::{self, HandleSlot};
use crate::memory::{self, check_count, check_pointer};
use crate::status::{CallError, TRACEMEND_ERROR_REQUEST, guarded, tracemend_status};

/// Makes the reply to one request of a checked repair. One thread uses it at a time.
pub struct tracemend_responder {
    request: Request,
    /// `None` once the reply has been written, which uses the responder up.
    responder: Option<Responder>,
}

/// What a request wants read: the same range of one or more shards.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_wanted {
    /// Where the range starts in each shard.
    pub start: u64,
    /// The range's length, at most 16 MiB.
    pub len: usize,
    /// The exact length of the reply, at most 64 MiB.
    pub reply_len: usize,
    /// How many shards there are to read.
    pub shard_count: usize,
    /// The indices of those shards, then zeros.
    pub shards: [u8; 256],
}

impl tracemend_wanted {
    fn describe(request: &Request) -> Self {
        let mut shards = [0; MAX_SHARDS];
        for (entry, shard) in shards.iter_mut().zip(request.shards()) {
            *entry = shard as u8;
        }
        let range = request.range();
        Self {
            start: range.start,
            len: (range.end - range.start) as usize,
            reply_len: request.reply_len(),
            shard_count: request.shards().len(),
            shards,
        }
    }
}

pub(super) fn already_finished() -> CallError {
    let message = || "the responder is finished".to_owned();
    CallError::new(TRACEMEND_ERROR_REQUEST, message)
}

/// Starts to answer a request of a checked repair, and allocates its reply. It needs no codec. The
/// request's bytes are checked, so they may come from anyone.
///
/// To answer it:
/// 1. Learn what to read from tracemend_responder_wanted. Check that you hold those shards and
///    that range.
/// 2. Pass the bytes to tracemend_responder_feed.
/// 3. Get the reply from tracemend_responder_finish, and send it back.
///
/// Fails with:
/// - TRACEMEND_ERROR_REQUEST if the request is malformed, is of an unknown version, or asks for more
///   than the limits in tracemend_wanted.
/// - TRACEMEND_ERROR_BACKEND if TRACEMEND_BACKEND names no backend of this CPU.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_new(
    request: *const u8,
    len: usize,
    out: *mut *mut tracemend_responder,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // SAFETY: the caller vouches that `request` has `len` bytes.
        let bytes = unsafe { memory::slice(request, len, "request") }?;

        let request = Request::from_bytes(bytes)?;
        let responder = Responder::new(&request)?;
        out.fill(tracemend_responder {
            request,
            responder: Some(responder),
        });
        Ok(())
    })
}

/// Frees a responder, finished or not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_free(responder: *mut tracemend_responder) {
    // SAFETY: the caller vouches that `responder` is null or live, and gives it up.
    unsafe { handle::free(responder) }
}

/// Fills in `wanted` with what the request wants read.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_wanted(
    responder: *const tracemend_responder,
    wanted: *mut tracemend_wanted,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `responder` is live, and that no thread is changing it.
        let handle = unsafe { handle::borrow(responder, "responder") }?;
        let described = tracemend_wanted::describe(&handle.request);
        // SAFETY: the caller vouches that `wanted` has room for one.
        unsafe { memory::store(wanted, &[described], "wanted") }
    })
}

/// Takes the next `len` bytes of the wanted range of one shard. Pieces may have any size, and shards
/// may come in any order. If you cannot read a shard, stop feeding it: the reply reports a shard that
/// was not fed in full as unreadable, and the repair works around it.
///
/// Fails with:
/// - TRACEMEND_ERROR_REQUEST if the responder has finished.
/// - TRACEMEND_ERROR_SHARD if the request does not want `shard`.
/// - TRACEMEND_ERROR_SIZE if the bytes go beyond the end of the range.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_feed(
    responder: *mut tracemend_responder,
    shard: usize,
    bytes: *const u8,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `responder` is live, and that no other thread uses it.
        let handle = unsafe { handle::borrow_mut(responder, "responder") }?;
        let Some(responder) = &mut handle.responder else {
            return Err(already_finished());
        };
        // SAFETY: the caller vouches that `bytes` has `len` bytes.
        let bytes = unsafe { memory::slice(bytes, len, "bytes") }?;
        responder.feed(shard, bytes)?;
        Ok(())
    })
}

/// Writes the reply to `reply`. That can be done once, and the responder must still be freed.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `reply_len` is not exactly the one in tracemend_wanted.
/// - TRACEMEND_ERROR_REQUEST if the responder has finished already.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_finish(
    responder: *mut tracemend_responder,
    reply: *mut u8,
    reply_len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `responder` is live, and that no other thread uses it.
        let handle = unsafe { handle::borrow_mut(responder, "responder") }?;
        // Both are checked early, so that a wrong call does not use the responder up.
        check_count("bytes of reply", handle.request.reply_len(), reply_len)?;
        check_pointer(reply, "reply")?;
        let Some(responder) = handle.responder.take() else {
            return Err(already_finished());
        };

        let bytes = responder.finish();
        // SAFETY: the caller vouches for `reply_len` bytes, which was found to be the reply's length.
        unsafe { memory::store(reply, &bytes, "reply") }
    })
}
