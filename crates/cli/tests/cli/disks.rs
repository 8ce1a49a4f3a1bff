//! One file's shards on several disks, some of which fail.

use serde_json::{Value, json};
use tracemend::Family;

use crate::remote::remote;
use crate::support::{Run, Scratch, noise};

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

/// How many files each of the first `disks` disks has in `below`.
fn files_per_disk(scratch: &Scratch, disks: usize, below: &str) -> Vec<usize> {
    (0..disks)
        .map(|disk| scratch.names(format!("d{disk}{below}")).len())
        .collect()
}

/// Runs `line` as a user whom permissions bind, after `chmod`. Then opens all disks again.
fn after_chmod(scratch: &Scratch, chmod: &str, line: &str) -> Run {
    scratch.shell_as_user(&format!("chmod {chmod}")).exits(0);
    let run = scratch.shell_as_user(line);
    scratch.shell_as_user("chmod 700 d?").exits(0);
    run
}

#[test]
fn replaced_disks_get_their_shards_back() {
    struct Case {
        /// Where on each disk its shard is.
        below: &'static str,
        loss: &'static str,
        repair: &'static str,
    }
    let cases = [
        Case {
            below: "",
            loss: "rm d3/* d4/*",
            repair: "$T repair d?",
        },
        Case {
            below: "",
            loss: "rm -r d3 d4",
            repair: "$T repair d0 d1 d2 d3 d4 d5",
        },
        Case {
            below: "/shards",
            loss: "rm -r d3/shards d4",
            repair: "$T repair d0/shards d1/shards d2/shards d3/shards d4/shards d5/shards",
        },
        Case {
            below: "/a/b",
            loss: "rm -r d3/a d4/a",
            repair: "$T repair -r d?",
        },
        Case {
            below: "/a",
            loss: "rm -r d3/a d4/a && mkdir other",
            repair: "$T repair -r .",
        },
    ];
    for Case {
        below,
        loss,
        repair,
    } in cases
    {
        let scratch = on_six_disks(below);
        let folder = format!("d4{below}");
        let lost = scratch.snapshot(&folder);

        scratch.shell(loss).exits(0);
        scratch
            .shell(repair)
            .exits(0)
            .says("all 6 shards are sound");
        assert_eq!(files_per_disk(&scratch, 6, below), [1; 6], "{repair}");
        assert!(scratch.snapshot(&folder) == lost, "{repair}");
    }
}

#[test]
fn a_folder_that_the_file_depends_on_is_named() {
    // Whoever gives a single folder knows that all depends on it.
    let scratch = Scratch::encoded(1000, 4, 2);
    scratch.run("verify s").exits(0).never_says("warning");

    // Two spellings of `d1` are one folder.
    scratch
        .run("encode f -k 4 -m 2 -o d0 -o d1 -o ./d1")
        .exits(0)
        .says("d1 holds 3 of the shards");
    scratch
        .run("verify d0 d1")
        .exits(0)
        .says("d0 holds 3 of the shards");

    // The rebuilt shard goes to the new folder, which relieves `d0`.
    scratch.shell("mkdir d2").exits(0);
    scratch.remove("d0/f.000.tm");
    scratch
        .run("repair d0 d1 d2")
        .exits(0)
        .says("d1 holds 3")
        .never_says("d0 holds");
}

#[test]
fn many_files_fill_the_folders_evenly() {
    let scratch = Scratch::new();
    for name in ["a", "b", "c", "d"] {
        scratch.write(name, format!("{name}\n"));
    }
    scratch
        .run("encode a b c d -k 2 -m 1 -o d0 -o d1 -o d2 -o d3")
        .exits(0);
    assert_eq!(files_per_disk(&scratch, 4, ""), [3; 4]);

    // Two new shards of `a` replace its three old ones, wherever those are.
    scratch
        .run("encode a -k 2 -m 1 -o d3 -o d2")
        .exits(1)
        .says("pass --force");
    scratch
        .run("encode a -k 1 -m 1 -o d3 -o d2 -o d1 -o d0 --force")
        .exits(0);
    let total: usize = files_per_disk(&scratch, 4, "").iter().sum();
    assert_eq!(total, 3 * 3 + 2);
    scratch
        .run("verify d0 d1 d2 d3")
        .exits(0)
        .says("4 files: 4 sound");
}

#[test]
fn an_unreadable_folder_is_done_without() {
    let scratch = on_six_disks("");
    let with_unreadable = |disks: &str, line| after_chmod(&scratch, &format!("0 {disks}"), line);

    with_unreadable("d5", "$T decode d? -o - | cmp - f")
        .exits(0)
        .says("cannot read the folder d5");
    let report = with_unreadable("d5", "$T verify d? --json").exits(1).json();
    assert_eq!(report["recoverable"], true);

    // Too few shards can be seen, but the others may well be there.
    let report = with_unreadable("d[345]", "$T verify d? --json")
        .exits(1)
        .json();
    assert_eq!(report["recoverable"], Value::Null);

    // Every shard is found, and still the search was not complete.
    scratch.shell_as_user("mkdir d6").exits(0);
    with_unreadable("d6", "$T verify d?")
        .exits(1)
        .says("1 folder could not be searched");

    with_unreadable("d5", "$T repair d?")
        .exits(0)
        .says("rebuilt shard 5 as d6/f.005.tm");
}

#[test]
fn an_unwritable_disk_is_done_without() {
    let scratch = on_six_disks("");
    let with_read_only = |disks: &str, line| after_chmod(&scratch, &format!("500 {disks}"), line);
    let sound = scratch.read("d1/f.001.tm");
    scratch.flip("d1/f.001.tm", 100);
    scratch.flip("d2/f.002.tm", 20_000);

    // Shard 1 cannot be mended in place, so it goes to the listed path.
    let report = with_read_only("d1", "$T repair d? copy --json")
        .exits(0)
        .says("cannot create d1/f.001.tm")
        .json();
    assert_eq!(
        report["rebuilt"],
        json!([{ "shard": 1, "path": "copy" }, { "shard": 2, "path": "d2/f.002.tm" }])
    );
    assert_eq!(report["sound"], false);
    assert_eq!(report["remaining"][0]["path"], "d1/f.001.tm");
    assert!(scratch.read("copy") == sound);

    // Shards 1 and 3 go to spare disks.
    scratch.remove("d3/f.003.tm");
    scratch.shell_as_user("mkdir d6 d7").exits(0);
    with_read_only("d1 d3", "$T repair d?")
        .exits(0)
        .says("remaining: shard 1 (d1/f.001.tm) is damaged");
    assert_eq!(files_per_disk(&scratch, 8, ""), [1, 1, 1, 0, 1, 1, 1, 1]);
    with_read_only("d1", "$T repair d?")
        .exits(1)
        .says("nothing to rebuild");

    scratch.remove("d0/f.000.tm");
    with_read_only("d?", "$T repair d?")
        .exits(1)
        .says("no folder left to write shard 0");

    // `f` is a file, so `f/x` cannot be made either.
    with_read_only("d0", "$T encode f -k 1 -m 1 -o d0 -o f/x -o e1 -o e2")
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

        let repair = format!("repair d0 node:d1/f.001.tm d2 d3 d4 d5 {path}");
        remote(&scratch, &repair).exits(0);
        assert!(scratch.read(path) == sound);
    }
}

#[test]
fn what_is_only_unreachable_is_not_called_lost() {
    let (scratch, _) = Scratch::raw(Family::Cauchy, 2, 2, 100);
    scratch.run("encode r0 -k 2 -m 2 -o s").exits(0);
    scratch.shell("rm s/r0.00[1-3].tm").exits(0);

    let assert_recoverable = |paths: &str, expected: Value| {
        for verb in ["verify", "repair"] {
            let line = format!("{verb} --json {paths}");
            let report = remote(&scratch, &line).exits(1).json();
            assert_eq!(report.get("recoverable"), Some(&expected), "{line}");
        }
    };
    let raw = |paths| format!("--raw --code cauchy -k 2 -m 2 {paths}");

    // One shard is here, and the host that is down may have the second.
    assert_recoverable("s/r0.000.tm down:s/r0.001.tm", Value::Null);
    assert_recoverable("s/r0.000.tm down:some-name", Value::Null);
    assert_recoverable(&raw("r0 down:r1 gone node:gone"), Value::Null);

    // There would be too few even with every host up.
    assert_recoverable("s/r0.000.tm node:s/gone", json!(false));
    assert_recoverable(&raw("none down:r1 gone node:gone"), json!(false));
}
