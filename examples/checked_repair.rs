//! A checked repair inside a storage system, with threads as hosts and channels as the network.
//!
//! Host 0 has died with two shards. Unknown to its replacement, another shard is rotten in one byte.
//!
//! ```text
//! cargo run --release --example checked_repair
//! ```

use std::collections::{BTreeSet, HashMap};
use std::error::Error;
use std::hash::{BuildHasher, RandomState};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use tracemend::checked::{CheckedRepair, Options, Request, Responder, Step};
use tracemend::{Codec, Family, Layout};

const DATA_SHARDS: usize = 8;
const PARITY_SHARDS: usize = 6;
const SHARD_LEN: usize = 16 << 20;

const HOSTS: usize = 7;
const HOST_OF_SHARD: [usize; 14] = [0, 1, 2, 3, 4, 5, 6, 0, 1, 2, 3, 4, 5, 6];
const REBUILDING_HOST: usize = 0;
const LOST_SHARDS: [usize; 2] = [0, 7];
const ROTTEN_SHARD: usize = 5;

/// The library has no clock, so how long to wait is ours to say.
const TIMEOUT: Duration = Duration::from_secs(10);

/// The bytes of each shard that a host holds.
type Disk = HashMap<usize, Vec<u8>>;

/// What goes to a host.
struct Call {
    id: u64,
    request: Vec<u8>,
}

/// What comes back.
struct Return {
    id: u64,
    reply: Result<Vec<u8>, tracemend::Error>,
}

struct Wires {
    to_hosts: Vec<Sender<Call>>,
    from_hosts: Receiver<Return>,
}

fn main() -> Result<(), Box<dyn Error>> {
    let codec = Codec::new(Family::Vandermonde, DATA_SHARDS, PARITY_SHARDS)?;
    let data: Vec<u8> = (0..251).cycle().take(DATA_SHARDS * SHARD_LEN).collect();
    let mut stripe = codec.encode_bytes(&data)?;
    stripe[ROTTEN_SHARD][1_234_567] ^= 1;

    let mut available = Vec::new();
    let mut disks = vec![Disk::new(); HOSTS];
    for (shard, host) in HOST_OF_SHARD.into_iter().enumerate() {
        if !LOST_SHARDS.contains(&shard) {
            available.push(shard);
            disks[host].insert(shard, stripe[shard].to_vec());
        }
    }
    let wires = start_hosts(disks);

    // Every repair needs a new random seed.
    let seed = RandomState::new().hash_one(0);
    let layout = Layout::new(&HOST_OF_SHARD, REBUILDING_HOST);
    let mut repair = CheckedRepair::new(&codec, &layout, &available, Options::new(), seed)?;
    repair.rebuild(&LOST_SHARDS, 0..SHARD_LEN as u64)?;
    let rebuilt = run_repair(&mut repair, &wires)?;

    let report = repair.report();
    for (bytes, shard) in rebuilt.iter().zip(LOST_SHARDS) {
        assert!(*bytes == stripe[shard], "shard {shard} is wrong");
    }
    assert_eq!(report.corrupt_shards, [ROTTEN_SHARD]);
    println!("rebuilt shards  {LOST_SHARDS:?}");
    println!("corrupt shards  {:?}", report.corrupt_shards);
    println!("moved           {} MiB", report.bytes_moved >> 20);
    println!("whole shards    {} MiB", report.whole_shard_bytes >> 20);
    Ok(())
}

/// The rebuilding host's side: does what the repair says, until it is done. Returns the lost shards.
fn run_repair(repair: &mut CheckedRepair, wires: &Wires) -> Result<Vec<Vec<u8>>, Box<dyn Error>> {
    let mut rebuilt = vec![Vec::new(); LOST_SHARDS.len()];
    let mut unanswered = BTreeSet::new();
    while let Some(step) = repair.poll() {
        match step {
            Step::Ask(host, request) => {
                let id = request.id();
                let request = request.to_bytes();
                unanswered.insert(id);
                if wires.to_hosts[host].send(Call { id, request }).is_err() {
                    repair.fail(id);
                }
            }
            Step::Store(segment) => {
                for (shard, bytes) in rebuilt.iter_mut().zip(segment.shards()?) {
                    shard.extend_from_slice(bytes);
                }
            }
            Step::Wait => match wires.from_hosts.recv_timeout(TIMEOUT) {
                Ok(Return { id, reply }) => {
                    unanswered.remove(&id);
                    match reply {
                        Ok(bytes) => repair.reply(id, bytes),
                        Err(_) => repair.fail(id),
                    }
                }
                // All has been silent for too long, so whoever still owes a reply has failed.
                Err(_) => {
                    while let Some(id) = unanswered.pop_first() {
                        repair.fail(id);
                    }
                }
            },
            other => return Err(format!("an unknown step: {other:?}").into()),
        }
    }
    Ok(rebuilt)
}

/// A helper's side, and the one call that a host must serve: bytes in, bytes out.
fn serve(request: &[u8], disk: &Disk) -> Result<Vec<u8>, tracemend::Error> {
    let request = Request::from_bytes(request)?;
    let start = request.range().start as usize;
    let end = request.range().end as usize;
    let mut responder = Responder::new(&request)?;
    for shard in request.shards() {
        // A shard that is not fed is reported as unreadable, and the repair goes around it.
        if let Some(stored) = disk.get(&shard)
            && let Some(bytes) = stored.get(start..end)
        {
            responder.feed(shard, bytes)?;
        }
    }
    Ok(responder.finish())
}

/// Starts a thread for each host.
fn start_hosts(disks: Vec<Disk>) -> Wires {
    let (returns, from_hosts) = channel();
    let mut to_hosts = Vec::new();
    for disk in disks {
        let (to_host, calls) = channel();
        let returns = returns.clone();
        thread::spawn(move || run_host(&disk, calls, returns));
        to_hosts.push(to_host);
    }
    Wires {
        to_hosts,
        from_hosts,
    }
}

fn run_host(disk: &Disk, calls: Receiver<Call>, returns: Sender<Return>) {
    for Call { id, request } in calls {
        let reply = serve(&request, disk);
        if returns.send(Return { id, reply }).is_err() {
            break;
        }
    }
}
