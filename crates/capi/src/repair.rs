//! Trace repair: plan, query and rebuild.

use std::ffi::c_char;

use tracemend::internal::try_rebuild;
use tracemend::scheme::SchemeSet;
use tracemend::{PlanOptions, Query, RepairPlan};

use crate::buffers::{self, List};
use crate::codec::tracemend_codec;
use crate::handle::{self, borrow, create};
use crate::memory::{check_count, list, store, text};
use crate::status::{Failure, Result, TRACEMEND_ERROR_QUERY, guarded, tracemend_status};

/// Cut a shard at multiples of this, and the responses to the pieces concatenate.
pub const TRACEMEND_BLOCK_LEN: usize = 512;
const _: () = assert!(TRACEMEND_BLOCK_LEN == Query::BLOCK_LEN);

/// Whom to ask what, and how to combine the responses. It serves every stripe of its code.
pub struct tracemend_plan(pub(crate) RepairPlan);

/// A helper's query, prepared for responding.
pub struct tracemend_query(Query);

/// One shard that a plan asks. Its query is the first `bits` masks: send those to its machine.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_helper {
    /// The shard's index.
    pub shard: usize,
    /// How many bits it sends of each byte, from 1 to 8.
    pub bits: usize,
    /// The masks, then zeros.
    pub masks: [u8; 8],
}

/// Plans the cheapest known repair of the `lost` shards from the `available` ones. It never costs
/// more than classical repair.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_new(
    codec: *const tracemend_codec,
    lost: *const usize,
    lost_count: usize,
    available: *const usize,
    available_count: usize,
    out: *mut *mut tracemend_plan,
) -> tracemend_status {
    // SAFETY: the header's contract, which is that function's too.
    unsafe {
        tracemend_plan_search(
            codec,
            lost,
            lost_count,
            available,
            available_count,
            0,
            0,
            std::ptr::null(),
            out,
        )
    }
}

/// As tracemend_plan_new, but also spends `moves` moves of a seeded search on each lost shard, and
/// considers `schemes`: text that `tracemend search` saved, or NULL.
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
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || {
            let schemes = if schemes.is_null() {
                SchemeSet::new()
            } else {
                text(schemes, "schemes")?.parse()?
            };
            let (lost, available) = (
                list(lost, lost_count, "lost")?,
                list(available, available_count, "available")?,
            );
            let options = PlanOptions::new().search(moves, seed).schemes(&schemes);
            Ok(tracemend_plan(
                borrow(codec, "codec")?
                    .codec
                    .plan_repair_with(lost, available, &options)?,
            ))
        })
    })
}

/// Restores a plan from its helpers, in any release.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_from_helpers(
    codec: *const tracemend_codec,
    lost: *const usize,
    lost_count: usize,
    helpers: *const tracemend_helper,
    helper_count: usize,
    out: *mut *mut tracemend_plan,
) -> tracemend_status {
    let query = |helper: &tracemend_helper| {
        let too_many = || {
            Failure(
                TRACEMEND_ERROR_QUERY,
                format!("shard {} is asked for more than 8 bits", helper.shard),
            )
        };
        Ok((
            helper.shard,
            Query::new(helper.masks.get(..helper.bits).ok_or_else(too_many)?)?,
        ))
    };
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || {
            let queries: Vec<_> = list(helpers, helper_count, "helpers")?
                .iter()
                .map(query)
                .collect::<Result<_>>()?;
            Ok(tracemend_plan(
                borrow(codec, "codec")?
                    .codec
                    .plan_from_queries(list(lost, lost_count, "lost")?, &queries)?,
            ))
        })
    })
}

/// Frees a plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_free(plan: *mut tracemend_plan) {
    // SAFETY: the header's contract.
    unsafe { handle::free(plan) }
}

/// The traffic: bits fetched for each byte of shard length. Classical repair takes 8k. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_bits(plan: *const tracemend_plan) -> usize {
    // SAFETY: the header's contract.
    unsafe { handle::count(plan, |plan| plan.0.bits()) }
}

/// The traffic that no linear repair can go below. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_lower_bound_bits(plan: *const tracemend_plan) -> usize {
    // SAFETY: the header's contract.
    unsafe { handle::count(plan, |plan| plan.0.lower_bound_bits()) }
}

/// How many shards are asked, and so read from disk. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_helper_count(plan: *const tracemend_plan) -> usize {
    // SAFETY: the header's contract.
    unsafe { handle::count(plan, |plan| plan.0.helpers().len()) }
}

/// Fills in all of a plan's helpers, in the order in which tracemend_rebuild takes their responses.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_helpers(
    plan: *const tracemend_plan,
    helpers: *mut tracemend_helper,
    helper_count: usize,
) -> tracemend_status {
    let describe = |helper: &tracemend::Helper| {
        let masks =
            std::array::from_fn(|place| helper.query().masks().get(place).copied().unwrap_or(0));
        tracemend_helper {
            shard: helper.shard(),
            bits: helper.query().bits(),
            masks,
        }
    };
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let described: Vec<_> = borrow(plan, "plan")?
            .0
            .helpers()
            .iter()
            .map(describe)
            .collect();
        check_count("helpers", described.len(), helper_count)?;
        store(helpers, &described, "helpers")
    })
}

/// Prepares a query from its 1 to 8 masks. A helper needs nothing else, not even a codec.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_query_new(
    masks: *const u8,
    bits: usize,
    out: *mut *mut tracemend_query,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || {
            Ok(tracemend_query(Query::new(list(masks, bits, "masks")?)?))
        })
    })
}

/// Frees a query.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_query_free(query: *mut tracemend_query) {
    // SAFETY: the header's contract.
    unsafe { handle::free(query) }
}

/// The length of the response to `len` bytes: len * bits / 8, rounded up. 0 if `bits` is above 8.
#[unsafe(no_mangle)]
pub extern "C" fn tracemend_response_len(bits: usize, len: usize) -> usize {
    if bits > 8 {
        0
    } else {
        (len as u128 * bits as u128).div_ceil(8) as usize
    }
}

/// Overwrites `response` with the answer for `len` bytes of a shard. `response_len` must be exact.
/// Allocates nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_respond(
    query: *const tracemend_query,
    shard: *const u8,
    len: usize,
    response: *mut u8,
    response_len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let query = &borrow(query, "query")?.0;
        check_count("bytes of response", query.response_len(len), response_len)?;
        let (shard, response) = ([shard.cast_mut()], [response]);
        let (shard, response) = (
            List::of("shard", &shard, len),
            List::of("response", &response, response_len),
        );
        buffers::with(shard, response, |shard, response| {
            query.respond(shard[0], response[0])
        })
    })
}

/// Overwrites one output of `len` bytes for each lost shard, from one response for each helper.
/// Allocates nothing. A corrupt helper gives a wrong shard: check with checksums or fingerprints.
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
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let plan = &borrow(plan, "plan")?.0;
        check_count("responses", plan.helpers().len(), response_count)?;
        check_count("outputs", plan.lost().len(), output_count)?;
        let lens = list(response_lens, response_count, "response_lens")?;
        let responses = List::new("responses[]", responses, response_count, len)?.with_lens(lens);
        let outputs = List::new("outputs[]", outputs, output_count, len)?;
        if buffers::try_quickly(responses, outputs, |raw| try_rebuild(plan, raw)) {
            return Ok(());
        }
        buffers::with(responses, outputs, |responses, outputs| {
            plan.rebuild_all(responses, outputs)
        })
    })
}
