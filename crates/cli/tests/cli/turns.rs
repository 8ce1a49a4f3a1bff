//! Runs that overlap, and what killed runs leave. `scripts/test-faults` does without locks.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use tracemend::Family;

use crate::support::{Scratch, noise, shard};

/// Plays another run, for as long as the result lives.
fn hold(scratch: &Scratch, name: &str) -> File {
    let file = File::create(scratch.path(name)).unwrap();
    file.lock().unwrap();
    file
}

#[test]
fn overlapping_runs_all_succeed_and_the_file_decodes_throughout() {
    let scratch = Scratch::encoded(100_000, 10, 4);
    let runs = [
        "$T encode f -k 10 -m 4 -o s --force",
        "$T encode f -k 10 -m 4 -o s --force",
        "$T encode f -k 3 -m 2 -o s --force",
        "$T decode s -o - | cmp - f",
    ];
    for _ in 0..10 {
        std::thread::scope(|scope| {
            for line in runs {
                scope.spawn(|| scratch.shell(line).exits(0));
            }
        });
        scratch.assert_decodes("s");
        scratch
            .run("verify s")
            .exits(0)
            .never_says("old")
            .never_says("warning");
    }
}

#[test]
fn a_writer_waits_for_its_file_alone_and_not_for_ever() {
    let scratch = Scratch::encoded(1000, 2, 2);
    scratch.write("g", "another file");
    scratch.run("encode g -k 2 -m 2 -o s").exits(0);
    scratch.remove(shard(1));
    scratch.remove("s/g.001.tm");
    let _other_run = hold(&scratch, "s/.f.tm-lock");

    scratch
        .run("encode f -k 2 -m 2 -o s --force --wait 0.1")
        .exits(1)
        .says("another run");
    scratch
        .run("repair s --wait 0")
        .exits(1)
        .says("rebuilt shard 1 as s/g.001.tm");
    assert!(!scratch.path(shard(1)).exists());

    scratch
        .run("encode g -k 2 -m 2 -o s --force --wait 0")
        .exits(0);
    scratch.run("verify s").exits(1).never_says("another run");
    scratch.shell("$T decode s/f.* -o - | cmp - f").exits(0);
}

#[test]
fn a_repair_that_has_waited_does_not_undo_what_was_done_meanwhile() {
    let scratch = Scratch::encoded(1000, 2, 2);
    scratch.shell("cp -r s t").exits(0);
    scratch.write("f", noise(2, 1000));
    scratch.run("encode f -k 2 -m 2 -o t --force").exits(0);
    scratch.flip(shard(1), 100);
    let other_run = hold(&scratch, "s/.f.tm-lock");

    let mut command = scratch.command(["repair", "s", "--wait", "600"]);
    let mut repair = command
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = BufReader::new(repair.stderr.take().unwrap()).lines();
    assert!(said.next().unwrap().unwrap().contains("waiting up to 600s"));
    scratch.shell("cp t/* s").exits(0);
    other_run.unlock().unwrap();

    assert!(repair.wait().unwrap().success());
    assert!(scratch.snapshot("s") == scratch.snapshot("t"));
}

#[test]
fn a_run_through_links_takes_the_lock_where_they_lead() {
    let scratch = Scratch::encoded(1000, 2, 2);
    scratch
        .shell("mkdir view; ln -s \"$PWD\"/s/* view")
        .exits(0);
    let line = "encode f -k 2 -m 2 -o view --force --wait 0";
    scratch.run(line).exits(0);
    let _other_run = hold(&scratch, "s/.f.tm-lock");
    scratch.run(line).exits(1).says("another run");
}

#[test]
fn shards_are_never_taken_for_partial_files() {
    let scratch = Scratch::new();
    scratch.write(".tracemend-partial-x", "data");
    scratch
        .run("encode .tracemend-partial-x -k 1 -m 1 -o s")
        .exits(0);
    scratch.run("repair s").exits(0);
    assert_eq!(scratch.names("s").len(), 2);
}

#[test]
fn a_raw_repair_takes_its_turn_too() {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 1, 2, 100);
    scratch.remove("r0");
    let _other_run = hold(&scratch, ".r0.tm-lock");
    scratch
        .run("repair --raw -k 1 -m 2 r0 r1 r2 --wait 0")
        .exits(1)
        .says("another run");
}

#[test]
fn partial_files_are_reclaimed_unless_their_run_lives() {
    let lines = [
        "repair s",
        "encode f -k 1 -m 1 -o s --force",
        "decode s -o s/out",
    ];
    for line in lines {
        let scratch = Scratch::encoded(1000, 1, 1);
        scratch.write("s/.tracemend-partial-dead", "half a shard");
        scratch.write("s/.other.tm-lock", "");
        let _live_run = hold(&scratch, "s/.tracemend-partial-live");

        scratch.run("verify s").exits(0);
        scratch.run("repair s --dry-run").exits(0);
        assert_eq!(scratch.names("s").len(), 5);
        scratch.run(line).exits(0);
        assert!(
            !scratch.path("s/.tracemend-partial-dead").exists(),
            "{line}"
        );
        assert!(!scratch.path("s/.other.tm-lock").exists(), "{line}");
        assert!(scratch.path("s/.tracemend-partial-live").exists(), "{line}");
    }
}

#[test]
fn reading_needs_no_writable_folder() {
    let scratch = Scratch::encoded(1000, 2, 1);
    scratch.write("s/.tracemend-partial-dead", "half a shard");
    let steps = "$T verify s && $T decode s -o - | cmp - f && $T repair s";
    scratch
        .shell_as_user(&format!(
            "chmod 500 s; {steps}; status=$?; chmod 700 s; exit $status"
        ))
        .exits(0)
        .says("s/.tracemend-partial-dead could not be reclaimed");
}
