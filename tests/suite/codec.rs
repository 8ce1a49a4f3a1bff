//! Reconstruction, partial sums and stripes.

use proptest::prelude::*;
use tracemend::{Code, Codec, Family, Layout, PlanOptions, Stripe};

use crate::support::{self, all_but, codec, config, noise, noises, shuffled};

/// Spoils the `missing` shards of a copy of the stripe, and has them reconstructed.
#[track_caller]
fn assert_reconstructs(codec: &Codec, shards: &[Vec<u8>], missing: &[usize]) {
    let mut damaged = shards.to_vec();
    for &shard in missing {
        damaged[shard].fill(0xEE);
    }
    codec.reconstruct(&mut damaged, missing).unwrap();
    assert!(damaged == shards, "{codec:?} without {missing:?}");
}

fn every_erasure_pattern(family: Family) {
    let mut shapes_tried = 0;
    for n in 1..=16 {
        for k in 1..=n {
            let Ok(codec) = Codec::new(family, k, n - k) else {
                continue;
            };
            shapes_tried += 1;
            let shards = support::stripe(&codec, 9);
            for pattern in 0..1_u32 << n {
                if pattern.count_ones() as usize <= n - k {
                    let missing = Vec::from_iter((0..n).filter(|shard| pattern >> shard & 1 == 1));
                    assert_reconstructs(&codec, &shards, &missing);
                }
            }
        }
    }
    // `isal-rs` lacks the 27 shapes in which its matrix would not be MDS.
    let shapes = if family == Family::IsalRs { 109 } else { 136 };
    assert_eq!(shapes_tried, shapes);
}

macro_rules! exhaustive {
    ($($name:ident: $family:ident,)*) => {$(
        #[test]
        fn $name() {
            every_erasure_pattern(Family::$family);
        }
    )*};
}

exhaustive! {
    exhaustive_erasures_of_vandermonde: Vandermonde,
    exhaustive_erasures_of_cauchy: Cauchy,
    exhaustive_erasures_of_jerasure: Jerasure,
    exhaustive_erasures_of_hdfs_raid: HdfsRaid,
    exhaustive_erasures_of_zfec: Zfec,
    exhaustive_erasures_of_isal_rs: IsalRs,
    exhaustive_erasures_of_isal_vand_inv: IsalVandInv,
}

#[test]
fn the_widest_codes_lose_all_that_they_can() {
    let shapes = [
        (128, 128),
        (127, 128),
        (1, 255),
        (3, 252),
        (255, 1),
        (252, 3),
        (256, 0),
        (29, 51),
    ];
    for (k, m) in shapes {
        let codecs = Family::ALL.iter().map(|&family| Codec::new(family, k, m));
        let codecs: Vec<Codec> = codecs.flatten().collect();
        assert!(codecs.len() >= 4, "too few families have {k}+{m}");
        for codec in codecs {
            let shards = support::stripe(&codec, 1300);
            assert_reconstructs(&codec, &shards, &shuffled(7, k + m)[..m]);
        }
    }
}

#[test]
fn rebuilding_data_leaves_missing_parity_alone() {
    let codec = codec(Family::Vandermonde, 4, 3);
    let mut expected = support::stripe(&codec, 100);
    expected[4].clear();
    let mut damaged = expected.clone();
    damaged[2].fill(0);
    codec.reconstruct_data(&mut damaged, &[4, 2]).unwrap();
    assert_eq!(damaged, expected);
}

/// Decodes random shards from `k` random others: at once, and as two sums that are merged.
fn decode_on_two_machines(codec: &Codec, len: usize, seed: u64) {
    let k = codec.data_shards();
    let shards = support::stripe(codec, len);
    let pick =
        |indices: &[usize]| Vec::from_iter(indices.iter().map(|&shard| shards[shard].clone()));
    let order = shuffled(seed, shards.len());
    let (available, others) = order.split_at(k);
    let wanted = &others[..seed as usize % (others.len() + 1)];
    let decoder = codec.decoder(wanted, available).unwrap();
    assert_eq!(decoder.sources(), available);
    assert_eq!(decoder.wanted(), wanted);

    let mut outputs = noises(1, wanted.len(), len);
    decoder.decode(&pick(available), &mut outputs).unwrap();
    assert_eq!(outputs, pick(wanted));

    let (near, far) = available.split_at((seed >> 8) as usize % (k + 1));
    let mut partial = noises(2, wanted.len(), len);
    let mut there = decoder.begin(&mut partial).unwrap();
    for &shard in far {
        there.add(shard, &shards[shard]).unwrap();
    }
    let summed_there: Vec<usize> = there.into_shards().collect();

    let mut outputs = noises(3, wanted.len(), len);
    let mut here = decoder.begin(&mut outputs).unwrap();
    for &shard in near {
        here.add(shard, &shards[shard]).unwrap();
    }
    assert_eq!(Vec::from_iter(here.missing()), far);
    here.merge(&summed_there, &partial).unwrap();
    here.finish().unwrap();
    assert_eq!(outputs, pick(wanted));
}

/// Rebuilds a random loss on random hosts, from responses that arrive in a random order, some of
/// them already summed elsewhere.
fn sum_responses_of_hosts(codec: &Codec, len: usize, seed: u64) {
    let n = codec.total_shards();
    let shards = support::stripe(codec, len);
    let order = shuffled(seed, n);
    let (lost, available) = order.split_at(1 + seed as usize % codec.parity_shards());
    let hosts = Vec::from_iter(noise(seed, n).into_iter().map(|host| usize::from(host % 4)));
    let layout = Layout::new(&hosts, 0).bytes_only(&[3]);
    let options = PlanOptions::new().search(100, seed);
    let plan = codec
        .plan_for_hosts(lost, available, &layout, &options)
        .unwrap();
    let responses = crate::hosts::responses(&plan, &shards);
    let arrivals = shuffled(seed + 1, responses.len());
    let (near, far) = arrivals.split_at((seed >> 8) as usize % (arrivals.len() + 1));

    let mut partial = noises(1, lost.len(), len);
    let mut there = plan.begin(&mut partial).unwrap();
    for &place in far {
        there.add(place, &responses[place]).unwrap();
    }
    let summed_there: Vec<usize> = there.into_shards().collect();

    let mut rebuilt = noises(2, lost.len(), len);
    let mut here = plan.begin(&mut rebuilt).unwrap();
    for &place in near {
        here.add(place, &responses[place]).unwrap();
    }
    assert_eq!(Vec::from_iter(here.missing()), summed_there);
    here.merge(&summed_there, &partial).unwrap();
    here.finish().unwrap();
    assert!(rebuilt.iter().eq(lost.iter().map(|&shard| &shards[shard])));
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn chosen_shards_come_from_any_k_on_two_machines(
        code in support::codes(),
        len in 0..300_usize,
        seed: u64,
    ) {
        decode_on_two_machines(&Codec::from_code(code).unwrap(), len, seed);
    }

    #[test]
    fn responses_of_hosts_are_summed_in_any_order(
        code in support::codes(),
        len in support::lengths(),
        seed in 0..u64::MAX,
    ) {
        prop_assume!(code.parity_shards() > 0);
        sum_responses_of_hosts(&Codec::from_code(code).unwrap(), len, seed);
    }

    #[test]
    fn bytes_split_and_join(k in 1..12_usize, len in prop_oneof![0..16_usize, 0..3000_usize]) {
        let codec = codec(Family::Cauchy, k, 2);
        let bytes = noise(5, len);
        let mut stripe = codec.encode_bytes(&bytes).unwrap();
        prop_assert_eq!(stripe.shard_len(), len.div_ceil(k));
        let mut padding = stripe.iter().take(k).flatten().skip(len);
        prop_assert!(padding.all(|&byte| byte == 0));
        drop(padding);

        stripe[0].fill(0xEE);
        codec.reconstruct(&mut stripe.shards_mut(), &[0]).unwrap();
        prop_assert_eq!(codec.join(&stripe.shards(), len).unwrap(), bytes);
    }
}

#[test]
fn a_stripe_has_aligned_shards_an_odd_number_of_lines_apart() {
    for len in [0, 1, 64, 65, 128, 4096] {
        let mut stripe = Stripe::new(256, len).unwrap();
        assert_eq!(stripe.iter().len(), 256);
        for shard in 0..256 {
            assert_eq!(stripe[shard], vec![0; len]);
            assert_eq!(stripe[shard].as_ptr().addr() % 64, 0);
            stripe[shard].fill(1);
        }
        let stride = stripe[1].as_ptr().addr() - stripe[0].as_ptr().addr();
        assert_eq!(stride % 128, 64);
    }
}

#[test]
fn stripes_are_equal_if_their_shards_are() {
    let mut stripe = Stripe::new(3, 10).unwrap();
    assert_eq!(stripe, stripe.clone());
    stripe[2][9] = 1;
    assert_ne!(stripe, Stripe::new(3, 10).unwrap());
}

#[test]
#[should_panic(expected = "a stripe of 3 has no shard 3")]
fn a_stripe_of_empty_shards_has_no_more_than_were_asked_for() {
    let _ = &Stripe::new(3, 0).unwrap()[3];
}

#[test]
fn slices_are_multiplied_as_bytes_are() {
    let input = noise(1, 777);
    let before = noise(2, 777);
    for factor in [0, 1, 2, 0x8E] {
        let mut product = before.clone();
        tracemend::mul_slice(factor, &input, &mut product).unwrap();
        let mut sum = before.clone();
        tracemend::add_mul_slice(factor, &input, &mut sum).unwrap();
        for (offset, &byte) in input.iter().enumerate() {
            let expected = tracemend::field::mul(factor, byte);
            assert_eq!(product[offset], expected);
            assert_eq!(sum[offset], before[offset] ^ expected);
        }
    }
    assert!(tracemend::mul_slice(2, &input, &mut [0; 776]).is_err());
}

#[test]
fn seven_bytes_split_six_ways() {
    let mut data = [[0xEE; 2]; 6];
    codec(Family::Vandermonde, 6, 1)
        .split(b"abcdefg", &mut data)
        .unwrap();
    assert_eq!(data, [*b"ab", *b"cd", *b"ef", *b"g\0", [0; 2], [0; 2]]);
}

#[test]
fn a_decoder_reads_data_before_parity() {
    let decoder = codec(Family::Cauchy, 3, 3)
        .decoder(&[1], &all_but(6, &[1]))
        .unwrap();
    assert_eq!(decoder.sources(), [0, 2, 3]);
}

#[test]
fn types_cross_threads() {
    use tracemend::checked::{CheckedRepair, Request, Responder, Segment};
    use tracemend::scheme::{Scheme, SchemeSet};
    use tracemend::{Backend, Decoder, Error, Fingerprint, Fingerprinter, HostPlan, JointQuery};
    use tracemend::{PartialSum, Query, RepairPlan};
    // The compiler checks these.
    fn shared<T: Send + Sync>() {}
    shared::<(Backend, Code, Codec, Decoder, Error, PartialSum<'_>, Stripe)>();
    shared::<(
        Fingerprint,
        Fingerprinter,
        Query,
        RepairPlan,
        Scheme,
        SchemeSet,
    )>();
    shared::<(
        CheckedRepair,
        HostPlan,
        JointQuery,
        Request,
        Responder,
        Segment,
    )>();

    let codec = codec(Family::Cauchy, 5, 2);
    let encode = || support::stripe(&codec, 999);
    let on_another_thread = std::thread::scope(|scope| scope.spawn(encode).join().unwrap());
    assert_eq!(on_another_thread, encode());
}

#[test]
fn survivors_may_be_borrowed() {
    // The first has points, and the second has none.
    for family in [Family::Jerasure, Family::IsalRs] {
        let codec = codec(family, 5, 3);
        let shards = support::stripe(&codec, 777);
        let mut present: Vec<_> = shards.iter().map(Some).collect();
        for shard in [0, 3, 6] {
            present[shard] = None;
        }
        let mut rebuilt = noises(1, 2, 777);
        codec
            .reconstruct_into(&present, &[6, 0], &mut rebuilt)
            .unwrap();
        assert!(rebuilt == [&shards[6][..], &shards[0]]);

        let mut refusal = |present: &[Option<&Vec<u8>>], wanted: &[usize]| {
            let result = codec.reconstruct_into(present, wanted, &mut rebuilt);
            result.unwrap_err().to_string()
        };
        assert_eq!(
            refusal(&present, &[6, 1]),
            "shard 1 is listed both as lost and as available"
        );
        assert_eq!(refusal(&present[..7], &[6, 0]), "expected 8 shards, got 7");
        assert_eq!(refusal(&present, &[6]), "expected 1 output shards, got 2");
        assert_eq!(refusal(&present, &[6, 6]), "shard 6 was given twice");
        present[1] = None;
        assert_eq!(
            refusal(&present, &[6, 0]),
            "too few shards: 4 available, 5 needed"
        );
    }
}

#[test]
fn a_sum_can_be_taken_up_again() {
    let codec = codec(Family::Jerasure, 5, 3);
    let shards = support::stripe(&codec, 777);
    let mut parity = noises(1, 3, 777);
    for (shard, bytes) in shards[..5].iter().enumerate() {
        let mut sum = codec.begin_encode(&mut parity).unwrap();
        sum.assume(&Vec::from_iter(0..shard)).unwrap();
        sum.add(shard, bytes).unwrap();
        assert!(sum.assume(&[0]).is_err());
        assert_eq!(sum.finish().is_ok(), shard == 4);
    }
    assert!(parity == shards[5..]);
}

#[test]
fn a_shard_that_is_always_zero_is_rebuilt_from_nothing() {
    let code = Code::from_parity_matrix(2, &[[0, 0]]).unwrap();
    let plan = Codec::from_code(code)
        .unwrap()
        .plan_repair(2, &[0, 1])
        .unwrap();
    assert_eq!(plan.helpers(), []);

    let mut rebuilt = [0xEE; 9];
    plan.rebuild(&[[0; 9]; 0], &mut rebuilt).unwrap();
    assert_eq!(rebuilt, [0; 9]);
    let mut rebuilt = [0xEE; 9];
    plan.begin([&mut rebuilt]).unwrap().finish().unwrap();
    assert_eq!(rebuilt, [0; 9]);
}
