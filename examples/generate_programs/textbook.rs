//! The additive FFT as it is, for a `vandermonde` code whose data and parity each fill a large block.
//!
//! A search finds a few percent fewer operations there, and yet a slower program. In the FFT's own
//! order, neighbouring products share their tables and do not wait for one another.

use tracemend::field::{inverse, mul};
use tracemend::{Code, Family};

use crate::circuit::Gate;
use crate::program::{EncodingProgram, Statement};

/// For a shorter block, the search wins.
const MIN_BLOCK_LEN: usize = 16;

/// `None` for any other code.
pub fn program(code: &Code) -> Option<EncodingProgram> {
    let k = code.data_shards();
    let fills_blocks = k.is_power_of_two() && k >= MIN_BLOCK_LEN && code.parity_shards() == k;
    if !fills_blocks || code.family() != Some(Family::Vandermonde) {
        return None;
    }
    let mut writer = FftWriter {
        k,
        statements: Vec::new(),
        value_count: 0,
    };
    let coefficients = writer.interpolate(0, k);
    writer.evaluate(k, coefficients);
    Some(EncodingProgram::new(writer.statements))
}

struct FftWriter {
    k: usize,
    statements: Vec<Statement>,
    value_count: usize,
}

impl FftWriter {
    /// Loads `len` data shards from `base` on, and returns the coefficients of their polynomial.
    fn interpolate(&mut self, base: usize, len: usize) -> Vec<usize> {
        if len == 1 {
            return vec![self.compute(Gate::Input(base))];
        }
        let half = len / 2;
        let mut low = self.interpolate(base, half);
        let mut high = self.interpolate(base + half, half);
        for (a, b) in low.iter_mut().zip(&mut high) {
            *b = self.compute(Gate::Xor(*a, *b));
            *a = self.add_multiple(*a, butterfly_factor(base, half), *b);
        }
        [low, high].concat()
    }

    /// Stores the polynomial's values on as many points from `base` on as it has coefficients.
    fn evaluate(&mut self, base: usize, mut left: Vec<usize>) {
        if let [value] = left[..] {
            let parity = base - self.k;
            self.statements.push(Statement::Store { parity, value });
            return;
        }
        let half = left.len() / 2;
        let mut right = left.split_off(half);
        for (a, b) in left.iter_mut().zip(&mut right) {
            *a = self.add_multiple(*a, butterfly_factor(base, half), *b);
            *b = self.compute(Gate::Xor(*a, *b));
        }
        self.evaluate(base, left);
        self.evaluate(base + half, right);
    }

    /// The value `sum + factor · operand`.
    fn add_multiple(&mut self, sum: usize, factor: u8, operand: usize) -> usize {
        if factor == 0 {
            return sum;
        }
        let product = self.compute(Gate::Product { factor, operand });
        self.compute(Gate::Xor(sum, product))
    }

    fn compute(&mut self, gate: Gate) -> usize {
        self.statements.push(Statement::Compute(gate));
        self.value_count += 1;
        self.value_count - 1
    }
}

/// The value at `base` of the polynomial that is 0 on `0..half`, and 1 at `half`.
fn butterfly_factor(base: usize, half: usize) -> u8 {
    let vanishing = |at: usize| (0..half).map(|point| (point ^ at) as u8).fold(1, mul);
    let scale = inverse(vanishing(half)).expect("`half` is none of the points before it");
    mul(vanishing(base), scale)
}
