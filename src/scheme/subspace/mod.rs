//! The subspace construction (Dau and Milenkovic; Berman et al., arXiv:2012.11166). It makes a
//! scheme for a Reed-Solomon code by solving equations, without a search.
//!
//! Choose a coordinate `y` that puts the lost shard at zero, and use eight check polynomials of
//! the form `L(y) / y`, where
//!
//! ```text
//! L(y) = c_0·y + c_1·y² + c_2·y⁴ + … + c_s·y^(2^s)
//! ```
//!
//! At the lost shard such a check is `c_0`, so the eight get `c_0 = 1, 2, 4, … 128`, which is a
//! basis. At a helper the division by `y` changes no width. So the helper saves a bit if one bit of
//! `L(y)` is zero for all eight polynomials, where a "bit" may be the XOR of any chosen bits.
//!
//! In this field `(a ^ b)² = a² ^ b²`, and so `L(a ^ b) = L(a) ^ L(b)`. A bit of `L` that vanishes
//! at `p` independent points therefore vanishes at all `2^p` of their XORs, which are a *subspace*
//! of dimension `p`. That takes `p` equations, and saves a bit at every helper in the subspace. The
//! `8s` bits of `c_1` to `c_s` are the unknowns, so there are `8s` equations to spend. A larger `s`
//! gives more of them, but needs more helpers.
//!
//! For example, take `vandermonde` 8+8 without shard 0. The 15 helpers have the points 1 to 15,
//! which lie in a subspace of dimension 4. They allow `s = 3`, and the 24 equations make six bits
//! vanish there. Each helper sends the other two: 30 bits in all, where classical repair takes 64.
//!
//! In general, [`viewpoint`] chooses the coordinate, [`chain`] finds small subspaces that hold many
//! helpers, [`blueprint`] decides how to spend the equations, and [`polynomials`] solves them.

mod blueprint;
mod chain;
mod polynomials;
mod viewpoint;

use alloc::vec::Vec;

use super::Scheme;
use crate::random::Random;
use crate::shard_set::ShardSet;
use blueprint::Blueprint;
use chain::SubspaceChain;
use polynomials::CheckPolynomials;
use viewpoint::viewpoints;

/// A lucky try may send up to this many bits fewer than its blueprint promises.
const LUCK: usize = 4;

/// The highest `s`: the next term would be `y^256`, which is `y` again.
const MAX_TOP_TERM: usize = 7;

/// A subspace scheme if one of `tries` tries at each blueprint beats `best`, and otherwise `best`.
pub(super) fn improve(
    mut best: Scheme,
    available: ShardSet,
    tries: u64,
    random: &mut Random,
) -> Scheme {
    for blueprint in blueprints(&best, available) {
        if blueprint.promised_bits >= best.bandwidth() + LUCK {
            break;
        }
        let Some(polynomials) = best_try(&blueprint, tries, random) else {
            continue;
        };
        if polynomials.cost >= best.cost() {
            continue;
        }
        let helpers = blueprint
            .helpers
            .iter()
            .map(|helper| helper.shard)
            .collect();
        let values_at = |point| polynomials.values_at(point);
        if let Ok(scheme) = Scheme::from_evaluations(&best.code, best.lost, helpers, values_at) {
            best.keep_cheaper(scheme);
        }
    }
    best
}

/// The blueprints for the shard that `scheme` repairs, the most promising first. A code without
/// points has none.
fn blueprints(scheme: &Scheme, available: ShardSet) -> Vec<Blueprint> {
    let Some(points) = scheme.code.points() else {
        return Vec::new();
    };
    let k = scheme.code.data_shards();
    let mut blueprints = Vec::new();
    for viewpoint in viewpoints(points, scheme.lost, available) {
        let chain = SubspaceChain::new(viewpoint.frame, points, available);
        for top_term in 1..=MAX_TOP_TERM {
            blueprints.extend(Blueprint::all(viewpoint, &chain, k, top_term));
        }
    }
    blueprints.sort_by_key(|blueprint| blueprint.promised_bits);
    blueprints
}

/// The first of the cheapest tries, if any has a solution.
fn best_try<'a>(
    blueprint: &'a Blueprint,
    tries: u64,
    random: &mut Random,
) -> Option<CheckPolynomials<'a>> {
    let mut best: Option<CheckPolynomials<'a>> = None;
    for _ in 0..tries {
        let Some(found) = CheckPolynomials::try_random(blueprint, random) else {
            continue;
        };
        if best.as_ref().is_none_or(|best| found.cost < best.cost) {
            best = Some(found);
        }
    }
    best
}
