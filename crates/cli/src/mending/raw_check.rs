//! Checks another system's shards by their fingerprints, and writes nothing.
//!
//! One fingerprint of each whole shard is little traffic, and mostly settles it. But spares can name
//! only a few corrupt shards in one range. So where the whole shards show too many, or have read
//! errors, the check is made again a segment at a time.

use anyhow::Result;
use tracemend::{Error, checked};
use tracemend_remote::{Rebuilder, scan_all};

use super::evidence::Evidence;
use super::fingerprints::{absent, corrupt_under};
use super::judge::Assurance;
use super::raw_stripe::{Extent, RawStripe};
use crate::findings::{Finding, Health};
use crate::observer::{Observer, Progress};

/// With so many more segments that disagree than agree, the stripe is not of this code at all.
const MAX_EXCESS_FAILURES: usize = 64;

impl RawStripe<'_> {
    /// Reads every shard in full. What keeps them from being checked is a warning.
    pub fn health(&self, observer: &dyn Observer) -> Result<Health> {
        let mut check = Check::new(self, observer);
        let conclusion = check.run(&self.extents());
        let evidence = check.evidence;
        Ok(match conclusion {
            Ok(Conclusion::Settled(assurance)) => {
                let findings = evidence.findings(assurance);
                Health {
                    is_whole: findings.iter().all(Finding::is_fine),
                    is_recoverable: Some(true),
                    findings,
                }
            }
            Ok(Conclusion::Unsettled(error)) => {
                observer.warn(error.to_string());
                self.health_in_doubt(evidence.findings(Assurance::Unchecked))
            }
            Err(error) => {
                observer.warn(error.to_string());
                self.health_in_doubt(evidence.findings_after_failure())
            }
        })
    }

    /// Fails unless the shards determine all that is missing from these extents.
    pub(super) fn require_agreement(
        &self,
        extents: &[Extent<'_>],
        observer: &dyn Observer,
    ) -> Result<()> {
        match Check::new(self, observer).run(extents)? {
            Conclusion::Settled(_) => Ok(()),
            Conclusion::Unsettled(error) => Err(error),
        }
    }

    /// For a stripe that could not be judged in full.
    pub(super) fn health_in_doubt(&self, findings: Vec<Finding>) -> Health {
        Health {
            findings,
            is_whole: false,
            is_recoverable: self.may_be_recoverable(),
        }
    }
}

struct Check<'a> {
    stripe: &'a RawStripe<'a>,
    observer: &'a dyn Observer,
    evidence: Evidence<'a>,
    /// What is wrong with the first segment that could not be judged.
    unsettled: Option<anyhow::Error>,
}

enum Conclusion {
    Settled(Assurance),
    /// Some segment could not be judged. The shards that the other segments blame are still corrupt.
    Unsettled(anyhow::Error),
}

/// What came of one fingerprint for each shard's whole extent.
#[derive(PartialEq)]
enum Overview {
    Sufficed,
    NeedsSegments,
}

impl<'a> Check<'a> {
    fn new(stripe: &'a RawStripe<'a>, observer: &'a dyn Observer) -> Self {
        Self {
            stripe,
            observer,
            evidence: Evidence::new(stripe),
            unsettled: None,
        }
    }

    fn run(&mut self, extents: &[Extent<'_>]) -> Result<Conclusion> {
        self.stripe.require_k(self.observer)?;

        let len = extents.last().map_or(0, |extent| extent.range.end);
        let total_bytes = len.saturating_mul(self.stripe.sources.len() as u64);
        let progress = self.observer.progress("checking", Some(total_bytes));
        for extent in extents {
            if self.check_whole(extent, &progress)? == Overview::NeedsSegments {
                self.check_by_segment(extent)?;
            }
        }

        // Nothing is rebuilt, so a rival that fits just as well does no harm.
        let trust_code = true;
        let lost = self.evidence.unheard();
        let assurance = self.evidence.conclude(&lost, trust_code, self.observer)?;
        Ok(match self.unsettled.take() {
            Some(error) => Conclusion::Unsettled(error),
            None => Conclusion::Settled(assurance),
        })
    }

    fn check_whole(&mut self, extent: &Extent<'_>, progress: &Progress) -> Result<Overview> {
        let evidence = &mut self.evidence;
        let scans = scan_all(&extent.members, &extent.range, progress)?;
        let mut fingerprints = vec![None; self.stripe.sources.len()];
        for (member, scan) in extent.members.iter().zip(scans) {
            if let Ok(findings) = scan {
                fingerprints[member.shard] = findings.fingerprint;
            } else if member.source.is_up() {
                evidence.unreadable.insert(member.shard);
            }
        }

        // A shard with a read error is still a witness in its other segments.
        let lost = absent(&fingerprints);
        if lost.iter().any(|shard| evidence.unreadable.contains(shard)) {
            return Ok(Overview::NeedsSegments);
        }
        evidence.note_absent(&fingerprints);
        let Some(corrupt) = corrupt_under(self.stripe.codec, &fingerprints)? else {
            evidence.judge.rule_out_mistakes(&fingerprints)?;
            return Ok(Overview::NeedsSegments);
        };
        evidence.judge.weigh(&lost, &fingerprints, &corrupt)?;
        Ok(Overview::Sufficed)
    }

    /// Goes on past a segment that cannot be judged, since later ones may name more corrupt shards.
    fn check_by_segment(&mut self, extent: &Extent<'_>) -> Result<()> {
        let len = extent.range.end - extent.range.start;
        let progress = self.observer.progress("locating damage", Some(len));
        let options = checked::Options::new().allow_unchecked(true);
        let mut checker =
            Rebuilder::new(self.stripe.codec, &extent.members, options)?.with_progress(progress);
        checker.rebuild(&[], extent.range.clone())?;

        let evidence = &mut self.evidence;
        let mut agreed_count = 0;
        let mut failed_count = 0;
        for segment in &mut checker {
            let fingerprints = segment.fingerprints();
            evidence.note_absent(fingerprints);
            let lost = absent(fingerprints);
            let Err(error) = evidence.judge.weigh_segment(&lost, &segment) else {
                agreed_count += 1;
                continue;
            };
            // The search for a mistake is dear, and the first failure would show one.
            if failed_count == 0 && segment.shards() == Err(Error::InconsistentShards) {
                evidence.judge.rule_out_mistakes(fingerprints)?;
            }
            self.unsettled.get_or_insert(error);
            failed_count += 1;
            if failed_count > agreed_count + MAX_EXCESS_FAILURES {
                break;
            }
        }
        let report = checker.report();
        evidence.unreadable.extend(&report.unreadable_shards);
        Ok(())
    }
}
