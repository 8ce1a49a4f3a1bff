//! Which encodings are in force, and what the others are to them.
//!
//! Encodings of one name may be versions of one file, or different files. They are versions if they
//! share a lineage or their disks: see [`are_versions`]. Of a file's versions the newest is in force,
//! unless its `encode` was cut short and an older one is the safer: see [`yields_to`].

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;

use super::folder::Folder;
use super::series::{Row, are_one_series};
use super::sets::{Naming, ShardSet};
use super::settle::has_not_begun;
use super::sighting::Sighting;
use super::survey::Survey;

/// How many sets of one folder, stem or lineage each set is compared with. It keeps time linear.
const MAX_RELATIVES: usize = 8;

/// One file: the encoding that is in force, and all that lies around it.
pub struct Subject<'a> {
    pub set: ShardSet<'a>,
    /// The versions that it has replaced.
    pub older: Vec<ShardSet<'a>>,
    /// Newer versions whose `encode` did not finish.
    pub unfinished: Vec<ShardSet<'a>>,
    /// Shards of other files that have the names of this one's missing shards.
    pub intruders: Vec<ShardSet<'a>>,
    /// Paths that were listed or are named like its shards, but hold none.
    pub strays: Vec<&'a Sighting>,
    /// Wrecks that lie apart from it, under names that it does not miss. They may be another file's.
    pub loose: Vec<&'a Sighting>,
}

/// What one set is. The numbers are places in the list of sets.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    InForce,
    ReplacedBy(usize),
    YieldsTo(usize),
    IntrudesOn(usize),
}

/// The files among some sightings, the newest first. There is none if no sighting is a shard.
pub fn subjects<'a>(sightings: impl IntoIterator<Item = &'a Sighting>) -> Vec<Subject<'a>> {
    let sightings = Vec::from_iter(sightings);
    let sets = ShardSet::all_in(sightings.iter().copied());
    let standings = standings(&sets);

    let mut subjects = BTreeMap::new();
    let mut lesser_sets = Vec::new();
    for (place, set) in sets.into_iter().enumerate() {
        if standings[place] == Standing::InForce {
            subjects.insert(place, Subject::new(set));
        } else {
            lesser_sets.push((place, set));
        }
    }
    for (place, set) in lesser_sets {
        let Some(subject) = subjects.get_mut(&in_force_for(place, &standings)) else {
            continue;
        };
        match standings[place] {
            Standing::IntrudesOn(_) => subject.intruders.push(set),
            _ if subject.set.is_newer_than(&set) => subject.older.push(set),
            _ => subject.unfinished.push(set),
        }
    }

    let mut subjects: Vec<Subject<'a>> = subjects.into_values().collect();
    hand_out_strays(&sightings, &mut subjects);
    subjects
}

/// What belongs to none of a survey's subjects.
pub fn loose_files<'a>(subjects: &[Subject<'a>], survey: &'a Survey) -> Vec<&'a Sighting> {
    if subjects.is_empty() {
        return survey.sightings().collect();
    }
    subjects
        .iter()
        .flat_map(|subject| &subject.loose)
        .copied()
        .collect()
}

impl<'a> Subject<'a> {
    fn new(set: ShardSet<'a>) -> Self {
        Self {
            set,
            older: Vec::new(),
            unfinished: Vec::new(),
            intruders: Vec::new(),
            strays: Vec::new(),
            loose: Vec::new(),
        }
    }

    /// All of its sets but the one in force.
    pub fn lesser_sets(&self) -> impl Iterator<Item = &ShardSet<'a>> {
        let versions = self.older.iter().chain(&self.unfinished);
        versions.chain(&self.intruders)
    }

    /// The sets that only have staged names, and that nothing can need any more: the version in
    /// force can be recovered, and they are older than it or were never begun.
    pub fn abandoned_drafts(&self) -> Vec<&ShardSet<'a>> {
        let older = self.older.iter();
        let mut drafts = Vec::from_iter(older.filter(|set| set.naming == Naming::Drafted));
        drafts.extend(self.unfinished.iter().filter(|set| has_not_begun(set)));
        if !drafts.is_empty() && !self.set.is_recoverable() {
            drafts.clear();
        }
        drafts
    }

    /// Whether an `encode` of this file has left staged names.
    pub fn has_staged_names(&self) -> bool {
        !self.set.is_finished() || self.lesser_sets().any(|set| !set.is_finished())
    }
}

/// `sets` has the newest first. A set only ever stands behind one that was in force at that moment,
/// so following the standings always ends.
fn standings(sets: &[ShardSet<'_>]) -> Vec<Standing> {
    let mut standings = vec![Standing::InForce; sets.len()];
    if sets.len() < 2 {
        return standings;
    }
    let relatives = relatives(sets);
    let find_relative =
        |place: usize, standings: &[Standing], is_it: &dyn Fn(&ShardSet) -> bool| {
            let mut others = relatives[place].iter().copied();
            others.find(|&other| standings[other] == Standing::InForce && is_it(&sets[other]))
        };

    for (place, set) in sets.iter().enumerate() {
        if let Some(other) = find_relative(place, &standings, &|other| yields_to(set, other)) {
            standings[place] = Standing::YieldsTo(other);
        } else if let Some(other) = find_relative(place, &standings, &|other| intrudes(set, other))
        {
            standings[place] = Standing::IntrudesOn(other);
        }
    }
    for (place, set) in sets.iter().enumerate() {
        if standings[place] != Standing::InForce {
            continue;
        }
        if let Some(other) = find_relative(place, &standings, &|other| are_versions(other, set)) {
            standings[place] = Standing::ReplacedBy(other);
        }
    }
    standings
}

/// For each set, some of the others that share its lineage, its stem or one of its folders.
fn relatives(sets: &[ShardSet<'_>]) -> Vec<BTreeSet<usize>> {
    let mut by_lineage = BTreeMap::<u64, Vec<usize>>::new();
    let mut by_stem = BTreeMap::<&OsStr, Vec<usize>>::new();
    let mut by_folder = BTreeMap::<&Folder, Vec<usize>>::new();
    for (place, set) in sets.iter().enumerate() {
        let lineage = set.encoding.lineage();
        by_lineage.entry(lineage).or_default().push(place);
        by_stem.entry(set.stem).or_default().push(place);
        for &folder in &set.folders {
            by_folder.entry(folder).or_default().push(place);
        }
    }

    let mut relatives = vec![BTreeSet::new(); sets.len()];
    let groups = by_lineage.values().chain(by_stem.values());
    for group in groups.chain(by_folder.values()) {
        for (rank, &place) in group.iter().enumerate() {
            // The newest may have replaced it, and the next older ones may be safer than it.
            let newest = group[..rank].iter().take(MAX_RELATIVES);
            let next_older = group[rank + 1..].iter().take(MAX_RELATIVES);
            relatives[place].extend(newest.chain(next_older));
        }
    }
    relatives
}

fn in_force_for(mut place: usize, standings: &[Standing]) -> usize {
    loop {
        match standings[place] {
            Standing::InForce => return place,
            Standing::ReplacedBy(other)
            | Standing::YieldsTo(other)
            | Standing::IntrudesOn(other) => place = other,
        }
    }
}

/// Whether `newer` was written to take the place of `older`.
fn are_versions(newer: &ShardSet<'_>, older: &ShardSet<'_>) -> bool {
    if !newer.is_newer_than(older) || newer.stem != older.stem {
        return false;
    }
    if newer.encoding.lineage() == older.encoding.lineage() {
        return !is_kept_on_purpose(older, newer);
    }
    // The rest is for an `encode` that did not see the older shards, or did not record that it had.
    if newer.shares_a_folder_with(older) {
        // A few stray shards prove nothing, and a finished `encode` leaves no set there complete.
        return !newer.is_finished() || (newer.has_k() && !older.is_complete());
    }
    let folders = older.folders.union(&newer.folders).copied();
    older.is_a_remnant() && newer.has_k() && newer.was_spread() && are_one_series(folders)
}

/// Whether an older version is a copy that somebody made, such as a snapshot, and not what a disk
/// brought back. A copy lies apart, can be decoded, and is laid out as a whole file is.
fn is_kept_on_purpose(older: &ShardSet<'_>, newer: &ShardSet<'_>) -> bool {
    if older.shares_a_folder_with(newer) || !older.has_k() {
        return false;
    }
    // An `encode` that was cut short may not have reached the older version's folders yet.
    let was_left_complete = older.is_complete() && newer.is_finished();
    let are_both_at_home = older.is_surely_at_home() && newer.is_at_home();
    was_left_complete || are_both_at_home || lie_on_other_disks(older, newer)
}

/// Whether they lie in different subfolders under `-r`, or each on a row of folders of its own.
fn lie_on_other_disks(older: &ShardSet<'_>, newer: &ShardSet<'_>) -> bool {
    // The subfolders may be the disks themselves, and a copy of a spread set would have several.
    if older.was_spread() && older.folders.len() == 1 {
        return false;
    }
    if let Some(way) = older.way()
        && let Some(other_way) = newer.way()
        && way != other_way
    {
        return true;
    }
    let older_row = Row::of(older.folders.iter().copied());
    let newer_row = Row::of(newer.folders.iter().copied());
    let Some(newer_row) = newer_row.filter(|_| older_row.is_some()) else {
        return false;
    };
    !older
        .folders
        .iter()
        .any(|folder| newer_row.could_hold(folder))
}

/// Whether a version whose `encode` did not finish gives way to an older one.
///
/// Before the first rename the older version stays in force, unless only the newer can be decoded.
/// From then on the newer is in force, unless only the older can be decoded.
fn yields_to(newer: &ShardSet<'_>, older: &ShardSet<'_>) -> bool {
    if newer.is_finished() || !are_versions(newer, older) {
        return false;
    }
    if newer.naming == Naming::Drafted {
        older.is_recoverable() || !newer.is_recoverable()
    } else {
        older.is_recoverable() && !newer.is_recoverable()
    }
}

/// Whether `minor` is only a few shards of another file, each under the name of one that `major`
/// lacks.
fn intrudes(minor: &ShardSet<'_>, major: &ShardSet<'_>) -> bool {
    let is_fragment = !minor.has_k() && minor.shard_count() < major.shard_count();
    let are_unrelated = minor.encoding.lineage() != major.encoding.lineage();
    let are_finished = minor.is_finished() && major.is_finished();
    let mut sightings = minor.files.iter().map(|file| file.sighting);
    is_fragment && are_unrelated && are_finished && sightings.all(|one| fills_a_gap(one, major))
}

/// Whether a file has the name of a shard that the set lacks.
fn fills_a_gap(sighting: &Sighting, set: &ShardSet<'_>) -> bool {
    let name = sighting.spot.shard_name();
    name.is_some_and(|name| name.stem == set.stem && set.lacks(name.shard))
}

/// Gives each file that is no shard to the namesake in its folder, or else to the newest subject.
fn hand_out_strays<'a>(sightings: &[&'a Sighting], subjects: &mut [Subject<'a>]) {
    if subjects.is_empty() {
        return;
    }
    let mut owners = BTreeMap::new();
    for (place, subject) in subjects.iter().enumerate() {
        let sets = [&subject.set].into_iter().chain(subject.lesser_sets());
        for file in sets.flat_map(|set| &set.files) {
            if let Some(name) = file.spot().shard_name() {
                owners.entry((file.folder(), name.stem)).or_insert(place);
            }
        }
    }
    for &sighting in sightings.iter().filter(|one| one.shard().is_none()) {
        let name = sighting.spot.shard_name();
        let owner = name.and_then(|name| owners.get(&(&sighting.spot.folder, name.stem)));
        let subject = &mut subjects[owner.copied().unwrap_or(0)];
        if owner.is_some() || sighting.listed_at.is_some() || fills_a_gap(sighting, &subject.set) {
            subject.strays.push(sighting);
        } else {
            subject.loose.push(sighting);
        }
    }
}
