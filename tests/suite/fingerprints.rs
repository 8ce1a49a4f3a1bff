//! Fingerprints check stripes, name corrupt shards and predict lost ones.

use proptest::prelude::*;
use tracemend::{Code, Codec, Family, Fingerprint, Verdict};

use crate::support::{self, codec, config, shuffled};

fn fingerprints(seed: u64, shards: &[Vec<u8>]) -> Vec<Option<Fingerprint>> {
    shards
        .iter()
        .map(|shard| Some(Fingerprint::of(seed, shard).unwrap()))
        .collect()
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn verdicts_follow_the_spare_parity(
        code in support::codes(),
        (absent, corrupt) in (0..3_usize, 0..4_usize),
        same_place: bool,
        seed: u64,
    ) {
        prop_assume!(absent + corrupt <= code.parity_shards());
        let codec = Codec::from_code(code).unwrap();
        let (mut shards, order) = (support::stripe(&codec, 1500), shuffled(seed, codec.total_shards()));
        let sound = fingerprints(seed, &shards);
        let mut damaged = order[absent..][..corrupt].to_vec();
        damaged.sort_unstable();
        for &shard in &damaged {
            shards[shard][if same_place { 700 } else { 31 * shard % 1500 }] ^= 1;
        }
        let mut seen = fingerprints(seed, &shards);
        order[..absent].iter().for_each(|&shard| seen[shard] = None);

        let (spare, verdict) = (codec.parity_shards() - absent, codec.check_fingerprints(&seen).unwrap());
        match corrupt {
            0 if spare == 0 => prop_assert_eq!(verdict, Verdict::Unchecked),
            0 => prop_assert_eq!(verdict, Verdict::Consistent),
            _ if 2 * corrupt <= spare => prop_assert_eq!(verdict, Verdict::Corrupt(damaged.clone())),
            _ if same_place => prop_assert_ne!(verdict, Verdict::Consistent),
            _ => prop_assert_eq!(verdict, Verdict::Inconsistent),
        }

        damaged.iter().for_each(|&shard| seen[shard] = None);
        let wanted = &order[..absent + corrupt];
        let expected: Vec<Fingerprint> = wanted.iter().flat_map(|&shard| sound[shard].clone()).collect();
        prop_assert_eq!(codec.predict_fingerprints(wanted, &seen).unwrap(), expected);
    }
}

#[test]
fn every_flipped_byte_and_swapped_block_shows() {
    let shard = support::noise(1, 2100);
    let sound = Fingerprint::of(9, &shard).unwrap();
    for at in 0..shard.len() {
        let mut changed = shard.clone();
        changed[at] ^= 1 << (at % 8);
        assert_ne!(Fingerprint::of(9, &changed).unwrap(), sound);
    }
    let swapped = [&shard[512..1024], &shard[..512], &shard[1024..]].concat();
    assert_ne!(Fingerprint::of(9, &swapped).unwrap(), sound);
    assert_ne!(
        Fingerprint::of(9, &[&shard[..], &[0]].concat()).unwrap(),
        sound
    );
}

/// Without shards 1 and 2, which this matrix cannot tell apart, the rest do not determine the data.
#[test]
fn a_matrix_that_is_not_mds_gets_a_verdict() {
    let matrix = [[38, 255, 255], [255; 3], [255; 3], [255; 3]];
    let codec = Codec::from_code(Code::from_parity_matrix(3, &matrix).unwrap()).unwrap();
    let mut shards = support::stripe(&codec, 100);
    let mut seen = fingerprints(1, &shards);
    (seen[1], seen[2]) = (None, None);
    assert_eq!(codec.check_fingerprints(&seen), Ok(Verdict::Consistent));
    shards[1].iter_mut().for_each(|byte| *byte ^= 0x55);
    assert_eq!(
        codec.check_fingerprints(&fingerprints(1, &shards)),
        Ok(Verdict::Corrupt(vec![1, 2]))
    );
}

#[test]
fn another_family_is_inconsistent() {
    let written = fingerprints(1, &support::stripe(&codec(Family::Cauchy, 10, 4), 900));
    assert_eq!(
        codec(Family::Vandermonde, 10, 4).check_fingerprints(&written),
        Ok(Verdict::Inconsistent)
    );
}

#[test]
fn fingerprints_that_cannot_be_compared_are_refused() {
    let codec = codec(Family::Cauchy, 2, 2);
    let shards = support::stripe(&codec, 100);
    let message = |first: Option<Fingerprint>| {
        let all = [vec![first], fingerprints(1, &shards[1..])].concat();
        codec.check_fingerprints(&all).unwrap_err().to_string()
    };
    let prefix = "the fingerprint of shard 0 differs from the others in its";
    assert_eq!(
        message(Fingerprint::of(2, &shards[0]).ok()),
        format!("{prefix} seed")
    );
    assert_eq!(
        message(Fingerprint::of(1, &shards[0][..99]).ok()),
        format!("{prefix} shard length")
    );
    assert!(codec.check_fingerprints(&[None, None, None, None]).is_err());
    assert!(
        codec
            .predict_fingerprints(&[0], &[None, None, None, None])
            .is_err()
    );
    assert!(
        codec
            .predict_fingerprints(&[4], &fingerprints(1, &shards))
            .is_err()
    );
}

#[test]
fn the_wire_form_is_small_and_strict() {
    let fingerprint = Fingerprint::of(7, b"shard").unwrap();
    let bytes = fingerprint.to_bytes();
    assert!(bytes.len() == Fingerprint::ENCODED_LEN && bytes.len() <= 4096);
    assert_eq!(Fingerprint::from_bytes(&bytes), Ok(fingerprint));
    for wrong in [
        &bytes[1..],
        &bytes[..10],
        &bytes[..bytes.len() - 1],
        &[&bytes[..], &[0]].concat(),
    ] {
        assert!(Fingerprint::from_bytes(wrong).is_err());
    }
}
