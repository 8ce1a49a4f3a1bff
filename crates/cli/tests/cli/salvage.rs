//! Files of which a part is beyond repair.

use serde_json::json;

use crate::support::{Scratch, block, shard};

const BLOCK: usize = 16384;

#[test]
fn repair_mends_all_but_the_lost_stripe() {
    let scratch = Scratch::encoded(4 * BLOCK * 80 + 5, 4, 2);
    let whole = scratch.snapshot("s");
    for index in [0, 1] {
        scratch.flip(shard(index), block(3) + 7);
    }
    let only_lost = scratch.snapshot("s");
    scratch.flip(shard(1), block(70));
    scratch.flip(shard(5), block(60));
    scratch.remove(shard(2));

    let report = scratch.run("repair s --json").exits(1).json();
    assert_eq!(report["rebuilt"], json!([{ "shard": 5, "path": shard(5) }]));
    assert_eq!(
        report["improved"],
        json!([{ "shard": 1, "path": shard(1) }, { "shard": 2, "path": shard(2) }])
    );
    assert!(report["recoverable"] == false && report["remaining"].as_array().unwrap().len() == 3);
    let mended = scratch.snapshot("s");
    assert!(mended[..2] == only_lost[..2] && mended[3..] == whole[3..]);
    scratch
        .run("verify s")
        .exits(1)
        .says("shard 2 (s/f.002.tm) is damaged: 1 of its 81 blocks");
    scratch
        .run("repair s")
        .exits(1)
        .says("remaining: shard 0")
        .never_says("mended");

    // One good block more, and the rest follows.
    scratch.flip(shard(0), block(3) + 7);
    scratch.run("repair s").exits(0);
    assert!(scratch.snapshot("s") == whole);
}

#[test]
fn salvage_writes_zeros_for_just_the_lost_blocks() {
    let len = 4 * BLOCK * 80 + 5;
    let scratch = Scratch::encoded(len, 4, 2);
    scratch.run("decode s -o whole --salvage").exits(0);
    for (index, number) in [(1, 3), (2, 3), (5, 3), (2, 80), (3, 80), (4, 80)] {
        scratch.flip(shard(index), block(number));
    }
    scratch.run("decode s -o out").exits(1).says("--salvage");
    let report = scratch
        .run("decode s -o out --salvage --json")
        .exits(1)
        .json();
    assert_eq!(
        report["lost"],
        json!([{ "start": 13 * BLOCK, "end": 15 * BLOCK }, { "start": len - 1, "end": len }])
    );
    let mut expected = scratch.read("whole");
    assert!(expected == scratch.read("f"));
    expected[13 * BLOCK..15 * BLOCK].fill(0);
    expected[len - 1] = 0;
    assert!(scratch.read("out") == expected && report["lost_bytes"] == 2 * BLOCK + 1);
    assert!(scratch.run("decode s -o - --salvage").exits(1).0.stdout == expected);
}

#[test]
fn salvage_takes_what_fewer_than_k_shards_hold() {
    let scratch = Scratch::encoded(300, 3, 1);
    scratch
        .run("decode s/f.001.tm s/f.003.tm -o out --salvage")
        .exits(1)
        .says("lost 100 bytes at byte 200");
    assert!(scratch.read("out") == [&[0; 100], &scratch.read("f")[100..200], &[0; 100]].concat());
}
