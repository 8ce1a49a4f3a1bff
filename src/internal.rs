//! For the C interface, which pins the exact version. It is no part of the API.
//!
//! On shards of a few hundred bytes, turning C's pointers into slices takes as long as the work.
//! So each function here takes the bare pointers. If the job is short and its buffers are right,
//! it does the job and returns true. Otherwise it does nothing, and the caller takes the usual way.

pub use crate::kernel::Raw;
use crate::{Codec, Decoder, RepairPlan};

#[inline(always)]
pub fn try_encode(codec: &Codec, raw: Raw<'_>) -> bool {
    codec.encoder.try_raw(raw)
}

#[inline(always)]
pub fn try_decode(decoder: &Decoder, raw: Raw<'_>) -> bool {
    decoder.transform.try_raw(raw)
}

/// The sources are all shards that are not `missing`, in order. This one also takes long jobs.
#[inline(always)]
pub fn try_reconstruct(codec: &Codec, missing: &[usize], raw: Raw<'_>) -> bool {
    codec.try_raw_reconstruct(missing, raw)
}

#[inline(always)]
pub fn try_rebuild(plan: &RepairPlan, raw: Raw<'_>) -> bool {
    plan.transform.try_raw(raw)
}
