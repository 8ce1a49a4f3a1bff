//! What the fuzz targets share. Buffers are sized exactly, for AddressSanitizer to watch.

mod inputs;

use std::fs::File;
use std::io::{Seek, Write};

use rustix::fs::{MemfdFlags, memfd_create};
use tracemend::{Query, RepairPlan};

pub use inputs::{AnyCode, Contents, are_distinct_shards, indices};

/// Outputs start out full of this, so that one that is not written is not right by luck.
pub const UNWRITTEN: u8 = 0xEE;

/// The response of a whole shard.
pub fn respond(query: &Query, shard: &[u8]) -> Vec<u8> {
    let mut response = vec![UNWRITTEN; query.response_len(shard.len())];
    query.respond(shard, &mut response).unwrap();
    response
}

/// Rebuilds a plan's shards both at once and as the responses arrive, and compares them with the stripe's.
pub fn assert_repairs(plan: &RepairPlan, stripe: &[impl AsRef<[u8]>]) {
    let shard = |index: usize| stripe[index].as_ref();
    let expected: Vec<&[u8]> = plan.lost().iter().map(|&lost| shard(lost)).collect();
    assert!(!expected.is_empty());
    let blank = vec![vec![UNWRITTEN; shard(0).len()]; expected.len()];

    let mut responses = Vec::new();
    for helper in plan.helpers() {
        responses.push(respond(helper.query(), shard(helper.shard())));
    }

    let mut at_once = blank.clone();
    plan.rebuild_all(&responses, &mut at_once).unwrap();
    assert_eq!(at_once, expected);

    let mut by_arrival = blank;
    let mut sum = plan.begin(&mut by_arrival).unwrap();
    for (helper, response) in plan.helpers().iter().zip(&responses).rev() {
        sum.add(helper.shard(), response).unwrap();
    }
    sum.finish().unwrap();
    assert_eq!(by_arrival, expected);
}

/// A file in memory, ready to be read from its start.
pub fn file_of(bytes: &[u8]) -> File {
    let mut file = File::from(memfd_create("input", MemfdFlags::empty()).unwrap());
    file.write_all(bytes).unwrap();
    file.rewind().unwrap();
    file
}
