//! What `encode` does next, for one file.
//!
//! The new shards are written as hidden files. Where the folders hold nothing of that name, they then
//! get their final names. Otherwise they get staged names, and [`settle`](super::settle) puts them in
//! the place of what is there.
//!
//! Without locks two runs may do this at once. They cannot destroy each other, because each goes on
//! only while its own set is complete and no newer one has a final name.

use std::collections::BTreeSet;
use std::ffi::OsString;

use tracemend::Family;
use tracemend_remote::internal::counted;
use tracemend_remote::shard_file::Encoding;

use super::action::{Action, Plan, Purpose, Recipe, Target};
use super::folder::{Folder, Spot};
use super::journal::{DeedKind, Journal};
use super::names;
use super::scans::{self, Reach};
use super::sets::{Naming, ShardSet};
use super::settle;
use super::spread::{Spread, best_tolerance};
use super::survey::Survey;
use super::versions::{Subject, subjects};

const NANOSECONDS_PER_SECOND: i64 = 1_000_000_000;
/// The coarsest step in which a file system records times, which is FAT's.
const COARSEST_STEP_MS: i64 = 2000;

#[derive(Clone, Debug)]
pub struct EncodeGoal {
    pub stem: OsString,
    pub family: Family,
    pub k: usize,
    pub m: usize,
    pub replace: Replace,
    /// `None` for a pipe.
    pub source: Option<SourceFacts>,
}

/// When the shards of an earlier file of the same name are replaced.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Replace {
    Never,
    /// Unless they are whole, and of this very file.
    IfOutdated,
    Always,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SourceFacts {
    pub len: u64,
    /// In nanoseconds since 1970.
    pub modified: i64,
}

pub fn decide(goal: &EncodeGoal, survey: &Survey, journal: &Journal) -> Plan {
    match journal.encoded {
        None => prepare(goal, survey, journal),
        Some(encoding) => commit(goal, encoding, survey, journal),
    }
}

fn prepare(goal: &EncodeGoal, survey: &Survey, journal: &Journal) -> Plan {
    if let Some(reason) = &journal.halt {
        return Plan::blocked(None, reason);
    }
    let subjects = subjects(survey.sightings());
    if let Some(spot) = first_in_the_way(goal, survey, &subjects) {
        return Plan::blocked(None, format!("{spot} exists; pass --force to replace it"));
    }
    if let Some(set) = set_of_this_source(goal, &subjects) {
        let scans = scans::of_set(set, Reach::Everywhere);
        if !scans.is_empty() || set.is_proved_whole() {
            return Plan::of(scans);
        }
    }

    let mut folders = Vec::from_iter(&survey.offers);
    folders.retain(|folder| !journal.has_failed(folder));
    if folders.is_empty() {
        let last_setback = journal.setbacks.last();
        let reason = last_setback.map_or("there is no folder to write to", |last| &last.text);
        return Plan::blocked(None, reason);
    }
    let targets = place(goal, &folders, survey);
    if let Some(refusal) = loss_of_tolerance(goal, &targets, &subjects, survey) {
        return Plan::blocked(None, refusal);
    }

    let encodings = survey.encodings();
    let stamps = encodings.iter().filter_map(|encoding| encoding.stamp);
    let namesakes = survey.sightings().map(|sighting| sighting.spot.clone());
    Plan::of(vec![Action::Encode(Recipe {
        lineage: subjects.first().map(|newest| newest.set.encoding.lineage()),
        highest_generation: stamps.map(|stamp| stamp.generation).max().unwrap_or(0),
        targets,
        namesakes: namesakes.collect(),
    })])
}

/// A file that only `--force` may replace. Staged names are in the way only if they can be decoded.
fn first_in_the_way<'a>(
    goal: &EncodeGoal,
    survey: &'a Survey,
    subjects: &[Subject<'a>],
) -> Option<&'a Spot> {
    if goal.replace != Replace::Never {
        return None;
    }
    let mut files = survey.sightings().filter(|sighting| !sighting.is_absent());
    let with_final_name = files.find(|sighting| !sighting.spot.is_staged());
    let mut sets = subjects.iter().map(|subject| &subject.set);
    let decodable = sets.find(|set| set.has_k());
    let sighting = with_final_name.or(decodable.map(|set| set.files[0].sighting))?;
    Some(&sighting.spot)
}

/// With `--update`, the set that need not be replaced if its shards are whole.
pub fn set_of_this_source<'a>(
    goal: &EncodeGoal,
    subjects: &'a [Subject<'a>],
) -> Option<&'a ShardSet<'a>> {
    let source = goal
        .source
        .filter(|_| goal.replace == Replace::IfOutdated)?;
    let set = &subjects.first()?.set;
    let encoding = set.encoding;
    let stamp = encoding.stamp?;

    let has_this_code =
        encoding.family == goal.family && encoding.k == goal.k && encoding.m == goal.m;
    let is_unchanged =
        encoding.file_len == source.len && stamp.source_modified == Some(source.modified);
    // Where times are whole seconds, a write just after the last `encode` may have left the time alone.
    let is_time_coarse = source.modified % NANOSECONDS_PER_SECOND == 0;
    let age_when_encoded = stamp.generation as i64 - source.modified / 1_000_000;
    let is_time_telling = !is_time_coarse || !(0..=COARSEST_STEP_MS).contains(&age_when_encoded);

    let is_of_this_source = has_this_code && is_unchanged && is_time_telling;
    (is_of_this_source && set.is_finished() && set.is_complete()).then_some(set)
}

/// Evenly over the folders. Between equals, a shard stays where the older one of its name is, or
/// else goes to the folder with the fewest files.
fn place(goal: &EncodeGoal, folders: &[&Folder], survey: &Survey) -> Vec<Target> {
    let mut targets = Vec::new();
    let mut unused: Vec<&Folder> = Vec::new();
    for shard in 0..goal.k + goal.m {
        if unused.is_empty() {
            unused.extend(folders);
        }
        let name = names::shard_name(&goal.stem, shard);
        let rank = |&place: &usize| {
            let is_name_free = survey.at(&unused[place].spot(&name)).is_none();
            (is_name_free, survey.site(unused[place]).load)
        };
        let best = (0..unused.len()).min_by_key(rank).unwrap_or(0);
        let spot = unused.remove(best).spot(&name);
        targets.push(Target::new(shard, spot, Purpose::Fill, survey));
    }
    targets
}

/// Says why not, if the new shards could lose fewer folders than the old ones can, only because some
/// of the listed folders have failed.
fn loss_of_tolerance(
    goal: &EncodeGoal,
    targets: &[Target],
    subjects: &[Subject<'_>],
    survey: &Survey,
) -> Option<String> {
    let used_folders = BTreeSet::from_iter(targets.iter().map(|target| &target.spot.folder));
    let planned = best_tolerance(goal.k, goal.m, used_folders.len());
    let allowed = best_tolerance(goal.k, goal.m, survey.surroundings.listed_folders);
    if planned >= allowed {
        return None;
    }
    // Nothing has been read, so any of these may be the one that can be decoded.
    let subject = subjects.first()?;
    let fallbacks = subject.older.iter().filter(|_| !subject.set.is_finished());
    let versions = [&subject.set]
        .into_iter()
        .chain(&subject.unfinished)
        .chain(fallbacks);
    let present = versions
        .map(|set| Spread::of(set).tolerance(set.encoding.k))
        .max()?;
    (planned < present).then(|| {
        format!(
            "nothing was replaced: the file can lose {} now, but only {planned} without the folders that \
             failed. Mend them, or list only the others",
            counted(present, "folder")
        )
    })
}

fn commit(goal: &EncodeGoal, encoding: Encoding, survey: &Survey, journal: &Journal) -> Plan {
    let has_failed_to_publish = journal.setbacks.iter().any(|one| one.encoding.is_some());
    if !journal.hidden.is_empty() && !has_failed_to_publish {
        return Plan::of(publish(encoding, survey, journal));
    }

    let sets = ShardSet::all_in(survey.sightings());
    let own = sets.iter().find(|set| set.encoding == encoding);
    let Some(own) = own.filter(|own| may_go_on(own, &sets, journal)) else {
        return give_up(goal, own, journal);
    };

    let mut leftovers = Vec::new();
    let mut renamings = settle::renamings(own);
    if goal.replace == Replace::Never {
        renamings.retain(|renaming| survey.at(&renaming.to).is_none_or(|one| one.is_absent()));
    } else {
        leftovers = leftovers_of_older(own, &sets, survey);
    }
    let actions = settle::settle(own, renamings, leftovers, journal);
    if actions.is_empty() && !own.is_finished() {
        return give_up(goal, Some(own), journal);
    }
    if actions.is_empty() && has_a_stuck_rival(survey, journal) {
        let state = "the new encoding is whole, but another file of its name could not be removed";
        return Plan::blocked(None, state);
    }
    Plan::of(actions)
}

/// Older shards that had to stay do no harm, unless they would be taken for a file of their own.
fn has_a_stuck_rival(survey: &Survey, journal: &Journal) -> bool {
    if journal.setbacks.is_empty() {
        return false;
    }
    let subjects = subjects(survey.sightings());
    let mut files = subjects.iter().skip(1).flat_map(|rival| &rival.set.files);
    files.any(|file| journal.is_stuck(file.spot()))
}

/// The older shards under this name, and what can only be their wrecks. Any other file with a shard's
/// name may be somebody's.
fn leftovers_of_older(own: &ShardSet<'_>, sets: &[ShardSet<'_>], survey: &Survey) -> Vec<Spot> {
    let older_sets = Vec::from_iter(sets.iter().filter(|set| own.is_newer_than(set)));
    let mut leftovers = Vec::new();
    for file in older_sets.iter().flat_map(|set| set.local_files()) {
        if file.is_as_named(own.stem) {
            leftovers.push(file.spot().clone());
        }
    }
    for sighting in survey.sightings() {
        let is_a_wreck_of = |set: &&ShardSet<'_>| sighting.is_a_wreck_of(&set.encoding);
        if [own].iter().chain(&older_sets).any(is_a_wreck_of) {
            leftovers.push(sighting.spot.clone());
        }
    }
    leftovers
}

/// In the order of the shards, which [`settle`](super::settle) relies on.
fn publish(encoding: Encoding, survey: &Survey, journal: &Journal) -> Vec<Action> {
    let is_name_in_use = survey.sightings().any(|sighting| !sighting.is_absent());
    let suffix = is_name_in_use.then(|| names::staged_suffix(&encoding));
    let mut actions = Vec::new();
    for file in &journal.hidden {
        let mut file = Box::new(file.clone());
        // Publishing replaces nothing here. The renames do.
        file.target.occupant = None;
        let suffix = suffix.clone();
        actions.push(Action::Publish { file, suffix });
    }
    actions
}

fn may_go_on(own: &ShardSet<'_>, sets: &[ShardSet<'_>], journal: &Journal) -> bool {
    let has_overtaken =
        |set: &ShardSet<'_>| set.is_newer_than(own) && set.naming != Naming::Drafted;
    journal.halt.is_none() && own.is_complete() && !sets.iter().any(has_overtaken)
}

/// Takes the new shards back if they have replaced nothing, and says how things stand.
fn give_up(goal: &EncodeGoal, own: Option<&ShardSet<'_>>, journal: &Journal) -> Plan {
    let troubles = journal.failures.iter().chain(&journal.setbacks);
    let mut own_troubles = troubles.filter(|trouble| trouble.encoding.is_some());
    let first_trouble = own_troubles.next().map(|trouble| &trouble.text);
    let cause = journal.halt.as_ref().or(first_trouble);
    let cause = cause.map_or(
        "another program changed the shards meanwhile",
        String::as_str,
    );

    let mut deeds = journal.deeds.iter();
    let has_renamed = deeds.any(|deed| matches!(deed.kind, DeedKind::Renamed { .. }));
    let was_named_in_full = journal.hidden.is_empty() && first_trouble.is_none();
    let is_in_force = has_renamed
        || own.is_some_and(|own| match own.naming {
            Naming::Drafted => false,
            Naming::Renaming => true,
            Naming::Finished => was_named_in_full,
        });
    if is_in_force && own.is_some_and(ShardSet::is_complete) {
        let state = "the new encoding is whole, but some shards may still be named *.tm.new*: \
                     `decode` reads their folders as they are, and `repair` renames them";
        return Plan::blocked(None, format!("{state}: {cause}"));
    }
    if is_in_force {
        return Plan::blocked(
            None,
            format!("the new encoding is not whole; run `repair`: {cause}"),
        );
    }

    let state = match goal.replace {
        Replace::Never => "nothing was written",
        _ => "nothing was replaced, and any older shards are as they were",
    };
    let mut plan = Plan::blocked(None, format!("{state}: {cause}"));
    if let Some(own) = own {
        plan.actions = settle::withdraw(own, own, journal);
    }
    plan
}
