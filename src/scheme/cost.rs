//! The order of preference between schemes.

/// Least traffic first, then fewest helpers, then cheapest kernels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    pub bits: usize,
    pub helpers: usize,
    /// Byte maps applied for every eight rebuilt vectors: `8 + b − gcd(8, b)` for each helper.
    maps: usize,
}

impl Cost {
    pub fn of(widths: impl IntoIterator<Item = u8>) -> Self {
        let mut cost = Self::default();
        widths
            .into_iter()
            .for_each(|width| cost.add(width.into(), 1));
        cost
    }

    /// The cheapest `count` helpers, where `tally[b]` send `b` bits and any others send all 8.
    pub fn of_cheapest(tally: [usize; 9], mut count: usize) -> Self {
        let mut cost = Self::default();
        for (width, helpers) in tally.into_iter().enumerate() {
            cost.add(width, helpers.min(count));
            count -= helpers.min(count);
        }
        cost.add(8, count);
        cost
    }

    fn add(&mut self, width: usize, helpers: usize) {
        if width > 0 {
            self.bits += helpers * width;
            self.helpers += helpers;
            self.maps += helpers * (8 + width - (1 << width.trailing_zeros()));
        }
    }
}
