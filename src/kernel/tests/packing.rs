//! Every backend packs and unpacks as the scalar one does. The suite holds that to the format.

use alloc::{vec, vec::Vec};

use super::support::{SeededInputs, backends, by_definition, scalar, slices, written};
use crate::field::ByteMap;
use crate::kernel::{Packer, Unpacker, Write, packed_len};

/// A random map from a byte to a symbol of `bits` bits.
fn symbol_map(inputs: &mut SeededInputs, bits: usize) -> ByteMap {
    ByteMap::from_masks(&inputs.bytes(bits))
}

#[test]
fn every_width_is_packed_in_every_way() {
    for seed in 0..600 {
        let mut inputs = SeededInputs::new(seed);
        let bits = inputs.within(1..9);
        let symbol = symbol_map(&mut inputs, bits);
        let len = inputs.buffer_len();
        let shard = inputs.bytes(len);
        let earlier = inputs.buffers(1, packed_len(len, bits));
        let write = inputs.write();
        let misalignment = inputs.misalignment();

        let response_of = |backend| {
            let packer = Packer::new(backend, symbol, bits);
            written(&earlier, misalignment, |outputs| {
                packer.pack(&shard, outputs[0], write)
            })
        };
        let expected = response_of(scalar());
        for backend in backends() {
            assert!(response_of(backend) == expected, "{backend}, seed {seed}");
        }
    }
}

/// Packs random shards on the scalar backend, and unpacks them in each way on every backend. That
/// must be the same as mapping each shard's bytes to symbols, and those to their shares.
fn assert_unpacks(seed: u64, count: usize, len: usize, write: Write) {
    let mut inputs = SeededInputs::new(seed);
    let shards = inputs.buffers(count, len);
    let earlier = inputs.buffers(1, len);
    let misalignment = inputs.misalignment();

    let mut widths = Vec::new();
    let mut symbols = Vec::new();
    let mut shares = Vec::new();
    let mut responses = Vec::new();
    for shard in &shards {
        let bits = inputs.within(1..9);
        let symbol = symbol_map(&mut inputs, bits);
        let mut response = vec![0; packed_len(len, bits)];
        Packer::new(scalar(), symbol, bits).pack(shard, &mut response, Write::Overwrite);
        widths.push(bits);
        symbols.push(symbol);
        shares.push(inputs.byte_map());
        responses.push(response);
    }
    let entry = |_, place: usize| shares[place].after(symbols[place]);
    let expected = by_definition(entry, &shards, &earlier, write);

    for backend in backends() {
        let unpacker = Unpacker::new(backend, &widths, |place| shares[place]);
        let at_once = written(&earlier, misalignment, |outputs| {
            unpacker.unpack(&slices(&responses), outputs[0], write);
        });
        assert!(at_once == expected, "{backend}, seed {seed}");

        let one_by_one = written(&earlier, misalignment, |outputs| {
            let mut write = write;
            for (place, response) in responses.iter().enumerate() {
                unpacker.unpack_one(place, response, outputs[0], write);
                write = Write::Accumulate;
            }
        });
        assert!(one_by_one == expected, "{backend}, seed {seed}");
    }
}

#[test]
fn every_mix_of_widths_is_unpacked_in_every_way() {
    let mut inputs = SeededInputs::new(0);
    for seed in 1..=300 {
        let count = inputs.within(1..20);
        let len = inputs.buffer_len();
        assert_unpacks(seed, count, len, inputs.write());
    }
}

/// `Bypass` paces any call as a large one. This is long enough for two pieces.
#[test]
fn many_long_responses_are_unpacked_in_groups() {
    assert_unpacks(1, 15, 140_003, Write::Bypass);
}
