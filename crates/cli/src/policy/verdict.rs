//! What is said of a bundle when its run is done. All of it comes from the last survey.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;

use tracemend_remote::shard_file::Encoding;

use super::describe::{describe_lesser_sets, describe_shard, describe_stray};
use super::encode::set_of_this_source;
use super::folder::Spot;
use super::journal::{Deed, DeedKind, Journal};
use super::placement::{Setting, offers_to_newest};
use super::run::{Goal, Run};
use super::sets::ShardSet;
use super::survey::Survey;
use super::versions::{loose_files, subjects};
use super::warnings;
use crate::findings::{Finding, Health, State};

/// Of `verify` or `repair`.
pub struct Verdict {
    pub files: Vec<FileVerdict>,
    /// What belongs to no file.
    pub loose: Vec<Finding>,
}

pub struct FileVerdict {
    pub name: OsString,
    pub encoding: Encoding,
    /// After a rehearsal, this is as things would be.
    pub health: Health,
    /// As things really are, if a rehearsal has supposed any change.
    pub health_before_rehearsal: Option<Health>,
    /// In a rehearsal, these are what would be done.
    pub deeds: Vec<Deed>,
    pub warnings: Vec<String>,
    /// Why some of the work could not be done.
    pub failure: Option<String>,
}

/// Of `encode`, for one file.
pub struct EncodeVerdict {
    pub warnings: Vec<String>,
    pub result: Result<Stored, String>,
}

pub struct Stored {
    pub encoding: Encoding,
    /// Where each shard is, in order.
    pub spots: Vec<Spot>,
    /// `--update` has passed over it.
    pub is_unchanged: bool,
}

impl Verdict {
    pub fn of(run: &Run) -> Self {
        let mut verdict = Self::of_survey(&run.survey);
        for file in &mut verdict.files {
            file.failure = failure_of(run, &file.encoding);
        }
        if let Goal::Verify = run.goal {
            return verdict;
        }

        let mut earlier_health = BTreeMap::new();
        if let Some(before) = &run.survey_before {
            for file in Self::of_survey(before).files {
                earlier_health.insert(file.encoding.id, file.health);
            }
        }
        for file in &mut verdict.files {
            let earlier = earlier_health.remove(&file.encoding.id);
            file.deeds = run.journal.deeds_for(&file.encoding).cloned().collect();
            if run.is_rehearsal() {
                file.health_before_rehearsal = earlier;
            } else {
                let earlier_findings = earlier.map(|health| health.findings);
                file.warn_of_damage(&earlier_findings.unwrap_or_default());
            }
            file.warnings.extend(setbacks_of(run, &file.encoding));
        }
        verdict
    }

    /// With nothing of what a run did.
    fn of_survey(survey: &Survey) -> Self {
        let subjects = subjects(survey.sightings());
        let offers = offers_to_newest(&subjects, survey);
        let mut label_counts = BTreeMap::<OsString, usize>::new();
        for subject in &subjects {
            *label_counts.entry(subject.set.label()).or_default() += 1;
        }

        let mut files = Vec::new();
        for setting in Setting::all(&subjects, survey, &offers) {
            let set = setting.set();
            let mut name = set.label();
            // Two encodings of one name are told apart by a file of each.
            if label_counts[&name] > 1 {
                name = set.files[0].spot().location().name;
            }
            files.push(FileVerdict {
                name,
                encoding: set.encoding,
                health: health_of(setting),
                health_before_rehearsal: None,
                deeds: Vec::new(),
                warnings: warnings::about(setting),
                failure: None,
            });
        }
        files.sort_by(|one, other| one.name.cmp(&other.name));

        let loose = loose_files(&subjects, survey).into_iter();
        let loose = loose
            .map(|sighting| describe_stray(sighting, None))
            .collect();
        Self { files, loose }
    }
}

impl FileVerdict {
    /// Whether any shard was written in full.
    pub fn has_rebuilt(&self) -> bool {
        let mut kinds = self.deeds.iter().map(|deed| &deed.kind);
        kinds.any(|kind| matches!(kind, DeedKind::Wrote { .. }))
    }

    /// With nothing to rebuild, a repair is as good as the shards are.
    pub fn is_success(&self) -> bool {
        self.failure.is_none() && (self.health.is_whole || self.has_rebuilt())
    }

    /// A repair warns of all the damage that it met, whether or not it has mended it.
    fn warn_of_damage(&mut self, earlier_findings: &[Finding]) {
        let mut warnings = Vec::new();
        let mut said = HashSet::new();
        for finding in earlier_findings.iter().chain(&self.health.findings) {
            if finding.is_fine() || matches!(finding.state, State::Missing | State::Old) {
                continue;
            }
            let warning = finding.to_string();
            let is_new = said.insert(warning.clone());
            if is_new {
                warnings.push(warning);
            }
        }
        warnings.extend(warnings::about_missing_shards(&self.health));
        warnings.extend(warnings::about_deeds(&self.deeds).map(String::from));
        warnings.append(&mut self.warnings);
        self.warnings = warnings;
    }
}

fn setbacks_of(run: &Run, encoding: &Encoding) -> Vec<String> {
    let setbacks = run.journal.setbacks.iter();
    let own = setbacks.filter(|setback| setback.encoding == Some(*encoding));
    own.map(|setback| setback.text.clone()).collect()
}

fn failure_of(run: &Run, encoding: &Encoding) -> Option<String> {
    let mut troubles = run.journal.failures.iter().chain(&run.obstacles);
    let first = troubles.find(|trouble| trouble.encoding.is_none_or(|own| own == *encoding))?;
    Some(first.text.clone())
}

fn health_of(setting: Setting<'_>) -> Health {
    let subject = setting.subject;
    let set = &subject.set;
    let mut findings = Vec::new();
    for file in set.own_files() {
        findings.push(describe_shard(file.sighting, file.shard));
    }
    for shard in set.missing_shards() {
        findings.push(Finding {
            shard: Some(shard),
            location: None,
            state: State::Missing,
            detail: String::new(),
        });
    }
    findings.sort_by_key(|finding| finding.shard);
    let are_shards_fine = findings.iter().all(Finding::is_fine) && !set.is_disputed();

    let containers = set.files.iter().filter(|file| file.is_container());
    let mut strays = subject.strays.clone();
    strays.extend(containers.map(|file| file.sighting));
    for stray in &strays {
        findings.push(describe_stray(stray, Some(&set.encoding)));
    }
    findings.extend(describe_lesser_sets(subject));

    // What else lies in a folder is no damage, but a path that was listed should hold a shard.
    let intruders = subject.intruders.iter().flat_map(|set| &set.files);
    strays.extend(intruders.map(|file| file.sighting));
    let is_a_listed_path_amiss = strays.iter().any(|stray| stray.listed_at.is_some());
    Health {
        findings,
        is_whole: are_shards_fine && !is_a_listed_path_amiss,
        is_recoverable: is_recoverable(setting),
    }
}

/// `None` if that cannot be told, as when what is out of reach may make up for what is lacking.
fn is_recoverable(setting: Setting<'_>) -> Option<bool> {
    let set = setting.set();
    if set.is_disputed() {
        return None;
    }
    let shortfall = set.shortfall();
    if shortfall == 0 {
        return Some(true);
    }
    let files = set.files.iter().map(|file| file.sighting);
    let own = files.chain(setting.subject.strays.iter().copied());
    let own_out_of_reach = own.filter(|sighting| sighting.is_out_of_reach()).count();
    let out_of_reach = own_out_of_reach.saturating_add(setting.survey.surroundings.out_of_reach);
    (shortfall > out_of_reach && set.is_damage_exact()).then_some(false)
}

impl EncodeVerdict {
    pub fn of(run: &Run) -> Self {
        let mut warnings = Vec::new();
        let failure = run.obstacles.first().map(|obstacle| obstacle.text.clone());
        for setback in &run.journal.setbacks {
            let text = &setback.text;
            if failure
                .as_ref()
                .is_some_and(|failure| failure.ends_with(text))
            {
                continue;
            }
            warnings.push(match setback.encoding {
                None => format!("{text}; going on without that folder"),
                Some(_) => text.clone(),
            });
        }
        if let Some(failure) = failure {
            let result = Err(failure);
            return Self { warnings, result };
        }

        let sets = ShardSet::all_in(run.survey.sightings());
        let encoding = run.journal.encoded.or_else(|| unchanged_encoding(run));
        let Some(set) = sets.iter().find(|set| Some(set.encoding) == encoding) else {
            let result = Err("another program changed the shards meanwhile".into());
            return Self { warnings, result };
        };
        warnings.extend(warnings::about_crowding(set, &run.survey));
        let result = Ok(stored(set, &run.journal));
        Self { warnings, result }
    }
}

fn unchanged_encoding(run: &Run) -> Option<Encoding> {
    let Goal::Encode(goal) = &run.goal else {
        return None;
    };
    let subjects = subjects(run.survey.sightings());
    set_of_this_source(goal, &subjects).map(|set| set.encoding)
}

fn stored(set: &ShardSet<'_>, journal: &Journal) -> Stored {
    let mut spots = BTreeMap::new();
    for file in set.own_files() {
        spots.entry(file.index()).or_insert(file.spot());
    }
    Stored {
        encoding: set.encoding,
        spots: spots.into_values().cloned().collect(),
        is_unchanged: journal.encoded.is_none(),
    }
}
