//! Weighs the fingerprints of raw shards, whose code and order are only the user's word.
//!
//! A wrong family or a wrong order can pass for a corrupt shard, or for nothing at all. So those
//! explanations are followed too. One that is better than ours ends the work. While one is as good,
//! and gives the lost shards other bytes, the result is not checked.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow, bail};
use tracemend::checked::Segment;
use tracemend::{Codec, Error};
use tracemend_remote::internal::listed;

use super::fingerprints::{Explanation, Fingerprints, present, spare_count};
use super::rivals::Rivals;
use super::swaps::{Swap, Twins, fitting_swap, unseen_swap};
use crate::observer::Observer;

/// How far the shards vouch for one another.
#[derive(Clone, Copy, PartialEq)]
pub enum Assurance {
    /// Spares stand behind the survivors, and behind what is rebuilt from them.
    Checked,
    /// The survivors agree. But they would with another code or order too, which rebuilds other bytes.
    Contested,
    /// No spare stands behind some of it.
    Unchecked,
}

pub struct Judge {
    codec: Codec,
    rivals: Rivals,
    twins: Twins,
    /// The shards that are corrupt somewhere, if the code and the order are right.
    blamed: BTreeSet<usize>,
    /// Whether most of the spare shards were blamed somewhere, and only parity. A code of no known
    /// family that shares a row with ours looks just so.
    has_blamed_most_parity: bool,
    /// The shards that were trusted where they were fewest. `None` before the first range.
    fewest_trusted: Option<Vec<usize>>,
}

impl Judge {
    pub fn new(codec: &Codec) -> Self {
        Self {
            codec: codec.clone(),
            rivals: Rivals::of(codec),
            twins: Twins::default(),
            blamed: BTreeSet::new(),
            has_blamed_most_parity: false,
            fewest_trusted: None,
        }
    }

    pub fn blamed(&self) -> &BTreeSet<usize> {
        &self.blamed
    }

    /// Takes in a segment of the library's repair, and fails if that did.
    pub fn weigh_segment(&mut self, lost: &[usize], segment: &Segment) -> Result<()> {
        match segment.shards() {
            Ok(_) => self.weigh(lost, segment.fingerprints(), segment.corrupt_shards()),
            Err(error) => Err(self.explain_failure(segment, error)),
        }
    }

    fn explain_failure(&self, segment: &Segment, error: Error) -> anyhow::Error {
        match error {
            Error::TooFewShards { needed, .. } => {
                anyhow!("fewer than the {needed} shards that are needed are left")
            }
            Error::NoSpareShard => {
                anyhow!("a shard is corrupt in places, and too few others are left to check it")
            }
            Error::InconsistentShards => {
                let code = self.codec.code();
                let start = segment.range().start;
                let spare = spare_count(&self.codec, segment.fingerprints());
                let outcome = match segment.lost() {
                    [] => "",
                    _ => ", so nothing was rebuilt",
                };
                anyhow!(
                    "the shards are not a {code} stripe from byte {start} on, and {spare} spare cannot show which are corrupt{outcome}. Check --code, -k, -m and the order of the shards"
                )
            }
            error => error.into(),
        }
    }

    /// Takes in a range whose fingerprints fit our code, but for those of the `corrupt` shards.
    pub fn weigh(
        &mut self,
        lost: &[usize],
        fingerprints: &Fingerprints,
        corrupt: &[usize],
    ) -> Result<()> {
        self.blamed.extend(corrupt);

        let k = self.codec.data_shards();
        let are_all_parity = corrupt.iter().all(|&shard| shard >= k);
        let are_most_spares = 2 * corrupt.len() > spare_count(&self.codec, fingerprints);
        self.has_blamed_most_parity |= are_all_parity && are_most_spares;

        let ours = Explanation::new(&self.codec, fingerprints, lost, corrupt.to_vec())?;
        self.rivals.weigh(fingerprints, lost, &ours)?;
        self.twins.weigh(fingerprints, lost, &ours.predicted);

        let mut trusted = present(fingerprints);
        trusted.retain(|shard| !corrupt.contains(shard));
        let fewest = self.fewest_trusted.as_ref();
        if fewest.is_none_or(|fewest| trusted.len() < fewest.len()) {
            self.fewest_trusted = Some(trusted);
        }
        Ok(())
    }

    /// Fails if another family, or another order, explains fingerprints that do not fit.
    pub fn rule_out_mistakes(&self, fingerprints: &Fingerprints) -> Result<()> {
        self.rivals.rule_out_fitting(fingerprints)?;
        match fitting_swap(&self.codec, fingerprints)? {
            Some(swap) => Err(swap.to_error()),
            None => Ok(()),
        }
    }

    /// Tells how far what was rebuilt, or blamed, can be relied on, and fails if not at all. Call it
    /// after the last range.
    ///
    /// `trust_code` lets a contested result stand. It does not make that result checked.
    pub fn conclude(
        &self,
        lost: &[usize],
        trust_code: bool,
        observer: &dyn Observer,
    ) -> Result<Assurance> {
        self.rivals.rule_out_better()?;
        if let Some(swap) = self.twins.swap_among(&self.blamed) {
            return Err(swap.to_error());
        }

        // Nothing was read if there are no bytes to rebuild, and then none can be wrong.
        let Some(trusted) = &self.fewest_trusted else {
            return Ok(Assurance::Checked);
        };
        let k = self.codec.data_shards();
        if trusted.len() <= k {
            observer.warn(format!(
                "with only {k} shards nothing can be checked: a wrong --code, a wrong order or a corrupt shard would go unseen"
            ));
            return Ok(Assurance::Unchecked);
        }

        if !trust_code {
            self.refuse_to_guess_code(observer)?;
        }
        let swap = unseen_swap(&self.codec, lost, trusted)?;
        if let Some(Swap { low, high }) = swap {
            observer.warn(format!(
                "one spare shard cannot check the whole order: were shards {low} and {high} swapped, the result would be wrong"
            ));
        }

        let is_code_in_doubt = self.has_blamed_most_parity || self.rivals.any_rebuilds_otherwise();
        if is_code_in_doubt || swap.is_some() {
            return Ok(Assurance::Contested);
        }
        Ok(Assurance::Checked)
    }

    fn refuse_to_guess_code(&self, observer: &dyn Observer) -> Result<()> {
        if self.has_blamed_most_parity {
            let blamed_parity = self.blamed.range(self.codec.data_shards()..);
            bail!(
                "either the parity shards {} are corrupt, or this is not a {} stripe. If --code is right, pass --trust-code",
                listed(blamed_parity.copied()),
                self.codec.code()
            );
        }
        self.rivals.refuse_to_guess(&self.blamed, observer)
    }
}
