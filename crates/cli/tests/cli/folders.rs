//! Folders that hold many files' shards.

use serde_json::{Value, json};

use crate::support::{Scratch, noise};

/// The files `a`, `b` and `c`, each as 4+2 in `s`.
fn three_files() -> Scratch {
    let scratch = Scratch::new();
    for (seed, name) in (1..).zip(["a", "b", "c"]) {
        scratch.write(name, noise(seed, 100_000));
    }
    scratch
        .run("encode a b c -k 4 -m 2 -o s")
        .exits(0)
        .says("300000 bytes of 3 files in 18 shards");
    scratch
}

#[test]
fn every_file_is_handled_although_one_is_beyond_repair() {
    let scratch = three_files();
    let whole = scratch.snapshot("s");
    scratch.run("verify s").exits(0).says("3 files: 3 sound");
    scratch
        .shell("rm s/a.00[0-2].tm s/c.001.tm; : >s/c.004.tm")
        .exits(0);
    scratch
        .run("verify s")
        .exits(1)
        .says("3 files: 1 sound, 1 damaged but recoverable, 1 beyond repair");
    let report = scratch.run("verify s --json").exits(1).json();
    let of_files =
        |field: &str| Value::from_iter((0..3).map(|file| report["files"][file][field].clone()));
    assert_eq!(
        (of_files("name"), of_files("recoverable")),
        (json!(["s/a", "s/b", "s/c"]), json!([false, true, true]))
    );
    assert!(report["sound"] == false && report["recoverable"] == false && report["k"] == 4);

    let report = scratch.run("repair s --json").exits(1).json();
    assert_eq!(
        report["rebuilt"][1],
        json!({ "file": 2, "shard": 4, "path": "s/c.004.tm" })
    );
    assert!(
        report["remaining"].as_array().unwrap().len() == 3
            && report["files"][0]["error"].is_string()
    );
    assert!(scratch.snapshot("s") == whole[3..]);
}

#[test]
fn no_wreck_of_a_file_is_hidden_or_guessed_past() {
    let wrecks = [
        "rm s/b.00[0-4].tm",
        "for f in s/b.*; do : >$f; done",
        "for f in s/b.*; do echo junk >$f; done",
    ];
    for wreck in wrecks {
        let scratch = three_files();
        scratch.shell(&format!("rm s/c.*; {wreck}")).exits(0);
        let before = scratch.snapshot("s");
        assert_eq!(
            scratch.run("verify s --json").exits(1).json()["sound"],
            false
        );
        scratch.run("repair s --force").exits(1);
        scratch
            .run("decode s -o out")
            .exits(1)
            .says("list the shards of one");
        scratch.shell("$T decode s/a.* -o - | cmp - a").exits(0);
        assert!(scratch.snapshot("s") == before && !scratch.path("out").exists());
    }
}

#[test]
fn files_of_one_name_are_kept_apart() {
    let scratch = Scratch::new();
    scratch
        .shell("for day in mon tue; do echo $day >db; $T encode db -k 3 -m 2 -o all/$day; done")
        .exits(0);
    let whole = scratch.snapshot("all/mon");
    scratch
        .run("verify all")
        .exits(1)
        .says("-r looks in subfolders");
    scratch
        .shell("ln -s .. all/mon/loop; rm all/mon/db.001.tm; $T repair -r all && rm all/mon/loop")
        .exits(0);
    scratch
        .shell("rm all/mon/db.002.tm; $T repair all/tue all/mon")
        .exits(0);
    assert!(scratch.snapshot("all/mon") == whole);
    scratch.shell("rm all/tue/db.00[0-2].tm").exits(0);
    for paths in ["-r all", "all/mon all/tue"] {
        scratch
            .run(&format!("verify {paths}"))
            .exits(1)
            .says("all/tue/db: vandermonde 3+2: damaged beyond repair");
    }
    scratch
        .run("decode -r all -o out")
        .exits(1)
        .says("list the shards of one");
}

#[test]
fn files_without_headers_find_their_own_encoding() {
    let scratch = three_files();
    let whole = scratch.snapshot("s");
    for name in ["s/b.002.tm", "s/c.000.tm"] {
        for offset in [0, whole[0].1.len() as u64 - 1] {
            scratch.flip(name, offset);
        }
    }
    scratch.rename("s/c.000.tm", "s/nameless");
    scratch
        .run("repair s")
        .exits(0)
        .says("rebuilt shard 0 as s/nameless");
    scratch.rename("s/nameless", "s/c.000.tm");
    assert!(scratch.snapshot("s") == whole);
}

#[test]
fn encode_goes_on_after_one_file_fails() {
    let scratch = Scratch::new();
    scratch
        .shell("mkdir sub; echo a >a; echo b >b; echo other >sub/a")
        .exits(0);
    scratch
        .run("encode a sub/a -k 1 -m 1 -o s --force")
        .exits(2)
        .says("would have the same names");
    let report = scratch
        .run("encode a gone sub b -k 1 -m 1 -o s --json")
        .exits(1)
        .json();
    assert!(
        report["error"] == "2 of the 4 files were not encoded" && report["files"][3]["bytes"] == 2
    );
    scratch.run("verify s").exits(0).says("2 files: 2 sound");
}

#[test]
fn long_names_that_differ_late_get_shards_of_their_own() {
    let scratch = Scratch::new();
    for end in ["1", "2"] {
        let name = "n".repeat(250) + end;
        scratch.write(&name, end);
        scratch
            .run(&format!("encode {name} -k 1 -m 1 -o s"))
            .exits(0);
        scratch
            .run(&format!("encode {name} -k 1 -m 1 -o s --force"))
            .exits(0);
    }
    scratch.run("verify s").exits(0).says("2 files: 2 sound");
}

#[test]
fn more_files_than_can_be_open_at_once() {
    let scratch = Scratch::new();
    for index in 0..300 {
        scratch.write(format!("f{index}"), index.to_string());
    }
    let steps = "$T encode f* -k 2 -m 1 -o d0 -o d1 -o d2 && rm d1/* && $T repair d? >/dev/null && $T verify d? >said";
    scratch
        .shell(&format!("ulimit -n 40; {steps} && tail -n 1 said"))
        .exits(0)
        .says("300 files: 300 sound");
    assert_eq!(scratch.names("d1").len(), 300);
}
