//! The coordinates in which the subspace construction is tried.

use alloc::vec::Vec;

use crate::Point;
use crate::code::Ratio;
use crate::field::{Span, div};
use crate::scheme::frame::PointFrame;
use crate::shard_set::ShardSet;

/// If the helpers span the whole field, this many of them nearly always do.
const SAMPLED_HELPERS: usize = 16;

/// A coordinate `y` for the points, and where it puts the lost shard.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Viewpoint {
    pub frame: PointFrame,
    pub lost_at: LostAt,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum LostAt {
    /// The checks are `L(y) / y`, whose value at the lost shard is the lowest coefficient.
    Zero,
    /// The checks are `L(y)` itself, whose value at the lost shard is the highest coefficient.
    /// Their degree is one higher, which takes one more helper: the one at `y = 0`, which sends
    /// nothing.
    Infinity,
}

/// The viewpoints that are worth a try.
pub(super) fn viewpoints(points: &[Point], lost: usize, available: ShardSet) -> Vec<Viewpoint> {
    let origin = points[lost];
    let frames = [
        PointFrame::shifted(origin),
        flattest_frame(points, origin, available),
    ];
    let mut viewpoints = Vec::new();
    for frame in frames.into_iter().flatten() {
        viewpoints.push(Viewpoint {
            frame,
            lost_at: LostAt::Zero,
        });
    }
    viewpoints.dedup();

    // Moving infinity to zero scatters points that lie well as they are, so also try leaving it.
    if origin == Point::Infinity
        && let Some(first_helper) = available.iter().next()
        && let Some(frame) = PointFrame::shifted(points[first_helper])
    {
        viewpoints.push(Viewpoint {
            frame,
            lost_at: LostAt::Infinity,
        });
    }
    viewpoints
}

/// Of the frames whose pole is not a helper, the one that puts the helpers in the smallest subspace.
fn flattest_frame(points: &[Point], origin: Point, available: ShardSet) -> Option<PointFrame> {
    let mut is_helper = [false; Point::COUNT];
    for shard in available.iter() {
        is_helper[points[shard].index()] = true;
    }
    Point::all()
        .filter(|pole| !is_helper[pole.index()])
        .filter_map(|pole| PointFrame::new(origin, pole))
        .min_by_key(|&frame| dimension_in(frame, points, available))
}

/// The dimension that the first helpers span. None of them is the frame's pole.
fn dimension_in(frame: PointFrame, points: &[Point], available: ShardSet) -> usize {
    let mut span = Span::default();
    for shard in available.iter().take(SAMPLED_HELPERS) {
        let Ratio(numerator, denominator) = frame.to_local(points[shard]);
        span.insert(div(numerator, denominator));
    }
    span.dimension()
}
