//! Changes of coordinate on the projective line. They take schemes to schemes of the same cost.

use crate::Point;
use crate::code::Ratio;
use crate::field::mul;

/// The coordinate `y = (x − origin) / (scale · (x − pole))`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Frame {
    origin: Point,
    pole: Point,
    scale: u8,
}

impl Frame {
    /// `None` when the two points coincide.
    pub fn new(origin: Point, pole: Point) -> Option<Self> {
        (origin != pole).then_some(Self {
            origin,
            pole,
            scale: 1,
        })
    }

    /// `y = x − origin`, in which the shards of a code on `0..n` look alike.
    pub fn shifted(origin: Point) -> Option<Self> {
        Self::new(origin, Point::Infinity)
    }

    /// `y = x / origin − 1`, in which the shards of a code on powers of α look alike.
    pub fn scaled(origin: Point) -> Option<Self> {
        match origin {
            Point::Finite(scale @ 1..) => Some(Self {
                origin,
                pole: Point::Infinity,
                scale,
            }),
            _ => None,
        }
    }

    /// `y = origin / x − 1`: the mirror image of [`Self::scaled`].
    pub fn mirrored(origin: Point) -> Option<Self> {
        Self::new(origin, Point::Finite(0))
    }

    pub fn to_local(self, point: Point) -> Ratio {
        Ratio(
            point.difference(self.origin),
            mul(self.scale, point.difference(self.pole)),
        )
    }

    /// Undoes [`Self::to_local`], up to a factor that is the same for every point.
    pub fn to_global(self, local: Ratio) -> Ratio {
        let (origin, pole) = (self.origin.ratio(), self.pole.ratio());
        let (of_pole, of_origin) = (mul(self.scale, local.0), local.1);
        Ratio(
            mul(of_pole, pole.0) ^ mul(of_origin, origin.0),
            mul(of_pole, pole.1) ^ mul(of_origin, origin.1),
        )
    }
}
