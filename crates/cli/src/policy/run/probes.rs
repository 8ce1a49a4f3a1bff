//! Brings a survey up to date without listing any folder again.
//!
//! A folder may hold a million files, so it is listed once for the whole command. By the time a
//! bundle's turn comes, another run may have moved or added its shards. But shards have predictable
//! names. So a look takes in the names that are known, and then *probes* for the shards that any set
//! lacks, under their final and their staged names.

use std::collections::BTreeSet;
use std::ffi::OsString;

use super::{Goal, World};
use crate::policy::folder::{Folder, Spot};
use crate::policy::names;
use crate::policy::sets::ShardSet;
use crate::policy::survey::Survey;

/// A probe may find a new set, whose other shards the next probe finds.
const MAX_ROUNDS: usize = 3;

/// Returns whether any of the known names stood for something else than before.
pub fn look_again(goal: &Goal, survey: &mut Survey, world: &mut impl World) -> bool {
    let mut has_changed = false;
    let mut vanished = BTreeSet::new();
    for sighting in world.look(&survey.local_spots(), &survey.encodings()) {
        if !survey.agrees_with(&sighting) {
            has_changed = true;
            if sighting.is_absent() && sighting.spot.shard_name().is_some() {
                vanished.insert(sighting.spot.name.to_os_string());
            }
        }
        survey.update(sighting);
    }

    for _ in 0..MAX_ROUNDS {
        let spots = probes(goal, survey, &vanished);
        if spots.is_empty() {
            break;
        }
        for sighting in world.look(&spots, &survey.encodings()) {
            survey.update(sighting);
        }
    }
    has_changed
}

fn probes(goal: &Goal, survey: &Survey, vanished: &BTreeSet<OsString>) -> Vec<Spot> {
    let mut spots = BTreeSet::new();
    let mut probe = |folder: &Folder, names: &BTreeSet<OsString>| {
        if may_probe(goal, survey, folder) {
            spots.extend(names.iter().map(|name| folder.spot(name)));
        }
    };

    let mut names_for_all_sites = vanished.clone();
    if let Goal::Encode(goal) = goal {
        let shards = 0..goal.k + goal.m;
        names_for_all_sites.extend(shards.map(|shard| names::shard_name(&goal.stem, shard)));
    }
    for folder in survey.sites.keys() {
        probe(folder, &names_for_all_sites);
    }
    for set in ShardSet::all_in(survey.sightings()) {
        let names = names_to_expect(&set);
        for folder in set.folders.iter().copied().chain(&survey.offers) {
            probe(folder, &names);
        }
    }
    spots.retain(|spot| !survey.has_looked_at(spot));
    Vec::from_iter(spots)
}

/// Those of the shards that a set lacks, and those that its staged shards are to get.
fn names_to_expect(set: &ShardSet<'_>) -> BTreeSet<OsString> {
    let mut expected = BTreeSet::new();
    for shard in set.missing_shards() {
        let mut name = names::shard_name(set.stem, shard);
        expected.insert(name.clone());
        name.push(names::staged_suffix(&set.encoding));
        expected.insert(name);
    }
    for name in set.files.iter().filter_map(|file| file.spot().shard_name()) {
        if name.is_staged {
            expected.insert(names::shard_name(name.stem, name.shard));
        }
    }
    expected
}

/// Where the user listed single files, `verify` keeps to those. But a shard that was not listed may
/// lie just where `repair` would choose to rebuild it.
fn may_probe(goal: &Goal, survey: &Survey, folder: &Folder) -> bool {
    let was_searched = folder.root().is_some();
    let chooses_places = !matches!(goal, Goal::Verify) && !survey.surroundings.has_vacancies;
    folder.is_local() && (was_searched || chooses_places)
}
