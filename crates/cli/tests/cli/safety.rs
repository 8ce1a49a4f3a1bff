//! Nothing is overwritten unasked, and nothing half written gets its name.

use std::fs::File;
use std::io::{self, PipeWriter, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crate::support::{Run, Scratch, noise, shard};

const MIB: usize = 1 << 20;

#[test]
fn existing_files_need_force() {
    let scratch = Scratch::encoded(5000, 4, 3);
    let whole = scratch.snapshot("s");
    scratch.write("out", "precious");

    let lines = [
        "encode f -k 2 -m 1 -o s",
        "decode s -o out",
        "search -k 2 -m 2 --moves 1 -o out",
    ];
    for line in lines {
        scratch.run(line).exits(1).says("pass --force");
    }
    assert!(scratch.snapshot("s") == whole);
    assert_eq!(scratch.read("out"), b"precious");

    scratch.run("encode f -k 2 -m 1 -o s --force").exits(0);
    assert_eq!(scratch.names("s").len(), 3);
    scratch.run("decode s -o out --force").exits(0);
    assert!(scratch.read("out") == scratch.read("f"));

    // Not even force replaces a folder.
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
        interrupt_an_encode(&scratch, signal);

        let left = scratch.names("s");
        for name in &left {
            let is_hidden = name.to_string_lossy().starts_with('.');
            assert!(is_hidden, "{signal} left {name:?}");
        }
        let can_clear_up = signal != "KILL";
        assert_eq!(left.is_empty(), can_clear_up, "{signal} left {left:?}");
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

/// Ends an `encode` with `signal` while it writes to `s`.
fn interrupt_an_encode(scratch: &Scratch, signal: &str) {
    let mut command = scratch.command("encode - -k 2 -m 1 -o s".split(' '));
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();

    // The pipe takes this only as the command reads it, so some has been written when it returns.
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(&noise(1, 6 * MIB)).unwrap();
    // Three partial files, and the lock.
    assert_eq!(scratch.names("s").len(), 4);

    let kill = format!("kill -{signal} {}", child.id());
    scratch.shell(&kill).exits(0);
    let status = child.wait().unwrap();
    assert_eq!(status.code(), None, "{signal} should have ended it");
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, 3 * MIB));
    // The signals come while the input is still open, so the command cannot have ended.
    let script = "
        mkfifo in
        trap '' HUP TERM
        $T encode - -k 2 -m 1 -o s <in &
        encode=$!
        {
            cat f
            kill -HUP $encode
            kill -TERM $encode
            sleep 0.1
        } >in
        wait $encode
    ";
    scratch.shell(script).exits(0);
    scratch.assert_decodes("s");
}

#[test]
fn a_file_that_changes_is_not_stored() {
    let scratch = Scratch::encoded(1000, 2, 1);
    let whole = scratch.snapshot("s");
    // So large a file is sure to change before it has all been read.
    scratch.truncate("f", 200 * MIB as u64);

    let is_done = AtomicBool::new(false);
    // A failed assertion in this scope would leave the thread running for ever.
    let runs = thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                scratch.flip("f", 5);
                thread::sleep(Duration::from_millis(1));
            }
        });
        let by_name = scratch.shell("$T encode -f -k 2 -m 1 f -o s");
        let from_stdin = scratch.shell("$T encode -f -k 2 -m 1 - -o t <f");
        is_done.store(true, Ordering::Relaxed);
        [by_name, from_stdin]
    });

    for run in runs {
        run.exits(1).says("changed while it was read");
    }
    assert!(scratch.snapshot("s") == whole);
    assert!(scratch.names("t").is_empty());
}

#[test]
fn a_file_that_only_contains_a_shard_is_never_replaced() {
    let joins = [
        "cat s/*.tm >s/all",
        "cat s/f.001.tm f >s/first",
        "cat f s/f.001.tm >s/last",
        "cat s/f.003.tm s/f.003.tm >s/twice",
    ];
    for len in [10, 200_000] {
        let scratch = Scratch::encoded(len, 2, 2);
        let shard_len = scratch.read(shard(0)).len();
        for join in joins {
            scratch.shell(join).exits(0);
        }
        let joined = scratch.snapshot("s");
        scratch
            .run("verify s")
            .exits(0)
            .says("s/all is foreign: it holds shard 0, but other bytes too");

        // Only one shard file is left, so the joined files have to be read.
        for index in 0..3 {
            scratch.remove(shard(index));
        }
        scratch.assert_decodes("s");
        scratch.run("repair s --force").exits(0);
        assert!(scratch.snapshot("s") == joined);

        // Nor does the name of a shard make it one.
        scratch.rename("s/all", shard(0));
        scratch.run("repair s").exits(1).says("--force");
        assert_eq!(scratch.read(shard(0)).len(), 4 * shard_len);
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

/// Every state that a power cut can leave while `encode --force` renames.
/// `scripts/test-faults` makes them for real.
#[test]
fn a_replacement_that_was_cut_short_keeps_one_encoding_whole() {
    // All four new shards get a temporary name before the first gets its final one.
    for staged in 1..=4 {
        assert_recovers_from_a_cut(staged, 0);
    }
    for renamed in 1..4 {
        assert_recovers_from_a_cut(4, renamed);
    }
}

/// Puts `staged` shards of a new encoding among the old, `renamed` of them under their final names.
fn assert_recovers_from_a_cut(staged: usize, renamed: usize) {
    let case = format!("{staged} staged, {renamed} renamed");
    let old_file = noise(1, 5000);
    let new_file = noise(2, 7000);
    let scratch = Scratch::new();
    scratch.write("f", &old_file);
    scratch.run("encode f -k 2 -m 3 -o s").exits(0);
    scratch.write("f", &new_file);
    scratch.run("encode f -k 3 -m 1 -o t").exits(0);

    let new_shards = scratch.snapshot("t");
    for (index, (_, bytes)) in new_shards[..staged].iter().enumerate() {
        let suffix = if index < renamed { "" } else { ".new1a2b" };
        scratch.write(shard(index) + suffix, bytes);
    }

    // The first final name commits to the new encoding.
    let is_committed = renamed > 0;
    let expected = if is_committed { new_file } else { old_file };
    let decoded = scratch.run("decode s -o -").exits(0);
    assert!(decoded.0.stdout == expected, "{case}");

    scratch.run("repair s").exits(0).says("cut short");
    if is_committed {
        assert!(scratch.snapshot("s") == new_shards, "{case}");
    }

    scratch.run("encode f -k 2 -m 1 -o s --force").exits(0);
    assert_eq!(scratch.names("s").len(), 3, "{case}");
}

#[test]
fn the_soft_limit_on_open_files_is_raised() {
    let scratch = Scratch::encoded(1000, 100, 20);
    for line in ["verify s", "encode f -k 100 -m 20 -o t"] {
        scratch.shell(&format!("ulimit -Sn 32; $T {line}")).exits(0);
    }
}

/// A limit on file size stands in for a full disk, which takes privileges to set up.
#[test]
fn a_full_disk_leaves_things_as_they_were() {
    let scratch = Scratch::encoded(3_000_000, 2, 2);
    scratch.remove(shard(0));
    scratch.flip(shard(1), 999);
    let before = scratch.snapshot("s");

    let lines = [
        "encode f -k 2 -m 2 -o s --force",
        "decode s -o out",
        "repair s",
    ];
    for line in lines {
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
    // `serve` writes nothing unless it is greeted.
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
        let closed = closed_pipe();
        let run_with_stderr = |stderr: Stdio| {
            let mut command = scratch.command(line.split(' '));
            command.stdin(File::open(scratch.path("greeting")).unwrap());
            command.stdout(closed.try_clone().unwrap());
            command.stderr(stderr);
            Run(command.output().unwrap())
        };
        run_with_stderr(Stdio::piped()).exits(1).says("Broken pipe");
        // Now the error cannot be told either.
        run_with_stderr(closed.try_clone().unwrap().into()).exits(1);
    }
}

/// A pipe that nobody can read.
fn closed_pipe() -> PipeWriter {
    let (reader, mut writer) = io::pipe().unwrap();
    drop(reader);
    // Another test's child may hold the other end for a moment, between its fork and its exec.
    while writer.write(b"?").is_ok() {
        thread::sleep(Duration::from_millis(1));
    }
    writer
}

#[test]
fn pipes_and_links_stay_what_they_are() {
    let scratch = Scratch::encoded(70_000, 2, 2);
    // To read the pipe among the shards would be to wait for ever.
    scratch.shell("mkfifo pipe s/f.777.tm").exits(0);
    let decode_into_pipe = "
        $T decode s -o pipe --force &
        cmp pipe f && wait $!
    ";
    scratch.shell(decode_into_pipe).exits(0);
    let metadata = scratch.path("pipe").metadata().unwrap();
    assert!(metadata.file_type().is_fifo());

    // A shard is written through a link, first one that leads nowhere, then one to a damaged file.
    let sound = scratch.read(shard(1));
    scratch.remove(shard(1));
    scratch.shell("mkdir disk").exits(0);
    scratch.shell("ln -s ../disk/one s/f.001.tm").exits(0);
    scratch.run("repair s").exits(0);
    scratch.flip("disk/one", 100);
    scratch.run("repair s").exits(0);
    assert!(scratch.path(shard(1)).is_symlink());
    assert!(scratch.read("disk/one") == sound);
}

#[test]
fn a_private_file_stays_private() {
    let scratch = Scratch::new();
    let with_open_umask = |line: &str| scratch.shell(&format!("umask 022; $T {line}"));
    scratch.write("f", "secret\n");
    scratch.shell("chmod 600 f").exits(0);

    with_open_umask("encode f -k 1 -m 1 -o s").exits(0);
    scratch.remove(shard(0));
    with_open_umask("repair s").exits(0);
    with_open_umask("decode s -o out").exits(0);

    for name in [&shard(0), &shard(1), "out"] {
        assert_eq!(scratch.mode(name), 0o600, "{name}");
    }
}

/// The file is larger than the limit, so nothing can hold all of it.
#[cfg(target_os = "linux")]
#[test]
fn memory_is_bounded() {
    const LIMIT_KIB: usize = 128 * 1024;
    let scratch = Scratch::new();
    let limited = |line: &str| scratch.shell(&format!("ulimit -d {LIMIT_KIB} && {line}"));
    scratch.write("f", b"start");
    scratch.truncate("f", 200 * MIB as u64);

    limited("$T encode f -k 10 -m 4 -o s").exits(0);
    for index in 0..4 {
        scratch.remove(shard(index));
    }
    limited("$T decode s -o - | cmp - f").exits(0);
    limited("$T repair s").exits(0);
    limited("$T verify s").exits(0);
}
