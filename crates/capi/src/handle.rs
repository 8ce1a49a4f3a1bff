//! Opaque handles: boxes that C holds by pointer.
//!
//! A handle is *live* from when [`HandleSlot::fill`] makes it until [`free`] takes it.

use crate::memory::check_pointer;
use crate::status::Result;

/// The `out` argument of a call that makes a handle. It is checked before the work begins, and
/// written only once the work has succeeded.
pub(crate) struct HandleSlot<T>(*mut *mut T);

impl<T> HandleSlot<T> {
    /// # Safety
    /// `out` is null, or has room for one pointer for as long as the slot exists.
    pub unsafe fn new(out: *mut *mut T) -> Result<Self> {
        check_pointer(out, "out")?;
        Ok(Self(out))
    }

    /// Hands `value` over to C.
    pub fn fill(self, value: T) {
        let handle = Box::into_raw(Box::new(value));
        // SAFETY: `new` found the pointer aligned and not null, and its caller vouched for the room.
        unsafe { self.0.write(handle) };
    }
}

/// # Safety
/// `handle` is null, or is live and changed by nobody throughout `'a`.
#[inline(always)]
pub(crate) unsafe fn borrow<'a, T>(handle: *const T, name: &str) -> Result<&'a T> {
    check_pointer(handle, name)?;
    // SAFETY: it is not null, so it is live, and nobody changes it.
    Ok(unsafe { &*handle })
}

/// # Safety
/// `handle` is null, or is live and used by nobody else throughout `'a`.
pub(crate) unsafe fn borrow_mut<'a, T>(handle: *mut T, name: &str) -> Result<&'a mut T> {
    check_pointer(handle, name)?;
    // SAFETY: it is not null, so it is live, and this is the only reference to it.
    Ok(unsafe { &mut *handle })
}

/// # Safety
/// `handle` is null, or is live, not in use, and never used again.
pub(crate) unsafe fn free<T>(handle: *mut T) {
    if handle.is_null() {
        return;
    }
    // SAFETY: a live handle came from `Box::into_raw`, and this is its last use.
    let owned = unsafe { Box::from_raw(handle) };
    drop(owned);
}
