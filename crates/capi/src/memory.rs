//! Reads and writes single arguments through C's pointers, after every check that can be made.
//!
//! Throughout, `name` is what an error message calls the argument.

use std::borrow::Cow;
use std::ffi::{CStr, c_char};

use arrayvec::ArrayVec;
use tracemend::MAX_SHARDS;

use crate::status::{CallError, Result, TRACEMEND_ERROR_POINTER, TRACEMEND_ERROR_SIZE};

/// A list on the stack with room for one entry for each shard, for calls that allocate nothing.
///
/// It takes several KiB, so it is made empty and then extended: `collect` would build it elsewhere
/// and copy it.
pub(crate) type PerShard<T> = ArrayVec<T, MAX_SHARDS>;

/// Refuses a pointer that is null or misaligned.
#[inline(always)]
pub(crate) fn check_pointer<T>(pointer: *const T, name: &str) -> Result {
    check_address(pointer, move || name.to_owned())
}

#[inline(always)]
fn check_address<T>(pointer: *const T, name: impl FnOnce() -> String) -> Result {
    if pointer.is_null() {
        let message = move || format!("{} is NULL", name());
        return Err(CallError::new(TRACEMEND_ERROR_POINTER, message));
    }
    if !pointer.is_aligned() {
        let message = move || format!("{} is misaligned", name());
        return Err(CallError::new(TRACEMEND_ERROR_POINTER, message));
    }
    Ok(())
}

/// Refuses a start and a count that no Rust slice could have. With a count of 0, any start passes.
#[inline(always)]
pub(crate) fn check_extent<T>(
    start: *const T,
    count: usize,
    name: impl Fn() -> String + Copy,
) -> Result {
    if count > 0 {
        check_address(start, name)?;
    }
    if !fits_in_memory(start, count) {
        let message = move || format!("{} cannot have a length of {count}", name());
        return Err(CallError::new(TRACEMEND_ERROR_SIZE, message));
    }
    Ok(())
}

/// A slice has at most `isize::MAX` bytes, and does not wrap around the end of the address space.
#[inline(always)]
fn fits_in_memory<T>(start: *const T, count: usize) -> bool {
    let Some(bytes) = count.checked_mul(size_of::<T>()) else {
        return false;
    };
    isize::try_from(bytes).is_ok() && start.addr().checked_add(bytes).is_some()
}

/// Refuses a wrong count, with a message such as "expected 4 data shards, got 3".
#[inline(always)]
pub(crate) fn check_count(things: &str, expected: usize, actual: usize) -> Result {
    if actual != expected {
        let message = move || format!("expected {expected} {things}, got {actual}");
        return Err(CallError::new(TRACEMEND_ERROR_SIZE, message));
    }
    Ok(())
}

/// Copies one value from C.
///
/// # Safety
/// `pointer` is null, or points to an initialised `T`.
#[inline(always)]
pub(crate) unsafe fn load<T: Copy>(pointer: *const T, name: &str) -> Result<T> {
    check_pointer(pointer, name)?;
    // SAFETY: it is aligned and not null, so it points to a `T`.
    Ok(unsafe { pointer.read() })
}

/// # Safety
/// `start` is null, or points to `count` values that nobody changes throughout `'a`.
#[inline(always)]
pub(crate) unsafe fn slice<'a, T>(start: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    check_extent(start, count, move || name.to_owned())?;
    // C may pass NULL for no values, but even an empty Rust slice may not start at null.
    if count == 0 {
        return Ok(&[]);
    }
    // SAFETY: the extent is one that a slice can have, and the caller vouches for the values.
    Ok(unsafe { std::slice::from_raw_parts(start, count) })
}

/// As [`slice`], for a list with at most one entry for each shard. It fits in a [`PerShard`].
///
/// # Safety
/// As for [`slice`].
#[inline(always)]
pub(crate) unsafe fn list<'a, T>(start: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    if count > MAX_SHARDS {
        let message = move || {
            format!("{name} has {count} entries, but a code has at most {MAX_SHARDS} shards")
        };
        return Err(CallError::new(TRACEMEND_ERROR_SIZE, message));
    }
    // SAFETY: this function asks of its caller what `slice` does.
    unsafe { slice(start, count, name) }
}

/// Reads a C string. Bytes that are not UTF-8 are replaced, and left for the parser to judge.
///
/// # Safety
/// `start` is null, or points to text that ends in a NUL and that nobody changes throughout `'a`.
pub(crate) unsafe fn text<'a>(start: *const c_char, name: &str) -> Result<Cow<'a, str>> {
    check_pointer(start, name)?;
    // SAFETY: it is not null, so it points to text that ends in a NUL.
    let text = unsafe { CStr::from_ptr(start) };
    Ok(text.to_string_lossy())
}

/// Copies results to C. They were computed elsewhere, so `to` may overlap inputs that the call has
/// finished with.
///
/// # Safety
/// `to` is null, or has room for all of `values` and does not overlap them.
pub(crate) unsafe fn store<T: Copy>(to: *mut T, values: &[T], name: &str) -> Result {
    check_extent(to, values.len(), || name.to_owned())?;
    // With no values, `to` has not been checked.
    if values.is_empty() {
        return Ok(());
    }
    // SAFETY: `to` is aligned and not null, so it has room, apart from `values`.
    unsafe { to.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    Ok(())
}
