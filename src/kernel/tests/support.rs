//! The backends, seeded inputs and buffers that the kernels' tests share.

use alloc::{vec, vec::Vec};
use core::fmt;
use core::ops::Range;
use std::io::Write as _;

use crate::Backend;
use crate::field::ByteMap;
use crate::kernel::Write;
use crate::kernel::loops::LINE;
use crate::random::Random;

/// The backends of this CPU, and the models.
pub fn backends() -> Vec<Backend> {
    Backend::available().chain(Backend::models()).collect()
}

pub fn scalar() -> Backend {
    "scalar".parse().unwrap()
}

/// Prints a line that is seen even when the test passes. The harness captures only the print macros.
pub fn announce(message: fmt::Arguments<'_>) {
    let line = alloc::format!("\n{message}\n");
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Inputs that depend on a seed alone.
pub struct SeededInputs(Random);

impl SeededInputs {
    pub fn new(seed: u64) -> Self {
        Self(Random::new(seed))
    }

    pub fn within(&mut self, range: Range<usize>) -> usize {
        range.start + self.0.below(range.len())
    }

    pub fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.within(0..choices.len())]
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for place in 1..items.len() {
            items.swap(place, self.within(0..place + 1));
        }
    }

    pub fn array<const LEN: usize>(&mut self) -> [u8; LEN] {
        self.bytes(LEN).try_into().unwrap()
    }

    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        for byte in &mut bytes {
            *byte = self.0.next() as u8;
        }
        bytes
    }

    pub fn buffers(&mut self, count: usize, len: usize) -> Vec<Vec<u8>> {
        let mut buffers = Vec::new();
        for _ in 0..count {
            buffers.push(self.bytes(len));
        }
        buffers
    }

    pub fn byte_map(&mut self) -> ByteMap {
        ByteMap(self.array())
    }

    pub fn write(&mut self) -> Write {
        self.one_of(&[Write::Overwrite, Write::Bypass, Write::Accumulate])
    }

    /// Mostly near the length of a vector, a tile or a block. The longest make a pass align its loads.
    pub fn buffer_len(&mut self) -> usize {
        if self.within(0..4) == 0 {
            return self.within(0..2200);
        }
        let boundaries = [0, 8, 32, 64, 128, 192, 256, 320, 512, 768, 1024, 2048, 4096];
        let boundary: usize = self.one_of(&boundaries);
        (boundary + self.within(0..19)).saturating_sub(9)
    }

    /// As often aligned as misaligned alike, and as misaligned differently.
    pub fn misalignment(&mut self) -> Misalignment {
        let first = self.within(0..LINE);
        let each_further = self.within(0..LINE);
        self.one_of(&[
            Misalignment::NONE,
            Misalignment {
                first,
                each_further: 0,
            },
            Misalignment {
                first,
                each_further,
            },
        ])
    }
}

/// Buffer `i` of a list starts `first + i · each_further` bytes into a cache line.
#[derive(Clone, Copy, Debug)]
pub struct Misalignment {
    pub first: usize,
    pub each_further: usize,
}

impl Misalignment {
    pub const NONE: Self = Self {
        first: 0,
        each_further: 0,
    };
}

pub fn slices(buffers: &[Vec<u8>]) -> Vec<&[u8]> {
    buffers.iter().map(Vec::as_slice).collect()
}

/// Runs `action` on copies of `outputs` that lie as `misalignment` says, and returns what it left in
/// them. It must leave the bytes around them alone.
pub fn written(
    outputs: &[Vec<u8>],
    misalignment: Misalignment,
    action: impl FnOnce(&mut [&mut [u8]]),
) -> Vec<Vec<u8>> {
    const MARGIN: u8 = 0xC3;

    let mut stores = Vec::new();
    let mut ranges = Vec::new();
    for (index, output) in outputs.iter().enumerate() {
        let mut store = vec![MARGIN; output.len() + 4 * LINE];
        let wanted = misalignment.first + index * misalignment.each_further;
        let start = LINE + wanted.wrapping_sub(store.as_ptr().addr()) % LINE;
        let range = start..start + output.len();
        store[range.clone()].copy_from_slice(output);
        stores.push(store);
        ranges.push(range);
    }

    let mut placed = Vec::new();
    for (store, range) in stores.iter_mut().zip(&ranges) {
        placed.push(&mut store[range.clone()]);
    }
    action(&mut placed);

    let mut results = Vec::new();
    for (mut store, range) in stores.into_iter().zip(ranges) {
        results.push(store.drain(range).collect());
        let is_untouched = store.iter().all(|&byte| byte == MARGIN);
        assert!(is_untouched, "a write fell outside its buffer");
    }
    results
}

/// What `outputs` must hold after `write` of the matrix `entry(row, column)` times the sources, worked
/// out a byte at a time.
pub fn by_definition(
    entry: impl Fn(usize, usize) -> ByteMap,
    sources: &[Vec<u8>],
    outputs: &[Vec<u8>],
    write: Write,
) -> Vec<Vec<u8>> {
    let mut outputs = outputs.to_vec();
    for (row, output) in outputs.iter_mut().enumerate() {
        if write != Write::Accumulate {
            output.fill(0);
        }
        for (column, source) in sources.iter().enumerate() {
            let map = entry(row, column);
            for (sum, &byte) in output.iter_mut().zip(source) {
                *sum ^= map.apply(byte);
            }
        }
    }
    outputs
}
