//! Rebuilds another system's shards that are missing from this machine.
//!
//! The last segment can still show that the code or the order is wrong. So the shards are written
//! as drafts, and get their names only once the judge has concluded. No file is ever replaced.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use tracemend::{Codec, Error, checked};
use tracemend_remote::Rebuilder;
use tracemend_remote::internal::shown;

use super::evidence::Evidence;
use super::judge::Assurance;
use super::outcome::{Mended, Traffic};
use super::raw_stripe::{Extent, RawStripe};
use crate::findings::{Finding, Health, State};
use crate::observer::Observer;
use crate::output::{self, Access, Output};
use crate::paths::folder_of;

/// With `trust_code`, the shards are rebuilt even if another code fits the survivors as well.
pub fn repair(
    codec: &Codec,
    stripe: &RawStripe<'_>,
    options: &checked::Options,
    trust_code: bool,
    observer: &dyn Observer,
) -> Result<Mended> {
    let lost = lost_shards(stripe);
    if lost.is_empty() {
        return only_check(stripe, observer);
    }
    let mut repair = Repair {
        codec,
        stripe,
        options: options.clone().allow_unchecked(true),
        observer,
        drafts: open_drafts(stripe, &lost),
        lost,
        evidence: Evidence::new(stripe),
        traffic: Traffic::default(),
    };
    Ok(match repair.write_drafts(trust_code) {
        Ok(assurance) => repair.commit(assurance),
        Err(error) => repair.abandon(error),
    })
}

/// The shards that [`repair`] would write with `trust_code`, and their paths. This writes nothing.
///
/// The survivors are checked by their fingerprints, as far as the repair would read them. So it fails
/// for too few shards, a wrong code or order, and damage that cannot be located. It also fails for a
/// folder that cannot be written to.
pub fn preview(stripe: &RawStripe<'_>, observer: &dyn Observer) -> Result<Vec<(usize, PathBuf)>> {
    let lost = lost_shards(stripe);
    if lost.is_empty() {
        return Ok(Vec::new());
    }
    let mut extents = stripe.extents();
    extents.retain(|extent| !wanted_in(extent, stripe, &lost).is_empty());
    stripe.require_agreement(&extents, observer)?;

    let mut targets = Vec::new();
    for shard in lost {
        let path = path_of(stripe, shard);
        require_writable_folder(path)?;
        targets.push((shard, path.to_owned()));
    }
    Ok(targets)
}

/// A link is written through, so its own folder tells nothing.
fn require_writable_folder(path: &Path) -> Result<()> {
    let needed = rustix::fs::Access::WRITE_OK | rustix::fs::Access::EXEC_OK;
    if !path.is_symlink()
        && let Err(error) = rustix::fs::access(folder_of(path), needed)
    {
        bail!("cannot create {}: {error}", shown(path));
    }
    Ok(())
}

/// The shards to rebuild: those whose path is on this machine, and has no file.
fn lost_shards(stripe: &RawStripe<'_>) -> Vec<usize> {
    let all = 0..stripe.sources.len();
    all.filter(|&shard| stripe.sources[shard].is_vacant())
        .collect()
}

/// Those of the `lost` shards that reach into an extent.
fn wanted_in(extent: &Extent<'_>, stripe: &RawStripe<'_>, lost: &[usize]) -> Vec<usize> {
    let mut wanted = lost.to_vec();
    wanted.retain(|&shard| !stripe.has_ended(shard, extent.range.start));
    wanted
}

fn path_of<'a>(stripe: &'a RawStripe<'_>, shard: usize) -> &'a Path {
    &stripe.sources[shard].location.path
}

/// With nothing to rebuild, a repair reports what `verify` would.
fn only_check(stripe: &RawStripe<'_>, observer: &dyn Observer) -> Result<Mended> {
    let health = stripe.health(observer)?;
    for finding in health.findings.iter().filter(|finding| !finding.is_fine()) {
        observer.warn(finding.to_string());
    }
    let is_bad = |finding: &Finding| matches!(finding.state, State::Damaged | State::Truncated);
    if health.findings.iter().any(is_bad) {
        observer.warn(
            "raw shards are never overwritten: move a bad one away to have it rebuilt".into(),
        );
    }
    Ok(nothing_written(health))
}

/// A stripe that could not be judged is not checked, even if no shard is left to be called so.
fn nothing_written(health: Health) -> Mended {
    let was_judged = health.is_recoverable == Some(true);
    let mut mended = Mended::nothing(health);
    mended.is_checked &= was_judged;
    mended
}

/// A lost shard on its way to disk.
struct Draft {
    shard: usize,
    /// An output that fails is replaced by its error, and the other drafts go on.
    output: Result<Output>,
}

impl Draft {
    fn append(&mut self, bytes: &[u8]) {
        let Ok(output) = &mut self.output else {
            return;
        };
        if let Err(error) = output.write([bytes]) {
            self.output = Err(error);
        }
    }

    fn commit(self) -> Result<()> {
        output::commit([self.output?])
    }
}

/// Each gets the rights that the survivors on this machine have.
fn open_drafts(stripe: &RawStripe<'_>, lost: &[usize]) -> Vec<Draft> {
    let mut local_survivors = Vec::new();
    for source in &stripe.sources {
        if source.is_up() && source.location.is_local() {
            local_survivors.push(source.location.path.as_path());
        }
    }
    let mut drafts = Vec::new();
    for &shard in lost {
        let path = path_of(stripe, shard);
        let access = Access::among(path, local_survivors.clone());
        let output = Output::file(path, false, &access);
        drafts.push(Draft { shard, output });
    }
    drafts
}

struct Repair<'a> {
    codec: &'a Codec,
    stripe: &'a RawStripe<'a>,
    options: checked::Options,
    observer: &'a dyn Observer,
    lost: Vec<usize>,
    /// One for each lost shard, in the same order.
    drafts: Vec<Draft>,
    evidence: Evidence<'a>,
    traffic: Traffic,
}

impl Repair<'_> {
    /// Tells how far the drafts can be relied on, and fails if they must not be kept.
    fn write_drafts(&mut self, trust_code: bool) -> Result<Assurance> {
        self.stripe.require_k(self.observer)?;

        let progress = self.observer.progress("repairing", Some(self.stripe.len()));
        for extent in self.stripe.extents() {
            let wanted = wanted_in(&extent, self.stripe, &self.lost);
            if wanted.is_empty() {
                self.evidence.note_skipped(&extent);
                continue;
            }
            let mut rebuilder = Rebuilder::new(self.codec, &extent.members, self.options.clone())?
                .with_progress(progress.clone());
            rebuilder.rebuild(&wanted, extent.range)?;
            let stored = self.store_segments(&mut rebuilder, &wanted);
            // The hosts and shards that failed are told of even if the repair did too.
            self.traffic.add(&rebuilder, self.observer);
            let report = rebuilder.report();
            self.evidence.unreadable.extend(&report.unreadable_shards);
            stored?;
        }
        drop(progress);

        self.evidence
            .conclude(&self.lost, trust_code, self.observer)
    }

    fn store_segments(&mut self, rebuilder: &mut Rebuilder<'_>, wanted: &[usize]) -> Result<()> {
        for segment in rebuilder {
            let fingerprints = segment.fingerprints();
            self.evidence.note_absent(fingerprints);
            if segment.shards() == Err(Error::InconsistentShards) {
                self.evidence.judge.rule_out_mistakes(fingerprints)?;
            }
            self.evidence.judge.weigh_segment(wanted, &segment)?;

            let is_wanted = |draft: &&mut Draft| wanted.contains(&draft.shard);
            let drafts = self.drafts.iter_mut().filter(is_wanted);
            for (draft, bytes) in drafts.zip(segment.shards()?) {
                draft.append(bytes);
            }
        }
        Ok(())
    }

    /// Gives the drafts their names. Each stands or falls by itself.
    fn commit(self, assurance: Assurance) -> Mended {
        let mut findings = self.evidence.findings(assurance);
        self.warn_of_left_out(&findings);

        let rebuilt_state = match assurance {
            Assurance::Checked => State::Sound,
            Assurance::Contested | Assurance::Unchecked => State::Unchecked,
        };
        let mut rebuilt = Vec::new();
        let mut failure = None;
        for draft in self.drafts {
            let shard = draft.shard;
            match draft.commit() {
                Ok(()) => {
                    findings[shard].state = rebuilt_state;
                    rebuilt.push((shard, path_of(self.stripe, shard).to_owned()));
                }
                Err(error) if failure.is_none() => failure = Some(error),
                Err(error) => self.observer.warn(format!("{error:#}")),
            }
        }

        let health = Health {
            is_whole: findings.iter().all(Finding::is_fine),
            is_recoverable: Some(true),
            findings,
        };
        Mended {
            rebuilt,
            traffic: self.traffic,
            is_checked: assurance == Assurance::Checked,
            health,
            failure,
        }
    }

    /// Drops the drafts.
    fn abandon(self, error: anyhow::Error) -> Mended {
        let findings = self.evidence.findings_after_failure();
        self.warn_of_left_out(&findings);
        Mended {
            failure: Some(error),
            ..nothing_written(self.stripe.health_in_doubt(findings))
        }
    }

    fn warn_of_left_out(&self, findings: &[Finding]) {
        for (finding, source) in findings.iter().zip(&self.stripe.sources) {
            if !finding.is_fine() && !source.is_vacant() {
                self.observer.warn(format!("{finding}; it was left out"));
            }
        }
    }
}
