//! Turns C's pointers into slices, after every check that can be made.
//!
//! All `unsafe` functions here share the header's contract: a pointer that is not null is valid for
//! its length, and nothing else changes that memory during the call.

use std::borrow::Cow;
use std::ffi::{CStr, c_char};

use tracemend::MAX_SHARDS;

use crate::status::{
    Failure, Result, TRACEMEND_ERROR_POINTER, TRACEMEND_ERROR_SIZE, tracemend_status,
};

/// Out of line, so that a call that is right spends nothing on its messages.
#[cold]
#[inline(never)]
fn refuse(status: tracemend_status, message: impl FnOnce() -> String) -> Failure {
    Failure(status, message())
}

#[inline(always)]
pub(crate) fn check_pointer<T>(pointer: *const T, what: &str) -> Result {
    match pointer {
        _ if pointer.is_null() => Err(refuse(TRACEMEND_ERROR_POINTER, move || {
            format!("{what} is NULL")
        })),
        _ if !pointer.is_aligned() => Err(refuse(TRACEMEND_ERROR_POINTER, move || {
            format!("{what} is misaligned")
        })),
        _ => Ok(()),
    }
}

/// Whether a slice could have this extent.
#[inline(always)]
pub(crate) fn check_extent<T>(start: *const T, count: usize, what: impl Fn() -> String) -> Result {
    let bytes = count
        .checked_mul(size_of::<T>())
        .filter(|&bytes| isize::try_from(bytes).is_ok());
    if count > 0 && (start.is_null() || !start.is_aligned()) {
        let fault = if start.is_null() {
            "NULL"
        } else {
            "misaligned"
        };
        return Err(refuse(TRACEMEND_ERROR_POINTER, move || {
            format!("{} is {fault}", what())
        }));
    }
    match bytes.and_then(|bytes| start.addr().checked_add(bytes)) {
        Some(_) => Ok(()),
        None => Err(refuse(TRACEMEND_ERROR_SIZE, move || {
            format!("{} cannot have a length of {count}", what())
        })),
    }
}

#[inline(always)]
pub(crate) fn check_count(what: &str, expected: usize, actual: usize) -> Result {
    if actual == expected {
        return Ok(());
    }
    Err(refuse(TRACEMEND_ERROR_SIZE, move || {
        format!("expected {expected} {what}, got {actual}")
    }))
}

#[inline(always)]
pub(crate) unsafe fn slice<'a, T>(start: *const T, count: usize, what: &str) -> Result<&'a [T]> {
    check_extent(start, count, move || what.into())?;
    // SAFETY: it is aligned, not null and not too long, and the caller vouches for the rest.
    Ok(if count == 0 {
        &[]
    } else {
        unsafe { std::slice::from_raw_parts(start, count) }
    })
}

/// A list with at most one entry for each shard.
#[inline(always)]
pub(crate) unsafe fn list<'a, T>(start: *const T, count: usize, what: &str) -> Result<&'a [T]> {
    if count > MAX_SHARDS {
        return Err(refuse(TRACEMEND_ERROR_SIZE, move || {
            format!("{what} has {count} entries, but a code has at most 256 shards")
        }));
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
