//! Every backend gives the scalar one's bytes, and that gives the reference's.

use std::io::Write;

use proptest::prelude::*;
use tracemend::{Backend, Code, Codec, Error, Family, Fingerprinter, Query};

use crate::reference;
use crate::support::{
    self, Placed, codes, config, lengths, masks, noise, noises, placements, scalar, shuffled,
};

/// A call on so many bytes is small: it neither takes its sources in groups nor bypasses the caches.
const SMALL_PIECE: usize = 8192;

/// Runs `action` on every backend, and returns the one result that they all give.
fn agreed<T: PartialEq>(action: impl Fn(Backend) -> T) -> T {
    let expected = action(scalar());
    for backend in Backend::available() {
        assert!(action(backend) == expected, "{backend} differs from scalar");
    }
    expected
}

/// Each backend with one of the places, in turn, for calls that are too large to try on all.
pub fn backends_with_places<P: Clone>(places: [P; 3]) -> impl Iterator<Item = (Backend, P)> {
    Backend::available().zip(places.into_iter().cycle())
}

/// The stripe verifies, and does not with a bit changed at the start, within, or at the end.
pub fn assert_verify_finds_changes(
    codec: &Codec,
    data: &[&mut [u8]],
    parity: &mut [&mut [u8]],
    seed: u64,
) {
    assert!(codec.verify(data, parity).unwrap(), "{codec:?}");
    let len = data[0].len();
    if parity.is_empty() || len == 0 {
        return;
    }
    for at in [0, seed as usize % len, len - 1] {
        let shard = at % parity.len();
        parity[shard][at] ^= 0x10;
        assert!(
            !codec.verify(data, parity).unwrap(),
            "{codec:?} missed byte {at}"
        );
        parity[shard][at] ^= 0x10;
        assert!(codec.verify(data, parity).unwrap(), "{codec:?}");
    }
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn encode_and_verify(code in codes(), len in lengths(), place in placements(), seed: u64) {
        let k = code.data_shards();
        let m = code.parity_shards();
        let shards = noises(seed, k + m, len);
        let encoded = agreed(|backend| {
            let codec = Codec::on_backend(code.clone(), backend);
            let mut placed = Placed::new(&shards, place);
            let mut slices = placed.slices();
            let (data, parity) = slices.split_at_mut(k);
            codec.encode(data, parity).unwrap();
            assert_verify_finds_changes(&codec, data, parity, seed);
            placed.contents()
        });
        let rows = reference::parity_rows(code.family().unwrap().name(), k, m);
        prop_assert!(encoded[..k] == shards[..k]);
        prop_assert!(encoded[k..] == reference::encode(&rows, &shards[..k]));
    }

    #[test]
    fn reconstruct(code in codes(), len in lengths(), place in placements(), seed: u64) {
        let codec = Codec::from_code(code).unwrap();
        let shards = support::stripe(&codec, len);
        let losses = seed as usize % (codec.parity_shards() + 1);
        let missing = &shuffled(seed, shards.len())[..losses];
        let rebuilt = agreed(|backend| {
            let codec = codec.clone().with_backend(backend);
            let mut placed = Placed::new(&shards, place);
            let mut slices = placed.slices();
            for &shard in missing {
                slices[shard].fill(0xEE);
            }
            codec.reconstruct(&mut slices, missing).unwrap();
            placed.contents()
        });
        prop_assert!(rebuilt == shards);
    }

    #[test]
    fn update_and_progressive_encode(
        code in codes(),
        len in lengths(),
        place in placements(),
        seed: u64,
    ) {
        let codec = Codec::from_code(code).unwrap();
        let k = codec.data_shards();
        let shards = support::stripe(&codec, len);
        let changed = seed as usize % k;
        let offset = (seed >> 8) as usize % (len / 3 + 1);
        let range = offset..len - offset / 2;
        let old = &shards[changed][range.clone()];
        let new = noise(seed, range.len());

        let updated = agreed(|backend| {
            let codec = codec.clone().with_backend(backend);
            let mut parity = Placed::new(&noises(seed, codec.parity_shards(), len), place);
            let mut sum = codec.begin_encode(parity.slices()).unwrap();
            for shard in shuffled(seed, k) {
                sum.add(shard, &shards[shard]).unwrap();
            }
            sum.finish().unwrap();
            assert!(parity.contents() == shards[k..]);

            codec.update(changed, offset, old, &new, &mut parity.slices()).unwrap();
            let updated = parity.contents();

            // The same change takes it back, and then forth again.
            let delta: Vec<u8> = old.iter().zip(&new).map(|(old, new)| old ^ new).collect();
            codec.update_by_delta(changed, offset, &delta, &mut parity.slices()).unwrap();
            assert!(parity.contents() == shards[k..]);
            for (index, one) in (k..).zip(parity.slices()) {
                codec.update_one_by_delta(changed, offset, &delta, index, one).unwrap();
            }
            assert!(parity.contents() == updated);
            updated
        });
        let mut data = shards[..k].to_vec();
        data[changed][range].copy_from_slice(&new);
        prop_assert!(codec.verify(&data, &updated).unwrap());
    }

    #[test]
    fn respond(masks in masks(), len in lengths(), place in placements(), seed: u64) {
        let shard = noise(seed, len);
        let response = agreed(|backend| {
            let query = Query::new(&masks).unwrap().with_backend(backend);
            let stale_response = noise(1, query.response_len(len));
            let mut placed = Placed::new(&[shard.clone(), stale_response], place);
            let [shard, response] = &mut placed.slices()[..] else {
                unreachable!()
            };
            query.respond(shard, response).unwrap();
            placed.contents().remove(1)
        });
        prop_assert_eq!(response, reference::respond(&masks, &shard));
    }

    /// Two copies of a shard, asked for different bits, make every width matter to the result.
    #[test]
    fn rebuild_from_every_width(
        bits in 1..=7_usize,
        len in lengths(),
        place in placements(),
        seed: u64,
    ) {
        let basis = &[0x1D, 0x3A, 0x74, 0xE8, 0xCD, 0x87, 0x13, 0x26][..];
        let (some, others) = basis.split_at(bits);
        let code = Code::new(Family::Vandermonde, 1, 2).unwrap();
        let shard = noise(seed, len);
        for split in [[some, others], [some, basis], [basis, some]] {
            let queries = [
                (2, Query::new(split[0]).unwrap()),
                (1, Query::new(split[1]).unwrap()),
            ];
            let responses = split.map(|masks| reference::respond(masks, &shard));
            let rebuilt = agreed(|backend| {
                let codec = Codec::on_backend(code.clone(), backend);
                let plan = codec.plan_from_queries(&[0], &queries).unwrap();
                let mut responses = Placed::new(&responses, place);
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
        let shards = support::stripe(&codec, len);
        let order = shuffled(seed, codec.total_shards());
        let lost = order[0];
        let also_down = (seed >> 8) as usize % codec.parity_shards() / 2;
        let available = &order[1 + also_down..];

        // The first output is rebuilt at once, and the second from one response after another.
        let rebuilt = agreed(|backend| {
            let codec = codec.clone().with_backend(backend);
            let plan = codec.plan_repair(lost, available).unwrap();
            let mut responses = Placed::new(&support::responses(&plan, &shards), place);
            let responses = responses.slices();
            let mut outputs = Placed::new(&noises(1, 2, len), place);
            plan.rebuild(&responses, outputs.slices()[0]).unwrap();

            let mut sum = plan.begin(outputs.slices().pop()).unwrap();
            for arrival in shuffled(seed, responses.len()) {
                let helper = &plan.helpers()[arrival];
                sum.add(helper.shard(), responses[arrival]).unwrap();
            }
            sum.finish().unwrap();
            outputs.contents()
        });
        prop_assert!(rebuilt[0] == shards[lost]);
        prop_assert!(rebuilt[1] == shards[lost]);
    }

    #[test]
    fn fingerprint(
        len in prop_oneof![lengths(), 8000..20_000_usize],
        piece_len in 1..10_000_usize,
        seed: u64,
    ) {
        let shard = noise(seed, len);
        let digest = agreed(|backend| {
            let mut fingerprinter = Fingerprinter::new(seed).unwrap().with_backend(backend);
            for piece in shard.chunks(piece_len) {
                fingerprinter.update(piece);
            }
            fingerprinter.finish().to_bytes()
        });
        prop_assert!(digest == reference::fingerprint(seed, &shard));
    }
}

/// A random stripe whose parity was made by small calls.
fn stripe_by_pieces(codec: &Codec, len: usize) -> Vec<Vec<u8>> {
    let mut shards = noises(3, codec.total_shards(), len);
    for start in (0..len).step_by(SMALL_PIECE) {
        let end = len.min(start + SMALL_PIECE);
        let mut pieces: Vec<&mut [u8]> = shards
            .iter_mut()
            .map(|shard| &mut shard[start..end])
            .collect();
        let (data, parity) = pieces.split_at_mut(codec.data_shards());
        codec.encode(data, parity).unwrap();
    }
    shards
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
        let shards = stripe_by_pieces(&codec, len);
        let (data, expected) = shards.split_at(k);
        for (backend, place) in backends_with_places([(0, 0), (16, 0), (5, 8)]) {
            let codec = codec.clone().with_backend(backend);
            let mut parity = Placed::new(&vec![data[0].clone(); m], place);
            codec.encode(data, &mut parity.slices()).unwrap();
            assert!(parity.contents() == expected, "{codec:?}");
            assert!(codec.verify(data, expected).unwrap(), "{codec:?}");

            let plan = codec
                .plan_repair(1, &support::all_but(k + m, &[1]))
                .unwrap();
            support::assert_repairs(&plan, &shards);
        }
    }
}

fn response_by_pieces(query: &Query, shard: &[u8]) -> Vec<u8> {
    let mut response = Vec::new();
    for piece in shard.chunks(SMALL_PIECE) {
        response.extend(support::respond(query, piece));
    }
    response
}

#[test]
fn large_repairs_equal_their_pieces() {
    const LEN: usize = (40 << 20) + 333;
    let shard = noise(4, LEN);
    let first = Query::new(&[1, 2, 7]).unwrap();
    let second = Query::new(&[9, 16, 32, 64, 128]).unwrap();
    let responses = [&first, &second].map(|query| response_by_pieces(query, &shard));
    let queries = [(1, first), (2, second)];

    for backend in Backend::available() {
        let codec = support::codec(Family::Vandermonde, 1, 2).with_backend(backend);
        let plan = codec.plan_from_queries(&[0], &queries).unwrap();
        // Only aligned outputs are streamed.
        let mut placed = Placed::new(&[vec![0; responses[0].len()], vec![0; LEN]], (0, 0));
        let [response, rebuilt] = &mut placed.slices()[..] else {
            unreachable!()
        };
        plan.helpers()[0].query().respond(&shard, response).unwrap();
        assert!(*response == responses[0], "{backend}");
        plan.rebuild(&responses, rebuilt).unwrap();
        assert!(*rebuilt == shard, "{backend}");
    }
}

/// Says which backends the tests above cover. It does not use a print macro, whose output would be
/// shown only on failure.
fn announce(available: &[&str]) {
    let mut missing = Backend::NAMES.to_vec();
    missing.retain(|name| !available.contains(name));
    let message = format!(
        "\nthe suite ran on: {}\nNOT RUN, because this CPU lacks them: {}\n",
        available.join(", "),
        missing.join(", ")
    );
    std::io::stderr().write_all(message.as_bytes()).unwrap();
}

#[test]
fn only_backends_of_this_cpu_can_be_had() {
    let available: Vec<&str> = Backend::available().map(Backend::name).collect();
    announce(&available);
    assert_eq!(available.first(), Some(&Backend::best().name()));
    assert_eq!(available.last(), Some(&"scalar"));
    for name in &available {
        assert!(
            Backend::NAMES.contains(name),
            "{name} is not among the names"
        );
    }

    for name in Backend::NAMES {
        let parsed = name.to_uppercase().parse::<Backend>();
        if available.contains(name) {
            assert_eq!(parsed.unwrap().name(), *name);
        } else {
            assert!(matches!(parsed, Err(Error::UnsupportedBackend { .. })));
        }
    }
    let unknown = "avx3".parse::<Backend>();
    assert!(matches!(unknown, Err(Error::UnknownBackend { .. })));

    // The emulation scripts say what the CPU that they chose should offer.
    if let Ok(expected) = std::env::var("TRACEMEND_TEST_BACKENDS") {
        assert_eq!(available.join(","), expected);
    }
}
