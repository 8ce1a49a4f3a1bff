//! Builds a first circuit from a code's structure, by random choices between two steps: the pair
//! step, which halves the code, and the [low-rank step](crate::low_rank), which finishes it.
//!
//! # The pair step
//!
//! Each shard of a Reed-Solomon code has a point `x`, and holds a value `c(x)`. Suppose that adding
//! some distance `d` takes every data point to a data point, and every parity point to a parity
//! point, with the same multiplier. In `vandermonde` 4+2, `d = 1` makes the pairs 0 and 1, 2 and 3,
//! and 4 and 5. For any fixed `s`, describe each pair by the line through its two values:
//!
//! ```text
//! slope     = c(x) + c(x + d)
//! intercept = c(x) + slope · (x + s) / d
//! ```
//!
//! The slopes are a codeword of the code of half the size whose points are `x · (x + d)`, and so
//! are the intercepts. So the data's slopes and intercepts are encoded apart, and the formulas are
//! then run backwards for the parity. Two encodings of half the size take half the products of a
//! whole one, and each pair adds one. The pair that has the point `s` needs none.
//!
//! Repeated, this is the additive FFT of Lin, Chung and Han.

use std::ops::Range;

use tracemend::field::{inverse, mul};
use tracemend::{Code, Family};

use crate::circuit::{Circuit, Gate};
use crate::low_rank;
use crate::xorshift::Xorshift;

/// Where the pair step applies, it is passed over once in this many times.
const ODDS_OF_NO_PAIR_STEP: usize = 4;

/// A tidy circuit that encodes.
pub fn circuit(code: &Code, random: &mut Xorshift) -> Circuit {
    let mut circuit = Circuit::new(code.data_shards(), random);
    let inputs: Vec<usize> = (0..code.data_shards()).collect();
    circuit.outputs = match PointCode::of(code) {
        Some(points) => encode(&mut circuit, &points, &inputs, random),
        None => {
            let rows: Vec<Vec<u8>> = code.parity_rows().map(Vec::from).collect();
            low_rank::multiply(&mut circuit, &rows, &inputs, random)
        }
    };
    circuit.tidied()
}

/// Adds gates that encode the gates `inputs`, and returns the gate of each parity shard.
fn encode(
    circuit: &mut Circuit,
    code: &PointCode,
    inputs: &[usize],
    random: &mut Xorshift,
) -> Vec<usize> {
    let distances: Vec<u8> = (1..=255).filter(|&d| code.pairs_up_at(d)).collect();
    if !distances.is_empty() {
        let is_passed_over = random.one_in(ODDS_OF_NO_PAIR_STEP);
        if !is_passed_over {
            let distance = distances[random.below(distances.len())];
            return encode_by_pairs(circuit, code, inputs, distance, random);
        }
    }
    low_rank::multiply(circuit, &code.parity_rows(), inputs, random)
}

/// [`encode`] by the pair step, where `distance` is `d`.
fn encode_by_pairs(
    circuit: &mut Circuit,
    code: &PointCode,
    inputs: &[usize],
    distance: u8,
    random: &mut Xorshift,
) -> Vec<usize> {
    let shards = [&code.data[..], &code.parity[..]].concat();
    let free_point = shards[random.below(shards.len())].point;
    let data_pairs = pair_up(&code.data, distance, free_point, random);
    let parity_pairs = pair_up(&code.parity, distance, free_point, random);
    let half_code = PointCode {
        data: data_pairs.iter().map(|pair| pair.merged).collect(),
        parity: parity_pairs.iter().map(|pair| pair.merged).collect(),
    };

    let mut slopes = Vec::new();
    let mut intercepts = Vec::new();
    for pair in &data_pairs {
        let first = inputs[pair.first];
        let second = inputs[pair.second];
        let slope = circuit.find_or_push(Gate::Xor(first, second));
        let intercept = circuit.add_multiple(first, pair.factor, slope);
        slopes.push(slope);
        intercepts.push(intercept);
    }

    let parity_intercepts = encode(circuit, &half_code, &intercepts, random);
    let parity_slopes = encode(circuit, &half_code, &slopes, random);

    let mut outputs = vec![0; code.parity.len()];
    for (index, pair) in parity_pairs.iter().enumerate() {
        let slope = parity_slopes[index];
        let first = circuit.add_multiple(parity_intercepts[index], pair.factor, slope);
        outputs[pair.first] = first;
        outputs[pair.second] = circuit.find_or_push(Gate::Xor(first, slope));
    }
    outputs
}

/// Two shards, by their indices. The `first` has the point `x`, and the `second` has `x + d`.
struct ShardPair {
    first: usize,
    second: usize,
    /// `(x + s) / d`
    factor: u8,
    /// The shard that stands for both in the code of half the size.
    merged: ShardPoint,
}

/// Pairs up shards whose points differ by `distance`. The shard at `free_point`, which is `s`, is
/// the first of its pair, so that its factor is zero. In other pairs chance decides.
fn pair_up(
    shards: &[ShardPoint],
    distance: u8,
    free_point: u8,
    random: &mut Xorshift,
) -> Vec<ShardPair> {
    let mut pairs = Vec::new();
    for (lower, shard) in shards.iter().enumerate() {
        let twin = shard.moved_by(distance);
        let upper = shards.iter().position(|&other| other == twin);
        let upper = upper.expect("the code pairs up at this distance");
        if upper < lower {
            continue;
        }
        let upper_is_first = if shard.point == free_point {
            false
        } else if twin.point == free_point {
            true
        } else {
            random.one_in(2)
        };
        let mut indices = [lower, upper];
        if upper_is_first {
            indices.reverse();
        }
        let [first, second] = indices;
        pairs.push(ShardPair {
            first,
            second,
            factor: div(shards[first].point ^ free_point, distance),
            merged: ShardPoint {
                point: mul(shard.point, twin.point),
                multiplier: shard.multiplier,
            },
        });
    }
    pairs
}

/// A Reed-Solomon code, given by its checks: `Σ multiplier · shard · point^j = 0`, for each `j`
/// below the number of parity shards.
struct PointCode {
    data: Vec<ShardPoint>,
    parity: Vec<ShardPoint>,
}

#[derive(Clone, Copy, PartialEq)]
struct ShardPoint {
    point: u8,
    multiplier: u8,
}

impl ShardPoint {
    fn moved_by(self, distance: u8) -> Self {
        Self {
            point: self.point ^ distance,
            multiplier: self.multiplier,
        }
    }
}

impl PointCode {
    /// `None` unless the code's points are `0..n`, for only those tend to pair up.
    fn of(code: &Code) -> Option<Self> {
        let k = code.data_shards() as u8;
        let n = code.total_shards() as u8;
        // A shard's multiplier is 1 over the product of its differences from these points.
        let reference_points = match code.family()? {
            Family::Vandermonde => 0..n,
            Family::Cauchy => k..n,
            _ => return None,
        };
        let shard_at = |point| ShardPoint {
            point,
            multiplier: div(1, product_of_differences(point, reference_points.clone())),
        };
        let shards_at = |points: Range<u8>| points.map(shard_at).collect();
        Some(Self {
            data: shards_at(0..k),
            parity: shards_at(k..n),
        })
    }

    /// Whether the pair step applies with this `d`.
    fn pairs_up_at(&self, distance: u8) -> bool {
        has_all_twins(&self.data, distance) && has_all_twins(&self.parity, distance)
    }

    fn parity_rows(&self) -> Vec<Vec<u8>> {
        let mut rows = Vec::new();
        for &parity in &self.parity {
            let own_weight = self.weight(parity, parity);
            let entry = |&data: &ShardPoint| div(self.weight(parity, data), own_weight);
            rows.push(self.data.iter().map(entry).collect());
        }
        rows
    }

    /// The weight of `shard` in the check that is zero at every parity shard but `parity`.
    fn weight(&self, parity: ShardPoint, shard: ShardPoint) -> u8 {
        let parity_points = self.parity.iter().map(|other| other.point);
        let roots = parity_points.filter(|&point| point != parity.point);
        mul(shard.multiplier, product_of_differences(shard.point, roots))
    }
}

fn has_all_twins(shards: &[ShardPoint], distance: u8) -> bool {
    shards
        .iter()
        .all(|shard| shards.contains(&shard.moved_by(distance)))
}

/// The product of a point's differences from the others, itself aside.
fn product_of_differences(point: u8, others: impl Iterator<Item = u8>) -> u8 {
    let mut product = 1;
    for other in others {
        if other != point {
            product = mul(product, point ^ other);
        }
    }
    product
}

fn div(a: u8, b: u8) -> u8 {
    let reciprocal = inverse(b).expect("points differ, so no divisor is zero");
    mul(a, reciprocal)
}
