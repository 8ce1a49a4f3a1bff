//! Fingerprints check stripes, name corrupt shards and predict lost ones.

use proptest::prelude::*;
use tracemend::{Code, Codec, Error, Family, Fingerprint, Verdict};

use crate::support::{self, codec, config, shuffled};

const SHARD_LEN: usize = 1500;

fn fingerprints(seed: u64, shards: &[Vec<u8>]) -> Vec<Option<Fingerprint>> {
    let of_shard = |shard: &Vec<u8>| Some(Fingerprint::of(seed, shard).unwrap());
    shards.iter().map(of_shard).collect()
}

/// Where each corrupt shard has a bit flipped.
#[derive(Clone, Copy, Debug)]
enum FlippedAt {
    /// The flips can cancel in a check, so they are not independent.
    OneOffset,
    DifferentOffsets,
}

impl FlippedAt {
    fn offset_in(self, shard: usize) -> usize {
        match self {
            Self::OneOffset => 700,
            Self::DifferentOffsets => 31 * shard % SHARD_LEN,
        }
    }
}

/// The fingerprints of a stripe in which the `corrupt` shards each have one bit flipped.
fn damaged_fingerprints(
    codec: &Codec,
    corrupt: &[usize],
    flipped_at: FlippedAt,
    seed: u64,
) -> Vec<Option<Fingerprint>> {
    let mut shards = support::stripe(codec, SHARD_LEN);
    for &shard in corrupt {
        shards[shard][flipped_at.offset_in(shard)] ^= 1;
    }
    fingerprints(seed, &shards)
}

#[track_caller]
fn assert_verdict(verdict: Verdict, spare: usize, corrupt: &[usize], flipped_at: FlippedAt) {
    if spare == 0 {
        assert_eq!(verdict, Verdict::Unchecked);
    } else if corrupt.is_empty() {
        assert_eq!(verdict, Verdict::Consistent);
    } else if 2 * corrupt.len() <= spare {
        assert_eq!(verdict, Verdict::Corrupt(corrupt.to_vec()));
    } else {
        match flipped_at {
            // So much damage at one offset can look like less of it in other shards.
            FlippedAt::OneOffset => {
                assert!(matches!(
                    verdict,
                    Verdict::Corrupt(_) | Verdict::Inconsistent
                ));
            }
            FlippedAt::DifferentOffsets if corrupt.len() < spare => {
                assert_eq!(verdict, Verdict::Corrupt(corrupt.to_vec()));
            }
            FlippedAt::DifferentOffsets => assert_eq!(verdict, Verdict::Inconsistent),
        }
    }
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn verdicts_follow_the_spare_parity(
        code in support::codes(),
        absent_count in 0..3_usize,
        corrupt_count in 0..4_usize,
        flipped_at in prop_oneof![Just(FlippedAt::OneOffset), Just(FlippedAt::DifferentOffsets)],
        seed: u64,
    ) {
        prop_assume!(absent_count + corrupt_count <= code.parity_shards());
        let codec = Codec::from_code(code).unwrap();
        let order = shuffled(seed, codec.total_shards());
        let unusable = &order[..absent_count + corrupt_count];
        let absent = &unusable[..absent_count];
        let mut corrupt = unusable[absent_count..].to_vec();
        corrupt.sort_unstable();

        let mut seen = damaged_fingerprints(&codec, &corrupt, flipped_at, seed);
        for &shard in absent {
            seen[shard] = None;
        }
        let verdict = codec.check_fingerprints(&seen).unwrap();
        let spare = codec.parity_shards() - absent_count;
        assert_verdict(verdict, spare, &corrupt, flipped_at);

        // Without the corrupt ones, the rest predict what they and the absent ones should be.
        let sound = damaged_fingerprints(&codec, &[], flipped_at, seed);
        let mut expected = Vec::new();
        for &shard in unusable {
            seen[shard] = None;
            expected.push(sound[shard].clone().unwrap());
        }
        prop_assert_eq!(codec.predict_fingerprints(unusable, &seen), Ok(expected));
    }
}

#[test]
fn shards_with_the_same_damage_are_named_in_a_wide_code_too() {
    let codec = codec(Family::Cauchy, 60, 8);
    let corrupt = vec![50, 51, 52, 66];
    let seen = damaged_fingerprints(&codec, &corrupt, FlippedAt::OneOffset, 1);
    assert_eq!(
        codec.check_fingerprints(&seen),
        Ok(Verdict::Corrupt(corrupt))
    );
}

#[test]
fn every_flipped_byte_and_swapped_block_shows() {
    let of = |shard: &[u8]| Fingerprint::of(9, shard).unwrap();
    let shard = support::noise(1, 2100);
    let sound = of(&shard);
    assert_eq!(of(&shard), sound);

    for offset in 0..shard.len() {
        let mut flipped = shard.clone();
        flipped[offset] ^= 1 << (offset % 8);
        assert_ne!(of(&flipped), sound, "at offset {offset}");
    }

    let swapped = [&shard[512..1024], &shard[..512], &shard[1024..]].concat();
    assert_ne!(of(&swapped), sound);

    let padded = [&shard[..], &[0]].concat();
    assert_ne!(of(&padded), sound);
}

#[test]
fn a_matrix_that_is_not_mds_gets_a_verdict() {
    // Every row takes shards 1 and 2 alike, so no check can tell them apart.
    let matrix = [[38, 255, 255], [255; 3], [255; 3], [255; 3]];
    let code = Code::from_parity_matrix(3, &matrix).unwrap();
    let codec = Codec::from_code(code).unwrap();
    let mut shards = support::stripe(&codec, 100);

    // Without those two, the rest do not determine the data, but can still check one another.
    let mut seen = fingerprints(1, &shards);
    seen[1] = None;
    seen[2] = None;
    assert_eq!(codec.check_fingerprints(&seen), Ok(Verdict::Consistent));

    // Damage to one of them is blamed on both.
    for byte in &mut shards[1] {
        *byte ^= 0x55;
    }
    let seen = fingerprints(1, &shards);
    assert_eq!(
        codec.check_fingerprints(&seen),
        Ok(Verdict::Corrupt(vec![1, 2]))
    );
}

#[test]
fn another_family_is_inconsistent() {
    let writer = codec(Family::Cauchy, 10, 4);
    let seen = fingerprints(1, &support::stripe(&writer, 900));
    assert_eq!(writer.check_fingerprints(&seen), Ok(Verdict::Consistent));

    let other = codec(Family::Vandermonde, 10, 4);
    assert_eq!(other.check_fingerprints(&seen), Ok(Verdict::Inconsistent));
}

#[test]
fn fingerprints_that_cannot_be_compared_are_refused() {
    let codec = codec(Family::Cauchy, 2, 2);
    let shards = support::stripe(&codec, 100);
    let mut seen = fingerprints(1, &shards);
    let prefix = "the fingerprint of shard 0 differs from the others in its";

    seen[0] = Some(Fingerprint::of(2, &shards[0]).unwrap());
    let error = codec.check_fingerprints(&seen).unwrap_err();
    assert_eq!(error.to_string(), format!("{prefix} seed"));

    seen[0] = Some(Fingerprint::of(1, &shards[0][..99]).unwrap());
    let error = codec.check_fingerprints(&seen).unwrap_err();
    assert_eq!(error.to_string(), format!("{prefix} shard length"));
}

#[test]
fn too_few_fingerprints_and_unknown_shards_are_refused() {
    let codec = codec(Family::Cauchy, 2, 2);
    let none = vec![None; 4];
    let checked = codec.check_fingerprints(&none);
    assert!(matches!(checked, Err(Error::TooFewShards { .. })));
    let predicted = codec.predict_fingerprints(&[0], &none);
    assert!(matches!(predicted, Err(Error::TooFewShards { .. })));

    let all = fingerprints(1, &support::stripe(&codec, 100));
    let predicted = codec.predict_fingerprints(&[4], &all);
    assert!(matches!(predicted, Err(Error::ShardOutOfRange { .. })));
}

#[test]
fn the_wire_form_is_small_and_strict() {
    let fingerprint = Fingerprint::of(7, b"shard").unwrap();
    let bytes = fingerprint.to_bytes();
    assert_eq!(bytes.len(), Fingerprint::ENCODED_LEN);
    assert!(bytes.len() <= 4096);
    assert_eq!(Fingerprint::from_bytes(&bytes), Ok(fingerprint));

    let without_magic = &bytes[1..];
    let without_digest = &bytes[..10];
    let one_short = &bytes[..bytes.len() - 1];
    let one_over = &[&bytes[..], &[0]].concat();
    for wrong in [without_magic, without_digest, one_short, one_over] {
        let result = Fingerprint::from_bytes(wrong);
        assert!(matches!(result, Err(Error::InvalidFingerprint { .. })));
    }
}

#[test]
fn a_shards_own_fingerprint_has_no_part_in_its_prediction() {
    let codec = codec(Family::Cauchy, 4, 2);
    let sound = damaged_fingerprints(&codec, &[], FlippedAt::OneOffset, 1);
    let seen = damaged_fingerprints(&codec, &[0], FlippedAt::OneOffset, 1);
    let predicted = codec.predict_fingerprints(&[0], &seen).unwrap();
    assert_eq!(predicted.first(), sound[0].as_ref());
}
