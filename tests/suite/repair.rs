//! Trace repair on buffers, and the field that it rests on.

use proptest::prelude::*;
use tracemend::field::{self, Subfield};
use tracemend::scheme::Scheme;
use tracemend::{Code, Codec, Error, Family, PlanOptions, Point, Query};

use crate::reference::{self, PaperRepair};
use crate::support::{self, all_but, codec, config, noise, noises, respond, shuffled};

const SUBFIELDS: &[Subfield] = &[Subfield::Gf2, Subfield::Gf4, Subfield::Gf16];

/// Holds the scheme of some random polynomials, and its plan, to the paper's algorithm.
fn assert_follows_the_paper(k: usize, m: usize, subfield: Subfield, seed: u64) {
    let n = k + m;
    let points: Vec<u8> = shuffled(seed, 256)[..n].iter().map(|&x| x as u8).collect();
    let finite: Vec<Point> = points.iter().copied().map(Point::Finite).collect();
    let code = Code::from_points(k, &finite, &vec![1; n]).unwrap();
    let lost = seed as usize % n;
    let polynomials = noises(seed, subfield.degree(), m);
    let paper = PaperRepair::new(&points, lost, subfield.bits(), &polynomials);

    let result = Scheme::from_polynomials(&code, lost, subfield, &polynomials);
    let recovered_bits = paper.width(lost);
    if recovered_bits < 8 {
        assert!(matches!(result, Err(Error::RankTooLow { bits, .. }) if bits == recovered_bits));
        return;
    }
    let scheme = result.unwrap();

    let others = all_but(n, &[lost]);
    let widths: Vec<usize> = others.iter().map(|&shard| paper.width(shard)).collect();
    let helper_count = widths.iter().filter(|&&bits| bits > 0).count();
    assert_eq!(scheme.bandwidth(), widths.iter().sum::<usize>());
    assert_eq!(scheme.locality(), helper_count);

    let codec = Codec::from_code(code).unwrap();
    let plan = codec.plan_from_scheme(&scheme).unwrap();
    assert_eq!(plan.bits(), scheme.bandwidth());
    // The shards are noise, not a stripe, so the two must be the very same linear map.
    let shards = noises(seed, n, 21);
    assert_eq!(support::rebuild(&plan, &shards), [paper.rebuild(&shards)]);
}

/// Plans the repair of one or two shards, and restores the plan from its shuffled queries.
fn assert_restores_from_queries(codec: &Codec, seed: u64) {
    let order = shuffled(seed, codec.total_shards());
    let most_lost = codec.parity_shards().min(2);
    let (lost, available) = order.split_at(1 + seed as usize % most_lost);
    let plan = codec
        .plan_repair_with(lost, available, &PlanOptions::new())
        .unwrap();

    let mut helpers = Vec::new();
    let mut saved = Vec::new();
    for place in shuffled(seed, plan.helpers().len()) {
        let helper = &plan.helpers()[place];
        helpers.push(helper.clone());
        saved.push((helper.shard(), helper.query().clone()));
    }
    let restored = codec.plan_from_queries(lost, &saved).unwrap();
    assert_eq!(restored.lost(), lost);
    assert_eq!(restored.helpers(), helpers);
    support::assert_repairs(&restored, &support::stripe(codec, 700));
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn plans_do_what_algorithm_1_does(
        k in 1..8_usize,
        m in 2..6_usize,
        subfield in prop::sample::select(SUBFIELDS),
        seed: u64,
    ) {
        assert_follows_the_paper(k, m, subfield, seed);
    }

    #[test]
    fn any_range_can_be_rebuilt(
        lost in 0..14_usize,
        start in 0..2000_usize,
        len in support::lengths(),
    ) {
        let codec = codec(Family::Vandermonde, 10, 4);
        let mut ranges = Vec::new();
        for shard in support::stripe(&codec, 18_400) {
            ranges.push(shard[start..start + len].to_vec());
        }
        let plan = codec.plan_repair(lost, &all_but(14, &[lost])).unwrap();
        prop_assert_eq!(plan.lost(), [lost]);
        support::assert_repairs(&plan, &ranges);
    }

    #[test]
    fn responses_to_pieces_concatenate(
        masks in support::masks(),
        len in 0..5000_usize,
        blocks in 1..4_usize,
    ) {
        let query = Query::new(&masks).unwrap();
        let shard = noise(1, len);
        let mut joined = Vec::new();
        for piece in shard.chunks(blocks * Query::BLOCK_LEN) {
            joined.extend(respond(&query, piece));
        }
        prop_assert_eq!(&joined, &respond(&query, &shard));
        prop_assert_eq!(joined, reference::respond(&masks, &shard));
    }

    #[test]
    fn a_query_is_read_back_from_its_text_in_any_case(masks in support::masks()) {
        let query = Query::new(&masks).unwrap();
        let parsed: Query = query.to_string().to_uppercase().parse().unwrap();
        prop_assert_eq!(parsed.masks(), masks);
        prop_assert_eq!(parsed, query);
    }

    #[test]
    fn saved_queries_restore_a_plan_in_any_order(code in support::codes(), seed: u64) {
        prop_assume!(code.parity_shards() > 0);
        assert_restores_from_queries(&Codec::from_code(code).unwrap(), seed);
    }
}

#[test]
fn the_identity_query_returns_the_shard() {
    let query: Query = "0102040810204080".parse().unwrap();
    for len in (0..30).chain(500..530).chain([5003]) {
        let shard = noise(1, len);
        assert_eq!(respond(&query, &shard), shard);
    }
}

#[test]
fn traces_match_the_definition() {
    for &subfield in SUBFIELDS {
        for x in 0..=255 {
            assert_eq!(subfield.trace(x), reference::trace(subfield.bits(), x));
        }
    }
}

#[test]
fn products_and_inverses_match_the_definition() {
    for a in 0..=255 {
        for b in 0..=255 {
            assert_eq!(field::mul(a, b), reference::mul(a, b));
        }
    }
    assert_eq!(field::inverse(0), None);
    for a in 1..=255 {
        assert_eq!(field::inverse(a), Some(reference::inverse(a)));
    }
}
