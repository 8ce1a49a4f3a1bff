//! Locks, and threads for work that mostly waits.

use std::panic::resume_unwind;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

/// Enough for a thread for each shard of the widest stripe.
const MAX_THREADS: usize = tracemend::MAX_SHARDS;

/// Locks a mutex, even if another thread has panicked while holding it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does `work` on every item at the same time, and returns the results in the items' order.
///
/// Each item gets a thread, however few cores there are. That suits work that mostly waits on disks
/// or on other machines.
///
/// # Panics
///
/// If `work` panics.
pub fn all_at_once<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    if let [only_item] = items {
        return vec![work(only_item)];
    }
    let mut results = Vec::with_capacity(items.len());
    for batch in items.chunks(MAX_THREADS) {
        results.extend(on_a_thread_each(batch, &work));
    }
    results
}

fn on_a_thread_each<T: Sync, R: Send>(items: &[T], work: &(impl Fn(&T) -> R + Sync)) -> Vec<R> {
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for item in items {
            let thread = thread::Builder::new().spawn_scoped(scope, move || work(item));
            threads.push(thread);
        }

        let mut results = Vec::new();
        for (item, thread) in items.iter().zip(threads) {
            let result = match thread {
                Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                // The system has no thread to spare, so this one does the work.
                Err(_) => work(item),
            };
            results.push(result);
        }
        results
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_the_order_of_the_items() {
        for count in [0, 1, 2, MAX_THREADS + 1] {
            let items = Vec::from_iter(0..count);
            let results = all_at_once(&items, |item| item + 1);
            assert_eq!(results, Vec::from_iter(1..=count));
        }
    }
}
