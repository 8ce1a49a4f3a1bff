//! Several versions of one file: old shards, dates, and `encode --update`.

use serde_json::{Value, json};

use crate::support::{Scratch, noise, shard};

/// `f` as 2+4 on `a`, `b` and `c`. Then `c` was away while a newer `f` was encoded.
fn with_a_disk_that_missed_an_encode() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, 50_000));
    scratch.run("encode f -k 2 -m 4 -o a -o b -o c").exits(0);
    scratch.write("f", noise(2, 50_000));
    scratch.run("encode f -k 2 -m 4 -o a -o b --force").exits(0);
    scratch
}

fn states_in(report: &Value) -> Vec<&str> {
    let shards = report["shards"].as_array().unwrap();
    shards
        .iter()
        .map(|shard| shard["state"].as_str().unwrap())
        .collect()
}

#[test]
fn old_shards_are_neither_spread_nor_preferred_nor_missed() {
    let scratch = with_a_disk_that_missed_an_encode();
    let before = ["a", "b", "c"].map(|disk| scratch.snapshot(disk));
    scratch
        .run("repair a b c --force")
        .exits(0)
        .says("nothing to rebuild");
    assert!(["a", "b", "c"].map(|disk| scratch.snapshot(disk)) == before);
    scratch.assert_decodes("c b a");

    let report = scratch.run("verify a b c --json").exits(0).json();
    assert_eq!(report["files"].as_array().unwrap().len(), 1);
    assert_eq!(
        states_in(&report),
        [vec!["sound"; 6], vec!["old"; 2]].concat()
    );
}

#[test]
fn disks_that_are_found_as_subfolders_are_not_taken_for_snapshots() {
    let scratch = with_a_disk_that_missed_an_encode();
    scratch.shell("rm -r b").exits(0);
    scratch
        .run("repair -r .")
        .exits(0)
        .says("c/f.002.tm is old");
    assert_eq!(scratch.names("c").len(), 2);
}

#[test]
fn a_disk_with_old_shards_takes_new_ones() {
    let scratch = with_a_disk_that_missed_an_encode();
    scratch.run("verify a b c").exits(0).says("c is unused");
    scratch.run("repair a b c --spread").exits(0);
    for disk in ["a", "b", "c"] {
        scratch.assert_decodes(disk);
    }
}

#[test]
fn an_older_version_is_decoded_only_when_asked_for() {
    let scratch = with_a_disk_that_missed_an_encode();
    scratch.shell("rm b/* a/f.00[2-5].tm").exits(0);
    scratch
        .run("decode a b c -o out")
        .exits(1)
        .says("An older version");
    scratch.run("repair a b c").exits(1).says("too few shards");
    assert!(scratch.names("b").is_empty());

    scratch.run("decode c -o out").exits(0);
    assert!(scratch.read("out") == noise(1, 50_000));
}

#[test]
fn a_snapshot_is_a_file_of_its_own() {
    let scratch = Scratch::encoded(1000, 2, 2);
    scratch.shell("cp -r s monday").exits(0);
    let snapshot = scratch.snapshot("monday");
    scratch.write("f", "newer");
    scratch.run("encode f -k 2 -m 2 -o s --force").exits(0);

    scratch.remove("monday/f.001.tm");
    scratch
        .run("repair s monday")
        .exits(0)
        .says("2 files: 2 sound");
    assert!(scratch.snapshot("monday") == snapshot);
    scratch.assert_decodes("monday s");
}

#[test]
fn a_damaged_snapshot_of_several_disks_is_still_repaired() {
    for paths in ["-r .", "a b c snapshot/a snapshot/b snapshot/c"] {
        let scratch = Scratch::new();
        let encode = "encode f -k 4 -m 2 -o a -o b -o c --force";
        scratch.write("f", "older");
        scratch.run(encode).exits(0);
        scratch
            .shell("mkdir snapshot; cp -r a b c snapshot")
            .exits(0);
        scratch.write("f", "newer");
        scratch.run(encode).exits(0);

        scratch.remove("snapshot/b/f.001.tm");
        scratch
            .run(&format!("repair {paths}"))
            .exits(0)
            .says("snapshot/b/f.001.tm")
            .says("2 files: 2 sound");
    }
}

#[test]
fn a_disk_is_old_even_if_the_newer_version_went_onto_empty_ones() {
    let scratch = Scratch::new();
    scratch.write("f", "older");
    scratch.run("encode f -k 2 -m 4 -o a -o b -o c").exits(0);
    scratch.shell("rm a/* b/*; echo newer >f").exits(0);
    scratch.run("encode f -k 2 -m 4 -o a -o b").exits(0);

    scratch
        .run("repair a b c")
        .exits(0)
        .says("c/f.002.tm is old")
        .says("nothing to rebuild");
    scratch.assert_decodes("a b c");
}

#[test]
fn version_1_counts_as_older() {
    let scratch = Scratch::new();
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/shards-1");
    scratch
        .shell(&format!("cp -R '{golden}' a && chmod -R u+w a"))
        .exits(0);
    scratch.shell("mkdir b; mv a/sample.00[23].tm b").exits(0);
    let report = scratch.run("verify a b --json").exits(0).json();
    assert_eq!(report["files"][0]["encoded"], Value::Null);

    scratch.write("sample", "newer");
    scratch
        .run("encode sample -k 2 -m 2 -o a --update")
        .exits(0);
    let decoded = scratch.run("decode a b -o -").exits(0);
    assert_eq!(decoded.0.stdout, b"newer");
    scratch
        .run("verify a b")
        .exits(0)
        .says("b/sample.002.tm is old");
}

#[test]
fn verify_shows_when_each_file_was_modified() {
    let scratch = Scratch::new();
    scratch.shell("echo >a; echo >b").exits(0);
    scratch
        .shell("TZ=UTC touch -t 200102030405.06 a; TZ=UTC touch -t 196907202017.40 b")
        .exits(0);
    scratch.run("encode a b -k 1 -m 1 -o s").exits(0);
    scratch.run("verify s").exits(0).says(
        "s/a: vandermonde 1+1: all 2 shards are sound (modified 2001-02-03T04:05:06Z, encoded 20",
    );
    let report = scratch.run("verify s --json").json();
    assert_eq!(report["files"][1]["modified"], "1969-07-20T20:17:40Z");
}

#[test]
fn update_encodes_only_what_is_new_changed_or_damaged() {
    let scratch = Scratch::new();
    scratch
        .shell("for f in same edited damaged new; do echo $f >$f; done")
        .exits(0);
    scratch.shell("touch -t 202001010000 *").exits(0);
    scratch
        .run("encode same edited damaged -k 2 -m 1 -o s")
        .exits(0);
    let untouched = scratch.read("s/same.000.tm");
    scratch.write("edited", "EDITED\n");
    scratch.flip("s/damaged.002.tm", 65);

    let line = "encode same edited damaged new -k 2 -m 1 -o s --update --json";
    let report = scratch.run(line).exits(0).json();
    let unchanged = Value::from_iter((0..4).map(|file| report["files"][file]["unchanged"].clone()));
    assert_eq!(unchanged, json!([true, false, false, false]));
    assert!(scratch.read("s/same.000.tm") == untouched);
    scratch.run("verify s").exits(0).says("4 files: 4 sound");
    scratch
        .shell("$T decode s/edited.* -o - | cmp - edited")
        .exits(0);

    scratch
        .run("encode same -k 2 -m 2 -o s --update")
        .exits(0)
        .never_says("unchanged");
}

#[test]
fn update_does_not_trust_a_coarse_time_from_just_before_the_last_encode() {
    let scratch = Scratch::encoded(100, 1, 1);
    let header = scratch.read(shard(0));
    let mut generation = [0; 8];
    generation[..6].copy_from_slice(&header[14..20]);
    let second = u64::from_le_bytes(generation) / 1000;

    // The shards are made to say that `f` was last modified in the second in which it was encoded.
    for index in 0..2 {
        let mut bytes = scratch.read(shard(index));
        bytes[24..32].copy_from_slice(&(second * 1_000_000_000).to_le_bytes());
        let sum = twox_hash::XxHash3_64::oneshot(&bytes[..56]);
        bytes[56..64].copy_from_slice(&sum.to_le_bytes());
        let tail_start = bytes.len() - 64;
        bytes.copy_within(..64, tail_start);
        scratch.write(shard(index), bytes);
    }
    scratch.write("f", noise(2, 100));
    let source = std::fs::File::open(scratch.path("f")).unwrap();
    source
        .set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(second))
        .unwrap();

    scratch.run("verify s").exits(0);
    scratch.run("encode f -k 1 -m 1 -o s --update").exits(0);
    scratch.assert_decodes("s");
}
