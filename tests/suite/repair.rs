//! Trace repair on buffers.

use proptest::prelude::*;
use tracemend::field::Subfield;
use tracemend::scheme::Scheme;
use tracemend::{Code, Codec, Error, Family, Point, Query};

use crate::reference;
use crate::support::{self, all_but, codec, config, noise, noises, respond, shuffled};

proptest! {
    #![proptest_config(config(150))]

    /// The shards are noise, not a stripe, so the two must be the very same linear map.
    #[test]
    fn plans_do_what_algorithm_1_does(
        (k, m) in (1..8_usize, 2..6_usize),
        subfield in prop::sample::select(vec![Subfield::Gf2, Subfield::Gf4, Subfield::Gf16]),
        seed: u64,
    ) {
        let points: Vec<u8> = shuffled(seed, 256)[..k + m].iter().map(|&x| x as u8).collect();
        let finite: Vec<Point> = points.iter().copied().map(Point::Finite).collect();
        let code = Code::from_points(k, &finite, &vec![1; k + m]).unwrap();
        let (lost, polynomials) = (seed as usize % (k + m), noises(seed, subfield.degree(), m));
        let expected = reference::Repair::new(&points, lost, subfield.bits(), &polynomials);

        match Scheme::from_polynomials(&code, lost, subfield, &polynomials) {
            Err(Error::RankTooLow { bits, .. }) => prop_assert_eq!(bits, expected.width(lost)),
            result => {
                let scheme = result.unwrap();
                let widths = all_but(k + m, &[lost]).into_iter().map(|shard| expected.width(shard));
                prop_assert_eq!(scheme.bandwidth(), widths.clone().sum::<usize>());
                prop_assert_eq!(scheme.locality(), widths.filter(|&bits| bits > 0).count());
                let plan = Codec::from_code(code).unwrap().plan_from_scheme(&scheme).unwrap();
                prop_assert_eq!(plan.bits(), scheme.bandwidth());
                let shards = noises(seed, k + m, 21);
                prop_assert_eq!(&support::rebuild(&plan, &shards)[0], &expected.rebuild(&shards));
            }
        }
    }

    #[test]
    fn any_range_can_be_rebuilt(lost in 0..14_usize, start in 0..2000_usize, len in support::lengths()) {
        let codec = codec(Family::Vandermonde, 10, 4);
        let ranges: Vec<Vec<u8>> = support::stripe(&codec, 18_400).iter().map(|s| s[start..][..len].to_vec()).collect();
        support::assert_repairs(&codec.plan_repair(lost, &all_but(14, &[lost])).unwrap(), &ranges);
    }

    #[test]
    fn responses_to_pieces_concatenate(masks in support::masks(), len in 0..5000_usize, blocks in 1..4_usize) {
        let (query, shard) = (Query::new(&masks).unwrap(), noise(1, len));
        let pieces = shard.chunks(blocks * Query::BLOCK_LEN).flat_map(|piece| respond(&query, piece));
        prop_assert_eq!(pieces.collect::<Vec<u8>>(), respond(&query, &shard));
        prop_assert_eq!(query.to_string().to_uppercase().parse::<Query>().unwrap(), query);
    }

    #[test]
    fn saved_queries_restore_a_plan_in_any_order(code in support::codes(), seed: u64) {
        prop_assume!(code.parity_shards() > 0);
        let codec = Codec::from_code(code).unwrap();
        let order = shuffled(seed, codec.total_shards());
        let (lost, available) = order.split_at(1 + seed as usize % codec.parity_shards().min(2));
        let plan = codec.plan_repair_with(lost, available, &Default::default()).unwrap();
        let saved = shuffled(seed, plan.helpers().len()).into_iter().map(|place| &plan.helpers()[place]);
        let saved: Vec<_> = saved.map(|helper| (helper.shard(), helper.query().clone())).collect();
        support::assert_repairs(&codec.plan_from_queries(lost, &saved).unwrap(), &support::stripe(&codec, 700));
    }
}

#[test]
fn the_identity_query_returns_the_shard() {
    let query: Query = "0102040810204080".parse().unwrap();
    for len in (0..30).chain(500..530).chain([5003]) {
        assert_eq!(respond(&query, &noise(1, len)), noise(1, len));
    }
}

#[test]
fn traces_match_the_definition() {
    for subfield in [Subfield::Gf2, Subfield::Gf4, Subfield::Gf16] {
        assert!((0..=255).all(|x| subfield.trace(x) == reference::trace(subfield.bits(), x)));
    }
    for a in 0..=255 {
        assert!((0..=255).all(|b| tracemend::field::mul(a, b) == reference::mul(a, b)));
        assert_eq!(
            tracemend::field::inverse(a),
            (a != 0).then(|| reference::inverse(a))
        );
    }
}
