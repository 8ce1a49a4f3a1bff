//! The `par_*` methods give the bytes of the plain ones.

use tracemend::Family;

use crate::support::{self, all_but, noises};

#[test]
fn parallel_calls_equal_serial_ones() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .build()
        .unwrap();
    let codec = support::codec(Family::Vandermonde, 5, 3);
    for len in [0, 1000, 700_001, (4 << 20) + 517] {
        let shards = support::stripe(&codec, len);
        pool.install(|| {
            let mut parity = noises(1, 3, len);
            codec.par_encode(&shards[..5], &mut parity).unwrap();
            assert!(parity == shards[5..] && codec.par_verify(&shards[..5], &parity).unwrap());
            if let Some(last) = parity[2].last_mut() {
                *last ^= 1;
                assert!(!codec.par_verify(&shards[..5], &parity).unwrap());
            }

            let mut damaged = shards.clone();
            [1, 6].iter().for_each(|&shard| damaged[shard].fill(0));
            codec
                .decoder(&[6, 1], &all_but(8, &[1, 6]))
                .unwrap()
                .par_reconstruct(&mut damaged)
                .unwrap();
            assert!(damaged == shards);

            let plan = codec.plan_repair(2, &all_but(8, &[2])).unwrap();
            let mut responses = support::responses(&plan, &shards);
            for (helper, response) in plan.helpers().iter().zip(&mut responses) {
                response.fill(0);
                helper
                    .query()
                    .par_respond(&shards[helper.shard()], response)
                    .unwrap();
            }
            plan.par_rebuild(&responses, &mut damaged[0]).unwrap();
            assert!(damaged[0] == shards[2]);
        });
    }
}
