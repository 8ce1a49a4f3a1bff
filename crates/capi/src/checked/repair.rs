//! The calls of the host that rebuilds.

use tracemend::Layout;
use tracemend::checked::{CheckedRepair, Request};

use super::options::tracemend_repair_options;
use super::report::tracemend_report;
use super::step::{LentBuffers, tracemend_step};
use crate::codec::tracemend_codec;
use crate::handle::{self, HandleSlot};
use crate::memory::{self, check_pointer};
use crate::status::{guarded, tracemend_status};

/// A checked repair in progress. One thread uses it at a time.
pub struct tracemend_repair {
    machine: CheckedRepair,
    /// The host of each shard. The library reports faults by host, and C gets them by shard.
    hosts: Vec<usize>,
    lent: LentBuffers,
}

/// Starts a checked repair. It plans trace repairs, works around hosts that are dead or reply wrongly
/// and shards that are corrupt, and checks each range by fingerprint before it hands it out.
///
/// It does no I/O. Give it work with tracemend_repair_add, and then call tracemend_repair_poll and do
/// what each step says. A host answers a request with tracemend_responder_new.
///
/// A host is a number of your choice for a place within which traffic is free, such as a machine.
/// - `hosts` has the host of each of the k + m shards.
/// - `rebuilder` is the host on which this repair runs. It need not hold a shard.
/// - `bytes_only` lists hosts that cannot run a responder. They are asked only for whole shards:
///   fetch those bytes, and run the responder yourself.
/// - `available` lists the shards that may be read.
/// - `options` may be NULL, for the defaults.
/// - `seed` must be random, and new for each repair: the fingerprints depend on it.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `host_count` is not k + m, or `options` has an unknown flag.
/// - TRACEMEND_ERROR_SHARD if an index in `available` is repeated, or is not below k + m.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_new(
    codec: *const tracemend_codec,
    hosts: *const usize,
    host_count: usize,
    rebuilder: usize,
    bytes_only: *const usize,
    bytes_only_count: usize,
    available: *const usize,
    available_count: usize,
    options: *const tracemend_repair_options,
    seed: u64,
    out: *mut *mut tracemend_repair,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        // SAFETY: the caller vouches that `hosts` lists `host_count` hosts.
        let hosts = unsafe { memory::list(hosts, host_count, "hosts") }?;
        // SAFETY: the caller vouches that `bytes_only` lists `bytes_only_count` hosts.
        let bytes_only = unsafe { memory::list(bytes_only, bytes_only_count, "bytes_only") }?;
        let options = if options.is_null() {
            tracemend_repair_options::default()
        } else {
            // SAFETY: the caller vouches that `options` points to a struct that is filled in.
            unsafe { memory::load(options, "options") }?
        };
        let options = options.to_options()?;
        // SAFETY: the caller vouches that `available` lists `available_count` indices.
        let available = unsafe { memory::list(available, available_count, "available") }?;

        let layout = Layout::new(hosts, rebuilder).bytes_only(bytes_only);
        let machine = CheckedRepair::new(codec, &layout, available, options, seed)?;
        out.fill(tracemend_repair {
            machine,
            hosts: hosts.to_vec(),
            lent: LentBuffers::default(),
        });
        Ok(())
    })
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
        repair.machine.rebuild(lost, start..end)?;
        Ok(())
    })
}

/// Fills in `step` with the next thing to do. Planning and rebuilding happen in this call. Ranges are
/// handed out in the order in which they were added, in segments that cover them exactly.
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

/// Hands in the bytes that came back for the request `id`, whatever they are. Replies may come in any
/// order. If the bytes are not an intact reply, a later step asks the host again, until it has sent
/// three wrong replies. An `id` that is no longer awaited is ignored.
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
        // An empty reply is as wrong as one that is too long, and saves copying that.
        let bytes = if len > Request::MAX_REPLY_LEN {
            Vec::new()
        } else {
            reply.to_vec()
        };
        // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
        let repair = unsafe { handle::borrow_mut(repair, "repair") }?;
        repair.machine.reply(id, bytes);
        Ok(())
    })
}

/// Says that the request `id` will not be answered: its host is down, or slower than you will wait.
/// That host is not asked again, and its other requests fail too. An `id` that is no longer awaited
/// is ignored.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_fail(
    repair: *mut tracemend_repair,
    id: u64,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `repair` is live, and that no other thread uses it.
        let repair = unsafe { handle::borrow_mut(repair, "repair") }?;
        repair.machine.fail(id);
        Ok(())
    })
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
