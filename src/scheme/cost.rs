//! The order of preference between schemes.

/// The bits of a helper that sends its whole shard.
pub(super) const FULL_WIDTH: u8 = 8;

/// For each width from 0 to 8, how many helpers have it.
pub(super) type WidthTally = [usize; FULL_WIDTH as usize + 1];

/// What a scheme costs. The fields compare in order: least traffic first, then fewest helpers,
/// then cheapest kernels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    pub bits: usize,
    pub helpers: usize,
    /// Byte maps applied for every eight rebuilt vectors.
    maps: usize,
}

impl Cost {
    /// The cost of helpers with these widths.
    pub fn of(widths: impl IntoIterator<Item = u8>) -> Self {
        let mut cost = Self::default();
        for width in widths {
            cost.add_helpers(1, width.into());
        }
        cost
    }

    /// The cost of the `count` narrowest helpers of a tally. If it has fewer, helpers that send
    /// whole shards make up the number.
    pub fn of_narrowest(tally: WidthTally, count: usize) -> Self {
        let mut cost = Self::default();
        let mut missing = count;
        for (width, helpers) in tally.into_iter().enumerate() {
            let taken = helpers.min(missing);
            cost.add_helpers(taken, width);
            missing -= taken;
        }
        cost.add_helpers(missing, FULL_WIDTH.into());
        cost
    }

    fn add_helpers(&mut self, count: usize, width: usize) {
        if width == 0 {
            return;
        }
        // Eight symbols take a map each, and one more for each that straddles two bytes.
        let gcd_with_8 = 1 << width.trailing_zeros();
        let straddling = width - gcd_with_8;
        self.bits += count * width;
        self.helpers += count;
        self.maps += count * (8 + straddling);
    }
}
