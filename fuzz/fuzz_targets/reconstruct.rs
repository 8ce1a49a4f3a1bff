//! Encode, erase and reconstruct: the right bytes, or an error that touched nothing.

#![no_main]

use tracemend::{Fingerprint, Verdict};
use tracemend_fuzz::{AnyCode, Contents, are_distinct_shards, indices};

libfuzzer_sys::fuzz_target!(|input: (u8, Contents, Vec<u8>, AnyCode)| {
    let (backend, contents, missing, code) = input;
    let Some(codec) = code.codec(backend) else {
        return;
    };
    let (shards, missing) = (contents.stripe(&codec), indices(&missing, &codec));
    let mut damaged = shards.clone();
    for (_, shard) in damaged
        .iter_mut()
        .enumerate()
        .filter(|(index, _)| missing.contains(index))
    {
        shard.iter_mut().for_each(|byte| *byte ^= 0x55);
    }

    let possible = are_distinct_shards(&missing, &codec) && missing.len() <= codec.parity_shards();
    if possible && shards.len() <= 16 && !shards[0].is_empty() {
        let fingerprints: Vec<_> = damaged
            .iter()
            .map(|shard| Fingerprint::of(1, shard).ok())
            .collect();
        let verdict = codec.check_fingerprints(&fingerprints).unwrap();
        if code.is_mds() && !missing.is_empty() && 2 * missing.len() <= codec.parity_shards() {
            assert_eq!(
                verdict,
                Verdict::Corrupt(
                    (0..shards.len())
                        .filter(|shard| missing.contains(shard))
                        .collect()
                )
            );
        }
    }

    let before = damaged.clone();
    match codec.reconstruct(&mut damaged, &missing) {
        Ok(()) => assert!(possible && damaged == shards),
        Err(_) => assert!(!(possible && code.is_mds()) && damaged == before),
    }
});
