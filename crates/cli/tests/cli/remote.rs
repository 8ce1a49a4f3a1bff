//! Shards on other machines, played by a stand-in for ssh whose hosts misbehave by name.
//! `scripts/test-ssh` has the real thing.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use tracemend::Family;

use crate::support::{PROGRAM, Run, Scratch, block, raw_paths, shard};

/// Like ssh, it gives its arguments to a shell. `dd` passes on each read at once. What follows a
/// dash tells hosts apart, and for `drops` is how many of its connections drop.
/// `old` holds both sides to version 1 of the protocol.
const RSH: &str = r#"
host=$1; shift
echo "$host $*" >> calls
case ${host%%-*} in
    down) echo "ssh: connect to host down: refused" >&2; exit 255 ;;
    silent) exec cat > /dev/null 3>&1 ;;
    dies) sh -c "$*" | dd bs=8192 count=100 2> /dev/null ;;
    stalls) exec 3<&0; sh -c "$*" <&3 | { dd bs=8192 count=100 2> /dev/null; cat > /dev/null 4>&1; } ;;
    garbles) sh -c "$*" | { dd bs=1 count=999; dd bs=1 count=1 | LC_ALL=C tr '\000-\377' '\001-\377\000'; cat; } 2> /dev/null ;;
    trickles) sh -c "$*" | { dd bs=8192 count=20; while sleep 0.2; do dd bs=1 count=1 || exit; done; } 2> /dev/null ;;
    drops) [ "$(grep -c ^drops calls)" -gt "${host#drops-}" ] && exec sh -c "$*"; sh -c "$*" | dd bs=8192 count=20 2> /dev/null; exit 255 ;;
    chatty) echo "Welcome to chatty"; exec sh -c "$*" ;;
    jailed) exec sh -c "$* --root jail" ;;
    old) { printf 'TMSERVE\001'; dd bs=1 count=8 of=/dev/null 2> /dev/null; exec cat; } | sh -c "$*" ;;
    busy) [ "$(grep -c ^busy calls)" -gt 2 ] && exec sh -c "$*"; echo "kex_exchange_identification: Connection closed" >&2; exit 255 ;;
    *) exec sh -c "$*" ;;
esac
"#;

pub fn remote(scratch: &Scratch, line: &str) -> Run {
    scratch.write("rsh", RSH);
    scratch.run_with(
        line.split(' ')
            .chain(["--rsh", "sh rsh", "--remote-path", PROGRAM]),
    )
}

/// Repairs `r3` of a 10+4 stripe. Each shard that is not named has a well-behaved host of its own.
fn repair(scratch: &Scratch, flags: &str, hosts: &[(usize, &str)]) -> Run {
    let host = |index| {
        hosts
            .iter()
            .find(|host| host.0 == index)
            .map_or(format!("node-{index}"), |host| host.1.into())
    };
    repair_on(scratch, flags, &[3], host)
}

/// An empty name is this machine.
fn repair_on(
    scratch: &Scratch,
    flags: &str,
    lost: &[usize],
    host: impl Fn(usize) -> String,
) -> Run {
    for index in lost {
        let _ = std::fs::remove_file(scratch.path(format!("r{index}")));
    }
    scratch.write("calls", "");
    let path = |index| match host(index) {
        host if host.is_empty() || lost.contains(&index) => format!("r{index}"),
        host => format!("{host}:r{index}"),
    };
    remote(
        scratch,
        &format!("repair {flags} --raw -k 10 -m 4 {}", raw_paths(14, path)),
    )
}

fn logins(scratch: &Scratch) -> usize {
    scratch
        .read("calls")
        .iter()
        .filter(|&&byte| byte == b'\n')
        .count()
}

/// Shard `i` on host `i mod 7`, of which 0 is this machine.
fn seven_hosts(index: usize) -> String {
    if index.is_multiple_of(7) {
        String::new()
    } else {
        format!("node-{}", index % 7)
    }
}

#[test]
fn shards_are_grouped_by_host_and_each_host_has_one_login() {
    const LEN: u64 = 6_000_001;
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, LEN as usize);
    for (lost, bits, classical) in [(&[0][..], 34, 9), (&[0, 7], 67, 10)] {
        let report = repair_on(&scratch, "--json", lost, seven_hosts)
            .exits(0)
            .json();
        assert!(
            lost.iter()
                .all(|&lost| scratch.read(format!("r{lost}")) == shards[lost])
                && logins(&scratch) == 6
        );
        assert!(
            report["bytes_moved"].as_u64().unwrap() < LEN * bits / 8 * 103 / 100,
            "{report}"
        );
        assert!(
            report["method"] == "trace"
                && report["checked"] == true
                && report["classical_bytes"] == LEN * classical
        );
    }
}

#[test]
fn tiny_shards_cost_no_more_than_classical_repair() {
    for len in [1, 3000, 9000] {
        let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, len);
        for kind in ["node", "old"] {
            let host = |index| format!("{kind}-{}", index % 7);
            let moved = |flags| {
                let report = repair_on(&scratch, flags, &[0], host).exits(0).json();
                assert!(scratch.read("r0") == shards[0], "{len} on {kind}: {flags}");
                report["bytes_moved"].as_u64().unwrap()
            };
            let planned = moved("--json --trust-code");
            let classical = moved("--json --trust-code --classical");
            assert!(0 < planned && planned <= classical, "{len} on {kind}");
        }
    }
}

#[test]
fn helpers_of_version_1_work_beside_newer_ones() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 3_000_000);
    scratch.flip("r9", 2_000_000);
    for old in [1, 6] {
        let host = |index: usize| {
            if (1..=old).contains(&(index % 7)) {
                format!("old-{}", index % 7)
            } else {
                seven_hosts(index)
            }
        };
        let report = repair_on(&scratch, "--json", &[0], host).exits(0).json();
        assert!(
            scratch.read("r0") == shards[0] && report["method"] == "trace" && logins(&scratch) == 6
        );
        assert_eq!(report["remaining"][0]["shard"], 9);
    }
}

#[test]
fn a_login_that_is_dropped_is_tried_again_but_not_one_that_is_refused() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 50_000);
    let report = repair(&scratch, "--json", &[(0, "busy"), (1, "down")])
        .exits(0)
        .json();
    assert!(scratch.read("r3") == shards[3] && logins(&scratch) == 13 + 2);
    assert_eq!(
        Vec::from_iter(
            report["remaining"]
                .as_array()
                .unwrap()
                .iter()
                .map(|one| &one["shard"])
        ),
        [1]
    );
}

/// The trickle is never silent for long enough to time out, and would take days.
#[test]
fn a_helper_that_trickles_does_not_hold_the_repair_up() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 3_000_000);
    repair(&scratch, "--json", &[(5, "trickles")])
        .exits(0)
        .says("were gone around, so they are not checked in full: 5");
    assert!(scratch.read("r3") == shards[3]);
}

#[test]
fn a_connection_that_drops_is_made_anew_but_not_for_ever() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 1_000_000);
    // Without this host's four shards, too few are left.
    let on = |host| [0, 1, 2, 4].map(|shard| (shard, host));
    let report = repair(&scratch, "--json", &on("drops-3")).exits(0).json();
    assert!(scratch.read("r3") == shards[3]);
    assert_eq!(report["checked"], true);
    assert_eq!(logins(&scratch), 9 + 4);

    repair(&scratch, "--json", &on("drops-4")).exits(1);
    assert_eq!(logins(&scratch), 9 + 4);
}

#[test]
fn trace_repair_moves_what_the_plan_says() {
    const LEN: u64 = 4_600_003;
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, LEN as usize);
    let bits = scratch.run("plan -k 10 -m 4 --lost 3 --json").json()["bits"]
        .as_u64()
        .unwrap();
    for (flags, method, payload) in [
        ("--json", "trace", LEN * bits / 8),
        ("--json --classical", "classical", LEN * 10),
    ] {
        let report = repair(&scratch, flags, &[]).exits(0).json();
        assert!(scratch.read("r3") == shards[3]);
        assert_eq!(
            (&report["method"], &report["classical_bytes"]),
            (&method.into(), &(LEN * 10).into())
        );
        assert!(
            (payload..payload + payload / 100).contains(&report["bytes_moved"].as_u64().unwrap()),
            "{report}"
        );
    }
}

#[test]
fn local_shards_are_preferred() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 500_000);
    let report = repair(
        &scratch,
        "--json",
        &(5..14).map(|index| (index, "")).collect::<Vec<_>>(),
    )
    .exits(0)
    .json();
    assert!(scratch.read("r3") == shards[3]);
    assert!(
        report["method"] == "classical" && report["bytes_moved"].as_u64().unwrap() < 520_000,
        "{report}"
    );
}

#[test]
fn failing_helpers_lead_to_a_new_plan() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 4_000_000);
    let cases = [
        (
            &[(0, "down"), (9, "chatty")][..],
            "--timeout 60",
            "connect to host down: refused",
        ),
        (
            &[(1, "dies"), (12, "dies")],
            "--timeout 60",
            "shard 12 (dies:r12) is unreachable",
        ),
        // Nothing is spare without the host that stalls, so it is waited for.
        (
            &[(4, "down"), (5, "silent"), (6, "stalls")],
            "--timeout 3",
            "shard 6 (stalls:r6) is unreachable: no answer for 3s",
        ),
        (&[(2, "garbles")], "--timeout 60", "and were not used: 2"),
        (
            &[(0, "down"), (1, "dies"), (2, "down")],
            "--timeout 60",
            "nothing can be checked",
        ),
    ];
    for (hosts, flags, message) in cases {
        repair(&scratch, flags, hosts).exits(0).says(message);
        assert!(scratch.read("r3") == shards[3], "{hosts:?}");
    }
    repair(
        &scratch,
        "--json",
        &[(0, "down"), (1, "dies"), (2, "down"), (4, "dies")],
    )
    .exits(1)
    .says("fewer than the 10");
    assert!(!scratch.path("r3").exists());
}

#[test]
fn a_rotten_helper_is_left_out() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 3_000_000);
    scratch.flip("r11", 2_000_000);
    repair(&scratch, "--search 500", &[])
        .exits(0)
        .says("shard 11 (node-11:r11) is damaged")
        .says("trace repair moved");
    assert!(scratch.read("r3") == shards[3]);

    let paths = raw_paths(14, |index| format!("node:r{index}"));
    let report = remote(&scratch, &format!("verify --json --raw -k 10 -m 4 {paths}"))
        .exits(1)
        .json();
    assert_eq!(report["shards"][11]["state"], "damaged");
    assert!(report["bytes_moved"].as_u64().unwrap() < 14 * 4096);
}

#[test]
fn our_own_files_are_repaired_verified_and_decoded_from_afar() {
    let scratch = Scratch::encoded(6 * 5_000_000, 6, 3);
    let lost = scratch.read(shard(4));
    scratch.remove(shard(4));
    let paths = raw_paths(9, |index| {
        if index == 4 {
            "here".into()
        } else {
            format!("node:{}", shard(index))
        }
    });
    let report = remote(&scratch, &format!("repair --json {paths}"))
        .exits(0)
        .json();
    assert!(scratch.read("here") == lost && report["method"] == "trace");
    assert!(report["bytes_moved"].as_u64().unwrap() < 5_000_000 * 33 / 8);
    let report = remote(&scratch, &format!("verify --json {paths}"))
        .exits(0)
        .json();
    assert!(report["bytes_moved"].as_u64().unwrap() < 8 * 4096);

    // One segment has a damaged helper. In another, too many are damaged for any one plan.
    scratch.flip(shard(0), block(200));
    for index in [1, 2, 3, 5] {
        scratch.flip(shard(index), block(index as u64));
    }
    scratch.remove("here");
    remote(&scratch, &format!("repair {paths}"))
        .exits(0)
        .says("shard 0 (node:s/f.000.tm) is damaged");
    assert!(scratch.read("here") == lost);
    remote(&scratch, &format!("repair {paths}"))
        .exits(1)
        .says("nothing to rebuild on this machine");
    remote(&scratch, &format!("decode {paths} -o out")).exits(0);
    assert!(scratch.read("out") == scratch.read("f"));
}

#[test]
fn a_shard_on_a_host_that_is_down_is_not_taken_for_lost() {
    let scratch = Scratch::encoded(9000, 2, 2);
    let report = remote(
        &scratch,
        "repair --json node:s/f.000.tm node:s/f.001.tm down:s/f.002.tm",
    )
    .exits(0)
    .json();
    assert_eq!(
        report["rebuilt"],
        serde_json::json!([{ "shard": 3, "path": "f.003.tm" }])
    );
}

#[test]
fn paths_never_reach_a_command_line() {
    let scratch = Scratch::new();
    let (program, name) = (
        "my 'bin' $(touch ran)",
        OsStr::from_bytes(b"-a b'\"; touch ran; `x`:\xff\n"),
    );
    std::os::unix::fs::symlink(PROGRAM, scratch.path(program)).unwrap();
    scratch.write("rsh", RSH);
    scratch.write(name, b"contents");
    let (argument, program) = (
        [OsStr::new("me@node:"), name].join(OsStr::new("")),
        format!("./{program}"),
    );
    let flags = [
        "query",
        "--rsh",
        "sh rsh",
        "--remote-path",
        &program,
        "0102040810204080",
    ]
    .map(OsStr::new);
    assert_eq!(
        scratch
            .run_with(flags.iter().chain([&&*argument]))
            .exits(0)
            .0
            .stdout,
        b"contents"
    );
    let calls = String::from_utf8(scratch.read("calls")).unwrap();
    assert!(
        calls.starts_with("me@node ") && !calls.contains("-a b") && !scratch.path("ran").exists()
    );
    scratch
        .run("verify --rsh false -- -oProxyCommand=x:y")
        .exits(2)
        .says("does not start with a host name");
}

#[test]
fn a_root_confines_serve() {
    let scratch = Scratch::new();
    scratch.shell("mkdir -p jail/sub && echo in > jail/a && echo out > b && ln -s ../b jail/link && mkfifo jail/pipe").exits(0);
    let read = |path: &str| remote(&scratch, &format!("query 0102040810204080 jailed:{path}"));
    for path in [
        "a",
        "sub/../a",
        scratch
            .path("jail/a")
            .canonicalize()
            .unwrap()
            .to_str()
            .unwrap(),
    ] {
        assert_eq!(read(path).exits(0).0.stdout, b"in\n");
    }
    for path in [
        "../b",
        "link",
        "sub/../../b",
        "pipe",
        "sub",
        scratch.path("b").to_str().unwrap(),
        scratch.path("jail/../b").to_str().unwrap(),
    ] {
        assert_eq!(read(path).exits(1).says("unreachable").0.stdout, b"");
    }
}

#[test]
fn serve_refuses_nonsense() {
    let scratch = Scratch::new();
    scratch
        .shell("echo hello there | $T serve")
        .exits(1)
        .says("not tracemend");
    scratch
        .shell(r"printf 'TMSERVE\001R\377\377\377\377' | $T serve")
        .exits(1)
        .says("longer than 1 MiB");
}
