//! Plain vectors, and buffers at a known distance from a page boundary.

use std::ops::Range;

pub const PAGE: usize = 4096;

const MALLOC_ALIGNMENT: usize = 16;

/// Not every allocator ever puts buffers evenly, so the search stops after so many bytes.
const MAX_BYTES_IN_GAPS: usize = 256 << 20;

/// Bytes in an allocation of their own.
pub struct Buffer {
    allocation: Vec<u8>,
    bytes: Range<usize>,
}

impl Buffer {
    /// Zeros that start `offset` bytes into a page, or else wherever the allocator puts a `Vec`.
    pub fn new(len: usize, offset: Option<usize>) -> Self {
        let Some(offset) = offset else {
            return Self {
                allocation: vec![0; len],
                bytes: 0..len,
            };
        };
        let allocation = vec![0; PAGE + len];
        let start = offset.wrapping_sub(allocation.as_ptr().addr()) % PAGE;
        Self {
            allocation,
            bytes: start..start + len,
        }
    }

    /// The same, filled with noise.
    pub fn noise(len: usize, offset: Option<usize>, seed: usize) -> Self {
        let mut buffer = Self::new(len, offset);
        fill_with_noise(buffer.as_mut(), seed);
        buffer
    }

    /// Plain vectors of noise that lie one after another, as they do when a new program makes a stripe.
    ///
    /// Earlier tries have left gaps in the heap. So stripes are made, and held, until one lies evenly.
    pub fn stripe(shards: usize, len: usize) -> Vec<Self> {
        let new_stripe = || -> Vec<Self> { (0..shards).map(|_| Self::new(len, None)).collect() };
        let most_held = MAX_BYTES_IN_GAPS / (shards * len.max(PAGE));
        let mut in_gaps = Vec::with_capacity(most_held);
        let mut stripe = new_stripe();
        while !lie_evenly(&stripe) && in_gaps.len() < most_held {
            in_gaps.push(stripe);
            stripe = new_stripe();
        }
        for (seed, shard) in stripe.iter_mut().enumerate() {
            fill_with_noise(shard.as_mut(), seed);
        }
        stripe
    }

    /// Buffers of noise that start anywhere that `malloc` could put them, as in a heap that has long
    /// been in use.
    pub fn scattered_stripe(shards: usize, len: usize) -> Vec<Self> {
        let mut places = vec![0; shards];
        fill_with_noise(&mut places, len);
        let noise = |shard: usize| {
            Self::noise(
                len,
                Some(MALLOC_ALIGNMENT * usize::from(places[shard])),
                shard,
            )
        };
        (0..shards).map(noise).collect()
    }
}

/// Whether each buffer is as far from the last as that is from the one before.
fn lie_evenly(buffers: &[Buffer]) -> bool {
    let address = |place: usize| buffers[place].as_ref().as_ptr().addr();
    let step = |place: usize| address(place).wrapping_sub(address(place - 1));
    (2..buffers.len()).all(|place| step(place) == step(1))
}

/// Random bytes that depend only on the `seed`. The constants are arbitrary odd multipliers.
fn fill_with_noise(bytes: &mut [u8], seed: usize) {
    let mut state = (seed as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mut next = || {
        state = (state ^ (state >> 29))
            .wrapping_mul(0x5851_F42D_4C95_7F2D)
            .wrapping_add(1);
        state.to_be_bytes()
    };
    let (words, rest) = bytes.as_chunks_mut();
    words.fill_with(&mut next);
    let last = next();
    rest.copy_from_slice(&last[..rest.len()]);
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.allocation[self.bytes.clone()]
    }
}

impl AsMut<[u8]> for Buffer {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.allocation[self.bytes.clone()]
    }
}

pub fn slices(buffers: &[Buffer]) -> Vec<&[u8]> {
    buffers.iter().map(AsRef::as_ref).collect()
}

pub fn slices_mut(buffers: &mut [Buffer]) -> Vec<&mut [u8]> {
    buffers.iter_mut().map(AsMut::as_mut).collect()
}
