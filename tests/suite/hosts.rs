//! Plans for hosts that hold several shards, and their joint queries.

use proptest::prelude::*;
use tracemend::{Backend, Code, Codec, Error, Family, HostPlan, JointQuery, Layout, PlanOptions};

use crate::reference;
use crate::support::{self, Placed, all_but, codec, config, noise, noises, shuffled};

/// The host of each shard, when the shards are dealt out in turn.
pub fn round_robin(shards: usize, hosts: usize) -> Vec<usize> {
    (0..shards).map(|shard| shard % hosts).collect()
}

/// The shards of each of the fullest hosts, when they are dealt out in turn.
pub fn fullest_hosts(shards: usize, hosts: usize) -> Vec<Vec<usize>> {
    let most = shards.div_ceil(hosts);
    let mut fullest = Vec::new();
    for host in 0..hosts {
        let held: Vec<usize> = (host..shards).step_by(hosts).collect();
        if held.len() == most {
            fullest.push(held);
        }
    }
    fullest
}

/// Each shard of these losses, as a loss of its own.
pub fn one_at_a_time(losses: &[Vec<usize>]) -> Vec<Vec<usize>> {
    losses.iter().flatten().map(|&shard| vec![shard]).collect()
}

/// The library's answer to every query of a plan.
pub fn responses(plan: &HostPlan, shards: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut responses = Vec::new();
    for helper in plan.helpers() {
        let held = Vec::from_iter(helper.shards().iter().map(|&shard| &shards[shard]));
        let mut answers = Vec::new();
        for query in helper.queries() {
            answers.push(vec![0xA5; query.response_len(shards[0].len())]);
        }
        JointQuery::respond_all(helper.queries(), &held, &mut answers).unwrap();
        responses.extend(answers);
    }
    responses
}

/// A joint response by its definition: the XOR of each shard's response to its own masks.
fn reference_response(masks: &[Vec<u8>], shards: &[Vec<u8>]) -> Vec<u8> {
    let mut sum = reference::respond(&masks[0], &shards[0]);
    for place in 1..shards.len() {
        let term = reference::respond(&masks[place], &shards[place]);
        for (byte, addend) in sum.iter_mut().zip(term) {
            *byte ^= addend;
        }
    }
    sum
}

/// Copies of some shards of a stripe.
fn pick(shards: &[Vec<u8>], chosen: &[usize]) -> Vec<Vec<u8>> {
    chosen.iter().map(|&shard| shards[shard].clone()).collect()
}

/// Checks that a plan makes the `lost` shards of a stripe from these responses.
#[track_caller]
fn assert_rebuilds(plan: &HostPlan, responses: &[Vec<u8>], lost: &[usize], shards: &[Vec<u8>]) {
    assert_eq!(plan.lost(), lost);
    let mut rebuilt = vec![vec![0x5A; shards[0].len()]; lost.len()];
    plan.rebuild(responses, &mut rebuilt).unwrap();
    assert!(rebuilt == pick(shards, lost), "{plan:?}");
}

/// The dearest plan for these losses, with the shards dealt out in turn to so many hosts.
///
/// Each loss is rebuilt on the host of its first shard, and each plan is tried on real bytes.
pub fn dearest(codec: &Codec, hosts: usize, losses: &[Vec<usize>], moves: u64) -> HostPlan {
    let n = codec.total_shards();
    let shards = support::stripe(codec, 523);
    let options = PlanOptions::new().search(moves, 0);
    let mut plans = Vec::new();
    for lost in losses {
        let layout = Layout::new(&round_robin(n, hosts), lost[0] % hosts);
        let available = all_but(n, lost);
        let plan = codec
            .plan_for_hosts(lost, &available, &layout, &options)
            .unwrap();
        assert_rebuilds(&plan, &responses(&plan, &shards), lost, &shards);
        plans.push(plan);
    }
    plans.into_iter().max_by_key(HostPlan::bits).unwrap()
}

#[test]
fn twenty_thousand_moves_meet_the_targets() {
    for (k, hosts, target_for_shard, target_for_host) in [
        (10, 7, 33, 67),
        (10, 5, 24, 72),
        (10, 4, 16, 80),
        (12, 8, 36, 81),
        (8, 6, 25, 53),
    ] {
        let codec = codec(Family::Vandermonde, k, 4);
        let whole_hosts = fullest_hosts(k + 4, hosts);
        let single_shards = one_at_a_time(&whole_hosts);

        let bits = dearest(&codec, hosts, &single_shards, 20_000).bits();
        assert!(
            bits <= target_for_shard,
            "a shard of {k}+4 on {hosts} hosts costs {bits}"
        );
        let bits = dearest(&codec, hosts, &whole_hosts, 20_000).bits();
        assert!(
            bits <= target_for_host,
            "a host of {k}+4 on {hosts} hosts costs {bits}"
        );
    }
}

#[test]
fn the_targets_for_long_searches_are_met_sooner() {
    let codec = codec(Family::Vandermonde, 10, 4);
    assert!(dearest(&codec, 7, &fullest_hosts(14, 7), 40_000).bits() <= 65);

    let mut pairs = Vec::new();
    for second in 0..14 {
        for first in 0..second {
            pairs.push(vec![first, second]);
        }
    }
    assert!(dearest(&codec, 14, &pairs, 10_000).bits() <= 76);
    // So many moves take more than one round.
    assert!(dearest(&codec, 14, &[vec![4, 9]], 300_000).bits() <= 76);
}

#[test]
fn a_plan_reports_what_other_methods_cost() {
    let codec = codec(Family::Cauchy, 10, 4);
    for (hosts, lost, whole_shards, partial_sums, cut_set) in [
        (7, vec![0], 72, 40, 24),
        (7, vec![0, 7], 80, 80, 48),
        (4, vec![0], 56, 16, 16),
    ] {
        let plan = dearest(&codec, hosts, &[lost], 0);
        assert_eq!(plan.whole_shard_bits(), whole_shards);
        assert_eq!(plan.partial_sum_bits(), partial_sums);
        assert_eq!(plan.cut_set_bits(), cut_set);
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
        let codec = codec(Family::Cauchy, k, m);
        let lost: Vec<usize> = (0..e).collect();
        let plan = dearest(&codec, k + m, &[lost], 0);
        let d = k + m - e;
        let known = (8 * e * d).div_ceil(d - k + e);
        assert_eq!(plan.cut_set_bits(), known, "{k}+{m} with {e} lost");
    }
}

#[test]
fn between_equals_fewer_shards_are_read() {
    // On so few hosts partial sums meet the bound, and for a family's code the planner stops there.
    // For a code of one's own it goes on, and finds plans that cost the same but read more.
    let of_family = codec(Family::Vandermonde, 10, 4);
    let points = of_family.code().points().unwrap();
    let own = Codec::from_code(Code::from_points(10, points, &[1; 14]).unwrap()).unwrap();
    for codec in [&codec(Family::Cauchy, 10, 4), &own] {
        for hosts in [1, 2, 4] {
            for moves in [0, 3000] {
                let plan = dearest(codec, hosts, &[vec![0]], moves);
                assert_eq!(plan.shards_read(), 10, "{} on {hosts} hosts", codec.code());
            }
        }
    }
}

#[test]
fn a_matrix_that_is_not_mds_is_planned_where_it_can_be() {
    let rows = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 2, 3, 4]];
    let codec = Codec::from_code(Code::from_parity_matrix(4, &rows).unwrap()).unwrap();
    let every_shard = one_at_a_time(&[Vec::from_iter(0..7)]);
    assert!(dearest(&codec, 4, &every_shard, 500).bits() <= 24);

    // Without the last row, only the sum of shards 0 and 1 is known.
    let layout = Layout::new(&round_robin(7, 4), 0);
    let refused = codec.plan_for_hosts(&[0, 1], &[2, 3, 4, 5], &layout, &PlanOptions::new());
    assert!(matches!(refused, Err(Error::NotMds { .. })));
}

#[test]
fn bad_layouts_and_losses_are_refused() {
    let codec = codec(Family::Cauchy, 2, 2);
    let refusal = |lost: &[usize], hosts: &[usize]| {
        let layout = Layout::new(hosts, 0);
        let result = codec.plan_for_hosts(lost, &[1, 2, 3], &layout, &PlanOptions::new());
        result.unwrap_err()
    };
    let too_few_hosts = refusal(&[0], &[0, 0, 0]);
    assert!(matches!(
        too_few_hosts,
        Error::WrongCount {
            expected: 4,
            actual: 3,
            ..
        }
    ));
    let nothing_lost = refusal(&[], &[0, 1, 1, 2]);
    assert!(matches!(
        nothing_lost,
        Error::WrongCount {
            expected: 1,
            actual: 0,
            ..
        }
    ));
    let also_available = refusal(&[1], &[0, 1, 1, 2]);
    assert!(matches!(
        also_available,
        Error::LostAndAvailable { shard: 1, .. }
    ));
}

#[test]
fn bad_masks_are_refused() {
    let no_shards = vec![];
    let no_masks = vec![vec![]];
    let uneven = vec![vec![1], vec![1, 2]];
    let too_many_masks = vec![vec![1; 9]];
    let too_many_shards = vec![vec![1]; 257];
    for masks in [no_shards, no_masks, uneven, too_many_masks, too_many_shards] {
        let result = JointQuery::new(&masks);
        assert!(
            matches!(result, Err(Error::InvalidQuery { .. })),
            "{masks:?}"
        );
    }
}

#[test]
fn bad_buffers_are_refused() {
    let query = JointQuery::new(&[[1], [1]]).unwrap();
    let shard: &[u8] = &[0; 8];

    let one_shard = query.respond(&[shard], &mut [0]);
    assert!(matches!(one_shard, Err(Error::WrongCount { .. })));
    let uneven = query.respond(&[shard, &shard[1..]], &mut [0]);
    assert!(matches!(uneven, Err(Error::ShardLength { .. })));
    let long_response = query.respond(&[shard, shard], &mut [0; 2]);
    assert!(matches!(long_response, Err(Error::ResponseLength { .. })));
}

#[test]
fn bad_saved_queries_are_refused() {
    let codec = codec(Family::Cauchy, 2, 2);
    let layout = Layout::new(&[0, 1, 1, 2], 0);
    let query = JointQuery::new(&[[1], [1]]).unwrap();
    let refusal = |shards: &[usize]| {
        let saved = [(shards.to_vec(), query.clone())];
        codec
            .plan_from_joint_queries(&[0], &layout, &saved)
            .unwrap_err()
    };
    assert!(matches!(
        refusal(&[1, 2]),
        Error::InsufficientQueries { .. }
    ));
    assert!(matches!(refusal(&[1, 3]), Error::InvalidQuery { .. }));
    assert!(matches!(refusal(&[1, 4]), Error::ShardOutOfRange { .. }));
}

#[test]
fn the_number_of_queries_is_limited() {
    let whole_shard = JointQuery::from_hex(&["0102040810204080"]).unwrap();

    let respond_to = |count: usize| {
        let queries = vec![whole_shard.clone(); count];
        JointQuery::respond_all(&queries, &[[7]], &mut vec![[0]; count])
    };
    assert_eq!(respond_to(256), Ok(()));
    let error = respond_to(257).unwrap_err();
    assert_eq!(error.to_string(), "expected 256 or fewer queries, got 257");

    let codec = codec(Family::Cauchy, 1, 1);
    let restore = |count: usize| {
        let saved = vec![(vec![1], whole_shard.clone()); count];
        codec.plan_from_joint_queries(&[0], &Layout::new(&[0, 1], 0), &saved)
    };
    assert!(restore(255).is_ok());
    let error = restore(256).unwrap_err();
    assert_eq!(error.to_string(), "expected 255 or fewer queries, got 256");
}

/// A repair to plan, in which the layout and the losses follow from a seed.
struct HostedLoss {
    codec: Codec,
    layout: Layout,
    bytes_only: Vec<usize>,
    lost: Vec<usize>,
    available: Vec<usize>,
    /// The stripe, as the reference encodes it.
    shards: Vec<Vec<u8>>,
}

impl HostedLoss {
    fn new(code: Code, host_count: usize, bytes_only: Vec<usize>, seed: u64) -> Self {
        let n = code.total_shards();
        let host_for = |draw: u8| usize::from(draw) % host_count;
        let hosts: Vec<usize> = noise(seed, n).into_iter().map(host_for).collect();
        // The rebuilder may be a further host, which holds nothing.
        let rebuilder = (seed >> 16) as usize % (host_count + 1);

        // Not every shard that is gone need be rebuilt.
        let order = shuffled(seed, n);
        let (gone, available) = order.split_at(1 + seed as usize % code.parity_shards());
        let lost_count = 1 + (seed >> 8) as usize % gone.len();

        let rows: Vec<Vec<u8>> = code.parity_rows().map(<[u8]>::to_vec).collect();
        let mut shards = noises(seed, code.data_shards(), 531);
        shards.extend(reference::encode(&rows, &shards));
        Self {
            codec: Codec::from_code(code).unwrap(),
            layout: Layout::new(&hosts, rebuilder).bytes_only(&bytes_only),
            bytes_only,
            lost: gone[..lost_count].to_vec(),
            available: available.to_vec(),
            shards,
        }
    }

    fn plan(&self, options: PlanOptions<'_>) -> HostPlan {
        let result = self
            .codec
            .plan_for_hosts(&self.lost, &self.available, &self.layout, &options);
        result.unwrap()
    }

    fn is_remote(&self, host: usize) -> bool {
        host != self.layout.rebuilder()
    }

    fn sends_whole_shards(&self, host: usize) -> bool {
        self.is_remote(host) && self.bytes_only.contains(&host)
    }

    /// What would cross between hosts under the plan that takes no account of them.
    fn bits_without_regard_to_hosts(&self) -> usize {
        let result = self
            .codec
            .plan_repair_with(&self.lost, &self.available, &PlanOptions::new());
        let mut bits = 0;
        for helper in result.unwrap().helpers() {
            let host = self.layout.hosts()[helper.shard()];
            if self.sends_whole_shards(host) {
                bits += 8;
            } else if self.is_remote(host) {
                bits += helper.query().bits();
            }
        }
        bits
    }

    fn assert_costs_no_more_than_other_methods(&self, plan: &HostPlan) {
        let mut crossing = 0;
        for helper in plan.helpers() {
            if self.is_remote(helper.host()) {
                crossing += helper.bits();
            }
        }
        assert_eq!(plan.bits(), crossing);
        assert!(plan.cut_set_bits() <= plan.bits());
        assert!(plan.bits() <= plan.partial_sum_bits());
        assert!(plan.partial_sum_bits() <= plan.whole_shard_bits());
        assert!(plan.bits() <= self.bits_without_regard_to_hosts());
    }

    /// The reference's answer to every query, each of which must be one that its host can answer.
    fn reference_responses(&self, plan: &HostPlan) -> Vec<Vec<u8>> {
        let mut responses = Vec::new();
        for helper in plan.helpers() {
            for shard in helper.shards() {
                assert!(self.available.contains(shard));
                assert_eq!(self.layout.hosts()[*shard], helper.host());
            }
            let held = pick(&self.shards, helper.shards());
            let mut answers = Vec::new();
            for query in helper.queries() {
                let masks: Vec<Vec<u8>> = query.masks().map(<[u8]>::to_vec).collect();
                answers.push(reference_response(&masks, &held));
            }
            if self.sends_whole_shards(helper.host()) {
                assert!(answers == held, "{helper:?}");
            }
            responses.extend(answers);
        }
        responses
    }

    /// The plan that comes back from saving only the queries of this one.
    fn restored(&self, plan: &HostPlan) -> HostPlan {
        let mut saved = Vec::new();
        for helper in plan.helpers() {
            for query in helper.queries() {
                saved.push((helper.shards().to_vec(), query.clone()));
            }
        }
        let result = self
            .codec
            .plan_from_joint_queries(&self.lost, &self.layout, &saved);
        result.unwrap()
    }
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn joint_responses_are_the_reference(
        shard_count in 1..=5_usize,
        bits in 1..=8_usize,
        kept_bits in prop::sample::select(&[0x00_u8, 0x03, 0xFF][..]),
        len in support::lengths(),
        placement in support::placements(),
        seed: u64,
    ) {
        let shards = noises(seed, shard_count, len);
        let mut masks = noises(!seed, shard_count, bits);
        // Clearing bits makes one shard's masks zero, or dependent.
        for mask in &mut masks[seed as usize % shard_count] {
            *mask &= kept_bits;
        }
        let expected = reference_response(&masks, &shards);

        for backend in Backend::available() {
            let query = JointQuery::new(&masks).unwrap().with_backend(backend);
            let mut inputs = Placed::new(&shards, placement);
            let mut response = Placed::new(&[noise(1, query.response_len(len))], placement);
            query.respond(&inputs.slices(), response.slices()[0]).unwrap();
            prop_assert_eq!(&response.contents()[0], &expected, "{}", backend.name());
        }
    }

    #[test]
    fn any_layout_is_repaired_at_no_more_than_the_other_methods(
        code in support::codes(),
        moves in prop_oneof![Just(0), 1..300_u64],
        host_count in 1..12_usize,
        bytes_only in prop::collection::vec(0..12_usize, 0..3),
        seed: u64,
    ) {
        prop_assume!(code.parity_shards() > 0);
        let loss = HostedLoss::new(code, host_count, bytes_only, seed);

        let plan = loss.plan(PlanOptions::new().search(moves, seed));
        loss.assert_costs_no_more_than_other_methods(&plan);
        let answers = loss.reference_responses(&plan);
        assert_rebuilds(&plan, &answers, &loss.lost, &loss.shards);

        let restored = loss.restored(&plan);
        prop_assert_eq!(restored.bits(), plan.bits());
        assert_rebuilds(&restored, &answers, &loss.lost, &loss.shards);

        let classical = loss.plan(PlanOptions::new().classical(true));
        prop_assert_eq!(classical.bits(), classical.whole_shard_bits());
        prop_assert_eq!(classical.shards_read(), loss.codec.data_shards());
        let answers = responses(&classical, &loss.shards);
        assert_rebuilds(&classical, &answers, &loss.lost, &loss.shards);
    }
}
