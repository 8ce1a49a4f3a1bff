//! What the fingerprints of a stripe say about it.
//!
//! The digests of a stripe are a stripe themselves. So `k` of them are decoded, as if they were
//! short shards, to predict the others. Each spare shard whose digest differs from its prediction
//! is a parity check that fails, and [`super::locate`] works out from those which shards to blame.

use alloc::{vec, vec::Vec};

use super::locate::Syndromes;
use super::{DIGEST_LEN, Fingerprint};
use crate::field::bit_row;
use crate::{Codec, Decoder, Error};

/// The result of [`Codec::check_fingerprints`].
///
/// Any `k` shards determine a stripe, and the shards that are present beyond `k` are *spare*. One
/// spare shard shows that something is corrupt. Naming the corrupt shards takes two for each.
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
    /// [`Family`](crate::Family) are.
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
    /// - [`Error::TooFewShards`] if fewer than `k` are present.
    pub fn check_fingerprints(
        &self,
        fingerprints: &[Option<Fingerprint>],
    ) -> Result<Verdict, Error> {
        let mut present = self.comparable_shards(fingerprints)?;
        self.code().survivors(&[], &present)?;

        let syndromes = self.syndromes(fingerprints, &present)?;
        if syndromes.is_empty() {
            return Ok(Verdict::Unchecked);
        }
        if syndromes.all_pass() {
            return Ok(Verdict::Consistent);
        }
        let Some(corrupt) = syndromes.locate_corrupt(&present) else {
            return Ok(Verdict::Inconsistent);
        };

        // Locating counts on the code being MDS, which a user's matrix need not be.
        present.retain(|shard| !corrupt.contains(shard));
        let of_the_rest = self.syndromes(fingerprints, &present)?;
        if of_the_rest.all_pass() {
            Ok(Verdict::Corrupt(corrupt))
        } else {
            Ok(Verdict::Inconsistent)
        }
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
        let mut others = self.comparable_shards(fingerprints)?;
        others.retain(|other| !wanted.contains(other));
        let decoder = self.decoder(wanted, &others)?;
        let digests = decode_digests(&decoder, fingerprints)?;

        let model = fingerprint_of(others[0], fingerprints);
        let with_digest =
            |digest| Fingerprint::from_digest(model.seed(), model.shard_len(), digest);
        Ok(digests.into_iter().map(with_digest).collect())
    }

    /// The shards that have a fingerprint, once it is clear that those can be compared.
    fn comparable_shards(&self, fingerprints: &[Option<Fingerprint>]) -> Result<Vec<usize>, Error> {
        Error::check_count("fingerprints", self.total_shards(), fingerprints.len())?;
        let Some(usual) = most_usual(fingerprints) else {
            return Ok(Vec::new());
        };
        let mut present = Vec::with_capacity(fingerprints.len());
        for (shard, fingerprint) in fingerprints.iter().enumerate() {
            let Some(fingerprint) = fingerprint else {
                continue;
            };
            if let Some(what) = mismatch(fingerprint, usual) {
                return Err(Error::FingerprintMismatch { shard, what });
            }
            present.push(shard);
        }
        Ok(present)
    }

    /// Applies one parity check for each spare shard: the one that compares it with its prediction.
    ///
    /// With a matrix that is not MDS, fewer than `k` shards may be needed to predict the rest.
    fn syndromes(
        &self,
        fingerprints: &[Option<Fingerprint>],
        present: &[usize],
    ) -> Result<Syndromes, Error> {
        let checks = self.code().checks(present.iter().copied().collect());
        let is_spare = |&shard: &usize| !checks.sources.contains(shard);
        let spare: Vec<usize> = present.iter().copied().filter(is_spare).collect();
        let decoder = self.decoder_from(&checks, &spare, present)?;
        let mut predictions = decode_digests(&decoder, fingerprints)?;

        let mut syndromes = Syndromes::default();
        for (&shard, syndrome) in spare.iter().zip(&mut predictions) {
            // XORing the real digest into its prediction leaves their difference.
            bit_row::add(syndrome, fingerprint_of(shard, fingerprints).digest());
            let coefficients = checks.for_shard(shard)?;
            syndromes.push(syndrome, &coefficients);
        }
        Ok(syndromes)
    }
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

/// The digests of the decoder's wanted shards, from those of its sources.
fn decode_digests(
    decoder: &Decoder,
    fingerprints: &[Option<Fingerprint>],
) -> Result<Vec<[u8; DIGEST_LEN]>, Error> {
    let digest_of = |&shard: &usize| fingerprint_of(shard, fingerprints).digest();
    let sources: Vec<&[u8]> = decoder.sources().iter().map(digest_of).collect();
    let mut digests = vec![[0; DIGEST_LEN]; decoder.wanted().len()];
    decoder.decode(&sources, &mut digests)?;
    Ok(digests)
}

/// The fingerprint of a shard that is known to have one.
fn fingerprint_of(shard: usize, fingerprints: &[Option<Fingerprint>]) -> &Fingerprint {
    fingerprints[shard]
        .as_ref()
        .expect("the shard was found present")
}
