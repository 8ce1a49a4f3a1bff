//! Shards on other machines, played by a stand-in for ssh whose hosts misbehave by name.
//! `scripts/test-ssh` has the real thing.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};
use tracemend::Family;

use crate::support::{PROGRAM, Run, Scratch, block, raw_paths, shard};

/// Like ssh, it gives its arguments to a shell. It notes each login in the file `calls`.
/// A host's name says how it behaves, and what follows a dash tells hosts apart.
const RSH: &str = r#"
host=$1
shift
command=$*
echo "$host $command" >> calls

serve() { sh -c "$command"; }
# Unlike `head`, `dd` passes on each read at once.
pass_reads() { dd bs=8192 count="$1" 2> /dev/null; }
pass_bytes() { dd bs=1 count="$1" 2> /dev/null; }
logins_to() { grep -c "^$1" calls; }

case ${host%%-*} in
    down)
        echo "ssh: connect to host down: refused" >&2
        exit 255 ;;
    silent)
        exec cat 3>&1 > /dev/null ;;
    dies)
        serve | pass_reads 100 ;;
    stalls)
        exec 3<&0
        serve <&3 | {
            pass_reads 100
            cat 4>&1 > /dev/null
        } ;;
    garbles)
        # Adds one to the thousandth byte.
        serve | {
            pass_bytes 999
            pass_bytes 1 | LC_ALL=C tr '\000-\377' '\001-\377\000'
            cat
        } 2> /dev/null ;;
    trickles)
        serve | {
            pass_reads 20
            while sleep 0.2; do
                pass_bytes 1 || exit
            done
        } 2> /dev/null ;;
    drops)
        # The first N connections to `drops-N` break off.
        [ "$(logins_to drops)" -gt "${host#drops-}" ] && exec sh -c "$command"
        serve | pass_reads 20
        exit 255 ;;
    chatty)
        echo "Welcome to chatty"
        exec sh -c "$command" ;;
    jailed)
        exec sh -c "$command --root jail" ;;
    old)
        # Swaps the greeting, which holds both sides to version 1 of the protocol.
        {
            printf 'TMSERVE\001'
            pass_bytes 8 > /dev/null
            exec cat
        } | sh -c "$command" ;;
    busy)
        # Drops the first two logins.
        [ "$(logins_to busy)" -gt 2 ] && exec sh -c "$command"
        echo "kex_exchange_identification: Connection closed" >&2
        exit 255 ;;
    *)
        exec sh -c "$command" ;;
esac
"#;

/// Stands for this machine among the names of hosts.
const LOCAL: &str = "";

/// The query for all eight bits of each byte, whose answer is the file itself.
const WHOLE_FILE: &str = "0102040810204080";

/// What a helper may send for `verify`, however long its shard is.
const MAX_VERIFY_BYTES: u64 = 4096;

/// As [`Scratch::run`], with the hosts of [`RSH`], which all see the scratch folder.
pub fn remote(scratch: &Scratch, line: &str) -> Run {
    scratch.write("rsh", RSH);
    let flags = ["--rsh", "sh rsh", "--remote-path", PROGRAM];
    scratch.run_with(line.split(' ').chain(flags))
}

/// The raw shards `r0` to `r13` of a 10+4 stripe, and their contents.
fn ten_plus_four(len: u64) -> (Scratch, Vec<Vec<u8>>) {
    Scratch::raw(Family::Vandermonde, 10, 4, len as usize)
}

/// Repairs `r3` of a 10+4 stripe. Each shard that is not named has a well-behaved host of its own.
fn repair_r3(scratch: &Scratch, flags: &str, hosts: &[(usize, &str)]) -> Run {
    let host_of = |index| match hosts.iter().find(|(shard, _)| *shard == index) {
        Some((_, host)) => host.to_string(),
        None => format!("node-{index}"),
    };
    repair_on(scratch, flags, &[3], host_of)
}

/// Removes the `lost` shards of a 10+4 stripe, and repairs them on this machine.
fn repair_on(
    scratch: &Scratch,
    flags: &str,
    lost: &[usize],
    host_of: impl Fn(usize) -> String,
) -> Run {
    for index in lost {
        let name = format!("r{index}");
        if scratch.path(&name).exists() {
            scratch.remove(name);
        }
    }
    scratch.write("calls", "");

    let paths = raw_paths(14, |index| {
        let host = host_of(index);
        if host == LOCAL || lost.contains(&index) {
            format!("r{index}")
        } else {
            format!("{host}:r{index}")
        }
    });
    remote(scratch, &format!("repair {flags} --raw -k 10 -m 4 {paths}"))
}

/// How many logins the last [`repair_on`] tried.
fn logins(scratch: &Scratch) -> usize {
    let calls = String::from_utf8(scratch.read("calls")).unwrap();
    calls.lines().count()
}

fn bytes_moved(report: &Value) -> u64 {
    report["bytes_moved"].as_u64().unwrap()
}

/// Shard `i` on host `i mod 7`, of which 0 is this machine.
fn seven_hosts(index: usize) -> String {
    match index % 7 {
        0 => LOCAL.to_string(),
        host => format!("node-{host}"),
    }
}

#[test]
fn shards_are_grouped_by_host_and_each_host_has_one_login() {
    const LEN: u64 = 6_000_001;
    struct Case {
        lost: &'static [usize],
        /// What trace repair moves for each byte of a shard.
        trace_bits: u64,
        /// How many whole shards classical repair would move.
        classical_shards: u64,
    }
    let cases = [
        Case {
            lost: &[0],
            trace_bits: 34,
            classical_shards: 9,
        },
        Case {
            lost: &[0, 7],
            trace_bits: 67,
            classical_shards: 10,
        },
    ];

    let (scratch, shards) = ten_plus_four(LEN);
    for case in cases {
        let repair = repair_on(&scratch, "--json", case.lost, seven_hosts);
        let report = repair.exits(0).json();
        for &index in case.lost {
            assert!(scratch.read(format!("r{index}")) == shards[index]);
        }
        assert_eq!(logins(&scratch), 6);
        assert_eq!(report["method"], "trace");
        assert_eq!(report["checked"], true);
        assert_eq!(report["classical_bytes"], LEN * case.classical_shards);

        let payload = LEN * case.trace_bits / 8;
        let overhead = payload * 3 / 100;
        assert!(bytes_moved(&report) < payload + overhead, "{report}");
    }
}

#[test]
fn tiny_shards_cost_no_more_than_classical_repair() {
    for len in [1, 3000, 9000] {
        let (scratch, shards) = ten_plus_four(len);
        for kind in ["node", "old"] {
            let host = |index| format!("{kind}-{}", index % 7);
            let moved = |flags| {
                let report = repair_on(&scratch, flags, &[0], host).exits(0).json();
                assert!(scratch.read("r0") == shards[0], "{len} on {kind}: {flags}");
                bytes_moved(&report)
            };
            let planned = moved("--json --trust-code");
            let classical = moved("--json --trust-code --classical");
            assert!(planned > 0, "{len} on {kind}");
            assert!(planned <= classical, "{len} on {kind}");
        }
    }
}

#[test]
fn helpers_of_version_1_work_beside_newer_ones() {
    let (scratch, shards) = ten_plus_four(3_000_000);
    scratch.flip("r9", 2_000_000);

    // One of the six other hosts is old, then all are.
    for old_hosts in [1..=1, 1..=6] {
        let host_of = |index: usize| {
            let host = index % 7;
            if old_hosts.contains(&host) {
                format!("old-{host}")
            } else {
                seven_hosts(index)
            }
        };
        let report = repair_on(&scratch, "--json", &[0], host_of).exits(0).json();
        assert!(scratch.read("r0") == shards[0]);
        assert_eq!(logins(&scratch), 6);
        assert_eq!(report["method"], "trace");
        assert_eq!(report["remaining"][0]["shard"], 9);
    }
}

#[test]
fn a_login_that_is_dropped_is_tried_again_but_not_one_that_is_refused() {
    let (scratch, shards) = ten_plus_four(50_000);
    let hosts = [(0, "busy"), (1, "down")];
    let report = repair_r3(&scratch, "--json", &hosts).exits(0).json();
    assert!(scratch.read("r3") == shards[3]);
    // One for each helper, and two more for the busy one.
    assert_eq!(logins(&scratch), 13 + 2);

    let remaining = report["remaining"].as_array().unwrap();
    assert_eq!(remaining.len(), 1, "{report}");
    assert_eq!(remaining[0]["shard"], 1);
}

/// The trickle is never silent for long enough to time out, and would take days.
#[test]
fn a_helper_that_trickles_does_not_hold_the_repair_up() {
    let (scratch, shards) = ten_plus_four(3_000_000);
    repair_r3(&scratch, "--json", &[(5, "trickles")])
        .exits(0)
        .says("were gone around, so they are not checked in full: 5");
    assert!(scratch.read("r3") == shards[3]);
}

#[test]
fn a_connection_that_drops_is_made_anew_but_not_for_ever() {
    let (scratch, shards) = ten_plus_four(1_000_000);
    // Without this host's four shards, too few are left.
    let on = |host| [0, 1, 2, 4].map(|shard| (shard, host));
    let report = repair_r3(&scratch, "--json", &on("drops-3"))
        .exits(0)
        .json();
    assert!(scratch.read("r3") == shards[3]);
    assert_eq!(report["checked"], true);
    // One for each of the nine sound hosts, and four for this one.
    assert_eq!(logins(&scratch), 9 + 4);

    // There is no fifth try.
    repair_r3(&scratch, "--json", &on("drops-4")).exits(1);
    assert_eq!(logins(&scratch), 9 + 4);
}

#[test]
fn trace_repair_moves_what_the_plan_says() {
    const LEN: u64 = 4_600_003;
    let (scratch, shards) = ten_plus_four(LEN);
    let plan = scratch.run("plan -k 10 -m 4 --lost 3 --json").json();
    let trace_bytes = LEN * plan["bits"].as_u64().unwrap() / 8;
    let classical_bytes = LEN * 10;

    let assert_moves = |flags: &str, method: &str, payload: u64| {
        let report = repair_r3(&scratch, flags, &[]).exits(0).json();
        assert!(scratch.read("r3") == shards[3]);
        assert_eq!(report["method"], method);
        assert_eq!(report["classical_bytes"], classical_bytes);

        let within_a_percent = payload..payload + payload / 100;
        assert!(within_a_percent.contains(&bytes_moved(&report)), "{report}");
    };
    assert_moves("--json", "trace", trace_bytes);
    assert_moves("--json --classical", "classical", classical_bytes);
}

#[test]
fn local_shards_are_preferred() {
    const LEN: u64 = 500_000;
    let (scratch, shards) = ten_plus_four(LEN);
    let nine_local: Vec<_> = (5..14).map(|index| (index, LOCAL)).collect();

    let report = repair_r3(&scratch, "--json", &nine_local).exits(0).json();
    assert!(scratch.read("r3") == shards[3]);
    assert_eq!(report["method"], "classical");
    // Only the tenth shard has to be fetched.
    assert!(bytes_moved(&report) < LEN + 20_000, "{report}");
}

#[test]
fn failing_helpers_lead_to_a_new_plan() {
    let (scratch, shards) = ten_plus_four(4_000_000);
    let repaired_despite = |hosts: &[(usize, &str)], timeout: u32| {
        let flags = format!("--timeout {timeout}");
        let run = repair_r3(&scratch, &flags, hosts).exits(0);
        assert!(scratch.read("r3") == shards[3], "{hosts:?}");
        run
    };

    repaired_despite(&[(0, "down"), (9, "chatty")], 60).says("connect to host down: refused");
    repaired_despite(&[(1, "dies"), (12, "dies")], 60).says("shard 12 (dies:r12) is unreachable");
    // Nothing is spare without the host that stalls, so it is waited for.
    repaired_despite(&[(4, "down"), (5, "silent"), (6, "stalls")], 3)
        .says("shard 6 (stalls:r6) is unreachable: no answer for 3s");
    repaired_despite(&[(2, "garbles")], 60).says("and were not used: 2");
    repaired_despite(&[(0, "down"), (1, "dies"), (2, "down")], 60).says("nothing can be checked");

    let one_too_many = [(0, "down"), (1, "dies"), (2, "down"), (4, "dies")];
    repair_r3(&scratch, "--json", &one_too_many)
        .exits(1)
        .says("fewer than the 10");
    assert!(!scratch.path("r3").exists());
}

#[test]
fn a_rotten_helper_is_left_out() {
    let (scratch, shards) = ten_plus_four(3_000_000);
    scratch.flip("r11", 2_000_000);
    repair_r3(&scratch, "--search 500", &[])
        .exits(0)
        .says("shard 11 (node-11:r11) is damaged")
        .says("trace repair moved");
    assert!(scratch.read("r3") == shards[3]);

    let paths = raw_paths(14, |index| format!("node:r{index}"));
    let verify = format!("verify --json --raw -k 10 -m 4 {paths}");
    let report = remote(&scratch, &verify).exits(1).json();
    assert_eq!(report["shards"][11]["state"], "damaged");
    assert!(bytes_moved(&report) < 14 * MAX_VERIFY_BYTES);
}

#[test]
fn our_own_files_are_repaired_verified_and_decoded_from_afar() {
    const SHARD_LEN: u64 = 5_000_000;
    /// Classical repair would move 48 bits for each byte of the shard.
    const MAX_TRACE_BITS: u64 = 33;
    let scratch = Scratch::encoded(6 * SHARD_LEN as usize, 6, 3);
    let lost = scratch.read(shard(4));
    scratch.remove(shard(4));
    let paths = raw_paths(9, |index| match index {
        4 => "here".to_string(),
        _ => format!("node:{}", shard(index)),
    });
    let run = |verb: &str| remote(&scratch, &format!("{verb} {paths}"));

    let report = run("repair --json").exits(0).json();
    assert!(scratch.read("here") == lost);
    assert_eq!(report["method"], "trace");
    assert!(bytes_moved(&report) < SHARD_LEN * MAX_TRACE_BITS / 8);

    let report = run("verify --json").exits(0).json();
    assert!(bytes_moved(&report) < 8 * MAX_VERIFY_BYTES);

    // One segment has a damaged helper. In another, too many are damaged for any one plan.
    scratch.flip(shard(0), block(200));
    for index in [1, 2, 3, 5] {
        scratch.flip(shard(index), block(index as u64));
    }
    scratch.remove("here");
    run("repair")
        .exits(0)
        .says("shard 0 (node:s/f.000.tm) is damaged");
    assert!(scratch.read("here") == lost);

    run("repair")
        .exits(1)
        .says("nothing to rebuild on this machine");
    run("decode -o out").exits(0);
    assert!(scratch.read("out") == scratch.read("f"));
}

#[test]
fn a_shard_on_a_host_that_is_down_is_not_taken_for_lost() {
    let scratch = Scratch::encoded(9000, 2, 2);
    let repair = "repair --json node:s/f.000.tm node:s/f.001.tm down:s/f.002.tm";
    let report = remote(&scratch, repair).exits(0).json();
    assert_eq!(
        report["rebuilt"],
        json!([{ "shard": 3, "path": "f.003.tm" }])
    );
}

#[test]
fn paths_never_reach_a_command_line() {
    let scratch = Scratch::new();
    scratch.write("rsh", RSH);
    // A shell that took either name for syntax would make the file `ran`.
    let program = "./my 'bin' $(touch ran)";
    let name = OsStr::from_bytes(b"-a b'\"; touch ran; `x`:\xff\n");
    symlink(PROGRAM, scratch.path(program)).unwrap();
    scratch.write(name, b"contents");
    let mut remote_file = OsString::from("me@node:");
    remote_file.push(name);

    let mut query = scratch.command(["query", "--rsh", "sh rsh", "--remote-path", program]);
    query.arg(WHOLE_FILE).arg(remote_file);
    let answer = Run(query.output().unwrap()).exits(0);
    assert_eq!(answer.0.stdout, b"contents");

    let calls = String::from_utf8(scratch.read("calls")).unwrap();
    assert!(calls.starts_with("me@node "), "{calls}");
    assert!(!calls.contains("-a b"), "{calls}");
    assert!(!scratch.path("ran").exists());

    // Nor does a host's name become an option.
    scratch
        .run("verify --rsh false -- -oProxyCommand=x:y")
        .exits(2)
        .says("does not start with a host name");
}

#[test]
fn a_root_confines_serve() {
    let scratch = Scratch::new();
    scratch.shell("mkdir -p jail/sub").exits(0);
    scratch.write("jail/a", "in\n");
    scratch.write("b", "out\n");
    scratch.shell("ln -s ../b jail/link").exits(0);
    scratch.shell("mkfifo jail/pipe").exits(0);
    let read = |path: &str| remote(&scratch, &format!("query {WHOLE_FILE} jailed:{path}"));

    let absolute_inside = scratch.path("jail/a").canonicalize().unwrap();
    for path in ["a", "sub/../a", absolute_inside.to_str().unwrap()] {
        let served = read(path).exits(0);
        assert_eq!(served.0.stdout, b"in\n", "{path}");
    }

    let absolute_outside = scratch.path("b");
    let absolute_in_and_out = scratch.path("jail/../b");
    let outside = [
        "../b",
        "link",
        "sub/../../b",
        absolute_outside.to_str().unwrap(),
        absolute_in_and_out.to_str().unwrap(),
    ];
    let not_files = ["pipe", "sub"];
    for path in outside.into_iter().chain(not_files) {
        let refused = read(path).exits(1).says("unreachable");
        assert_eq!(refused.0.stdout, b"", "{path}");
    }
}

#[test]
fn serve_refuses_nonsense() {
    let scratch = Scratch::new();
    scratch
        .shell("echo hello there | $T serve")
        .exits(1)
        .says("not tracemend");

    // A right greeting, then a request that claims to be 4 GiB long.
    scratch
        .shell(r"printf 'TMSERVE\001R\377\377\377\377' | $T serve")
        .exits(1)
        .says("longer than 1 MiB");
}
