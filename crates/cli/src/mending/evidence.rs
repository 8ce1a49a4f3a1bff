//! What reading a raw stripe has shown, and what may be said of each shard because of it.
//!
//! `verify` and `repair` both get their findings here, so they share one rule: a survivor is sound
//! only if all of it was read, and agreed with more than `k` shards.

use std::collections::BTreeSet;

use anyhow::Result;

use super::fingerprints::{Fingerprints, absent};
use super::judge::{Assurance, Judge};
use super::raw_stripe::{Extent, RawStripe};
use crate::findings::{Finding, State};
use crate::observer::Observer;

pub struct Evidence<'a> {
    stripe: &'a RawStripe<'a>,
    pub judge: Judge,
    /// The shards that had a read error somewhere.
    pub unreadable: BTreeSet<usize>,
    /// The shards that gave no fingerprint somewhere, for whatever reason.
    unheard: BTreeSet<usize>,
}

impl<'a> Evidence<'a> {
    pub fn new(stripe: &'a RawStripe<'a>) -> Self {
        Self {
            stripe,
            judge: Judge::new(stripe.codec),
            unreadable: BTreeSet::new(),
            unheard: BTreeSet::new(),
        }
    }

    pub fn unheard(&self) -> Vec<usize> {
        Vec::from_iter(self.unheard.iter().copied())
    }

    /// Notes who has no fingerprint of a range that was read.
    pub fn note_absent(&mut self, fingerprints: &Fingerprints) {
        self.unheard.extend(absent(fingerprints));
    }

    /// Notes that nobody's bytes in this extent were read.
    pub fn note_skipped(&mut self, extent: &Extent<'_>) {
        for member in &extent.members {
            if !self.stripe.has_ended(member.shard, extent.range.start) {
                self.unheard.insert(member.shard);
            }
        }
    }

    /// As [`Judge::conclude`], but nothing is checked unless its length is.
    pub fn conclude(
        &self,
        lost: &[usize],
        trust_code: bool,
        observer: &dyn Observer,
    ) -> Result<Assurance> {
        let assurance = self.judge.conclude(lost, trust_code, observer)?;
        if !self.stripe.is_len_checked() {
            return Ok(Assurance::Unchecked);
        }
        Ok(assurance)
    }

    /// What is known of every shard, once the judge has concluded.
    pub fn findings(&self, assurance: Assurance) -> Vec<Finding> {
        self.findings_with(self.judge.blamed(), assurance)
    }

    /// What is known of every shard, if the work has failed. That may be due to a mistake in the code
    /// or the order, so the shards that were blamed may be innocent.
    pub fn findings_after_failure(&self) -> Vec<Finding> {
        self.findings_with(&BTreeSet::new(), Assurance::Unchecked)
    }

    fn findings_with(&self, blamed: &BTreeSet<usize>, assurance: Assurance) -> Vec<Finding> {
        let shards = 0..self.stripe.sources.len();
        let findings = shards.map(|shard| self.finding(shard, blamed, assurance));
        findings.collect()
    }

    fn finding(&self, shard: usize, blamed: &BTreeSet<usize>, assurance: Assurance) -> Finding {
        if let Some(finding) = self.stripe.finding_without_reading(shard) {
            return finding;
        }
        let source = &self.stripe.sources[shard];
        let found = |state, detail: &str| Finding::new(Some(shard), source, state, detail);
        if blamed.contains(&shard) {
            found(State::Damaged, "it is corrupt, going by the other shards")
        } else if self.unreadable.contains(&shard) {
            found(State::Damaged, "some of it cannot be read")
        } else if assurance == Assurance::Unchecked || self.unheard.contains(&shard) {
            found(State::Unchecked, "")
        } else {
            found(State::Sound, "")
        }
    }
}
