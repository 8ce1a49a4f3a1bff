//! A lock that works with or without `std`. It is held only to look at a list, never to plan.

#[cfg(feature = "std")]
use std::sync::{Mutex, PoisonError};

#[cfg(not(feature = "std"))]
use spin::mutex::SpinMutex as Mutex;

pub(super) struct Lock<T>(Mutex<T>);

impl<T> Lock<T> {
    pub fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> R {
        #[cfg(feature = "std")]
        let mut guard = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        #[cfg(not(feature = "std"))]
        let mut guard = self.0.lock();
        action(&mut guard)
    }
}

// A panic can at worst lose a plan from the cache.
impl<T> core::panic::RefUnwindSafe for Lock<T> {}
