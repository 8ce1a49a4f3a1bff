//! What earlier releases stored or spoke must work for good. Files in `tests/golden` are added,
//! never changed.

use std::process::Stdio;

use crate::support::{Run, Scratch};

const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden");

fn golden() -> Scratch {
    let scratch = Scratch::new();
    scratch
        .run_with(["decode", &format!("{GOLDEN}/shards-1"), "-o", "f"])
        .exits(0);
    scratch
        .shell(&format!("cp -R '{GOLDEN}'/* . && chmod -R u+w ."))
        .exits(0);
    scratch
}

#[test]
fn shard_files_of_version_1() {
    let scratch = golden();
    assert_eq!(
        scratch.read("f"),
        (0..32_799_usize)
            .map(|i| ((i * i + 3 * i + 7) % 251) as u8)
            .collect::<Vec<u8>>()
    );
    let whole = scratch.snapshot("shards-1");
    assert_eq!(whole.len(), 4);
    scratch.run("verify shards-1").exits(0);
    for (name, _) in &whole {
        scratch.remove(std::path::Path::new("shards-1").join(name));
        scratch.assert_decodes("shards-1");
        scratch.run("repair shards-1").exits(0);
        assert!(scratch.snapshot("shards-1") == whole);
    }
}

#[test]
fn a_plan_of_version_1() {
    let scratch = golden();
    let rebuilt = scratch
        .run("rebuild --plan plan-1/plan.json --len 13 -o - plan-1/1 plan-1/2 plan-1/3")
        .exits(0);
    assert_eq!(rebuilt.0.stdout, b"trace repair!");
}

#[test]
fn a_conversation_of_version_1() {
    let scratch = golden();
    let requests = Stdio::from(std::fs::File::open(scratch.path("protocol-1/requests")).unwrap());
    let replies = Run(scratch.command(["serve"]).stdin(requests).output().unwrap()).exits(0);
    assert!(replies.0.stdout == scratch.read("protocol-1/replies"));
}

#[test]
fn a_plan_of_version_2() {
    let rebuilt = golden()
        .shell("$T rebuild --plan plan-2/plan.json --len 13 -o - plan-2/?")
        .exits(0);
    assert_eq!(rebuilt.0.stdout, b"trace repair!");
}

#[test]
fn a_conversation_of_version_2() {
    let scratch = golden();
    assert!(
        scratch
            .shell("$T serve < protocol-2/requests")
            .exits(0)
            .0
            .stdout
            == scratch.read("protocol-2/replies")
    );
}

#[test]
fn a_client_that_waits_for_the_greeting_gets_one() {
    let run = Scratch::new().shell(
        r"{ until [ -s said ]; do sleep 0.1; done; printf 'TMSERVE\001'; } | $T serve > said; cat said",
    );
    assert_eq!(run.exits(0).0.stdout, b"TMSERVE\x03");
}
