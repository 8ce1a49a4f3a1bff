//! Starting a checked repair.

use std::ptr::null;

use tracemend::checked::{BatchRepair, CheckedRepair, Options};
use tracemend::{Codec, Layout};

use super::machine::AnyRepair;
use super::options::{TRACEMEND_REPAIR_BATCH, tracemend_repair_options};
use super::plan_cache::tracemend_plan_cache;
use super::repair::tracemend_repair;
use super::step::LentStep;
use crate::codec::tracemend_codec;
use crate::handle::{self, HandleSlot};
use crate::memory;
use crate::status::{Result, guarded, tracemend_status};

/// All that a checked repair is started from. Set it to all zeros first. The fields that have no
/// comment are the arguments of tracemend_repair_new.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_repair_setup {
    pub hosts: *const usize,
    pub host_count: usize,
    pub rebuilder: usize,
    pub bytes_only: *const usize,
    pub bytes_only_count: usize,
    pub available: *const usize,
    pub available_count: usize,
    pub options: tracemend_repair_options,
    pub seed: u64,
    /// The cache to keep plans in, or NULL for one of the repair's own.
    pub plans: *const tracemend_plan_cache,
    /// The id of the first request. Repairs that share a transport should have ids that lie far apart,
    /// so that one ignores what comes late for another. With 0, a batch draws it from the seed.
    pub first_id: u64,
}

/// A setup, in the library's terms.
struct RepairArguments {
    layout: Layout,
    available: Vec<usize>,
    options: Options,
}

impl tracemend_repair_setup {
    /// # Safety
    /// Each list is null or has its count of entries, and `plans` is null or live.
    unsafe fn to_arguments(self) -> Result<RepairArguments> {
        // SAFETY: the caller vouches for the list.
        let hosts = unsafe { memory::list(self.hosts, self.host_count, "hosts") }?;
        // SAFETY: the caller vouches for the list.
        let bytes_only =
            unsafe { memory::list(self.bytes_only, self.bytes_only_count, "bytes_only") }?;
        let mut options = self.options.to_options()?;
        // SAFETY: the caller vouches for the list.
        let available = unsafe { memory::list(self.available, self.available_count, "available") }?;
        if !self.plans.is_null() {
            // SAFETY: the caller vouches that it is live.
            let plans = unsafe { handle::borrow(self.plans, "plans") }?;
            options = options.plans(&plans.cache);
        }
        if self.first_id != 0 {
            options = options.first_id(self.first_id);
        }
        Ok(RepairArguments {
            layout: Layout::new(hosts, self.rebuilder).bytes_only(bytes_only),
            available: available.to_vec(),
            options,
        })
    }

    /// # Safety
    /// As for [`Self::to_arguments`].
    unsafe fn start(self, codec: &Codec) -> Result<tracemend_repair> {
        // SAFETY: the caller vouches for the same.
        let arguments = unsafe { self.to_arguments() }?;
        let RepairArguments {
            layout,
            available,
            options,
        } = arguments;
        let machine = if self.options.has(TRACEMEND_REPAIR_BATCH) {
            let repair = BatchRepair::new(codec, &layout, &available, options, self.seed)?;
            AnyRepair::Batch(Box::new(repair))
        } else {
            let repair = CheckedRepair::new(codec, &layout, &available, options, self.seed)?;
            AnyRepair::Single(Box::new(repair))
        };
        Ok(tracemend_repair {
            machine,
            hosts: layout.hosts().to_vec(),
            lent: LentStep::default(),
        })
    }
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
        let options = if options.is_null() {
            tracemend_repair_options::default()
        } else {
            // SAFETY: the caller vouches that `options` points to a struct that is filled in.
            unsafe { memory::load(options, "options") }?
        };
        let setup = tracemend_repair_setup {
            hosts,
            host_count,
            rebuilder,
            bytes_only,
            bytes_only_count,
            available,
            available_count,
            options,
            seed,
            plans: null(),
            first_id: 0,
        };
        // SAFETY: the caller vouches for each list and its count.
        out.fill(unsafe { setup.start(codec) }?);
        Ok(())
    })
}

/// As tracemend_repair_new, with a choice of the cache of plans and of the first id.
///
/// Fails as tracemend_repair_new does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_from_setup(
    codec: *const tracemend_codec,
    setup: *const tracemend_repair_setup,
    out: *mut *mut tracemend_repair,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        // SAFETY: the caller vouches that `setup` points to a struct that is filled in.
        let setup = unsafe { memory::load(setup, "setup") }?;
        // SAFETY: the caller vouches for what its fields point to.
        out.fill(unsafe { setup.start(codec) }?);
        Ok(())
    })
}

/// Searches ahead for the plan that a repair with this setup will need for the `lost` shards, and keeps
/// it in the setup's cache. That takes the options' moves, or else 20,000, unless it has been done.
/// Sets `*bits` to the plan's traffic between hosts, in bits for each byte of shard length.
///
/// Fails as tracemend_repair_new and tracemend_plan_new do, and with:
/// - TRACEMEND_ERROR_POINTER if the setup has no cache.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_repair_prepare(
    codec: *const tracemend_codec,
    setup: *const tracemend_repair_setup,
    lost: *const usize,
    lost_count: usize,
    bits: *mut usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        // SAFETY: the caller vouches that `setup` points to a struct that is filled in.
        let setup = unsafe { memory::load(setup, "setup") }?;
        // SAFETY: the caller vouches for what its fields point to.
        let arguments = unsafe { setup.to_arguments() }?;
        // SAFETY: the caller vouches for that too.
        let cache = &unsafe { handle::borrow(setup.plans, "plans") }?.cache;
        // SAFETY: the caller vouches that `lost` lists `lost_count` indices.
        let lost = unsafe { memory::list(lost, lost_count, "lost") }?;

        let layout = &arguments.layout;
        let found = cache.prepare(
            codec,
            layout,
            lost,
            &arguments.available,
            &arguments.options,
        )?;
        // SAFETY: the caller vouches that `bits` has room for one.
        unsafe { memory::store(bits, &[found], "bits") }
    })
}
