//! The same calls, right and wrong, on the stand-in and on the real crate. Their results, and the
//! bytes that they leave, must agree.

mod arithmetic;
mod macros;
mod stripes;
mod transcript;

// The two crates have the same names but no trait in common, so `calls.rs` is compiled for each.
#[path = "."]
mod ours {
    use reed_solomon_erasure as subject;
    #[allow(clippy::duplicate_mod, reason = "each copy calls another crate")]
    pub mod calls;
}

#[path = "."]
mod theirs {
    use real as subject;
    #[allow(clippy::duplicate_mod, reason = "each copy calls another crate")]
    pub mod calls;
}

use std::cell::RefCell;
use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestCaseResult, TestRunner};

use transcript::Transcript;

/// A field of the user's own is slow, so only codes up to this size are tried over one.
const MAX_DATA_SHARDS_OVER_OWN_FIELD: usize = 12;

/// The two crates would also agree if every call were refused at its first check. So each of these
/// must begin some line "call: result". They cover every success, and every error that can occur.
const MUST_OCCUR: &[&str] = &[
    "encode: Ok",
    "encode_sep: Ok",
    "encode_single: Ok",
    "encode_single_sep: Ok",
    "verify: Ok(true)",
    "verify: Ok(false)",
    "verify_with_buffer: Ok(true)",
    "verify_with_buffer: Ok(false)",
    "reconstruct: Ok",
    "reconstruct_data: Ok",
    "reconstruct with flags: Ok",
    "reconstruct_data with flags: Ok",
    "ShardByShard::encode: Ok",
    "ShardByShard::encode_sep: Ok",
    "eq: true",
    "eq: false",
    "new: Err(TooFewDataShards)",
    "new: Err(TooFewParityShards)",
    "new: Err(TooManyShards)",
    "encode: Err(TooFewShards)",
    "encode: Err(TooManyShards)",
    "encode: Err(EmptyShard)",
    "encode: Err(IncorrectShardSize)",
    "encode_sep: Err(TooFewDataShards)",
    "encode_sep: Err(TooManyDataShards)",
    "encode_sep: Err(TooFewParityShards)",
    "encode_sep: Err(TooManyParityShards)",
    "encode_single: Err(InvalidIndex)",
    "verify_with_buffer: Err(TooFewBufferShards)",
    "verify_with_buffer: Err(TooManyBufferShards)",
    "reconstruct: Err(EmptyShard)",
    "reconstruct: Err(IncorrectShardSize)",
    "reconstruct: Err(TooFewShardsPresent)",
    "ShardByShard::encode: Err(TooManyCalls)",
    "ShardByShard::encode: Err(RSError",
    "reset: Err(LeftoverShards)",
];

fn compare(ours: &Transcript, theirs: &Transcript) -> TestCaseResult {
    for (ours, theirs) in ours.observations.iter().zip(&theirs.observations) {
        prop_assert_eq!(ours.call, theirs.call);
        prop_assert_eq!(&ours.result, &theirs.result, "from {}", ours.call);
        prop_assert!(
            ours.shards == theirs.shards,
            "{} left other bytes",
            ours.call
        );
    }
    prop_assert_eq!(ours.observations.len(), theirs.observations.len());
    Ok(())
}

#[test]
fn every_method_agrees() {
    let mut runner = TestRunner::new(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    });
    let occurred = RefCell::new(BTreeSet::new());
    let verdict = runner.run(&stripes::trial_stripes(), |trial| {
        let found = ours::calls::over_galois_8(&trial);
        let expected = theirs::calls::over_galois_8(&trial);
        compare(&found, &expected)?;
        for observation in &found.observations {
            let line = format!("{}: {}", observation.call, observation.result);
            occurred.borrow_mut().insert(line);
        }

        if trial.data_shards <= MAX_DATA_SHARDS_OVER_OWN_FIELD {
            let found = ours::calls::over_own_field(&trial);
            let expected = theirs::calls::over_own_field(&trial);
            compare(&found, &expected)?;
        }
        Ok(())
    });
    verdict.unwrap();

    let occurred = occurred.into_inner();
    for start in MUST_OCCUR {
        let has_occurred = occurred.iter().any(|line| line.starts_with(start));
        assert!(has_occurred, "no trial led to {start}");
    }
}
