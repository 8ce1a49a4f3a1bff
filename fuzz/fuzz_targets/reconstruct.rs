//! Encode, damage and reconstruct: the right bytes, or an error that touched nothing. Fingerprints
//! name the damaged shards wherever enough shards are spare.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use tracemend::{Codec, Fingerprint, Verdict};
use tracemend_fuzz::{AnyCode, Contents, are_distinct_shards, indices};

/// Fingerprints of more shards would only take longer.
const MAX_FINGERPRINTS: usize = 16;

#[derive(Arbitrary, Debug)]
struct Input {
    backend: u8,
    contents: Contents,
    missing: Vec<u8>,
    /// Whether a repeat or a stray index is dropped from `missing`. Few long lists are valid by chance.
    is_tidied: bool,
    code: AnyCode,
}

fuzz_target!(|input: Input| {
    let Some(codec) = input.code.codec(input.backend) else {
        return;
    };
    let sound = input.contents.stripe(&codec);
    let mut missing = indices(&input.missing, &codec);
    if input.is_tidied {
        let named = (0..codec.total_shards()).filter(|shard| missing.contains(shard));
        missing = named.take(codec.parity_shards()).collect();
    }

    let mut damaged = sound.clone();
    for (index, shard) in damaged.iter_mut().enumerate() {
        if missing.contains(&index) {
            for byte in shard {
                *byte ^= 0x55;
            }
        }
    }

    let is_valid = are_distinct_shards(&missing, &codec) && missing.len() <= codec.parity_shards();
    if is_valid && damaged.len() <= MAX_FINGERPRINTS && !damaged[0].is_empty() {
        let verdict = verdict_on(&damaged, &codec);
        // Naming a shard takes two spare ones.
        if input.code.is_mds() && 2 * missing.len() <= codec.parity_shards() {
            assert_eq!(verdict, right_verdict(&missing, &codec));
        }
    }

    let mut mended = damaged.clone();
    match codec.reconstruct(&mut mended, &missing) {
        Ok(()) => {
            assert!(is_valid);
            assert_eq!(mended, sound);
            assert_mended_in_other_ways(&codec, &damaged, &missing, &sound);
        }
        Err(error) => {
            assert!(!is_valid || !input.code.is_mds(), "{error}");
            assert_eq!(mended, damaged);
        }
    }
});

/// The same call again takes the solution that the first one left. A decoder works out its own.
fn assert_mended_in_other_ways(
    codec: &Codec,
    damaged: &[Vec<u8>],
    missing: &[usize],
    sound: &[Vec<u8>],
) {
    let mut again = damaged.to_vec();
    codec.reconstruct(&mut again, missing).unwrap();
    assert_eq!(again, sound);

    let mut available: Vec<usize> = (0..sound.len()).rev().collect();
    available.retain(|shard| !missing.contains(shard));
    let mut decoded = damaged.to_vec();
    let decoder = codec.decoder(missing, &available).unwrap();
    decoder.reconstruct(&mut decoded).unwrap();
    assert_eq!(decoded, sound);
}

fn verdict_on(stripe: &[Vec<u8>], codec: &Codec) -> Verdict {
    let mut fingerprints = Vec::new();
    for shard in stripe {
        fingerprints.push(Some(Fingerprint::of(1, shard).unwrap()));
    }
    codec.check_fingerprints(&fingerprints).unwrap()
}

fn right_verdict(damaged: &[usize], codec: &Codec) -> Verdict {
    if codec.parity_shards() == 0 {
        return Verdict::Unchecked;
    }
    if damaged.is_empty() {
        return Verdict::Consistent;
    }
    let mut in_order = damaged.to_vec();
    in_order.sort_unstable();
    Verdict::Corrupt(in_order)
}
