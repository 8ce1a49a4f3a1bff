//! Work on a long range, a segment at a time, so that memory is bounded whatever its length.

use std::ops::Range;
use std::sync::mpsc;
use std::thread;

use anyhow::Result;
use tracemend_remote::Member;
use tracemend_remote::shard_file::BLOCK_LEN;

/// With two segments under way, helpers are sending one while the other is being rebuilt.
const WORKERS: usize = 2;

/// The bytes of one segment, over all of its shards.
const LOCAL_BUDGET: usize = 4 << 20;
/// Over a network, longer segments keep the link full.
const NETWORK_BUDGET: usize = 16 << 20;

const MIN_SEGMENT_BLOCKS: usize = 4;
const MAX_SEGMENT_BLOCKS: usize = 128;

/// How much of each of `shards` shards to handle at a time. It is a whole number of blocks.
pub fn segment_len(shards: usize, members: &[Member<'_>]) -> usize {
    let is_local = |member: &Member<'_>| member.source.location.is_local();
    let budget = if members.iter().all(is_local) {
        LOCAL_BUDGET
    } else {
        NETWORK_BUDGET
    };
    let blocks = budget / shards / BLOCK_LEN;
    blocks.clamp(MIN_SEGMENT_BLOCKS, MAX_SEGMENT_BLOCKS) * BLOCK_LEN
}

/// Cuts `len` bytes into segments, makes something of each on a worker, and hands the results to
/// `take` in order. The first error in that order ends the work.
///
/// The workers get the segments in turn, and are heard in turn. Their channels have no room, so each
/// is at most one result ahead.
pub fn by_segments<T: Send>(
    len: u64,
    segment_len: usize,
    make: impl Fn(Range<u64>) -> Result<T> + Sync,
    mut take: impl FnMut(Range<u64>, T) -> Result<()>,
) -> Result<()> {
    let segments = cut(len, segment_len as u64);
    // One segment is not worth a thread.
    if len <= segment_len as u64 {
        for range in segments {
            let made = make(range.clone())?;
            take(range, made)?;
        }
        return Ok(());
    }

    let make = &make;
    thread::scope(|scope| {
        let mut receivers = Vec::new();
        for worker in 0..WORKERS {
            let (sender, receiver) = mpsc::sync_channel(0);
            let share = segments.clone().skip(worker).step_by(WORKERS);
            thread::Builder::new().spawn_scoped(scope, move || {
                for range in share {
                    let sent = sender.send(make(range));
                    // The receivers are dropped when the work has failed.
                    if sent.is_err() {
                        break;
                    }
                }
            })?;
            receivers.push(receiver);
        }
        for (range, receiver) in segments.zip(receivers.iter().cycle()) {
            let made = receiver.recv()??;
            take(range, made)?;
        }
        Ok(())
    })
}

fn cut(len: u64, segment_len: u64) -> impl Iterator<Item = Range<u64>> + Clone {
    (0..len.div_ceil(segment_len)).map(move |index| {
        let start = index * segment_len;
        start..len.min(start + segment_len)
    })
}
