//! Work on a long range, a segment at a time.

use std::ops::Range;
use std::sync::mpsc;
use std::thread;

use anyhow::Result;
use tracemend_remote::Member;
use tracemend_remote::shard_file::BLOCK_LEN;

/// With two segments under way, helpers are sending one while the other is being rebuilt.
const WORKERS: usize = 2;

/// Cuts `len` bytes into segments, makes something of each on a worker, and hands the results to
/// `take` in order.
pub fn by_segments<T: Send>(
    len: u64,
    segment_len: usize,
    make: impl Fn(Range<u64>) -> Result<T> + Sync,
    mut take: impl FnMut(Range<u64>, T) -> Result<()>,
) -> Result<()> {
    let step = segment_len as u64;
    let segments =
        || (0..len.div_ceil(step)).map(|index| index * step..len.min((index + 1) * step));
    if len <= step {
        for range in segments() {
            let made = make(range.clone())?;
            take(range, made)?;
        }
        return Ok(());
    }
    thread::scope(|scope| {
        let mut results = Vec::new();
        for worker in 0..WORKERS {
            let (sender, receiver) = mpsc::sync_channel(0);
            let (make, mut share) = (&make, segments().skip(worker).step_by(WORKERS));
            thread::Builder::new().spawn_scoped(scope, move || {
                share.all(|range| sender.send(make(range)).is_ok())
            })?;
            results.push(receiver);
        }
        for (range, from_worker) in segments().zip(results.iter().cycle()) {
            let made = from_worker.recv()??;
            take(range, made)?;
        }
        Ok(())
    })
}

/// How much of each of `shards` shards to handle at a time. This bounds the memory in use. Over a
/// network, longer segments keep the link full.
pub fn segment_len(shards: usize, members: &[Member<'_>]) -> usize {
    let budget = if members
        .iter()
        .all(|member| member.source.location.is_local())
    {
        4 << 20
    } else {
        16 << 20
    };
    (budget / shards / BLOCK_LEN).clamp(4, 128) * BLOCK_LEN
}
