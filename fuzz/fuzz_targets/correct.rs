//! Any damage to a stripe: `correct` leaves a sound stripe or changes nothing, and it mends all damage
//! of at most half the spare shards at each offset.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use tracemend_fuzz::{AnyCode, Contents, indices};

/// A wider code with no points could search for seconds.
const MAX_SHARDS: usize = 16;

#[derive(Arbitrary, Debug)]
struct Input {
    backend: u8,
    contents: Contents,
    missing: Vec<u8>,
    errors: Vec<ByteError>,
    code: AnyCode,
}

#[derive(Arbitrary, Debug)]
struct ByteError {
    shard: u8,
    offset: u8,
    value: u8,
}

fuzz_target!(|input: Input| {
    let Some(codec) = input.code.codec(input.backend) else {
        return;
    };
    let n = codec.total_shards();
    if n > MAX_SHARDS {
        return;
    }
    let sound = input.contents.stripe(&codec);
    let missing = indices(&input.missing, &codec);
    let mut damaged = sound.clone();
    for error in &input.errors {
        let shard = &mut damaged[usize::from(error.shard) % n];
        if let Some(byte) = shard.get_mut(usize::from(error.offset)) {
            *byte ^= error.value;
        }
    }

    let mut mended = damaged.clone();
    let result = codec.correct(&mut mended, &missing);
    let present = (0..n).filter(|shard| !missing.contains(shard));
    match &result {
        Ok(corrupt) => {
            let (data, parity) = mended.split_at(codec.data_shards());
            assert!(codec.verify(data, parity).unwrap());
            let changed = present
                .clone()
                .filter(|&shard| mended[shard] != damaged[shard]);
            assert_eq!(*corrupt, Vec::from_iter(changed));
        }
        Err(_) => assert_eq!(mended, damaged),
    }

    let is_valid = present.clone().count() + missing.len() == n;
    let spare = codec.parity_shards().saturating_sub(missing.len());
    let has_few_errors = |offset: usize| {
        let is_wrong = |&shard: &usize| damaged[shard][offset] != sound[shard][offset];
        2 * present.clone().filter(is_wrong).count() <= spare
    };
    if is_valid && input.code.is_mds() && spare > 0 && (0..sound[0].len()).all(has_few_errors) {
        assert_eq!(mended, sound, "{result:?}");
    }
});
