//! For the C interface, which pins the exact version. It is no part of the API.
//!
//! Each function does a short job whose buffers are right, without making slices of them. For any
//! other it does nothing, and returns false.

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

#[inline(always)]
pub fn try_rebuild(plan: &RepairPlan, raw: Raw<'_>) -> bool {
    plan.transform.try_raw(raw)
}
