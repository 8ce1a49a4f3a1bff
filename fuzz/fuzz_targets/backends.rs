//! Every backend writes the bytes that the scalar one does.

#![no_main]

use tracemend::{Backend, Codec, Fingerprinter, Query};
use tracemend_fuzz::{AnyCode, Contents, respond};

fn results(codec: Codec, contents: &Contents, query: Option<Query>, offset: usize) -> Vec<Vec<u8>> {
    let (k, mut shards) = (codec.data_shards(), contents.stripe(&codec));
    let offset = offset.min(shards[0].len());
    let (data, parity) = shards.split_at_mut(k);
    assert!(codec.verify(data, parity).unwrap());
    codec
        .update(
            0,
            offset,
            &data[0][offset..],
            &data[k - 1][offset..],
            parity,
        )
        .unwrap();

    let mut fingerprinter = Fingerprinter::new(offset as u64)
        .unwrap()
        .with_backend(codec.backend());
    shards
        .iter()
        .take(10)
        .for_each(|shard| fingerprinter.update(&shard[offset..]));
    shards.push(fingerprinter.finish().to_bytes());
    shards.extend(
        query.map(|query| respond(&query.with_backend(codec.backend()), &shards[0][offset..])),
    );
    shards
}

libfuzzer_sys::fuzz_target!(|input: (u8, u8, Contents, Vec<u8>, AnyCode)| {
    let (backend, offset, contents, masks, code) = input;
    let Some(codec) = code.codec(backend) else {
        return;
    };
    let scalar = codec
        .clone()
        .with_backend(Backend::available().last().unwrap());
    let [actual, expected] = [codec, scalar]
        .map(|codec| results(codec, &contents, Query::new(&masks).ok(), offset.into()));
    assert!(actual == expected);
});
