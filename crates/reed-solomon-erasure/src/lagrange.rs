//! Computes one shard from `k` others in any field, by Lagrange's formula.
//!
//! Take one element from each shard of a stripe, all at the same offset. They are the values of one
//! polynomial of degree below `k`: shard `i` holds its value at the point `F::nth(i)`. Any `k` values
//! determine such a polynomial, so any shard is a weighted sum of `k` others, the *sources*.
//!
//! The weight of a source is the value, at the wanted shard's point, of the polynomial that is 1 at
//! that source's point and 0 at those of the other sources. With the sources `a`, `b` and `c`, the
//! weight of `a` in the shard `w` is `(w - b)(w - c) / ((a - b)(a - c))`.
//!
//! Encoding is the case in which the sources are the data shards, and a parity shard is wanted.

use crate::Field;

/// Adds the term of the source `shard`, whose elements are `input`, to the shard `wanted` in `output`.
/// The first of the `sources` overwrites the output, which therefore needs no zeroing.
pub(crate) fn add_term<F: Field>(
    sources: impl Iterator<Item = usize> + Clone,
    shard: usize,
    input: &[F::Elem],
    wanted: usize,
    output: &mut [F::Elem],
) {
    let first_source = sources.clone().next();
    let others = sources.filter(|&other| other != shard);
    let numerator = product_of_differences::<F>(wanted, others.clone());
    let denominator = product_of_differences::<F>(shard, others);
    let weight = F::div(numerator, denominator);

    if first_source == Some(shard) {
        F::mul_slice(weight, input, output);
    } else {
        F::mul_slice_add(weight, input, output);
    }
}

/// The product of the differences between the point of `shard` and that of each of the `others`.
fn product_of_differences<F: Field>(shard: usize, others: impl Iterator<Item = usize>) -> F::Elem {
    let mut product = F::one();
    for other in others {
        // In these fields, subtracting is adding.
        let difference = F::add(F::nth(shard), F::nth(other));
        product = F::mul(product, difference);
    }
    product
}
