//! The steps of a checked repair, as C sees them, and the memory that they point to.

use std::ffi::c_int;
use std::ops::Range;
use std::ptr::null;

use tracemend::Error;
use tracemend::checked::{Segment, StripeSegment};

use crate::status::{CallError, TRACEMEND_OK, tracemend_status};

/// What a step tells the caller to do: TRACEMEND_ASK, TRACEMEND_WAIT, TRACEMEND_STORE,
/// TRACEMEND_GIVE_UP or TRACEMEND_DONE.
pub type tracemend_action = c_int;

/// Stop polling: every range that was added has been handed out, to store or as given up.
pub const TRACEMEND_DONE: tracemend_action = 0;
/// Send the step's `request` to its `host`. Later, call tracemend_repair_reply,
/// tracemend_repair_retry or tracemend_repair_fail with its `id`. You may go on polling meanwhile.
pub const TRACEMEND_ASK: tracemend_action = 1;
/// Wait until you have a reply or a failure to hand in for some request, and then poll again.
pub const TRACEMEND_WAIT: tracemend_action = 2;
/// Store the step's `shards`, which are `len` bytes of each lost shard from `start` on.
pub const TRACEMEND_STORE: tracemend_action = 3;
/// The `len` bytes from `start` on cannot be rebuilt, for the reason in the step's `status` and in
/// tracemend_last_error(). Go on polling: other ranges may still succeed.
pub const TRACEMEND_GIVE_UP: tracemend_action = 4;

/// One step of a checked repair. Its pointers are valid until the repair is polled again or freed.
/// Fields that do not apply to its action are 0.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_step {
    /// What to do.
    pub action: tracemend_action,
    /// GIVE_UP: the reason. It is TRACEMEND_ERROR_TOO_FEW if fewer than k good shards are left,
    /// TRACEMEND_ERROR_UNPROVED if the result cannot be checked or fails its check, and
    /// TRACEMEND_ERROR_CODE if your own matrix cannot recover the losses.
    pub status: tracemend_status,
    /// STORE: 1 if the bytes were checked. It can be 0 only with TRACEMEND_REPAIR_ALLOW_UNCHECKED.
    pub checked: c_int,
    /// ASK: the host to send the request to. It may be the rebuilder itself.
    pub host: usize,
    /// ASK: the request's number.
    pub id: u64,
    /// ASK: the request's bytes.
    pub request: *const u8,
    /// ASK: the request's length, at most 256 KiB.
    pub request_len: usize,
    /// ASK: the exact length of the reply, at most 64 MiB.
    pub reply_len: usize,
    /// STORE, GIVE_UP, and ASK but not in a batch: where the range starts in each shard.
    pub start: u64,
    /// STORE, GIVE_UP, and ASK but not in a batch: the range's length.
    pub len: usize,
    /// STORE: the rebuilt bytes of each lost shard, in the order given to tracemend_repair_add.
    pub shards: *const *const u8,
    /// STORE: the number of entries in `shards`.
    pub shard_count: usize,
}

impl tracemend_step {
    /// A step that has only an action.
    fn bare(action: tracemend_action) -> Self {
        Self {
            action,
            status: TRACEMEND_OK,
            checked: 0,
            host: 0,
            id: 0,
            request: null(),
            request_len: 0,
            reply_len: 0,
            start: 0,
            len: 0,
            shards: null(),
            shard_count: 0,
        }
    }

    /// A step that has only an action and a range, which is no longer than a segment.
    fn for_range(action: tracemend_action, range: Range<u64>) -> Self {
        Self {
            start: range.start,
            len: (range.end - range.start) as usize,
            ..Self::bare(action)
        }
    }
}

/// The result of a poll, of either kind of repair.
#[derive(Default)]
pub(super) enum Polled {
    #[default]
    Done,
    Wait,
    Request(PolledRequest),
    Segment(Segment),
    Stripe(StripeSegment),
}

pub(super) struct PolledRequest {
    pub host: usize,
    pub id: u64,
    pub bytes: Vec<u8>,
    pub reply_len: usize,
    pub range: Range<u64>,
}

/// Owns the bytes that the latest step points to, for as long as C may read them.
#[derive(Default)]
pub(super) struct LentStep {
    pub polled: Polled,
    /// Where each rebuilt shard starts: the list that C gets.
    starts: Vec<*const u8>,
}

impl LentStep {
    /// Describes the result of a poll to C, and keeps it. That frees what was lent before.
    pub fn lend(&mut self, polled: Polled) -> tracemend_step {
        self.polled = polled;
        match &self.polled {
            Polled::Done => tracemend_step::bare(TRACEMEND_DONE),
            Polled::Wait => tracemend_step::bare(TRACEMEND_WAIT),
            Polled::Request(request) => tracemend_step {
                host: request.host,
                id: request.id,
                request: request.bytes.as_ptr(),
                request_len: request.bytes.len(),
                reply_len: request.reply_len,
                ..tracemend_step::for_range(TRACEMEND_ASK, request.range.clone())
            },
            Polled::Segment(segment) => {
                let shards = segment
                    .shards()
                    .map(|shards| shards.iter().map(Vec::as_slice));
                describe(
                    &mut self.starts,
                    segment.range(),
                    segment.is_checked(),
                    shards,
                )
            }
            Polled::Stripe(segment) => {
                let shards = segment.shards();
                describe(
                    &mut self.starts,
                    segment.range(),
                    segment.is_checked(),
                    shards,
                )
            }
        }
    }
}

/// The step for a segment. It points to `starts`, which is filled in here.
fn describe<'a>(
    starts: &mut Vec<*const u8>,
    range: Range<u64>,
    is_checked: bool,
    shards: Result<impl Iterator<Item = &'a [u8]>, Error>,
) -> tracemend_step {
    let mut step = tracemend_step::for_range(TRACEMEND_STORE, range);
    step.checked = c_int::from(is_checked);
    starts.clear();
    match shards {
        Ok(shards) => starts.extend(shards.map(<[u8]>::as_ptr)),
        Err(error) => {
            step.action = TRACEMEND_GIVE_UP;
            step.status = CallError::from(error).record();
        }
    }
    // The list stays NULL for a range that was given up, or was only checked.
    if !starts.is_empty() {
        step.shards = starts.as_ptr();
        step.shard_count = starts.len();
    }
    step
}
