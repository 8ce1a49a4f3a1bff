//! Two paths that were given in each other's place.
//!
//! Such a swap has one of three effects. The shards do not fit, and fit again once it is undone:
//! [`fitting_swap`]. Or a survivor stands in a lost shard's place, and passes for corrupt: [`Twins`].
//! Or the only spare does not notice: [`unseen_swap`].

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use tracemend::{Codec, Fingerprint};

use super::fingerprints::{Fingerprints, are_consistent, present, spare_count};

/// Trying every swap takes n² checks.
const MAX_SHARDS_FOR_SWAPS: usize = 40;

#[derive(Clone, Copy)]
pub struct Swap {
    pub low: usize,
    pub high: usize,
}

impl Swap {
    fn of(a: usize, b: usize) -> Self {
        Self {
            low: a.min(b),
            high: a.max(b),
        }
    }

    /// Every swap among so many places.
    fn all(count: usize) -> impl Iterator<Item = Self> {
        (0..count).flat_map(|high| (0..high).map(move |low| Self { low, high }))
    }

    pub fn to_error(self) -> anyhow::Error {
        let Self { low, high } = self;
        anyhow!(
            "the shards are in the wrong order: they fit with the paths of shards {low} and {high} swapped"
        )
    }
}

/// The swap that makes the fingerprints agree, if one can be told.
pub fn fitting_swap(codec: &Codec, fingerprints: &Fingerprints) -> Result<Option<Swap>> {
    // With one spare shard, several swaps may fit.
    if fingerprints.len() > MAX_SHARDS_FOR_SWAPS || spare_count(codec, fingerprints) < 2 {
        return Ok(None);
    }
    for swap in Swap::all(fingerprints.len()) {
        let mut swapped = fingerprints.to_vec();
        swapped.swap(swap.low, swap.high);
        if are_consistent(codec, &swapped)? {
            return Ok(Some(swap));
        }
    }
    Ok(None)
}

/// The survivors that have had the very bytes of a lost shard throughout.
#[derive(Default)]
pub struct Twins {
    /// `None` before the first range.
    pairs: Option<Vec<TwinPair>>,
}

struct TwinPair {
    survivor: usize,
    lost: usize,
}

impl Twins {
    /// Drops the pairs that differ in one more range. `predicted` has an entry for each of `lost`.
    pub fn weigh(
        &mut self,
        fingerprints: &Fingerprints,
        lost: &[usize],
        predicted: &[Fingerprint],
    ) {
        let may_be_alike = |pair: &TwinPair| {
            let place = lost.iter().position(|&shard| shard == pair.lost);
            match (&fingerprints[pair.survivor], place) {
                (Some(found), Some(place)) => *found == predicted[place],
                _ => true,
            }
        };
        let pairs = self
            .pairs
            .get_or_insert_with(|| all_pairs(fingerprints, lost));
        pairs.retain(may_be_alike);
    }

    /// A `blamed` survivor that is the twin of a lost shard is not corrupt. It is that shard.
    pub fn swap_among(&self, blamed: &BTreeSet<usize>) -> Option<Swap> {
        let pairs = self.pairs.as_ref()?;
        let pair = pairs.iter().find(|pair| blamed.contains(&pair.survivor))?;
        Some(Swap::of(pair.survivor, pair.lost))
    }
}

fn all_pairs(fingerprints: &Fingerprints, lost: &[usize]) -> Vec<TwinPair> {
    let mut pairs = Vec::new();
    for survivor in present(fingerprints) {
        for &lost in lost {
            pairs.push(TwinPair { survivor, lost });
        }
    }
    pairs
}

/// Two `trusted` shards whose swap would go unnoticed, and would spoil a lost one.
///
/// With just one spare there is one check: that a weighted sum of the trusted shards is zero. It
/// cannot tell apart two shards of the same weight. That matters if a lost shard weighs them
/// differently.
pub fn unseen_swap(codec: &Codec, lost: &[usize], trusted: &[usize]) -> Result<Option<Swap>> {
    let k = codec.data_shards();
    if trusted.len() != k + 1 {
        return Ok(None);
    }
    let sources = &trusted[..k];
    let mut wanted = vec![trusted[k]];
    wanted.extend(lost.iter().filter(|shard| !trusted.contains(shard)));

    // Decoding unit vectors gives the weight of each trusted shard in each wanted one.
    let mut units = vec![vec![0; k + 1]; k];
    for (place, unit) in units.iter_mut().enumerate() {
        unit[place] = 1;
    }
    let mut weights = vec![vec![0; k + 1]; wanted.len()];
    let decoder = codec.decoder(&wanted, sources)?;
    decoder.decode(&units, &mut weights)?;

    // The check is the sum that gives the spare, plus the spare itself.
    let mut check = weights.remove(0);
    check[k] = 1;
    for Swap { low, high } in Swap::all(k + 1) {
        let is_unseen = check[low] == check[high];
        if is_unseen && weights.iter().any(|row| row[low] != row[high]) {
            return Ok(Some(Swap::of(trusted[low], trusted[high])));
        }
    }
    Ok(None)
}
