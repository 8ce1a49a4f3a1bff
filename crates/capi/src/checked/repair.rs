//! The calls of the host that rebuilds.

use std::ffi::c_int;

use super::machine::AnyRepair;
use super::report::tracemend_report;
use super::step::{LentStep, Polled, tracemend_step};
use crate::buffers::{self, BufferList};
use crate::handle;
use crate::memory::{self, check_pointer};
use crate::status::{CallError, TRACEMEND_ERROR_REQUEST, guarded, tracemend_status};

/// A checked repair in progress. One thread uses it at a time.
pub struct tracemend_repair {
    pub(super) machine: AnyRepair,
    /// The host of each shard. The library reports faults by host, and C gets them by shard.
    pub(super) hosts: Vec<usize>,
    pub(super) lent: LentStep,
}

/// Frees a repair, finished or not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_free(repair: *mut tracemend_repair) {
    // SAFETY: the caller vouches that `repair` is null or live, and gives it up.
    unsafe { handle::free(repair) }
}

/// Adds work: to rebuild the `lost` shards from byte `start` up to, but not including, byte `end`.
/// For whole shards, pass 0 and their length. A shard may be lost in one range and available in
/// others. With a `lost_count` of 0, the range is only checked.
///
/// Fails with:
/// - TRACEMEND_ERROR_SHARD if an index in `lost` is repeated, or is not below k + m.
/// - TRACEMEND_ERROR_REQUEST if `end` is below `start`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_add(
    repair: *mut tracemend_repair,
    lost: *const usize,
    lost_count: usize,
    start: u64,
    end: u64,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
        let repair = unsafe { handle::borrow_mut(repair, "repair") }?;
        // SAFETY: the caller vouches that `lost` lists `lost_count` indices.
        let lost = unsafe { memory::list(lost, lost_count, "lost") }?;
        repair.machine.add(lost, start..end)?;
        Ok(())
    })
}

/// Fills in `step` with the next thing to do. Planning and proving happen in this call. Ranges are
/// handed out in segments that cover them exactly. They come in the order in which they were added,
/// except that the stripes of a batch may change places.
///
/// Fails only as any call may. A range that cannot be rebuilt is not a failure of this call: it is a
/// step with the action TRACEMEND_GIVE_UP.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_poll(
    repair: *mut tracemend_repair,
    step: *mut tracemend_step,
) -> tracemend_status {
    guarded(|| {
        // Checked early, since a step that was polled but not stored would be lost.
        check_pointer(step, "step")?;
        // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
        let repair = unsafe { handle::borrow_mut(repair, "repair") }?;

        let polled = repair.machine.poll();
        let described = repair.lent.lend(polled);
        // SAFETY: the caller vouches that `step` has room for one.
        unsafe { memory::store(step, &[described], "step") }
    })
}

/// Copies the rebuilt bytes of the latest step, which was TRACEMEND_STORE, into your own buffers. There
/// is one for each lost shard, and each has the step's `len` bytes.
///
/// Fails with:
/// - TRACEMEND_ERROR_REQUEST if the latest step had no range, or its status if that was given up.
/// - TRACEMEND_ERROR_SIZE if `output_count` or `len` is not the step's.
/// - TRACEMEND_ERROR_OVERLAP if two outputs overlap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_copy(
    repair: *const tracemend_repair,
    outputs: *const *mut u8,
    output_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `repair` is live, and that no thread is changing it.
        let polled = &unsafe { handle::borrow(repair, "repair") }?.lent.polled;
        // SAFETY: the caller vouches that `outputs` lists `output_count` pointers.
        let outputs = unsafe { BufferList::outputs("outputs", outputs, output_count, len) }?;
        let copy = |_: &[&[u8]], outputs: &mut [&mut [u8]]| match polled {
            Polled::Segment(segment) => segment.copy_into(outputs).map(Some),
            Polled::Stripe(segment) => segment.copy_into(outputs).map(Some),
            Polled::Done | Polled::Wait | Polled::Request(_) => Ok(None),
        };
        // SAFETY: the caller vouches for `len` writable bytes in each output.
        let copied = unsafe { buffers::with_slices(BufferList::EMPTY, outputs, copy) }?;
        let message = || "the latest step has nothing to store".to_owned();
        copied.ok_or_else(|| CallError::new(TRACEMEND_ERROR_REQUEST, message))
    })
}

/// Hands in the bytes that came back for the request `id`, whatever they are. Replies may come in any
/// order. If the bytes are not an intact reply, a later step asks the host again, until it has sent
/// three wrong replies. An `id` that is no longer awaited is ignored. The bytes are not copied.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_reply(
    repair: *mut tracemend_repair,
    id: u64,
    reply: *const u8,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `reply` has `len` bytes.
        let reply = unsafe { memory::slice(reply, len, "reply") }?;
        // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
        let repair = unsafe { handle::borrow_mut(repair, "repair") }?;
        repair.machine.reply(id, reply);
        Ok(())
    })
}

/// Says that the request `id` failed, but that its host may answer if it is asked again. A later step
/// asks it, under a new id. How often to try is for you to decide. An `id` that is no longer awaited is
/// ignored.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_retry(
    repair: *mut tracemend_repair,
    id: u64,
) -> tracemend_status {
    // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
    unsafe { tell(repair, |machine| machine.retry(id)) }
}

/// Says that the request `id` will not be answered, because its host is down. Its other requests fail
/// too, and it is not asked again until it is back. Ranges that cannot do without it are given up
/// meanwhile. An `id` that is no longer awaited is ignored.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_fail(
    repair: *mut tracemend_repair,
    id: u64,
) -> tracemend_status {
    // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
    unsafe { tell(repair, |machine| machine.fail(id)) }
}

/// Says that a host is slow. From now on it is asked only where the others do not suffice. Its requests
/// are still awaited, but their ranges are also tried without it, and the first proved result counts.
/// After a timeout, call this and tracemend_repair_retry.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_host_is_slow(
    repair: *mut tracemend_repair,
    host: usize,
) -> tracemend_status {
    // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
    unsafe { tell(repair, |machine| machine.host_is_slow(host)) }
}

/// Says that a host which had failed, was dropped or was slow may be asked as any other.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_host_is_back(
    repair: *mut tracemend_repair,
    host: usize,
) -> tracemend_status {
    // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
    unsafe { tell(repair, |machine| machine.host_is_back(host)) }
}

/// # Safety
/// `repair` is null, or is live and used by no other thread.
unsafe fn tell(
    repair: *mut tracemend_repair,
    news: impl FnOnce(&mut AnyRepair),
) -> tracemend_status {
    guarded(|| {
        // SAFETY: this function asks of its caller what `borrow_mut` does.
        let repair = unsafe { handle::borrow_mut(repair, "repair") }?;
        news(&mut repair.machine);
        Ok(())
    })
}

/// Returns 1 if a reply to the request `id` is still awaited, and else 0: you may then cancel your
/// call. For a NULL repair it is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_awaits(
    repair: *const tracemend_repair,
    id: u64,
) -> c_int {
    // SAFETY: the caller vouches that `repair` is null or live, and that no thread is changing it.
    let repair = unsafe { handle::borrow(repair, "repair") };
    c_int::from(repair.is_ok_and(|repair| repair.machine.is_outstanding(id)))
}

/// Fills in `report` with what the repair has done and found so far.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_report(
    repair: *const tracemend_repair,
    report: *mut tracemend_report,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `repair` is live, and that no thread is changing it.
        let repair = unsafe { handle::borrow(repair, "repair") }?;
        let described = tracemend_report::describe(repair.machine.report(), &repair.hosts);
        // SAFETY: the caller vouches that `report` has room for one.
        unsafe { memory::store(report, &[described], "report") }
    })
}
