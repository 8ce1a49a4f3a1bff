//! The three constructions of Guruswami and Wootters, *Repairing Reed-Solomon Codes*
//! (arXiv:1509.04764), as the paper gives them. The planner knows better ones.
//!
//! ```
//! use tracemend::field::Subfield;
//! use tracemend::scheme::paper;
//! use tracemend::{Code, Family};
//!
//! // In a 128+128 code, each of the 255 other shards sends one bit of every byte.
//! let wide = Code::new(Family::Vandermonde, 128, 128)?;
//! let scheme = paper::full_length(&wide, 0, Subfield::Gf2)?;
//! assert_eq!(scheme.bandwidth(), 255);
//!
//! // With well-chosen points, a 28+2 code needs 172 bits where classical repair needs 224.
//! let narrow = paper::two_coset_code(28, 2)?;
//! let scheme = paper::two_coset(&narrow, 0)?;
//! assert_eq!(scheme.bandwidth(), 172);
//!
//! // Facebook's 10+4 code needs 60 bits for its first shard, where classical repair needs 80.
//! let scheme = paper::facebook(0)?;
//! assert_eq!(scheme.bandwidth(), 60);
//! # Ok::<(), tracemend::Error>(())
//! ```

use alloc::{vec, vec::Vec};

use super::Scheme;
use super::codewords::{codeword_of, geometry_of};
use crate::field::{Subfield, add_multiple, alpha_pow, div, mul};
use crate::shard_set::ShardSet;
use crate::{Code, Error, Family, Point};

/// The generator of the field. It is not in GF(16).
const ALPHA: u8 = alpha_pow(1);

/// Each of the two cosets has the 15 non-zero elements of GF(16) to choose from.
const MAX_TWO_COSET_SHARDS: usize = 30;

/// Theorem 1: every other shard sends one element of `subfield`.
///
/// The code needs finite points and at least `256 / |B|` parity shards, where `|B|` is the size of
/// the subfield. At the full length of 256 shards that is `k ≤ 256·(1 − 1/|B|)`, and costs 255,
/// 510 or 1020 bits.
///
/// With `y` for a point's distance from the lost one, the check polynomials are `tr(ζ·y) / y`, for
/// each `ζ` of a basis. At the lost shard they are `ζ`. At a helper they are all `1 / y` times an
/// element of the subfield, so one such element serves them all.
///
/// # Errors
///
/// - [`Error::ShardOutOfRange`] if the code has no shard `lost`.
/// - [`Error::NotApplicable`] if the code has no evaluation points, has one at infinity, or has
///   too few parity shards.
pub fn full_length(code: &Code, lost: usize, subfield: Subfield) -> Result<Scheme, Error> {
    ShardSet::checked(&[lost], code.total_shards())?;
    let geometry = geometry_of(code)?;
    if geometry.points.contains(&Point::Infinity) {
        return Err(Error::NotApplicable {
            reason: "the code has a point at infinity",
        });
    }
    let subfield_size = 1 << subfield.bits();
    if code.parity_shards() < 256 / subfield_size {
        return Err(Error::NotApplicable {
            reason: "it needs 256/|B| parity shards",
        });
    }

    let origin = geometry.points[lost];
    let mut words = Vec::new();
    for exponent in 0..subfield.degree() {
        let zeta = alpha_pow(exponent);
        let polynomial = |point: Point| match point.difference(origin) {
            0 => zeta,
            y => div(subfield.trace(mul(zeta, y)), y),
        };
        words.push(codeword_of(geometry, polynomial));
    }
    Scheme::from_dual_codewords(code, lost, subfield, &words)
}

/// The code of Theorem 10. The first half of its points are non-zero elements of GF(16), and the
/// second half are α times those. The halves are the two *cosets*.
///
/// # Errors
///
/// [`Error::InvalidShape`] unless `k ≥ 1`, `m ≥ 2`, and `k + m` is even and at most 30.
pub fn two_coset_code(k: usize, m: usize) -> Result<Code, Error> {
    let n = k.saturating_add(m);
    if m < 2 || n > MAX_TWO_COSET_SHARDS || n % 2 == 1 {
        return Err(Error::InvalidShape {
            data: k,
            parity: m,
            rule: "the two-coset code needs m ≥ 2 and an even k + m ≤ 30",
        });
    }
    let mut points = Vec::with_capacity(n);
    for factor in [1, ALPHA] {
        for exponent in 0..n / 2 {
            let element = Subfield::Gf16.generator_pow(exponent);
            points.push(Point::Finite(mul(factor, element)));
        }
    }
    let multipliers = vec![1; n];
    Code::from_points(k, &points, &multipliers)
}

/// The scheme of Theorem 10 for a [`two_coset_code`]: `4·(3n/2 − 2)` bits.
///
/// The other coset's `n/2` shards send one sub-symbol each, and the `n/2 − 1` in the lost shard's
/// own send two. The last line of the paper's proof miscounts them.
///
/// # Errors
///
/// - [`Error::ShardOutOfRange`] if the code has no shard `lost`.
/// - [`Error::InvalidShape`] if no two-coset code has its shape.
/// - [`Error::NotApplicable`] if it has no evaluation points, or not those of that code.
pub fn two_coset(code: &Code, lost: usize) -> Result<Scheme, Error> {
    ShardSet::checked(&[lost], code.total_shards())?;
    let geometry = geometry_of(code)?;
    let expected = two_coset_code(code.data_shards(), code.parity_shards())?;
    if expected.points() != Some(&geometry.points) {
        return Err(Error::NotApplicable {
            reason: "the code is not a two-coset code",
        });
    }
    // The polynomials are 1 and `slope · X`. The slope brings the other coset into GF(16).
    let is_in_first_coset = lost < code.total_shards() / 2;
    let slope = if is_in_first_coset { div(1, ALPHA) } else { 1 };
    Scheme::from_polynomials(code, lost, Subfield::Gf16, &[[1, 0], [0, slope]])
}

/// The table in the paper's appendix: for each node `α^e`, the exponents of two cubics' roots.
const FACEBOOK_ROOTS: [[[usize; 3]; 2]; 14] = [
    [[1, 2, 5], [3, 8, 6]],
    [[2, 3, 6], [4, 9, 7]],
    [[3, 9, 6], [3, 13, 12]],
    [[2, 9, 6], [2, 13, 12]],
    [[2, 9, 6], [2, 13, 12]],
    [[1, 3, 9], [3, 4, 11]],
    [[1, 2, 10], [1, 5, 12]],
    [[1, 2, 8], [1, 6, 12]],
    [[2, 9, 6], [2, 13, 12]],
    [[1, 2, 5], [3, 8, 6]],
    [[1, 2, 5], [1, 6, 13]],
    [[2, 9, 6], [2, 13, 12]],
    [[1, 2, 5], [1, 6, 13]],
    [[1, 2, 5], [3, 8, 6]],
];

/// The appendix's scheme for a shard of the Facebook code, `hdfs-raid` 10+4: 60 or 64 bits.
///
/// `lost` is an index into the stripe, data first. The paper puts parity first, and so calls that
/// node `ζ^((lost + 4) mod 14)`.
///
/// # Errors
///
/// [`Error::ShardOutOfRange`] if `lost` is 14 or more.
pub fn facebook(lost: usize) -> Result<Scheme, Error> {
    let code = Code::new(Family::HdfsRaid, 10, 4)?;
    ShardSet::checked(&[lost], code.total_shards())?;
    let node = (lost + code.parity_shards()) % code.total_shards();
    let cubics = FACEBOOK_ROOTS[node].map(cubic_with_roots);
    Scheme::from_polynomials(&code, lost, Subfield::Gf16, &cubics)
}

/// The coefficients of the product of `X − α^e` over the exponents, the constant one first.
fn cubic_with_roots(exponents: [usize; 3]) -> [u8; 4] {
    let mut polynomial = [1, 0, 0, 0];
    for exponent in exponents {
        // The new polynomial is the old one times X, plus the old one times the root.
        let old = polynomial;
        polynomial = [0, old[0], old[1], old[2]];
        add_multiple(&mut polynomial, alpha_pow(exponent), &old);
    }
    polynomial
}
