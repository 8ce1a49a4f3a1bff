//! `encode`, `decode`, `verify` and `repair` on our own shard files.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use tracemend::Family;

use crate::support::{Scratch, block, noise, shard};

#[test]
fn any_length_survives_the_loss_of_m_files() {
    for len in [
        0,
        1,
        7,
        4 * 16384 - 1,
        4 * 16384,
        4 * 16384 + 1,
        21 * 4 * 16384,
        7_000_003,
    ] {
        let scratch = Scratch::encoded(len, 4, 2);
        let whole = scratch.snapshot("s");
        assert_eq!(
            scratch.names("s"),
            (0..6)
                .map(|index| PathBuf::from(&shard(index)[2..]))
                .collect::<Vec<_>>()
        );
        scratch
            .run("verify s")
            .exits(0)
            .says("all 6 shards are sound");
        for index in [1, 4] {
            scratch.remove(shard(index));
        }
        scratch
            .run("verify s")
            .exits(1)
            .says("shard 1 is missing")
            .says("can be recovered");
        scratch.assert_decodes("s");
        scratch.run("repair s").exits(0);
        assert!(scratch.snapshot("s") == whole, "{len} bytes");
        scratch.run("repair s").exits(0).says("nothing to rebuild");
    }
}

#[test]
fn every_family_and_the_extreme_shapes_work() {
    let families = Family::ALL
        .iter()
        .map(|family| (family.name().to_uppercase(), 5, 3));
    for (family, k, m) in
        families.chain([(1, 0), (1, 3), (200, 56), (1, 255)].map(|(k, m)| ("zfec".into(), k, m)))
    {
        let scratch = Scratch::new();
        scratch.write("f", noise(3, 100_000));
        scratch
            .run(&format!("encode f --code {family} -k {k} -m {m} -o s"))
            .exits(0);
        let whole = scratch.snapshot("s");
        for index in 0..m {
            scratch.remove(shard(index));
        }
        scratch.assert_decodes("s");
        scratch.run("repair s").exits(0);
        assert!(scratch.snapshot("s") == whole);
    }
}

#[test]
fn pipes_work_at_both_ends() {
    let scratch = Scratch::new();
    scratch.write("f", noise(4, 3_000_001));
    scratch
        .shell("cat f | $T encode - -k 3 -m 2 -o deep/er && $T decode deep/er -o - | cmp - f")
        .exits(0);
}

#[test]
fn any_k_files_do_under_any_names() {
    let scratch = Scratch::encoded(200_000, 3, 3);
    let whole = scratch.snapshot("s");
    for (index, name) in [(5, "a"), (1, "b"), (3, "c")] {
        scratch.rename(shard(index), name);
    }
    scratch.assert_decodes("c a b");
    scratch
        .run("decode a b a -o out")
        .exits(1)
        .says("found 2 of the 6, and need 3");
    scratch
        .run("repair b zero a two c")
        .exits(0)
        .says("neither found nor rebuilt: 4");
    assert!(scratch.read("zero") == whole[0].1 && scratch.read("two") == whole[2].1);
    scratch.run("repair a b c").exits(0);
    assert!(scratch.read("shard.004.tm") == whole[4].1);
}

#[test]
fn a_shard_under_the_name_of_a_missing_one_is_kept() {
    let scratch = Scratch::encoded(50_000, 2, 2);
    let whole = scratch.snapshot("s");
    scratch.rename(shard(3), shard(1));
    scratch.run("repair s --force").exits(0);
    assert!(scratch.read(shard(1)) == whole[3].1);
    scratch.run("verify s").exits(0);
}

#[test]
fn shards_that_were_not_listed_are_not_rebuilt() {
    let scratch = Scratch::encoded(50_000, 2, 2);
    let whole = scratch.snapshot("s");
    scratch.remove(shard(2));
    scratch.flip(shard(3), 100);
    let rebuilt = scratch
        .run("repair --json s/f.000.tm s/f.001.tm")
        .exits(0)
        .json();
    assert_eq!(rebuilt["rebuilt"].as_array().unwrap().len(), 2);
    assert!(scratch.snapshot("s") == whole);
}

#[test]
fn damage_in_every_file_is_mended() {
    let scratch = Scratch::encoded(4 * 16384 * 100 - 5, 4, 2);
    let whole = scratch.snapshot("s");
    for index in 0..6 {
        // Both headers, and blocks such that some stripes lose two.
        let places = [
            20,
            block(index as u64 / 2),
            block(90 - index as u64) + 16384,
            whole[0].1.len() as u64 - 3,
        ];
        // One shard keeps its second header, by which the encoding is known.
        let count = if index == 5 { 3 } else { 4 };
        for &offset in &places[..count] {
            scratch.flip(shard(index), offset);
        }
    }
    let report = scratch.run("verify s --json").exits(1).json();
    assert_eq!(
        (&report["sound"], &report["recoverable"]),
        (&false.into(), &true.into())
    );
    assert_eq!(
        report["shards"][2]["detail"],
        "2 of its 100 blocks failed the checksum"
    );
    scratch.assert_decodes("s");
    scratch.run("repair s").exits(0);
    assert!(scratch.snapshot("s") == whole);
}

#[test]
fn a_stripe_with_too_few_good_blocks_writes_nothing() {
    let scratch = Scratch::encoded(500_000, 4, 2);
    for index in [0, 3, 5] {
        scratch.flip(shard(index), block(2) + 9);
    }
    let damaged = scratch.snapshot("s");
    scratch.run("verify s").exits(1).says("beyond repair");
    scratch
        .run("decode s -o out")
        .exits(1)
        .says("the stripe at byte 131072 of the file has 3 good blocks");
    scratch.run("repair s").exits(1);
    assert!(scratch.snapshot("s") == damaged);
    assert_eq!(scratch.names("."), ["f", "s"].map(PathBuf::from));
}

#[test]
fn copies_of_a_shard_fill_each_other_s_gaps() {
    let scratch = Scratch::encoded(100_000, 1, 0);
    let whole = scratch.read(shard(0));
    scratch.write("s/copy", &whole);
    scratch.flip(shard(0), block(1));
    scratch.flip("s/copy", block(4));
    scratch.assert_decodes("s");
    scratch.run("repair s").exits(0);
    assert!(scratch.read(shard(0)) == whole && scratch.read("s/copy") == whole);
}

#[test]
fn truncated_and_wrecked_files_are_named_and_replaced() {
    let scratch = Scratch::encoded(300_000, 3, 5);
    let whole = scratch.snapshot("s");
    for (index, len) in [(0, 40_000), (1, 0), (2, 30)] {
        scratch.truncate(shard(index), len);
    }
    scratch.write(shard(3), noise(9, whole[3].1.len()));
    scratch.write(shard(4), [&whole[4].1[..], b"more"].concat());
    let report = scratch
        .run("verify s")
        .exits(1)
        .says("shard 0 (s/f.000.tm) is truncated")
        .says("s/f.001.tm is truncated");
    report
        .says("s/f.003.tm is unrecognised")
        .says("4 bytes too many");
    scratch.run("repair s").exits(0);
    assert!(scratch.snapshot("s") == whole);
}

#[test]
fn other_encodings_are_named_and_left_alone() {
    let scratch = Scratch::encoded(100_000, 4, 2);
    let whole = scratch.snapshot("s");
    scratch.write("g", noise(5, 100_000));
    scratch.run("encode g -k 4 -m 2 -o t").exits(0);
    scratch
        .run("decode s t -o out")
        .exits(1)
        .says("shards of different encodings");

    for intruder in [scratch.read("t/g.002.tm"), b"somebody's notes".to_vec()] {
        scratch.write(shard(2), &intruder);
        scratch
            .run("verify s")
            .exits(1)
            .says(if intruder.len() > 100 {
                "s/f.002.tm is foreign"
            } else {
                "is unrecognised"
            });
        scratch.assert_decodes("s");
        scratch.run("repair s").exits(1).says("--force");
        assert!(scratch.read(shard(2)) == intruder);
        scratch.run("repair s --force").exits(0);
        assert!(scratch.snapshot("s") == whole);
    }
}

#[test]
fn blocks_from_elsewhere_fail_their_checksums() {
    let scratch = Scratch::encoded(200_000, 2, 3);
    scratch.write("g", noise(5, 200_000));
    scratch.run("encode g -k 2 -m 3 -o t").exits(0);
    let stored = |number| block(number) as usize..block(number + 1) as usize;
    for (from, number) in [("t/g.000.tm", 1), ("s/f.001.tm", 1), ("s/f.000.tm", 2)] {
        let mut bytes = scratch.read(shard(0));
        bytes[stored(1)].copy_from_slice(&scratch.read(from)[stored(number)]);
        scratch.write(shard(0), bytes);
        scratch.run("verify s").exits(1).says("1 of its 7 blocks");
        scratch.assert_decodes("s");
    }
}

#[test]
fn a_wrong_block_with_a_right_checksum_is_caught() {
    let scratch = Scratch::encoded(2000, 2, 3);
    let (whole, mut bytes) = (scratch.snapshot("s"), scratch.read(shard(0)));
    bytes[70] ^= 1;
    let id = u64::from_le_bytes(bytes[32..40].try_into().unwrap());
    let sum = twox_hash::XxHash3_64::oneshot_with_seed(id, &bytes[64..1064]);
    bytes[1064..1072].copy_from_slice(&sum.to_le_bytes());
    scratch.write(shard(0), bytes);
    scratch
        .run("decode s -o out")
        .exits(1)
        .says("fails its checksum");
    scratch
        .run("verify s")
        .exits(1)
        .says("shard 0 (s/f.000.tm) is damaged: its checksums pass");
    scratch.run("repair s").exits(0);
    assert!(scratch.snapshot("s") == whole);
}

#[test]
fn a_newer_format_is_never_taken_for_damage() {
    let scratch = Scratch::encoded(10, 1, 0);
    let mut bytes = scratch.read(shard(0));
    bytes[8] = 3;
    let sum = twox_hash::XxHash3_64::oneshot(&bytes[..56]);
    bytes[56..64].copy_from_slice(&sum.to_le_bytes());
    scratch.write(shard(0), [&bytes[..64], &bytes[..64]].concat());
    scratch.run("repair s").exits(1).says("newer release");
}

#[test]
fn names_are_just_names() {
    let long = "é".repeat(127);
    for name in [
        &b"a b"[..],
        b"it's \"q\" $(x)",
        b"host:name",
        b"caf\xe9\xff",
        b"-n\nx",
        b".hidden",
        long.as_bytes(),
    ] {
        let (scratch, name) = (Scratch::new(), OsStr::from_bytes(name));
        let file = PathBuf::from(".").join(name);
        let folder = OsString::from_iter([
            OsStr::new("./d"),
            OsStr::from_bytes(&name.as_bytes()[..name.len().min(100)]),
        ]);
        let run = |line: &str| {
            let word = |word| match word {
                "FILE" => file.as_os_str(),
                "DIR" => &folder,
                word => OsStr::new(word),
            };
            scratch.run_with(line.split(' ').map(word))
        };
        scratch.write(&file, b"x");
        run("encode FILE -k 2 -m 1 -o DIR --json").exits(0).json();
        let whole = scratch.snapshot(&folder);
        scratch.remove(PathBuf::from(&folder).join(&whole[0].0));
        scratch.remove(&file);
        run("verify DIR --json").exits(1).json();
        run("decode DIR -o FILE").exits(0);
        run("repair DIR").exits(0);
        assert!(scratch.read(&file) == b"x" && scratch.snapshot(&folder) == whole);
    }
}
