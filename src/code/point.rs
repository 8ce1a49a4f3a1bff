//! Evaluation points, on the projective line so that infinity is no special case.

use crate::field::{div, mul};

/// Where a Reed-Solomon code evaluates its polynomial to get one shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Point {
    /// A field element.
    Finite(u8),
    /// The point at which a polynomial's value is the coefficient of the highest degree allowed.
    Infinity,
}

impl Point {
    /// How many points there are.
    pub(crate) const COUNT: usize = 257;

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        core::iter::once(Self::Infinity).chain((0..=255).map(Self::Finite))
    }

    /// A number below [`Self::COUNT`].
    pub(crate) fn index(self) -> usize {
        match self {
            Self::Finite(x) => x.into(),
            Self::Infinity => 256,
        }
    }

    pub(crate) fn ratio(self) -> Ratio {
        match self {
            Self::Finite(x) => Ratio(x, 1),
            Self::Infinity => Ratio(1, 0),
        }
    }

    /// `self − other` for finite points, and zero exactly when two points are the same.
    pub(crate) fn difference(self, other: Self) -> u8 {
        match (self, other) {
            (Self::Finite(a), Self::Finite(b)) => a ^ b,
            _ => u8::from(self != other),
        }
    }
}

/// Homogeneous coordinates: a numerator and a denominator, not both zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ratio(pub u8, pub u8);

impl Ratio {
    pub fn point(self) -> Point {
        match self {
            Self(_, 0) => Point::Infinity,
            Self(numerator, denominator) => Point::Finite(div(numerator, denominator)),
        }
    }

    /// The determinant, which extends [`Point::difference`].
    pub fn difference(self, other: Self) -> u8 {
        mul(self.0, other.1) ^ mul(self.1, other.0)
    }
}
