//! The `par_*` methods give the bytes of the plain ones.

use tracemend::{Codec, Error, Family, Layout, PlanOptions};

use crate::hosts::round_robin;
use crate::support::{self, all_but, noise, noises};

/// Calls `check` inside a pool, with 5+3 stripes that are too short to share out and long enough.
fn with_stripes(check: impl Fn(&Codec, &[Vec<u8>]) + Sync) {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .build()
        .unwrap();
    let codec = support::codec(Family::Vandermonde, 5, 3);
    for len in [0, 1000, 700_001, (4 << 20) + 517] {
        let shards = support::stripe(&codec, len);
        pool.install(|| check(&codec, &shards));
    }
}

#[test]
fn encode_and_verify() {
    with_stripes(|codec, shards| {
        let (data, right_parity) = shards.split_at(5);
        let len = data[0].len();
        let mut parity = noises(1, 3, len);
        codec.par_encode(data, &mut parity).unwrap();
        assert!(parity == right_parity);
        assert!(codec.par_verify(data, &parity).unwrap());
        if len == 0 {
            return;
        }
        for offset in [0, len / 2, len - 1] {
            parity[2][offset] ^= 1;
            assert!(!codec.par_verify(data, &parity).unwrap());
            parity[2][offset] ^= 1;
        }
    });
}

#[test]
fn reconstruct() {
    with_stripes(|codec, shards| {
        let mut damaged = shards.to_vec();
        damaged[1].fill(0);
        damaged[6].fill(0);
        let decoder = codec.decoder(&[6, 1], &all_but(8, &[1, 6])).unwrap();
        decoder.par_reconstruct(&mut damaged).unwrap();
        assert!(damaged == shards);
    });
}

#[test]
fn respond_and_rebuild() {
    with_stripes(|codec, shards| {
        let len = shards[0].len();
        let plan = codec.plan_repair(2, &all_but(8, &[2])).unwrap();
        let mut responses = Vec::new();
        for helper in plan.helpers() {
            let query = helper.query();
            let mut response = noise(1, query.response_len(len));
            query
                .par_respond(&shards[helper.shard()], &mut response)
                .unwrap();
            responses.push(response);
        }
        let mut rebuilt = noise(2, len);
        plan.par_rebuild(&responses, &mut rebuilt).unwrap();
        assert!(rebuilt == shards[2]);
    });
}

#[test]
fn rebuild_from_hosts() {
    with_stripes(|codec, shards| {
        let layout = Layout::new(&round_robin(8, 4), 0);
        let options = PlanOptions::new().search(2000, 0);
        let available = all_but(8, &[0, 4]);
        let plan = codec
            .plan_for_hosts(&[4, 0], &available, &layout, &options)
            .unwrap();
        assert!(plan.bits() < plan.whole_shard_bits());
        let mut responses = crate::hosts::responses(&plan, shards);
        let mut rebuilt = noises(1, 2, shards[0].len());
        plan.par_rebuild(&responses, &mut rebuilt).unwrap();
        assert!(rebuilt == [&shards[4][..], &shards[0]]);

        responses[1].push(0);
        let result = plan.par_rebuild(&responses, &mut rebuilt);
        assert!(matches!(result, Err(Error::ResponseLength { .. })));
    });
}
