//! The storage system: objects, disks, and hosts that answer calls.

use std::collections::HashMap;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use tracemend::Codec;

use crate::helper;

/// Each host holds one shard of every object.
pub const HOSTS: usize = 14;

/// Objects are spread over this many placement groups, so that no host holds only parity.
pub const GROUPS: usize = 2;

/// A host's shard of each object, by the object's key.
pub type Disk = HashMap<String, Vec<u8>>;

/// What the store's catalogue knows of an object.
pub struct Object {
    pub key: String,
    pub group: usize,
    pub shard_len: usize,
}

/// The host of each shard, in one placement group.
pub fn hosts_of(group: usize) -> Vec<usize> {
    let first_host = group * HOSTS / GROUPS;
    let shards = 0..HOSTS;
    shards.map(|shard| (first_host + shard) % HOSTS).collect()
}

pub fn put(
    codec: &Codec,
    disks: &mut [Disk],
    key: String,
    bytes: &[u8],
) -> Result<Object, tracemend::Error> {
    let group = key.bytes().map(usize::from).sum::<usize>() % GROUPS;
    let stripe = codec.encode_bytes(bytes)?;
    for (shard, host) in stripe.iter().zip(hosts_of(group)) {
        disks[host].insert(key.clone(), shard.to_vec());
    }
    Ok(Object {
        key,
        group,
        shard_len: stripe.shard_len(),
    })
}

/// How a host behaves.
#[derive(Clone, Copy)]
pub enum Habit {
    Sound,
    /// It takes a minute over each call.
    Slow,
    DropsFirstRequest,
}

/// What goes to a host.
pub struct Call {
    pub id: u64,
    pub request: Vec<u8>,
}

/// What comes back.
pub struct Return {
    pub id: u64,
    pub host: usize,
    pub reply: Result<Vec<u8>, String>,
}

/// The wires to the hosts and back.
pub struct Cluster {
    pub to_hosts: Vec<Sender<Call>>,
    pub from_hosts: Receiver<Return>,
}

impl Cluster {
    /// Starts a thread for each host.
    pub fn start(disks: Vec<Disk>, habits: &[Habit]) -> Self {
        let (returns, from_hosts) = channel();
        let mut to_hosts = Vec::new();
        for (host, disk) in disks.into_iter().enumerate() {
            let (to_host, calls) = channel();
            let returns = returns.clone();
            let habit = habits[host];
            thread::spawn(move || run_host(host, &disk, habit, calls, returns));
            to_hosts.push(to_host);
        }
        Self {
            to_hosts,
            from_hosts,
        }
    }
}

fn run_host(
    host: usize,
    disk: &Disk,
    habit: Habit,
    calls: Receiver<Call>,
    returns: Sender<Return>,
) {
    for (number, Call { id, request }) in calls.into_iter().enumerate() {
        if let Habit::Slow = habit {
            thread::sleep(Duration::from_secs(60));
        }
        let reply = match habit {
            Habit::DropsFirstRequest if number == 0 => Err("connection reset".to_owned()),
            _ => helper::serve(&request, disk).map_err(|error| error.to_string()),
        };
        if returns.send(Return { id, host, reply }).is_err() {
            break;
        }
    }
}
