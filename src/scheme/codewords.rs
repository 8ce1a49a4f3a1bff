//! Makes a [`Scheme`] from dual codewords, in each of the ways that they can be written.
//!
//! Every way ends in [`Scheme::from_dual_codewords`], the one place that validates a scheme.

use alloc::{vec, vec::Vec};

use super::Scheme;
use crate::code::Effort;
use crate::code::Geometry;
use crate::field::{ByteMap, Span, Subfield, mul, product};
use crate::shard_set::ShardSet;
use crate::{Code, Error, Point};

impl Scheme {
    /// A scheme over `subfield`, from as many dual codewords as its [degree](Subfield::degree).
    ///
    /// Each word has one byte for each shard, and `Σ word[i] · shard[i] = 0` for every stripe.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`] if the code has no shard `lost`.
    /// - [`Error::WrongCount`] if the number of words, or the length of one, is wrong.
    /// - [`Error::NotDualCodeword`] if a word's sum is not zero for every stripe.
    /// - [`Error::RankTooLow`] if the words' values at `lost` are not a basis over the subfield.
    pub fn from_dual_codewords(
        code: &Code,
        lost: usize,
        subfield: Subfield,
        words: &[impl AsRef<[u8]>],
    ) -> Result<Self, Error> {
        ShardSet::checked(&[lost], code.total_shards())?;
        Error::check_count("dual codewords", subfield.degree(), words.len())?;

        let mut values = vec![[0; 8]; code.total_shards()];
        for (index, word) in words.iter().enumerate() {
            let word = word.as_ref();
            check_dual_codeword(code, index, word)?;
            // One word over the subfield stands for its multiples by a basis of the subfield,
            // which makes eight words in all.
            for exponent in 0..subfield.bits() {
                let factor = subfield.generator_pow(exponent);
                let slot = index * subfield.bits() + exponent;
                for (at_shard, &value) in values.iter_mut().zip(word) {
                    at_shard[slot] = mul(factor, value);
                }
            }
        }

        let mut widths: Vec<u8> = values.iter().copied().map(width_of).collect();
        let recovered_bits = usize::from(widths[lost]);
        if recovered_bits < 8 {
            return Err(Error::RankTooLow {
                shard: lost,
                bits: recovered_bits,
            });
        }
        widths[lost] = 0;
        Ok(Self {
            code: code.clone(),
            lost,
            values,
            widths,
        })
    }

    /// A scheme over `subfield` for a Reed-Solomon code, from as many check polynomials as its
    /// [degree](Subfield::degree).
    ///
    /// Each has its constant coefficient first, and a degree below the number of parity shards.
    /// Its values at the code's [points](Code::points), times multipliers that the code fixes,
    /// are a dual codeword.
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
    ///
    /// # Errors
    ///
    /// - [`Error::NotApplicable`] if the code has no evaluation points.
    /// - [`Error::WrongCount`] if the number of polynomials is wrong.
    /// - [`Error::DegreeTooHigh`] if a degree is not below the number of parity shards.
    /// - [`Error::ShardOutOfRange`] if the code has no shard `lost`.
    /// - [`Error::RankTooLow`] if the values at `lost` are not a basis over the subfield.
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
        for (index, polynomial) in polynomials.iter().enumerate() {
            let coefficients = without_leading_zeros(polynomial.as_ref());
            if coefficients.len() > limit {
                return Err(Error::DegreeTooHigh {
                    index,
                    degree: coefficients.len() - 1,
                    limit,
                });
            }
            let word = codeword_of(geometry, |point| evaluate(coefficients, limit, point));
            words.push(word);
        }
        Self::from_dual_codewords(code, lost, subfield, &words)
    }

    /// Classical repair, which reads `k` whole shards, or fewer from a local group.
    pub(super) fn classical(code: &Code, lost: usize, available: ShardSet) -> Result<Self, Error> {
        let sources = code.fewest_sources(&[lost], available, Effort::Thorough);
        let check = code.checks(sources).for_shard(lost)?;
        // The eight codewords are that one check times 1, 2, 4, … 128.
        let at_parity: Vec<[u8; 8]> = check[code.data_shards()..]
            .iter()
            .map(|&value| ByteMap::times(value).0)
            .collect();
        Self::from_parity_values(code, lost, &at_parity)
    }

    /// From the values of eight codewords at the parity shards, which determine the rest.
    /// Parity shards past the end of `at_parity` get zeros.
    pub(super) fn from_parity_values(
        code: &Code,
        lost: usize,
        at_parity: &[[u8; 8]],
    ) -> Result<Self, Error> {
        let words: [Vec<u8>; 8] = core::array::from_fn(|index| {
            let of_word: Vec<u8> = at_parity.iter().map(|values| values[index]).collect();
            code.dual_codeword(&of_word)
        });
        Self::from_dual_codewords(code, lost, Subfield::Gf2, &words)
    }

    /// From eight polynomials of degree up to `helpers.len() − k`, given by their values at any
    /// point, infinity included. The scheme asks no shard but the `helpers`.
    ///
    /// To silence another shard, all eight are multiplied by `x − p`, where `p` is its point.
    /// That changes no helper's width, and uses up one of the degrees that a check may have.
    pub(super) fn from_evaluations(
        code: &Code,
        lost: usize,
        helpers: ShardSet,
        values_at: impl Fn(Point) -> [u8; 8],
    ) -> Result<Self, Error> {
        let geometry = geometry_of(code)?;
        let points = &geometry.points;
        let silent = (0..points.len()).filter(|&shard| shard != lost && !helpers.contains(shard));

        let mut at_parity = Vec::with_capacity(code.parity_shards());
        for shard in code.data_shards()..code.total_shards() {
            let point = points[shard];
            let differences = silent.clone().map(|other| point.difference(points[other]));
            let factor = mul(product(differences), geometry.dual_multipliers[shard]);
            at_parity.push(values_at(point).map(|value| mul(factor, value)));
        }
        Self::from_parity_values(code, lost, &at_parity)
    }
}

/// The bits that a helper sends, given the eight codewords' values at it.
pub(super) fn width_of(values: [u8; 8]) -> u8 {
    Span::of(values).dimension() as u8
}

pub(super) fn geometry_of(code: &Code) -> Result<&Geometry, Error> {
    code.geometry().ok_or(Error::NotApplicable {
        reason: "the code has no evaluation points",
    })
}

/// The dual codeword that a check polynomial stands for.
pub(super) fn codeword_of(geometry: &Geometry, polynomial: impl Fn(Point) -> u8) -> Vec<u8> {
    let shards = geometry.points.iter().zip(&geometry.dual_multipliers);
    shards
        .map(|(&point, &multiplier)| mul(multiplier, polynomial(point)))
        .collect()
}

/// Holds a word to the one dual codeword that has its values at the parity shards.
fn check_dual_codeword(code: &Code, index: usize, word: &[u8]) -> Result<(), Error> {
    let k = code.data_shards();
    let n = code.total_shards();
    Error::check_count("entries in a dual codeword", n, word.len())?;
    let expected = code.dual_codeword(&word[k..]);
    match (0..k).find(|&shard| word[shard] != expected[shard]) {
        Some(shard) => Err(Error::NotDualCodeword { index, shard }),
        None => Ok(()),
    }
}

/// Drops the zero coefficients of the highest degrees, which stand last.
fn without_leading_zeros(mut coefficients: &[u8]) -> &[u8] {
    while let [lower @ .., 0] = coefficients {
        coefficients = lower;
    }
    coefficients
}

/// The value of a polynomial whose degree is below `limit`. At infinity that is the coefficient
/// of the highest degree allowed.
fn evaluate(coefficients: &[u8], limit: usize, point: Point) -> u8 {
    match point {
        Point::Finite(x) => {
            let mut value = 0;
            for &coefficient in coefficients.iter().rev() {
                value = mul(value, x) ^ coefficient;
            }
            value
        }
        Point::Infinity => match coefficients.last() {
            Some(&highest) if coefficients.len() == limit => highest,
            _ => 0,
        },
    }
}
