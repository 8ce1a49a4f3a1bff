//! The checked repair: the helper's side.

use tracemend::checked::{Request, Responder};

use crate::handle::{self, borrow, borrow_mut, create};
use crate::memory::{check_count, check_pointer, slice, store};
use crate::status::{Failure, TRACEMEND_ERROR_REQUEST, guarded, tracemend_status};

/// Makes the reply to one request of a repair. It needs no codec. One thread uses it at a time.
pub struct tracemend_responder {
    request: Request,
    /// `None` once it is finished.
    responder: Option<Responder>,
}

/// What a request wants read.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_wanted {
    /// Where the range starts in each shard.
    pub start: u64,
    /// Its length, at most 16 MiB.
    pub len: usize,
    /// The exact length of the reply, at most 64 MiB.
    pub reply_len: usize,
    /// How many shards there are to read.
    pub shard_count: usize,
    /// Their indices, then zeros.
    pub shards: [u8; 256],
}

fn finished() -> Failure {
    Failure(TRACEMEND_ERROR_REQUEST, "the responder is finished".into())
}

/// Reads a request, which may come from anyone, and sets its reply aside.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_new(
    request: *const u8,
    len: usize,
    out: *mut *mut tracemend_responder,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || {
            let request = Request::from_bytes(slice(request, len, "request")?)?;
            Ok(tracemend_responder {
                responder: Some(Responder::new(&request)?),
                request,
            })
        })
    })
}

/// Frees a responder, finished or not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_free(responder: *mut tracemend_responder) {
    // SAFETY: the header's contract.
    unsafe { handle::free(responder) }
}

/// Fills in what is to be read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_wanted(
    responder: *const tracemend_responder,
    wanted: *mut tracemend_wanted,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let request = &borrow(responder, "responder")?.request;
        let (range, mut shards) = (request.range(), request.shards());
        let filled = tracemend_wanted {
            start: range.start,
            len: (range.end - range.start) as usize,
            reply_len: request.reply_len(),
            shard_count: shards.len(),
            shards: std::array::from_fn(|_| shards.next().unwrap_or(0) as u8),
        };
        store(wanted, &[filled], "wanted")
    })
}

/// Takes the next `len` bytes of one shard's range. Pieces may have any size, and shards may come in
/// any order. One that is not fed in full is reported as unreadable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_feed(
    responder: *mut tracemend_responder,
    shard: usize,
    bytes: *const u8,
    len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let responder = borrow_mut(responder, "responder")?
            .responder
            .as_mut()
            .ok_or_else(finished)?;
        Ok(responder.feed(shard, slice(bytes, len, "bytes")?)?)
    })
}

/// Writes the reply, once. `reply_len` must be exact.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_responder_finish(
    responder: *mut tracemend_responder,
    reply: *mut u8,
    reply_len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let tracemend_responder { request, responder } = borrow_mut(responder, "responder")?;
        check_count("bytes of reply", request.reply_len(), reply_len)?;
        check_pointer(reply, "reply")?;
        store(
            reply,
            &responder.take().ok_or_else(finished)?.finish(),
            "reply",
        )
    })
}
