//! The points at which Reed-Solomon codes evaluate their polynomials.
//!
//! # The point at infinity
//!
//! The 256 bytes are not the only points. The highest coefficient that a polynomial may have serves
//! as well as any of its values, and is called its value *at infinity*. Jerasure's last shard and
//! RAID-6's Q are such values.
//!
//! All of our formulas are products of factors `x − a`, and they hold at infinity too if every
//! difference between infinity and a finite point counts as 1. With `x` at infinity, that is because
//! the highest coefficient of such a product is 1. With `a` at infinity, it is because a polynomial
//! is zero there when its degree falls short of the limit, so the factor is simply left out.

use crate::field::{div, mul};

/// Where a Reed-Solomon code evaluates its polynomial to get one shard.
///
/// In such a code, the bytes at one offset of all shards are values of one polynomial, whose degree
/// is below `k`. Any `k` values fix the polynomial, which is why any `k` shards give the rest.
///
/// ```
/// use tracemend::{Code, Point};
///
/// // The polynomial `a + b·x` is `a` at 0, `b` at infinity, and `a + b` at 1.
/// let points = [Point::Finite(0), Point::Infinity, Point::Finite(1)];
/// let code = Code::from_points(2, &points, &[1, 1, 1])?;
///
/// // So the parity shard is the XOR of the two data shards.
/// let rows: Vec<&[u8]> = code.parity_rows().collect();
/// assert_eq!(rows, [[1, 1]]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Point {
    /// A field element.
    Finite(u8),
    /// The point at which a polynomial's value is the coefficient of the highest degree allowed.
    Infinity,
}

impl Point {
    /// How many points there are: every byte, and infinity.
    pub(crate) const COUNT: usize = 257;

    /// Every point, with infinity first.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let finite = (0..=u8::MAX).map(Self::Finite);
        core::iter::once(Self::Infinity).chain(finite)
    }

    /// A number below [`Self::COUNT`]: the byte itself, or 256 for infinity.
    pub(crate) fn index(self) -> usize {
        match self {
            Self::Finite(x) => x.into(),
            Self::Infinity => Self::COUNT - 1,
        }
    }

    /// The point as a fraction: `x / 1`, or `1 / 0` for infinity.
    pub(crate) fn ratio(self) -> Ratio {
        match self {
            Self::Finite(x) => Ratio(x, 1),
            Self::Infinity => Ratio(1, 0),
        }
    }

    /// `self − other`, which counts as 1 if one of them is infinity. It is zero exactly when the
    /// two points are the same.
    pub(crate) fn difference(self, other: Self) -> u8 {
        match (self, other) {
            (Self::Finite(a), Self::Finite(b)) => a ^ b,
            (Self::Infinity, Self::Infinity) => 0,
            _ => 1,
        }
    }
}

/// A point as a fraction that is not divided out: a numerator and a denominator, not both zero.
///
/// A denominator of zero stands for infinity, so that arithmetic on ratios has no special case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ratio(pub u8, pub u8);

impl Ratio {
    /// The point that the fraction stands for.
    pub fn point(self) -> Point {
        let Self(numerator, denominator) = self;
        if denominator == 0 {
            Point::Infinity
        } else {
            Point::Finite(div(numerator, denominator))
        }
    }

    /// The numerator of `self − other`. For what [`Point::ratio`] gives, it is [`Point::difference`].
    pub fn difference(self, other: Self) -> u8 {
        let Self(numerator, denominator) = self;
        let Self(other_numerator, other_denominator) = other;
        mul(numerator, other_denominator) ^ mul(denominator, other_numerator)
    }
}
