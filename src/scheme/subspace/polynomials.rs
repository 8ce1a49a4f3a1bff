//! Solves a blueprint's equations for the eight check polynomials, and evaluates those.

use alloc::vec::Vec;

use super::blueprint::Blueprint;
use super::viewpoint::LostAt;
use crate::Point;
use crate::code::Ratio;
use crate::field::{ByteMap, Span, div, mul, parity, product};
use crate::random::Random;
use crate::scheme::codewords::width_of;
use crate::scheme::cost::Cost;
use crate::scheme::equations::{BitWord, Equations};

/// The coefficients `c_0` to `c_7` of `L(y) = Σ c_i·y^(2^i)`.
type LinearPolynomial = [u8; 8];

/// A solution of a blueprint.
pub(super) struct CheckPolynomials<'a> {
    blueprint: &'a Blueprint,
    polynomials: [LinearPolynomial; 8],
    pub cost: Cost,
}

impl<'a> CheckPolynomials<'a> {
    /// Chooses at random which bits vanish. `None` if no polynomials make those vanish.
    pub fn try_random(blueprint: &'a Blueprint, random: &mut Random) -> Option<Self> {
        let conditions = random_conditions(blueprint, random);
        let mut system = Equations::<u64>::new();
        let mut polynomials = [[0; 8]; 8];
        for (index, polynomial) in polynomials.iter_mut().enumerate() {
            // This makes the values at the lost shard a basis.
            let fixed_coefficient = 1 << index;
            polynomial[blueprint.fixed_term()] = fixed_coefficient;

            let equations = conditions
                .iter()
                .map(|condition| condition.equation(fixed_coefficient));
            system.clear();
            system.add_all(equations).ok()?;
            let solution = system.solve(0).to_le_bytes();
            for (term, coefficient) in blueprint.unknown_terms().zip(solution) {
                polynomial[term] = coefficient;
            }
        }
        Some(Self {
            blueprint,
            polynomials,
            cost: cost_of(blueprint, polynomials),
        })
    }

    /// The values of the eight checks at one of the code's points.
    pub fn values_at(&self, point: Point) -> [u8; 8] {
        let local = self.blueprint.viewpoint.frame.to_local(point);
        self.polynomials
            .map(|polynomial| self.check_at(polynomial, local))
    }

    /// One check at `y = numerator / denominator`, times `denominator^degree`. That factor makes it
    /// a polynomial in the code's own coordinate, with a value at every point.
    fn check_at(&self, polynomial: LinearPolynomial, local: Ratio) -> u8 {
        let Ratio(numerator, denominator) = local;
        let degree = self.blueprint.degree();
        if denominator == 0 {
            let highest = polynomial[self.blueprint.top_term];
            return mul(highest, power(numerator, degree));
        }
        let y = div(numerator, denominator);
        let value = match self.blueprint.viewpoint.lost_at {
            LostAt::Infinity => evaluate(polynomial, y),
            LostAt::Zero if y == 0 => polynomial[0],
            LostAt::Zero => div(evaluate(polynomial, y), y),
        };
        mul(value, power(denominator, degree))
    }
}

/// Says that one bit of `L` is zero at one point. That bit is the XOR of the bits of `L`'s
/// coefficients that these masks pick.
struct VanishingCondition {
    /// A byte for each unknown coefficient, the lowest term first.
    of_unknowns: u64,
    of_fixed: u8,
}

impl VanishingCondition {
    /// The condition that the bits of `L(y)` under `mask` XOR to zero.
    fn new(blueprint: &Blueprint, mask: u8, y: u8) -> Self {
        // The transpose of a product turns a mask on its result into a mask on the coefficient.
        let masks = squares(y).map(|power| ByteMap::times(power).transpose().apply(mask));
        let mut of_unknowns = 0;
        for (byte, term) in blueprint.unknown_terms().enumerate() {
            of_unknowns |= u64::from(masks[term]) << (8 * byte);
        }
        Self {
            of_unknowns,
            of_fixed: masks[blueprint.fixed_term()],
        }
    }

    /// The equation on the unknowns, once the fixed coefficient is known.
    fn equation(&self, fixed_coefficient: u8) -> u64 {
        let right_side = parity(self.of_fixed & fixed_coefficient) == 1;
        self.of_unknowns | u64::RIGHT_SIDE.when(right_side)
    }
}

/// Draws a mask for each vanishing bit, and makes it vanish on the basis of its subspace.
fn random_conditions(blueprint: &Blueprint, random: &mut Random) -> Vec<VanishingCondition> {
    let mut conditions = Vec::with_capacity(8 * blueprint.top_term);
    let mut earlier_masks = Span::default();
    for &depth in &blueprint.depths {
        let mask = random_byte_outside(earlier_masks, random);
        earlier_masks.insert(mask);
        for &y in &blueprint.basis[..depth] {
            conditions.push(VanishingCondition::new(blueprint, mask, y));
        }
    }
    conditions
}

/// The span must not be the whole field.
fn random_byte_outside(span: Span, random: &mut Random) -> u8 {
    loop {
        let byte = random.next() as u8;
        if !span.contains(byte) {
            return byte;
        }
    }
}

/// What the helpers send, which by luck may be less than the blueprint promises.
fn cost_of(blueprint: &Blueprint, polynomials: [LinearPolynomial; 8]) -> Cost {
    let maps = polynomials.map(as_byte_map);
    let values_at = |point| match point {
        Point::Finite(y) => maps.map(|map| map.apply(y)),
        Point::Infinity => polynomials.map(|polynomial| polynomial[blueprint.top_term]),
    };
    let helpers = blueprint.helpers.iter();
    Cost::of(helpers.map(|helper| width_of(values_at(helper.point))))
}

/// The same function, in a form that is quicker to evaluate.
fn as_byte_map(polynomial: LinearPolynomial) -> ByteMap {
    let single_bits = ByteMap::IDENTITY.0;
    ByteMap(single_bits.map(|y| evaluate(polynomial, y)))
}

fn evaluate(polynomial: LinearPolynomial, y: u8) -> u8 {
    let mut value = 0;
    for (coefficient, power) in polynomial.into_iter().zip(squares(y)) {
        value ^= mul(coefficient, power);
    }
    value
}

/// `y, y², y⁴, …`
fn squares(y: u8) -> [u8; 8] {
    let mut powers = [y; 8];
    for term in 1..8 {
        powers[term] = mul(powers[term - 1], powers[term - 1]);
    }
    powers
}

fn power(base: u8, exponent: usize) -> u8 {
    product(core::iter::repeat_n(base, exponent))
}
