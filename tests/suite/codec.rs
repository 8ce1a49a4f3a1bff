//! Reconstruction, partial sums and stripes.

use proptest::prelude::*;
use tracemend::{Code, Codec, Family, Stripe};

use crate::support::{self, all_but, codec, config, noise, noises, shuffled};

fn every_erasure_pattern(family: Family) {
    for (k, m) in (1..=16).flat_map(|n| (1..=n).map(move |k| (k, n - k))) {
        let Ok(codec) = Codec::new(family, k, m) else {
            continue;
        };
        let shards = support::stripe(&codec, 9);
        let mut damaged = shards.clone();
        for pattern in (0..1_u32 << (k + m)).filter(|pattern| pattern.count_ones() as usize <= m) {
            let missing: Vec<usize> = (0..k + m)
                .filter(|shard| pattern >> shard & 1 == 1)
                .collect();
            missing.iter().for_each(|&shard| damaged[shard].fill(0xEE));
            codec.reconstruct(&mut damaged, &missing).unwrap();
            assert!(damaged == shards, "{codec:?} without {missing:?}");
        }
    }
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
    for &family in Family::ALL {
        for (k, m) in [
            (128, 128),
            (127, 128),
            (1, 255),
            (3, 252),
            (255, 1),
            (252, 3),
            (256, 0),
            (29, 51),
        ] {
            let Ok(codec) = Codec::new(family, k, m) else {
                continue;
            };
            let shards = support::stripe(&codec, 1300);
            let missing = &shuffled(7, k + m)[..m];
            let mut damaged = shards.clone();
            missing.iter().for_each(|&shard| damaged[shard].fill(0));
            codec.reconstruct(&mut damaged, missing).unwrap();
            assert!(damaged == shards, "{codec:?}");
        }
    }
}

#[test]
fn rebuilding_data_leaves_missing_parity_alone() {
    let codec = codec(Family::Vandermonde, 4, 3);
    let mut expected = support::stripe(&codec, 100);
    expected[5].clear();
    let mut damaged = expected.clone();
    damaged[2].fill(0);
    codec.reconstruct_data(&mut damaged, &[5, 2]).unwrap();
    assert_eq!(damaged, expected);
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn chosen_shards_come_from_any_k_on_two_machines(code in support::codes(), len in 0..300_usize, seed: u64) {
        let codec = Codec::from_code(code).unwrap();
        let (k, shards) = (codec.data_shards(), support::stripe(&codec, len));
        let order = shuffled(seed, shards.len());
        let (available, wanted) = (&order[..k], &order[k..][..seed as usize % (codec.parity_shards() + 1)]);
        let expected: Vec<Vec<u8>> = wanted.iter().map(|&shard| shards[shard].clone()).collect();
        let decoder = codec.decoder(wanted, available).unwrap();
        prop_assert_eq!((decoder.sources(), decoder.wanted()), (available, wanted));

        let mut outputs = noises(1, wanted.len(), len);
        decoder.decode(&available.iter().map(|&shard| &shards[shard]).collect::<Vec<_>>(), &mut outputs).unwrap();
        prop_assert_eq!(&outputs, &expected);

        let (near, far) = available.split_at((seed >> 8) as usize % (k + 1));
        let (mut partial, mut outputs) = (noises(2, wanted.len(), len), noises(3, wanted.len(), len));
        let mut there = decoder.begin(&mut partial).unwrap();
        far.iter().for_each(|&shard| there.add(shard, &shards[shard]).unwrap());
        let held: Vec<usize> = there.into_shards().collect();
        let mut here = decoder.begin(&mut outputs).unwrap();
        near.iter().for_each(|&shard| here.add(shard, &shards[shard]).unwrap());
        prop_assert_eq!(here.missing().collect::<Vec<_>>(), far);
        here.merge(&held, &partial).unwrap();
        here.finish().unwrap();
        prop_assert_eq!(outputs, expected);
    }

    #[test]
    fn bytes_split_and_join(k in 1..12_usize, len in prop_oneof![0..16_usize, 0..3000_usize]) {
        let (codec, bytes) = (codec(Family::Cauchy, k, 2), noise(5, len));
        let mut stripe = codec.encode_bytes(&bytes).unwrap();
        prop_assert_eq!(stripe.shard_len(), len.div_ceil(k));
        prop_assert!(stripe.iter().all(|shard| shard.as_ptr().addr() % 64 == 0));
        prop_assert!(stripe.iter().take(k).flatten().skip(len).all(|&byte| byte == 0));
        stripe[0].fill(0xEE);
        codec.reconstruct(&mut stripe.shards_mut(), &[0]).unwrap();
        prop_assert_eq!(codec.join(&stripe.shards(), len).unwrap(), bytes);
    }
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
    use tracemend::scheme::{Scheme, SchemeSet};
    use tracemend::{
        Backend, Decoder, Error, Fingerprint, Fingerprinter, PartialSum, Query, RepairPlan,
    };
    // The compiler checks this one.
    fn shared<T: Send + Sync>() {}
    shared::<(
        Backend,
        Code,
        Codec,
        Decoder,
        Error,
        Fingerprint,
        Fingerprinter,
        PartialSum<'_>,
    )>();
    shared::<(Query, RepairPlan, Scheme, SchemeSet, Stripe)>();

    let codec = codec(Family::Cauchy, 5, 2);
    let here = support::stripe(&codec, 999);
    assert_eq!(
        std::thread::scope(|scope| scope.spawn(|| support::stripe(&codec, 999)).join().unwrap()),
        here
    );
}

#[test]
fn survivors_may_be_borrowed_and_sums_taken_up_again() {
    for family in [Family::Jerasure, Family::IsalRs] {
        let codec = crate::support::codec(family, 5, 3);
        let (shards, mut rebuilt) = (crate::support::stripe(&codec, 777), [[0; 777]; 2]);
        let present = Vec::from_iter(
            shards
                .iter()
                .enumerate()
                .map(|(shard, bytes)| (shard % 3 != 0).then_some(bytes)),
        );
        codec
            .reconstruct_into(&present, &[6, 0], &mut rebuilt)
            .unwrap();
        assert!(rebuilt[0][..] == shards[6] && rebuilt[1][..] == shards[0]);
        let mut refused = |count, wanted| {
            codec
                .reconstruct_into(&present[..count], wanted, &mut rebuilt)
                .unwrap_err()
                .to_string()
        };
        assert_eq!(
            refused(8, &[6, 1]),
            "shard 1 is listed both as lost and as available"
        );
        assert_eq!(refused(7, &[6, 0]), "expected 8 shards, got 7");

        let mut parity = vec![vec![9; 777]; 3];
        for (shard, bytes) in shards[..5].iter().enumerate() {
            let mut sum = codec.begin_encode(&mut parity).unwrap();
            sum.assume(&Vec::from_iter(0..shard)).unwrap();
            sum.add(shard, bytes).unwrap();
            assert!(sum.assume(&[0]).is_err() && sum.finish().is_ok() == (shard == 4));
        }
        assert!(parity == shards[5..]);
    }
}
