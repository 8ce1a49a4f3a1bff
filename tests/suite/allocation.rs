//! Prepared operations allocate nothing.

use tracemend::{Family, Fingerprinter, JointQuery, Layout, PlanOptions};

use crate::support::{self, all_but};

#[test]
fn prepared_operations_allocate_nothing() {
    for (k, m) in [(10, 4), (128, 128)] {
        let codec = support::codec(Family::Cauchy, k, m);
        let mut shards = support::stripe(&codec, 3001);
        let decoder = codec.decoder(&[0, 1], &all_but(k + m, &[0, 1])).unwrap();
        let plan = codec.plan_repair(0, &all_but(k + m, &[0])).unwrap();
        let mut responses = support::responses(&plan, &shards);
        let (mut rebuilt, partial) = (vec![0; 3001], shards[k..].to_vec());
        let (mut fingerprinter, missing) = (
            Fingerprinter::new(1).unwrap(),
            Vec::from_iter(k / 2..k / 2 + m),
        );

        let counted = allocation_counter::measure(|| {
            decoder.reconstruct(&mut shards).unwrap();
            codec.reconstruct(&mut shards, &missing).unwrap();
            codec.reconstruct_data(&mut shards, &missing).unwrap();
            let (data, parity) = shards.split_at_mut(k);
            codec.encode(data, parity).unwrap();
            assert!(codec.verify(data, parity).unwrap());
            codec.update(0, 0, &data[0], &data[1], parity).unwrap();
            let mut sum = codec.begin_encode(parity).unwrap();
            sum.add(0, &data[0]).unwrap();
            sum.merge(&[1], &partial).unwrap();
            drop(sum);
            plan.helpers()[0]
                .query()
                .respond(&shards[plan.helpers()[0].shard()], &mut responses[0])
                .unwrap();
            plan.rebuild(&responses, &mut rebuilt).unwrap();
            plan.begin([&mut rebuilt])
                .unwrap()
                .add(plan.helpers()[0].shard(), &responses[0])
                .unwrap();
            fingerprinter.update(&rebuilt);
        });
        assert_eq!(counted.count_total, 0);
        assert_ne!(
            allocation_counter::measure(|| drop(codec.plan_repair(0, &all_but(k + m, &[0]))))
                .count_total,
            0
        );
    }
}

#[test]
fn joint_queries_and_their_plans_allocate_nothing() {
    let codec = support::codec(Family::Vandermonde, 10, 4);
    let (shards, layout) = (
        support::stripe(&codec, 20_001),
        Layout::new(&crate::hosts::round_robin(14, 7), 0),
    );
    let options = PlanOptions::new().search(2000, 0);
    let plan = codec
        .plan_for_hosts(&[0, 7], &all_but(14, &[0, 7]), &layout, &options)
        .unwrap();
    let (mut responses, helper) = (crate::hosts::responses(&plan, &shards), &plan.helpers()[0]);
    let held = Vec::from_iter(helper.shards().iter().map(|&shard| &shards[shard]));
    let mut rebuilt = vec![vec![0; 20_001]; 2];
    let counted = allocation_counter::measure(|| {
        JointQuery::respond_all(
            helper.queries(),
            &held,
            &mut responses[..helper.queries().len()],
        )
        .unwrap();
        plan.rebuild(&responses, &mut rebuilt).unwrap();
    });
    assert!(counted.count_total == 0 && rebuilt[1] == shards[7]);
}
