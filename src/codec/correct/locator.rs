//! Finds the suspects at one offset of a Reed-Solomon code, by Peterson's method.
//!
//! With `s` spare shards, every polynomial of degree below `s` makes a check: its value at each
//! shard's point, times a multiplier of that shard. Let `S(d)` be the syndrome of the check of `x^d`.
//!
//! A *locator* is a polynomial `L`, of degree `s / 2` at most, that is zero at the points of the wrong
//! bytes. Its check leaves them all out and so passes, and so do those of `x·L`, `x²·L` and so on, up
//! to degree `s − 1`. Each of those is a linear equation on its coefficients:
//!
//! ```text
//! L[0]·S(i) + L[1]·S(i + 1) + L[2]·S(i + 2) + …  =  0
//! ```
//!
//! If the wrong bytes are few enough, every solution is a locator. The suspects are its roots.

use alloc::{vec, vec::Vec};

use crate::Point;
use crate::code::Geometry;
use crate::field::{dot, eliminate, mul, product};
use crate::shard_set::ShardSet;

pub(super) struct Locator {
    /// For each `d`, the factors that make `S(d)` of the syndromes of the spare shards' checks.
    to_power_syndromes: Vec<Vec<u8>>,
    /// Each shard that is present, with the powers of its point that a locator is evaluated with.
    candidates: Vec<Candidate>,
}

struct Candidate {
    shard: usize,
    powers: Vec<u8>,
}

impl Locator {
    pub fn new(geometry: &Geometry, present: ShardSet, spare: ShardSet) -> Self {
        let check_count = spare.len();
        let points = &geometry.points;

        // A spare shard's check is 1 there and 0 at the other spare ones. So any check is the sum of
        // those, each times its own coefficient at that shard.
        let mut to_power_syndromes = vec![Vec::new(); check_count];
        for shard in spare.iter() {
            let absent = (0..points.len()).filter(|&other| !present.contains(other));
            let leaves_out_absent = absent.map(|other| points[shard].difference(points[other]));
            let multiplier = mul(geometry.dual_multipliers[shard], product(leaves_out_absent));
            let powers = powers(points[shard], check_count);
            for (factors, power) in to_power_syndromes.iter_mut().zip(powers) {
                factors.push(mul(multiplier, power));
            }
        }

        let candidate = |shard: usize| Candidate {
            shard,
            powers: powers(points[shard], check_count / 2 + 1),
        };
        Self {
            to_power_syndromes,
            candidates: present.iter().map(candidate).collect(),
        }
    }

    /// At most half as many shards as there are checks. If the wrong bytes are no more than that,
    /// they are among these.
    pub fn suspects(&self, syndromes: &[u8]) -> Option<ShardSet> {
        let of_powers = self.to_power_syndromes.iter();
        let of_powers: Vec<u8> = of_powers.map(|factors| dot(factors, syndromes)).collect();
        let max_degree = syndromes.len() / 2;
        let equations = syndromes.len() - max_degree;

        // A row is a polynomial: first what it gives in each equation, and then its coefficients.
        let mut rows = Vec::with_capacity(max_degree + 1);
        for degree in 0..=max_degree {
            let mut row = of_powers[degree..][..equations].to_vec();
            row.resize(equations + max_degree + 1, 0);
            row[equations + degree] = 1;
            rows.push(row);
        }
        for equation in 0..equations {
            eliminate(&mut rows, equation);
        }
        let locator = &rows.first()?[equations..];

        let is_root = |candidate: &&Candidate| dot(locator, &candidate.powers) == 0;
        let roots = self.candidates.iter().filter(is_root);
        Some(roots.map(|candidate| candidate.shard).collect())
    }
}

/// The values of `1, x, x², …` at a point. At infinity a polynomial's value is its highest
/// coefficient, so only the last of them is not zero there.
fn powers(point: Point, count: usize) -> Vec<u8> {
    let mut powers = vec![0; count];
    match point {
        Point::Infinity => powers[count - 1] = 1,
        Point::Finite(x) => {
            let mut power = 1;
            for entry in &mut powers {
                *entry = power;
                power = mul(power, x);
            }
        }
    }
    powers
}
