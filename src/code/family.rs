//! The codes that other libraries write. `docs/formats.md` specifies each.
//!
//! A family says four things: its name, the shapes that it allows, the point of each shard, and its
//! multipliers, in whichever of the forms in [`super::geometry`] is simplest for it.

use alloc::{vec, vec::Vec};
use core::{fmt, str::FromStr};

use super::{Geometry, Point};
use crate::Error;
use crate::field::{ALPHA_PERIOD, alpha_pow, div};

/// A way to choose the parity matrix. Each is byte for byte that of the libraries it names.
///
/// Take the family that wrote your shards, or the default for a new system. Every code of every
/// family is *MDS* (maximum distance separable): any `k` of its shards give back all the others.
///
/// Below, `k` counts the data shards and `m` the parity shards. `f` is the polynomial of degree
/// below `k` that fits the data, and α is the byte 2.
///
/// ```
/// use tracemend::{Code, Family};
///
/// // A family parses from its name, in any letter case.
/// let family: Family = "ISAL-RS".parse()?;
/// assert_eq!(family, Family::IsalRs);
/// assert_eq!(family.name(), "isal-rs");
///
/// // With two parity shards, this one writes the P and Q of RAID-6.
/// let code = Code::new(family, 3, 2)?;
/// let rows: Vec<&[u8]> = code.parity_rows().collect();
/// assert_eq!(rows, [[1, 1, 1], [1, 2, 4]]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// klauspost/reedsolomon's default and reed-solomon-erasure: shard `i` is `f(i)`.
    #[default]
    Vandermonde,
    /// ISA-L's `gf_gen_cauchy1_matrix`, and Hadoop 3's `rs`.
    Cauchy,
    /// Jerasure's `reed_sol_van` with `w = 8`.
    Jerasure,
    /// Hadoop's `rs-legacy`, which is the Facebook code in Guruswami and Wootters's paper. At most
    /// 255 shards.
    HdfsRaid,
    /// zfec.
    Zfec,
    /// ISA-L's `gf_gen_rs_matrix`, on the shapes where it is MDS. RAID-6 P+Q with two parities.
    IsalRs,
    /// Swift's `isa_l_rs_vand_inv`: shard `i` is `f(α^i)`. At most 255 shards.
    IsalVandInv,
}

impl Family {
    /// Every family, in the order in which releases gained them.
    pub const ALL: &'static [Self] = &[
        Self::Vandermonde,
        Self::Cauchy,
        Self::Jerasure,
        Self::HdfsRaid,
        Self::Zfec,
        Self::IsalRs,
        Self::IsalVandInv,
    ];

    /// The name in text formats and on the command line, such as `hdfs-raid`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Vandermonde => "vandermonde",
            Self::Cauchy => "cauchy",
            Self::Jerasure => "jerasure",
            Self::HdfsRaid => "hdfs-raid",
            Self::Zfec => "zfec",
            Self::IsalRs => "isal-rs",
            Self::IsalVandInv => "isal-vand-inv",
        }
    }

    /// The family's own rule that a shape breaks, if any.
    pub(super) fn broken_rule(self, k: usize, m: usize) -> Option<&'static str> {
        let exceeds_powers_of_alpha = k + m > ALPHA_PERIOD;
        match self {
            Self::HdfsRaid if exceeds_powers_of_alpha => Some("hdfs-raid has at most 255 shards"),
            Self::IsalVandInv if exceeds_powers_of_alpha => {
                Some("isal-vand-inv has at most 255 shards")
            }
            Self::IsalRs if !isal_rs_is_mds(k, m) => Some(
                "isal-rs is MDS only for m ≤ 3, k ≤ 3, m = 4 with k ≤ 21, k = 4 with m ≤ 21, and k = 5 with m ≤ 5",
            ),
            _ => None,
        }
    }

    /// Whether the shape is a Reed-Solomon code, so that [`Self::point`] has a meaning.
    pub(crate) fn has_points(self, m: usize) -> bool {
        self != Self::IsalRs || m == 2
    }

    /// The point of one shard, in a shape that [has points](Self::has_points).
    pub(crate) fn point(self, k: usize, m: usize, shard: usize) -> Point {
        let n = k + m;
        let is_last = shard == n - 1;
        match self {
            Self::Vandermonde | Self::Cauchy => Point::Finite(shard as u8),
            Self::Jerasure if is_last => Point::Infinity,
            Self::Jerasure => Point::Finite(shard as u8),
            // Hadoop counts the parity shards first.
            Self::HdfsRaid => Point::Finite(alpha_pow((shard + m) % n)),
            Self::Zfec if shard == 0 => Point::Finite(0),
            Self::Zfec => Point::Finite(alpha_pow(shard - 1)),
            // The data lies on the powers of α, P at zero and Q at infinity.
            Self::IsalRs if is_last => Point::Infinity,
            Self::IsalRs if shard < k => Point::Finite(alpha_pow(shard)),
            Self::IsalRs => Point::Finite(0),
            Self::IsalVandInv => Point::Finite(alpha_pow(shard)),
        }
    }

    /// The points and multipliers of a shape, or `None` if it has no points.
    pub(super) fn geometry(self, k: usize, m: usize) -> Option<Geometry> {
        if !self.has_points(m) {
            return None;
        }
        let points: Vec<Point> = (0..k + m).map(|shard| self.point(k, m, shard)).collect();
        let ones = vec![1; k + m];
        let geometry = match self {
            Self::Vandermonde | Self::Zfec | Self::IsalVandInv => {
                Geometry::from_multipliers(points, &ones, k)
            }
            Self::HdfsRaid | Self::IsalRs => Geometry::from_dual_multipliers(points, ones, k),
            Self::Jerasure if m > 0 => {
                let weights = jerasure_weights(&points, k);
                Geometry::from_weights(points, &weights, k)
            }
            Self::Cauchy | Self::Jerasure => Geometry::from_weights(points, &ones, k),
        };
        Some(geometry)
    }
}

/// The shapes for which ISA-L promises that its matrix is MDS.
fn isal_rs_is_mds(k: usize, m: usize) -> bool {
    m <= 3 || k <= 3 || (m == 4 && k <= 21) || (k == 4 && m <= 21) || (k == 5 && m <= 5)
}

/// The parity matrix of `isal-rs`, row after row. No other family has shapes without points.
pub(super) fn isal_rs_matrix(k: usize, m: usize) -> Vec<u8> {
    let mut matrix = Vec::with_capacity(m * k);
    for row in 0..m {
        for column in 0..k {
            matrix.push(alpha_pow(row * column));
        }
    }
    matrix
}

/// The weights that make the first row and the first column of the parity matrix all ones.
fn jerasure_weights(points: &[Point], k: usize) -> Vec<u8> {
    let (data, parity) = points.split_at(k);
    let mut weights = Vec::with_capacity(points.len());
    for point in data {
        weights.push(point.difference(parity[0]));
    }
    let first_weight = weights[0];
    for point in parity {
        weights.push(div(first_weight, point.difference(data[0])));
    }
    weights
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Reads a [name](Family::name) in any letter case, or fails with [`Error::UnknownFamily`].
impl FromStr for Family {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        for &family in Self::ALL {
            if family.name().eq_ignore_ascii_case(name.trim()) {
                return Ok(family);
            }
        }
        Err(Error::UnknownFamily { name: name.into() })
    }
}
