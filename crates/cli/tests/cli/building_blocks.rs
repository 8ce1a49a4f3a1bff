//! `plan`, `query`, `rebuild`, `search`, `info`, and the command line itself.

use tracemend::Family;

use crate::support::{Run, Scratch, raw_paths};

/// Saves a plan as `plan`, and its responses as files. Returns their names.
fn ask(scratch: &Scratch, flags: &str) -> String {
    let run = scratch.run(&format!("plan --json {flags}")).exits(0);
    scratch.write("plan", &run.0.stdout);
    let helpers = run.json()["helpers"].as_array().unwrap().clone();
    raw_paths(helpers.len(), |place| {
        let (query, shard) = (
            helpers[place]["query"].as_str().unwrap(),
            &helpers[place]["shard"],
        );
        scratch.write(
            format!("a{place}"),
            scratch
                .run(&format!("query {query} r{shard}"))
                .exits(0)
                .0
                .stdout,
        );
        format!("a{place}")
    })
}

#[test]
fn plan_query_and_rebuild_compose() {
    for len in [0, 1, 256 << 10, 600_011] {
        let (scratch, shards) = Scratch::raw(Family::Cauchy, 6, 3, len);
        let responses = ask(&scratch, "--code Cauchy -k 6 -m 3 --lost 7 --without 2");
        scratch
            .run(&format!(
                "rebuild --plan plan --len {len} -o out {responses}"
            ))
            .exits(0);
        assert!(scratch.read("out") == shards[7]);
        let responses = ask(&scratch, "--code cauchy -k 6 -m 3 --lost 5,0");
        scratch
            .run(&format!(
                "rebuild --plan plan --len {len} -o five -o zero {responses}"
            ))
            .exits(0);
        assert!(scratch.read("five") == shards[5] && scratch.read("zero") == shards[0]);
    }
}

#[test]
fn wrong_responses_rebuild_nothing() {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 2, 2, 1000);
    assert_eq!(ask(&scratch, "-k 2 -m 2 --lost 0"), "a0 a1 a2");
    let rebuild = "rebuild --plan plan -o out --len";
    scratch
        .run(&format!("{rebuild} 1000 a0 a1"))
        .exits(2)
        .says("takes 3 responses");
    scratch
        .run(&format!("{rebuild} 1002 a0 a1 a2"))
        .exits(1)
        .says("a0 has 500 bytes, but shard 1's response");
    scratch
        .run(&format!("{rebuild} 18446744073709551615 a0 a1 a2"))
        .exits(1);
    scratch
        .shell(&format!("cat a1 a1 | $T {rebuild} 1000 a0 - a2"))
        .exits(1)
        .says("too many");
    scratch
        .shell(&format!("echo | $T {rebuild} 1000 a0 - a2"))
        .exits(1)
        .says("too few");
    let plan = String::from_utf8(scratch.read("plan")).unwrap();
    for (from, to, message) in [
        ("vandermonde", "zfec\", \"k\": 3, \"x\": \"", "duplicate"),
        ("\"version\": 1", "\"version\": 2", "version 2"),
        ("\"shard\": 1", "\"shard\": 2", "twice"),
        ("\"m\": 2", "\"m\": 255", "256"),
    ] {
        scratch.write("plan", plan.replace(from, to));
        scratch
            .run(&format!("{rebuild} 1000 a0 a1 a2"))
            .exits(1)
            .says(message);
    }
    assert!(!scratch.path("out").exists());
}

/// The text as several editors would save it.
fn resaved(bytes: Vec<u8>) -> [Vec<u8>; 3] {
    let text = format!(
        "\u{feff}{}",
        String::from_utf8(bytes).unwrap().replace('\n', "\r\n")
    );
    let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    [
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        text.into_bytes(),
    ]
}

#[test]
fn saved_schemes_and_plans_load_after_an_editor() {
    let (scratch, shards) = Scratch::raw(Family::IsalRs, 5, 5, 999);
    let code = "--code isal-rs -k 5 -m 5 --without 5";
    let bits = |flags: &str| {
        scratch
            .run(&format!("plan --json {code} --lost 9{flags}"))
            .exits(0)
            .json()["bits"]
            .as_u64()
            .unwrap()
    };
    let found = scratch
        .run(&format!(
            "search --json {code} --lost 9,1 --moves 5000 -o schemes"
        ))
        .exits(0)
        .json();
    let found = found["schemes"][0]["bits"].as_u64().unwrap();
    assert!(found < bits("") && found == bits(" --search 5000"));
    for text in resaved(scratch.read("schemes")) {
        scratch.write("schemes", text);
        assert_eq!(bits(" --schemes schemes"), found);
    }
    let responses = ask(&scratch, &format!("{code} --lost 9 --schemes schemes"));
    for text in resaved(scratch.read("plan")) {
        scratch.write("plan", text);
        assert!(
            scratch
                .run(&format!("rebuild --plan plan --len 999 -o - {responses}"))
                .exits(0)
                .0
                .stdout
                == shards[9]
        );
    }
    scratch
        .run("plan -k 2 -m 2 --lost 0 --schemes r0")
        .exits(1)
        .says("cannot load r0: line 1: not a scheme file");
}

#[test]
fn the_table_shows_the_traffic() {
    let table = Scratch::new()
        .run("plan -k 2 -m 2 --lost 0")
        .exits(0)
        .says("shard  bits  query");
    table
        .says("12 bits a byte, 25% less")
        .says("lower bound    12");
}

#[test]
fn the_environment_forces_a_backend() {
    let info = |name| {
        Run(Scratch::new()
            .command(["info", "--json"])
            .current_dir("/")
            .env("TRACEMEND_BACKEND", name)
            .output()
            .unwrap())
    };
    assert_eq!(info("Scalar").exits(0).json()["backend"], "scalar");
    assert_eq!(
        info("").exits(0).json()["families"]
            .as_array()
            .unwrap()
            .len(),
        7
    );
    info("mmx").exits(1).says("no backend is called");
    info(if cfg!(target_arch = "aarch64") {
        "avx2"
    } else {
        "neon"
    })
    .exits(1)
    .says("this CPU cannot run");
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
    scratch
        .run("plan -k 2 -m 1 --lost 0 --without 1")
        .exits(1)
        .says("too few shards");
    assert_eq!(
        scratch
            .run("encode nothing -k 2 -m 1 -o x --json")
            .exits(1)
            .json()["error"]
            .as_str()
            .map(|text| &text[..19]),
        Some("cannot open nothing")
    );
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

#[test]
fn a_plan_for_hosts_is_carried_out_by_query_and_rebuild() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 300_007);
    let hosts = "--hosts a,b,c,d,e,f,g,a,b,c,d,e,f,g --search 20000";
    for (flags, lost, most) in [
        ("--lost 0", &[0][..], 33),
        ("--lost 7,0 --at new", &[7, 0], 67),
        ("--lost 1 --at a --bytes-only c,d", &[1], 48),
    ] {
        let plan = scratch
            .run(&format!("plan -k 10 -m 4 {hosts} {flags} --json"))
            .exits(0)
            .json();
        let (helpers, mut crossing, mut responses) =
            (plan["helpers"].as_array().unwrap(), 0, String::new());
        for (place, helper) in helpers.iter().enumerate() {
            let pairs = helper["queries"]
                .as_array()
                .unwrap()
                .iter()
                .zip(helper["shards"].as_array().unwrap());
            let pairs: String = pairs
                .map(|(query, shard)| format!(" {} r{shard}", query.as_str().unwrap()))
                .collect();
            scratch
                .shell(&format!("$T query {pairs} > response{place}"))
                .exits(0);
            responses += &format!(" response{place}");
            crossing += if helper["host"] == plan["at"] {
                0
            } else {
                helper["bits"].as_u64().unwrap()
            };
        }
        assert!(
            plan["version"] == 2 && plan["bits"] == crossing && crossing <= most,
            "{plan}"
        );
        assert_eq!(
            helpers.iter().any(|helper| helper["host"] == plan["at"]),
            plan["at"] == "a"
        );
        scratch.write("plan.json", plan.to_string());
        let outputs: String = lost.iter().map(|shard| format!(" -o out{shard}")).collect();
        scratch
            .run(&format!(
                "rebuild -f --plan plan.json --len 300007{outputs}{responses}"
            ))
            .exits(0);
        assert!(
            lost.iter()
                .all(|&shard| scratch.read(format!("out{shard}")) == shards[shard])
        );
    }
    scratch
        .run(&format!("plan -k 10 -m 4 --lost 0 {hosts}"))
        .exits(0)
        .says("partial sums   40")
        .says("(free)");
}

#[test]
fn bad_layouts_and_joint_queries_are_refused() {
    let (scratch, _) = Scratch::raw(Family::Vandermonde, 2, 2, 900);
    scratch.truncate("r3", 800);
    for (line, status, message) in [
        (
            "plan -k 2 -m 2 --lost 0 --hosts a,b,c",
            2,
            "each of the 4 shards",
        ),
        (
            "plan -k 2 -m 2 --lost 0 --hosts a,b,,c",
            2,
            "a value is required",
        ),
        ("plan -k 2 -m 2 --lost 0 --at a", 2, "--hosts"),
        (
            "plan -k 2 -m 2 --lost 0 --hosts a,b,b,c --bytes-only d",
            2,
            "d is not among --hosts",
        ),
        ("query 01 r1 02", 2, "needs a shard"),
        ("query 01 r1 0204 r2", 2, "differ in number"),
        ("query 01 r1 02 r1", 2, "listed twice"),
        ("query 01 r1 02 node:r2", 2, "run `query` there"),
        ("query 01 r1 02 r3", 1, "differ in length"),
    ] {
        assert_eq!(scratch.run(line).exits(status).says(message).0.stdout, b"");
    }
}
