//! Where outputs go, and who may read them. `scripts/test-faults` has what takes root.

use tracemend::Family;

use crate::remote::remote;
use crate::support::{Scratch, shard};

#[test]
fn no_name_for_a_stream_gets_a_report_mixed_in() {
    let scratch = Scratch::encoded(70_000, 2, 1);
    scratch
        .shell("ln -s /dev/stdout link; mkfifo pipe; $T plan -k 1 -m 1 --lost 0 --json >plan")
        .exits(0);
    let commands = [
        "decode s",
        "decode s --json",
        "rebuild --plan plan --len 70000 f",
    ];
    let ways = [
        "-o /dev/stdout | cat >out",
        "-o /dev/fd/1 >out",
        "-o link | cat >out",
        "-o out --force >out",
        "-o pipe >pipe & cat pipe >out",
        "-o /dev/stderr 2>out",
    ];
    // This makes `decode` warn.
    scratch.flip(shard(0), 100);
    for (command, way) in commands
        .iter()
        .flat_map(|command| ways.map(|way| (command, way)))
    {
        scratch
            .shell(&format!("rm -f out; $T {command} {way}"))
            .exits(0);
        assert!(scratch.read("out") == scratch.read("f"), "{command} {way}");
    }
    let saved = scratch
        .run("search -k 2 -m 2 --moves 1 -o /dev/stdout")
        .exits(0)
        .0
        .stdout;
    assert!(saved.starts_with(b"tracemend-schemes 1\n"));
    assert!(saved == scratch.run("search -k 2 -m 2 --moves 1").0.stdout);
    assert!(
        scratch
            .shell("$T rebuild --plan plan --len 70000 f -o /dev/null >/dev/null")
            .exits(0)
            .0
            .stderr
            .is_empty()
    );
}

#[test]
fn sources_of_unknown_mode_give_private_files() {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 1, 2, 100);
    let steps = "$T encode r0 -k 1 -m 0 -o s; cat r0 | $T encode - -k 1 -m 0 -o s; $T plan -k 1 -m 2 --lost 0 --json >plan";
    scratch
        .shell(&format!(
            "{steps}; $T rebuild --plan plan --len 100 -o rebuilt r1"
        ))
        .exits(0);
    remote(&scratch, "decode node:s/r0.000.tm -o decoded").exits(0);
    remote(&scratch, "repair --raw -k 1 -m 2 repaired node:r1 node:r2").exits(0);
    for name in ["s/stdin.000.tm", "rebuilt", "decoded", "repaired"] {
        assert_eq!(scratch.mode(name), 0o600, "{name}");
    }
}

#[test]
fn a_new_shard_follows_its_neighbours() {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 1, 2, 100);
    scratch
        .shell("mkdir v; touch v/7.ec01 v/notes; chmod 640 v/7.ec01 r?")
        .exits(0);
    remote(&scratch, "repair --raw -k 1 -m 2 v/12.ec00 node:r1 node:r2").exits(0);
    let steps = "umask 022; $T encode - -k 1 -m 1 -o s <r1; umask 077; rm r0 s/stdin.001.tm";
    scratch
        .shell(&format!(
            "{steps}; $T repair s && $T repair --raw -k 1 -m 2 r0 r1 r2"
        ))
        .exits(0);
    for name in ["v/12.ec00", "r0", "s/stdin.000.tm", "s/stdin.001.tm"] {
        assert_eq!(scratch.mode(name), 0o640, "{name}");
    }
}

#[test]
fn a_replaced_file_keeps_its_mode_but_not_the_special_bits() {
    let scratch = Scratch::encoded(100, 1, 1);
    scratch.shell("touch out; chmod 6750 out; $T decode s -o out -f; chmod 644 s/*; chmod 600 f; $T encode f -k 1 -m 1 -o s -f").exits(0);
    assert_eq!(
        (scratch.mode("out"), scratch.mode(shard(0))),
        (0o750, 0o600)
    );
}
