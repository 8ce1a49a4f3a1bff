//! Changes of coordinate for a code's points. They take schemes to schemes of the same cost.
//!
//! In a Reed-Solomon code each shard has a point `x`, and a scheme is eight polynomials of some
//! degree `d` at most. Let `y = (a·x + b) / (c·x + e)`. A polynomial in `y`, times `(c·x + e)^d`,
//! is a polynomial in `x` of degree `d` at most. At each shard that factor is the same for all
//! eight, so it changes no width. A scheme can therefore be designed in whichever coordinate `y`
//! makes the points lie best. Where the denominator is zero, `y` is the point at infinity.

use crate::Point;
use crate::code::Ratio;
use crate::field::mul;

/// The coordinate `y = (x − origin) / (scale · (x − pole))`, which is called *local*. It puts the
/// origin at zero and the pole at infinity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PointFrame {
    origin: Point,
    pole: Point,
    scale: u8,
}

impl PointFrame {
    /// `None` when the two points coincide.
    pub fn new(origin: Point, pole: Point) -> Option<Self> {
        if origin == pole {
            return None;
        }
        Some(Self {
            origin,
            pole,
            scale: 1,
        })
    }

    /// `y = x − origin`, in which the shards of a code on the points `0..n` look alike.
    /// `None` for an origin at infinity.
    pub fn shifted(origin: Point) -> Option<Self> {
        Self::new(origin, Point::Infinity)
    }

    /// `y = x / origin − 1`, in which the shards of a code on powers of α look alike.
    /// `None` for an origin at zero or infinity.
    pub fn scaled(origin: Point) -> Option<Self> {
        match origin {
            Point::Finite(0) | Point::Infinity => None,
            Point::Finite(scale) => Some(Self {
                origin,
                pole: Point::Infinity,
                scale,
            }),
        }
    }

    /// `y = origin / x − 1`: the mirror image of [`Self::scaled`]. `None` for an origin at zero.
    pub fn mirrored(origin: Point) -> Option<Self> {
        Self::new(origin, Point::Finite(0))
    }

    /// The `y` of a point, as a numerator and a denominator.
    pub fn to_local(self, point: Point) -> Ratio {
        let numerator = point.difference(self.origin);
        let denominator = mul(self.scale, point.difference(self.pole));
        Ratio(numerator, denominator)
    }

    /// The `y` of a point.
    pub fn local_point(self, point: Point) -> Point {
        self.to_local(point).point()
    }

    /// Undoes [`Self::to_local`], up to a factor that is the same for every point.
    pub fn to_global(self, local: Ratio) -> Ratio {
        let Ratio(local_numerator, local_denominator) = local;
        let pole_weight = mul(self.scale, local_numerator);
        let origin_weight = local_denominator;
        let blend = |of_pole, of_origin| mul(pole_weight, of_pole) ^ mul(origin_weight, of_origin);

        let Ratio(pole_numerator, pole_denominator) = self.pole.ratio();
        let Ratio(origin_numerator, origin_denominator) = self.origin.ratio();
        Ratio(
            blend(pole_numerator, origin_numerator),
            blend(pole_denominator, origin_denominator),
        )
    }
}
