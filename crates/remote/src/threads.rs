//! Locks, and threads for work that waits.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

/// Carries on after a panic elsewhere.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Maps every item at the same time, for work that mostly waits on disks or on other machines.
pub fn all_at_once<T: Sync, R: Send>(items: &[T], map: impl Fn(&T) -> R + Sync) -> Vec<R> {
    if let [item] = items {
        return vec![map(item)];
    }
    let map = &map;
    let batch = |items: &[T]| {
        thread::scope(|scope| {
            let spawn = |item| thread::Builder::new().spawn_scoped(scope, move || map(item));
            let threads: Vec<_> = items.iter().map(spawn).collect();
            let result =
                |(thread, item): (std::io::Result<thread::ScopedJoinHandle<'_, R>>, &T)| {
                    match thread {
                        Ok(thread) => thread
                            .join()
                            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                        Err(_) => map(item),
                    }
                };
            threads
                .into_iter()
                .zip(items)
                .map(result)
                .collect::<Vec<R>>()
        })
    };
    items
        .chunks(tracemend::MAX_SHARDS)
        .flat_map(batch)
        .collect()
}
