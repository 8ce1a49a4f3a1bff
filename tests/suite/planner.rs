//! Plans outside the catalogue: constructions, search, absent helpers and several losses.

use proptest::prelude::*;
use tracemend::scheme::{Scheme, SchemeSet};
use tracemend::{Code, Codec, Family, PlanOptions};

use crate::support::{self, all_but, assert_repairs, codec, config, shuffled};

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
    assert!(
        support::proven_bits(&codec)
            .iter()
            .all(|&bits| bits <= 4 * 63)
    );
}

fn worst_with_a_second_shard_down(options: PlanOptions<'_>) -> usize {
    let codec = codec(Family::Cauchy, 10, 4);
    let shards = support::stripe(&codec, 520);
    let pairs = (0..14).flat_map(|lost| {
        all_but(14, &[lost])
            .into_iter()
            .map(move |down| (lost, down))
    });
    let bits = pairs.map(|(lost, down)| {
        let plan = codec
            .plan_repair_with(&[lost], &all_but(14, &[lost, down]), &options)
            .unwrap();
        assert!(plan.helpers().iter().all(|helper| helper.shard() != down));
        assert_repairs(&plan, &shards);
        plan.bits()
    });
    bits.max().unwrap()
}

#[test]
fn a_second_shard_down_costs_little() {
    assert!(worst_with_a_second_shard_down(PlanOptions::new()) <= 66);
}

#[test]
fn search_makes_up_for_a_second_shard_down() {
    assert!(worst_with_a_second_shard_down(PlanOptions::new().search(20_000, 0)) <= 60);
}

#[test]
fn search_saves_15_percent_outside_the_catalogue() {
    for &family in Family::ALL {
        for (k, m) in [
            (5, 2),
            (5, 5),
            (9, 3),
            (15, 2),
            (19, 4),
            (23, 2),
            (27, 6),
            (30, 2),
            (30, 3),
        ] {
            let Ok(codec) = Codec::new(family, k, m) else {
                continue;
            };
            for lost in [k / 2, k + m - 1] {
                let options = PlanOptions::new().search(20_000, 0);
                let plan = codec
                    .plan_repair_with(&[lost], &all_but(k + m, &[lost]), &options)
                    .unwrap();
                assert!(
                    100 * plan.bits() <= 85 * 8 * k,
                    "{codec:?}, shard {lost}: {}",
                    plan.bits()
                );
                assert_repairs(&plan, &support::stripe(&codec, 100));
            }
        }
    }
}

/// The same text must come out on every architecture. The code has no points, so that the result
/// does not move with the catalogue.
#[test]
fn a_seed_fixes_the_result() {
    let cauchy = Code::new(Family::Cauchy, 7, 3).unwrap();
    let code = Code::from_parity_matrix(7, &cauchy.parity_rows().collect::<Vec<_>>()).unwrap();
    let search = |seed| Scheme::search(&code, 2, &all_but(10, &[2]), 3000, seed).unwrap();
    assert_ne!(search(1), search(2));
    let mut set = SchemeSet::new();
    set.insert(search(1));
    assert_eq!(
        set.to_string().lines().last().unwrap(),
        "2 53*5544444 00c00021a76fe9a7 482a835757839c35 bcc96792e700db80"
    );
}

#[test]
fn own_schemes_are_used_only_where_they_apply() {
    let matrix = support::noises(9, 3, 6);
    let codec = Codec::from_code(Code::from_parity_matrix(6, &matrix).unwrap()).unwrap();
    let found = Scheme::search(codec.code(), 1, &all_but(9, &[1]), 5000, 0).unwrap();
    let mut set = SchemeSet::new();
    assert!(set.insert(found.clone()) && !set.insert(found.clone()));
    let set: SchemeSet = set.to_string().parse().unwrap();

    let plan = |gone: &[usize]| {
        codec.plan_repair_with(
            &gone[..1],
            &all_but(9, gone),
            &PlanOptions::new().schemes(&set),
        )
    };
    assert!(found.bandwidth() < 40);
    assert_eq!(
        [&[1][..], &[2], &[1, 4]].map(|gone| plan(gone).unwrap().bits()),
        [found.bandwidth(), 48, 48]
    );
    assert_repairs(&plan(&[1]).unwrap(), &support::stripe(&codec, 600));
    assert!(
        support::codec(Family::Cauchy, 6, 3)
            .plan_from_scheme(&found)
            .is_err()
    );
}

#[test]
fn a_tie_goes_to_fewer_helpers() {
    for (k, m) in [(1, 5), (6, 1)] {
        let plan = codec(Family::Cauchy, k, m)
            .plan_repair(0, &all_but(k + m, &[0]))
            .unwrap();
        assert_eq!((plan.bits(), plan.shards_read()), (8 * k, k));
    }
}

#[test]
fn two_losses_of_a_wide_code_still_gain() {
    let codec = codec(Family::Cauchy, 128, 128);
    let plan = codec
        .plan_repair_with(&[200, 3], &all_but(256, &[3, 200]), &PlanOptions::new())
        .unwrap();
    assert!(plan.bits() < plan.classical_bits());
    assert_repairs(&plan, &support::stripe(&codec, 600));
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn any_losses_cost_at_most_classical(code in support::codes(), moves in prop_oneof![Just(0), 1..200_u64], seed: u64) {
        prop_assume!(code.parity_shards() > 0);
        let codec = Codec::from_code(code).unwrap();
        let (k, order) = (codec.data_shards(), shuffled(seed, codec.total_shards()));
        let (gone, available) = order.split_at(1 + seed as usize % codec.parity_shards());
        let lost = &gone[..1 + (seed >> 8) as usize % gone.len()];
        let options = PlanOptions::new().search(moves, seed);
        for classical in [false, true] {
            let plan = codec.plan_repair_with(lost, available, &options.classical(classical)).unwrap();
            prop_assert!(plan.lower_bound_bits() <= plan.bits() && plan.bits() <= 8 * k);
            prop_assert!(!classical || (plan.bits(), plan.shards_read()) == (8 * k, k));
            prop_assert!(plan.helpers().iter().all(|helper| available.contains(&helper.shard())));
            assert_repairs(&plan, &support::stripe(&codec, 520));
        }
    }
}
