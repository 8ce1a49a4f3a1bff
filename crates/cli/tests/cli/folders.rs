//! Folders that hold many files' shards.

use serde_json::json;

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

    // `a` loses a shard too many, `b` none, and `c` as many as it can spare.
    scratch.shell("rm s/a.00[0-2].tm").exits(0);
    scratch.remove("s/c.001.tm");
    scratch.truncate("s/c.004.tm", 0);
    scratch
        .run("verify s")
        .exits(1)
        .says("3 files: 1 sound, 1 damaged but recoverable, 1 beyond repair");

    let report = scratch.run("verify s --json").exits(1).json();
    let expected = [("s/a", false), ("s/b", true), ("s/c", true)];
    for (index, (name, is_recoverable)) in expected.into_iter().enumerate() {
        let file = &report["files"][index];
        assert_eq!(file["name"], name);
        assert_eq!(file["recoverable"], is_recoverable, "{name}");
    }
    assert_eq!(report["sound"], false);
    assert_eq!(report["recoverable"], false);
    assert_eq!(report["k"], 4);

    let report = scratch.run("repair s --json").exits(1).json();
    assert_eq!(
        report["rebuilt"][1],
        json!({ "file": 2, "shard": 4, "path": "s/c.004.tm" })
    );
    assert_eq!(report["remaining"].as_array().unwrap().len(), 3);
    assert!(report["files"][0]["error"].is_string());
    // All is back but the three shards of `a`.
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
        // Only `a` is left to decode, but it may be `b` that the user wants.
        let scratch = three_files();
        scratch.shell("rm s/c.*").exits(0);
        scratch.shell(wreck).exits(0);
        let before = scratch.snapshot("s");

        let report = scratch.run("verify s --json").exits(1).json();
        assert_eq!(report["sound"], false, "{wreck}");
        scratch.run("repair s --force").exits(1);
        scratch
            .run("decode s -o out")
            .exits(1)
            .says("list the shards of one");
        scratch.shell("$T decode s/a.* -o - | cmp - a").exits(0);

        assert!(scratch.snapshot("s") == before, "{wreck}");
        assert!(!scratch.path("out").exists(), "{wreck}");
    }
}

#[test]
fn files_of_one_name_are_kept_apart() {
    let scratch = Scratch::new();
    for day in ["mon", "tue"] {
        scratch.write("db", format!("{day}\n"));
        let encode = format!("encode db -k 3 -m 2 -o all/{day}");
        scratch.run(&encode).exits(0);
    }
    let monday = scratch.snapshot("all/mon");
    scratch
        .run("verify all")
        .exits(1)
        .says("-r looks in subfolders");

    // A link that leads back up does not trap the search.
    scratch.shell("ln -s .. all/mon/loop").exits(0);
    scratch.remove("all/mon/db.001.tm");
    scratch.run("repair -r all").exits(0);
    scratch.remove("all/mon/loop");

    // A shard returns to its own folder, although another is listed first.
    scratch.remove("all/mon/db.002.tm");
    scratch.run("repair all/tue all/mon").exits(0);
    assert!(scratch.snapshot("all/mon") == monday);

    // Monday's sound file does not hide the loss of Tuesday's.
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
        // There is a header at each end.
        let last_byte = scratch.read(name).len() as u64 - 1;
        scratch.flip(name, 0);
        scratch.flip(name, last_byte);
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
    scratch.write("a", "a\n");
    scratch.write("b", "b\n");
    scratch.shell("mkdir sub").exits(0);
    scratch.write("sub/a", "other\n");
    scratch
        .run("encode a sub/a -k 1 -m 1 -o s --force")
        .exits(2)
        .says("would have the same names");

    // `gone` does not exist, and `sub` is a folder.
    let encode = scratch.run("encode a gone sub b -k 1 -m 1 -o s --json");
    let report = encode.exits(1).json();
    assert_eq!(report["error"], "2 of the 4 files were not encoded");
    assert_eq!(report["files"][3]["bytes"], 2);
    scratch.run("verify s").exits(0).says("2 files: 2 sound");
}

#[test]
fn long_names_that_differ_late_get_shards_of_their_own() {
    let scratch = Scratch::new();
    for end in ["1", "2"] {
        let name = "n".repeat(250) + end;
        scratch.write(&name, end);
        let encode = format!("encode {name} -k 1 -m 1 -o s");
        scratch.run(&encode).exits(0);
        // This must replace the file's own shards, and no others.
        scratch.run(&format!("{encode} --force")).exits(0);
    }
    scratch.run("verify s").exits(0).says("2 files: 2 sound");
}

#[test]
fn more_files_than_can_be_open_at_once() {
    let scratch = Scratch::new();
    for index in 0..300 {
        scratch.write(format!("f{index}"), index.to_string());
    }
    let with_few_open_files = |line: &str| scratch.shell(&format!("ulimit -n 40; {line}"));

    with_few_open_files("$T encode f* -k 2 -m 1 -o d0 -o d1 -o d2").exits(0);
    scratch.shell("rm d1/*").exits(0);
    with_few_open_files("$T repair d? >/dev/null").exits(0);
    with_few_open_files("$T verify d? >said").exits(0);

    scratch
        .shell("tail -n 1 said")
        .exits(0)
        .says("300 files: 300 sound");
    assert_eq!(scratch.names("d1").len(), 300);
}
