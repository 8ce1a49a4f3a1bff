//! Where outputs go, and who may read them. `scripts/test-faults` has what takes root.

use tracemend::Family;

use crate::remote::remote;
use crate::support::{Scratch, shard};

#[test]
fn no_name_for_a_stream_gets_a_report_mixed_in() {
    let scratch = Scratch::encoded(70_000, 2, 1);
    scratch.shell("ln -s /dev/stdout link").exits(0);
    scratch.shell("mkfifo pipe").exits(0);
    // Under this plan, `rebuild` copies its one input.
    scratch
        .shell("$T plan -k 1 -m 1 --lost 0 --json >plan")
        .exits(0);
    let rebuild = "rebuild --plan plan --len 70000 f";
    // This makes `decode` warn.
    scratch.flip(shard(0), 100);

    let ways = [
        "-o /dev/stdout | cat >out",
        "-o /dev/fd/1 >out",
        "-o link | cat >out",
        "-o out --force >out",
        "-o pipe >pipe & cat pipe >out",
        "-o /dev/stderr 2>out",
    ];
    for command in ["decode s", "decode s --json", rebuild] {
        for way in ways {
            scratch.shell(&format!("$T {command} {way}")).exits(0);
            assert!(scratch.read("out") == scratch.read("f"), "{command} {way}");
            scratch.remove("out");
        }
    }

    let search = "search -k 2 -m 2 --moves 1";
    let by_name = scratch.run(&format!("{search} -o /dev/stdout")).exits(0);
    let by_default = scratch.run(search).exits(0);
    assert!(by_name.0.stdout.starts_with(b"tracemend-schemes 1\n"));
    assert!(by_name.0.stdout == by_default.0.stdout);

    // A report that the user threw away does not move to standard error.
    let discard = format!("$T {rebuild} -o /dev/null >/dev/null");
    let discarded = scratch.shell(&discard).exits(0);
    assert_eq!(discarded.0.stderr, b"");
}

#[test]
fn sources_of_unknown_mode_give_private_files() {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 1, 2, 100);
    scratch.run("encode r0 -k 1 -m 0 -o s").exits(0);
    scratch
        .shell("$T plan -k 1 -m 2 --lost 0 --json >plan")
        .exits(0);

    // A pipe, a helper's answer and files on other hosts do not tell who may read the data.
    scratch
        .shell("cat r0 | $T encode - -k 1 -m 0 -o s")
        .exits(0);
    scratch
        .run("rebuild --plan plan --len 100 -o rebuilt r1")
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
    let with_umask = |umask: &str, line: &str| scratch.shell(&format!("umask {umask}; $T {line}"));
    scratch.shell("mkdir v").exits(0);
    scratch.write("v/7.ec01", "");
    scratch.write("v/notes", "");
    scratch.shell("chmod 640 v/7.ec01 r?").exits(0);

    // With all sources remote, the mode comes from the file with a like name, not from `notes`.
    remote(&scratch, "repair --raw -k 1 -m 2 v/12.ec00 node:r1 node:r2").exits(0);

    // Local sources give their mode, whether the umask is wider or narrower.
    with_umask("022", "encode - -k 1 -m 1 -o s <r1").exits(0);
    scratch.remove("r0");
    scratch.remove("s/stdin.001.tm");
    with_umask("077", "repair s").exits(0);
    with_umask("077", "repair --raw -k 1 -m 2 r0 r1 r2").exits(0);

    for name in ["v/12.ec00", "r0", "s/stdin.000.tm", "s/stdin.001.tm"] {
        assert_eq!(scratch.mode(name), 0o640, "{name}");
    }
}

#[test]
fn a_replaced_file_keeps_its_mode_but_not_the_special_bits() {
    let scratch = Scratch::encoded(100, 1, 1);
    scratch.write("out", "");
    scratch.shell("chmod 6750 out").exits(0);
    scratch.run("decode s -o out -f").exits(0);
    assert_eq!(scratch.mode("out"), 0o750);

    // But the shards of a private file do not stay open to others.
    scratch.shell("chmod 644 s/*").exits(0);
    scratch.shell("chmod 600 f").exits(0);
    scratch.run("encode f -k 1 -m 1 -o s -f").exits(0);
    assert_eq!(scratch.mode(shard(0)), 0o600);
}
