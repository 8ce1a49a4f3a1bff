//! Turns C's pointers into slices, after every check that can be made.
//!
//! All `unsafe` functions here share the header's contract: a pointer that is not null is valid for
//! its length, and nothing else changes that memory during the call.

use std::borrow::Cow;
use std::ffi::{CStr, c_char};

use arrayvec::ArrayVec;
use tracemend::MAX_SHARDS;

use crate::status::{
    Failure, Result, TRACEMEND_ERROR_OVERLAP, TRACEMEND_ERROR_POINTER, TRACEMEND_ERROR_SIZE,
};

pub(crate) fn check_pointer<T>(pointer: *const T, what: &str) -> Result {
    match pointer {
        _ if pointer.is_null() => Err(Failure(TRACEMEND_ERROR_POINTER, format!("{what} is NULL"))),
        _ if !pointer.is_aligned() => Err(Failure(TRACEMEND_ERROR_POINTER, format!("{what} is misaligned"))),
        _ => Ok(()),
    }
}

/// Whether a slice could have this extent.
#[inline]
fn check_extent<T>(start: *const T, count: usize, what: impl Fn() -> String) -> Result {
    let bytes = count.checked_mul(size_of::<T>()).filter(|&bytes| isize::try_from(bytes).is_ok());
    if count > 0 && (start.is_null() || !start.is_aligned()) {
        return check_pointer(start, &what());
    }
    match bytes.and_then(|bytes| start.addr().checked_add(bytes)) {
        Some(_) => Ok(()),
        None => Err(Failure(TRACEMEND_ERROR_SIZE, format!("{} cannot have a length of {count}", what()))),
    }
}

pub(crate) fn check_count(what: &str, expected: usize, actual: usize) -> Result {
    if actual == expected {
        return Ok(());
    }
    Err(Failure(TRACEMEND_ERROR_SIZE, format!("expected {expected} {what}, got {actual}")))
}

pub(crate) unsafe fn slice<'a, T>(start: *const T, count: usize, what: &str) -> Result<&'a [T]> {
    check_extent(start, count, || what.into())?;
    // SAFETY: it is aligned, not null and not too long, and the caller vouches for the rest.
    Ok(if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, count) } })
}

/// A list with at most one entry for each shard.
pub(crate) unsafe fn list<'a, T>(start: *const T, count: usize, what: &str) -> Result<&'a [T]> {
    if count > MAX_SHARDS {
        return Err(Failure(
            TRACEMEND_ERROR_SIZE,
            format!("{what} has {count} entries, but a code has at most 256 shards"),
        ));
    }
    // SAFETY: the module's contract.
    unsafe { slice(start, count, what) }
}

pub(crate) unsafe fn text<'a>(start: *const c_char, what: &str) -> Result<Cow<'a, str>> {
    check_pointer(start, what)?;
    // SAFETY: it is not null, and the caller vouches that it ends in a NUL.
    Ok(unsafe { CStr::from_ptr(start) }.to_string_lossy())
}

/// Stores results, which are first computed elsewhere, so `to` may overlap the call's inputs.
pub(crate) unsafe fn store<T: Copy>(to: *mut T, values: &[T], what: &str) -> Result {
    check_extent(to, values.len(), || what.into())?;
    // SAFETY: the extent is checked, the caller vouches for it, and `values` is our own memory.
    unsafe { to.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    Ok(())
}

#[derive(Clone, Copy)]
struct Region {
    start: *mut u8,
    len: usize,
}

/// The buffers of one call, each checked as it is added. No slice exists until all are known to be apart.
#[derive(Default)]
pub(crate) struct Buffers {
    inputs: ArrayVec<Region, MAX_SHARDS>,
    outputs: ArrayVec<Region, MAX_SHARDS>,
}

impl Buffers {
    #[inline]
    pub fn read(&mut self, what: &str, buffers: impl IntoIterator<Item = (*const u8, usize)>) -> Result {
        add(&mut self.inputs, what, buffers.into_iter().map(|(start, len)| (start.cast_mut(), len)))
    }

    #[inline]
    pub fn write(&mut self, what: &str, buffers: impl IntoIterator<Item = (*mut u8, usize)>) -> Result {
        add(&mut self.outputs, what, buffers)
    }

    #[inline]
    pub unsafe fn with<T>(
        &self,
        action: impl FnOnce(&[&[u8]], &mut [&mut [u8]]) -> std::result::Result<T, tracemend::Error>,
    ) -> Result<T> {
        for (place, output) in self.outputs.iter().enumerate() {
            let overlaps = |other: &Region| {
                other.start.addr().max(output.start.addr())
                    < (other.start.addr() + other.len).min(output.start.addr() + output.len)
            };
            if self.inputs.iter().chain(&self.outputs[..place]).any(overlaps) {
                return Err(Failure(
                    TRACEMEND_ERROR_OVERLAP,
                    format!("output {place} overlaps another buffer"),
                ));
            }
        }
        let (mut inputs, mut outputs) = (ArrayVec::<_, MAX_SHARDS>::new(), ArrayVec::<_, MAX_SHARDS>::new());
        // SAFETY: `add` checked each extent and replaced null, the outputs overlap nothing, and the
        // caller vouches for the memory.
        unsafe {
            inputs.extend(
                self.inputs.iter().map(|region| std::slice::from_raw_parts(region.start, region.len)),
            );
            outputs.extend(
                self.outputs.iter().map(|region| std::slice::from_raw_parts_mut(region.start, region.len)),
            );
        }
        Ok(action(&inputs, &mut outputs)?)
    }
}

#[inline]
fn add(
    regions: &mut ArrayVec<Region, MAX_SHARDS>,
    what: &str,
    buffers: impl IntoIterator<Item = (*mut u8, usize)>,
) -> Result {
    for (place, (start, len)) in buffers.into_iter().enumerate() {
        check_extent(start, len, || {
            if what.ends_with("[]") { what.replace("[]", &format!("[{place}]")) } else { what.into() }
        })?;
        let region = Region { start: if len == 0 { std::ptr::dangling_mut() } else { start }, len };
        regions
            .try_push(region)
            .map_err(|_| Failure(TRACEMEND_ERROR_SIZE, "more than 256 buffers".into()))?;
    }
    Ok(())
}

/// Pairs each pointer of a list with one length.
pub(crate) fn each<P: Copy>(pointers: &[P], len: usize) -> impl Iterator<Item = (P, usize)> {
    pointers.iter().map(move |&pointer| (pointer, len))
}
