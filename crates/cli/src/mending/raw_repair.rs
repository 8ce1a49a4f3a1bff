//! Rebuilds another system's shards that are missing from this machine.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use tracemend::{Codec, Error, checked};
use tracemend_remote::Rebuilder;

use super::judge::Judge;
use super::outcome::{Mended, Traffic};
use super::raw_stripe::{Extent, RawStripe};
use crate::findings::{Finding, Health, State};
use crate::observer::Observer;
use crate::output::{self, Access, Output};

pub fn repair(
    codec: &Codec,
    stripe: &RawStripe<'_>,
    options: &checked::Options,
    trust_code: bool,
    observer: &dyn Observer,
) -> Result<Mended> {
    let path_of = |shard: usize| stripe.sources[shard].location.path.as_path();
    let lost: Vec<usize> = (0..codec.total_shards())
        .filter(|&shard| stripe.sources[shard].is_vacant())
        .collect();
    if lost.is_empty() {
        let health = stripe.health(observer)?;
        for finding in &health.findings {
            if !finding.is_fine() {
                observer.warn(finding.to_string());
            }
        }
        if health
            .findings
            .iter()
            .any(|finding| matches!(finding.state, State::Damaged | State::Truncated))
        {
            observer.warn(
                "raw shards are never overwritten: move a bad one away to have it rebuilt".into(),
            );
        }
        return Ok(Mended::nothing(health));
    }

    let local = stripe
        .sources
        .iter()
        .filter(|source| source.is_up() && source.location.is_local());
    let local: Vec<&Path> = local.map(|source| source.location.path.as_path()).collect();
    let open = |&shard: &usize| {
        Output::file(
            path_of(shard),
            false,
            &Access::among(path_of(shard), local.clone()),
        )
    };
    let mut outputs: Vec<Result<Output>> = lost.iter().map(open).collect();
    let (mut judge, mut traffic, mut unreadable) =
        (Judge::new(codec), Traffic::default(), BTreeSet::new());
    let mut bypassed = BTreeSet::new();
    let mut write = || {
        stripe.require_k(observer)?;
        let progress = observer.progress("repairing", Some(stripe.len()));
        for Extent { range, members } in stripe.extents() {
            let (wanted, mut outputs): (Vec<usize>, Vec<_>) = lost
                .iter()
                .zip(&mut outputs)
                .filter(|&(&shard, _)| !stripe.has_ended(shard, range.start))
                .unzip();
            if wanted.is_empty() {
                continue;
            }
            let options = options.clone().allow_unchecked(true);
            let mut rebuilder =
                Rebuilder::new(codec, &members, options)?.with_progress(progress.clone());
            rebuilder.rebuild(&wanted, range)?;
            let stored = store_segments(&mut rebuilder, &wanted, &mut outputs, &mut judge);
            traffic.add(&rebuilder, observer);
            unreadable.extend(&rebuilder.report().unreadable_shards);
            bypassed.extend(rebuilder.bypassed_shards());
            stored?;
        }
        drop(progress);
        judge.conclude(&lost, trust_code, observer)
    };
    let written = write();

    // After a failure, the shards that were blamed may be innocent.
    let is_checked = written.is_ok() && stripe.is_checked(&judge);
    let state = if is_checked {
        State::Sound
    } else {
        State::Unchecked
    };
    let mut findings = stripe.findings(
        if written.is_ok() {
            judge.blamed()
        } else {
            const { &BTreeSet::new() }
        },
        &unreadable,
        state,
    );
    for shard in bypassed {
        if findings[shard].state == State::Sound {
            findings[shard].state = State::Unchecked;
        }
    }
    for (finding, source) in findings.iter().zip(&stripe.sources) {
        if !finding.is_fine() && !source.is_vacant() {
            observer.warn(format!("{finding}; it was left out"));
        }
    }
    if let Err(error) = written {
        let health = Health {
            findings,
            is_whole: false,
            is_recoverable: stripe.may_be_recoverable(),
        };
        return Ok(Mended {
            failure: Some(error),
            ..Mended::nothing(health)
        });
    }

    let (mut rebuilt, mut failure) = (Vec::new(), None);
    for (&shard, output) in lost.iter().zip(outputs) {
        match output.and_then(|output| output::commit([output])) {
            Ok(()) => {
                findings[shard].state = state;
                rebuilt.push((shard, path_of(shard).into()));
            }
            Err(error) if failure.is_none() => failure = Some(error),
            Err(error) => observer.warn(format!("{error:#}")),
        }
    }
    let health = Health {
        is_whole: findings.iter().all(Finding::is_fine),
        is_recoverable: Some(true),
        findings,
    };
    Ok(Mended {
        rebuilt,
        improved: Vec::new(),
        traffic,
        is_checked,
        health,
        failure,
    })
}

/// Writes the `wanted` shards to their outputs. An output that fails is replaced by its error, and
/// the others go on.
fn store_segments(
    rebuilder: &mut Rebuilder<'_>,
    wanted: &[usize],
    outputs: &mut [&mut Result<Output>],
    judge: &mut Judge,
) -> Result<()> {
    for segment in rebuilder {
        if segment.shards() == Err(Error::InconsistentShards) {
            judge.rule_out_mistakes(segment.fingerprints())?;
        }
        judge.weigh_segment(wanted, &segment)?;
        for (slot, bytes) in outputs.iter_mut().zip(segment.shards()?) {
            let Ok(output) = slot else {
                continue;
            };
            if let Err(error) = output.write([&bytes[..]]) {
                **slot = Err(error);
            }
        }
    }
    Ok(())
}
