//! Seeded random numbers, for searches and fingerprints.
//!
//! The generator is SplitMix64 (Steele, Lea and Flood). Its output is part of the fingerprint
//! format, so it can never change.

const INCREMENT: u64 = 0x9E37_79B9_7F4A_7C15;

/// A seeded generator that gives the same numbers on every machine.
#[derive(Clone, Debug)]
pub(crate) struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// The generator as it stands after `count` outputs.
    pub fn skipping(seed: u64, count: u64) -> Self {
        Self(seed.wrapping_add(count.wrapping_mul(INCREMENT)))
    }

    #[inline]
    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(INCREMENT);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    /// A number in `0..bound`, for a bound far below 2^32.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        // Read 32 random bits as a fraction below 1, and scale that.
        let fraction = self.next() >> 32;
        ((fraction * bound as u64) >> 32) as usize
    }
}
