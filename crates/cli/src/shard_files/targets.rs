//! Chooses the paths at which shards are rebuilt.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use super::inventory::Surroundings;
use super::listing::Entry;
use super::names;
use super::set::{ShardSet, Stray, StrayKind};
use super::spread::Spread;
use super::survey::{Checked, Survey};
use crate::findings::State;
use crate::paths::folder_of;

#[derive(Clone)]
pub struct Target {
    pub shard: usize,
    pub path: PathBuf,
    pub replace: bool,
    /// The user chose the path, so no other will do.
    pub is_listed: bool,
}

/// The paths that were listed but do not exist.
pub fn vacant(set: &ShardSet) -> Vec<&Entry> {
    let strays = set.strays.iter().map(|stray| &stray.entry);
    strays
        .filter(|entry| entry.listed_at.is_some() && entry.source.is_vacant())
        .collect()
}

/// The missing shards, less those that may only be on a machine that is down.
pub fn lost(set: &ShardSet) -> Vec<usize> {
    let is_away = |shard: usize| {
        let mut remote = set
            .strays
            .iter()
            .map(|stray| &stray.entry)
            .filter(|entry| !entry.source.location.is_local());
        remote.any(|entry| {
            entry.source.is_out_of_reach() && entry.name().is_some_and(|name| name.shard == shard)
        })
    };
    set.missing_shards()
        .into_iter()
        .filter(|&shard| !is_away(shard))
        .collect()
}

/// The damaged files on this machine, and the listed paths. A listed path stands for the shard in
/// its name, or for its place among `n`, or for any shard that is missing, or for a damaged one.
pub fn at_known_paths(set: &ShardSet, survey: &Survey<'_>, listed_files: usize) -> Vec<Target> {
    let (n, missing, vacant) = (
        set.encoding.total_shards(),
        set.missing_shards(),
        vacant(set),
    );
    let own = || {
        survey.checked.iter().filter(|one| {
            set.containers()
                .all(|other| !std::ptr::eq(other.source, one.member.source))
        })
    };
    let is_local = |one: &&Checked<'_>| one.member.source.location.is_local();
    let is_sound = |shard| own().any(|one| one.member.shard == shard && one.finding.is_fine());
    let is_sound_here = |shard| {
        own()
            .filter(is_local)
            .any(|one| one.member.shard == shard && one.finding.is_fine())
    };
    let mut flawed: Vec<&Checked<'_>> = own().filter(|one| !is_sound(one.member.shard)).collect();
    flawed.sort_by_key(|one| {
        is_local(one) && is_writable(folder_of(&one.member.source.location.path))
    });

    let mut chosen: Vec<Option<usize>> = vec![None; vacant.len()];
    for round in 0..4 {
        for (place, entry) in vacant.iter().enumerate() {
            let mut candidates = match round {
                0 => Vec::from_iter(
                    entry
                        .name()
                        .map(|name| name.shard)
                        .filter(|&shard| shard < n && !is_sound_here(shard)),
                ),
                1 => Vec::from_iter(
                    entry
                        .listed_at
                        .filter(|at| listed_files == n && missing.contains(at)),
                ),
                2 => missing.clone(),
                _ => flawed.iter().map(|one| one.member.shard).collect(),
            };
            candidates.retain(|&shard| !chosen.contains(&Some(shard)));
            chosen[place] = chosen[place].or(candidates.first().copied());
        }
    }
    let listed = vacant.iter().zip(chosen).filter_map(|(entry, shard)| {
        Some(Target {
            shard: shard?,
            path: entry.path().into(),
            replace: false,
            is_listed: true,
        })
    });
    let damaged = own()
        .filter(is_local)
        .filter(|one| !one.finding.is_fine() && one.member.source.is_up());
    let in_place = damaged.map(|one| Target {
        shard: one.member.shard,
        path: one.member.source.location.path.clone(),
        replace: true,
        is_listed: false,
    });
    listed.chain(in_place).collect()
}

fn is_writable(folder: &Path) -> bool {
    rustix::fs::access(folder, rustix::fs::Access::WRITE_OK).is_ok()
}

/// Finds places for shards that have none, and others when one turns out not to take them.
pub struct Placer<'a> {
    set: &'a ShardSet,
    folders: Vec<PathBuf>,
    spread: Spread,
    force: bool,
    failed: HashSet<PathBuf>,
    tried: BTreeSet<PathBuf>,
}

impl<'a> Placer<'a> {
    pub fn new(set: &'a ShardSet, folders: Vec<PathBuf>, force: bool) -> Self {
        let spread = Spread::of(set.local_paths());
        Self {
            set,
            folders,
            spread,
            force,
            failed: HashSet::new(),
            tried: BTreeSet::new(),
        }
    }

    pub fn rule_out(&mut self, path: &Path) {
        self.failed.insert(folder_of(path).into());
        self.tried.insert(path.into());
    }

    /// `None` if every folder has failed, and an error if another file is in the way.
    pub fn place(&mut self, shard: usize, surroundings: &Surroundings) -> Result<Option<Target>> {
        let name = names::shard_name(&self.set.stem, shard);
        let is_named = |stray: &&Stray| {
            let path = stray.entry.path();
            stray.entry.source.location.is_local()
                && path.file_name() == Some(&name)
                && !self.tried.contains(path)
        };
        let named: Vec<&Stray> = self.set.strays.iter().filter(is_named).collect();
        let target = |path, replace| {
            Some(Target {
                shard,
                path,
                replace,
                is_listed: false,
            })
        };
        if let Some(stray) = named.iter().find(|stray| self.may_replace(stray)) {
            self.spread.add(folder_of(stray.entry.path()));
            return Ok(target(
                stray.entry.path().into(),
                !stray.entry.source.is_vacant(),
            ));
        }
        let in_the_way = |stray: &Stray| {
            let finding = &stray.finding;
            anyhow!(
                "{finding}. It has the name of a missing shard: move it away, or pass --force to replace it"
            )
        };
        // A file that cannot be read is most likely the shard itself, on a failing disk.
        if let Some(stray) = named
            .iter()
            .find(|stray| !stray.entry.source.is_out_of_reach())
        {
            return Err(in_the_way(stray));
        }
        self.failed.extend(
            named
                .iter()
                .map(|stray| folder_of(stray.entry.path()).into()),
        );
        match self.emptiest(&name, &surroundings.folders.loads) {
            Some(folder) => {
                self.spread.add(&folder);
                Ok(target(self.free_path(&folder, shard), false))
            }
            None => named
                .first()
                .map_or(Ok(None), |stray| Err(in_the_way(stray))),
        }
    }

    /// Of the folders where the name is free, if there are any.
    fn emptiest(&self, name: &std::ffi::OsStr, loads: &HashMap<PathBuf, usize>) -> Option<PathBuf> {
        let usable = self
            .folders
            .iter()
            .filter(|&folder| !self.failed.contains(folder));
        let free = usable
            .clone()
            .filter(|folder| folder.join(name).symlink_metadata().is_err());
        self.spread
            .emptiest(free, loads)
            .or_else(|| self.spread.emptiest(usable, loads))
            .cloned()
    }

    /// A name that another shard has taken gets a prefix.
    fn free_path(&self, folder: &Path, shard: usize) -> PathBuf {
        let (folder, mut stem) = (
            if folder == Path::new(".") {
                Path::new("")
            } else {
                folder
            },
            self.set.stem.clone(),
        );
        loop {
            let path = folder.join(names::shard_name(&stem, shard));
            if path.symlink_metadata().is_err() {
                return path;
            }
            stem = ["_".into(), stem].into_iter().collect();
        }
    }

    /// What bears a shard's name is known to be its wreck if nothing is left of it but part of the
    /// header, or if it has the exact length of one. Anything else may be somebody's file.
    fn may_replace(&self, stray: &Stray) -> bool {
        match stray.finding.state {
            State::Missing | State::Truncated => true,
            State::Unrecognised
                if stray.entry.source.glance.len == self.set.encoding.shard_file_len() =>
            {
                true
            }
            _ => self.force || stray.kind == StrayKind::Superseded,
        }
    }
}
