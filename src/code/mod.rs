//! Systematic linear codes: a parity matrix and, where there are any, points and multipliers.

mod checks;
mod family;
mod geometry;
mod point;
mod solver;

use alloc::{sync::Arc, vec::Vec};
use core::fmt;

pub(crate) use checks::Checks;
pub use family::Family;
pub(crate) use geometry::Geometry;
pub use point::Point;
pub(crate) use point::Ratio;
pub(crate) use solver::Solver;

use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

/// A systematic code over GF(2^8): `k` data shards, then `m` parity shards.
///
/// A `Code` is mathematics only, and cheap to clone; a [`Codec`](crate::Codec) applies it to
/// buffers. Two codes are equal when they write the same parity.
#[derive(Clone)]
pub struct Code(Arc<Definition>);

struct Definition {
    k: usize,
    m: usize,
    parity: Vec<u8>,
    geometry: Option<Geometry>,
    family: Option<Family>,
}

fn check_shape(data: usize, parity: usize) -> Result<(), Error> {
    let rule = match data.saturating_add(parity) {
        _ if data == 0 => "a code needs at least one data shard",
        ..=MAX_SHARDS => return Ok(()),
        _ => "a code has at most 256 shards",
    };
    Err(Error::InvalidShape { data, parity, rule })
}

impl Code {
    /// A family's code with `k ≥ 1` data shards and `m` parity shards, 256 at most in all.
    pub fn new(family: Family, k: usize, m: usize) -> Result<Self, Error> {
        check_shape(k, m)?;
        if let Some(rule) = family.broken_rule(k, m) {
            return Err(Error::InvalidShape {
                data: k,
                parity: m,
                rule,
            });
        }
        let (parity, geometry) = family.build(k, m);
        Ok(Self(Arc::new(Definition {
            k,
            m,
            parity,
            geometry,
            family: Some(family),
        })))
    }

    /// The Reed-Solomon code whose shard `i` is `multipliers[i] · f(points[i])`, for the `f` of
    /// degree below `k` that makes the first `k` shards the data.
    ///
    /// The points must differ, and no multiplier may be zero.
    ///
    /// ```
    /// use tracemend::{Code, Family, Point};
    ///
    /// let points: Vec<Point> = (0..6).map(Point::Finite).collect();
    /// assert_eq!(Code::from_points(4, &points, &[1; 6])?, Code::new(Family::Vandermonde, 4, 2)?);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    pub fn from_points(k: usize, points: &[Point], multipliers: &[u8]) -> Result<Self, Error> {
        let too_few = Error::TooFewShards {
            needed: k,
            available: points.len(),
        };
        let m = points.len().checked_sub(k).ok_or(too_few)?;
        check_shape(k, m)?;
        Error::check_count("multipliers", points.len(), multipliers.len())?;
        for (shard, point) in points.iter().enumerate() {
            if points[..shard].contains(point) {
                return Err(Error::InvalidCode {
                    shard,
                    reason: "has the point of an earlier shard",
                });
            }
            if multipliers[shard] == 0 {
                return Err(Error::InvalidCode {
                    shard,
                    reason: "has a multiplier of zero",
                });
            }
        }
        let geometry = Geometry::from_multipliers(points.to_vec(), multipliers, k);
        let parity = geometry.parity_matrix(k);
        Ok(Self(Arc::new(Definition {
            k,
            m,
            parity,
            geometry: Some(geometry),
            family: None,
        })))
    }

    /// The code whose parity shard `i` is the sum of `rows[i][j]` times data shard `j`.
    ///
    /// Proving a matrix MDS takes exponential time, so it is not tried here. A loss that the
    /// matrix cannot recover gets [`Error::NotMds`] when it is met.
    pub fn from_parity_matrix(k: usize, rows: &[impl AsRef<[u8]>]) -> Result<Self, Error> {
        let m = rows.len();
        check_shape(k, m)?;
        let mut parity = Vec::with_capacity(k * m);
        for (row, shard) in rows.iter().map(AsRef::as_ref).zip(k..) {
            if row.len() != k {
                let reason = "needs one matrix entry for each data shard";
                return Err(Error::InvalidCode { shard, reason });
            }
            parity.extend_from_slice(row);
        }
        Ok(Self(Arc::new(Definition {
            k,
            m,
            parity,
            geometry: None,
            family: None,
        })))
    }

    /// `k`, the number of data shards.
    #[inline]
    pub fn data_shards(&self) -> usize {
        self.0.k
    }

    /// `m`, the number of parity shards.
    #[inline]
    pub fn parity_shards(&self) -> usize {
        self.0.m
    }

    /// `n = k + m`.
    #[inline]
    pub fn total_shards(&self) -> usize {
        self.0.k + self.0.m
    }

    /// The family, for a code made by [`Code::new`].
    pub fn family(&self) -> Option<Family> {
        self.0.family
    }

    /// Each shard's evaluation point, for a code that is known to be a Reed-Solomon code.
    pub fn points(&self) -> Option<&[Point]> {
        self.geometry().map(|geometry| &geometry.points[..])
    }

    /// The `m` rows of the parity matrix, each of `k` coefficients.
    pub fn parity_rows(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.0.parity.chunks_exact(self.0.k)
    }

    /// The coefficients of the parity shard with this index in the stripe.
    pub(crate) fn parity_row(&self, shard: usize) -> &[u8] {
        &self.0.parity[(shard - self.0.k) * self.0.k..][..self.0.k]
    }

    #[inline]
    pub(crate) fn geometry(&self) -> Option<&Geometry> {
        self.0.geometry.as_ref()
    }

    /// Checks two lists of shards that must not overlap, and returns the second as a set.
    pub(crate) fn disjoint(&self, lost: &[usize], available: &[usize]) -> Result<ShardSet, Error> {
        ShardSet::checked(lost, self.total_shards())?;
        let survivors = ShardSet::checked(available, self.total_shards())?;
        match lost.iter().find(|&&shard| survivors.contains(shard)) {
            Some(&shard) => Err(Error::LostAndAvailable { shard }),
            None => Ok(survivors),
        }
    }

    /// As [`Self::disjoint`], where at least `k` shards must be available.
    pub(crate) fn survivors(&self, lost: &[usize], available: &[usize]) -> Result<ShardSet, Error> {
        let survivors = self.disjoint(lost, available)?;
        if available.len() < self.0.k {
            return Err(Error::TooFewShards {
                needed: self.0.k,
                available: available.len(),
            });
        }
        Ok(survivors)
    }
}

impl PartialEq for Code {
    fn eq(&self, other: &Self) -> bool {
        self.0.k == other.0.k && self.0.parity == other.0.parity
    }
}

impl Eq for Code {}

/// The family and the shape, such as `cauchy 10+4`. A code of no family is `custom`.
impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}+{}",
            self.0.family.map_or("custom", Family::name),
            self.0.k,
            self.0.m
        )
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Code({self})")
    }
}
