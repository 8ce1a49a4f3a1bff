//! Checks another system's shards by their fingerprints.

use std::collections::BTreeSet;

use anyhow::Result;
use tracemend::{Error, checked};
use tracemend_remote::{Rebuilder, scan_all};

use super::judge::Judge;
use super::raw_stripe::{Extent, RawStripe};
use crate::findings::{Finding, Health, State};
use crate::observer::{Observer, Progress};

/// With so many more segments that disagree than agree, the stripe is not of this code at all.
const MAX_EXCESS_FAILURES: usize = 64;

impl RawStripe<'_> {
    /// Checks the stripe from one fingerprint of each shard, and by segment where those do not settle it.
    pub fn health(&self, observer: &dyn Observer) -> Result<Health> {
        let mut check = Check {
            judge: Judge::new(self.codec),
            lacking: BTreeSet::new(),
            unreadable: BTreeSet::new(),
            unsettled: None,
        };
        let verdict = self.require_k(observer).and_then(|()| {
            let progress = observer.progress(
                "checking",
                Some(self.len().saturating_mul(self.sources.len() as u64)),
            );
            for extent in self.extents() {
                if !self.check_whole(&extent, &mut check, &progress)? {
                    self.check_by_segment(&extent, &mut check, observer)?;
                }
            }
            check.judge.conclude(
                &Vec::from_iter(check.lacking.iter().copied()),
                true,
                observer,
            )
        });
        // After a mistake in the code or the order, the shards that were blamed may be innocent.
        let blamed = if verdict.is_ok() {
            check.judge.blamed()
        } else {
            const { &BTreeSet::new() }
        };
        let failure = verdict.err().or(check.unsettled);
        if let Some(error) = &failure {
            observer.warn(error.to_string());
        }
        let state = if failure.is_none() && self.is_checked(&check.judge) {
            State::Sound
        } else {
            State::Unchecked
        };
        let findings = self.findings(blamed, &check.unreadable, state);
        Ok(Health {
            is_whole: failure.is_none() && findings.iter().all(Finding::is_fine),
            is_recoverable: if failure.is_none() {
                Some(true)
            } else {
                self.may_be_recoverable()
            },
            findings,
        })
    }

    /// Whether that settled it.
    fn check_whole(
        &self,
        Extent { range, members }: &Extent<'_>,
        check: &mut Check,
        progress: &Progress,
    ) -> Result<bool> {
        let mut fingerprints = vec![None; self.sources.len()];
        for (member, scan) in members.iter().zip(scan_all(members, range, progress)?) {
            match scan {
                Ok(findings) => fingerprints[member.shard] = findings.fingerprint,
                Err(_) if member.source.is_up() => _ = check.unreadable.insert(member.shard),
                Err(_) => {}
            }
        }
        let absent =
            Vec::from_iter((0..fingerprints.len()).filter(|&shard| fingerprints[shard].is_none()));
        if absent.iter().any(|shard| check.unreadable.contains(shard)) {
            return Ok(false);
        }
        check.lacking.extend(&absent);
        check.judge.weigh_whole(&absent, &fingerprints)
    }

    fn check_by_segment(
        &self,
        Extent { range, members }: &Extent<'_>,
        check: &mut Check,
        observer: &dyn Observer,
    ) -> Result<()> {
        let progress = observer.progress("locating damage", Some(range.end - range.start));
        let mut checker = Rebuilder::new(
            self.codec,
            members,
            checked::Options::new().allow_unchecked(true),
        )?
        .with_progress(progress);
        checker.rebuild(&[], range.clone())?;
        let (mut agreed, mut failed) = (0, 0);
        for segment in checker.by_ref() {
            let absent = Vec::from_iter(
                (0..self.sources.len()).filter(|&shard| segment.fingerprints()[shard].is_none()),
            );
            check.lacking.extend(&absent);
            let Err(error) = check.judge.weigh_segment(&absent, &segment) else {
                agreed += 1;
                continue;
            };
            if failed == 0 && segment.shards() == Err(Error::InconsistentShards) {
                check.judge.rule_out_mistakes(segment.fingerprints())?;
            }
            check.unsettled.get_or_insert(error);
            failed += 1;
            if failed > agreed + MAX_EXCESS_FAILURES {
                break;
            }
        }
        check.unreadable.extend(&checker.report().unreadable_shards);
        Ok(())
    }
}

struct Check {
    judge: Judge,
    /// The shards that gave no fingerprint somewhere.
    lacking: BTreeSet<usize>,
    unreadable: BTreeSet<usize>,
    /// What is wrong with the first segment that could not be judged.
    unsettled: Option<anyhow::Error>,
}
