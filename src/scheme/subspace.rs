//! The subspace construction (Dau and Milenkovic; Berman et al., arXiv:2012.11166).
//!
//! Put the lost shard at `y = 0` and use the check polynomials `L(y)/y`, where
//! `L(y) = Σ c_i·y^(2^i)` for `i ≤ s` is linear over GF(2). Making one bit of `L` vanish on a
//! subspace of dimension `p` takes `p` of the `8s` equations that can be spared, and saves a bit
//! at every helper in that subspace. So the helpers are chosen to crowd into a chain of small
//! subspaces, and the equations are spent on those that hold the most helpers for their dimension.

use alloc::{vec, vec::Vec};

use super::equations::Equations;
use super::frame::Frame;
use super::{Cost, Scheme};
use crate::Point;
use crate::code::Ratio;
use crate::field::{ByteMap, Span, div, mul, parity, product};
use crate::random::Random;
use crate::shard_set::ShardSet;

/// How far below a layout's promise a lucky try may come, in bits.
const LUCK: usize = 4;

/// Replaces `best` with a subspace scheme if one of `tries` tries at each layout is cheaper.
pub(super) fn improve(best: &mut Scheme, available: ShardSet, tries: u64, random: &mut Random) {
    let code = best.code.clone();
    let Some(points) = code.points() else { return };
    let mut layouts = Vec::new();
    for view in views(points, best.lost, available) {
        let chain = Chain::new(&view, points, available);
        layouts.extend((1..8).flat_map(|s| Layout::all(view, &chain, code.data_shards(), s)));
    }
    layouts.sort_by_key(|layout| layout.promise);
    for layout in &layouts {
        if layout.promise >= best.bandwidth() + LUCK {
            break;
        }
        let found = (0..tries)
            .filter_map(|_| layout.try_once(random))
            .min_by_key(|found| found.0);
        let Some((_, maps)) = found.filter(|found| found.0 < best.cost()) else {
            continue;
        };
        let helpers = layout.helpers.iter().map(|&(shard, _)| shard).collect();
        let forms = |point| maps.map(|map| layout.form(map, layout.view.frame.to_local(point)));
        if let Ok(scheme) = Scheme::from_forms(&code, best.lost, helpers, forms) {
            best.keep_cheaper(scheme);
        }
    }
}

/// A coordinate for the points, and where it puts the lost shard.
#[derive(Clone, Copy, PartialEq)]
struct View {
    frame: Frame,
    /// The lost shard is the pole. The checks are then `L(y)` itself, which takes one more parity
    /// shard: the one at `y = 0`, which sends nothing.
    lost_at_infinity: bool,
}

fn views(points: &[Point], lost: usize, available: ShardSet) -> Vec<View> {
    let origin = points[lost];
    let mut taken = [false; Point::COUNT];
    available
        .iter()
        .for_each(|shard| taken[points[shard].index()] = true);
    let dimension = |frame: &Frame| {
        // Sixteen points nearly always show it when they span everything.
        let local = available
            .iter()
            .take(16)
            .map(|shard| frame.to_local(points[shard]));
        Span::of(local.map(|Ratio(numerator, denominator)| div(numerator, denominator))).dimension()
    };
    let free_poles = Point::all().filter(|pole| !taken[pole.index()]);
    let flattest = free_poles
        .filter_map(|pole| Frame::new(origin, pole))
        .min_by_key(dimension);

    let frames = [Frame::shifted(origin), flattest].into_iter().flatten();
    let mut views: Vec<View> = frames
        .map(|frame| View {
            frame,
            lost_at_infinity: false,
        })
        .collect();
    views.dedup();
    if origin == Point::Infinity {
        let frame = available
            .iter()
            .next()
            .and_then(|first| Frame::shifted(points[first]));
        views.extend(frame.map(|frame| View {
            frame,
            lost_at_infinity: true,
        }));
    }
    views
}

/// Nested subspaces, each grown by the coset that holds the most helpers.
struct Chain {
    basis: Vec<u8>,
    /// Shards with their coordinates, those in the smaller subspaces first and infinity last.
    helpers: Vec<(usize, Point)>,
    /// How many helpers lie in the span of the first `p` basis vectors.
    within: Vec<usize>,
}

impl Chain {
    fn new(view: &View, points: &[Point], available: ShardSet) -> Self {
        let mut outside: Vec<(usize, Point)> = available
            .iter()
            .map(|shard| (shard, view.frame.to_local(points[shard]).point()))
            .collect();
        let mut chain = Self {
            basis: Vec::new(),
            helpers: Vec::new(),
            within: Vec::new(),
        };
        let mut span = Span::default();
        loop {
            let mut crowd = [0_u16; 256];
            outside.retain(|&(shard, point)| {
                let Point::Finite(y) = point else { return true };
                match span.reduce(y) {
                    0 => chain.helpers.push((shard, point)),
                    coset => crowd[usize::from(coset)] += 1,
                }
                !span.contains(y)
            });
            chain.within.push(chain.helpers.len());
            let cosets = (1..=255_u8)
                .rev()
                .filter(|&coset| crowd[usize::from(coset)] > 0);
            let Some(coset) = cosets.max_by_key(|&coset| crowd[usize::from(coset)]) else {
                break;
            };
            span.insert(coset);
            chain.basis.push(coset);
        }
        chain.helpers.append(&mut outside);
        chain
    }
}

/// The coefficients `c_0..=c_7` of a linear polynomial.
type Linear = [u8; 8];

/// Everything about a subspace scheme but the random choice of which bits vanish.
struct Layout {
    view: View,
    s: usize,
    basis: Vec<u8>,
    helpers: Vec<(usize, Point)>,
    /// For each vanishing bit, the dimension of the subspace on which it vanishes.
    depths: Vec<usize>,
    /// The traffic that a valid try has at most.
    promise: usize,
}

impl Layout {
    /// The layout that saves most, and the even one, which is valid more often.
    fn all(view: View, chain: &Chain, k: usize, s: usize) -> Vec<Self> {
        let count = k + (1 << s) - usize::from(!view.lost_at_infinity);
        let Some(helpers) = chain.helpers.get(..count) else {
            return Vec::new();
        };
        let silent = chain.within[0];
        let saving = |depth: usize| chain.within[depth].min(count) - silent;
        let full = (1..=chain.basis.len()).find(|&depth| chain.within[depth] >= count);
        let full = full.unwrap_or(chain.basis.len()).max(1);
        if chain.basis.is_empty() {
            return Vec::new();
        }

        // A knapsack: the best depths of up to seven bits, for each budget of equations.
        let mut plans = vec![(0, [0; 7]); 8 * s + 1];
        for bit in 0..7 {
            for budget in (1..plans.len()).rev() {
                for depth in 1..=full.min(budget) {
                    let (saved, mut depths) = plans[budget - depth];
                    if saved + saving(depth) > plans[budget].0 {
                        depths[bit] = depth;
                        plans[budget] = (saved + saving(depth), depths);
                    }
                }
            }
        }
        let mut thrifty: Vec<usize> = plans[8 * s]
            .1
            .into_iter()
            .filter(|&depth| depth > 0)
            .collect();
        thrifty.sort_unstable();
        let mut choices = vec![thrifty, vec![full; (8 * s / full).min(7)]];
        choices.dedup();
        let layout = |depths: Vec<usize>| Self {
            view,
            s,
            basis: chain.basis.clone(),
            helpers: helpers.to_vec(),
            promise: 8 * (count - silent)
                - depths.iter().map(|&depth| saving(depth)).sum::<usize>(),
            depths,
        };
        choices.into_iter().map(layout).collect()
    }

    /// Which coefficient is a check's value at the lost shard.
    fn fixed(&self) -> usize {
        if self.view.lost_at_infinity {
            self.s
        } else {
            0
        }
    }

    /// Eight linear polynomials whose fixed coefficients are a basis, if random bits allow it.
    fn try_once(&self, random: &mut Random) -> Option<(Cost, [Linear; 8])> {
        // The unknowns are the other coefficients, packed into the low 8s bits.
        let unknown_terms = (0..=self.s).filter(|&term| term != self.fixed());
        let mut equations: Vec<(u64, u8)> = Vec::with_capacity(8 * self.s);
        let mut chosen = Span::default();
        for &depth in &self.depths {
            let mask = core::iter::repeat_with(|| random.next() as u8)
                .find(|&mask| chosen.insert(mask))?;
            for &y in &self.basis[..depth] {
                let terms = squares(y).map(|power| ByteMap::times(power).transpose().apply(mask));
                let left = unknown_terms
                    .clone()
                    .rfold(0, |bits, term| bits << 8 | u64::from(terms[term]));
                equations.push((left, terms[self.fixed()]));
            }
        }
        let mut maps = [[0; 8]; 8];
        let mut system = Equations::<u64>::new();
        for (bit, map) in maps.iter_mut().enumerate() {
            system.clear();
            let with_right_side =
                |&(left, right): &(u64, u8)| left | u64::from(parity(right & 1 << bit)) << 63;
            if !system.add_all(equations.iter().map(with_right_side)) {
                return None;
            }
            map[self.fixed()] = 1 << bit;
            for (term, coefficient) in unknown_terms.clone().zip(system.solve(0).to_le_bytes()) {
                map[term] = coefficient;
            }
        }
        let tables = maps.map(|map| ByteMap(ByteMap::IDENTITY.0.map(|y| evaluate(map, y))));
        let width = |&(_, point): &(usize, Point)| match point {
            Point::Finite(y) => Span::of(tables.map(|table| table.apply(y))).dimension() as u8,
            _ => Span::of(maps.map(|map| map[self.s])).dimension() as u8,
        };
        Some((Cost::of(self.helpers.iter().map(width)), maps))
    }

    /// The check as a homogeneous form, so that it has a value at every point.
    fn form(&self, map: Linear, Ratio(numerator, denominator): Ratio) -> u8 {
        let degree = (1 << self.s) - usize::from(!self.view.lost_at_infinity);
        let power = |base: u8| product(core::iter::repeat_n(base, degree));
        if denominator == 0 {
            return mul(map[self.s], power(numerator));
        }
        let value = match div(numerator, denominator) {
            y if self.view.lost_at_infinity => evaluate(map, y),
            0 => map[0],
            y => div(evaluate(map, y), y),
        };
        mul(value, power(denominator))
    }
}

/// `y, y², y⁴, …`
fn squares(y: u8) -> [u8; 8] {
    let mut powers = [y; 8];
    for term in 1..8 {
        powers[term] = mul(powers[term - 1], powers[term - 1]);
    }
    powers
}

fn evaluate(map: Linear, y: u8) -> u8 {
    map.into_iter()
        .zip(squares(y))
        .fold(0, |sum, (coefficient, power)| sum ^ mul(coefficient, power))
}
