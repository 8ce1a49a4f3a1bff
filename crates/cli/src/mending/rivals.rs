//! The other families that raw shards may be of.
//!
//! Families share rows of their matrices. So the wrong one can fit the survivors, outright or with a
//! few of them called corrupt, and yet rebuild other bytes. A family is a *rival* for as long as it
//! has never needed more corrupt shards than the user's to explain a range.

use std::collections::BTreeSet;
use std::mem;

use anyhow::{Result, bail};
use tracemend::{Codec, Family};
use tracemend_remote::internal::listed;

use super::fingerprints::{Explanation, Fingerprints, are_consistent, corrupt_under, without};
use crate::observer::Observer;

/// So many of [`Family::ALL`] were in the first release.
const FIRST_RELEASE_FAMILIES: usize = 6;

pub struct Rivals {
    /// The code that the user named.
    ours: Codec,
    remaining: Vec<Rival>,
}

struct Rival {
    codec: Codec,
    /// The shards that it must call corrupt.
    blamed: BTreeSet<usize>,
    /// Whether it has needed fewer corrupt shards than ours somewhere.
    fits_better: bool,
    rebuilds_otherwise: bool,
}

/// A family that fits, if these shards are corrupt.
struct Fit {
    family: Family,
    blamed: BTreeSet<usize>,
}

impl Rivals {
    pub fn of(ours: &Codec) -> Self {
        let mut remaining = Vec::new();
        for &family in Family::ALL {
            // Not every family has every shape.
            let Ok(codec) = Codec::new(family, ours.data_shards(), ours.parity_shards()) else {
                continue;
            };
            if codec.code() != ours.code() {
                remaining.push(Rival::new(codec));
            }
        }
        Self {
            ours: ours.clone(),
            remaining,
        }
    }

    /// Keeps those that explain one more range as well as `ours` does.
    pub fn weigh(
        &mut self,
        fingerprints: &Fingerprints,
        lost: &[usize],
        ours: &Explanation,
    ) -> Result<()> {
        for mut rival in mem::take(&mut self.remaining) {
            let Some(corrupt) = rival.corrupt_if_no_worse(fingerprints, &ours.corrupt)? else {
                continue;
            };
            let theirs = Explanation::new(&rival.codec, fingerprints, lost, corrupt)?;
            rival.blamed.extend(&theirs.corrupt);
            rival.fits_better |= theirs.corrupt.len() < ours.corrupt.len();
            rival.rebuilds_otherwise |= theirs.predicted != ours.predicted;
            self.remaining.push(rival);
        }
        Ok(())
    }

    /// Fails if a rival explains fingerprints that our code cannot.
    pub fn rule_out_fitting(&self, fingerprints: &Fingerprints) -> Result<()> {
        let mut fits = Vec::new();
        for rival in &self.remaining {
            if let Some(corrupt) = corrupt_under(&rival.codec, fingerprints)? {
                let mut fit = rival.fit();
                fit.blamed.extend(corrupt);
                fits.push(fit);
            }
        }
        self.fail_with_best_of(&fits)
    }

    /// Fails if a rival has explained the shards better than our code.
    pub fn rule_out_better(&self) -> Result<()> {
        let better = self.remaining.iter().filter(|rival| rival.fits_better);
        let fits = Vec::from_iter(better.map(Rival::fit));
        self.fail_with_best_of(&fits)
    }

    /// Fails unless there are no `fits`, and names those that call the fewest shards corrupt.
    fn fail_with_best_of(&self, fits: &[Fit]) -> Result<()> {
        let Some(fewest) = fits.iter().map(|fit| fit.blamed.len()).min() else {
            return Ok(());
        };
        let mut flags = Vec::new();
        for fit in fits.iter().filter(|fit| fit.blamed.len() == fewest) {
            flags.push(format!("--code {}{}", fit.family, proviso(&fit.blamed)));
        }
        bail!(
            "the shards are not a {} stripe, but they fit {}",
            self.ours.code(),
            flags.join(" and ")
        )
    }

    /// Whether a rival would rebuild other bytes than our code.
    pub fn any_rebuilds_otherwise(&self) -> bool {
        self.remaining.iter().any(|rival| rival.rebuilds_otherwise)
    }

    /// Fails if a rival would rebuild other bytes. `blamed` are the shards that our code calls corrupt.
    ///
    /// A repair that worked must not stop working because a later release knows more families. So a
    /// rival that is newer than our family gets only a warning.
    pub fn refuse_to_guess(&self, blamed: &BTreeSet<usize>, observer: &dyn Observer) -> Result<()> {
        let ours = family_of(&self.ours);
        for rival in &self.remaining {
            if !rival.rebuilds_otherwise {
                continue;
            }
            let theirs = family_of(&rival.codec);
            let doubt = format!(
                "the survivors fit both {ours}{} and {theirs}{}, which rebuild different bytes",
                proviso(blamed),
                proviso(&rival.blamed)
            );
            if release_of(theirs) <= release_of(ours) {
                bail!("{doubt}. If {ours} is right, pass --trust-code");
            }
            observer.warn(format!(
                "{doubt}. If these are {theirs} shards, the result is wrong"
            ));
        }
        Ok(())
    }
}

impl Rival {
    fn new(codec: Codec) -> Self {
        Self {
            codec,
            blamed: BTreeSet::new(),
            fits_better: false,
            rebuilds_otherwise: false,
        }
    }

    fn fit(&self) -> Fit {
        Fit {
            family: family_of(&self.codec),
            blamed: self.blamed.clone(),
        }
    }

    /// The shards that it must call corrupt, unless they are more than `ours`.
    ///
    /// A repair remembers who was corrupt in earlier segments, and so can name shards that these
    /// fingerprints alone do not. The rival gets the same help: it may leave out the same shards.
    fn corrupt_if_no_worse(
        &self,
        fingerprints: &Fingerprints,
        ours: &[usize],
    ) -> Result<Option<Vec<usize>>> {
        if let Some(theirs) = corrupt_under(&self.codec, fingerprints)?
            && theirs.len() <= ours.len()
        {
            return Ok(Some(theirs));
        }
        if !ours.is_empty() && are_consistent(&self.codec, &without(fingerprints, ours))? {
            return Ok(Some(ours.to_vec()));
        }
        Ok(None)
    }
}

fn family_of(codec: &Codec) -> Family {
    codec.code().family().unwrap_or_default()
}

/// The first release is 0. Each later family counts as a release of its own.
fn release_of(family: Family) -> usize {
    let place = Family::ALL.iter().position(|&other| other == family);
    place
        .unwrap_or(0)
        .saturating_sub(FIRST_RELEASE_FAMILIES - 1)
}

/// What follows the name of a family that fits only without these shards.
fn proviso(blamed: &BTreeSet<usize>) -> String {
    let shards = listed(blamed.iter().copied());
    match blamed.len() {
        0 => String::new(),
        1 => format!(" (if shard {shards} is corrupt)"),
        _ => format!(" (if shards {shards} are corrupt)"),
    }
}

#[cfg(test)]
mod tests {
    use tracemend::Fingerprint;

    use super::*;

    /// Through the command, it takes shards so long that one segment ends before another begins.
    #[test]
    fn errors_that_only_a_repair_can_locate_do_not_hide_a_rival() -> Result<()> {
        let written = Codec::new(Family::IsalVandInv, 4, 4)?;
        let given = Codec::new(Family::Zfec, 4, 4)?;
        let stripe = written.encode_bytes(b"Without shard 0, the two families look alike.")?;
        let lost = [0];
        for low in 1..8 {
            for high in low + 1..8 {
                // Three spares cannot name two shards whose errors are at one offset.
                let corrupt = vec![low, high];
                let mut fingerprints = vec![None; 8];
                for shard in 1..8 {
                    let mut bytes = stripe[shard].to_vec();
                    if corrupt.contains(&shard) {
                        bytes[0] ^= 0x20;
                    }
                    fingerprints[shard] = Some(Fingerprint::of(0x5EED, &bytes)?);
                }

                let ours = Explanation::new(&given, &fingerprints, &lost, corrupt)?;
                let mut rivals = Rivals::of(&given);
                rivals.weigh(&fingerprints, &lost, &ours)?;
                assert!(rivals.any_rebuilds_otherwise(), "{low} and {high}");
            }
        }
        Ok(())
    }
}
