//! Files of which a part is beyond repair.

use serde_json::json;

use crate::support::{Scratch, block, shard};

const BLOCK_LEN: usize = 16384;

/// As 4+2, this is 80 whole stripes and a short one.
const FILE_LEN: usize = 80 * 4 * BLOCK_LEN + 5;

#[test]
fn repair_mends_all_but_the_lost_stripe() {
    let scratch = Scratch::encoded(FILE_LEN, 4, 2);
    let whole = scratch.snapshot("s");

    // Once shard 2 is gone, stripe 3 is one block short.
    scratch.flip(shard(0), block(3) + 7);
    scratch.flip(shard(1), block(3) + 7);
    let with_lost_stripe = scratch.snapshot("s");
    scratch.remove(shard(2));

    // This damage can be mended.
    scratch.flip(shard(1), block(70));
    scratch.flip(shard(5), block(60));

    let report = scratch.run("repair s --json").exits(1).json();
    assert_eq!(report["rebuilt"], json!([{ "shard": 5, "path": shard(5) }]));
    assert_eq!(
        report["improved"],
        json!([{ "shard": 1, "path": shard(1) }, { "shard": 2, "path": shard(2) }])
    );
    assert_eq!(report["recoverable"], false);
    assert_eq!(report["remaining"].as_array().unwrap().len(), 3);
    let mended = scratch.snapshot("s");
    assert!(mended[..2] == with_lost_stripe[..2]);
    assert!(mended[3..] == whole[3..]);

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
    let scratch = Scratch::encoded(FILE_LEN, 4, 2);
    let mut expected = scratch.read("f");
    scratch.run("decode s -o whole --salvage").exits(0);
    assert!(scratch.read("whole") == expected);

    // Stripe 3 loses the file's blocks 13 and 14.
    for index in [1, 2, 5] {
        scratch.flip(shard(index), block(3));
    }
    expected[13 * BLOCK_LEN..15 * BLOCK_LEN].fill(0);
    // The short stripe has two bytes a shard. Shard 2 has the file's last, and shard 3 only padding.
    for index in [2, 3, 4] {
        scratch.flip(shard(index), block(80));
    }
    expected[FILE_LEN - 1] = 0;

    scratch.run("decode s -o out").exits(1).says("--salvage");
    let to_file = scratch.run("decode s -o out --salvage --json").exits(1);
    let report = to_file.json();
    let lost = json!([
        { "start": 13 * BLOCK_LEN, "end": 15 * BLOCK_LEN },
        { "start": FILE_LEN - 1, "end": FILE_LEN },
    ]);
    assert_eq!(report["lost"], lost);
    assert_eq!(report["lost_bytes"], 2 * BLOCK_LEN + 1);
    assert!(scratch.read("out") == expected);

    let to_pipe = scratch.run("decode s -o - --salvage").exits(1);
    assert!(to_pipe.0.stdout == expected);
}

#[test]
fn salvage_takes_what_fewer_than_k_shards_hold() {
    let scratch = Scratch::encoded(300, 3, 1);
    scratch
        .run("decode s/f.001.tm s/f.003.tm -o out --salvage")
        .exits(1)
        .says("lost 100 bytes at byte 200");

    let mut expected = scratch.read("f");
    expected[..100].fill(0);
    expected[200..].fill(0);
    assert!(scratch.read("out") == expected);
}
