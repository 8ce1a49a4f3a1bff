//! Nothing is overwritten unasked, and nothing half written gets its name.

use std::io::Write;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::PathBuf;
use std::process::Stdio;

use crate::support::{Run, Scratch, noise, shard};

#[test]
fn existing_files_need_force() {
    let scratch = Scratch::encoded(5000, 4, 3);
    let whole = scratch.snapshot("s");
    scratch.write("out", "precious");
    for line in [
        "encode f -k 2 -m 1 -o s",
        "decode s -o out",
        "search -k 2 -m 2 --moves 1 -o out",
    ] {
        scratch.run(line).exits(1).says("pass --force");
    }
    assert!(scratch.snapshot("s") == whole && scratch.read("out") == b"precious");
    scratch.run("encode f -k 2 -m 1 -o s --force").exits(0);
    assert_eq!(scratch.names("s").len(), 3);
    scratch.run("decode s -o out --force").exits(0);
    assert!(scratch.read("out") == scratch.read("f"));
    scratch
        .run("decode s -o s --force")
        .exits(1)
        .says("not a regular file");
}

#[test]
fn a_signal_leaves_nothing_under_a_final_name() {
    // Under `nohup` the command would inherit SIGHUP as ignored, but a handler is not inherited.
    signal_hook::flag::register(signal_hook::consts::SIGHUP, Default::default()).unwrap();
    for signal in ["KILL", "TERM", "HUP", "USR1"] {
        let scratch = Scratch::new();
        let mut child = scratch
            .command("encode - -k 2 -m 1 -o s".split(' '))
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        // The pipe takes this only as the command reads it, so some has been written when it returns.
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(&noise(1, 6 << 20)).unwrap();
        // Three partial files, and the lock.
        assert_eq!(scratch.names("s").len(), 4);
        scratch
            .shell(&format!("kill -{signal} {}", child.id()))
            .exits(0);
        assert_eq!(child.wait().unwrap().code(), None);
        let left = scratch.names("s");
        assert!(
            left.iter()
                .all(|name| name.to_string_lossy().starts_with('.'))
        );
        assert_eq!(left.is_empty(), signal != "KILL");
        scratch
            .run("verify s")
            .exits(1)
            .says("found no tracemend shard files");

        // The killed run holds nothing, and the next one clears up after it.
        scratch.write("f", "other");
        scratch.run("encode f -k 1 -m 0 -o s --wait 0").exits(0);
        assert_eq!(scratch.names("s"), [PathBuf::from("f.000.tm")]);
    }
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, 3 << 20));
    let encode = "mkfifo in; trap '' HUP TERM; $T encode - -k 2 -m 1 -o s <in &";
    scratch
        .shell(&format!(
            "{encode} {{ cat f; kill -HUP $!; kill -TERM $!; sleep 0.1; }} >in; wait $!"
        ))
        .exits(0);
    scratch.assert_decodes("s");
}

#[test]
fn a_file_that_changes_is_not_stored() {
    let scratch = Scratch::encoded(1000, 2, 1);
    let (whole, is_done) = (
        scratch.snapshot("s"),
        std::sync::atomic::AtomicBool::new(false),
    );
    scratch.truncate("f", 200 << 20);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(std::sync::atomic::Ordering::Relaxed) {
                scratch.flip("f", 5);
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        });
        let runs = ["f -o s", "- -o t <f"]
            .map(|rest| scratch.shell(&format!("$T encode -f -k 2 -m 1 {rest}")));
        is_done.store(true, std::sync::atomic::Ordering::Relaxed);
        for run in runs {
            run.exits(1).says("changed while it was read");
        }
    });
    assert!(scratch.snapshot("s") == whole && scratch.names("t").is_empty());
}

#[test]
fn a_file_that_only_contains_a_shard_is_never_replaced() {
    for len in [10, 200_000] {
        let scratch = Scratch::encoded(len, 2, 2);
        let whole = scratch.snapshot("s");
        let joins = "cat s/*.tm >all; cat s/f.001.tm f >first; cat f s/f.001.tm >last; cat s/f.003.tm s/f.003.tm >twice";
        scratch
            .shell(&format!("{joins}; mv all first last twice s"))
            .exits(0);
        let joined = scratch.snapshot("s");
        scratch
            .run("verify s")
            .exits(0)
            .says("s/all is foreign: it holds shard 0, but other bytes too");
        for index in 0..3 {
            scratch.remove(shard(index));
        }
        scratch.assert_decodes("s");
        scratch.run("repair s --force").exits(0);
        assert!(scratch.snapshot("s") == joined);

        scratch.rename("s/all", shard(0));
        scratch.run("repair s").exits(1).says("--force");
        assert!(scratch.read(shard(0)).len() == 4 * whole[0].1.len());
    }
}

#[test]
fn decode_does_not_write_over_its_own_shards() {
    let scratch = Scratch::encoded(5000, 2, 0);
    scratch
        .run("decode s -o s/../s/f.001.tm --force")
        .exits(1)
        .says("is one of the shards");
    scratch.assert_decodes("s");
}

/// Every state that a power cut can leave while `encode --force` renames. `scripts/test-faults` makes them for real.
#[test]
fn a_replacement_that_was_cut_short_keeps_one_encoding_whole() {
    for (staged, renamed) in (1..=4)
        .map(|staged| (staged, 0))
        .chain((1..4).map(|renamed| (4, renamed)))
    {
        let scratch = Scratch::encoded(5000, 2, 3);
        let old = scratch.read("f");
        scratch.write("f", noise(2, 7000));
        scratch.run("encode f -k 3 -m 1 -o t").exits(0);
        let new = scratch.snapshot("t");
        for (index, (_, bytes)) in new.iter().enumerate().take(staged) {
            scratch.write(
                shard(index) + if index < renamed { "" } else { ".new1a2b" },
                bytes,
            );
        }
        let expected = if renamed == 0 { old } else { scratch.read("f") };
        assert!(
            scratch.run("decode s -o -").exits(0).0.stdout == expected,
            "{staged}, {renamed}"
        );
        scratch.run("repair s").exits(0).says("cut short");
        assert!(renamed == 0 || scratch.snapshot("s") == new);
        scratch.run("encode f -k 2 -m 1 -o s --force").exits(0);
        assert_eq!(scratch.names("s").len(), 3);
    }
}

#[test]
fn the_soft_limit_on_open_files_is_raised() {
    let scratch = Scratch::encoded(1000, 100, 20);
    scratch
        .shell("ulimit -Sn 32; $T verify s && $T encode f -k 100 -m 20 -o t")
        .exits(0);
}

/// A limit on file size stands in for a full disk, which takes privileges to set up.
#[test]
fn a_full_disk_leaves_things_as_they_were() {
    let scratch = Scratch::encoded(3_000_000, 2, 2);
    scratch.remove(shard(0));
    scratch.flip(shard(1), 999);
    let before = scratch.snapshot("s");
    for line in [
        "encode f -k 2 -m 2 -o s --force",
        "decode s -o out",
        "repair s",
    ] {
        scratch
            .shell(&format!("ulimit -f 500; $T {line}"))
            .exits(1)
            .says("cannot write");
    }
    assert!(scratch.snapshot("s") == before);
    assert_eq!(scratch.names("."), ["f", "s"].map(PathBuf::from));
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let scratch = Scratch::encoded(1_000_000, 2, 2);
    scratch.write("greeting", b"TMSERVE\x02");
    let lines = [
        "decode s -o -",
        "query 01 f",
        "verify s --json",
        "info",
        "completions bash",
        "plan -k 4 -m 2 --lost 0",
        "serve",
    ];
    for line in lines {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        // Another test's child may hold the other end for a moment, between its fork and its exec.
        while (&writer).write(b"?").is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        let run = |stderr: Stdio| {
            // `serve` writes nothing unless it is greeted.
            let greeting = std::fs::File::open(scratch.path("greeting")).unwrap();
            let mut command = scratch.command(line.split(' '));
            command
                .stdin(greeting)
                .stdout(writer.try_clone().unwrap())
                .stderr(stderr);
            Run(command.output().unwrap())
        };
        run(Stdio::piped()).exits(1).says("Broken pipe");
        run(writer.try_clone().unwrap().into()).exits(1);
    }
}

#[test]
fn pipes_and_links_stay_what_they_are() {
    let scratch = Scratch::encoded(70_000, 2, 2);
    scratch
        .shell("mkfifo pipe s/f.777.tm; $T decode s -o pipe --force & cmp pipe f && wait $!")
        .exits(0);
    assert!(
        scratch
            .path("pipe")
            .metadata()
            .unwrap()
            .file_type()
            .is_fifo()
    );

    let whole = scratch.read(shard(1));
    scratch
        .shell("mkdir disk && rm s/f.001.tm && ln -s ../disk/one s/f.001.tm && $T repair s")
        .exits(0);
    scratch.flip("disk/one", 100);
    scratch.run("repair s").exits(0);
    assert!(scratch.path(shard(1)).is_symlink() && scratch.read("disk/one") == whole);
}

#[test]
fn a_private_file_stays_private() {
    let scratch = Scratch::new();
    scratch.shell("umask 022; echo secret > f; chmod 600 f; $T encode f -k 1 -m 1 -o s; rm s/f.000.tm; $T repair s; $T decode s -o out").exits(0);
    for name in [&shard(0), &shard(1), "out"] {
        assert_eq!(
            scratch.path(name).metadata().unwrap().permissions().mode() & 0o777,
            0o600
        );
    }
}

/// The file is larger than the limit, so nothing can hold all of it.
#[cfg(target_os = "linux")]
#[test]
fn memory_is_bounded() {
    let scratch = Scratch::new();
    scratch.write("f", b"start");
    scratch.truncate("f", 200 << 20);
    let steps = "$T encode f -k 10 -m 4 -o s && rm s/f.00[0-3].tm && $T decode s -o - | cmp - f && $T repair s && $T verify s";
    scratch
        .shell(&format!("ulimit -d 131072 && {steps}"))
        .exits(0);
}
