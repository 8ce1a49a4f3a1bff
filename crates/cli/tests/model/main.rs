//! Holds the command's policy to the rules at the top of `docs/cli.md`.
//!
//! The policy does no I/O, so it is compiled into this test and given a model of some disks as its
//! world. Seeded [`history`]s damage the disks, take them away, and start runs that are cut short,
//! fail or overlap. The [`rules`] are checked by the model's own arithmetic. A sample of the runs is
//! then [`replay`]ed on real folders with the real program, which must do just what the model did.
//!
//! `TRACEMEND_MODEL_SEED=N` plays one history alone, and prints it. `TRACEMEND_MODEL_HISTORIES=N` plays
//! more than the usual number.

#[allow(dead_code, reason = "the command uses the rest")]
#[path = "../../src/findings.rs"]
mod findings;
#[allow(dead_code, reason = "the command uses the rest")]
#[path = "../../src/policy/mod.rs"]
mod policy;

mod actor;
mod disks;
mod history;
mod replay;
mod rules;

use std::ops::Range;

use disks::Defect;
use history::{History, Tally};
use rules::{Rule, Violation};

const HISTORIES: u64 = 100_000;

/// Plays the histories on two threads, and fails with the first that breaks a rule.
fn play_all(seeds: Range<u64>) -> Tally {
    let play_share = |first: u64| {
        let mut tally = Tally::default();
        for seed in seeds.clone().skip(first as usize).step_by(2) {
            let mut history = History::new(seed, Defect::None);
            if let Err(violation) = history.play() {
                panic!("seed {seed}: {violation}\n{}", history.story());
            }
            tally.add(&history.tally);
        }
        tally
    };
    std::thread::scope(|scope| {
        let other_share = scope.spawn(|| play_share(1));
        let mut tally = play_share(0);
        tally.add(&other_share.join().unwrap());
        tally
    })
}

#[test]
fn the_rules_hold_in_every_history() {
    if let Ok(seed) = std::env::var("TRACEMEND_MODEL_SEED") {
        let mut history = History::new(seed.parse().unwrap(), Defect::None);
        let result = history.play();
        println!("{}", history.story());
        return result.unwrap();
    }
    let count = std::env::var("TRACEMEND_MODEL_HISTORIES")
        .map_or(HISTORIES, |count| count.parse().unwrap());
    let tally = play_all(0..count);
    println!("{tally:#?}");
    tally.assert_that_each_is_at_least(HISTORIES / 200);
}

/// The first history in which a defect breaks the rule.
fn find_violation(defect: Defect, rule: Rule) -> Option<Violation> {
    (0..HISTORIES).find_map(|seed| {
        let result = History::new(seed, defect).play();
        result.err().filter(|violation| violation.rule == rule)
    })
}

#[test]
fn without_the_locks_a_file_is_lost() {
    assert!(find_violation(Defect::LocksExcludeNobody, Rule::NothingIsLost).is_some());
}

#[test]
fn without_the_generations_a_file_is_lost_and_an_old_version_wins() {
    assert!(find_violation(Defect::NoGenerations, Rule::NothingIsLost).is_some());
    assert!(find_violation(Defect::NoGenerations, Rule::NoOlderVersionWins).is_some());
}

#[test]
fn without_the_syncs_a_power_cut_loses_a_file() {
    assert!(find_violation(Defect::NoSyncs, Rule::NothingIsLost).is_some());
}

#[test]
fn the_real_program_does_what_the_model_does() {
    let mut replayed = 0;
    for seed in 0..600 {
        let mut history = History::new(seed, Defect::None);
        history.keeps_runs = true;
        history.play().unwrap();
        for run in &history.kept_runs {
            replay::check(run, &format!("seed {seed}\n{}", history.story()));
            replayed += 1;
        }
    }
    assert!(replayed >= 300, "{replayed}");
}
