//! A checked repair inside a storage system, with threads as hosts and channels as the network.
//!
//! Host 0 has died with two shards. Unknown to its replacement, another shard is rotten in one byte.
//!
//! Run it with `cargo run --release --example checked_repair`.

use std::error::Error;
use std::hash::{BuildHasher, RandomState};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use tracemend::checked::{CheckedRepair, Options, Request, Responder, Step};
use tracemend::{Codec, Family, Layout};

const HOSTS: usize = 7;
const SHARD_LEN: usize = 16 << 20;

/// The one call that a host must serve: bytes in, bytes out.
fn serve(request: &[u8], disk: &[(usize, Vec<u8>)]) -> Result<Vec<u8>, tracemend::Error> {
    let request = Request::from_bytes(request)?;
    let (mut responder, range) = (Responder::new(&request)?, request.range());
    for (shard, bytes) in disk
        .iter()
        .filter(|(shard, _)| request.shards().any(|asked| asked == *shard))
    {
        // A shard that is not fed is reported as unreadable.
        if let Some(bytes) = bytes.get(range.start as usize..range.end as usize) {
            responder.feed(*shard, bytes)?;
        }
    }
    Ok(responder.finish())
}

fn start_host(
    disk: Vec<(usize, Vec<u8>)>,
    replies: Sender<(u64, Option<Vec<u8>>)>,
) -> Sender<(u64, Vec<u8>)> {
    let (sender, requests): (_, Receiver<(u64, Vec<u8>)>) = channel();
    thread::spawn(move || {
        requests
            .iter()
            .try_for_each(|(id, request)| replies.send((id, serve(&request, &disk).ok())))
    });
    sender
}

fn main() -> Result<(), Box<dyn Error>> {
    let codec = Codec::new(Family::Vandermonde, 8, 6)?;
    let data = Vec::from_iter(
        (0..8 * SHARD_LEN as u32).map(|at| (at.wrapping_mul(at ^ 0x9E37_79B9) >> 19) as u8),
    );
    let mut stripe = codec.encode_bytes(&data)?;
    stripe[5][1_234_567] ^= 1;

    let (lost, host_of) = ([0, 7], Vec::from_iter((0..14).map(|shard| shard % HOSTS)));
    let available = Vec::from_iter((0..14).filter(|shard| !lost.contains(shard)));
    let (reply_sender, replies) = channel();
    let hosts = Vec::from_iter((0..HOSTS).map(|host| {
        let held = available.iter().filter(|&&shard| host_of[shard] == host);
        start_host(
            held.map(|&shard| (shard, stripe[shard].to_vec())).collect(),
            reply_sender.clone(),
        )
    }));

    let seed = RandomState::new().hash_one(0);
    let mut repair = CheckedRepair::new(
        &codec,
        &Layout::new(&host_of, 0),
        &available,
        Options::new(),
        seed,
    )?;
    repair.rebuild(&lost, 0..SHARD_LEN as u64)?;
    let (mut rebuilt, mut outstanding) = ([Vec::<u8>::new(), Vec::new()], Vec::new());
    while let Some(step) = repair.poll() {
        match step {
            Step::Ask(host, request) => {
                outstanding.push(request.id());
                hosts[host].send((request.id(), request.to_bytes()))?;
            }
            Step::Store(segment) => {
                rebuilt
                    .iter_mut()
                    .zip(segment.shards()?)
                    .for_each(|(shard, bytes)| shard.extend(bytes));
            }
            _ => {
                // The clock is ours: after ten silent seconds the oldest request has failed.
                let (id, reply) = replies
                    .recv_timeout(Duration::from_secs(10))
                    .unwrap_or((outstanding[0], None));
                outstanding.retain(|&other| other != id);
                match reply {
                    Some(reply) => repair.reply(id, reply),
                    None => repair.fail(id),
                }
            }
        }
    }

    let report = repair.report();
    assert!(rebuilt[0] == stripe[0] && rebuilt[1] == stripe[7] && report.corrupt_shards == [5]);
    println!(
        "rebuilt shards {lost:?}, and found shards {:?} corrupt",
        report.corrupt_shards
    );
    println!(
        "moved {} MiB, where whole shards are {} MiB",
        report.bytes_moved >> 20,
        report.whole_shard_bytes >> 20
    );
    Ok(())
}
