//! What the fingerprints of a stripe say about it.
//!
//! The digests of a stripe are a stripe themselves. So they are [examined](crate::codec::correct)
//! and decoded as if they were short shards.

use alloc::{vec, vec::Vec};

use super::Fingerprint;
use crate::codec::correct::{Diagnosis, Examiner};
use crate::shard_set::ShardSet;
use crate::{Codec, Error};

/// The result of [`Codec::check_fingerprints`].
///
/// Any `k` shards determine a stripe, and the shards that are present beyond `k` are *spare*. One
/// spare shard shows that something is corrupt. Naming the corrupt shards takes one for each, and
/// one more. If the errors of several shards lie at the same few offsets, it takes two for each.
///
/// ```
/// use tracemend::{Codec, Family, Fingerprint, Verdict};
///
/// let codec = Codec::new(Family::Cauchy, 4, 2)?;
/// let mut stripe = codec.encode_bytes(&[9; 100_000])?;
/// stripe[2][777] ^= 1;
///
/// let seed = 0x5EED; // Draw a new one for every check.
/// let mut fingerprints = Vec::new();
/// for shard in stripe.iter() {
///     fingerprints.push(Some(Fingerprint::of(seed, shard)?));
/// }
///
/// // Two spare shards name the one that is corrupt.
/// assert_eq!(codec.check_fingerprints(&fingerprints)?, Verdict::Corrupt(vec![2]));
///
/// // One shows only that something is wrong.
/// fingerprints[5] = None;
/// assert_eq!(codec.check_fingerprints(&fingerprints)?, Verdict::Inconsistent);
///
/// // With none, nothing can be said.
/// fingerprints[4] = None;
/// assert_eq!(codec.check_fingerprints(&fingerprints)?, Verdict::Unchecked);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub enum Verdict {
    /// There are more than `k` shards, and they all belong to one stripe of this code.
    Consistent,
    /// There are only `k` shards. Any `k` shards are a stripe, so nothing could be checked.
    Unchecked,
    /// These shards are corrupt, and the others are consistent.
    ///
    /// The names are certain to be right if the corrupt shards number at most half of the spare
    /// ones, and the code is *MDS*: any `k` of its shards give back the others. The codes of every
    /// [`Family`](crate::Family) are. Beyond that, errors that are not independent can pass for
    /// others, as in [`Codec::correct`].
    Corrupt(Vec<usize>),
    /// The shards disagree, and too few are spare to say which are at fault. A wrong code or a
    /// wrong order of shards usually looks like this.
    Inconsistent,
}

impl Codec {
    /// Checks a stripe from one fingerprint for each of its `n` shards, with `None` where one is
    /// missing. [`Verdict`] has an example.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] unless the list has `n` entries.
    /// - [`Error::FingerprintMismatch`] if the fingerprints differ in their seed or shard length.
    /// - [`Error::TooFewShards`] if fewer than `k` are present, unless those are a local group.
    pub fn check_fingerprints(
        &self,
        fingerprints: &[Option<Fingerprint>],
    ) -> Result<Verdict, Error> {
        let digests = self.comparable_digests(fingerprints)?;
        self.check_digests(&digests)
    }

    /// The fingerprints that the `wanted` shards must have, going by `k` of the others.
    /// [`Fingerprint`] has an example.
    ///
    /// `fingerprints` has one entry for each of the `n` shards, with `None` where one is missing.
    /// [Check](Codec::check_fingerprints) them first, and leave out any that are corrupt.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] unless the list of fingerprints has `n` entries.
    /// - [`Error::FingerprintMismatch`] if they differ in their seed or shard length.
    /// - [`Error::ShardOutOfRange`] or [`Error::DuplicateShard`] if a wanted shard is not of this
    ///   code, or is named twice.
    /// - [`Error::TooFewShards`] if fewer than `k` are present besides the wanted ones.
    /// - [`Error::NotMds`] if the code has a matrix of your own, with which those do not determine
    ///   a wanted shard.
    pub fn predict_fingerprints(
        &self,
        wanted: &[usize],
        fingerprints: &[Option<Fingerprint>],
    ) -> Result<Vec<Fingerprint>, Error> {
        let digests = self.comparable_digests(fingerprints)?;
        let predictions = self.predict_digests(wanted, &digests)?;
        let Some(model) = most_usual(fingerprints) else {
            let needed = self.data_shards();
            return Err(Error::TooFewShards {
                needed,
                available: 0,
            });
        };
        let with_digest =
            |digest| Fingerprint::from_digest(model.seed(), model.shard_len(), digest);
        Ok(predictions.into_iter().map(with_digest).collect())
    }

    /// As [`Codec::check_fingerprints`], for `n` digests of one seed, width and shard length.
    pub(crate) fn check_digests(&self, digests: &[Option<&[u8]>]) -> Result<Verdict, Error> {
        let examiner = Examiner::new(self, present_shards(digests))?;
        if examiner.check_count() == 0 {
            return Ok(Verdict::Unchecked);
        }
        let stripe: Vec<&[u8]> = digests.iter().map(|digest| digest.unwrap_or(&[])).collect();
        let corrupt = match examiner.diagnose(&stripe) {
            Diagnosis::Sound => return Ok(Verdict::Consistent),
            Diagnosis::Unclear => return Ok(Verdict::Inconsistent),
            Diagnosis::Confined(shards) | Diagnosis::Scattered(shards) => shards,
        };
        // Digests cannot mend shards. So names are of use only if the others still check out.
        if corrupt.len() < examiner.check_count() {
            Ok(Verdict::Corrupt(corrupt.iter().collect()))
        } else {
            Ok(Verdict::Inconsistent)
        }
    }

    /// As [`Codec::predict_fingerprints`], for `n` digests of one seed, width and shard length.
    pub(crate) fn predict_digests(
        &self,
        wanted: &[usize],
        digests: &[Option<&[u8]>],
    ) -> Result<Vec<Vec<u8>>, Error> {
        let mut others = digests.to_vec();
        for shard in ShardSet::checked(wanted, digests.len())?.iter() {
            others[shard] = None;
        }
        let len = digests.iter().flatten().next().map_or(0, |one| one.len());
        let mut predictions = vec![vec![0; len]; wanted.len()];
        self.reconstruct_into(&others, wanted, &mut predictions)?;
        Ok(predictions)
    }

    /// The fingerprints' digests, once it is clear that those can be compared.
    fn comparable_digests<'a>(
        &self,
        fingerprints: &'a [Option<Fingerprint>],
    ) -> Result<Vec<Option<&'a [u8]>>, Error> {
        Error::check_count("fingerprints", self.total_shards(), fingerprints.len())?;
        let usual = most_usual(fingerprints);
        let mut digests = Vec::with_capacity(fingerprints.len());
        for (shard, fingerprint) in fingerprints.iter().enumerate() {
            if let (Some(fingerprint), Some(usual)) = (fingerprint, usual)
                && let Some(what) = mismatch(fingerprint, usual)
            {
                return Err(Error::FingerprintMismatch { shard, what });
            }
            digests.push(fingerprint.as_ref().map(Fingerprint::digest));
        }
        Ok(digests)
    }
}

fn present_shards(digests: &[Option<&[u8]>]) -> ShardSet {
    let shards = 0..digests.len();
    shards.filter(|&shard| digests[shard].is_some()).collect()
}

/// What keeps two fingerprints from being compared, if anything does.
fn mismatch(one: &Fingerprint, other: &Fingerprint) -> Option<&'static str> {
    if one.seed() != other.seed() {
        Some("seed")
    } else if one.shard_len() != other.shard_len() {
        Some("shard length")
    } else {
        None
    }
}

/// The first fingerprint that can be compared with the most others, so that an error blames the
/// odd one out.
fn most_usual(fingerprints: &[Option<Fingerprint>]) -> Option<&Fingerprint> {
    let present = fingerprints.iter().flatten();
    let mismatch_count = |one: &&Fingerprint| {
        let differs = |other: &&Fingerprint| mismatch(one, other).is_some();
        present.clone().filter(differs).count()
    };
    present.clone().min_by_key(mismatch_count)
}
