//! Trace repair on the machine that rebuilds: making a plan, and combining the responses.

use std::ffi::c_char;

use tracemend::internal::try_rebuild;
use tracemend::scheme::SchemeSet;
use tracemend::{Helper, PlanOptions, Query, RepairPlan};

use crate::buffers::{self, BufferList};
use crate::codec::tracemend_codec;
use crate::handle::{self, HandleSlot};
use crate::memory::{self, check_count};
use crate::status::{CallError, Result, TRACEMEND_ERROR_QUERY, guarded, tracemend_status};

/// A prepared trace repair: which shards to ask for which bits, and how to combine their responses.
/// It serves every stripe of its code, and any range of bytes in them.
pub struct tracemend_plan {
    pub(crate) plan: RepairPlan,
}

/// One shard that a plan asks, and what it asks. Send the first `bits` masks to the machine that
/// holds the shard, which passes them to tracemend_query_new.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_helper {
    /// The shard's index.
    pub shard: usize,
    /// How many bits it sends for each of its bytes, from 1 to 8.
    pub bits: usize,
    /// One mask for each of those bits, then zeros.
    pub masks: [u8; 8],
}

impl tracemend_helper {
    fn describe(helper: &Helper) -> Self {
        let query = helper.query();
        let mut masks = [0; 8];
        masks[..query.bits()].copy_from_slice(query.masks());
        Self {
            shard: helper.shard(),
            bits: query.bits(),
            masks,
        }
    }

    fn query(&self) -> Result<Query> {
        let Some(masks) = self.masks.get(..self.bits) else {
            let message = || format!("shard {} is asked for more than 8 bits", self.shard);
            return Err(CallError::new(TRACEMEND_ERROR_QUERY, message));
        };
        Ok(Query::new(masks)?)
    }
}

/// Plans the repair of the `lost` shards from the `available` ones, with the least traffic known.
/// That is never more than classical repair takes. Leave out shards whose machines are down or slow.
///
/// To carry the plan out:
/// 1. Get its helpers from tracemend_plan_helpers, and send each one its masks.
/// 2. On each helper's machine, call tracemend_query_new and tracemend_respond.
/// 3. Pass the responses to tracemend_rebuild.
///
/// Fails with:
/// - TRACEMEND_ERROR_SHARD if an index is repeated, is in both lists, or is not below k + m.
/// - TRACEMEND_ERROR_TOO_FEW if fewer than k shards are available, and they will not do.
/// - TRACEMEND_ERROR_SIZE if `lost_count` is 0.
/// - TRACEMEND_ERROR_CODE if your own matrix cannot recover these losses.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_new(
    codec: *const tracemend_codec,
    lost: *const usize,
    lost_count: usize,
    available: *const usize,
    available_count: usize,
    out: *mut *mut tracemend_plan,
) -> tracemend_status {
    let moves = 0;
    let seed = 0;
    let schemes = std::ptr::null();
    // SAFETY: that function asks the same of these arguments, and allows null for `schemes`.
    unsafe {
        tracemend_plan_search(
            codec,
            lost,
            lost_count,
            available,
            available_count,
            moves,
            seed,
            schemes,
            out,
        )
    }
}

/// As tracemend_plan_new, with two more ways to find a plan with less traffic.
///
/// It tries `moves` random changes to the repair of each lost shard, and keeps the best result. The
/// same `seed` gives the same plan. It also considers `schemes`, which is the text of repairs that
/// the command `tracemend search` found and saved, or NULL.
///
/// Fails as tracemend_plan_new does, and with:
/// - TRACEMEND_ERROR_SCHEME if `schemes` is malformed, or holds a scheme that does not work.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_search(
    codec: *const tracemend_codec,
    lost: *const usize,
    lost_count: usize,
    available: *const usize,
    available_count: usize,
    moves: u64,
    seed: u64,
    schemes: *const c_char,
    out: *mut *mut tracemend_plan,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        let schemes = if schemes.is_null() {
            SchemeSet::new()
        } else {
            // SAFETY: the caller vouches that `schemes` ends in a NUL.
            let text = unsafe { memory::text(schemes, "schemes") }?;
            text.parse()?
        };
        // SAFETY: the caller vouches that `lost` lists `lost_count` indices.
        let lost = unsafe { memory::list(lost, lost_count, "lost") }?;
        // SAFETY: the caller vouches that `available` lists `available_count` indices.
        let available = unsafe { memory::list(available, available_count, "available") }?;
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;

        let options = PlanOptions::new().search(moves, seed).schemes(&schemes);
        let plan = codec.plan_repair_with(lost, available, &options)?;
        out.fill(tracemend_plan { plan });
        Ok(())
    })
}

/// Restores a plan from its lost shards and its helpers, as tracemend_plan_helpers gave them. Any
/// release restores the same plan from them, even one that would itself plan otherwise.
///
/// Fails with:
/// - TRACEMEND_ERROR_QUERY if a helper's masks are not ones that tracemend_query_new takes, or the
///   helpers together are not enough to rebuild the lost shards.
/// - TRACEMEND_ERROR_SHARD if an index is repeated, is both lost and a helper, or is not below k + m.
/// - TRACEMEND_ERROR_SIZE if `lost_count` is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_from_helpers(
    codec: *const tracemend_codec,
    lost: *const usize,
    lost_count: usize,
    helpers: *const tracemend_helper,
    helper_count: usize,
    out: *mut *mut tracemend_plan,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // SAFETY: the caller vouches that `helpers` lists `helper_count` helpers.
        let helpers = unsafe { memory::list(helpers, helper_count, "helpers") }?;
        let mut queries = Vec::with_capacity(helpers.len());
        for helper in helpers {
            queries.push((helper.shard, helper.query()?));
        }
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        // SAFETY: the caller vouches that `lost` lists `lost_count` indices.
        let lost = unsafe { memory::list(lost, lost_count, "lost") }?;

        let plan = codec.plan_from_queries(lost, &queries)?;
        out.fill(tracemend_plan { plan });
        Ok(())
    })
}

/// Frees a plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_free(plan: *mut tracemend_plan) {
    // SAFETY: the caller vouches that `plan` is null or live, and gives it up.
    unsafe { handle::free(plan) }
}

/// Returns the plan's traffic: the bits that all helpers together send for each byte of shard
/// length. Classical repair takes 8 * k. For a NULL plan it is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_bits(plan: *const tracemend_plan) -> usize {
    // SAFETY: the caller vouches that `plan` is null or live.
    let handle = unsafe { handle::borrow(plan, "plan") };
    handle.map_or(0, |handle| handle.plan.bits())
}

/// Returns a floor for tracemend_plan_bits: no linear repair of these losses, which is the kind that
/// this library plans, can take less. The floor need not be reachable. For a NULL plan it is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_lower_bound_bits(plan: *const tracemend_plan) -> usize {
    // SAFETY: the caller vouches that `plan` is null or live.
    let handle = unsafe { handle::borrow(plan, "plan") };
    handle.map_or(0, |handle| handle.plan.lower_bound_bits())
}

/// Returns how many shards the plan asks. Each is read from disk in full. For a NULL plan it is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_helper_count(plan: *const tracemend_plan) -> usize {
    // SAFETY: the caller vouches that `plan` is null or live.
    let handle = unsafe { handle::borrow(plan, "plan") };
    handle.map_or(0, |handle| handle.plan.helpers().len())
}

/// Fills in all of a plan's helpers, in the order in which tracemend_rebuild takes their responses.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `helper_count` is not what tracemend_plan_helper_count returns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_helpers(
    plan: *const tracemend_plan,
    helpers: *mut tracemend_helper,
    helper_count: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `plan` is live.
        let plan = &unsafe { handle::borrow(plan, "plan") }?.plan;
        check_count("helpers", plan.helpers().len(), helper_count)?;

        let described = Vec::from_iter(plan.helpers().iter().map(tracemend_helper::describe));
        // SAFETY: the caller vouches for room for `helper_count` helpers, and there are that many.
        unsafe { memory::store(helpers, &described, "helpers") }
    })
}

/// Rebuilds a plan's lost shards from its helpers' responses, and overwrites `outputs` with them.
/// The responses are in the order of tracemend_plan_helpers, with their lengths in `response_lens`.
/// The outputs are in the order of the plan's lost shards, and have `len` bytes. Allocates nothing.
///
/// A corrupt shard or response gives a wrong result, and no error. Check the result with your own
/// checksums, or with tracemend_predict_fingerprint.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if there is not one response for each helper and one output for each lost
///   shard, or a response's length is not what tracemend_response_len returns for it.
/// - TRACEMEND_ERROR_OVERLAP if an output overlaps another buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_rebuild(
    plan: *const tracemend_plan,
    responses: *const *const u8,
    response_lens: *const usize,
    response_count: usize,
    outputs: *const *mut u8,
    output_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `plan` is live.
        let plan = &unsafe { handle::borrow(plan, "plan") }?.plan;
        check_count("responses", plan.helpers().len(), response_count)?;
        check_count("outputs", plan.lost().len(), output_count)?;
        // SAFETY: the caller vouches that `response_lens` lists `response_count` lengths.
        let lens = unsafe { memory::list(response_lens, response_count, "response_lens") }?;
        // SAFETY: the caller vouches that `responses` lists `response_count` pointers.
        let responses = unsafe { BufferList::inputs("responses", responses, response_count, len) }?;
        let responses = responses.with_lens(lens);
        // SAFETY: the caller vouches that `outputs` lists `output_count` pointers.
        let outputs = unsafe { BufferList::outputs("outputs", outputs, output_count, len) }?;

        // SAFETY: the caller vouches for the length of each response, and for `len` writable bytes
        // in each output.
        let is_done =
            unsafe { buffers::try_quickly(responses, outputs, |raw| try_rebuild(plan, raw)) };
        if is_done {
            return Ok(());
        }
        let rebuild =
            |responses: &[&[u8]], outputs: &mut [&mut [u8]]| plan.rebuild_all(responses, outputs);
        // SAFETY: these are the same buffers, and the fast path has kept no reference to them.
        unsafe { buffers::with_slices(responses, outputs, rebuild) }
    })
}
