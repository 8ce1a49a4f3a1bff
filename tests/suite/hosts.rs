//! Plans for hosts that hold several shards, and their joint queries.

use proptest::prelude::*;
use tracemend::{Backend, Code, Codec, Error, Family, HostPlan, JointQuery, Layout, PlanOptions};

use crate::reference;
use crate::support::{self, Placed, all_but, codec, config, noise, noises, shuffled};

pub fn round_robin(shards: usize, hosts: usize) -> Vec<usize> {
    (0..shards).map(|shard| shard % hosts).collect()
}

pub fn responses(plan: &HostPlan, shards: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let answer = |helper: &tracemend::HostHelper| {
        let held = Vec::from_iter(helper.shards().iter().map(|&shard| &shards[shard]));
        let lens = helper
            .queries()
            .iter()
            .map(|query| query.response_len(shards[0].len()));
        let mut responses = Vec::from_iter(lens.map(|len| vec![0xA5; len]));
        JointQuery::respond_all(helper.queries(), &held, &mut responses).unwrap();
        responses
    };
    plan.helpers().iter().flat_map(answer).collect()
}

fn reference_response<'a>(terms: impl Iterator<Item = (&'a [u8], &'a Vec<u8>)>) -> Vec<u8> {
    let xor = |sum: Vec<u8>, term: Vec<u8>| sum.iter().zip(term).map(|(a, b)| a ^ b).collect();
    terms
        .map(|(masks, shard)| reference::respond(masks, shard))
        .reduce(xor)
        .unwrap()
}

#[track_caller]
fn assert_repairs(plan: &HostPlan, shards: &[Vec<u8>]) {
    let mut rebuilt = vec![vec![0x5A; shards[0].len()]; plan.lost().len()];
    plan.rebuild(&responses(plan, shards), &mut rebuilt)
        .unwrap();
    assert!(
        rebuilt
            .iter()
            .eq(plan.lost().iter().map(|&lost| &shards[lost])),
        "{plan:?}"
    );
}

/// The dearest plan for these losses, each rebuilt on the host of its first shard and tried on real bytes.
pub fn dearest(codec: &Codec, hosts: usize, losses: &[Vec<usize>], moves: u64) -> HostPlan {
    let (n, shards) = (codec.total_shards(), support::stripe(codec, 523));
    let plan = |lost: &Vec<usize>| {
        let layout = Layout::new(&round_robin(n, hosts), lost[0] % hosts);
        let plan = codec.plan_for_hosts(
            lost,
            &all_but(n, lost),
            &layout,
            &PlanOptions::new().search(moves, 0),
        );
        plan.inspect(|plan| assert_repairs(plan, &shards)).unwrap()
    };
    losses.iter().map(plan).max_by_key(HostPlan::bits).unwrap()
}

/// The shards of each of the fullest hosts.
pub fn fullest_hosts(shards: usize, hosts: usize) -> Vec<Vec<usize>> {
    let held = (0..hosts).map(|host| Vec::from_iter((host..shards).step_by(hosts)));
    held.filter(|held| held.len() == shards.div_ceil(hosts))
        .collect()
}

pub fn one_at_a_time(losses: &[Vec<usize>]) -> Vec<Vec<usize>> {
    losses.iter().flatten().map(|&shard| vec![shard]).collect()
}

#[test]
fn twenty_thousand_moves_meet_the_targets() {
    for (k, hosts, one_shard, one_host) in [
        (10, 7, 33, 67),
        (10, 5, 24, 72),
        (10, 4, 16, 80),
        (12, 8, 36, 81),
        (8, 6, 25, 53),
    ] {
        let (codec, losses) = (
            codec(Family::Vandermonde, k, 4),
            fullest_hosts(k + 4, hosts),
        );
        let bits = [one_at_a_time(&losses), losses]
            .map(|losses| dearest(&codec, hosts, &losses, 20_000).bits());
        assert!(
            bits[0] <= one_shard && bits[1] <= one_host,
            "{k}+4 on {hosts} hosts costs {bits:?}"
        );
    }
}

#[test]
fn the_targets_for_long_searches_are_met_sooner() {
    let codec = codec(Family::Vandermonde, 10, 4);
    assert!(dearest(&codec, 7, &fullest_hosts(14, 7), 40_000).bits() <= 65);
    let pairs = Vec::from_iter((0..14).flat_map(|b| (0..b).map(move |a| vec![a, b])));
    assert!(dearest(&codec, 14, &pairs, 10_000).bits() <= 76);
    assert!(dearest(&codec, 14, &pairs[40..41], 300_000).bits() <= 76);
}

#[test]
fn a_plan_reports_what_other_methods_cost() {
    let codec = codec(Family::Cauchy, 10, 4);
    for (hosts, lost, expected) in [
        (7, vec![0], [72, 40, 24]),
        (7, vec![0, 7], [80, 80, 48]),
        (4, vec![0], [56, 16, 16]),
    ] {
        let plan = dearest(&codec, hosts, &[lost], 0);
        assert_eq!(
            [
                plan.whole_shard_bits(),
                plan.partial_sum_bits(),
                plan.cut_set_bits()
            ],
            expected
        );
    }
}

/// With `d` helpers of one shard each and `e` lost, it is `8·e·d / (d − k + e)`.
#[test]
fn the_cut_set_bound_is_the_known_one_for_single_shards() {
    for (k, m, e) in [
        (10, 4, 1),
        (10, 4, 2),
        (10, 4, 4),
        (6, 3, 1),
        (3, 7, 2),
        (20, 12, 5),
    ] {
        let (plan, d) = (
            dearest(
                &codec(Family::Cauchy, k, m),
                k + m,
                &[Vec::from_iter(0..e)],
                0,
            ),
            k + m - e,
        );
        assert_eq!(
            plan.cut_set_bits(),
            (8 * e * d).div_ceil(d - k + e),
            "{k}+{m} with {e} lost"
        );
    }
}

#[test]
fn between_equals_fewer_shards_are_read() {
    let codec = codec(Family::Cauchy, 10, 4);
    for hosts in [1, 2, 4] {
        assert_eq!(dearest(&codec, hosts, &[vec![0]], 3000).shards_read(), 10);
    }
}

#[test]
fn a_matrix_that_is_not_mds_is_planned_where_it_can_be() {
    let rows = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 2, 3, 4]];
    let codec = Codec::from_code(Code::from_parity_matrix(4, &rows).unwrap()).unwrap();
    assert!(dearest(&codec, 4, &one_at_a_time(&[Vec::from_iter(0..7)]), 500).bits() <= 24);
    let layout = Layout::new(&round_robin(7, 4), 0);
    let refused = codec.plan_for_hosts(&[0, 1], &[2, 3, 4, 5], &layout, &PlanOptions::new());
    assert!(matches!(refused, Err(Error::NotMds { .. })));
}

#[test]
fn bad_layouts_and_queries_are_refused() {
    let (codec, layout) = (codec(Family::Cauchy, 2, 2), Layout::new(&[0, 1, 1, 2], 0));
    let plan = |lost: &[usize], layout: &Layout| {
        codec.plan_for_hosts(lost, &[1, 2, 3], layout, &PlanOptions::new())
    };
    assert!(matches!(
        plan(&[0], &Layout::new(&[0; 3], 0)),
        Err(Error::WrongCount { .. })
    ));
    assert!(matches!(plan(&[], &layout), Err(Error::WrongCount { .. })));
    assert!(matches!(
        plan(&[1], &layout),
        Err(Error::LostAndAvailable { .. })
    ));
    for masks in [
        vec![],
        vec![vec![]],
        vec![vec![1], vec![1, 2]],
        vec![vec![1; 9]],
        vec![vec![1]; 257],
    ] {
        assert!(matches!(
            JointQuery::new(&masks),
            Err(Error::InvalidQuery { .. })
        ));
    }
    let query = JointQuery::new(&[[1], [1]]).unwrap();
    assert!(matches!(
        query.respond(&[[0; 8]], &mut [0]),
        Err(Error::WrongCount { .. })
    ));
    assert!(matches!(
        query.respond(&[&[0; 8][..], &[0; 7]], &mut [0]),
        Err(Error::ShardLength { .. })
    ));
    assert!(matches!(
        query.respond(&[[0; 8]; 2], &mut [0; 2]),
        Err(Error::ResponseLength { .. })
    ));
    let restore = |shards: [usize; 2]| {
        codec.plan_from_joint_queries(&[0], &layout, &[(shards.into(), query.clone())])
    };
    assert!(matches!(
        restore([1, 2]),
        Err(Error::InsufficientQueries { .. })
    ));
    assert!(matches!(restore([1, 3]), Err(Error::InvalidQuery { .. })));
    assert!(matches!(
        restore([1, 4]),
        Err(Error::ShardOutOfRange { .. })
    ));
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn joint_responses_are_the_reference(
        (count, bits) in (1..=5_usize, 1..=8_usize),
        len in support::lengths(),
        placement in support::placements(),
        seed: u64,
    ) {
        let (shards, mut masks) = (noises(seed, count, len), noises(!seed, count, bits));
        masks[seed as usize % count].iter_mut().for_each(|mask| *mask &= [0, 3, 255][(seed >> 8) as usize % 3]);
        let expected = reference_response(masks.iter().map(Vec::as_slice).zip(&shards));
        for backend in Backend::available() {
            let query = JointQuery::new(&masks).unwrap().with_backend(backend);
            let mut response = Placed::new(&[noise(1, query.response_len(len))], placement);
            query.respond(&Placed::new(&shards, placement).slices(), response.slices()[0]).unwrap();
            prop_assert_eq!(&response.contents()[0], &expected, "{}", backend.name());
        }
    }

    #[test]
    fn any_layout_is_repaired_at_no_more_than_the_other_methods(
        code in support::codes(),
        moves in prop_oneof![Just(0), 1..300_u64],
        (host_count, bytes_only) in (1..12_usize, prop::collection::vec(0..12_usize, 0..3)),
        seed: u64,
    ) {
        prop_assume!(code.parity_shards() > 0);
        let codec = Codec::from_code(code).unwrap();
        let (k, n) = (codec.data_shards(), codec.total_shards());
        let (order, hosts) = (shuffled(seed, n), Vec::from_iter(noise(seed, n).iter().map(|&at| at as usize % host_count)));
        let (gone, available) = order.split_at(1 + seed as usize % codec.parity_shards());
        let (lost, rebuilder) = (&gone[..1 + (seed >> 8) as usize % gone.len()], (seed >> 16) as usize % (host_count + 1));
        let layout = Layout::new(&hosts, rebuilder).bytes_only(&bytes_only);
        let plan = codec.plan_for_hosts(lost, available, &layout, &PlanOptions::new().search(moves, seed)).unwrap();

        let remote = plan.helpers().iter().filter(|helper| helper.host() != rebuilder);
        prop_assert_eq!(plan.bits(), remote.clone().map(|helper| helper.bits()).sum::<usize>());
        prop_assert!([plan.cut_set_bits(), plan.bits(), plan.partial_sum_bits(), plan.whole_shard_bits()].is_sorted());
        let blind = codec.plan_repair_with(lost, available, &PlanOptions::new()).unwrap();
        let crossing = |helper: &tracemend::Helper| match hosts[helper.shard()] {
            host if host == rebuilder => 0,
            host if bytes_only.contains(&host) => 8,
            _ => helper.query().bits(),
        };
        prop_assert!(plan.bits() <= blind.helpers().iter().map(crossing).sum());

        let mut shards = noises(seed, k, 531);
        shards.extend(reference::encode(&Vec::from_iter(codec.code().parity_rows().map(<[u8]>::to_vec)), &shards));
        let (mut queries, mut responses) = (Vec::new(), Vec::new());
        for helper in plan.helpers() {
            prop_assert!(helper.shards().iter().all(|&shard| available.contains(&shard) && hosts[shard] == helper.host()));
            for (place, query) in helper.queries().iter().enumerate() {
                let response = reference_response(query.masks().zip(helper.shards().iter().map(|&shard| &shards[shard])));
                let returns_bytes = helper.host() != rebuilder && bytes_only.contains(&helper.host());
                prop_assert!(!returns_bytes || response == shards[helper.shards()[place]]);
                responses.push(response);
                queries.push((helper.shards().to_vec(), query.clone()));
            }
        }
        let restored = codec.plan_from_joint_queries(lost, &layout, &queries).unwrap();
        prop_assert_eq!(restored.bits(), plan.bits());
        for plan in [plan, restored] {
            let mut rebuilt = vec![vec![7; 531]; lost.len()];
            plan.rebuild(&responses, &mut rebuilt).unwrap();
            prop_assert!(rebuilt.iter().eq(lost.iter().map(|&shard| &shards[shard])));
        }
        let whole = codec.plan_for_hosts(lost, available, &layout, &PlanOptions::new().classical(true)).unwrap();
        prop_assert_eq!((whole.bits(), whole.shards_read()), (whole.whole_shard_bits(), k));
        assert_repairs(&whole, &shards);
    }
}
