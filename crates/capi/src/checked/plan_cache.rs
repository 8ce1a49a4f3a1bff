//! The cache of plans that repairs and threads share.

use std::ffi::c_int;

use tracemend::checked::PlanCache;

use crate::handle::{self, HandleSlot};
use crate::memory;
use crate::status::{guarded, tracemend_status};

/// Keeps the plans of checked repairs, so that each is searched for once. Any repairs and threads may
/// share one. A plan does not depend on the hosts' numbers, only on which shards lie together.
pub struct tracemend_plan_cache {
    pub(super) cache: PlanCache,
}

/// Makes a cache for up to `capacity` plans, and at least 4. Each layout and set of lost shards takes
/// two, and more while hosts or shards are bad. When it is full, the plan that was unused for longest
/// is dropped. Pass it in a tracemend_repair_setup.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_cache_new(
    capacity: usize,
    out: *mut *mut tracemend_plan_cache,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        let cache = PlanCache::new(capacity);
        out.fill(tracemend_plan_cache { cache });
        Ok(())
    })
}

/// Frees a cache. Repairs that use it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_cache_free(cache: *mut tracemend_plan_cache) {
    // SAFETY: the caller vouches that `cache` is null or live, and gives it up.
    unsafe { handle::free(cache) }
}

/// Makes up to `moves` moves of a search that some repair wants. Sets `*searched` to 1 if there was
/// one, and else to 0. Call it again and again on a thread of your own.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_plan_cache_search(
    cache: *const tracemend_plan_cache,
    moves: u64,
    searched: *mut c_int,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `cache` is live.
        let cache = &unsafe { handle::borrow(cache, "cache") }?.cache;
        let has_searched = cache.search(moves);
        // SAFETY: the caller vouches that `searched` has room for an int.
        unsafe { memory::store(searched, &[c_int::from(has_searched)], "searched") }
    })
}
