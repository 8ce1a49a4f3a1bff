//! Prepared operations allocate nothing.

use tracemend::{Family, Fingerprinter, JointQuery, Layout, PlanOptions};

use crate::hosts::round_robin;
use crate::support::{self, all_but, noises};

fn allocations(action: impl FnOnce()) -> u64 {
    allocation_counter::measure(action).count_total
}

#[test]
fn the_counter_sees_the_librarys_allocations() {
    assert_ne!(
        allocations(|| drop(support::codec(Family::Cauchy, 2, 2))),
        0
    );
}

#[test]
fn prepared_operations_allocate_nothing() {
    const LEN: usize = 3001;
    for (k, m) in [(10, 4), (128, 128)] {
        let codec = support::codec(Family::Cauchy, k, m);
        let mut shards = support::stripe(&codec, LEN);
        let missing = Vec::from_iter(k / 2..k / 2 + m);
        let partial = shards[k..].to_vec();
        let decoder = codec.decoder(&[0, 1], &all_but(k + m, &[0, 1])).unwrap();
        let plan = codec.plan_repair(0, &all_but(k + m, &[0])).unwrap();
        let helper = &plan.helpers()[0];
        let mut responses = support::responses(&plan, &shards);
        let mut rebuilt = vec![0; LEN];
        let mut fingerprinter = Fingerprinter::new(1).unwrap();

        let count = allocations(|| {
            decoder.reconstruct(&mut shards).unwrap();
            codec.reconstruct(&mut shards, &missing).unwrap();
            codec.reconstruct_data(&mut shards, &missing).unwrap();
            for _ in 0..20 {
                codec.reconstruct(&mut shards, &[0]).unwrap();
                codec.reconstruct(&mut shards, &[0, 1]).unwrap();
            }

            let (data, parity) = shards.split_at_mut(k);
            codec.encode(data, parity).unwrap();
            assert!(codec.verify(data, parity).unwrap());
            codec.update(0, 0, &data[0], &data[1], parity).unwrap();
            codec.update_by_delta(0, 0, &data[0], parity).unwrap();
            codec
                .update_one_by_delta(0, 0, &data[0], k, &mut parity[0])
                .unwrap();
            let mut sum = codec.begin_encode(parity).unwrap();
            sum.add(0, &data[0]).unwrap();
            sum.merge(&[1], &partial).unwrap();
            drop(sum);

            let held = &shards[helper.shard()];
            helper.query().respond(held, &mut responses[0]).unwrap();
            plan.rebuild(&responses, &mut rebuilt).unwrap();
            let mut sum = plan.begin([&mut rebuilt]).unwrap();
            sum.add(helper.shard(), &responses[0]).unwrap();
            drop(sum);
            fingerprinter.update(&rebuilt);
        });
        assert_eq!(count, 0, "{k}+{m}");
    }
}

#[test]
fn joint_queries_and_their_plans_allocate_nothing() {
    const LEN: usize = 20_001;
    let codec = support::codec(Family::Vandermonde, 10, 4);
    let shards = support::stripe(&codec, LEN);
    let layout = Layout::new(&round_robin(14, 7), 0);
    let options = PlanOptions::new().search(2000, 0);
    let available = all_but(14, &[0, 7]);
    let plan = codec
        .plan_for_hosts(&[0, 7], &available, &layout, &options)
        .unwrap();
    let helper = &plan.helpers()[0];
    let held = Vec::from_iter(helper.shards().iter().map(|&shard| &shards[shard]));
    let mut responses = crate::hosts::responses(&plan, &shards);
    responses[0].fill(0);
    let mut at_once = noises(1, 2, LEN);
    let mut one_by_one = noises(2, 2, LEN);

    let count = allocations(|| {
        let own_responses = &mut responses[..helper.queries().len()];
        JointQuery::respond_all(helper.queries(), &held, own_responses).unwrap();
        plan.rebuild(&responses, &mut at_once).unwrap();
        let mut sum = plan.begin(&mut one_by_one).unwrap();
        for (place, response) in responses.iter().enumerate() {
            sum.add(place, response).unwrap();
        }
        sum.finish().unwrap();
    });
    assert_eq!(count, 0);
    assert!(at_once == [&shards[0][..], &shards[7]]);
    assert!(one_by_one == at_once);
}

#[cfg(feature = "rayon")]
#[test]
fn small_parallel_calls_allocate_nothing() {
    let codec = support::codec(Family::Cauchy, 4, 2);
    let shards = support::stripe(&codec, 1 << 20);
    let mut parity = noises(1, 2, 1 << 20);
    let count = allocations(|| codec.par_encode(&shards[..4], &mut parity).unwrap());
    assert_eq!(count, 0);
    assert!(parity == shards[4..]);
}
