//! The checked repair: the rebuilder's side.

use std::ffi::c_int;
use std::ptr::null;

use tracemend::Layout;
use tracemend::checked::{CheckedRepair, Options, Step};

use crate::codec::tracemend_codec;
use crate::handle::{self, borrow, borrow_mut, create};
use crate::memory::{check_pointer, list, slice, store};
use crate::status::{Failure, TRACEMEND_ERROR_SIZE, guarded, tracemend_status};

/// A repair that proves its result, and does no I/O. It hands out requests, and takes their replies
/// in any order. One thread uses it at a time.
pub struct tracemend_repair {
    machine: CheckedRepair,
    hosts: Vec<usize>,
    /// What the latest step points to.
    lent: Vec<Vec<u8>>,
    pointers: Vec<*const u8>,
}

/// Fetch whole shards.
pub const TRACEMEND_REPAIR_CLASSICAL: u32 = 1;
/// Helpers feed only bytes that have passed checksums of their own, so k shards are proof enough.
pub const TRACEMEND_REPAIR_CHECKSUMMED: u32 = 2;
/// Rebuild from exactly k shards too, where nothing can show that one is corrupt.
pub const TRACEMEND_REPAIR_ALLOW_UNCHECKED: u32 = 4;

/// Choices for a repair. In each field 0 is the default.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct tracemend_repair_options {
    /// Any of the TRACEMEND_REPAIR_ flags.
    pub flags: u32,
    /// The moves to search for each plan. By default, as many as the bytes at stake justify.
    pub moves: u64,
    /// How much of each shard one request covers. By default 16 MiB / (k + m).
    pub segment_len: usize,
    /// The bytes of replies and results to have under way. By default 32 MiB.
    pub window: usize,
}

/// What a step tells the caller to do.
pub type tracemend_action = c_int;

/// Nothing: every segment has been handed out.
pub const TRACEMEND_DONE: tracemend_action = 0;
/// Send `request` to `host`. Later call tracemend_repair_reply or tracemend_repair_fail with `id`.
pub const TRACEMEND_ASK: tracemend_action = 1;
/// Wait until an outstanding request is answered or has failed.
pub const TRACEMEND_WAIT: tracemend_action = 2;
/// Store `shards`, which are `len` bytes of each lost shard from `start` on.
pub const TRACEMEND_STORE: tracemend_action = 3;
/// That range cannot be rebuilt, for the reason in `status` and tracemend_last_error(). Others may yet be.
pub const TRACEMEND_GIVE_UP: tracemend_action = 4;

/// One step. Its pointers last until the next poll, and fields that do not apply are 0.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_step {
    /// What to do.
    pub action: tracemend_action,
    /// Why a range was given up.
    pub status: tracemend_status,
    /// 1 unless the bytes to store come from exactly k shards, with nothing to check them.
    pub checked: c_int,
    /// The host to ask.
    pub host: usize,
    /// The request's number.
    pub id: u64,
    /// The request's bytes.
    pub request: *const u8,
    /// Their length, at most 256 KiB.
    pub request_len: usize,
    /// The exact length of its reply, at most 64 MiB.
    pub reply_len: usize,
    /// Where the range starts in each shard.
    pub start: u64,
    /// Its length.
    pub len: usize,
    /// One for each lost shard, in the order in which they were given.
    pub shards: *const *const u8,
    /// How many those are.
    pub shard_count: usize,
}

/// The other shards show it to be corrupt somewhere.
pub const TRACEMEND_SHARD_CORRUPT: u8 = 1;
/// Its host could not read it somewhere.
pub const TRACEMEND_SHARD_UNREADABLE: u8 = 2;
/// Its host has sent a wrong reply.
pub const TRACEMEND_SHARD_HOST_GARBLED: u8 = 4;
/// Its host is no longer asked.
pub const TRACEMEND_SHARD_HOST_FAILED: u8 = 8;

/// What a repair has done and found so far.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_report {
    /// The requests and replies that crossed between hosts.
    pub bytes_moved: u64,
    /// What fetching whole shards would have moved.
    pub whole_shard_bytes: u64,
    /// The bytes of shard length that were rebuilt with nothing to check them.
    pub unchecked_len: u64,
    /// Those that were given up.
    pub failed_len: u64,
    /// For each shard, any of the TRACEMEND_SHARD_ flags.
    pub shards: [u8; 256],
}

impl tracemend_repair_options {
    fn to_options(self) -> crate::status::Result<Options> {
        let Self {
            flags,
            moves,
            segment_len,
            window,
        } = self;
        if flags >= 2 * TRACEMEND_REPAIR_ALLOW_UNCHECKED {
            return Err(Failure(
                TRACEMEND_ERROR_SIZE,
                format!("the flags {flags:#x} are not all known"),
            ));
        }
        let mut options = Options::new()
            .classical(flags & TRACEMEND_REPAIR_CLASSICAL != 0)
            .checksummed(flags & TRACEMEND_REPAIR_CHECKSUMMED != 0)
            .allow_unchecked(flags & TRACEMEND_REPAIR_ALLOW_UNCHECKED != 0);
        options = if moves == 0 {
            options
        } else {
            options.search(moves)
        };
        options = if segment_len == 0 {
            options
        } else {
            options.segment_len(segment_len)
        };
        Ok(if window == 0 {
            options
        } else {
            options.window(window)
        })
    }
}

/// Starts a repair on the host `rebuilder`, from the `available` shards. `hosts` has a number of your
/// choice for each of the k + m shards, and `bytes_only` lists hosts that can only return bytes: for
/// those, fetch the bytes and run the responder yourself. `options` may be NULL. Draw a fresh random `seed`.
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
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || {
            let (codec, hosts) = (
                &borrow(codec, "codec")?.codec,
                list(hosts, host_count, "hosts")?,
            );
            let layout = Layout::new(hosts, rebuilder).bytes_only(list(
                bytes_only,
                bytes_only_count,
                "bytes_only",
            )?);
            let options = if options.is_null() {
                Default::default()
            } else {
                *borrow(options, "options")?
            }
            .to_options()?;
            let machine = CheckedRepair::new(
                codec,
                &layout,
                list(available, available_count, "available")?,
                options,
                seed,
            )?;
            Ok(tracemend_repair {
                machine,
                hosts: hosts.into(),
                lent: Vec::new(),
                pointers: Vec::new(),
            })
        })
    })
}

/// Frees a repair.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_free(repair: *mut tracemend_repair) {
    // SAFETY: the header's contract.
    unsafe { handle::free(repair) }
}

/// Adds the bytes from `start` to `end` of the `lost` shards to the work. With none lost, they are only checked.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_add(
    repair: *mut tracemend_repair,
    lost: *const usize,
    lost_count: usize,
    start: u64,
    end: u64,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        Ok(borrow_mut(repair, "repair")?
            .machine
            .rebuild(list(lost, lost_count, "lost")?, start..end)?)
    })
}

/// Fills in the next step. Planning and rebuilding happen in this call. Ranges come in order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_poll(
    repair: *mut tracemend_repair,
    step: *mut tracemend_step,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        check_pointer(step, "step")?;
        store(step, &[borrow_mut(repair, "repair")?.poll()], "step")
    })
}

impl tracemend_repair {
    fn poll(&mut self) -> tracemend_step {
        let mut step = tracemend_step {
            action: TRACEMEND_DONE,
            status: 0,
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
        };
        let range = match self.machine.poll() {
            None => 0..0,
            Some(Step::Ask(host, request)) => {
                self.lent = vec![request.to_bytes()];
                (step.action, step.host, step.id, step.reply_len) =
                    (TRACEMEND_ASK, host, request.id(), request.reply_len());
                (step.request, step.request_len) = (self.lent[0].as_ptr(), self.lent[0].len());
                request.range()
            }
            Some(Step::Store(segment)) => {
                let range = segment.range();
                (step.checked, self.lent) = (segment.is_checked().into(), Vec::new());
                step.status =
                    guarded(|| Ok(segment.into_shards().map(|shards| self.lent = shards)?));
                self.pointers = self.lent.iter().map(|shard| shard.as_ptr()).collect();
                step.action = if step.status == 0 {
                    TRACEMEND_STORE
                } else {
                    TRACEMEND_GIVE_UP
                };
                (step.shards, step.shard_count) = (
                    if self.lent.is_empty() {
                        null()
                    } else {
                        self.pointers.as_ptr()
                    },
                    self.lent.len(),
                );
                range
            }
            Some(_) => {
                step.action = TRACEMEND_WAIT;
                0..0
            }
        };
        tracemend_step {
            start: range.start,
            len: (range.end - range.start) as usize,
            ..step
        }
    }
}

/// Hands in the bytes that came back, whatever they are. If they are not an unharmed reply, the host
/// is asked again. An `id` that is no longer outstanding is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_reply(
    repair: *mut tracemend_repair,
    id: u64,
    reply: *const u8,
    len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let reply = slice(reply, len, "reply")?;
        // One that is too long is garbled, and need not be copied to show it.
        let bytes = if len > tracemend::checked::Request::MAX_REPLY_LEN {
            Vec::new()
        } else {
            reply.into()
        };
        borrow_mut(repair, "repair")?.machine.reply(id, bytes);
        Ok(())
    })
}

/// Says that a request will not be answered. Its host is not asked again, and its other requests fail too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_fail(
    repair: *mut tracemend_repair,
    id: u64,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe { borrow_mut(repair, "repair").map(|repair| repair.machine.fail(id)) })
}

/// Fills in the report so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_report(
    repair: *const tracemend_repair,
    report: *mut tracemend_report,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let tracemend_repair { machine, hosts, .. } = borrow(repair, "repair")?;
        let found = machine.report();
        let flags = |shard: usize| {
            let Some(host) = hosts.get(shard) else {
                return 0;
            };
            (u8::from(found.corrupt_shards.contains(&shard)) * TRACEMEND_SHARD_CORRUPT)
                | (u8::from(found.unreadable_shards.contains(&shard)) * TRACEMEND_SHARD_UNREADABLE)
                | (u8::from(found.garbling_hosts.contains(host)) * TRACEMEND_SHARD_HOST_GARBLED)
                | (u8::from(found.failed_hosts.contains(host)) * TRACEMEND_SHARD_HOST_FAILED)
        };
        let filled = tracemend_report {
            bytes_moved: found.bytes_moved,
            whole_shard_bytes: found.whole_shard_bytes,
            unchecked_len: found.unchecked_len,
            failed_len: found.failed_len,
            shards: std::array::from_fn(flags),
        };
        store(report, &[filled], "report")
    })
}
