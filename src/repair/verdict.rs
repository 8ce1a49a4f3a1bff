//! What the fingerprints of a stripe say about it.

use alloc::{boxed::Box, vec, vec::Vec};

use super::fingerprint::{DIGEST_LEN, Fingerprint};
use crate::field::{add_multiple, div};
use crate::{Codec, Decoder, Error};

/// Bounds the guessing that is needed only when several shards are damaged in the same pattern.
const MAX_GUESSES: usize = 2000;

/// The result of [`Codec::check_fingerprints`].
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
    /// Naming `e` shards takes `2e` beyond `k`. With an MDS code, the names are certain to be right
    /// as long as the corrupt shards number at most half of the spare ones.
    Corrupt(Vec<usize>),
    /// The shards disagree, and too few are spare to say which are at fault. A wrong code or a
    /// wrong order of shards usually looks like this.
    Inconsistent,
}

impl Codec {
    /// Checks a stripe from one fingerprint for each of its `n` shards, `None` where one is
    /// missing. They must share their seed and shard length.
    pub fn check_fingerprints(
        &self,
        fingerprints: &[Option<Fingerprint>],
    ) -> Result<Verdict, Error> {
        let mut present = self.present(fingerprints)?;
        self.code().survivors(&[], &present)?;
        let checks = self.spare_checks(fingerprints, &present)?;
        if checks.is_empty() {
            return Ok(Verdict::Unchecked);
        }
        if all_pass(&checks) {
            return Ok(Verdict::Consistent);
        }
        let Some(corrupt) = locate(checks, &present) else {
            return Ok(Verdict::Inconsistent);
        };
        // `locate` counts on the code being MDS, which a user's matrix need not be.
        present.retain(|shard| !corrupt.contains(shard));
        let explained = all_pass(&self.spare_checks(fingerprints, &present)?);
        Ok(if explained {
            Verdict::Corrupt(corrupt)
        } else {
            Verdict::Inconsistent
        })
    }

    /// The fingerprints that the `wanted` shards must have, going by `k` of the others. Check those
    /// first, and leave out any that are corrupt.
    pub fn predict_fingerprints(
        &self,
        wanted: &[usize],
        fingerprints: &[Option<Fingerprint>],
    ) -> Result<Vec<Fingerprint>, Error> {
        let mut others = self.present(fingerprints)?;
        others.retain(|other| !wanted.contains(other));
        let digests = decode_digests(&self.decoder(wanted, &others)?, fingerprints)?;
        let &Fingerprint {
            seed, shard_len, ..
        } = at(fingerprints, others[0]);
        Ok(digests
            .into_iter()
            .map(|digest| Fingerprint {
                seed,
                shard_len,
                digest: Box::new(digest),
            })
            .collect())
    }

    /// The shards that have a fingerprint, once it is clear that those can be compared.
    fn present(&self, fingerprints: &[Option<Fingerprint>]) -> Result<Vec<usize>, Error> {
        Error::check_count("fingerprints", self.total_shards(), fingerprints.len())?;
        let present: Vec<usize> = (0..fingerprints.len())
            .filter(|&shard| fingerprints[shard].is_some())
            .collect();
        let key = |shard| {
            (
                at(fingerprints, shard).seed,
                at(fingerprints, shard).shard_len,
            )
        };
        let rarity = |value: &(u64, u64)| {
            present
                .iter()
                .filter(|&&shard| key(shard) != *value)
                .count()
        };
        let usual = present
            .iter()
            .map(|&shard| key(shard))
            .min_by_key(rarity)
            .unwrap_or_default();
        match present.iter().find(|&&shard| key(shard) != usual) {
            Some(&shard) if key(shard).0 != usual.0 => Err(Error::FingerprintMismatch {
                shard,
                what: "seed",
            }),
            Some(&shard) => Err(Error::FingerprintMismatch {
                shard,
                what: "shard length",
            }),
            None => Ok(present),
        }
    }

    /// One parity check for each spare shard. With a matrix that is not MDS, fewer than `k` may be sources.
    fn spare_checks(
        &self,
        fingerprints: &[Option<Fingerprint>],
        present: &[usize],
    ) -> Result<Vec<Check>, Error> {
        let checks = self.code().checks(present.iter().copied().collect());
        let spare: Vec<usize> = present
            .iter()
            .copied()
            .filter(|&shard| !checks.sources.contains(shard))
            .collect();
        let predicted =
            decode_digests(&self.decoder_from(&checks, &spare, present)?, fingerprints)?;
        let check = |(&shard, mut syndrome): (&usize, [u8; DIGEST_LEN])| {
            add_multiple(&mut syndrome, 1, &at(fingerprints, shard).digest[..]);
            Ok([&syndrome[..], &checks.for_shard(shard)?].concat())
        };
        spare.iter().zip(predicted).map(check).collect()
    }
}

fn decode_digests(
    decoder: &Decoder,
    fingerprints: &[Option<Fingerprint>],
) -> Result<Vec<[u8; DIGEST_LEN]>, Error> {
    let sources: Vec<&[u8]> = decoder
        .sources()
        .iter()
        .map(|&shard| &at(fingerprints, shard).digest[..])
        .collect();
    let mut digests = vec![[0; DIGEST_LEN]; decoder.wanted().len()];
    decoder.decode(&sources, &mut digests)?;
    Ok(digests)
}

fn at(fingerprints: &[Option<Fingerprint>], shard: usize) -> &Fingerprint {
    fingerprints[shard]
        .as_ref()
        .expect("the shard was found present")
}

/// What a dual codeword sums the digests to, then the codeword itself.
type Check = Vec<u8>;

fn all_pass(checks: &[Check]) -> bool {
    checks
        .iter()
        .all(|check| check[..DIGEST_LEN].iter().all(|&byte| byte == 0))
}

/// Keeps the combinations of the rows that are zero in one column, and tells if that lost a row.
fn eliminate(rows: &mut Vec<Vec<u8>>, column: usize) -> bool {
    let Some(place) = rows.iter().position(|row| row[column] != 0) else {
        return false;
    };
    let pivot = rows.swap_remove(place);
    for row in rows {
        let factor = div(row[column], pivot[column]);
        add_multiple(row, factor, &pivot);
    }
    true
}

/// Finds the corrupt shards as those that no passing check involves (Metzner and Kapturowski).
fn locate(mut checks: Vec<Check>, present: &[usize]) -> Option<Vec<usize>> {
    let spare = checks.len();
    let failing = (0..DIGEST_LEN)
        .filter(|&column| eliminate(&mut checks, column))
        .count();
    let passing: Vec<Vec<u8>> = checks
        .iter()
        .map(|check| check[DIGEST_LEN..].to_vec())
        .collect();
    let mut budget = MAX_GUESSES;
    (failing..=spare / 2).find_map(|count| {
        guess(
            &passing,
            present,
            present,
            count - failing,
            count,
            &mut budget,
        )
    })
}

/// Where the damage in some shards is proportional, checks can pass although they involve those
/// shards. So this assumes `guesses` of the `candidates` corrupt, and looks for `count` in all.
fn guess(
    passing: &[Vec<u8>],
    present: &[usize],
    candidates: &[usize],
    guesses: usize,
    count: usize,
    budget: &mut usize,
) -> Option<Vec<usize>> {
    if guesses == 0 {
        let uninvolved = |&shard: &usize| passing.iter().all(|check| check[shard] == 0);
        let corrupt: Vec<usize> = present.iter().copied().filter(uninvolved).collect();
        return (corrupt.len() == count).then_some(corrupt);
    }
    candidates.iter().enumerate().find_map(|(place, &shard)| {
        *budget = budget.checked_sub(1)?;
        let mut without = passing.to_vec();
        eliminate(&mut without, shard);
        guess(
            &without,
            present,
            &candidates[place + 1..],
            guesses - 1,
            count,
            budget,
        )
    })
}
