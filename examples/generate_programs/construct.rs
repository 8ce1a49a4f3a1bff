//! Builds a first circuit from a code's structure, by random choices between two steps: the pair
//! step, which halves the code, and the [low-rank step](crate::low_rank), which finishes it.
//!
//! # The pair step
//!
//! Each shard of a Reed-Solomon code has a point `x`, and holds a value `c(x)`. Adding some distance
//! `d` takes each point to its *twin*. Suppose that twins have the same multiplier, and that the data
//! falls into such pairs. In `vandermonde` 4+2, `d = 1` makes the pairs 0 and 1, 2 and 3, and 4 and 5.
//! For any fixed `s`, describe each pair by the line through its two values:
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
//! One data shard may lack a twin among the data. The slopes then have one degree of freedom less
//! than the intercepts. So its slope is encoded like a parity shard's, and gives its intercept.
//!
//! Repeated, this is the additive FFT of Lin, Chung and Han.

use tracemend::field::{inverse, mul};
use tracemend::{Code, Family};

use crate::circuit::{Circuit, Gate};
use crate::low_rank;
use crate::xorshift::Xorshift;

/// In a small code, the pair step is passed over once in this many times.
const ODDS_OF_NO_PAIR_STEP: usize = 4;

/// In a matrix with more entries, the pair step always pays.
const MAX_SMALL_ENTRIES: usize = 64;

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
    let distances = code.best_distances();
    let is_small = code.data.len() * code.parity.len() <= MAX_SMALL_ENTRIES;
    let is_passed_over = is_small && random.one_in(ODDS_OF_NO_PAIR_STEP);
    if distances.is_empty() || is_passed_over {
        return low_rank::multiply(circuit, &code.parity_rows(), inputs, random);
    }
    let distance = distances[random.below(distances.len())];
    encode_by_pairs(circuit, code, inputs, distance, random)
}

/// [`encode`] by the pair step, where `distance` is `d`.
fn encode_by_pairs(
    circuit: &mut Circuit,
    code: &PointCode,
    inputs: &[usize],
    distance: u8,
    random: &mut Xorshift,
) -> Vec<usize> {
    let k = code.data.len();
    let shards = code.shards();
    let free_point = shards[random.below(shards.len())].point;
    let pairs = pair_up(&shards, k, distance, free_point, random);
    let half_code = |data_pairs: usize| PointCode {
        data: pairs[..data_pairs].iter().map(|pair| pair.merged).collect(),
        parity: pairs[data_pairs..].iter().map(|pair| pair.merged).collect(),
    };

    let mut slopes = Vec::new();
    for pair in &pairs[..k / 2] {
        let second = pair.second.expect("this data shard has a twin");
        slopes.push(circuit.find_or_push(Gate::Xor(inputs[pair.first], inputs[second])));
    }
    let later_slopes = encode(circuit, &half_code(k / 2), &slopes, random);
    slopes.extend(later_slopes);

    let mut intercepts = Vec::new();
    for (pair, &slope) in pairs[..k.div_ceil(2)].iter().zip(&slopes) {
        intercepts.push(circuit.add_multiple(inputs[pair.first], pair.factor, slope));
    }
    let later_intercepts = encode(circuit, &half_code(k.div_ceil(2)), &intercepts, random);
    intercepts.extend(later_intercepts);

    let mut values = inputs.to_vec();
    values.resize(shards.len(), 0);
    for (index, pair) in pairs.iter().enumerate().skip(k / 2) {
        let slope = slopes[index];
        if pair.first >= k {
            values[pair.first] = circuit.add_multiple(intercepts[index], pair.factor, slope);
        }
        if let Some(second) = pair.second {
            values[second] = circuit.find_or_push(Gate::Xor(values[pair.first], slope));
        }
    }
    values.split_off(k)
}

/// Two shards, by their indices. The `first` has the point `x`, and the `second` has `x + d`.
struct ShardPair {
    first: usize,
    /// `None` if the code has no shard at that point.
    second: Option<usize>,
    /// `(x + s) / d`
    factor: u8,
    /// The shard that stands for both in the code of half the size.
    merged: ShardPoint,
}

/// Pairs up shards whose points differ by `distance`, of which the first `k` are data. The pairs of
/// data come first, then the one that has a single data shard, and then those of parity.
///
/// That single shard is the first of its pair. Otherwise the shard at `free_point`, which is `s`, is
/// first, so that its factor is zero. In other pairs chance decides.
fn pair_up(
    shards: &[ShardPoint],
    k: usize,
    distance: u8,
    free_point: u8,
    random: &mut Xorshift,
) -> Vec<ShardPair> {
    let mut pairs = Vec::new();
    for (lower, shard) in shards.iter().enumerate() {
        let twin = shard.moved_by(distance);
        let mut first = lower;
        let mut second = shards.iter().position(|&other| other == twin);
        if let Some(upper) = second {
            if upper < lower {
                continue;
            }
            let may_swap = (lower < k) == (upper < k) && shard.point != free_point;
            let is_swapped = may_swap && (twin.point == free_point || random.one_in(2));
            if is_swapped {
                first = upper;
                second = Some(lower);
            }
        }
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
    let is_data = |shard: usize| shard < k;
    pairs.sort_by_key(|pair| [!is_data(pair.first), !pair.second.is_some_and(is_data)]);
    pairs
}

/// A Reed-Solomon code. Each shard is its multiplier times the value at its point of a polynomial,
/// whose degree is below the number of data shards.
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
            Family::Vandermonde => 0..0,
            Family::Cauchy => 0..k,
            _ => return None,
        };
        let shard_at = |point| ShardPoint {
            point,
            multiplier: div(1, product_of_differences(point, reference_points.clone())),
        };
        Some(Self {
            data: (0..k).map(shard_at).collect(),
            parity: (k..n).map(shard_at).collect(),
        })
    }

    fn shards(&self) -> Vec<ShardPoint> {
        [&self.data[..], &self.parity[..]].concat()
    }

    /// Each `d` with which the pair step applies, and leaves the fewest shards without a twin.
    fn best_distances(&self) -> Vec<u8> {
        let shards = self.shards();
        let mut distances: Vec<u8> = (1..=255).filter(|&d| self.pairs_up_at(d)).collect();
        let fewest = distances.iter().map(|&d| count_single(&shards, d)).min();
        distances.retain(|&d| Some(count_single(&shards, d)) == fewest);
        distances
    }

    /// Whether the pair step applies with this `d`.
    fn pairs_up_at(&self, distance: u8) -> bool {
        let shards = self.shards();
        let has_unlike_twin = |shard: &ShardPoint| {
            let twin = shard.moved_by(distance);
            let is_unlike = |other: &ShardPoint| other.point == twin.point && *other != twin;
            shards.iter().any(is_unlike)
        };
        self.data.len() >= 2
            && count_single(&self.data, distance) <= 1
            && !shards.iter().any(has_unlike_twin)
    }

    /// By Lagrange's formula.
    fn parity_rows(&self) -> Vec<Vec<u8>> {
        let mut rows = Vec::new();
        for &parity in &self.parity {
            let entry = |&data: &ShardPoint| div(self.share(data, parity), self.share(data, data));
            rows.push(self.data.iter().map(entry).collect());
        }
        rows
    }

    /// What `shard` holds if the polynomial is zero at every data shard but `data`.
    fn share(&self, data: ShardPoint, shard: ShardPoint) -> u8 {
        let data_points = self.data.iter().map(|other| other.point);
        let roots = data_points.filter(|&point| point != data.point);
        mul(shard.multiplier, product_of_differences(shard.point, roots))
    }
}

/// The shards that have no twin among these.
fn count_single(shards: &[ShardPoint], distance: u8) -> usize {
    let is_single = |shard: &&ShardPoint| !shards.contains(&shard.moved_by(distance));
    shards.iter().filter(is_single).count()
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
