//! Finds small subspaces that hold many helpers.
//!
//! A subspace splits the bytes into *cosets*: copies of it, each moved by XOR with some byte.
//! Adding one vector to its basis adds exactly one coset to it. The chain starts from `{0}`, and
//! each time adds the coset that holds the most helpers.

use alloc::vec::Vec;

use crate::Point;
use crate::field::Span;
use crate::scheme::frame::PointFrame;
use crate::shard_set::ShardSet;

/// An available shard, and its point in some frame.
#[derive(Clone, Copy)]
pub(super) struct LocatedShard {
    pub shard: usize,
    pub point: Point,
}

/// Nested subspaces. The one of dimension `p` is the span of the first `p` vectors of the basis.
pub(super) struct SubspaceChain {
    pub basis: Vec<u8>,
    /// Those in the smaller subspaces come first. One at infinity is in none, and comes last.
    pub helpers: Vec<LocatedShard>,
    /// For each dimension from 0 to that of the basis, how many helpers lie in the subspace.
    pub helpers_within: Vec<usize>,
}

impl SubspaceChain {
    pub fn new(frame: PointFrame, points: &[Point], available: ShardSet) -> Self {
        let locate = |shard: usize| LocatedShard {
            shard,
            point: frame.local_point(points[shard]),
        };
        let mut outside: Vec<LocatedShard> = available.iter().map(locate).collect();
        let mut chain = Self {
            basis: Vec::new(),
            helpers: Vec::new(),
            helpers_within: Vec::new(),
        };
        let mut span = Span::default();
        loop {
            let inside = outside.extract_if(.., |helper| helper.lies_in(span));
            chain.helpers.extend(inside);
            chain.helpers_within.push(chain.helpers.len());

            let Some(coset) = fullest_coset(span, &outside) else {
                break;
            };
            span.insert(coset);
            chain.basis.push(coset);
        }
        chain.helpers.append(&mut outside);
        chain
    }
}

impl LocatedShard {
    fn lies_in(&self, span: Span) -> bool {
        match self.point {
            Point::Finite(y) => span.contains(y),
            Point::Infinity => false,
        }
    }
}

/// A member of the coset that holds the most of the helpers `outside` the span, if any holds one.
/// In a tie the lowest wins.
fn fullest_coset(span: Span, outside: &[LocatedShard]) -> Option<u8> {
    let mut counts = [0_u16; 256];
    for helper in outside {
        if let Point::Finite(y) = helper.point {
            counts[usize::from(span.reduce(y))] += 1;
        }
    }
    let mut fullest = None;
    let mut most = 0;
    for (coset, count) in counts.into_iter().enumerate() {
        if count > most {
            most = count;
            fullest = Some(coset as u8);
        }
    }
    fullest
}
