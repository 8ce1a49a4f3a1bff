//! Plans outside the catalogue: constructions, search, absent helpers and several losses.

use proptest::prelude::*;
use tracemend::scheme::{Scheme, SchemeSet};
use tracemend::{Code, Codec, Error, Family, PlanOptions, RepairPlan};

use crate::support::{self, all_but, assert_repairs, codec, config, shuffled};

/// The plan for the `lost` shards, when all others can help but those that are `down`.
fn plan(codec: &Codec, lost: &[usize], down: &[usize], options: &PlanOptions<'_>) -> RepairPlan {
    let gone = [lost, down].concat();
    let available = all_but(codec.total_shards(), &gone);
    codec.plan_repair_with(lost, &available, options).unwrap()
}

#[test]
fn the_subspace_construction_reaches_its_bound() {
    for (k, m, bound) in [
        (8, 8, 30),
        (20, 4, 115),
        (28, 4, 155),
        (10, 20, 50),
        (240, 16, 1020),
        (128, 128, 255),
    ] {
        let codec = codec(Family::Vandermonde, k, m);
        let plan = codec.plan_repair(0, &all_but(k + m, &[0])).unwrap();
        assert!(plan.bits() <= bound, "{k}+{m} costs {}", plan.bits());
        assert_repairs(&plan, &support::stripe(&codec, 600));
    }
}

#[test]
fn the_point_at_infinity_gains_too() {
    let codec = codec(Family::Jerasure, 48, 16);
    let bits = support::proven_bits(&codec);
    assert_eq!(bits.len(), 64);
    for (lost, bits) in bits.into_iter().enumerate() {
        assert!(bits <= 4 * 63, "shard {lost} costs {bits}");
    }
}

/// The most traffic in `cauchy` 10+4, over every lost shard and every other shard that is down.
fn worst_with_a_second_shard_down(options: &PlanOptions<'_>) -> usize {
    let codec = codec(Family::Cauchy, 10, 4);
    let shards = support::stripe(&codec, 520);
    let mut bits = Vec::new();
    for lost in 0..14 {
        for down in all_but(14, &[lost]) {
            let plan = plan(&codec, &[lost], &[down], options);
            assert!(plan.helpers().iter().all(|helper| helper.shard() != down));
            assert_repairs(&plan, &shards);
            bits.push(plan.bits());
        }
    }
    bits.into_iter().max().unwrap()
}

#[test]
fn a_second_shard_down_costs_little() {
    let bits = worst_with_a_second_shard_down(&PlanOptions::new());
    assert!(bits <= 66, "{bits}");
}

#[test]
fn search_makes_up_for_a_second_shard_down() {
    let options = PlanOptions::new().search(20_000, 0);
    let bits = worst_with_a_second_shard_down(&options);
    assert!(bits <= 60, "{bits}");
}

#[test]
fn search_saves_15_percent_outside_the_catalogue() {
    let shapes = [
        (5, 2),
        (5, 5),
        (9, 3),
        (15, 2),
        (19, 4),
        (23, 2),
        (27, 6),
        (30, 2),
        (30, 3),
    ];
    let options = PlanOptions::new().search(20_000, 0);
    for &family in Family::ALL {
        for (k, m) in shapes {
            // That matrix is not MDS.
            if family == Family::IsalRs && k == 27 {
                continue;
            }
            let codec = codec(family, k, m);
            let shards = support::stripe(&codec, 100);
            for lost in [k / 2, k + m - 1] {
                let plan = plan(&codec, &[lost], &[], &options);
                let bits = plan.bits();
                assert!(100 * bits <= 85 * 8 * k, "{codec:?}, shard {lost}: {bits}");
                assert_repairs(&plan, &shards);
            }
        }
    }
}

/// A 7+3 code that is known only by its matrix, so that no catalogue entry applies to it.
fn code_without_points() -> Code {
    let cauchy = Code::new(Family::Cauchy, 7, 3).unwrap();
    let rows: Vec<&[u8]> = cauchy.parity_rows().collect();
    Code::from_parity_matrix(7, &rows).unwrap()
}

/// The same text must come out on every architecture.
#[test]
fn a_seed_fixes_the_result() {
    let code = code_without_points();
    let search = |seed| Scheme::search(&code, 2, &all_but(10, &[2]), 3000, seed).unwrap();
    assert_ne!(search(1), search(2));

    let mut set = SchemeSet::new();
    set.insert(search(1));
    let text = set.to_string();
    assert_eq!(
        text.lines().last(),
        Some("2 53*5544444 00c00021a76fe9a7 482a835757839c35 bcc96792e700db80")
    );
}

#[test]
fn a_set_keeps_only_schemes_that_can_be_of_use() {
    let code = code_without_points();
    let search = |lost, moves| Scheme::search(&code, lost, &all_but(10, &[lost]), moves, 1);
    let classical = search(2, 0).unwrap();
    let cheap_with_more_helpers = search(2, 3000).unwrap();
    let of_earlier_shard = search(1, 0).unwrap();
    // The classical helpers and no others, with nothing to gain from them.
    let same_as_classical = Scheme::search(&code, 2, &all_but(8, &[2]), 100, 1).unwrap();
    assert_eq!(same_as_classical.widths(), classical.widths());

    let mut set = SchemeSet::new();
    assert!(set.insert(classical.clone()));
    assert!(set.insert(cheap_with_more_helpers.clone()));
    assert!(set.insert(of_earlier_shard.clone()));
    assert!(!set.insert(same_as_classical));
    let kept: Vec<&Scheme> = set.iter().collect();
    assert_eq!(
        kept,
        [&of_earlier_shard, &classical, &cheap_with_more_helpers]
    );

    let costlier_with_same_helpers = search(2, 20).unwrap();
    assert_eq!(costlier_with_same_helpers.locality(), 9);
    let mut set = SchemeSet::new();
    assert!(set.insert(costlier_with_same_helpers));
    assert!(set.insert(cheap_with_more_helpers.clone()));
    let kept: Vec<&Scheme> = set.iter().collect();
    assert_eq!(kept, [&cheap_with_more_helpers]);
}

#[test]
fn own_schemes_are_used_only_where_they_apply() {
    // A zero would make a local group.
    let mut matrix = support::noises(9, 3, 6);
    for entry in matrix.iter_mut().flatten() {
        *entry = u8::max(*entry, 1);
    }
    let code = Code::from_parity_matrix(6, &matrix).unwrap();
    let own_codec = Codec::from_code(code).unwrap();
    let found = Scheme::search(own_codec.code(), 1, &all_but(9, &[1]), 5000, 0).unwrap();
    assert!(found.bandwidth() < 40);

    let mut set = SchemeSet::new();
    assert!(set.insert(found.clone()));
    assert!(!set.insert(found.clone()));
    let loaded: SchemeSet = set.to_string().parse().unwrap();
    let options = PlanOptions::new().schemes(&loaded);

    let with_scheme = plan(&own_codec, &[1], &[], &options);
    assert_eq!(with_scheme.bits(), found.bandwidth());
    assert_repairs(&with_scheme, &support::stripe(&own_codec, 600));

    let of_other_shard = plan(&own_codec, &[2], &[], &options);
    assert_eq!(of_other_shard.bits(), 48);
    let with_helper_down = plan(&own_codec, &[1], &[4], &options);
    assert_eq!(with_helper_down.bits(), 48);

    let of_other_code = codec(Family::Cauchy, 6, 3).plan_from_scheme(&found);
    assert!(matches!(of_other_code, Err(Error::NotApplicable { .. })));
}

#[test]
fn a_tie_goes_to_fewer_helpers() {
    for (k, m) in [(1, 5), (6, 1)] {
        let codec = codec(Family::Cauchy, k, m);
        let plan = codec.plan_repair(0, &all_but(k + m, &[0])).unwrap();
        assert_eq!(plan.bits(), 8 * k);
        assert_eq!(plan.shards_read(), k);
    }
}

#[test]
fn two_losses_of_a_wide_code_still_gain() {
    let codec = codec(Family::Cauchy, 128, 128);
    let plan = plan(&codec, &[200, 3], &[], &PlanOptions::new());
    assert_eq!(plan.lost(), [200, 3]);
    assert!(plan.bits() < plan.classical_bits());
    assert_repairs(&plan, &support::stripe(&codec, 600));
}

/// No search as often as a short one.
fn move_counts() -> impl Strategy<Value = u64> {
    prop_oneof![Just(0), 1..200_u64]
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn any_losses_cost_at_most_classical(
        code in support::codes(),
        moves in move_counts(),
        seed: u64,
    ) {
        prop_assume!(code.parity_shards() > 0);
        let codec = Codec::from_code(code).unwrap();
        let k = codec.data_shards();
        let shards = support::stripe(&codec, 520);

        // Up to `m` shards are gone, and some of those are to be rebuilt.
        let order = shuffled(seed, codec.total_shards());
        let gone_count = 1 + seed as usize % codec.parity_shards();
        let lost_count = 1 + (seed >> 8) as usize % gone_count;
        let lost = &order[..lost_count];
        let available = &order[gone_count..];

        for classical in [false, true] {
            let options = PlanOptions::new().search(moves, seed).classical(classical);
            let plan = codec.plan_repair_with(lost, available, &options).unwrap();
            prop_assert_eq!(plan.lost(), lost);
            prop_assert!(plan.lower_bound_bits() <= plan.bits());
            prop_assert!(plan.bits() <= 8 * k);
            if classical {
                prop_assert_eq!(plan.bits(), 8 * k);
                prop_assert_eq!(plan.shards_read(), k);
            }
            for helper in plan.helpers() {
                prop_assert!(available.contains(&helper.shard()));
            }
            assert_repairs(&plan, &shards);
        }
    }
}
