//! Which encoding `decode` reads. It never guesses between files.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};

use tracemend_remote::internal::shown;
use tracemend_remote::shard_file::Encoding;

use super::Dates;
use super::action::Action;
use super::describe::{describe_lesser_sets, describe_older_version, describe_stray};
use super::folder::Folder;
use super::scans;
use super::sets::ShardSet;
use super::sighting::Sighting;
use super::survey::Survey;
use super::versions::{Subject, loose_files, subjects};

pub struct Choice {
    pub encoding: Encoding,
    /// In the order in which they are to be read.
    pub sources: Vec<Sighting>,
    pub missing_shards: Vec<usize>,
    /// Why it cannot be decoded, if it has too few shards.
    pub lack: Option<String>,
    /// It cannot be recovered, but another version is there, so an `encode` may be at work just now.
    pub may_be_changing: bool,
    /// About all that is passed over.
    pub warnings: Vec<String>,
}

/// What must be read before [`choose`] can tell which version is in force.
pub fn scans(survey: &Survey) -> Vec<Action> {
    let subjects = subjects(survey.sightings());
    let with_rivals = subjects.iter().filter(|one| one.lesser_sets().count() > 0);
    with_rivals.flat_map(scans::to_choose_a_version).collect()
}

/// Takes the surveys of all bundles. Fails with the reason if several files could be meant.
pub fn choose(surveys: &[Survey]) -> Result<Choice, String> {
    let mut candidates = Vec::new();
    let mut loose = Vec::new();
    for survey in surveys {
        let own_subjects = subjects(survey.sightings());
        loose.extend(loose_files(&own_subjects, survey));
        candidates.extend(own_subjects);
    }
    let Some(main) = take_main(&mut candidates) else {
        return Err("the shards were removed while they were read".into());
    };

    let others = candidates.iter().map(|other| &other.set);
    let rival_sets = others.filter(|other| !may_pass_over(other, &main.set));
    let mut rivals: Vec<OsString> = rival_sets.map(ShardSet::label).collect();
    rivals.extend(stems_of_wrecked_files(&loose, &main.set));
    if let Some(rival) = rivals.first() {
        return Err(format!(
            "these are shards of different encodings, {} in all, such as {} and {}, and any could be \
             meant: list the shards of one",
            rivals.len() + 1,
            shown(main.set.label()),
            shown(rival)
        ));
    }

    let mut findings = describe_lesser_sets(&main);
    let is_its_copy =
        |other: &mut Subject<'_>| other.set.encoding.lineage() == main.set.encoding.lineage();
    for copy in candidates.extract_if(.., is_its_copy) {
        findings.extend(describe_older_version(&copy.set));
    }
    let containers = main.set.files.iter().filter(|file| file.is_container());
    let other_files = candidates.iter().flat_map(|other| &other.set.files);
    let passed_over = containers.chain(other_files).map(|file| file.sighting);
    for sighting in passed_over.chain(main.strays.iter().copied()).chain(loose) {
        findings.push(describe_stray(sighting, Some(&main.set.encoding)));
    }
    Ok(Choice {
        encoding: main.set.encoding,
        sources: main.set.sources(),
        missing_shards: main.set.missing_shards(),
        lack: main
            .set
            .lack_of_shards()
            .map(|lack| lack + &hint_at_older(&main)),
        may_be_changing: main.lesser_sets().count() > 0 && !main.set.is_recoverable(),
        warnings: findings.iter().map(ToString::to_string).collect(),
    })
}

/// The newest version of the file that has enough shards, or else the most.
fn take_main<'a>(candidates: &mut Vec<Subject<'a>>) -> Option<Subject<'a>> {
    let sets = Vec::from_iter(candidates.iter().map(|subject| &subject.set));
    let fullest = sets
        .iter()
        .rev()
        .max_by_key(|set| (set.has_k(), set.shard_count()))?;
    let lineage = fullest.encoding.lineage();
    let versions = (0..sets.len()).filter(|&place| sets[place].encoding.lineage() == lineage);
    let newest = versions.max_by(|&one, &other| sets[one].compare_age(sets[other]))?;
    Some(candidates.remove(newest))
}

/// An older copy of the same file is no rival. Nor are the few shards of the same name that a disk brings
/// back if it was away when the file was encoded again. Where dates do not tell, there are at most `m`.
fn may_pass_over(other: &ShardSet<'_>, main: &ShardSet<'_>) -> bool {
    if other.stem != main.stem || other.is_newer_than(main) {
        return false;
    }
    if other.encoding.lineage() == main.encoding.lineage() {
        return true;
    }
    let is_known_to_be_stale = main.is_newer_than(other) && !other.is_surely_at_home();
    let is_fragment =
        !other.has_k() && (is_known_to_be_stale || other.shard_count() <= main.encoding.m);
    main.has_k()
        && is_fragment
        && other
            .folders
            .iter()
            .all(|folder| is_on_a_way_of(main, folder))
}

fn is_on_a_way_of(set: &ShardSet<'_>, folder: &Folder) -> bool {
    set.folders.iter().any(|own| own.way() == folder.way())
}

/// Several unrecognisable files of one name may be all that is left of the file that is meant. But
/// they may be `main`'s own if it can spare so many, or if it is spread and they lie on other disks.
fn stems_of_wrecked_files(loose: &[&Sighting], main: &ShardSet<'_>) -> Vec<OsString> {
    let mut wrecks_by_stem = BTreeMap::<&OsStr, Vec<&Folder>>::new();
    for wreck in loose.iter().filter(|sighting| sighting.mark.is_some()) {
        if let Some(name) = wreck.spot.shard_name() {
            wrecks_by_stem
                .entry(name.stem)
                .or_default()
                .push(&wreck.spot.folder);
        }
    }
    let mut stems = Vec::new();
    for (stem, folders) in wrecks_by_stem {
        let may_be_its_own = stem == main.stem
            && (folders.len() <= main.encoding.m || main.was_spread())
            && folders.iter().all(|folder| is_on_a_way_of(main, folder));
        if folders.len() > 1 && !may_be_its_own {
            stems.push(stem.into());
        }
    }
    stems
}

fn hint_at_older(subject: &Subject<'_>) -> String {
    let Some(older) = subject.older.iter().find(|set| set.has_k()) else {
        return String::new();
    };
    let dates = Dates::of(&older.encoding);
    format!(". An older version ({dates}) has enough: to decode that, list only its shards")
}
