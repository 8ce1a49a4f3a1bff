//! The moves of the annealing: ways to make one gate's value from other gates.
//!
//! Each way is a formula, such as `a ^ f·c`. The gates `a` and `b` in it are drawn at random. The
//! gates `c` and `d` and the factor `f` are then looked for, by comparing samples. Most tries find
//! nothing, and are no move.

use tracemend::field::{inverse, mul};

use crate::circuit::{Circuit, Gate, Sample, times};
use crate::xorshift::Xorshift;

/// How far `a` and `b` may lie from the gate, counted in operands.
const MAX_HOPS: usize = 4;

/// A tidy circuit with the same outputs as a tidy one, if a random try finds another.
pub fn rewire_one_gate(circuit: &Circuit, random: &mut Xorshift) -> Option<Circuit> {
    let target = random.below(circuit.gates.len());
    if circuit.gates[target].is_input() {
        return None;
    }
    // Searches take the first gate that fits, so they start from a random one.
    let mut usable = gates_independent_of(circuit, target);
    let start = random.below(usable.len());
    usable.rotate_left(start);
    let a = draw_gate_near(circuit, target, random).unwrap_or(usable[0]);
    let b = draw_gate_near(circuit, target, random).unwrap_or(usable[0]);

    let mut rewiring = Rewiring {
        circuit: circuit.clone(),
        usable,
        wanted: circuit.samples[target],
    };
    let gate = match random.below(8) {
        0 => rewiring.as_xor_of_two(),
        1..=3 => rewiring.as_xor_of_three(a, random),
        4 => rewiring.as_xor_with_product(a),
        5 => rewiring.as_product(a, random),
        6 => rewiring.as_xor_with_product_of_xor(a, b),
        _ => rewiring.with_factors_regrouped(target, random),
    };
    rewiring.circuit.gates[target] = gate?;

    let changed = rewiring.circuit.tidied();
    let has_gate_that_is_always_zero = changed.samples.contains(&0);
    if has_gate_that_is_always_zero {
        return None;
    }
    Some(changed)
}

/// The gates from which `target` can be made without a cycle.
fn gates_independent_of(circuit: &Circuit, target: usize) -> Vec<usize> {
    let count = circuit.gates.len();
    let mut depends = vec![false; count];
    depends[target] = true;
    for later in target + 1..count {
        let mut operands = circuit.gates[later].operands();
        depends[later] = operands.any(|operand| depends[operand]);
    }
    (0..count).filter(|&index| !depends[index]).collect()
}

/// A gate that `target` is made from, which is the likeliest part of a new way to make it.
/// Sometimes `None`, to give other gates a chance.
fn draw_gate_near(circuit: &Circuit, target: usize, random: &mut Xorshift) -> Option<usize> {
    let hops = random.below(MAX_HOPS + 1);
    if hops == 0 {
        return None;
    }
    let mut index = target;
    for _ in 0..hops {
        let takes_first = random.one_in(2);
        index = match circuit.gates[index] {
            Gate::Input(_) => index,
            Gate::Xor(first, _) if takes_first => first,
            Gate::Xor(_, second) => second,
            Gate::Product { operand, .. } => operand,
        };
    }
    Some(index)
}

/// `factor` times the gate `operand`.
#[derive(Clone, Copy)]
struct Multiple {
    factor: u8,
    operand: usize,
}

/// One try. Each method named for a formula pushes the inner gates, and returns the outermost.
struct Rewiring {
    circuit: Circuit,
    /// The gates that a formula may use.
    usable: Vec<usize>,
    /// The sample that it must give.
    wanted: Sample,
}

impl Rewiring {
    /// `c ^ d`
    fn as_xor_of_two(&self) -> Option<Gate> {
        let [c, d] = self.find_xor(self.wanted)?;
        Some(Gate::Xor(c, d))
    }

    /// `c ^ (a ^ d)` or `a ^ (c ^ d)`
    fn as_xor_of_three(&mut self, a: usize, random: &mut Xorshift) -> Option<Gate> {
        let [c, d] = self.find_xor(self.wanted ^ self.circuit.samples[a])?;
        if random.one_in(2) {
            let inner = self.circuit.push(Gate::Xor(a, d));
            Some(Gate::Xor(c, inner))
        } else {
            let inner = self.circuit.push(Gate::Xor(c, d));
            Some(Gate::Xor(a, inner))
        }
    }

    /// `a ^ f·c`
    fn as_xor_with_product(&mut self, a: usize) -> Option<Gate> {
        let rest = self.wanted ^ self.circuit.samples[a];
        let Multiple { factor, operand: c } = self.find_multiple(rest, 0)?;
        let product = self.push_product(factor, c);
        Some(Gate::Xor(a, product))
    }

    /// `f·c` or `f·(a ^ c)`
    fn as_product(&mut self, a: usize, random: &mut Xorshift) -> Option<Gate> {
        if let Some(Multiple { factor, operand }) = self.find_multiple(self.wanted, 0) {
            let takes_plain_product = random.one_in(2);
            if takes_plain_product {
                return Some(Gate::Product { factor, operand });
            }
        }
        let offset = self.circuit.samples[a];
        let Multiple { factor, operand: c } = self.find_multiple(self.wanted, offset)?;
        let operand = self.circuit.push(Gate::Xor(a, c));
        Some(Gate::Product { factor, operand })
    }

    /// `a ^ f·(b ^ c)`
    fn as_xor_with_product_of_xor(&mut self, a: usize, b: usize) -> Option<Gate> {
        let rest = self.wanted ^ self.circuit.samples[a];
        let offset = self.circuit.samples[b];
        let Multiple { factor, operand: c } = self.find_multiple(rest, offset)?;
        let sum = self.circuit.push(Gate::Xor(b, c));
        let product = self.push_product(factor, sum);
        Some(Gate::Xor(a, product))
    }

    /// `f·(x ^ y) ^ (f ^ g)·y`, for a target that is `f·x ^ g·y`.
    fn with_factors_regrouped(&mut self, target: usize, random: &mut Xorshift) -> Option<Gate> {
        let Gate::Xor(left, right) = self.circuit.gates[target] else {
            return None;
        };
        let mut terms = [self.as_multiple(left), self.as_multiple(right)];
        let keeps_order = random.one_in(2);
        if !keeps_order {
            terms.reverse();
        }
        let [first, second] = terms;
        if first.factor == second.factor {
            return None;
        }
        let sum = self.circuit.push(Gate::Xor(first.operand, second.operand));
        let of_sum = self.push_product(first.factor, sum);
        let correction = self.push_product(first.factor ^ second.factor, second.operand);
        Some(Gate::Xor(of_sum, correction))
    }

    /// A gate that is no product is 1 times itself.
    fn as_multiple(&self, index: usize) -> Multiple {
        match self.circuit.gates[index] {
            Gate::Product { factor, operand } => Multiple { factor, operand },
            _ => Multiple {
                factor: 1,
                operand: index,
            },
        }
    }

    fn push_product(&mut self, factor: u8, operand: usize) -> usize {
        if factor == 1 {
            return operand;
        }
        self.circuit.push(Gate::Product { factor, operand })
    }

    /// Two usable gates whose XOR is `sample`.
    fn find_xor(&self, sample: Sample) -> Option<[usize; 2]> {
        let samples = &self.circuit.samples;
        for &c in &self.usable {
            let rest = sample ^ samples[c];
            if let Some(&d) = self.usable.iter().find(|&&d| samples[d] == rest) {
                return Some([c, d]);
            }
        }
        None
    }

    /// A usable gate and a factor with `factor · (gate ^ offset) = sample`.
    fn find_multiple(&self, sample: Sample, offset: Sample) -> Option<Multiple> {
        for &operand in &self.usable {
            let base = self.circuit.samples[operand] ^ offset;
            if let Some(factor) = factor_between(base, sample) {
                return Some(Multiple { factor, operand });
            }
        }
        None
    }
}

/// The factor, other than zero, that takes `base` to `multiple`.
fn factor_between(base: Sample, multiple: Sample) -> Option<u8> {
    let from = base.to_le_bytes();
    let to = multiple.to_le_bytes();
    // The first two bytes rule out nearly every pair, and do it quickly.
    if mul(to[0], from[1]) != mul(to[1], from[0]) {
        return None;
    }
    let non_zero = from.iter().position(|&byte| byte != 0)?;
    let factor = mul(to[non_zero], inverse(from[non_zero])?);
    if factor == 0 || times(factor, base) != multiple {
        return None;
    }
    Some(factor)
}
