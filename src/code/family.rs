//! The codes that other libraries write.

use alloc::vec::Vec;
use core::{fmt, str::FromStr};

use super::{Point, geometry::Geometry};
use crate::field::{alpha_pow, div};
use crate::{Error, MAX_SHARDS};

/// A way to choose the parity matrix. Each is byte for byte that of the libraries it names.
///
/// A family parses from its [name](Self::name) in any letter case.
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
    /// Hadoop's `rs-legacy`, and the Facebook code of the paper. At most 255 shards.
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
        let isal_is_mds =
            m <= 3 || k <= 3 || (m == 4 && k <= 21) || (k == 4 && m <= 21) || (k == 5 && m <= 5);
        match self {
            Self::HdfsRaid if k + m == MAX_SHARDS => Some("hdfs-raid has at most 255 shards"),
            Self::IsalVandInv if k + m == MAX_SHARDS => {
                Some("isal-vand-inv has at most 255 shards")
            }
            Self::IsalRs if !isal_is_mds => Some(
                "isal-rs is MDS only for m ≤ 3, k ≤ 3, m = 4 with k ≤ 21, k = 4 with m ≤ 21, and k = 5 with m ≤ 5",
            ),
            _ => None,
        }
    }

    /// Whether the shape is a Reed-Solomon code, so that [`Self::point`] has a meaning.
    pub(crate) fn has_points(self, m: usize) -> bool {
        self != Self::IsalRs || m == 2
    }

    pub(crate) fn point(self, k: usize, m: usize, shard: usize) -> Point {
        match self {
            Self::Jerasure | Self::IsalRs if shard == k + m - 1 => Point::Infinity,
            Self::Vandermonde | Self::Cauchy | Self::Jerasure => Point::Finite(shard as u8),
            Self::HdfsRaid => Point::Finite(alpha_pow((shard + m) % (k + m))),
            Self::Zfec => Point::Finite(shard.checked_sub(1).map_or(0, alpha_pow)),
            Self::IsalRs => Point::Finite(if shard < k { alpha_pow(shard) } else { 0 }),
            Self::IsalVandInv => Point::Finite(alpha_pow(shard)),
        }
    }

    /// The parity matrix, row after row, and the geometry where there is one.
    pub(super) fn build(self, k: usize, m: usize) -> (Vec<u8>, Option<Geometry>) {
        if !self.has_points(m) {
            let entries = (0..m).flat_map(|row| (0..k).map(move |column| alpha_pow(row * column)));
            return (entries.collect(), None);
        }
        let points: Vec<Point> = (0..k + m).map(|shard| self.point(k, m, shard)).collect();
        let ones = alloc::vec![1; k + m];
        let geometry = match self {
            Self::Vandermonde | Self::Zfec | Self::IsalVandInv => {
                Geometry::from_multipliers(points, &ones, k)
            }
            Self::HdfsRaid | Self::IsalRs => Geometry::from_dual_multipliers(points, ones, k),
            Self::Jerasure if m > 0 => {
                // The scales that make the first row, and then the first column, all ones.
                let first_row = |shard: usize| points[shard].difference(points[k]);
                let first_column = |shard| div(first_row(0), points[0].difference(points[shard]));
                let scales: Vec<u8> = (0..k)
                    .map(first_row)
                    .chain((k..k + m).map(first_column))
                    .collect();
                Geometry::from_cauchy_scales(points, &scales, k)
            }
            Self::Cauchy | Self::Jerasure => Geometry::from_cauchy_scales(points, &ones, k),
        };
        (geometry.parity_matrix(k), Some(geometry))
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Family {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let known = Self::ALL
            .iter()
            .find(|family| family.name().eq_ignore_ascii_case(name.trim()));
        known
            .copied()
            .ok_or_else(|| Error::UnknownFamily { name: name.into() })
    }
}
