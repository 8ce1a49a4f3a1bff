//! What earlier releases stored or spoke must work for good. Files in `tests/golden` are added,
//! never changed.

use std::path::Path;

use tracemend_remote::shard_file::{HEADER_LEN, Header};

use crate::support::Scratch;

const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden");

/// The file that the golden shard files encode. `docs/formats.md` defines it.
fn sample() -> Vec<u8> {
    let byte_at = |place: usize| ((place * place + 3 * place + 7) % 251) as u8;
    (0..32_799).map(byte_at).collect()
}

fn copy_of_golden_files() -> Scratch {
    let scratch = Scratch::new();
    let copy = format!("cp -R '{GOLDEN}'/* . && chmod -R u+w .");
    scratch.shell(&copy).exits(0);
    scratch
}

/// The shards are sound, and any one of them can be done without and is rebuilt byte for byte.
fn check_shard_files(folder: &str) {
    let scratch = copy_of_golden_files();
    scratch.write("f", sample());
    scratch.assert_decodes(folder);
    scratch.run_with(["verify", folder]).exits(0);

    let all_shards = scratch.snapshot(folder);
    assert_eq!(all_shards.len(), 4);
    for name in scratch.names(folder) {
        scratch.remove(Path::new(folder).join(name));
        scratch.assert_decodes(folder);
        scratch.run_with(["repair", folder]).exits(0);
        assert!(scratch.snapshot(folder) == all_shards);
    }
}

fn check_plan(folder: &str) {
    let rebuild = format!("$T rebuild --plan {folder}/plan.json --len 13 -o - {folder}/[123]");
    let run = copy_of_golden_files().shell(&rebuild).exits(0);
    assert_eq!(run.0.stdout, b"trace repair!");
}

fn check_conversation(folder: &str) {
    let scratch = copy_of_golden_files();
    let serve = format!("$T serve < {folder}/requests");
    let run = scratch.shell(&serve).exits(0);
    assert!(run.0.stdout == scratch.read(format!("{folder}/replies")));
}

fn first_header_in(folder: &str) -> Header {
    let stored = std::fs::read(format!("{GOLDEN}/{folder}/sample.000.tm")).unwrap();
    Header::parse(&stored[..HEADER_LEN]).unwrap()
}

#[test]
fn shard_files_of_version_1() {
    check_shard_files("shards-1");
}

#[test]
fn shard_files_of_version_2() {
    check_shard_files("shards-2");
}

#[test]
fn the_stamp_of_version_2() {
    let older = first_header_in("shards-1").encoding;
    let newer = first_header_in("shards-2").encoding;
    assert_eq!(older.stamp, None);
    assert_eq!(older.lineage(), 0x0123_4567_89AB_CDEF);
    assert_eq!(newer.lineage(), older.lineage());
    assert_eq!(newer.id, 0xFEDC_BA98_89AB_CDEF);

    let stamp = newer.stamp.unwrap();
    assert_eq!(stamp.generation, 1_790_000_000_000);
    assert_eq!(stamp.source_modified, Some(1_780_000_000_123_456_789));
    assert!(!stamp.is_spread);
}

#[test]
fn a_plan_of_version_1() {
    check_plan("plan-1");
}

#[test]
fn a_plan_of_version_2() {
    check_plan("plan-2");
}

#[test]
fn a_conversation_of_version_1() {
    check_conversation("protocol-1");
}

#[test]
fn a_conversation_of_version_2() {
    check_conversation("protocol-2");
}

#[test]
fn a_conversation_of_version_3() {
    check_conversation("protocol-3");
}

#[test]
fn a_client_that_waits_for_the_greeting_gets_one() {
    let scratch = Scratch::new();
    let patient_client = r"until [ -s said ]; do sleep 0.1; done; printf 'TMSERVE\001'";
    let conversation = format!("{{ {patient_client}; }} | $T serve > said");
    scratch.shell(&conversation).exits(0);
    assert_eq!(scratch.read("said"), b"TMSERVE\x03");
}
