//! One file's shards on several disks, some of which fail.

use serde_json::{Value, json};
use tracemend::Family;

use crate::remote::remote;
use crate::support::{Scratch, noise};

/// A 4+2 encoding of `f`, with shard `i` in `di/below`.
fn on_six_disks(below: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, 200_000));
    let folders: String = (0..6).map(|disk| format!(" -o d{disk}{below}")).collect();
    scratch
        .run(&format!("encode f -k 4 -m 2{folders}"))
        .exits(0)
        .never_says("warning");
    scratch
}

fn counts(scratch: &Scratch, disks: usize, below: &str) -> Vec<usize> {
    (0..disks)
        .map(|disk| scratch.names(format!("d{disk}{below}")).len())
        .collect()
}

#[test]
fn replaced_disks_get_their_shards_back() {
    let ways = [
        ("", "rm d3/* d4/*; $T repair d?"),
        ("", "rm -r d3 d4; $T repair d0 d1 d2 d3 d4 d5"),
        (
            "/shards",
            "rm -r d3/shards d4; $T repair d0/shards d1/shards d2/shards d3/shards d4/shards d5/shards",
        ),
        ("/a/b", "rm -r d3/a d4/a; $T repair -r d?"),
        ("/a", "rm -r d3/a d4/a; mkdir other; $T repair -r ."),
    ];
    for (below, line) in ways {
        let scratch = on_six_disks(below);
        let lost = scratch.snapshot(format!("d4{below}"));
        scratch.shell(line).exits(0).says("all 6 shards are sound");
        assert!(
            counts(&scratch, 6, below) == [1; 6] && scratch.snapshot(format!("d4{below}")) == lost,
            "{line}"
        );
    }
}

#[test]
fn a_folder_that_the_file_depends_on_is_named() {
    let scratch = Scratch::encoded(1000, 4, 2);
    scratch.run("verify s").exits(0).never_says("warning");
    scratch
        .run("encode f -k 4 -m 2 -o d0 -o d1 -o ./d1")
        .exits(0)
        .says("d1 holds 3 of the shards");
    scratch
        .run("verify d0 d1")
        .exits(0)
        .says("d0 holds 3 of the shards");
    scratch
        .shell("mkdir d2; rm d0/f.000.tm; $T repair d?")
        .exits(0)
        .says("d1 holds 3")
        .never_says("d0 holds");
}

#[test]
fn many_files_fill_the_folders_evenly() {
    let scratch = Scratch::new();
    scratch
        .shell("for f in a b c d; do echo $f >$f; done; $T encode a b c d -k 2 -m 1 -o d0 -o d1 -o d2 -o d3")
        .exits(0);
    assert_eq!(counts(&scratch, 4, ""), [3; 4]);
    scratch
        .run("encode a -k 2 -m 1 -o d3 -o d2")
        .exits(1)
        .says("pass --force");
    scratch
        .run("encode a -k 1 -m 1 -o d3 -o d2 -o d1 -o d0 --force")
        .exits(0);
    assert_eq!(counts(&scratch, 4, "").iter().sum::<usize>(), 11);
    scratch
        .run("verify d0 d1 d2 d3")
        .exits(0)
        .says("4 files: 4 sound");
}

#[test]
fn an_unreadable_folder_is_done_without() {
    let scratch = on_six_disks("");
    let run = |line: &str| {
        scratch.shell_as_user(&format!("{line}; status=$?; chmod 700 d?; exit $status"))
    };
    run("chmod 0 d5; $T decode d? -o - | cmp - f")
        .exits(0)
        .says("cannot read the folder d5");
    assert_eq!(
        run("chmod 0 d5; $T verify d? --json").exits(1).json()["recoverable"],
        true
    );
    assert_eq!(
        run("chmod 0 d[345]; $T verify d? --json").exits(1).json()["recoverable"],
        Value::Null
    );
    run("mkdir d6; chmod 0 d6; $T verify d?")
        .exits(1)
        .says("1 folder could not be searched");
    run("chmod 0 d5; $T repair d?")
        .exits(0)
        .says("rebuilt shard 5 as d6/f.005.tm");
}

#[test]
fn an_unwritable_disk_is_done_without() {
    let scratch = on_six_disks("");
    let run = |line: &str| {
        scratch.shell_as_user(&format!("{line}; status=$?; chmod 700 d?; exit $status"))
    };
    let sound = scratch.read("d1/f.001.tm");
    scratch.flip("d1/f.001.tm", 100);
    scratch.flip("d2/f.002.tm", 20_000);
    let report = run("chmod 500 d1; $T repair d? copy --json")
        .exits(0)
        .says("cannot create d1/f.001.tm")
        .json();
    assert_eq!(
        report["rebuilt"],
        json!([{ "shard": 1, "path": "copy" }, { "shard": 2, "path": "d2/f.002.tm" }])
    );
    assert!(
        report["sound"] == false
            && report["remaining"][0]["path"] == "d1/f.001.tm"
            && scratch.read("copy") == sound
    );

    run("rm d3/*; mkdir d6 d7; chmod 500 d1 d3; $T repair d?")
        .exits(0)
        .says("remaining: shard 1 (d1/f.001.tm) is damaged");
    assert_eq!(counts(&scratch, 8, ""), [1, 1, 1, 0, 1, 1, 1, 1]);
    run("chmod 500 d1; $T repair d?")
        .exits(1)
        .says("nothing to rebuild");
    run("rm d0/*; chmod 500 d?; $T repair d?")
        .exits(1)
        .says("no folder left to write shard 0");

    run("chmod 500 d0; $T encode f -k 1 -m 1 -o d0 -o f/x -o e1 -o e2")
        .exits(0)
        .says("going on without that folder");
    scratch.assert_decodes("e2");
}

#[test]
fn a_listed_path_gets_a_mended_copy_of_a_remote_shard() {
    for path in ["copy", "f.001.tm"] {
        let scratch = on_six_disks("");
        let sound = scratch.read("d1/f.001.tm");
        scratch.flip("d1/f.001.tm", 100);
        remote(
            &scratch,
            &format!("repair d0 node:d1/f.001.tm d2 d3 d4 d5 {path}"),
        )
        .exits(0);
        assert!(scratch.read(path) == sound);
    }
}

#[test]
fn what_is_only_unreachable_is_not_called_lost() {
    let (scratch, _) = Scratch::raw(Family::Cauchy, 2, 2, 100);
    scratch
        .shell("$T encode r0 -k 2 -m 2 -o s; rm s/r0.00[1-3].tm")
        .exits(0);
    let cases = [
        ("s/r0.000.tm down:s/r0.001.tm", Value::Null),
        ("s/r0.000.tm down:some-name", Value::Null),
        ("s/r0.000.tm node:s/gone", false.into()),
        (
            "--raw --code cauchy -k 2 -m 2 r0 down:r1 gone node:gone",
            Value::Null,
        ),
        (
            "--raw --code cauchy -k 2 -m 2 none down:r1 gone node:gone",
            false.into(),
        ),
    ];
    for (paths, expected) in cases {
        for verb in ["verify", "repair"] {
            let report = remote(&scratch, &format!("{verb} --json {paths}"))
                .exits(1)
                .json();
            assert_eq!(report.get("recoverable"), Some(&expected), "{verb} {paths}");
        }
    }
}
