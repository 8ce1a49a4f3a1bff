//! `encode`, `decode`, `verify` and `repair` on our own shard files.

use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use tracemend::Family;
use twox_hash::XxHash3_64;

use crate::support::{BLOCK_LEN, CHECKSUM_LEN, HEADER_LEN, Scratch, block, noise, shard};

/// Where a header holds the version of the format.
const VERSION_AT: usize = 8;

/// Where a header holds the identity of its encoding, which seeds the checksums of blocks.
const ID_AT: Range<usize> = 32..40;

/// Where a header holds the checksum of all that comes before.
const HEADER_CHECKSUM_AT: Range<usize> = HEADER_LEN - CHECKSUM_LEN..HEADER_LEN;

#[test]
fn any_length_survives_the_loss_of_m_files() {
    const STRIPE_LEN: usize = 4 * BLOCK_LEN;
    let lengths = [
        0,
        1,
        7,
        STRIPE_LEN - 1,
        STRIPE_LEN,
        STRIPE_LEN + 1,
        21 * STRIPE_LEN,
        7_000_003,
    ];
    let names: Vec<PathBuf> = (0..6)
        .map(|index| format!("f.{index:03}.tm").into())
        .collect();

    for len in lengths {
        let scratch = Scratch::encoded(len, 4, 2);
        let whole = scratch.snapshot("s");
        assert_eq!(scratch.names("s"), names);
        scratch
            .run("verify s")
            .exits(0)
            .says("all 6 shards are sound");

        scratch.remove(shard(1));
        scratch.remove(shard(4));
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
    for family in Family::ALL {
        // The case of a family's name does not matter.
        assert_survives_losing_m_shards(&family.name().to_uppercase(), 5, 3);
    }
    for (k, m) in [(1, 0), (1, 3), (200, 56), (1, 255)] {
        assert_survives_losing_m_shards("zfec", k, m);
    }
}

fn assert_survives_losing_m_shards(family: &str, k: usize, m: usize) {
    let scratch = Scratch::new();
    scratch.write("f", noise(3, 100_000));
    let encode = format!("encode f --code {family} -k {k} -m {m} -o s");
    scratch.run(&encode).exits(0);
    let whole = scratch.snapshot("s");

    for index in 0..m {
        scratch.remove(shard(index));
    }
    scratch.assert_decodes("s");
    scratch.run("repair s").exits(0);
    assert!(scratch.snapshot("s") == whole, "{family} {k}+{m}");
}

#[test]
fn pipes_work_at_both_ends() {
    let scratch = Scratch::new();
    scratch.write("f", noise(4, 3_000_001));
    scratch
        .shell("cat f | $T encode - -k 3 -m 2 -o deep/er")
        .exits(0);
    scratch.shell("$T decode deep/er -o - | cmp - f").exits(0);
}

#[test]
fn any_k_files_do_under_any_names() {
    let scratch = Scratch::encoded(200_000, 3, 3);
    let originals: Vec<_> = (0..6).map(|index| scratch.read(shard(index))).collect();
    scratch.rename(shard(5), "a");
    scratch.rename(shard(1), "b");
    scratch.rename(shard(3), "c");
    scratch.assert_decodes("c a b");

    // A file that is listed twice counts once.
    scratch
        .run("decode a b a -o out")
        .exits(1)
        .says("found 2 of the 6, and need 3");

    // Listed paths that do not exist get the missing shards, in order.
    scratch
        .run("repair b zero a two c")
        .exits(0)
        .says("neither found nor rebuilt: 4");
    assert!(scratch.read("zero") == originals[0]);
    assert!(scratch.read("two") == originals[2]);

    // With no such path, the command makes up names.
    scratch.run("repair a b c").exits(0);
    assert!(scratch.read("shard.004.tm") == originals[4]);
}

#[test]
fn a_shard_under_the_name_of_a_missing_one_is_kept() {
    let scratch = Scratch::encoded(50_000, 2, 2);
    let misnamed = scratch.read(shard(3));
    scratch.rename(shard(3), shard(1));

    scratch.run("repair s --force").exits(0);
    assert!(scratch.read(shard(1)) == misnamed);
    scratch.run("verify s").exits(0);
}

#[test]
fn shards_that_were_not_listed_are_not_rebuilt() {
    let scratch = Scratch::encoded(50_000, 2, 2);
    let whole = scratch.snapshot("s");
    scratch.remove(shard(2));
    scratch.flip(shard(3), 100);

    let repair = scratch.run("repair --json s/f.000.tm s/f.001.tm");
    let report = repair.exits(0).json();
    assert_eq!(report["rebuilt"].as_array().unwrap().len(), 2);
    assert!(scratch.snapshot("s") == whole);
}

#[test]
fn damage_in_every_file_is_mended() {
    let scratch = Scratch::encoded(100 * 4 * BLOCK_LEN - 5, 4, 2);
    let whole = scratch.snapshot("s");
    let shard_len = scratch.read(shard(0)).len() as u64;
    let in_first_header = 20;
    let in_second_header = shard_len - 3;

    for index in 0..6 {
        // Each of the first three stripes loses two blocks.
        let shared_stripe = index as u64 / 2;
        scratch.flip(shard(index), block(shared_stripe));
        // Six later stripes each lose the checksum of one.
        let own_stripe = 90 - index as u64;
        scratch.flip(shard(index), block(own_stripe) + BLOCK_LEN as u64);
        scratch.flip(shard(index), in_first_header);
    }
    // Shard 5 keeps its second header, by which the encoding is known.
    for index in 0..5 {
        scratch.flip(shard(index), in_second_header);
    }

    let report = scratch.run("verify s --json").exits(1).json();
    assert_eq!(report["sound"], false);
    assert_eq!(report["recoverable"], true);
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
    assert!(scratch.read(shard(0)) == whole);
    assert!(scratch.read("s/copy") == whole);
}

#[test]
fn truncated_and_wrecked_files_are_named_and_replaced() {
    let scratch = Scratch::encoded(300_000, 3, 5);
    let whole = scratch.snapshot("s");

    scratch.truncate(shard(0), 40_000);
    scratch.truncate(shard(1), 0);
    // This is less than a header.
    scratch.truncate(shard(2), 30);
    let shard_len = scratch.read(shard(3)).len();
    scratch.write(shard(3), noise(9, shard_len));
    let mut too_long = scratch.read(shard(4));
    too_long.extend_from_slice(b"more");
    scratch.write(shard(4), too_long);

    scratch
        .run("verify s")
        .exits(1)
        .says("shard 0 (s/f.000.tm) is truncated")
        .says("s/f.001.tm is truncated")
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

    let intruders = [
        (scratch.read("t/g.002.tm"), "s/f.002.tm is foreign"),
        (b"somebody's notes".to_vec(), "is unrecognised"),
    ];
    for (intruder, finding) in intruders {
        scratch.write(shard(2), &intruder);
        scratch.run("verify s").exits(1).says(finding);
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

    let with_checksum = |number| block(number) as usize..block(number + 1) as usize;
    let read_block = |path, number| scratch.read(path)[with_checksum(number)].to_vec();
    let of_another_file = read_block("t/g.000.tm", 1);
    let of_another_shard = read_block("s/f.001.tm", 1);
    let of_another_stripe = read_block("s/f.000.tm", 2);

    for stray in [of_another_file, of_another_shard, of_another_stripe] {
        let mut bytes = scratch.read(shard(0));
        bytes[with_checksum(1)].copy_from_slice(&stray);
        scratch.write(shard(0), bytes);

        scratch.run("verify s").exits(1).says("1 of its 7 blocks");
        scratch.assert_decodes("s");
    }
}

#[test]
fn a_wrong_block_with_a_right_checksum_is_caught() {
    // Each shard has a single block, of this length.
    const LEN: usize = 1000;
    let scratch = Scratch::encoded(2 * LEN, 2, 3);
    let whole = scratch.snapshot("s");

    let mut bytes = scratch.read(shard(0));
    let id = u64::from_le_bytes(bytes[ID_AT].try_into().unwrap());
    let (data, rest) = bytes[HEADER_LEN..].split_at_mut(LEN);
    data[6] ^= 1;
    let checksum = XxHash3_64::oneshot_with_seed(id, data);
    rest[..CHECKSUM_LEN].copy_from_slice(&checksum.to_le_bytes());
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
    let mut header = scratch.read(shard(0));
    header.truncate(HEADER_LEN);
    header[VERSION_AT] = 3;
    let checksum = XxHash3_64::oneshot(&header[..HEADER_CHECKSUM_AT.start]);
    header[HEADER_CHECKSUM_AT].copy_from_slice(&checksum.to_le_bytes());
    scratch.write(shard(0), header.repeat(2));

    scratch.run("repair s").exits(1).says("newer release");
}

#[test]
fn names_are_just_names() {
    // At 254 bytes, this leaves no room for the suffix of a shard.
    let long = "é".repeat(127);
    let names = [
        &b"a b"[..],
        b"it's \"q\" $(x)",
        b"host:name",
        b"caf\xe9\xff",
        b"-n\nx",
        b".hidden",
        long.as_bytes(),
    ];
    for name in names {
        assert_every_verb_takes(name);
    }
}

/// Uses `name` for a file, and its start in the name of the folder of shards.
fn assert_every_verb_takes(name: &[u8]) {
    let scratch = Scratch::new();
    let file = Path::new(".").join(OsStr::from_bytes(name));
    let mut folder = OsString::from("./d");
    folder.push(OsStr::from_bytes(&name[..name.len().min(100)]));
    let run = |line: &str| {
        let arguments = line.split(' ').map(|word| match word {
            "FILE" => file.as_os_str(),
            "DIR" => folder.as_os_str(),
            word => OsStr::new(word),
        });
        scratch.run_with(arguments)
    };

    scratch.write(&file, b"x");
    run("encode FILE -k 2 -m 1 -o DIR --json").exits(0).json();
    let whole = scratch.snapshot(&folder);

    let first_shard = Path::new(&folder).join(&scratch.names(&folder)[0]);
    scratch.remove(first_shard);
    scratch.remove(&file);
    run("verify DIR --json").exits(1).json();
    run("decode DIR -o FILE").exits(0);
    run("repair DIR").exits(0);
    assert_eq!(scratch.read(&file), b"x");
    assert!(scratch.snapshot(&folder) == whole);
}
