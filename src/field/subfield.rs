//! The subfields of GF(2^8), and the traces down to them.

use super::{ALPHA_PERIOD, alpha_pow, mul};

/// A smaller field within GF(2^8): 2, 4 or 16 bytes whose sums and products are again among them.
///
/// The [*trace*](Self::trace) takes any byte to an element of the subfield, which can be sent in
/// fewer than 8 bits. In trace repair each *helper*, a surviving shard, sends a few traces of each
/// of its bytes in place of the byte itself. An element of the subfield is also called a
/// *sub-symbol*.
///
/// ```
/// use tracemend::field::Subfield;
///
/// // A trace down to GF(16) is worth four bits, so it takes two to tell a byte.
/// assert_eq!(Subfield::Gf16.bits(), 4);
/// assert_eq!(Subfield::Gf16.degree(), 2);
///
/// // A trace down to GF(2) is one bit, and that of a sum is the sum of the traces.
/// let first = Subfield::Gf2.trace(0x53);
/// let second = Subfield::Gf2.trace(0x20);
/// assert!(first <= 1);
/// assert_eq!(Subfield::Gf2.trace(0x53 ^ 0x20), first ^ second);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subfield {
    /// The bytes 0 and 1: one bit to a sub-symbol.
    Gf2,
    /// Four elements: two bits to a sub-symbol.
    Gf4,
    /// Sixteen elements: four bits to a sub-symbol.
    Gf16,
}

impl Subfield {
    /// The bits that it takes to name one element of the subfield.
    pub const fn bits(self) -> usize {
        match self {
            Self::Gf2 => 1,
            Self::Gf4 => 2,
            Self::Gf16 => 4,
        }
    }

    /// How many sub-symbols make a byte. Guruswami and Wootters call it `t`.
    pub const fn degree(self) -> usize {
        8 / self.bits()
    }

    /// The field trace `x + x^q + x^(q²) + …`, where `q` is the size of the subfield, and there are
    /// [`degree`](Self::degree) terms. The result is an element of the subfield.
    pub fn trace(self, x: u8) -> u8 {
        self.conjugates(x).fold(0, |sum, term| sum ^ term)
    }

    /// `x, x^q, x^(q²), …`: the terms of the trace.
    pub(crate) fn conjugates(self, x: u8) -> impl Iterator<Item = u8> {
        let squares = core::iter::successors(Some(x), |&power| Some(mul(power, power)));
        // Raising to the power `q` is squaring `bits` times.
        squares.take(8).step_by(self.bits())
    }

    /// A power of the element that generates the subfield. The first `bits()` are a basis of it.
    pub(crate) fn generator_pow(self, exponent: usize) -> u8 {
        // The subfield's non-zero elements are evenly spaced among the powers of α.
        let non_zero_elements = (1 << self.bits()) - 1;
        let spacing = ALPHA_PERIOD / non_zero_elements;
        alpha_pow(spacing * exponent)
    }
}
