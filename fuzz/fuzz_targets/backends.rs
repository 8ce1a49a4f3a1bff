//! Every backend writes the bytes that the scalar one does.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use tracemend::{Codec, Fingerprint, Fingerprinter, Query};
use tracemend_fuzz::{AnyCode, Contents, respond};

/// More shards in a fingerprint would only take longer.
const FINGERPRINTED_SHARDS: usize = 10;

#[derive(Arbitrary, Debug)]
struct Input {
    backend: u8,
    /// Where in each shard the work starts, so that buffers have every alignment.
    offset: u8,
    contents: Contents,
    masks: Vec<u8>,
    code: AnyCode,
}

#[derive(Debug, PartialEq)]
struct Written {
    stripe: Vec<Vec<u8>>,
    fingerprint: Fingerprint,
    /// `None` if the masks are no query.
    response: Option<Vec<u8>>,
}

fuzz_target!(|input: Input| {
    let Some(codec) = input.code.codec(input.backend) else {
        return;
    };
    let scalar = codec.clone().with_backend("scalar".parse().unwrap());
    assert_eq!(work(&codec, &input), work(&scalar, &input));
});

/// Encodes a stripe anew where each shard starts 16 bytes further into a page than the one before.
/// Long ones are then walked backwards.
fn assert_same_as_by_malloc(codec: &Codec, stripe: &[Vec<u8>]) {
    let len = stripe[0].len();
    let stride = len.next_multiple_of(4096) + 16;
    let mut arena = vec![0; stride * stripe.len()];
    let mut shards: Vec<&mut [u8]> = arena
        .chunks_mut(stride)
        .map(|room| &mut room[..len])
        .collect();
    let (data, parity) = shards.split_at_mut(codec.data_shards());
    for (copy, shard) in data.iter_mut().zip(stripe) {
        copy.copy_from_slice(shard);
    }
    codec.encode(data, parity).unwrap();
    assert_eq!(shards, stripe);
}

/// Runs every kind of kernel on the codec's backend.
fn work(codec: &Codec, input: &Input) -> Written {
    let k = codec.data_shards();
    let mut stripe = input.contents.stripe(codec);
    let offset = usize::from(input.offset).min(stripe[0].len());

    assert_same_as_by_malloc(codec, &stripe);
    let (data, parity) = stripe.split_at_mut(k);
    assert!(codec.verify(data, parity).unwrap());

    // The first shard takes on the end of the last, and the parity must follow.
    let new = data[k - 1][offset..].to_vec();
    let old = &mut data[0][offset..];
    codec.update(0, offset, old, &new, parity).unwrap();
    old.copy_from_slice(&new);
    assert!(codec.verify(data, parity).unwrap());

    if let Some(byte) = parity.last_mut().and_then(|shard| shard.get_mut(offset)) {
        *byte ^= 1;
        assert!(!codec.verify(data, parity).unwrap());
    }

    let seed = u64::from(input.offset);
    let mut fingerprinter = Fingerprinter::new(seed)
        .unwrap()
        .with_backend(codec.backend());
    for shard in stripe.iter().take(FINGERPRINTED_SHARDS) {
        fingerprinter.update(&shard[offset..]);
    }

    let query = Query::new(&input.masks).ok();
    let query = query.map(|query| query.with_backend(codec.backend()));
    Written {
        fingerprint: fingerprinter.finish(),
        response: query.map(|query| respond(&query, &stripe[0][offset..])),
        stripe,
    }
}
