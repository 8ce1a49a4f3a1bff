//! Puts a staged version in the place of older ones, so that a cut after any step leaves one whole.
//!
//! 1. The staged names are synced. Up to here the older version is untouched.
//! 2. The first shard gets its final name, and that is synced. From here on the newer version is in
//!    force, and it is whole under the two kinds of name.
//! 3. The older shards that no new one will replace are removed.
//! 4. The other shards get their final names.
//!
//! Shard 0 is staged first, renamed first and withdrawn last. So as long as it has a staged name,
//! step 2 has not happened, whatever the folders hold that cannot be seen.

use std::cmp::Reverse;

use super::action::Action;
use super::folder::Spot;
use super::journal::Journal;
use super::names;
use super::sets::{Naming, ShardSet};

/// A staged file, and the name that it is to have.
pub struct Renaming {
    pub shard: usize,
    pub from: Spot,
    pub to: Spot,
}

/// Of the files on this machine, in the order of their shards.
pub fn renamings(set: &ShardSet<'_>) -> Vec<Renaming> {
    let mut renamings = Vec::new();
    for file in set.local_files() {
        let name = file.spot().shard_name();
        if let Some(name) = name.filter(|name| name.is_staged) {
            let final_name = names::shard_name(name.stem, name.shard);
            renamings.push(Renaming {
                shard: file.index(),
                from: file.spot().clone(),
                to: file.folder().spot(final_name),
            });
        }
    }
    renamings.sort_by_key(|renaming| renaming.shard);
    renamings
}

/// Whether the set's `encode` is known to have renamed nothing.
pub fn has_not_begun(set: &ShardSet<'_>) -> bool {
    set.naming == Naming::Drafted && !set.lacks(0)
}

/// The steps that remain, without those that have failed. `leftovers` are the older shards.
pub fn settle(
    set: &ShardSet<'_>,
    mut renamings: Vec<Renaming>,
    mut leftovers: Vec<Spot>,
    journal: &Journal,
) -> Vec<Action> {
    leftovers.retain(|spot| renamings.iter().all(|renaming| renaming.to != *spot));
    // In version 1 only a staged name shows that the leftovers are older, so one stays while they do.
    let is_any_stuck = leftovers.iter().any(|spot| journal.is_stuck(spot));
    if is_any_stuck && set.encoding.stamp.is_none() {
        renamings.pop();
    }
    leftovers.retain(|spot| !journal.is_stuck(spot));
    renamings.retain(|renaming| !journal.is_stuck(&renaming.from));
    let can_begin = renamings.first().is_some_and(|first| first.shard == 0);
    if has_not_begun(set) && !can_begin {
        return Vec::new();
    }
    if renamings.is_empty() && leftovers.is_empty() {
        return Vec::new();
    }

    let own_spots = set.local_files().map(|file| file.spot().clone());
    let mut actions = vec![Action::Sync(own_spots.collect())];
    let first_count = usize::from(set.naming == Naming::Drafted).min(renamings.len());
    let (first, rest) = renamings.split_at(first_count);
    actions.extend(rename_and_sync(set, first));
    actions.extend(remove_and_sync(set, leftovers));
    actions.extend(rename_and_sync(set, rest));
    actions
}

/// Removes a set that never came into force, or is no longer. `subject` is the set that is.
pub fn withdraw(set: &ShardSet<'_>, subject: &ShardSet<'_>, journal: &Journal) -> Vec<Action> {
    let mut files = Vec::from_iter(set.local_files());
    files.retain(|file| !journal.is_stuck(file.spot()));
    files.sort_by_key(|file| Reverse(file.index()));

    let mut actions = Vec::new();
    for file in files {
        actions.push(Action::Remove {
            encoding: subject.encoding,
            spot: file.spot().clone(),
        });
    }
    actions
}

fn rename_and_sync(set: &ShardSet<'_>, renamings: &[Renaming]) -> Vec<Action> {
    let mut actions = Vec::new();
    let mut renamed = Vec::new();
    for renaming in renamings {
        actions.push(Action::Rename {
            encoding: set.encoding,
            from: renaming.from.clone(),
            to: renaming.to.clone(),
        });
        renamed.push(renaming.to.clone());
    }
    if !renamed.is_empty() {
        actions.push(Action::Sync(renamed));
    }
    actions
}

fn remove_and_sync(set: &ShardSet<'_>, spots: Vec<Spot>) -> Vec<Action> {
    let mut actions = Vec::new();
    for spot in &spots {
        actions.push(Action::Remove {
            encoding: set.encoding,
            spot: spot.clone(),
        });
    }
    if !spots.is_empty() {
        actions.push(Action::Sync(spots));
    }
    actions
}
