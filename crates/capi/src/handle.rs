//! Opaque handles: boxes that C holds by pointer.
//!
//! All `unsafe` functions here share the header's contract: a handle that is not null came from
//! [`create`], and has not been freed.

use crate::memory::check_pointer;
use crate::status::Result;

/// `out` is left alone on failure.
pub(crate) unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Result<T>) -> Result {
    check_pointer(out, "out")?;
    let handle = Box::into_raw(Box::new(make()?));
    // SAFETY: it is aligned and not null, and the caller vouches for the rest.
    unsafe { out.write(handle) };
    Ok(())
}

#[inline(always)]
pub(crate) unsafe fn borrow<'a, T>(handle: *const T, what: &str) -> Result<&'a T> {
    check_pointer(handle, what)?;
    // SAFETY: the module's contract.
    Ok(unsafe { &*handle })
}

/// The caller also vouches that no other thread has this handle.
pub(crate) unsafe fn borrow_mut<'a, T>(handle: *mut T, what: &str) -> Result<&'a mut T> {
    check_pointer(handle, what)?;
    // SAFETY: the module's contract, and this function's.
    Ok(unsafe { &mut *handle })
}

/// For getters, which have no way to fail: a null handle gives 0.
pub(crate) unsafe fn count<T>(handle: *const T, get: impl FnOnce(&T) -> usize) -> usize {
    // SAFETY: the module's contract.
    unsafe { borrow(handle, "the handle") }.map_or(0, get)
}

pub(crate) unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: the module's contract.
        drop(unsafe { Box::from_raw(handle) });
    }
}
