//! Decides which helpers a subspace scheme uses, and on which subspaces it spends its equations.
//!
//! The *depth* of a vanishing bit is the dimension of the subspace on which it vanishes. A bit of
//! depth `p` takes `p` equations, and saves one bit at each helper in that subspace.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use super::chain::{LocatedShard, SubspaceChain};
use super::viewpoint::{LostAt, Viewpoint};

/// A helper in all of the subspaces still sends its eighth bit.
const MAX_VANISHING_BITS: usize = 7;

/// Everything about a subspace scheme but the random choice of which bits vanish.
pub(super) struct Blueprint {
    pub viewpoint: Viewpoint,
    /// The `s` of the highest term, `c_s·y^(2^s)`.
    pub top_term: usize,
    /// The basis of the chain of subspaces.
    pub basis: Vec<u8>,
    pub helpers: Vec<LocatedShard>,
    /// The depth of each vanishing bit.
    pub depths: Vec<usize>,
    /// The most traffic that a try has if its equations have a solution.
    pub promised_bits: usize,
}

impl Blueprint {
    /// The blueprint that saves most, and the one whose bits all have the greatest depth, which
    /// has a solution more often. There are none if the chain has too few helpers.
    pub fn all(
        viewpoint: Viewpoint,
        chain: &SubspaceChain,
        k: usize,
        top_term: usize,
    ) -> Vec<Self> {
        let helper_count = k + check_degree(viewpoint, top_term);
        if chain.helpers.len() < helper_count || chain.basis.is_empty() {
            return Vec::new();
        }
        // A helper at `y = 0` sends nothing in any case.
        let silent = chain.helpers_within[0];
        let saving = |depth: usize| chain.helpers_within[depth].min(helper_count) - silent;

        // No bit gains from going deeper than the first subspace that has all of the helpers.
        let max_depth = (1..=chain.basis.len())
            .find(|&depth| chain.helpers_within[depth] >= helper_count)
            .unwrap_or(chain.basis.len());
        let equations = 8 * top_term;
        let deepest_bits = (equations / max_depth).min(MAX_VANISHING_BITS);
        let mut choices = vec![
            depths_that_save_most(equations, max_depth, saving),
            vec![max_depth; deepest_bits],
        ];
        choices.dedup();

        let whole_bits = 8 * (helper_count - silent);
        let mut blueprints = Vec::new();
        for depths in choices {
            let saved_bits: usize = depths.iter().map(|&depth| saving(depth)).sum();
            blueprints.push(Self {
                viewpoint,
                top_term,
                basis: chain.basis.clone(),
                helpers: chain.helpers[..helper_count].to_vec(),
                depths,
                promised_bits: whole_bits - saved_bits,
            });
        }
        blueprints
    }

    /// The degree of the check polynomials.
    pub fn degree(&self) -> usize {
        check_degree(self.viewpoint, self.top_term)
    }

    /// The term whose coefficient is a check's value at the lost shard, and so is not an unknown.
    pub fn fixed_term(&self) -> usize {
        match self.viewpoint.lost_at {
            LostAt::Zero => 0,
            LostAt::Infinity => self.top_term,
        }
    }

    /// The terms whose coefficients are solved for.
    pub fn unknown_terms(&self) -> Range<usize> {
        match self.viewpoint.lost_at {
            LostAt::Zero => 1..self.top_term + 1,
            LostAt::Infinity => 0..self.top_term,
        }
    }
}

fn check_degree(viewpoint: Viewpoint, top_term: usize) -> usize {
    match viewpoint.lost_at {
        LostAt::Zero => (1 << top_term) - 1,
        LostAt::Infinity => 1 << top_term,
    }
}

/// One way to spend equations.
#[derive(Clone, Copy, Default)]
struct Spending {
    saved_bits: usize,
    /// A bit that does not vanish has depth 0.
    depths: [usize; MAX_VANISHING_BITS],
}

/// The depths, in rising order, that save most with so many equations. It is a knapsack problem.
fn depths_that_save_most(
    equations: usize,
    max_depth: usize,
    saving: impl Fn(usize) -> usize,
) -> Vec<usize> {
    // For each budget of equations, the best way to spend it on the bits so far.
    let mut best = vec![Spending::default(); equations + 1];
    for bit in 0..MAX_VANISHING_BITS {
        // The budgets go downwards, so that the smaller ones do not have this bit yet.
        for budget in (1..=equations).rev() {
            for depth in 1..=max_depth.min(budget) {
                let rest = best[budget - depth];
                let saved_bits = rest.saved_bits + saving(depth);
                if saved_bits > best[budget].saved_bits {
                    let mut depths = rest.depths;
                    depths[bit] = depth;
                    best[budget] = Spending { saved_bits, depths };
                }
            }
        }
    }
    let mut depths = best[equations].depths.to_vec();
    depths.retain(|&depth| depth > 0);
    depths.sort_unstable();
    depths
}
