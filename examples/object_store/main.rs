//! A small object store refills a disk, with threads as hosts and channels as the network.
//!
//! Host 0 has a new, empty disk. Meanwhile one host is very slow, another drops requests, and a few
//! objects have rotten or missing shards. `store` is the storage system as it might be without
//! tracemend. `helper` is the one call that its hosts gain, and `refill` is what drives the repair.
//!
//! ```text
//! cargo run --release --example object_store
//! ```

mod helper;
mod refill;
mod store;

use std::error::Error;

use refill::Refill;
use store::{Cluster, Disk, Habit, Object};
use tracemend::{Codec, Family};

const OBJECTS: usize = 4000;
const REFILLED_HOST: usize = 0;

fn main() -> Result<(), Box<dyn Error>> {
    let codec = Codec::new(Family::Vandermonde, 10, 4)?;
    let mut disks = vec![Disk::new(); store::HOSTS];
    let mut catalogue = Vec::new();
    for number in 0..OBJECTS {
        let key = format!("photos/{number}");
        let len = 10_000 + number * 7919 % 70_000;
        let bytes: Vec<u8> = (0..251).cycle().skip(number % 251).take(len).collect();
        catalogue.push(store::put(&codec, &mut disks, key, &bytes)?);
    }

    let dead_disk = std::mem::take(&mut disks[REFILLED_HOST]);
    spoil(&mut disks, &catalogue);
    let mut habits = [Habit::Sound; store::HOSTS];
    habits[3] = Habit::Slow;
    habits[8] = Habit::DropsFirstRequest;
    let cluster = Cluster::start(disks, &habits);

    let mut refill = Refill::new(&codec, &cluster, REFILLED_HOST);
    refill.run(&catalogue)?;

    println!("objects refilled  {} of {OBJECTS}", refill.disk.len());
    for finding in &refill.findings {
        println!("{finding}");
    }
    println!("requests          {}", refill.requests);
    println!("moved             {} MiB", refill.bytes_moved >> 20);
    println!("whole shards      {} MiB", refill.whole_shard_bytes >> 20);

    // Only an example knows what the disk held.
    assert_eq!(refill.disk.len(), OBJECTS - 1);
    for (key, shard) in &refill.disk {
        assert!(*shard == dead_disk[key], "{key} is wrong");
    }
    Ok(())
}

/// One object gets a rotten shard, one loses a shard, and one loses too many.
fn spoil(disks: &mut [Disk], catalogue: &[Object]) {
    if let Some(shard) = disks[5].get_mut(&catalogue[1234].key) {
        shard[99] ^= 1;
    }
    disks[6].remove(&catalogue[2345].key);
    for disk in &mut disks[9..] {
        disk.remove(&catalogue[3456].key);
    }
}
