//! The two ways in which work is spread over threads.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;

use anyhow::Result;

/// With two segments under way, helpers are sending one while the other is being rebuilt.
const WORKERS: usize = 2;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Cuts `len` bytes into segments, makes something of each on a worker, and hands the results to
/// `take` in order.
pub fn by_segments<T: Send>(
    len: u64,
    segment_len: usize,
    make: impl Fn(Range<u64>) -> Result<T> + Sync,
    mut take: impl FnMut(Range<u64>, T) -> Result<()>,
) -> Result<()> {
    let step = segment_len as u64;
    let segments = || (0..len.div_ceil(step)).map(|index| index * step..len.min((index + 1) * step));
    if len <= step {
        return segments().try_for_each(|range| take(range.clone(), make(range)?));
    }
    thread::scope(|scope| {
        let mut results = Vec::new();
        for worker in 0..WORKERS {
            let (sender, receiver) = mpsc::sync_channel(0);
            let (make, mut share) = (&make, segments().skip(worker).step_by(WORKERS));
            thread::Builder::new()
                .spawn_scoped(scope, move || share.all(|range| sender.send(make(range)).is_ok()))?;
            results.push(receiver);
        }
        segments().zip(results.iter().cycle()).try_for_each(|(range, results)| take(range, results.recv()??))
    })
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
            let result = |(thread, item): (std::io::Result<thread::ScopedJoinHandle<'_, R>>, &T)| match thread
            {
                Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                Err(_) => map(item),
            };
            threads.into_iter().zip(items).map(result).collect::<Vec<R>>()
        })
    };
    items.chunks(tracemend::MAX_SHARDS).flat_map(batch).collect()
}
