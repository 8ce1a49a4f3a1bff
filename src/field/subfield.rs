//! The subfields of GF(2^8), and the traces down to them.

use super::{alpha_pow, mul};

/// A proper subfield `B` of GF(2^8): the alphabet of what a helper sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subfield {
    /// Single bits.
    Gf2,
    /// Two bits to a sub-symbol.
    Gf4,
    /// Four bits to a sub-symbol.
    Gf16,
}

impl Subfield {
    /// Bits in one element of the subfield.
    pub const fn bits(self) -> usize {
        match self {
            Self::Gf2 => 1,
            Self::Gf4 => 2,
            Self::Gf16 => 4,
        }
    }

    /// The dimension of GF(2^8) over the subfield: the paper's `t`.
    pub const fn degree(self) -> usize {
        8 / self.bits()
    }

    /// The field trace `x + x^q + x^(q²) + …`, where `q` is the size of the subfield.
    pub fn trace(self, x: u8) -> u8 {
        self.conjugates(x).fold(0, |sum, term| sum ^ term)
    }

    /// `x, x^q, x^(q²), …`: the terms of the trace.
    pub(crate) fn conjugates(self, x: u8) -> impl Iterator<Item = u8> {
        core::iter::successors(Some(x), |&x| Some(mul(x, x)))
            .take(8)
            .step_by(self.bits())
    }

    /// A power of the element that generates the subfield. The first `bits()` are a basis of it.
    pub(crate) fn generator_pow(self, exponent: usize) -> u8 {
        alpha_pow(255 / ((1 << self.bits()) - 1) * exponent)
    }
}
