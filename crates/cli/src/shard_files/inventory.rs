//! Sorts files into encodings: by their contents and, where those say nothing, by their names.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use tracemend_remote::internal::{counted, shown};
use tracemend_remote::shard_file::Encoding;

use super::group::Group;
use super::identify::{describe_stray, header_of, is_from_newer_release, probe};
use super::listing::{Entry, Folders, Listing};
use crate::findings::Finding;
use crate::observer::Observer;
use crate::output::Unsynced;
use crate::paths::folder_of;

/// The most encodings that one file is tried against, which keeps the time linear.
const MAX_CANDIDATES: usize = 8;

pub struct Inventory {
    /// In the order of their labels. There is at least one.
    pub groups: Vec<Group>,
    /// Paths that were listed or are named like shards, but belong to no encoding that was found.
    pub loose: Vec<Entry>,
    pub surroundings: Surroundings,
}

/// What the encodings have in common.
pub struct Surroundings {
    pub folders: Folders,
    /// How many arguments are not folders.
    pub listed_files: usize,
    /// How many shards could lie in folders and loose files that cannot be read.
    pub out_of_reach: usize,
    pub unsynced: Unsynced,
}

impl Inventory {
    pub fn new(listing: Listing, observer: &dyn Observer) -> Result<Self> {
        let Listing {
            entries,
            folders,
            listed_files,
        } = listing;
        let (mut groups, mut places, mut headless) =
            (Vec::new(), HashMap::<Encoding, usize>::new(), Vec::new());
        for entry in entries {
            let Some(header) = header_of(&entry.source) else {
                headless.push(entry);
                continue;
            };
            let place = *places.entry(header.encoding).or_insert_with(|| {
                groups.push(Group::new(header.encoding));
                groups.len() - 1
            });
            groups[place].files.push((header.shard, entry));
        }
        groups.sort_by_cached_key(Group::label);
        settle_rivals(&mut groups, observer);
        groups.retain(|group| !group.files.is_empty());

        let index = Index::new(&groups);
        let loose: Vec<Entry> = headless
            .into_iter()
            .filter_map(|entry| place(entry, &mut groups, &index))
            .collect();
        let unread = loose
            .iter()
            .filter(|entry| entry.source.is_out_of_reach())
            .count();
        let out_of_reach = if folders.unseen.is_empty() {
            unread
        } else {
            usize::MAX
        };
        if groups.is_empty() {
            let faults = loose
                .iter()
                .filter_map(|entry| Finding::of_fault(None, &entry.source));
            for finding in faults {
                observer.warn(finding.to_string());
            }
            bail!(if loose
                .iter()
                .any(|entry| is_from_newer_release(&entry.source))
            {
                "these shards were written by a newer release of tracemend"
            } else if out_of_reach > 0 {
                "found no tracemend shard files in what could be read"
            } else {
                "found no tracemend shard files; -r looks in subfolders, and --raw takes other systems' shards"
            });
        }
        Ok(Self {
            groups,
            loose,
            surroundings: Surroundings {
                folders,
                listed_files,
                out_of_reach,
                unsynced: Unsynced::default(),
            },
        })
    }

    pub fn loose_findings(&self) -> Vec<Finding> {
        self.loose
            .iter()
            .map(|entry| describe_stray(None, &entry.source))
            .collect()
    }

    /// The one encoding that can be meant. Only a few shards of the same name are passed over: as
    /// many as a disk may hold that was away when the file was encoded again.
    pub fn into_only_group(mut self) -> Result<Group> {
        self.groups
            .sort_by_cached_key(|group| std::cmp::Reverse(group.shards().len()));
        let mut main = self.groups.remove(0);
        let is_stale = |other: &Group| {
            other.stem() == main.stem()
                && main.has_k()
                && !other.has_k()
                && other.shards().len() <= main.encoding.m
                && other
                    .entries()
                    .all(|theirs| main.entries().any(|ours| ours.below == theirs.below))
        };
        let mut rivals: Vec<OsString> = self
            .groups
            .iter()
            .filter(|other| !is_stale(other))
            .map(Group::label)
            .collect();
        let mut wrecks = HashMap::<OsString, usize>::new();
        let named = self
            .loose
            .iter()
            .filter(|entry| entry.source.is_up())
            .filter_map(Entry::name);
        for name in named {
            *wrecks.entry(name.stem.into()).or_default() += 1;
        }
        rivals.extend(
            wrecks
                .into_iter()
                .filter(|&(_, count)| count > 1)
                .map(|(stem, _)| stem),
        );
        if let Some(rival) = rivals.first() {
            bail!(
                "these are shards of different encodings, {} in all, such as {} and {}, and any could be meant: list the shards of one",
                rivals.len() + 1,
                shown(main.label()),
                shown(rival)
            );
        }
        let others = self.groups.into_iter().flat_map(|other| {
            other
                .files
                .into_iter()
                .map(|(_, entry)| entry)
                .chain(other.strays)
        });
        main.strays.extend(others.chain(self.loose));
        Ok(main)
    }
}

/// Finds the encodings that a file may belong to.
struct Index {
    /// By a stem, with the folder itself, then with the way to it, then alone.
    by_name: HashMap<(u8, PathBuf, OsString), Vec<usize>>,
    /// Those that lack a shard, by the length of their files.
    by_len: HashMap<u64, Vec<usize>>,
}

impl Index {
    fn new(groups: &[Group]) -> Self {
        let mut index = Self {
            by_name: HashMap::new(),
            by_len: HashMap::new(),
        };
        let add = |known: &mut Vec<usize>, place| {
            if known.len() < MAX_CANDIDATES && known.last() != Some(&place) {
                known.push(place);
            }
        };
        for (place, group) in groups.iter().enumerate() {
            for key in group.entries().flat_map(Self::keys) {
                add(index.by_name.entry(key).or_default(), place);
            }
            if group.shards().len() < group.encoding.total_shards() {
                add(
                    index
                        .by_len
                        .entry(group.encoding.shard_file_len())
                        .or_default(),
                    place,
                );
            }
        }
        index
    }

    fn keys(entry: &Entry) -> impl Iterator<Item = (u8, PathBuf, OsString)> {
        let scopes = (0..).zip([folder_of(entry.path()), &entry.below, Path::new("")]);
        scopes.filter_map(|(rank, scope)| Some((rank, scope.into(), entry.name()?.stem.into())))
    }

    /// The nearest first.
    fn namesakes(&self, entry: &Entry) -> Vec<usize> {
        let mut places: Vec<usize> = Vec::new();
        for &place in Self::keys(entry)
            .filter_map(|key| self.by_name.get(&key))
            .flatten()
        {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        places
    }
}

/// Empties the encodings that are no file of their own, but a by-product of one with their name.
fn settle_rivals(groups: &mut [Group], observer: &dyn Observer) {
    let index = Index::new(groups);
    for minor in 0..groups.len() {
        let namesakes = groups[minor]
            .entries()
            .next()
            .map(|entry| index.namesakes(entry))
            .unwrap_or_default();
        for major in namesakes {
            let Ok([minor, major]) = groups.get_disjoint_mut([minor, major]) else {
                continue;
            };
            if minor.files.is_empty() || major.staged().count() == major.files.len() {
                continue;
            }
            let is_named = |entry: &Entry| entry.name().map(|name| name.stem) == major.stem();
            let fills_a_gap = |entry: &Entry| {
                entry.name().is_some_and(|name| major.lacks(name.shard))
                    && major.entries().any(|own| own.below == entry.below)
            };
            if minor.staged().count() == minor.files.len() {
                let (count, example) = (
                    counted(minor.files.len(), "file"),
                    &minor.files[0].1.source.location,
                );
                observer.warn(format!(
                    "an `encode` that was cut short left {count} like {example}, which may be deleted"
                ));
                minor.files.clear();
            } else if major.staged().count() > 0 && major.has_k() && minor.staged().count() == 0 {
                let replaced: Vec<_> = minor
                    .files
                    .extract_if(.., |(_, entry)| is_named(entry) && major.is_beside(entry))
                    .collect();
                major
                    .superseded
                    .extend(replaced.into_iter().map(|(_, entry)| entry));
            } else if !minor.has_k()
                && minor.shards().len() < major.shards().len()
                && minor
                    .entries()
                    .all(|entry| is_named(entry) && fills_a_gap(entry))
            {
                major
                    .strays
                    .extend(minor.files.drain(..).map(|(_, entry)| entry));
            }
        }
    }
}

/// Gives a file without a header to its encoding, or passes over it. Returns it if it is loose.
fn place(mut entry: Entry, groups: &mut [Group], index: &Index) -> Option<Entry> {
    let mut namesakes = index.namesakes(&entry);
    namesakes.sort_by_key(|&place| {
        !entry
            .name()
            .is_some_and(|name| groups[place].lacks(name.shard))
    });
    let only = (groups.len() == 1).then_some(0);
    let of_its_length = index
        .by_len
        .get(&entry.source.glance.len)
        .into_iter()
        .flatten()
        .copied();
    let mut candidates: Vec<usize> = namesakes
        .iter()
        .copied()
        .chain(only)
        .chain(of_its_length)
        .collect();
    candidates.dedup();
    if !candidates.is_empty() && entry.source.is_up() && !is_from_newer_release(&entry.source) {
        entry.source = entry.source.reopened();
        let found = candidates
            .into_iter()
            .find_map(|place| Some((place, probe(groups[place].encoding, &entry.source)?)));
        entry.source = entry.source.closed();
        if let Some((place, shard)) = found {
            groups[place].files.push((shard, entry));
            return None;
        }
    }

    let is_notable =
        entry.listed_at.is_some() || entry.name().is_some() || is_from_newer_release(&entry.source);
    let only = only.filter(|&only| entry.listed_at.is_some() || groups[only].stem().is_none());
    // A name that no encoding misses may be all that is left of another file.
    let is_its_own = |&place: &usize| {
        let group = &groups[place];
        entry.listed_at.is_some()
            || group.is_beside(&entry) && !is_from_newer_release(&entry.source)
            || entry.name().is_some_and(|name| group.lacks(name.shard))
    };
    match namesakes.into_iter().find(is_its_own).or(only) {
        _ if !is_notable => None,
        Some(place) => {
            groups[place].strays.push(entry);
            None
        }
        None => Some(entry),
    }
}
