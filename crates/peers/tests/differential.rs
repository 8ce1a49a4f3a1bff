//! Stripes cross between ISA-L and tracemend, in both directions.

use tracemend::{Backend, Codec, Family};
use tracemend_peers::buffers::{Buffer, slices, slices_mut};
use tracemend_peers::isal::{IsalCode, IsalKernels, IsalMatrix};

/// One code in both libraries, and a stripe of noise that is not yet encoded.
struct Crossing {
    theirs: IsalCode,
    ours: Codec,
    shards: Vec<Buffer>,
}

/// One for each backend, each with another length.
fn crossings_of(matrix: IsalMatrix, k: usize, m: usize) -> Vec<Crossing> {
    let family = match matrix {
        IsalMatrix::Cauchy => Family::Cauchy,
        IsalMatrix::Rs => Family::IsalRs,
    };
    let codec = Codec::new(family, k, m).unwrap();
    let lens = [8739, 4096, 513, 31].into_iter().cycle();
    let mut crossings = Vec::new();
    for (backend, len) in Backend::available().zip(lens) {
        let noise = |shard| Buffer::noise(len, Some(shard % 5), shard);
        crossings.push(Crossing {
            theirs: IsalCode::new(matrix, k, m),
            ours: codec.clone().with_backend(backend),
            shards: (0..k + m).map(noise).collect(),
        });
    }
    assert!(!crossings.is_empty());
    crossings
}

fn crossings() -> Vec<Crossing> {
    let mut crossings = Vec::new();
    for (k, m) in [(1, 1), (4, 2), (6, 3), (10, 4), (12, 4), (17, 3), (3, 7)] {
        crossings.extend(crossings_of(IsalMatrix::Cauchy, k, m));
        crossings.extend(crossings_of(IsalMatrix::Rs, k, m));
    }
    // ISA-L's other matrix cannot decode every loss at this shape, so we refuse it.
    crossings.extend(crossings_of(IsalMatrix::Cauchy, 29, 51));
    crossings
}

#[test]
fn stripes_that_isal_wrote_are_trace_repaired() {
    for mut crossing in crossings() {
        let ours = &crossing.ours;
        let (data, parity) = crossing.shards.split_at_mut(ours.data_shards());
        let mut encoder = crossing.theirs.encoder(IsalKernels::Best);
        encoder.apply(&slices(data), &mut slices_mut(parity));

        let shards = slices(&crossing.shards);
        let len = shards[0].len();
        for lost in 0..shards.len() {
            let available: Vec<usize> = (0..shards.len()).filter(|&shard| shard != lost).collect();
            let plan = ours.plan_repair(lost, &available).unwrap();
            let mut rebuilt = vec![0; len];
            let mut sum = plan.begin([&mut rebuilt]).unwrap();
            for helper in plan.helpers() {
                let query = helper.query();
                let mut response = vec![0; query.response_len(len)];
                query
                    .respond(shards[helper.shard()], &mut response)
                    .unwrap();
                sum.add(helper.shard(), &response).unwrap();
            }
            sum.finish().unwrap();
            assert!(rebuilt == shards[lost], "{ours:?}, shard {lost}");
            assert!(plan.bits() < plan.classical_bits() || ours.data_shards() == 1);
        }
    }
}

#[test]
fn stripes_that_we_wrote_are_decoded_by_isal() {
    for mut crossing in crossings() {
        let ours = &crossing.ours;
        let (data, parity) = crossing.shards.split_at_mut(ours.data_shards());
        ours.encode(data, parity).unwrap();

        let shards = slices(&crossing.shards);
        let len = shards[0].len();
        for first in 0..shards.len() {
            // The `m` shards from `first` on are lost, wrapping round at the end.
            let order: Vec<usize> = (first..shards.len()).chain(0..first).collect();
            let (wanted, sources) = order.split_at(ours.parity_shards());
            let inputs: Vec<&[u8]> = sources.iter().map(|&shard| shards[shard]).collect();
            let expected: Vec<&[u8]> = wanted.iter().map(|&shard| shards[shard]).collect();

            let mut outputs: Vec<Buffer> = wanted.iter().map(|_| Buffer::new(len, None)).collect();
            let mut decoder = crossing.theirs.decoder(IsalKernels::Best, wanted, sources);
            decoder.apply(&inputs, &mut slices_mut(&mut outputs));
            assert!(slices(&outputs) == expected, "{ours:?}, {wanted:?}");
        }
    }
}
