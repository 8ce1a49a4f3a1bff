//! The proof that a program or a network encodes its code, and that it is what ran.

use alloc::{format, vec, vec::Vec};

use super::support::{Misalignment, SeededInputs, by_definition, slices, written};
use crate::field::{ByteMap, mul};
use crate::kernel::loops::{LINE, program};
use crate::kernel::{Matrix, Write};
use crate::{Backend, Code, Codec};

/// The matrix with which a codec encodes, with whatever shortcut the codec chose.
pub fn encoder_of(code: &Code, backend: Backend) -> Matrix {
    let codec = Codec::on_backend(code.clone(), backend);
    codec.encoder.matrix().clone()
}

/// Erases the tables of the loops, so that only the shortcut can give the right bytes. Then it proves
/// that the shortcut is the code's matrix, and tries it at some lengths and alignments.
pub fn assert_shortcut_encodes(mut encoder: Matrix, code: &Code, backend: Backend) {
    encoder.erase_all_tables();
    let context = format!("{code} on {backend}");
    assert_maps_every_bit(&encoder, code, &context);

    let mut inputs = SeededInputs::new(code.data_shards() as u64);
    let len = program::MIN_LEN + inputs.within(0..10 * LINE);
    assert_encodes_noise(&encoder, code, len, &mut inputs, &context);
}

/// Encoding is linear and treats each byte alike, so its result on every bit of every shard proves it.
/// Byte `at` is the bit `at % 8` in the shard `at / 8 % k`, and zero in all others.
fn assert_maps_every_bit(encoder: &Matrix, code: &Code, context: &str) {
    let k = code.data_shards();
    let len = (8 * k).max(2 * program::MIN_LEN);
    let shard_at = |at: usize| at / 8 % k;
    let bit_at = |at: usize| 1 << (at % 8);

    let mut data: Vec<Vec<u8>> = Vec::new();
    for shard in 0..k {
        let byte_at = |at| if shard_at(at) == shard { bit_at(at) } else { 0 };
        data.push((0..len).map(byte_at).collect());
    }
    let mut expected: Vec<Vec<u8>> = Vec::new();
    for row in code.parity_rows() {
        let byte_at = |at| mul(row[shard_at(at)], bit_at(at));
        expected.push((0..len).map(byte_at).collect());
    }

    let earlier = vec![vec![0xEE; len]; code.parity_shards()];
    let actual = written(&earlier, Misalignment::NONE, |parity| {
        encoder.apply(&slices(&data), parity, Write::Overwrite);
    });
    assert!(actual == expected, "{context}");
    assert!(
        encoder.matches(&slices(&data), &slices(&expected)),
        "{context}"
    );
}

/// Stores, streams and compares `len` random bytes.
pub fn assert_encodes_noise(
    encoder: &Matrix,
    code: &Code,
    len: usize,
    inputs: &mut SeededInputs,
    context: &str,
) {
    let k = code.data_shards();
    let data = inputs.buffers(k, len);
    let earlier = inputs.buffers(code.parity_shards(), len);
    let entry = |row: usize, column: usize| ByteMap::times(code.parity_row(k + row)[column]);
    let expected = by_definition(entry, &data, &earlier, Write::Overwrite);

    let data = slices(&data);
    for write in [Write::Overwrite, Write::Bypass] {
        let actual = written(&earlier, inputs.misalignment(), |parity| {
            encoder.apply(&data, parity, write);
        });
        assert!(actual == expected, "{context}: {write:?} of {len} bytes");
    }

    assert!(encoder.matches(&data, &slices(&expected)), "{context}");
    for at in [0, inputs.within(0..len), len - 1] {
        let mut wrong = expected.clone();
        wrong[inputs.within(0..expected.len())][at] ^= 0x10;
        let is_same = encoder.matches(&data, &slices(&wrong));
        assert!(!is_same, "{context}: missed byte {at} of {len}");
    }
}
