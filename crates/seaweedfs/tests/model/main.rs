//! Holds the policy to the rules at the top of `docs/seaweedfs.md`.
//!
//! The policy does no I/O, so it is compiled into this test and given a model of a [`cluster`] as its
//! world. Seeded [`history`]s bring [`mishap`]s, and start runs that are disturbed or killed. The
//! [`rules`] are checked at each step, and each history ends with a [`cure`].
//!
//! `TRACEMEND_MODEL_SEED=N` plays one history alone, and prints it. `TRACEMEND_MODEL_HISTORIES=N` plays
//! more than the usual number.

#[allow(dead_code, reason = "the command uses the rest")]
#[path = "../../src/formats/mod.rs"]
mod formats;
#[allow(dead_code, reason = "the command uses the rest")]
#[path = "../../src/policy/mod.rs"]
mod policy;

mod actor;
mod cases;
mod cluster;
mod cure;
mod history;
mod holding;
mod mishap;
mod rules;
mod sight;
mod volume;

use std::panic::{AssertUnwindSafe, catch_unwind};

use actor::Sabotage;
use history::{History, Tally};
use rules::Rule;

const HISTORIES: u64 = 1500;

/// Each is reached in the usual number of histories, or the rules would hold for want of trying.
const MAIN_KINDS: &str = "Begin Journal Mark Tell Unmount Withdraw Write Publish Mount Finish \
    PlainVolume Contested TooFewShards NothingToCheckWith Unsettled FailsEcsum DeletionsUnknown \
    OtherEncodingOnTarget BadFilesOnTarget IndexOutOfSight Crowded NoDisk NoSlot RunEnded Halt::LockLost \
    sound foretold cure rest";

fn number_from(variable: &str) -> Option<u64> {
    Some(std::env::var(variable).ok()?.parse().unwrap())
}

/// Tells what went wrong, if anything did.
fn play(history: &mut History) -> Result<(), String> {
    match catch_unwind(AssertUnwindSafe(|| history.play())) {
        Ok(ruling) => {
            ruling.map_err(|violation| format!("{:?}: {}", violation.rule, violation.what))
        }
        Err(_) => Err("a panic".to_owned()),
    }
}

#[test]
fn the_rules_hold_in_every_history() {
    if let Some(seed) = number_from("TRACEMEND_MODEL_SEED") {
        let mut history = History::new(seed, Sabotage::None);
        let result = play(&mut history);
        println!("{}", history.story());
        return result.unwrap();
    }
    let mut tally = Tally::new();
    for seed in 0..number_from("TRACEMEND_MODEL_HISTORIES").unwrap_or(HISTORIES) {
        let mut history = History::new(seed, Sabotage::None);
        if let Err(fault) = play(&mut history) {
            panic!("seed {seed}: {fault}\n{}", history.story());
        }
        for (kind, count) in history.record.tally {
            *tally.entry(kind).or_default() += count;
        }
    }
    println!("{tally:?}");
    for kind in MAIN_KINDS.split_whitespace() {
        assert!(tally.contains_key(kind), "{kind} is never reached");
    }
}

#[test]
fn each_rule_notices_a_world_that_breaks_it() {
    for (sabotage, rule) in [
        (Sabotage::LockAlwaysConfirmed, Rule::NothingIsLost),
        (Sabotage::PlainVolumesUnlisted, Rule::NothingIsLost),
        (Sabotage::RotUnseen, Rule::RightFiles),
        (Sabotage::DeletionsDropped, Rule::DeletedStaysDeleted),
        (Sabotage::DisksLookEmpty, Rule::Placement),
        (Sabotage::RotUnseen, Rule::SoundMeansRight),
    ] {
        let mut violations =
            (0..HISTORIES).filter_map(|seed| History::new(seed, sabotage).play().err());
        assert!(
            violations.any(|violation| violation.rule == rule),
            "{sabotage:?} breaks no {rule:?}"
        );
    }
}
