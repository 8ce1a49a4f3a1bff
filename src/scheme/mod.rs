//! Repair schemes as mathematics: constructions, search and lower bounds. Nothing here touches
//! a buffer.
//!
//! Most programs need none of this, because [`Codec::plan_repair`](crate::Codec::plan_repair)
//! picks the cheapest known scheme. Use it to bring your own, or to search for better ones.
//!
//! ```
//! use tracemend::scheme::{Scheme, SchemeSet};
//! use tracemend::{Code, Family};
//!
//! let code = Code::new(Family::Zfec, 7, 5)?;
//! let survivors: Vec<usize> = (1..12).collect();
//! let scheme = Scheme::search(&code, 0, &survivors, 20_000, 1)?;
//! assert!(scheme.bandwidth() < 8 * 7);
//!
//! let mut saved = SchemeSet::new();
//! saved.insert(scheme);
//! let loaded: SchemeSet = saved.to_string().parse()?;
//! assert_eq!(loaded, saved);
//! # Ok::<(), tracemend::Error>(())
//! ```

mod anneal;
mod bounds;
mod catalogue;
mod cost;
mod equations;
mod frame;
pub mod paper;
mod search;
mod set;
mod subspace;
mod text;
pub(crate) mod walk;

use alloc::vec::Vec;

pub use bounds::Bounds;
use cost::Cost;
pub use set::SchemeSet;

use crate::code::Geometry;
use crate::field::{ByteMap, Span, Subfield, mul, product};
use crate::shard_set::ShardSet;
use crate::{Code, Error, Point};

/// A linear scheme that repairs one shard of one code. Every `Scheme` is valid.
///
/// It is eight dual codewords whose values at the lost shard are a basis of the field over GF(2)
/// (the paper's Theorem 4). A helper sends one bit for each dimension that their values span at
/// its position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scheme {
    code: Code,
    lost: usize,
    /// For each shard, the values of the eight codewords.
    values: Vec<[u8; 8]>,
    /// For each shard, the bits that it sends.
    widths: Vec<u8>,
}

impl Scheme {
    /// A scheme over `subfield`, from as many dual codewords as its [degree](Subfield::degree).
    ///
    /// Each word has one byte for each shard, and `Σ word[i] · shard[i] = 0` for every stripe.
    /// A word that is no dual codeword is refused, and so are words whose values at `lost` are
    /// not a basis over the subfield.
    pub fn from_dual_codewords(
        code: &Code,
        lost: usize,
        subfield: Subfield,
        words: &[impl AsRef<[u8]>],
    ) -> Result<Self, Error> {
        let (k, n) = (code.data_shards(), code.total_shards());
        ShardSet::checked(&[lost], n)?;
        Error::check_count("dual codewords", subfield.degree(), words.len())?;
        let mut values = alloc::vec![[0; 8]; n];
        for (index, word) in words.iter().map(AsRef::as_ref).enumerate() {
            Error::check_count("entries in a dual codeword", n, word.len())?;
            let expected = code.dual_codeword(&word[k..]);
            if let Some(shard) = (0..k).find(|&shard| word[shard] != expected[shard]) {
                return Err(Error::NotDualCodeword { index, shard });
            }
            for exponent in 0..subfield.bits() {
                let multiple = subfield.generator_pow(exponent);
                for (at_shard, &value) in values.iter_mut().zip(word) {
                    at_shard[index * subfield.bits() + exponent] = mul(multiple, value);
                }
            }
        }
        let mut widths: Vec<u8> = values
            .iter()
            .map(|&at| Span::of(at).dimension() as u8)
            .collect();
        match core::mem::take(&mut widths[lost]) {
            8 => Ok(Self {
                code: code.clone(),
                lost,
                values,
                widths,
            }),
            bits => Err(Error::RankTooLow {
                shard: lost,
                bits: bits.into(),
            }),
        }
    }

    /// A scheme over `subfield` for a Reed-Solomon code, from as many check polynomials as its
    /// [degree](Subfield::degree).
    ///
    /// Each has its constant coefficient first, and a degree below the number of parity shards.
    ///
    /// ```
    /// use tracemend::field::Subfield;
    /// use tracemend::scheme::Scheme;
    /// use tracemend::{Code, Family};
    ///
    /// // The polynomials 1 and X. Shards 0 and 1 lie in GF(16), so they send half a byte each.
    /// let code = Code::new(Family::Vandermonde, 2, 2)?;
    /// let scheme = Scheme::from_polynomials(&code, 2, Subfield::Gf16, &[[1, 0], [0, 1]])?;
    /// assert_eq!(scheme.widths(), [4, 4, 0, 8]);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    pub fn from_polynomials(
        code: &Code,
        lost: usize,
        subfield: Subfield,
        polynomials: &[impl AsRef<[u8]>],
    ) -> Result<Self, Error> {
        let geometry = geometry_of(code)?;
        Error::check_count("polynomials", subfield.degree(), polynomials.len())?;
        let limit = code.parity_shards();
        let mut words = Vec::new();
        for (index, coefficients) in polynomials.iter().map(AsRef::as_ref).enumerate() {
            let degree = coefficients
                .iter()
                .rposition(|&coefficient| coefficient != 0);
            if let Some(degree) = degree.filter(|&degree| degree >= limit) {
                return Err(Error::DegreeTooHigh {
                    index,
                    degree,
                    limit,
                });
            }
            let evaluate = |point| match point {
                Point::Finite(x) => coefficients
                    .iter()
                    .rfold(0, |sum, &next| mul(sum, x) ^ next),
                _ => degree
                    .filter(|degree| degree + 1 == limit)
                    .map_or(0, |top| coefficients[top]),
            };
            let entries = geometry.points.iter().zip(&geometry.dual_multipliers);
            words.push(
                entries
                    .map(|(&point, &u)| mul(u, evaluate(point)))
                    .collect::<Vec<u8>>(),
            );
        }
        Self::from_dual_codewords(code, lost, subfield, &words)
    }

    /// The cheapest scheme known without a search: from the built-in catalogue, the subspace
    /// construction, or classical repair.
    pub fn best_known(code: &Code, lost: usize, available: &[usize]) -> Result<Self, Error> {
        Self::known(code, lost, code.survivors(&[lost], available)?)
    }

    /// Searches for a scheme by simulated annealing. The result is never worse than
    /// [`Scheme::best_known`], and in one release the same arguments give the same scheme on
    /// every machine.
    ///
    /// Time is proportional to `moves`; 20,000 find most of what there is to gain.
    pub fn search(
        code: &Code,
        lost: usize,
        available: &[usize],
        moves: u64,
        seed: u64,
    ) -> Result<Self, Error> {
        let available = code.survivors(&[lost], available)?;
        Self::known(code, lost, available)?.improved(available, moves, seed)
    }

    /// The code that the scheme belongs to.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The shard that it repairs.
    pub fn lost(&self) -> usize {
        self.lost
    }

    /// For each shard, the bits that it sends of every byte: 0 for a shard that is not asked.
    pub fn widths(&self) -> &[u8] {
        &self.widths
    }

    /// Bits fetched for each rebuilt byte. Divide by [`Subfield::bits`] to get sub-symbols.
    pub fn bandwidth(&self) -> usize {
        self.cost().bits
    }

    /// How many shards are asked.
    pub fn locality(&self) -> usize {
        self.cost().helpers
    }

    /// Classical repair: `k` whole shards.
    fn classical(code: &Code, lost: usize, available: ShardSet) -> Result<Self, Error> {
        let check = code.checks(available).for_shard(lost)?;
        let values = check.iter().map(|&value| ByteMap::times(value).0);
        Self::from_parity_values(code, lost, values.skip(code.data_shards()))
    }

    /// From the values of eight codewords at the parity shards, which determine the rest.
    fn from_parity_values(
        code: &Code,
        lost: usize,
        values: impl Iterator<Item = [u8; 8]>,
    ) -> Result<Self, Error> {
        let values: Vec<[u8; 8]> = values.collect();
        let words: [Vec<u8>; 8] = core::array::from_fn(|index| {
            code.dual_codeword(
                &values
                    .iter()
                    .map(|at_shard| at_shard[index])
                    .collect::<Vec<u8>>(),
            )
        });
        Self::from_dual_codewords(code, lost, Subfield::Gf2, &words)
    }

    /// From eight forms of degree `|helpers| − k`, times the form that vanishes on every shard
    /// that is neither a helper nor lost.
    fn from_forms(
        code: &Code,
        lost: usize,
        helpers: ShardSet,
        forms: impl Fn(Point) -> [u8; 8],
    ) -> Result<Self, Error> {
        let Geometry {
            points,
            dual_multipliers,
            ..
        } = geometry_of(code)?;
        let absent = (0..points.len()).filter(|&shard| shard != lost && !helpers.contains(shard));
        let values = (code.data_shards()..points.len()).map(|shard| {
            let vanishing = product(
                absent
                    .clone()
                    .map(|other| points[shard].difference(points[other])),
            );
            forms(points[shard]).map(|value| product([value, vanishing, dual_multipliers[shard]]))
        });
        Self::from_parity_values(code, lost, values)
    }

    fn cost(&self) -> Cost {
        Cost::of(self.widths.iter().copied())
    }

    fn helpers(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.widths.len()).filter(|&shard| self.widths[shard] > 0)
    }

    fn needs_only(&self, available: ShardSet) -> bool {
        self.helpers().all(|shard| available.contains(shard))
    }

    /// Takes the place of `self` if it is cheaper.
    pub(crate) fn keep_cheaper(&mut self, candidate: Self) {
        if candidate.cost() < self.cost() {
            *self = candidate;
        }
    }

    /// The paper's Algorithm 1, as one map for each shard: the lost byte is the XOR of the maps
    /// of the helpers' bytes.
    pub(crate) fn shares(&self) -> Vec<ByteMap> {
        let dual_basis = ByteMap::traces(self.values[self.lost]).right_inverse(8);
        let dual_basis = dual_basis.expect("the values at the lost shard are a basis");
        let mut shares = alloc::vec![ByteMap::ZERO; self.values.len()];
        for shard in self.helpers() {
            shares[shard] = dual_basis.after(ByteMap::traces(self.values[shard]));
        }
        shares
    }
}

fn geometry_of(code: &Code) -> Result<&Geometry, Error> {
    code.geometry().ok_or(Error::NotApplicable {
        reason: "the code has no evaluation points",
    })
}
