//! Checks and mends the files of one encoding.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use tracemend::checked;
use tracemend_remote::internal::listed;
use tracemend_remote::{Location, Member, Rebuilder};

use super::inventory::Surroundings;
use super::names;
use super::rewrite::{Rewriter, Written};
use super::set::{ShardSet, StrayKind};
use super::spread::{Spread, folders_for};
use super::survey::{INCONSISTENT, Survey};
use super::targets::{self, Placer, Target};
use crate::findings::{Finding, Health, State};
use crate::mending::outcome::{Mended, Traffic};
use crate::observer::Observer;
use crate::output::{self, Staged};
use crate::paths::folder_of;

pub fn verify(
    set: &ShardSet,
    surroundings: &Surroundings,
    observer: &dyn Observer,
) -> Result<Health> {
    let survey = Survey::of(set, &set.readable(), observer)?;
    if survey.is_inconsistent {
        observer.warn(INCONSISTENT.into());
    }
    if !staged(set).is_empty() {
        observer.warn(
            "an `encode --force` was cut short; `repair` gives its shards their names".into(),
        );
    }
    let health = survey.health(set, surroundings.out_of_reach);
    warn_if_crowded(set, &health, surroundings, observer);
    Ok(health)
}

pub fn repair(
    mut set: ShardSet,
    surroundings: &mut Surroundings,
    options: &checked::Options,
    force: bool,
    observer: &dyn Observer,
) -> Result<Mended> {
    let mut folders = folders_for(&set, surroundings);
    if folders.is_empty() {
        folders.push(".".into());
    }
    let (may_place, known) = (
        targets::vacant(&set).is_empty(),
        &surroundings.folders.searched,
    );
    // A shard that was not listed may lie just where it would be rebuilt.
    for shard in set.missing_shards().into_iter().filter(|_| may_place) {
        for folder in folders.iter().filter(|&folder| !known.contains_key(folder)) {
            let folder = if folder == Path::new(".") {
                Path::new("")
            } else {
                folder
            };
            set.look_at(&folder.join(names::shard_name(&set.stem, shard)));
        }
    }
    let set = &set;
    let has_wreck = |&shard: &usize| {
        let mut unlisted = set
            .strays
            .iter()
            .map(|stray| &stray.entry)
            .filter(|entry| !entry.source.is_vacant());
        unlisted.any(|entry| {
            entry.source.location.is_local() && entry.name().is_some_and(|name| name.shard == shard)
        })
    };
    let mut homeless: BTreeSet<usize> = targets::lost(set)
        .into_iter()
        .filter(|shard| may_place || has_wreck(shard))
        .collect();

    // Remote shards are checked as they help, so they are scanned only if they may not be asked.
    let vacant = targets::vacant(set);
    let is_named_for_one = |entry: &&super::listing::Entry| {
        entry
            .name()
            .is_some_and(|name| name.shard < set.encoding.total_shards())
    };
    let unnamed = vacant
        .iter()
        .filter(|entry| !is_named_for_one(entry))
        .count();
    let will_be_asked =
        (!homeless.is_empty() || !vacant.is_empty()) && unnamed <= set.missing_shards().len();
    let mut members = set.readable();
    let scanned: Vec<Member<'_>> = members
        .iter()
        .copied()
        .filter(|member| member.source.location.is_local() || !will_be_asked)
        .collect();
    let survey = Survey::of(set, &scanned, observer)?;
    members.retain(|member| survey.of_member(member).is_none_or(|one| !one.is_impostor));

    let pending = targets::at_known_paths(set, &survey, surroundings.listed_files);
    homeless.retain(|&shard| pending.iter().all(|target| target.shard != shard));
    let mut mended = Mended::nothing(survey.health(set, surroundings.out_of_reach));
    let is_news = |finding: &&Finding| !finding.is_fine() && finding.state != State::Missing;
    let known: Vec<String> = mended
        .health
        .findings
        .iter()
        .filter(is_news)
        .map(Finding::to_string)
        .collect();
    for finding in &known {
        observer.warn(finding.clone());
    }
    mended.failure = set
        .require_k()
        .err()
        .or(survey.is_inconsistent.then(|| anyhow!(INCONSISTENT)));

    if mended.failure.is_none() && !(pending.is_empty() && homeless.is_empty()) {
        let rebuilder = Rebuilder::new(&set.codec, &members, options.clone())?;
        let mut rewriter = Rewriter {
            set,
            survey: &survey,
            members: &members,
            rebuilder,
            sound_bytes: BTreeMap::new(),
            complaint: None,
        };
        let mut work = Work {
            pending,
            homeless,
            placer: Placer::new(set, folders, force),
            done: Vec::new(),
            failure: None,
        };
        while work.round(&mut rewriter, surroundings, observer)? {}
        mended = work.conclude(rewriter, surroundings, observer);
        let found = mended
            .health
            .findings
            .iter()
            .filter(is_news)
            .map(Finding::to_string);
        for finding in found {
            if !known.contains(&finding) {
                observer.warn(finding);
            }
        }
    }
    let missing = mended
        .health
        .findings
        .iter()
        .filter(|finding| finding.location.is_none());
    let missing = listed(missing.filter_map(|finding| finding.shard));
    if !missing.is_empty() {
        observer.warn(format!(
            "these shards were neither found nor rebuilt: {missing}"
        ));
    }
    if mended.health.is_recoverable == Some(true) {
        mended.failure = mended
            .failure
            .or(finish_replacing(set, &mut mended.health, observer).err());
    }
    warn_if_crowded(set, &mended.health, surroundings, observer);
    Ok(mended)
}

/// Writing, with another try for each shard that a folder did not take.
struct Work<'a> {
    pending: Vec<Target>,
    /// Shards that need a place.
    homeless: BTreeSet<usize>,
    placer: Placer<'a>,
    /// With the number of their holes.
    done: Vec<(Target, u64)>,
    failure: Option<anyhow::Error>,
}

impl Work<'_> {
    /// Tells whether there was anything to write.
    fn round(
        &mut self,
        rewriter: &mut Rewriter<'_>,
        surroundings: &mut Surroundings,
        observer: &dyn Observer,
    ) -> Result<bool> {
        for shard in std::mem::take(&mut self.homeless) {
            match self.placer.place(shard, surroundings) {
                Ok(Some(target)) => self.pending.push(target),
                Ok(None) => {
                    _ = self
                        .failure
                        .get_or_insert(anyhow!("there is no folder left to write shard {shard} to"))
                }
                Err(error) => _ = self.failure.get_or_insert(error),
            }
        }
        let targets = std::mem::take(&mut self.pending);
        for (target, written) in
            targets
                .iter()
                .zip(rewriter.write(&targets, &mut surroundings.unsynced, observer)?)
        {
            let holes = match written {
                Written::Whole => 0,
                Written::InPart(holes) => holes,
                Written::NoBetter => continue,
                Written::Failed(error) if target.is_listed => {
                    self.failure.get_or_insert(error);
                    continue;
                }
                Written::Failed(error) => {
                    observer.warn(format!("{error:#}"));
                    self.placer.rule_out(&target.path);
                    self.homeless.insert(target.shard);
                    continue;
                }
            };
            *surroundings
                .folders
                .loads
                .entry(folder_of(&target.path).into())
                .or_default() += usize::from(!target.replace);
            self.done.push((target.clone(), holes));
        }
        let has_sound_copy = |shard| {
            rewriter
                .survey
                .checked
                .iter()
                .any(|one| one.member.shard == shard && one.finding.is_fine())
        };
        self.homeless.retain(|&shard| {
            !has_sound_copy(shard) && self.done.iter().all(|(target, _)| target.shard != shard)
        });
        Ok(!targets.is_empty())
    }

    fn conclude(
        mut self,
        rewriter: Rewriter<'_>,
        surroundings: &Surroundings,
        observer: &dyn Observer,
    ) -> Mended {
        let (set, encoding) = (rewriter.set, rewriter.set.encoding);
        let mut health = rewriter.survey.health(set, surroundings.out_of_reach);
        let report = rewriter.rebuilder.report();
        for member in
            (0..encoding.total_shards()).filter_map(|shard| rewriter.rebuilder.member(shard))
        {
            let is_unread = |finding: &&mut Finding| {
                finding.state == State::Unchecked
                    && finding.location.as_ref() == Some(&member.source.location)
            };
            let Some(finding) = health.findings.iter_mut().find(is_unread) else {
                continue;
            };
            if report.unreadable_shards.contains(&member.shard) {
                (finding.state, finding.detail) =
                    (State::Damaged, "some blocks failed the checksum".into());
            } else if report.corrupt_shards.contains(&member.shard) {
                (finding.state, finding.detail) = (
                    State::Damaged,
                    "it is corrupt, going by the other shards".into(),
                );
            } else if rewriter.sound_bytes.get(&member.shard).unwrap_or(&0)
                >= &encoding.payload_len()
            {
                finding.state = State::Sound;
            }
        }
        self.done.sort_by_key(|(target, _)| target.shard);
        for (target, holes) in &self.done {
            let (shard, location) = (Some(target.shard), Some(Location::local(&target.path)));
            health.findings.retain(|old| {
                old.location != location && (old.location.is_some() || old.shard != shard)
            });
            let (state, detail) = match holes {
                0 => (State::Sound, String::new()),
                _ => (
                    State::Damaged,
                    format!(
                        "{holes} of its {} blocks are beyond repair",
                        encoding.blocks()
                    ),
                ),
            };
            health.findings.push(Finding {
                shard,
                location,
                state,
                detail,
            });
        }
        health
            .findings
            .sort_by_key(|finding| (finding.shard.is_none(), finding.shard));
        let is_listed = |finding: &Finding| {
            set.strays.iter().any(|stray| {
                stray.entry.listed_at.is_some() && stray.finding.location == finding.location
            })
        };
        health.is_whole = health
            .findings
            .iter()
            .all(|one| one.is_fine() || (one.shard.is_none() && !is_listed(one)));
        if rewriter.complaint.is_some() {
            health.is_recoverable =
                (surroundings.out_of_reach == 0 && set.out_of_reach() == 0).then_some(false);
        }

        let paths = |whole: bool| {
            let done = self.done.iter().filter(|(_, holes)| (*holes == 0) == whole);
            done.map(|(target, _)| (target.shard, target.path.clone()))
                .collect()
        };
        let beyond_repair = rewriter
            .complaint
            .map(|complaint| anyhow!("{complaint}; `decode --salvage` gets the rest"));
        let (rebuilt, improved, mut traffic) = (paths(true), paths(false), Traffic::default());
        traffic.add(&rewriter.rebuilder, observer);
        Mended {
            rebuilt,
            improved,
            traffic,
            is_checked: true,
            health,
            failure: beyond_repair.or(self.failure),
        }
    }
}

/// The files that an `encode --force` did not get to rename, and whose names are free for them.
fn staged(set: &ShardSet) -> Vec<Staged> {
    let staged = set.local_files().filter_map(|entry| {
        let name = entry.name().filter(|name| name.is_staged)?;
        Some(Staged {
            from: entry.path().into(),
            to: entry
                .path()
                .with_file_name(names::shard_name(name.stem, name.shard)),
        })
    });
    staged
        .filter(|one| !one.to.exists() || superseded(set).any(|path| path == one.to))
        .collect()
}

fn superseded(set: &ShardSet) -> impl Iterator<Item = &Path> {
    let entries = set
        .strays
        .iter()
        .filter(|stray| stray.kind == StrayKind::Superseded)
        .map(|stray| &stray.entry);
    entries
        .filter(|entry| entry.source.location.is_local())
        .map(|entry| entry.path())
}

fn finish_replacing(set: &ShardSet, health: &mut Health, observer: &dyn Observer) -> Result<()> {
    let holds_a_shard = |path: &Path| {
        health
            .findings
            .iter()
            .any(|one| one.shard.is_some() && one.location == Some(Location::local(path)))
    };
    let staged: Vec<Staged> = staged(set)
        .into_iter()
        .filter(|one| !holds_a_shard(&one.to))
        .collect();
    let is_left = |path: &&Path| !holds_a_shard(path) && staged.iter().all(|one| one.to != *path);
    let leftovers: Vec<PathBuf> = superseded(set)
        .filter(is_left)
        .map(Path::to_owned)
        .collect();
    if staged.is_empty() && leftovers.is_empty() {
        return Ok(());
    }
    output::finish_staged(&staged, &leftovers)?;
    observer.warn("finished an `encode --force` that was cut short".into());
    let is_gone =
        |one: &Finding| superseded(set).any(|path| one.location == Some(Location::local(path)));
    health
        .findings
        .retain(|one| one.shard.is_some() || !is_gone(one));
    Ok(())
}

fn warn_if_crowded(
    set: &ShardSet,
    health: &Health,
    surroundings: &Surroundings,
    observer: &dyn Observer,
) {
    let located = health.findings.iter().filter_map(|one| {
        Some((
            one.shard?,
            one.location.as_ref().filter(|at| at.is_local())?,
        ))
    });
    let mut held: Vec<(&Path, usize)> = located
        .map(|(shard, location)| (folder_of(&location.path), shard))
        .collect();
    held.sort_unstable();
    held.dedup();
    let mut spread = Spread::default();
    for (folder, _) in &held {
        spread.add(folder);
    }
    let folders = &surroundings.folders;
    if folders.listed.len() + folders.unseen.len() > 1
        || held.iter().any(|(folder, _)| *folder != held[0].0)
    {
        spread.warn_if_crowded(set.encoding.m, observer);
    }
}
