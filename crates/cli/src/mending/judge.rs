//! Weighs the fingerprints of raw shards, whose code and order are only the user's word.
//!
//! A wrong family or a wrong order can pass for a corrupt shard, or for nothing at all. So those
//! explanations are followed too, and no repair stands while one of them is as good as ours.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow, bail};
use tracemend::checked::Segment;
use tracemend::{Codec, Error, Family, Fingerprint, Verdict};
use tracemend_remote::internal::listed;

use crate::observer::Observer;

type Fingerprints = [Option<Fingerprint>];

/// Trying every swap takes n² checks.
const MAX_SHARDS_FOR_SWAPS: usize = 40;

pub struct Judge {
    codec: Codec,
    rivals: Vec<Rival>,
    blamed: BTreeSet<usize>,
    /// Whether most of the spare shards were blamed somewhere, and only parity. A code of no known
    /// family that shares a row with ours looks just so.
    has_blamed_most_parity: bool,
    /// Pairs of a survivor and a lost shard that have had the same bytes throughout.
    twins: Option<BTreeSet<(usize, usize)>>,
    /// The shards that were trusted where they were fewest.
    fewest_trusted: Option<Vec<usize>>,
}

/// Another family that has never needed more corrupt shards than ours to explain the fingerprints.
struct Rival {
    codec: Codec,
    fits_better: bool,
    rebuilds_otherwise: bool,
    /// The shards that it must call corrupt.
    blamed: BTreeSet<usize>,
}

/// The corrupt shards, or `None` if the fingerprints cannot be explained by any.
fn corrupt_under(codec: &Codec, fingerprints: &Fingerprints) -> Result<Option<Vec<usize>>> {
    Ok(match codec.check_fingerprints(fingerprints)? {
        Verdict::Consistent | Verdict::Unchecked => Some(Vec::new()),
        Verdict::Corrupt(shards) => Some(shards),
        _ => None,
    })
}

fn without(
    fingerprints: &Fingerprints,
    shards: impl IntoIterator<Item = usize>,
) -> Vec<Option<Fingerprint>> {
    let mut rest = fingerprints.to_vec();
    for shard in shards {
        rest[shard] = None;
    }
    rest
}

fn present(fingerprints: &Fingerprints) -> Vec<usize> {
    (0..fingerprints.len())
        .filter(|&shard| fingerprints[shard].is_some())
        .collect()
}

fn family(codec: &Codec) -> Family {
    codec.code().family().unwrap_or_default()
}

impl Judge {
    pub fn new(codec: &Codec) -> Self {
        let others = Family::ALL
            .iter()
            .flat_map(|&family| Codec::new(family, codec.data_shards(), codec.parity_shards()));
        let rivals = others
            .filter(|other| other.code() != codec.code())
            .map(|codec| Rival {
                codec,
                fits_better: false,
                rebuilds_otherwise: false,
                blamed: BTreeSet::new(),
            });
        Self {
            codec: codec.clone(),
            rivals: rivals.collect(),
            blamed: BTreeSet::new(),
            has_blamed_most_parity: false,
            twins: None,
            fewest_trusted: None,
        }
    }

    pub fn blamed(&self) -> &BTreeSet<usize> {
        &self.blamed
    }

    pub fn is_checked(&self) -> bool {
        self.fewest_trusted
            .as_ref()
            .is_none_or(|trusted| trusted.len() > self.codec.data_shards())
    }

    /// Takes in a segment of the library's repair, and fails if that did.
    pub fn weigh_segment(&mut self, lost: &[usize], segment: &Segment) -> Result<()> {
        let fingerprints = segment.fingerprints();
        match segment.shards() {
            Ok(_) => self.weigh(lost, fingerprints, segment.corrupt_shards()),
            Err(Error::TooFewShards { needed, .. }) => {
                bail!("fewer than the {needed} shards that are needed are left")
            }
            Err(Error::NoSpareShard) => {
                bail!("a shard is corrupt in places, and too few others are left to check it")
            }
            Err(Error::InconsistentShards) => {
                let (code, spare) = (
                    self.codec.code(),
                    present(fingerprints).len() - self.codec.data_shards(),
                );
                let outcome = if segment.lost().is_empty() {
                    ""
                } else {
                    ", so nothing was rebuilt"
                };
                bail!(
                    "the shards are not a {code} stripe from byte {} on, and {spare} spare cannot show which are corrupt{outcome}. Check --code, -k, -m and the order of the shards",
                    segment.range().start
                )
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Takes in the fingerprints of a whole range, unless it takes shorter ones to tell who is corrupt.
    pub fn weigh_whole(&mut self, lost: &[usize], fingerprints: &Fingerprints) -> Result<bool> {
        let Some(corrupt) = corrupt_under(&self.codec, fingerprints)? else {
            return self.rule_out_mistakes(fingerprints).map(|()| false);
        };
        self.weigh(lost, fingerprints, &corrupt).map(|()| true)
    }

    fn weigh(
        &mut self,
        lost: &[usize],
        fingerprints: &Fingerprints,
        corrupt: &[usize],
    ) -> Result<()> {
        let trusted = without(fingerprints, corrupt.iter().copied());
        self.blamed.extend(corrupt);
        let k = self.codec.data_shards();
        let spare = present(fingerprints).len().saturating_sub(k);
        let blames_only_parity = corrupt.iter().all(|&shard| shard >= k);
        self.has_blamed_most_parity |= blames_only_parity && 2 * corrupt.len() > spare;
        self.follow_other_explanations(
            lost,
            fingerprints,
            corrupt.len(),
            &self.codec.predict_fingerprints(lost, &trusted)?,
        )?;
        self.fewest_trusted = self
            .fewest_trusted
            .take()
            .into_iter()
            .chain([present(&trusted)])
            .min_by_key(Vec::len);
        Ok(())
    }

    fn follow_other_explanations(
        &mut self,
        lost: &[usize],
        fingerprints: &Fingerprints,
        corrupt: usize,
        predicted: &[Fingerprint],
    ) -> Result<()> {
        for mut rival in std::mem::take(&mut self.rivals) {
            if let Some(theirs) =
                corrupt_under(&rival.codec, fingerprints)?.filter(|theirs| theirs.len() <= corrupt)
            {
                rival.blamed.extend(&theirs);
                rival.fits_better |= theirs.len() < corrupt;
                rival.rebuilds_otherwise |= rival
                    .codec
                    .predict_fingerprints(lost, &without(fingerprints, theirs))?
                    != predicted;
                self.rivals.push(rival);
            }
        }
        let all_pairs = || {
            present(fingerprints)
                .into_iter()
                .flat_map(|survivor| lost.iter().map(move |&shard| (survivor, shard)))
                .collect()
        };
        self.twins
            .get_or_insert_with(all_pairs)
            .retain(|&(survivor, shard)| {
                let expected = lost
                    .iter()
                    .position(|&other| other == shard)
                    .map(|place| &predicted[place]);
                fingerprints[survivor]
                    .as_ref()
                    .is_none_or(|found| expected.is_none_or(|expected| found == expected))
            });
        Ok(())
    }

    /// Fails if another family, or another order, explains fingerprints that do not fit.
    pub fn rule_out_mistakes(&self, fingerprints: &Fingerprints) -> Result<()> {
        let mut fitting = Vec::new();
        for rival in &self.rivals {
            let blamed = corrupt_under(&rival.codec, fingerprints)?;
            fitting.extend(blamed.map(|blamed| {
                (
                    family(&rival.codec),
                    &rival.blamed | &BTreeSet::from_iter(blamed),
                )
            }));
        }
        if !fitting.is_empty() {
            return Err(self.wrong_family(fitting));
        }
        let (n, spare) = (
            fingerprints.len(),
            present(fingerprints).len() - self.codec.data_shards(),
        );
        // With one spare shard, several swaps may fit.
        if n <= MAX_SHARDS_FOR_SWAPS && spare > 1 {
            for (a, b) in (0..n).flat_map(|b| (0..b).map(move |a| (a, b))) {
                let mut swapped = fingerprints.to_vec();
                swapped.swap(a, b);
                if self.codec.check_fingerprints(&swapped)? == Verdict::Consistent {
                    return Err(wrong_order(a, b));
                }
            }
        }
        Ok(())
    }

    /// Names those of the families that call the fewest shards corrupt.
    fn wrong_family(&self, fitting: Vec<(Family, BTreeSet<usize>)>) -> anyhow::Error {
        let fewest = fitting.iter().map(|(_, blamed)| blamed.len()).min();
        let best = fitting
            .iter()
            .filter(|(_, blamed)| Some(blamed.len()) == fewest);
        let names: Vec<String> = best
            .map(|(family, blamed)| format!("--code {family}{}", proviso(blamed)))
            .collect();
        anyhow!(
            "the shards are not a {} stripe, but they fit {}",
            self.codec.code(),
            names.join(" and ")
        )
    }

    /// Fails if what was rebuilt, or blamed, cannot be relied on. Call it after the last segment.
    pub fn conclude(
        &self,
        lost: &[usize],
        trust_code: bool,
        observer: &dyn Observer,
    ) -> Result<()> {
        if self.rivals.iter().any(|rival| rival.fits_better) {
            let better = self.rivals.iter().filter(|rival| rival.fits_better);
            return Err(self.wrong_family(
                better
                    .map(|rival| (family(&rival.codec), rival.blamed.clone()))
                    .collect(),
            ));
        }
        if let Some(&(survivor, shard)) = self
            .twins
            .iter()
            .flatten()
            .find(|(survivor, _)| self.blamed.contains(survivor))
        {
            return Err(wrong_order(survivor.min(shard), survivor.max(shard)));
        }
        let (k, trusted) = (
            self.codec.data_shards(),
            self.fewest_trusted.as_deref().unwrap_or_default(),
        );
        if !self.is_checked() {
            observer.warn(format!("with only {k} shards nothing can be checked: a wrong --code, a wrong order or a corrupt shard would go unseen"));
            return Ok(());
        }
        if self.has_blamed_most_parity && !trust_code {
            bail!(
                "either the parity shards {} are corrupt, or this is not a {} stripe. If --code is right, pass --trust-code",
                listed(self.blamed.iter().copied().filter(|&shard| shard >= k)),
                self.codec.code()
            );
        }
        for rival in self
            .rivals
            .iter()
            .filter(|rival| rival.rebuilds_otherwise && !trust_code)
        {
            let (ours, theirs) = (family(&self.codec), family(&rival.codec));
            let (our_proviso, their_proviso) = (proviso(&self.blamed), proviso(&rival.blamed));
            let doubt = format!(
                "the survivors fit both {ours}{our_proviso} and {theirs}{their_proviso}, which rebuild different bytes"
            );
            // A repair that worked must not stop working because a later release knows more families.
            if release_of(theirs) <= release_of(ours) {
                bail!("{doubt}. If {ours} is right, pass --trust-code");
            }
            observer.warn(format!(
                "{doubt}. If these are {theirs} shards, the result is wrong"
            ));
        }
        if let Some((a, b)) = self.unseen_swap(
            &Vec::from_iter(
                lost.iter()
                    .copied()
                    .filter(|shard| !trusted.contains(shard)),
            ),
            trusted,
        )? {
            observer.warn(format!("one spare shard cannot check the whole order: were shards {a} and {b} swapped, the result would be wrong"));
        }
        Ok(())
    }

    /// Two shards that the only parity check treats alike, and that a lost shard does not.
    fn unseen_swap(&self, lost: &[usize], trusted: &[usize]) -> Result<Option<(usize, usize)>> {
        let k = self.codec.data_shards();
        let Some((&spare, sources)) = trusted
            .split_last()
            .filter(|(_, sources)| sources.len() == k)
        else {
            return Ok(None);
        };
        // Decoding unit vectors gives the coefficients.
        let units: Vec<Vec<u8>> = (0..k)
            .map(|one| (0..=k).map(|place| u8::from(place == one)).collect())
            .collect();
        let mut rows = vec![vec![0; k + 1]; 1 + lost.len()];
        self.codec
            .decoder(&[&[spare], lost].concat(), sources)?
            .decode(&units, &mut rows)?;
        rows[0][k] = 1;
        let is_unseen = |&(a, b): &(usize, usize)| {
            rows[0][a] == rows[0][b] && rows.iter().any(|row| row[a] != row[b])
        };
        Ok((0..=k)
            .flat_map(|b| (0..b).map(move |a| (a, b)))
            .find(is_unseen)
            .map(|(a, b)| (trusted[a], trusted[b])))
    }
}

fn wrong_order(a: usize, b: usize) -> anyhow::Error {
    anyhow!(
        "the shards are in the wrong order: they fit with the paths of shards {a} and {b} swapped"
    )
}

fn proviso(blamed: &BTreeSet<usize>) -> String {
    match blamed.len() {
        0 => String::new(),
        1 => format!(" (if shard {} is corrupt)", listed(blamed.iter().copied())),
        _ => format!(
            " (if shards {} are corrupt)",
            listed(blamed.iter().copied())
        ),
    }
}

/// The first release had six families. Each later one counts as a release of its own.
fn release_of(family: Family) -> usize {
    Family::ALL
        .iter()
        .position(|&other| other == family)
        .unwrap_or(0)
        .saturating_sub(5)
}
