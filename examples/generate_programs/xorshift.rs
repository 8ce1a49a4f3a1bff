//! A seeded generator: xorshift, with a multiplication at the end.

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1)
    }

    pub fn next(&mut self) -> u64 {
        self.0 ^= self.0 >> 12;
        self.0 ^= self.0 << 25;
        self.0 ^= self.0 >> 27;
        self.0.wrapping_mul(0x2545_F491_4F6C_DD1D)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.next() >> 32) as usize % bound
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|place| items.swap(place, self.below(place + 1)));
    }

    /// The Metropolis rule.
    pub fn accepts(&mut self, old: usize, new: usize, temperature: f64) -> bool {
        new <= old
            || (self.next() >> 11) as f64 / 2f64.powi(53)
                < ((old as f64 - new as f64) / temperature).exp()
    }
}
