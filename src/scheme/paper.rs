//! The three constructions of Guruswami and Wootters, *Repairing Reed-Solomon Codes*
//! (arXiv:1509.04764), as the paper gives them. The planner knows better ones.

use alloc::{vec, vec::Vec};

use super::{Scheme, geometry_of};
use crate::field::{Subfield, add_multiple, alpha_pow, div, mul};
use crate::shard_set::ShardSet;
use crate::{Code, Error, Family, Point};

fn point_of(code: &Code, lost: usize) -> Result<Point, Error> {
    ShardSet::checked(&[lost], code.total_shards())?;
    Ok(geometry_of(code)?.points[lost])
}

/// Theorem 1: every other shard sends one element of `subfield`.
///
/// The code needs finite points and at least `256 / |B|` parity shards. At the full length of
/// 256 shards that is `k ≤ 256·(1 − 1/|B|)`, and costs 255, 510 or 1020 bits.
pub fn full_length(code: &Code, lost: usize, subfield: Subfield) -> Result<Scheme, Error> {
    let origin = point_of(code, lost)?;
    let geometry = geometry_of(code)?;
    if geometry.points.contains(&Point::Infinity) {
        return Err(Error::NotApplicable {
            reason: "the code has a point at infinity",
        });
    }
    if code.parity_shards() < 256 >> subfield.bits() {
        return Err(Error::NotApplicable {
            reason: "it needs 256/|B| parity shards",
        });
    }
    let word = |exponent| -> Vec<u8> {
        let zeta = alpha_pow(exponent);
        let check = |point: Point| match point.difference(origin) {
            0 => zeta,
            y => div(subfield.trace(mul(zeta, y)), y),
        };
        let entries = geometry.points.iter().zip(&geometry.dual_multipliers);
        entries.map(|(&point, &u)| mul(u, check(point))).collect()
    };
    let words: Vec<Vec<u8>> = (0..subfield.degree()).map(word).collect();
    Scheme::from_dual_codewords(code, lost, subfield, &words)
}

/// The code of Theorem 10: the first half of its points are non-zero elements of GF(16), and the
/// second half are α times those. It needs `m ≥ 2` and an even `k + m ≤ 30`.
pub fn two_coset_code(k: usize, m: usize) -> Result<Code, Error> {
    let n = k.saturating_add(m);
    if m < 2 || n > 30 || n % 2 == 1 {
        let rule = "the two-coset code needs m ≥ 2 and an even k + m ≤ 30";
        return Err(Error::InvalidShape {
            data: k,
            parity: m,
            rule,
        });
    }
    let coset = |leader| {
        (0..n / 2).map(move |e| Point::Finite(mul(leader, Subfield::Gf16.generator_pow(e))))
    };
    Code::from_points(
        k,
        &coset(1).chain(coset(2)).collect::<Vec<_>>(),
        &vec![1; n],
    )
}

/// The scheme of Theorem 10 for a [`two_coset_code`]: `4·(3n/2 − 2)` bits.
///
/// The other coset's `n/2` shards send one sub-symbol each, and the `n/2 − 1` in the lost shard's
/// own send two. The last line of the paper's proof miscounts them.
pub fn two_coset(code: &Code, lost: usize) -> Result<Scheme, Error> {
    point_of(code, lost)?;
    let expected = two_coset_code(code.data_shards(), code.parity_shards())?;
    if code.points() != expected.points() {
        return Err(Error::NotApplicable {
            reason: "the code is not a two-coset code",
        });
    }
    let slope = if lost < code.total_shards() / 2 {
        div(1, 2)
    } else {
        1
    };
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
/// `lost` is an index into the stripe, data first. The paper calls that node `ζ^((lost + 4) mod 14)`.
pub fn facebook(lost: usize) -> Result<Scheme, Error> {
    let code = Code::new(Family::HdfsRaid, 10, 4)?;
    point_of(&code, lost)?;
    let cubics = FACEBOOK_ROOTS[(lost + 4) % 14].map(|exponents| {
        exponents
            .into_iter()
            .fold([1, 0, 0, 0], |so_far, exponent| {
                let mut times_x = [0, so_far[0], so_far[1], so_far[2]];
                add_multiple(&mut times_x, alpha_pow(exponent), &so_far);
                times_x
            })
    });
    Scheme::from_polynomials(&code, lost, Subfield::Gf16, &cubics)
}
