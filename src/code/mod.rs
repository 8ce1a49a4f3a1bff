//! Codes as mathematics: which sum of the data each parity shard is. Nothing here touches a buffer.
//!
//! Every code has a parity matrix, from which [`checks`] works out how to rebuild any shard. A
//! Reed-Solomon code also has a [`geometry`] of points and multipliers, from which [`solver`] gets
//! the same answer in far fewer steps. [`family`] has the codes of other libraries, and
//! [`locality`] finds the local groups of a user's own matrix.

mod checks;
mod family;
mod geometry;
mod locality;
mod point;
mod solver;

use alloc::{sync::Arc, vec::Vec};
use core::fmt;

pub(crate) use checks::Checks;
pub use family::Family;
pub(crate) use geometry::Geometry;
pub(crate) use locality::Effort;
pub use point::Point;
pub(crate) use point::Ratio;
pub(crate) use solver::Solver;

use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

/// An erasure code over [GF(2^8)](crate::field): `k` data shards, then `m` parity shards.
///
/// The data shards are stored as they are. Each byte of a parity shard is the sum of the data bytes
/// at its offset, each times a coefficient from that shard's row of the *parity matrix*. The
/// `n = k + m` shards together are a *stripe*.
///
/// A code is *MDS* (maximum distance separable) if any `k` shards of a stripe give back all the
/// others. Those from [`Code::new`] and [`Code::from_points`] always are.
///
/// A `Code` is mathematics only, and cheap to clone; a [`Codec`](crate::Codec) applies it to
/// buffers. Two codes are equal when they write the same parity.
///
/// ```
/// use tracemend::{Code, Codec, Family};
///
/// let code = Code::new(Family::Cauchy, 10, 4)?;
/// assert_eq!(code.total_shards(), 14);
/// assert_eq!(code.to_string(), "cauchy 10+4");
///
/// // A matrix of your own: one parity shard, which is the XOR of the data.
/// let xor = Code::from_parity_matrix(2, &[[1, 1]])?;
/// let codec = Codec::from_code(xor)?;
/// let mut parity = [[0]];
/// codec.encode(&[[0b1100], [0b1010]], &mut parity)?;
/// assert_eq!(parity, [[0b0110]]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Code(Arc<Definition>);

struct Definition {
    k: usize,
    m: usize,
    /// The parity matrix, row after row.
    parity: Vec<u8>,
    /// Only a Reed-Solomon code has one.
    geometry: Option<Geometry>,
    family: Option<Family>,
}

impl Code {
    /// A family's code with `k` data shards and `m` parity shards.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidShape`] if `k` is 0, if there are more than 256 shards in all, or if the
    /// [`Family`] has no code of this shape.
    pub fn new(family: Family, k: usize, m: usize) -> Result<Self, Error> {
        check_shape(k, m)?;
        if let Some(rule) = family.broken_rule(k, m) {
            return Err(invalid_shape(k, m, rule));
        }
        let geometry = family.geometry(k, m);
        let parity = match &geometry {
            Some(geometry) => geometry.parity_matrix(k),
            None => family::isal_rs_matrix(k, m),
        };
        Ok(Self(Arc::new(Definition {
            k,
            m,
            parity,
            geometry,
            family: Some(family),
        })))
    }

    /// The Reed-Solomon code whose shard `i` is `multipliers[i] · f(points[i])`, for the polynomial
    /// `f` of degree below `k` that makes the first `k` shards the data.
    ///
    /// ```
    /// use tracemend::{Code, Family, Point};
    ///
    /// let points: Vec<Point> = (0..6).map(Point::Finite).collect();
    /// let code = Code::from_points(4, &points, &[1; 6])?;
    /// assert_eq!(code, Code::new(Family::Vandermonde, 4, 2)?);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::TooFewShards`] if there are fewer than `k` points.
    /// - [`Error::InvalidShape`] if `k` is 0, or there are more than 256 points.
    /// - [`Error::WrongCount`] unless there is one multiplier for each point.
    /// - [`Error::InvalidCode`] if a point is given twice, or a multiplier is zero.
    pub fn from_points(k: usize, points: &[Point], multipliers: &[u8]) -> Result<Self, Error> {
        if points.len() < k {
            return Err(Error::TooFewShards {
                needed: k,
                available: points.len(),
            });
        }
        let m = points.len() - k;
        check_shape(k, m)?;
        check_points(points, multipliers)?;
        let geometry = Geometry::from_multipliers(points.to_vec(), multipliers, k);
        Ok(Self(Arc::new(Definition {
            k,
            m,
            parity: geometry.parity_matrix(k),
            geometry: Some(geometry),
            family: None,
        })))
    }

    /// The code whose parity shard `i` is the sum of `rows[i][j]` times data shard `j`.
    ///
    /// Proving a matrix MDS takes exponential time, so it is not tried here. A loss that the
    /// matrix cannot recover gets [`Error::NotMds`] when it is met.
    ///
    /// The matrix may have *local groups*, as a locally repairable code (LRC) has. Wherever a call
    /// asks for `k` shards, any that determine the wanted ones will then do. Given more, it reads as
    /// few as it can find.
    ///
    /// ```
    /// use tracemend::{Code, Codec};
    ///
    /// // Shards 4 and 5 each cover two data shards, and shard 6 covers all.
    /// let rows = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 2, 4, 8]];
    /// let codec = Codec::from_code(Code::from_parity_matrix(4, &rows)?)?;
    /// let decoder = codec.decoder(&[0], &[1, 2, 3, 4, 5, 6])?;
    /// assert_eq!(decoder.sources(), [1, 4]);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidShape`] if `k` is 0, or there are more than 256 shards in all.
    /// - [`Error::InvalidCode`] if a row does not have `k` entries.
    pub fn from_parity_matrix(k: usize, rows: &[impl AsRef<[u8]>]) -> Result<Self, Error> {
        let m = rows.len();
        check_shape(k, m)?;
        let mut parity = Vec::with_capacity(k * m);
        for (place, row) in rows.iter().enumerate() {
            let row = row.as_ref();
            if row.len() != k {
                return Err(Error::InvalidCode {
                    shard: k + place,
                    reason: "needs one matrix entry for each data shard",
                });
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

    /// `n = k + m`, the number of shards in a stripe.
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
        let geometry = self.geometry()?;
        Some(&geometry.points)
    }

    /// The `m` rows of the parity matrix, each of `k` coefficients.
    pub fn parity_rows(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.0.parity.chunks_exact(self.0.k)
    }

    /// The coefficients of the parity shard with this index in the stripe, which is at least `k`.
    pub(crate) fn parity_row(&self, shard: usize) -> &[u8] {
        let k = self.data_shards();
        let start = (shard - k) * k;
        &self.0.parity[start..][..k]
    }

    #[inline]
    pub(crate) fn geometry(&self) -> Option<&Geometry> {
        self.0.geometry.as_ref()
    }

    /// Checks that two lists hold shards of this code, and that no shard is named twice within or
    /// across them. Returns the `available` ones as a set.
    pub(crate) fn disjoint(&self, lost: &[usize], available: &[usize]) -> Result<ShardSet, Error> {
        ShardSet::checked(lost, self.total_shards())?;
        let survivors = ShardSet::checked(available, self.total_shards())?;
        for &shard in lost {
            if survivors.contains(shard) {
                return Err(Error::LostAndAvailable { shard });
            }
        }
        Ok(survivors)
    }

    /// As [`Self::disjoint`], where at least `k` shards must be available, or else some that determine
    /// the lost ones.
    pub(crate) fn survivors(&self, lost: &[usize], available: &[usize]) -> Result<ShardSet, Error> {
        let survivors = self.disjoint(lost, available)?;
        match self.check_enough(survivors) {
            Err(error) if !self.are_determined(lost, survivors) => Err(error),
            _ => Ok(survivors),
        }
    }

    /// Checks that at least `k` shards are available.
    pub(crate) fn check_enough(&self, available: ShardSet) -> Result<(), Error> {
        if available.len() < self.data_shards() {
            return Err(Error::TooFewShards {
                needed: self.data_shards(),
                available: available.len(),
            });
        }
        Ok(())
    }

    /// Whether the `available` shards determine the `lost` ones, in a code that is not known to be MDS.
    pub(crate) fn are_determined(&self, lost: &[usize], available: ShardSet) -> bool {
        if self.is_known_mds() {
            return false;
        }
        let checks = self.checks(available);
        lost.iter().all(|&shard| checks.for_shard(shard).is_ok())
    }

    /// A user's own matrix may be MDS too, but that would take too long to prove.
    pub(crate) fn is_known_mds(&self) -> bool {
        self.0.family.is_some() || self.0.geometry.is_some()
    }

    /// Whether each data shard has a part in some parity shard.
    pub(crate) fn covers_all_data(&self) -> bool {
        let is_covered = |shard: usize| self.parity_rows().any(|row| row[shard] != 0);
        (0..self.data_shards()).all(is_covered)
    }
}

/// Checks the limits that hold for every code.
fn check_shape(k: usize, m: usize) -> Result<(), Error> {
    if k == 0 {
        return Err(invalid_shape(k, m, "a code needs at least one data shard"));
    }
    if k.saturating_add(m) > MAX_SHARDS {
        return Err(invalid_shape(k, m, "a code has at most 256 shards"));
    }
    Ok(())
}

fn invalid_shape(data: usize, parity: usize, rule: &'static str) -> Error {
    Error::InvalidShape { data, parity, rule }
}

/// Checks that each shard has a point of its own, and a multiplier that is not zero.
fn check_points(points: &[Point], multipliers: &[u8]) -> Result<(), Error> {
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
    Ok(())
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
        let family = self.family().map_or("custom", Family::name);
        let k = self.data_shards();
        let m = self.parity_shards();
        write!(f, "{family} {k}+{m}")
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Code({self})")
    }
}
