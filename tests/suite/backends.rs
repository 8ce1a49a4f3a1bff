//! Every backend gives the scalar one's bytes, and that gives the reference's.

use proptest::prelude::*;
use tracemend::{Backend, Codec, Error, Family, Fingerprinter, Query};

use crate::reference;
use crate::support::{
    self, Placed, codes, config, lengths, masks, noise, noises, placements, scalar, shuffled,
};

/// Runs `action` on every backend, and returns the one result that they all give.
fn agreed<T: PartialEq>(action: impl Fn(Backend) -> T) -> T {
    let expected = action(scalar());
    for backend in Backend::available() {
        assert!(action(backend) == expected, "{backend} differs from scalar");
    }
    expected
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn encode_and_verify(code in codes(), len in lengths(), place in placements(), seed: u64) {
        let (k, m) = (code.data_shards(), code.parity_shards());
        let shards = noises(seed, k + m, len);
        let encoded = agreed(|backend| {
            let codec = Codec::from_code(code.clone()).unwrap().with_backend(backend);
            let mut placed = Placed::new(&shards, place);
            let mut slices = placed.slices();
            let (data, parity) = slices.split_at_mut(k);
            codec.encode(data, parity).unwrap();
            assert!(codec.verify(data, parity).unwrap());
            if m > 0 && len > 0 {
                for at in [0, seed as usize % len, len - 1] {
                    parity[at % m][at] ^= 0x10;
                    assert!(!codec.verify(data, parity).unwrap(), "{backend} missed byte {at}");
                    parity[at % m][at] ^= 0x10;
                }
            }
            placed.contents()
        });
        let rows = reference::parity_rows(code.family().unwrap().name(), k, m);
        prop_assert!(encoded[..k] == shards[..k] && encoded[k..] == reference::encode(&rows, &shards[..k]));
    }

    #[test]
    fn reconstruct(code in codes(), len in lengths(), place in placements(), seed: u64) {
        let codec = Codec::from_code(code).unwrap();
        let shards = support::stripe(&codec, len);
        let missing = &shuffled(seed, shards.len())[..seed as usize % (codec.parity_shards() + 1)];
        let rebuilt = agreed(|backend| {
            let mut placed = Placed::new(&shards, place);
            missing.iter().for_each(|&shard| placed.slices()[shard].fill(0xEE));
            codec.clone().with_backend(backend).reconstruct(&mut placed.slices(), missing).unwrap();
            placed.contents()
        });
        prop_assert!(rebuilt == shards);
    }

    #[test]
    fn update_and_progressive_encode(code in codes(), len in lengths(), place in placements(), seed: u64) {
        let codec = Codec::from_code(code).unwrap();
        let (k, shards) = (codec.data_shards(), support::stripe(&codec, len));
        let (changed, offset) = (seed as usize % k, (seed >> 8) as usize % (len / 3 + 1));
        let new = noise(seed, len - offset - offset / 2);
        let updated = agreed(|backend| {
            let codec = codec.clone().with_backend(backend);
            let mut placed = Placed::new(&noises(seed, codec.parity_shards(), len), place);
            let mut sum = codec.begin_encode(placed.slices()).unwrap();
            shuffled(seed, k).into_iter().for_each(|shard| sum.add(shard, &shards[shard]).unwrap());
            sum.finish().unwrap();
            assert!(placed.contents() == shards[k..]);
            codec.update(changed, offset, &shards[changed][offset..][..new.len()], &new, &mut placed.slices()).unwrap();
            placed.contents()
        });
        let mut data = shards[..k].to_vec();
        data[changed][offset..][..new.len()].copy_from_slice(&new);
        prop_assert!(codec.verify(&data, &updated).unwrap());
    }

    #[test]
    fn respond(masks in masks(), len in lengths(), place in placements(), seed: u64) {
        let shard = noise(seed, len);
        let response = agreed(|backend| {
            let query = Query::new(&masks).unwrap().with_backend(backend);
            let mut placed = Placed::new(&[shard.clone(), noise(1, query.response_len(len))], place);
            let [shard, response] = &mut placed.slices()[..] else { unreachable!() };
            query.respond(shard, response).unwrap();
            placed.contents().remove(1)
        });
        prop_assert_eq!(response, reference::respond(&masks, &shard));
    }

    /// Two copies of a shard, asked for different bits, make every width matter to the result.
    #[test]
    fn rebuild_from_every_width(bits in 1..=7_usize, len in lengths(), place in placements(), seed: u64) {
        let basis = [0x1D, 0x3A, 0x74, 0xE8, 0xCD, 0x87, 0x13, 0x26];
        let shard = noise(seed, len);
        for split in [[&basis[..bits], &basis[bits..]], [&basis[..bits], &basis[..]], [&basis[..], &basis[..bits]]] {
            let rebuilt = agreed(|backend| {
                let codec = support::codec(Family::Vandermonde, 1, 2).with_backend(backend);
                let queries = [(2, Query::new(split[0]).unwrap()), (1, Query::new(split[1]).unwrap())];
                let plan = codec.plan_from_queries(&[0], &queries).unwrap();
                let mut responses = Placed::new(&split.map(|masks| reference::respond(masks, &shard)), place);
                let mut output = Placed::new(&[noise(1, len)], place);
                plan.rebuild(&responses.slices(), output.slices()[0]).unwrap();
                output.contents().remove(0)
            });
            prop_assert_eq!(&rebuilt, &shard);
        }
    }

    #[test]
    fn trace_repair(code in codes(), len in lengths(), place in placements(), seed: u64) {
        prop_assume!(code.parity_shards() > 0);
        let codec = Codec::from_code(code).unwrap();
        let (shards, order) = (support::stripe(&codec, len), shuffled(seed, codec.total_shards()));
        let down = (seed >> 8) as usize % codec.parity_shards() / 2;
        let rebuilt = agreed(|backend| {
            let plan = codec.clone().with_backend(backend).plan_repair(order[0], &order[1 + down..]).unwrap();
            let mut responses = Placed::new(&support::responses(&plan, &shards), place);
            let (responses, mut outputs) = (responses.slices(), Placed::new(&noises(1, 2, len), place));
            plan.rebuild(&responses, outputs.slices()[0]).unwrap();
            let mut sum = plan.begin(outputs.slices().pop()).unwrap();
            for arrival in shuffled(seed, responses.len()) {
                sum.add(plan.helpers()[arrival].shard(), responses[arrival]).unwrap();
            }
            sum.finish().unwrap();
            outputs.contents()
        });
        prop_assert!(rebuilt[0] == shards[order[0]] && rebuilt[1] == shards[order[0]]);
    }

    #[test]
    fn fingerprint(len in prop_oneof![lengths(), 8000..20_000_usize], piece in 1..10_000_usize, seed: u64) {
        let shard = noise(seed, len);
        let digest = agreed(|backend| {
            let mut fingerprinter = Fingerprinter::new(seed).unwrap().with_backend(backend);
            shard.chunks(piece).for_each(|piece| fingerprinter.update(piece));
            fingerprinter.finish().to_bytes()
        });
        prop_assert!(digest == reference::fingerprint(seed, &shard));
    }
}

/// Large jobs take their sources in groups or bypass the caches. Small pieces do neither.
#[test]
fn large_jobs_equal_their_pieces() {
    for (k, m, len) in [
        (7, 2, 5_700_001),
        (6, 7, 4_200_333),
        (10, 3, 2_100_001),
        (12, 4, 500_003),
        (17, 3, 2_700_009),
        (22, 9, 300_007),
    ] {
        let codec = support::codec(Family::Cauchy, k, m);
        let mut shards = noises(3, k + m, len);
        for start in (0..len).step_by(8192) {
            let mut pieces: Vec<&mut [u8]> = shards
                .iter_mut()
                .map(|shard| &mut shard[start..len.min(start + 8192)])
                .collect();
            let (data, parity) = pieces.split_at_mut(k);
            codec.encode(data, parity).unwrap();
        }
        for (backend, place) in
            Backend::available().zip([(0, 0), (16, 0), (5, 8)].into_iter().cycle())
        {
            let codec = codec.clone().with_backend(backend);
            let mut parity = Placed::new(&vec![shards[0].clone(); m], place);
            codec.encode(&shards[..k], &mut parity.slices()).unwrap();
            assert!(
                parity.contents() == shards[k..]
                    && codec.verify(&shards[..k], &shards[k..]).unwrap(),
                "{codec:?}"
            );
            support::assert_repairs(
                &codec
                    .plan_repair(1, &support::all_but(k + m, &[1]))
                    .unwrap(),
                &shards,
            );
        }
    }
}

#[test]
fn large_repairs_equal_their_pieces() {
    const LEN: usize = (40 << 20) + 333;
    let shard = noise(4, LEN);
    let queries = [
        (1, Query::new(&[1, 2, 7]).unwrap()),
        (2, Query::new(&[9, 16, 32, 64, 128]).unwrap()),
    ];
    let by_pieces = |query| {
        shard
            .chunks(8192)
            .flat_map(|piece| support::respond(query, piece))
            .collect::<Vec<u8>>()
    };
    let responses = queries.each_ref().map(|(_, query)| by_pieces(query));
    for backend in Backend::available() {
        let codec = support::codec(Family::Vandermonde, 1, 2).with_backend(backend);
        let plan = codec.plan_from_queries(&[0], &queries).unwrap();
        let mut outputs = Placed::new(&[vec![0; responses[0].len()], vec![0; LEN]], (0, 0));
        plan.helpers()[0]
            .query()
            .respond(&shard, outputs.slices()[0])
            .unwrap();
        plan.rebuild(&responses, outputs.slices()[1]).unwrap();
        assert!(
            outputs.slices()[0] == responses[0] && outputs.slices()[1] == shard,
            "{backend}"
        );
    }
}

#[test]
fn only_backends_of_this_cpu_can_be_had() {
    let available: Vec<&str> = Backend::available().map(Backend::name).collect();
    assert_eq!(
        (available[0], available[available.len() - 1]),
        (Backend::best().name(), "scalar")
    );
    for name in Backend::NAMES {
        match name.to_uppercase().parse::<Backend>() {
            Ok(backend) => assert!(available.contains(name) && backend.name() == *name),
            Err(error) => {
                assert!(
                    !available.contains(name) && matches!(error, Error::UnsupportedBackend { .. })
                )
            }
        }
    }
    assert!(matches!(
        "avx3".parse::<Backend>(),
        Err(Error::UnknownBackend { .. })
    ));
    // The emulation scripts say what the CPU that they chose should offer.
    if let Ok(expected) = std::env::var("TRACEMEND_TEST_BACKENDS") {
        assert_eq!(available.join(","), expected);
    }
}
