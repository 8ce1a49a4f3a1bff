//! Stripes cross between ISA-L and tracemend, in both directions.

use tracemend::{Backend, Codec, Family};
use tracemend_peers::buffers::{Buffer, slices, slices_mut};
use tracemend_peers::isal::{self, Generator, Path};

fn for_each_case(check: impl Fn(&isal::Code, &Codec, Vec<Buffer>)) {
    for (generator, family) in [
        (Generator::Cauchy, Family::Cauchy),
        (Generator::Rs, Family::IsalRs),
    ] {
        for (k, m) in [
            (1, 1),
            (4, 2),
            (6, 3),
            (10, 4),
            (12, 4),
            (17, 3),
            (3, 7),
            (29, 51),
        ] {
            let Ok(codec) = Codec::new(family, k, m) else {
                continue;
            };
            for (backend, len) in
                Backend::available().zip([8739, 4096, 513, 31].into_iter().cycle())
            {
                let noise = (0..k + m)
                    .map(|shard| Buffer::noise(len, shard % 5, shard))
                    .collect();
                check(
                    &isal::Code::new(generator, k, m),
                    &codec.clone().with_backend(backend),
                    noise,
                );
            }
        }
    }
}

#[test]
fn stripes_that_isal_wrote_are_trace_repaired() {
    for_each_case(|theirs, ours, mut shards| {
        let (data, parity) = shards.split_at_mut(ours.data_shards());
        theirs
            .encoder(Path::Best)
            .apply(&slices(data), &mut slices_mut(parity));
        let shards = slices(&shards);
        for lost in 0..shards.len() {
            let available: Vec<usize> = (0..shards.len()).filter(|&shard| shard != lost).collect();
            let plan = ours.plan_repair(lost, &available).unwrap();
            let mut rebuilt = vec![0; shards[0].len()];
            let mut sum = plan.begin([&mut rebuilt]).unwrap();
            for helper in plan.helpers() {
                let mut response = vec![0; helper.query().response_len(shards[0].len())];
                helper
                    .query()
                    .respond(shards[helper.shard()], &mut response)
                    .unwrap();
                sum.add(helper.shard(), &response).unwrap();
            }
            sum.finish().unwrap();
            assert!(rebuilt == shards[lost], "{ours:?}, shard {lost}");
            assert!(plan.bits() < plan.classical_bits() || ours.data_shards() == 1);
        }
    });
}

#[test]
fn stripes_that_we_wrote_are_decoded_by_isal() {
    for_each_case(|theirs, ours, mut shards| {
        let (data, parity) = shards.split_at_mut(ours.data_shards());
        ours.encode(data, parity).unwrap();
        let shards = slices(&shards);
        for first in 0..shards.len() {
            let order: Vec<usize> = (first..shards.len()).chain(0..first).collect();
            let (wanted, sources) = order.split_at(ours.parity_shards());
            let mut outputs: Vec<Buffer> = wanted
                .iter()
                .map(|_| Buffer::new(shards[0].len(), 0))
                .collect();
            let inputs: Vec<&[u8]> = sources.iter().map(|&shard| shards[shard]).collect();
            theirs
                .decoder(Path::Best, wanted, sources)
                .apply(&inputs, &mut slices_mut(&mut outputs));
            assert!(
                wanted
                    .iter()
                    .map(|&shard| shards[shard])
                    .eq(slices(&outputs)),
                "{ours:?}, {wanted:?}"
            );
        }
    });
}
