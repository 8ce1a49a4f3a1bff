//! Hands the input and output buffers of a call to the Rust library.
//!
//! Rust allows no other reference to memory that a `&mut [u8]` covers. So all the buffers of a call
//! are checked against each other before any of them becomes a slice.

mod check;
mod list;

use std::mem::MaybeUninit;

use tracemend::internal::Raw;
use tracemend::{Error, MAX_SHARDS};

pub(crate) use check::{check, check_extents, check_uncovered};
pub(crate) use list::{BufferList, BufferRegion};

use crate::memory::PerShard;
use crate::status::Result;

/// The fast path: offers C's lists of pointers to `action` as they are, and builds no slices. On
/// small shards, building them is a noticeable part of a call.
///
/// Returns whether `action` did the work. If not, nothing was written, and the caller goes on to
/// [`with_slices`], which handles every case and reports every error.
///
/// # Safety
/// As for [`with_slices`].
#[inline(always)]
pub(crate) unsafe fn try_quickly(
    inputs: BufferList<'_>,
    outputs: BufferList<'_>,
    action: impl FnOnce(Raw<'_>) -> bool,
) -> bool {
    // `Raw` has one length for inputs and outputs.
    if inputs.len != outputs.len || outputs.lens.is_some() {
        return false;
    }
    if !check::is_plainly_sound(inputs, outputs) {
        return false;
    }
    let sources = inputs.const_starts();
    // SAFETY: no buffer is null, no output overlaps another buffer, and the lengths are those for
    // which the caller vouches.
    let raw = unsafe { Raw::new(sources, inputs.lens, outputs.starts, outputs.len) };
    action(raw)
}

/// As [`try_quickly`], where the output is the buffer at one `place` of a stripe, and the inputs are all
/// of its others.
///
/// # Safety
/// As for [`with_slices`], with `len` bytes in each buffer.
#[inline(always)]
pub(crate) unsafe fn try_one_of_stripe(
    stripe: &[*mut u8],
    place: usize,
    len: usize,
    action: impl FnOnce(Raw<'_>) -> bool,
) -> bool {
    if place >= stripe.len()
        || stripe.len() > MAX_SHARDS
        || !check::is_plainly_apart(stripe, place, len)
    {
        return false;
    }
    let mut others = [MaybeUninit::<*const u8>::uninit(); MAX_SHARDS];
    let others = &mut others[..stripe.len() - 1];
    let (before, after) = others.split_at_mut(place);
    for (room, start) in before.iter_mut().zip(stripe) {
        room.write(start.cast_const());
    }
    for (room, start) in after.iter_mut().zip(&stripe[place + 1..]) {
        room.write(start.cast_const());
    }
    // SAFETY: the loops wrote every one of the others. No buffer is null, the output overlaps no other,
    // and the length is that for which the caller vouches.
    let raw = unsafe {
        let sources = std::slice::from_raw_parts(others.as_ptr().cast(), others.len());
        Raw::new(sources, None, &stripe[place..=place], len)
    };
    action(raw)
}

/// Checks the buffers, and runs `action` on them as slices.
///
/// It is out of line so that the fast path does not set up its 8 KiB of stack.
///
/// # Safety
/// Each input that is not null is readable for its length, and each such output is writable for
/// its own. No other thread changes any of them, or reads an output. No output covers
/// anything that `action` borrows.
#[inline(never)]
pub(crate) unsafe fn with_slices<T>(
    inputs: BufferList<'_>,
    outputs: BufferList<'_>,
    action: impl FnOnce(&[&[u8]], &mut [&mut [u8]]) -> std::result::Result<T, Error>,
) -> Result<T> {
    check(inputs, outputs)?;

    let mut input_slices = PerShard::new();
    input_slices.extend(inputs.regions().map(|region| {
        // SAFETY: its extent passed the check, it is readable, and no output overlaps it.
        unsafe { region.as_slice() }
    }));
    let mut output_slices = PerShard::new();
    output_slices.extend(outputs.regions().map(|region| {
        // SAFETY: its extent passed the check, it is writable, and it overlaps no other buffer.
        unsafe { region.as_mut_slice() }
    }));
    Ok(action(&input_slices, &mut output_slices)?)
}
