//! Blocks of points, and the constants with which the additive FFT moves between them.
//!
//! A *block* is `2^j` bytes from a multiple of `2^j`, such as `8..12`. `V_j` is the polynomial
//! `x·(x + 1)·…·(x + 2^j − 1)`, which is zero on the first block of that length. It has
//! `V_j(x + y) = V_j(x) + V_j(y)`, so it is constant on every other such block, and so is its
//! derivative everywhere. `W_j` is the multiple of it that is 1 at `2^j`.
//!
//! The FFT writes a polynomial in the basis of Lin, Chung and Han (FOCS 2014), where coefficient `i`
//! belongs to the product of `W_j` over the bits `j` of `i`. `codec::fft` explains why.

use core::ops::Range;

use super::{div, mul};

/// The bits of a point.
const BITS: usize = 8;

/// How many points there are.
pub(crate) const POINTS: usize = 1 << BITS;

/// `V_j` at each point.
static VANISHING: [[u8; POINTS]; BITS] = {
    let mut table = [[0; POINTS]; BITS];
    let mut x = 0;
    while x < POINTS {
        table[0][x] = x as u8;
        x += 1;
    }
    let mut j = 1;
    while j < BITS {
        let mut x = 0;
        while x < POINTS {
            // A block's two halves each give a factor.
            let half = 1 << (j - 1);
            table[j][x] = mul(table[j - 1][x], table[j - 1][x ^ half]);
            x += 1;
        }
        j += 1;
    }
    table
};

/// The derivative of each `V_j`.
static DERIVATIVES: [u8; BITS] = {
    let mut table = [1; BITS];
    let mut j = 1;
    while j < BITS {
        table[j] = mul(table[j - 1], VANISHING[j - 1][1 << (j - 1)]);
        j += 1;
    }
    table
};

/// `W_j` at a point.
const fn normalised(j: usize, point: usize) -> u8 {
    div(VANISHING[j][point], VANISHING[j][1 << j])
}

/// The derivative of `W_j`.
pub(crate) const fn slope(j: usize) -> u8 {
    div(DERIVATIVES[j], VANISHING[j][1 << j])
}

/// A block of points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Block {
    /// The first point, which is a multiple of `len`.
    pub base: usize,
    /// A power of two.
    pub len: usize,
}

impl Block {
    pub const ALL: Self = Self::around(0, POINTS);

    /// The block of this length that has the point.
    #[inline]
    pub const fn around(point: usize, len: usize) -> Self {
        let base = point & !(len - 1);
        Self { base, len }
    }

    /// The smallest block that has both points.
    #[inline]
    pub fn spanning(first: usize, last: usize) -> Self {
        let len = ((first ^ last) + 1).next_power_of_two();
        Self::around(first, len)
    }

    /// The block whose second half starts at this point, which is not 0.
    pub const fn with_middle(point: usize) -> Self {
        Self::around(point, 2 << point.trailing_zeros())
    }

    #[inline]
    pub fn points(self) -> Range<usize> {
        self.base..self.base + self.len
    }

    /// The shorter blocks of this length that make it up.
    #[inline]
    pub fn parts(self, len: usize) -> impl Iterator<Item = Self> {
        let places = 0..self.len >> len.ilog2();
        places.map(move |place| Self::around(self.base + place * len, len))
    }

    /// The factor of the butterflies between its halves. It is zero if the block starts at 0.
    pub const fn butterfly_factor(self) -> u8 {
        normalised(self.len.ilog2() as usize - 1, self.base)
    }

    /// The value on this block of the basis polynomial `index`, which is a multiple of the length.
    pub fn basis_value(self, mut index: usize) -> u8 {
        let mut value = 1;
        while index != 0 {
            let j = index.trailing_zeros() as usize;
            value = mul(value, normalised(j, self.base));
            index -= 1 << j;
        }
        value
    }

    /// The weight in Lagrange's formula. If a polynomial `f` of `len` coefficients has the values
    /// `x[s]` on this block, then at any point `t` of the `other`, which is as long,
    /// `Σ x[s] / (t + s) = weight · f(t)`.
    #[inline]
    pub fn lagrange_weight(self, other: Self) -> u8 {
        let j = self.len.ilog2() as usize;
        div(DERIVATIVES[j], VANISHING[j][self.base ^ other.base])
    }
}
