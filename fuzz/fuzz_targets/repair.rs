//! Plan, respond and rebuild: the right bytes, for no more than classical repair costs.

#![no_main]

use tracemend::PlanOptions;
use tracemend_fuzz::{AnyCode, Contents, are_distinct_shards, assert_repairs, indices};

libfuzzer_sys::fuzz_target!(|input: (u8, u8, u8, Contents, Vec<u8>, AnyCode)| {
    let (backend, moves, lost_count, contents, gone, code) = input;
    let Some(codec) = code.codec(backend) else {
        return;
    };
    let gone = indices(&gone, &codec);
    let lost = &gone[..gone.len().min(1 + usize::from(lost_count % 3))];
    let available: Vec<usize> = (0..codec.total_shards())
        .filter(|shard| !gone.contains(shard))
        .collect();
    let options = PlanOptions::new().search(u64::from(moves.saturating_sub(200)), moves.into());

    let possible = !lost.is_empty()
        && are_distinct_shards(lost, &codec)
        && available.len() >= codec.data_shards();
    let Ok(plan) = codec.plan_repair_with(lost, &available, &options) else {
        return assert!(!(possible && code.is_mds()));
    };
    assert!(
        possible && plan.lower_bound_bits() <= plan.bits() && plan.bits() <= plan.classical_bits()
    );
    assert!(
        plan.helpers()
            .iter()
            .all(|helper| available.contains(&helper.shard()))
    );
    assert_repairs(&plan, &contents.stripe(&codec));
});
