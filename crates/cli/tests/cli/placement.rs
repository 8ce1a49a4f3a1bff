//! Where `repair` puts shards among many folders, `--spread`, and `--dry-run`.

use serde_json::json;
use tracemend::Family;

use crate::support::{Scratch, noise};

const DISKS: [&str; 6] = ["d0", "d1", "d2", "d3", "d4", "d5"];
const TO_ALL_DISKS: &str = "-o d0 -o d1 -o d2 -o d3 -o d4 -o d5";

fn counts(scratch: &Scratch) -> [usize; 6] {
    DISKS.map(|disk| scratch.names(disk).len())
}

/// 4+2 on six disks, of which two died and were replaced only after a repair.
fn with_two_new_disks() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, 100_000));
    scratch
        .run(&format!("encode f -k 4 -m 2 {TO_ALL_DISKS}"))
        .exits(0);
    scratch
        .shell("rm -r d3 d4; $T repair d?; mkdir d3 d4")
        .exits(0);
    scratch
}

#[test]
fn unused_disks_are_named_and_spread_fills_them() {
    let scratch = with_two_new_disks();
    for command in ["verify", "repair"] {
        scratch
            .shell(&format!("$T {command} d?"))
            .exits(0)
            .says("d3 is unused");
    }
    assert_eq!(counts(&scratch)[3..5], [0, 0]);

    let report = scratch
        .shell("$T repair d? --spread --json")
        .exits(0)
        .json();
    assert_eq!(report["moved"].as_array().unwrap().len(), 2);
    assert_eq!(report["warnings"], json!([]));
    assert_eq!(counts(&scratch), [1; 6]);
    scratch.assert_decodes("d2 d3 d4 d5");
    scratch
        .shell("$T repair d? --spread")
        .exits(0)
        .says("nothing to rebuild");
}

#[test]
fn spread_takes_files_out_of_their_one_folder() {
    let scratch = Scratch::new();
    scratch
        .shell("mkdir d2 d3 d4 d5; echo a >a; echo b >b")
        .exits(0);
    scratch.run("encode a -k 4 -m 2 -o d0").exits(0);
    scratch.run("encode b -k 4 -m 2 -o d1").exits(0);
    scratch.shell("$T repair d? --spread").exits(0);
    assert_eq!(counts(&scratch), [2; 6]);
    scratch.shell("$T verify d?").exits(0).never_says("warning");
}

#[test]
fn spread_moves_what_it_has_just_mended_and_fails_if_it_cannot_move() {
    let scratch = Scratch::encoded(100_000, 2, 2);
    scratch.flip("s/f.000.tm", 100);
    scratch.flip("s/f.001.tm", 100);
    scratch.shell("mkdir b c d").exits(0);
    scratch.run("repair s b c d --spread").exits(0);
    assert_eq!(scratch.names("s").len(), 1);

    scratch
        .shell_as_user("mv d/* s; chmod 500 d; $T repair s b c d --spread")
        .exits(1)
        .says("could not be moved");
}

#[test]
fn a_dry_run_changes_nothing_and_foretells_the_run() {
    let scratch = with_two_new_disks();
    scratch.flip("d2/f.002.tm", 100);
    scratch.remove("d5/f.005.tm");
    let before = DISKS.map(|disk| scratch.snapshot(disk));

    scratch
        .shell("$T repair d? --spread -n")
        .exits(0)
        .says("would rebuild shard 2 as d2/f.002.tm");
    let rehearsal = scratch
        .shell("$T repair d? --spread --dry-run --json")
        .exits(0)
        .json();
    assert!(DISKS.map(|disk| scratch.snapshot(disk)) == before);
    assert_eq!(rehearsal["sound"], false);
    assert_eq!(rehearsal["rebuilt"], json!([]));

    let report = scratch
        .shell("$T repair d? --spread --json")
        .exits(0)
        .json();
    let mut done = Vec::new();
    for (field, action) in [("rebuilt", "rebuild"), ("moved", "move")] {
        for mut entry in report[field].as_array().unwrap().clone() {
            entry["action"] = json!(action);
            done.push(entry);
        }
    }
    assert_eq!(done.len(), 4);
    assert_eq!(rehearsal["planned"], json!(done));
}

#[test]
fn a_dry_run_of_raw_shards() {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 2, 3, 1000);
    let line = "repair --raw -k 2 -m 3 r0 r1 r2 r3 r4 --dry-run";
    scratch.remove("r1");
    scratch
        .run(line)
        .exits(0)
        .says("would rebuild shard 1 as r1");
    assert!(!scratch.path("r1").exists());
    scratch.shell("rm r2 r3 r4").exits(0);
    scratch.run(line).exits(1).never_says("would");
}

#[test]
fn a_shard_stays_out_of_other_files_folders() {
    let scratch = Scratch::new();
    scratch
        .shell("for f in a b c; do echo $f >$f; $T encode $f -k 2 -m 1 -o s/$f; done")
        .exits(0);
    scratch.shell("mkdir s/empty; rm s/b/b.001.tm").exits(0);
    scratch
        .shell("$T repair s/*")
        .exits(0)
        .says("as s/b/b.001.tm")
        .never_says("warning");
}

#[test]
fn each_set_of_disks_keeps_its_own_files() {
    // The two files have one name, and the folders tell them apart by name or by parent.
    let layouts = [["d?/mon", "d?/tue"], ["mon/d?", "tue/d?"]];
    for [monday, tuesday] in layouts {
        let scratch = Scratch::new();
        let mut listed = String::new();
        for (seed, pattern) in (1..).zip([monday, tuesday]) {
            let folders = ["0", "1", "2"].map(|disk| pattern.replace('?', disk));
            scratch.write("f", noise(seed, 1000));
            scratch
                .run(&format!("encode f -k 2 -m 1 -o {}", folders.join(" -o ")))
                .exits(0);
            listed = format!("{} {listed}", folders.join(" "));
        }
        let emptied = [monday, tuesday].map(|pattern| pattern.replace('?', "1"));
        let before = emptied.clone().map(|folder| scratch.snapshot(folder));
        scratch
            .shell(&format!(
                "rm {}/* {}/*; $T repair {listed}",
                emptied[0], emptied[1]
            ))
            .exits(0);
        assert!(
            emptied.map(|folder| scratch.snapshot(folder)) == before,
            "{monday}"
        );
    }
}

#[test]
fn the_wrecks_of_a_namesake_are_kept_and_reported() {
    let scratch = Scratch::new();
    for year in [1, 2] {
        scratch.write("f", noise(year, 10_000));
        scratch
            .run(&format!("encode f -k 4 -m 2 -o s/{year}"))
            .exits(0);
    }
    let shard_len = scratch.read("s/1/f.000.tm").len();
    for name in scratch.names("s/1") {
        scratch.write(scratch.path("s/1").join(name), noise(9, shard_len));
    }
    let wrecks = scratch.snapshot("s/1");

    for paths in ["-r s", "s/1 s/2", "s/1/* s/2/*"] {
        scratch.remove("s/2/f.003.tm");
        let repair = scratch.shell(&format!("$T repair --force {paths}"));
        repair.exits(1).says("6 paths could not be matched");
        assert!(scratch.snapshot("s/1") == wrecks, "{paths}");
        scratch.run("verify s/2").exits(0);
    }
}

#[test]
fn encode_does_not_trade_a_spread_file_for_a_crowded_one() {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, 1000));
    let encode = format!("encode f -k 4 -m 2 {TO_ALL_DISKS} --force");
    scratch.run(&encode).exits(0);
    let before = DISKS.map(|disk| scratch.snapshot(disk));
    scratch
        .shell_as_user(&format!(
            "chmod 500 d5; $T {encode}; status=$?; chmod 700 d5; exit $status"
        ))
        .exits(1)
        .says("can lose 2 folders now, but only 1");
    assert!(DISKS.map(|disk| scratch.snapshot(disk)) == before);
}
