//! Plan, respond and rebuild: the right bytes, for no more than classical repair costs.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use tracemend::PlanOptions;
use tracemend_fuzz::{AnyCode, Contents, are_distinct_shards, assert_repairs, indices};

const MAX_LOST: usize = 3;

/// Up to this value of `moves` there is no search, which keeps most runs quick.
const NO_SEARCH: u8 = 200;

#[derive(Arbitrary, Debug)]
struct Input {
    backend: u8,
    moves: u8,
    /// Picks how many of the shards that are gone are to be rebuilt.
    lost_count: u8,
    contents: Contents,
    gone: Vec<u8>,
    code: AnyCode,
}

fuzz_target!(|input: Input| {
    let Some(codec) = input.code.codec(input.backend) else {
        return;
    };
    let gone = indices(&input.gone, &codec);
    let lost_count = 1 + usize::from(input.lost_count) % MAX_LOST;
    let lost = &gone[..lost_count.min(gone.len())];
    let available: Vec<usize> = (0..codec.total_shards())
        .filter(|shard| !gone.contains(shard))
        .collect();
    // A matrix that is not MDS may need fewer than `k` shards.
    let may_be_enough = available.len() >= codec.data_shards() || !input.code.is_mds();
    let is_valid = !lost.is_empty() && are_distinct_shards(lost, &codec) && may_be_enough;

    let moves = u64::from(input.moves.saturating_sub(NO_SEARCH));
    let seed = u64::from(input.moves);
    let options = PlanOptions::new().search(moves, seed);
    let plan = match codec.plan_repair_with(lost, &available, &options) {
        Ok(plan) => plan,
        Err(error) => {
            assert!(!is_valid || !input.code.is_mds(), "{error}");
            return;
        }
    };

    assert!(is_valid);
    assert_eq!(plan.lost(), lost);
    assert!(plan.lower_bound_bits() <= plan.bits());
    assert!(plan.bits() <= plan.classical_bits());
    for helper in plan.helpers() {
        assert!(available.contains(&helper.shard()));
    }
    assert_repairs(&plan, &input.contents.stripe(&codec));
});
