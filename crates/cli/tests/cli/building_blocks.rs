//! `plan`, `query`, `rebuild`, `search`, `info`, and the command line itself.

use serde_json::Value;
use tracemend::Family;

use crate::support::{Run, Scratch};

/// Saves a plan as `plan`, and its responses as `a0`, `a1`, …. Returns the names of those.
fn ask(scratch: &Scratch, flags: &str) -> String {
    let run = scratch.run(&format!("plan --json {flags}")).exits(0);
    scratch.write("plan", &run.0.stdout);

    let mut names = Vec::new();
    for (place, helper) in items(&run.json()["helpers"]).iter().enumerate() {
        let query = helper["query"].as_str().unwrap();
        let shard = &helper["shard"];
        let response = scratch.run(&format!("query {query} r{shard}")).exits(0);
        let name = format!("a{place}");
        scratch.write(&name, response.0.stdout);
        names.push(name);
    }
    names.join(" ")
}

fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

fn bits_of(object: &Value) -> u64 {
    object["bits"].as_u64().unwrap()
}

#[test]
fn plan_query_and_rebuild_compose() {
    for len in [0, 1, 256 << 10, 600_011] {
        let (scratch, shards) = Scratch::raw(Family::Cauchy, 6, 3, len);
        let rebuild = |outputs: &str, responses: &str| {
            let line = format!("rebuild --plan plan --len {len} {outputs} {responses}");
            scratch.run(&line).exits(0);
        };

        let responses = ask(&scratch, "--code Cauchy -k 6 -m 3 --lost 7 --without 2");
        rebuild("-o out", &responses);
        assert!(scratch.read("out") == shards[7]);

        let responses = ask(&scratch, "--code cauchy -k 6 -m 3 --lost 5,0");
        rebuild("-o five -o zero", &responses);
        assert!(scratch.read("five") == shards[5]);
        assert!(scratch.read("zero") == shards[0]);
    }
}

/// With a plan for shard 0 of 2+2 shards of 1000 bytes, and its three responses.
fn with_plan_and_responses() -> Scratch {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 2, 2, 1000);
    assert_eq!(ask(&scratch, "-k 2 -m 2 --lost 0"), "a0 a1 a2");
    scratch
}

#[test]
fn wrong_responses_rebuild_nothing() {
    let scratch = with_plan_and_responses();
    let rebuild = |rest: &str| scratch.run(&format!("rebuild --plan plan -o out {rest}"));
    rebuild("--len 1000 a0 a1")
        .exits(2)
        .says("takes 3 responses");
    rebuild("--len 1002 a0 a1 a2")
        .exits(1)
        .says("a0 has 500 bytes, but shard 1's response");
    rebuild("--len 18446744073709551615 a0 a1 a2").exits(1);

    for (producer, message) in [("cat a1 a1", "too many"), ("echo", "too few")] {
        let line = format!("{producer} | $T rebuild --plan plan -o out --len 1000 a0 - a2");
        scratch.shell(&line).exits(1).says(message);
    }
    assert!(!scratch.path("out").exists());
}

#[test]
fn wrong_plans_rebuild_nothing() {
    let scratch = with_plan_and_responses();
    let plan = String::from_utf8(scratch.read("plan")).unwrap();
    for (from, to, message) in [
        ("vandermonde", r#"zfec", "k": 3, "x": ""#, "duplicate"),
        (r#""version": 1"#, r#""version": 2"#, "version 2"),
        (r#""shard": 1"#, r#""shard": 2"#, "twice"),
        (r#""m": 2"#, r#""m": 255"#, "256"),
    ] {
        scratch.write("plan", plan.replace(from, to));
        scratch
            .run("rebuild --plan plan -o out --len 1000 a0 a1 a2")
            .exits(1)
            .says(message);
    }
    assert!(!scratch.path("out").exists());
}

/// The text as several editors would save it: with a byte-order mark and CRLF, in UTF-16 or UTF-8.
fn resaved(bytes: Vec<u8>) -> [Vec<u8>; 3] {
    let lines = String::from_utf8(bytes).unwrap().replace('\n', "\r\n");
    let text = format!("\u{feff}{lines}");
    let little_endian = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big_endian = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    [little_endian, big_endian, text.into_bytes()]
}

#[test]
fn saved_schemes_and_plans_load_after_an_editor() {
    let (scratch, shards) = Scratch::raw(Family::IsalRs, 5, 5, 999);
    let code = "--code isal-rs -k 5 -m 5 --without 5";
    let planned_bits = |flags: &str| {
        let run = scratch.run(&format!("plan --json {code} {flags}"));
        bits_of(&run.exits(0).json())
    };

    let search = format!("search --json {code} --lost 9,1 --moves 5000 -o schemes");
    let report = scratch.run(&search).exits(0).json();
    let found_bits = bits_of(&report["schemes"][0]);
    assert!(found_bits < planned_bits("--lost 9"));
    assert_eq!(found_bits, planned_bits("--lost 9 --search 5000"));
    for text in resaved(scratch.read("schemes")) {
        scratch.write("schemes", text);
        assert_eq!(planned_bits("--lost 9 --schemes schemes"), found_bits);
    }

    let responses = ask(&scratch, &format!("{code} --lost 9 --schemes schemes"));
    let rebuild = format!("rebuild --plan plan --len 999 -o - {responses}");
    for text in resaved(scratch.read("plan")) {
        scratch.write("plan", text);
        let run = scratch.run(&rebuild).exits(0);
        assert!(run.0.stdout == shards[9]);
    }

    scratch
        .run("plan -k 2 -m 2 --lost 0 --schemes r0")
        .exits(1)
        .says("cannot load r0: line 1: not a scheme file");
}

#[test]
fn the_table_shows_the_traffic() {
    Scratch::new()
        .run("plan -k 2 -m 2 --lost 0")
        .exits(0)
        .says("shard  bits  query")
        .says("12 bits a byte, 25% less")
        .says("lower bound    12");
}

#[test]
fn the_environment_forces_a_backend() {
    let scratch = Scratch::new();
    let info = |backend| {
        let mut command = scratch.command(["info", "--json"]);
        command.env("TRACEMEND_BACKEND", backend);
        Run(command.output().unwrap())
    };
    assert_eq!(info("Scalar").exits(0).json()["backend"], "scalar");
    assert_eq!(items(&info("").exits(0).json()["families"]).len(), 7);
    info("mmx").exits(1).says("no backend is called");

    let of_another_cpu = if cfg!(target_arch = "aarch64") {
        "avx2"
    } else {
        "neon"
    };
    info(of_another_cpu).exits(1).says("this CPU cannot run");
}

#[test]
fn wrong_usage_exits_with_2() {
    let scratch = Scratch::encoded(1, 2, 1);
    let lines = [
        "frobnicate",
        "encode f -k 0 -m 1 -o x",
        "encode f -k 200 -m 57 -o x",
        "encode f --code nonesuch -k 2 -m 1 -o x",
        "verify -k 2 -m 1 s",
        "verify --raw s",
        "verify --timeout 0 s",
        "repair --raw -k 2 -m 1 a b",
        "repair --raw -k 2 -m 1 a b a",
        "plan -k 2 -m 1 --lost 3",
        "plan -k 2 -m 2 --lost 1,1",
        "plan -k 2 -m 1 --lost 0 --without 9",
        "query 0101 f",
        "query xyz f",
    ];
    for line in lines {
        scratch.run(line).exits(2);
    }
    assert_eq!(scratch.names(".").len(), 2);
}

#[test]
fn work_that_cannot_be_done_exits_with_1() {
    let scratch = Scratch::new();
    scratch
        .run("plan -k 2 -m 1 --lost 0 --without 1")
        .exits(1)
        .says("too few shards");

    let run = scratch.run("encode nothing -k 2 -m 1 -o x --json");
    let report = run.exits(1).json();
    let error = report["error"].as_str().unwrap();
    assert!(error.starts_with("cannot open nothing"), "{error}");
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    let scratch = Scratch::new();
    for command in [
        "encode", "decode", "verify", "repair", "plan", "query", "rebuild", "search", "info",
        "serve",
    ] {
        scratch
            .run(&format!("{command} --help"))
            .exits(0)
            .says("Example");
    }
    for shell in ["bash", "zsh", "fish"] {
        scratch
            .run(&format!("completions {shell}"))
            .exits(0)
            .says("remote-path");
    }
}

/// Saves the joint response of each helper of a plan for hosts. Returns the names of the files.
fn ask_hosts(scratch: &Scratch, plan: &Value) -> String {
    let mut names = Vec::new();
    for (place, helper) in items(&plan["helpers"]).iter().enumerate() {
        let queries = items(&helper["queries"]);
        let shards = items(&helper["shards"]);
        let mut line = "query".to_owned();
        for (query, shard) in queries.iter().zip(shards) {
            line += &format!(" {} r{shard}", query.as_str().unwrap());
        }
        let response = scratch.run(&line).exits(0);
        let name = format!("response{place}");
        scratch.write(&name, response.0.stdout);
        names.push(name);
    }
    names.join(" ")
}

/// Asserts that a plan counts the bits of just those helpers that are not where it rebuilds.
fn assert_counts_only_crossing_bits(plan: &Value) {
    let mut crossing_bits = 0;
    for helper in items(&plan["helpers"]) {
        if helper["host"] != plan["at"] {
            crossing_bits += bits_of(helper);
        }
    }
    assert_eq!(bits_of(plan), crossing_bits, "{plan}");
}

#[test]
fn a_plan_for_hosts_is_carried_out_by_query_and_rebuild() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 300_007);
    let planning = "plan -k 10 -m 4 --hosts a,b,c,d,e,f,g,a,b,c,d,e,f,g --search 20000";
    for (flags, lost, most_bits) in [
        ("--lost 0", &[0][..], 33),
        ("--lost 7,0 --at new", &[7, 0], 67),
        ("--lost 1 --at a --bytes-only c,d", &[1], 48),
    ] {
        let run = scratch.run(&format!("{planning} {flags} --json"));
        let plan = run.exits(0).json();
        assert_eq!(plan["version"], 2);
        assert!(bits_of(&plan) <= most_bits, "{plan}");
        assert_counts_only_crossing_bits(&plan);
        // Host `new` has no shards to help with.
        let is_at_home = |helper: &Value| helper["host"] == plan["at"];
        let helps_itself = items(&plan["helpers"]).iter().any(is_at_home);
        assert_eq!(helps_itself, plan["at"] == "a");

        scratch.write("plan.json", plan.to_string());
        let responses = ask_hosts(&scratch, &plan);
        let outputs: String = lost.iter().map(|shard| format!(" -o out{shard}")).collect();
        let rebuild = format!("rebuild -f --plan plan.json --len 300007{outputs} {responses}");
        scratch.run(&rebuild).exits(0);
        for &shard in lost {
            assert!(scratch.read(format!("out{shard}")) == shards[shard]);
        }
    }
    scratch
        .run(&format!("{planning} --lost 0"))
        .exits(0)
        .says("partial sums   40")
        .says("(free)");
}

#[test]
fn bad_layouts_are_refused() {
    let scratch = Scratch::new();
    for (flags, message) in [
        ("--hosts a,b,c", "each of the 4 shards"),
        ("--hosts a,b,,c", "a value is required"),
        ("--at a", "--hosts"),
        ("--hosts a,b,b,c --bytes-only d", "d is not among --hosts"),
    ] {
        let run = scratch.run(&format!("plan -k 2 -m 2 --lost 0 {flags}"));
        assert_eq!(run.exits(2).says(message).0.stdout, b"");
    }
}

#[test]
fn bad_joint_queries_are_refused() {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 2, 2, 900);
    scratch.truncate("r3", 800);
    for (line, status, message) in [
        ("query 01 r1 02", 2, "needs a shard"),
        ("query 01 r1 0204 r2", 2, "differ in number"),
        ("query 01 r1 02 r1", 2, "listed twice"),
        ("query 01 r1 02 node:r2", 2, "run `query` there"),
        ("query 01 r1 02 r3", 1, "differ in length"),
    ] {
        let run = scratch.run(line).exits(status).says(message);
        assert_eq!(run.0.stdout, b"");
    }
}
