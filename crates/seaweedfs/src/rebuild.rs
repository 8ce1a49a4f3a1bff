//! Rebuilds the missing shards of one volume after another, the most endangered first.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tracemend::{Error, checked};
use tracemend_remote::internal::{listed, shown};
use tracemend_remote::{Progress, Rebuilder};

use crate::address::Address;
use crate::cluster::Cluster;
use crate::lock::AdminLock;
use crate::outcome::{Observer, Outcome};
use crate::survivors::{self, Survivor};
use crate::target::{Draft, Target};
use crate::volume::{Stripe, Volume};
use crate::{estimate, index};

/// Small volumes get a search too: this takes less time than their calls and syncs do.
const MIN_MOVES: u64 = 5000;
const LEN_OF_MIN_MOVES: u64 = 8 << 20;

pub struct Options {
    pub server: Address,
    pub dry_run: bool,
    pub allow_crowding: bool,
    pub allow_unchecked: bool,
    pub lock_wait: Duration,
}

struct Work<'a> {
    cluster: &'a Cluster,
    options: &'a Options,
    target: Target,
    /// `None` in a dry run.
    lock: Option<AdminLock>,
    observer: &'a dyn Observer,
}

pub fn run(cluster: &Cluster, options: &Options, observer: &dyn Observer) -> Result<()> {
    let lock = (!options.dry_run)
        .then(|| AdminLock::take(cluster.masters.clone(), options.lock_wait, observer))
        .transpose()?;
    let listing = cluster.list(observer)?;
    let work = Work {
        cluster,
        options,
        target: Target::find(&options.server, &listing.servers)?,
        lock,
        observer,
    };
    cluster.settle_on(&options.server.host);
    if work.lock.is_some() {
        work.target.prepare()?;
    }

    let mut damaged = Vec::new();
    for (name, holdings) in &listing.volumes {
        let mut outcome = Outcome::new(name);
        match Volume::new(name, holdings, &mut outcome) {
            Ok(volume) if !outcome.missing.is_empty() => damaged.push((volume, outcome)),
            result => observer.done(Outcome {
                failure: result.err(),
                ..outcome
            }),
        }
    }
    damaged.sort_by_key(|(volume, outcome)| {
        volume.info.shape.1 as isize - outcome.missing.len() as isize
    });
    let count = damaged.len();
    for (place, (volume, mut outcome)) in damaged.into_iter().enumerate() {
        let before = cluster.bytes_moved();
        outcome.failure = work.volume(&volume, (place, count), &mut outcome).err();
        outcome.bytes_moved += if options.dry_run {
            0
        } else {
            cluster.bytes_moved() - before
        };
        observer.done(outcome);
    }
    Ok(())
}

impl Work<'_> {
    fn check_lock(&self) -> Result<()> {
        match &self.lock {
            Some(lock) => lock.check(),
            None => Ok(()),
        }
    }

    fn volume(&self, volume: &Volume, place: (usize, usize), outcome: &mut Outcome) -> Result<()> {
        self.check_lock()?;
        let ((k, m), target) = (volume.info.shape, &self.target);
        ensure!(
            outcome.missing.len() <= m,
            "too few shards: {} are left, and {k} are needed",
            k + m - outcome.missing.len()
        );
        index::check_target(target, volume)?;
        let held = |shard: &usize| {
            volume
                .holdings
                .iter()
                .any(|holding| holding.shard == *shard && self.cluster.is_here(&holding.server))
        };
        let room = if self.options.allow_crowding {
            m
        } else {
            m.saturating_sub((0..k + m).filter(held).count())
        };
        let mut lost = outcome.missing.clone();
        // What an earlier run has written takes up room already.
        lost.sort_by_key(|&shard| target.existing(&volume.name.shard_file(shard)).is_none());
        lost.truncate(room);
        lost.sort_unstable();

        if !lost.is_empty() {
            let stripe = volume.stripe(self.observer)?;
            let is_elsewhere = |shard: &usize| {
                !outcome.missing.contains(shard)
                    && !volume
                        .holdings
                        .iter()
                        .any(|one| one.shard == *shard && Arc::ptr_eq(&one.server, &target.server))
            };
            (outcome.shard_len, outcome.ec_rebuild_bytes) = (
                stripe.shard_len,
                (0..k + m).filter(is_elsewhere).count() as u64 * stripe.shard_len,
            );
            if self.options.dry_run {
                let survivors = survivors::open(self.cluster, &stripe, outcome, self.observer);
                outcome.bytes_moved =
                    estimate::bytes(&stripe, &survivors, &lost, self.repair_options(&stripe))?;
            } else {
                self.rebuild_and_mount(&stripe, &lost, place, outcome)?;
            }
            outcome.missing.retain(|shard| !lost.contains(shard));
            outcome.rebuilt = lost;
            // Deletions may have come in meanwhile.
            if self.lock.is_some() {
                index::pass_on_deletions(target, volume, self.observer)?;
            }
        }
        let rest = listed(outcome.missing.iter().copied());
        ensure!(
            rest.is_empty(),
            "this host would hold more than {m} of its shards: rebuild {rest} on another, or pass --allow-crowding"
        );
        Ok(())
    }

    fn repair_options(&self, stripe: &Stripe<'_>) -> checked::Options {
        let options = self
            .cluster
            .repair_options()
            .allow_unchecked(self.options.allow_unchecked || stripe.ecsum.is_some());
        if stripe.shard_len < LEN_OF_MIN_MOVES {
            options.search(MIN_MOVES).moves_per_poll(MIN_MOVES)
        } else {
            options
        }
    }

    fn rebuild_and_mount(
        &self,
        stripe: &Stripe<'_>,
        lost: &[usize],
        place: (usize, usize),
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (volume, target) = (stripe.volume, &self.target);
        let new = lost
            .iter()
            .filter(|&&shard| target.existing(&volume.name.shard_file(shard)).is_none())
            .count();
        let folder =
            target.folder_for(&volume.name, stripe.shard_len.saturating_mul(new as u64))?;
        // Each further try goes without a helper or a shard that the last one had.
        let mut tries = 0..stripe.codec.total_shards();
        let shards = loop {
            let (survivors, progress) = (
                survivors::open(self.cluster, stripe, outcome, self.observer),
                self.observer
                    .progress(&volume.name, place, stripe.shard_len),
            );
            let mut doubted = None;
            match self.write(
                stripe,
                &survivors,
                lost,
                folder,
                progress,
                (outcome, &mut doubted),
            ) {
                Err(_)
                    if tries.next().is_some()
                        && (doubted.is_some_and(|offset| {
                            survivors::blame_by_ecsum(stripe, &survivors, offset, outcome)
                        }) || survivors::lost_a_helper(&survivors)) => {}
                result => break result?,
            }
        };
        let mut drafts = index::fetch(target, stripe, folder, self.observer)?;
        drafts.extend(shards);
        self.check_lock()?;
        Draft::publish(folder, drafts)?;
        if volume
            .holdings
            .iter()
            .any(|holding| Arc::ptr_eq(&holding.server, &target.server))
        {
            index::pass_on_deletions(target, volume, self.observer)?;
        }
        target
            .server
            .mount(&volume.name, lost)
            .map(drop)
            .context("its shards are written, but cannot be mounted")
    }

    /// If it fails for corruption that is not yet pinned on a shard, `doubted` tells where.
    fn write(
        &self,
        stripe: &Stripe<'_>,
        survivors: &[Survivor],
        lost: &[usize],
        folder: &Path,
        progress: Progress,
        (outcome, doubted): (&mut Outcome, &mut Option<u64>),
    ) -> Result<Vec<Draft>> {
        let sink = |&shard: &usize| {
            let checker = stripe
                .ecsum
                .as_ref()
                .map(|(ecsum, _)| ecsum.checker(shard, 0));
            Ok((
                shard,
                checker,
                Sink::new(
                    &self.target,
                    folder,
                    &stripe.volume.name.shard_file(shard),
                    stripe.shard_len,
                )?,
            ))
        };
        let mut sinks = lost.iter().map(sink).collect::<Result<Vec<_>>>()?;
        let mut rebuilder = Rebuilder::new(
            &stripe.codec,
            &survivors::members(survivors),
            self.repair_options(stripe),
        )?
        .with_progress(progress);
        rebuilder.rebuild(lost, 0..stripe.shard_len)?;
        // The closure lets a failure end the loop, while the flaws that were found still get noted.
        let mut write_segments = || {
            for segment in &mut rebuilder {
                let start = segment.range().start;
                let shards = match segment.shards() {
                    Ok(shards) => shards,
                    Err(Error::NoSpareShard)
                        if stripe.ecsum.is_none() && !self.options.allow_unchecked =>
                    {
                        bail!(
                            "nothing can check the result, as no shard is spare and it has no .ecsum file: pass --allow-unchecked"
                        )
                    }
                    Err(error) => {
                        if matches!(error, Error::InconsistentShards | Error::NoSpareShard) {
                            *doubted = Some(start);
                        }
                        return Err(error)
                            .context(format!("cannot rebuild it from byte {start} on"));
                    }
                };
                for ((shard, checker, sink), bytes) in sinks.iter_mut().zip(shards) {
                    if let Some(checker) = checker {
                        *doubted = checker.update(bytes).err();
                    }
                    ensure!(
                        doubted.is_none(),
                        "rebuilt shard {shard} does not match the .ecsum file"
                    );
                    sink.take(bytes)?;
                }
                self.cluster.pace();
                self.check_lock()?;
            }
            Ok(())
        };
        let written = write_segments();
        survivors::note_flaws(survivors, &rebuilder, outcome);
        outcome.is_checked =
            written.is_ok() && (stripe.ecsum.is_some() || rebuilder.report().unchecked_len == 0);
        written.map(|()| {
            sinks
                .into_iter()
                .filter_map(|(.., sink)| {
                    if let Sink::New(draft) = sink {
                        Some(draft)
                    } else {
                        None
                    }
                })
                .collect()
        })
    }
}

enum Sink {
    New(Draft),
    /// A file of that name that is not mounted, as after a kill. It is kept if it is right.
    Existing(File, PathBuf),
}

fn in_the_way(path: &Path) -> String {
    format!(
        "{} is not that shard, and is never overwritten: move it away",
        shown(path)
    )
}

impl Sink {
    fn new(target: &Target, folder: &Path, name: &str, len: u64) -> Result<Self> {
        let Some(path) = target.existing(name) else {
            return Draft::new(folder, name).map(Self::New);
        };
        ensure!(
            path.metadata()
                .is_ok_and(|found| found.is_file() && found.len() == len),
            in_the_way(&path)
        );
        Ok(Self::Existing(
            File::open(&path).with_context(|| format!("cannot read {}", shown(&path)))?,
            path,
        ))
    }

    fn take(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::New(draft) => draft
                .file
                .write_all(bytes)
                .context("cannot write its shards"),
            Self::Existing(file, path) => {
                let mut found = vec![0; bytes.len()];
                ensure!(
                    file.read_exact(&mut found).is_ok() && found == bytes,
                    in_the_way(path)
                );
                Ok(())
            }
        }
    }
}
