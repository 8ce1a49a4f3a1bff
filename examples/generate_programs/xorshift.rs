//! Seeded random numbers: xorshift, with a multiplication at the end.
//!
//! The library's private generator is another algorithm. Changing to it would change the program
//! that each seed gives.

pub struct Xorshift(u64);

impl Xorshift {
    pub fn new(seed: u64) -> Self {
        // The product spreads small seeds out, and the low bit keeps the state from being zero.
        Self(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1)
    }

    pub fn next(&mut self) -> u64 {
        self.0 ^= self.0 >> 12;
        self.0 ^= self.0 << 25;
        self.0 ^= self.0 >> 27;
        self.0.wrapping_mul(0x2545_F491_4F6C_DD1D)
    }

    /// A number in `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        (self.next() >> 32) as usize % bound
    }

    /// True once in `odds` times.
    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for index in 1..items.len() {
            let other = self.below(index + 1);
            items.swap(index, other);
        }
    }

    /// The Metropolis rule. A change that costs no more is always accepted. Each `temperature` of
    /// extra cost divides the chance by `e`.
    pub fn accepts(&mut self, old_cost: usize, new_cost: usize, temperature: f64) -> bool {
        if new_cost <= old_cost {
            return true;
        }
        let extra_cost = (new_cost - old_cost) as f64;
        let chance = (-extra_cost / temperature).exp();
        self.fraction() < chance
    }

    /// A number from 0 to 1, made of as many bits as an `f64` holds.
    fn fraction(&mut self) -> f64 {
        let bits = self.next() >> (u64::BITS - f64::MANTISSA_DIGITS);
        bits as f64 / (1_u64 << f64::MANTISSA_DIGITS) as f64
    }
}
