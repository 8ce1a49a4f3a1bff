//! What the user should know of a file, though it is no damage.

use tracemend_remote::internal::{counted, listed};

use super::describe::DISPUTED;
use super::journal::{Deed, DeedKind};
use super::placement::Setting;
use super::sets::ShardSet;
use super::spread::Spread;
use super::survey::Survey;
use super::versions::Subject;
use crate::findings::Health;

pub fn about(setting: Setting<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    if setting.set().is_disputed() {
        warnings.push(DISPUTED.into());
    }
    warnings.extend(about_staged_names(setting.subject));
    warnings.extend(about_crowding(setting.set(), setting.survey));
    warnings.extend(about_an_unused_folder(setting));
    warnings
}

fn about_staged_names(subject: &Subject<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    if !subject.set.is_finished() {
        warnings.push("an `encode` was cut short; `repair` gives its shards their names".into());
    }
    let abandoned = subject.abandoned_drafts();
    for set in &subject.unfinished {
        let is_abandoned = abandoned.iter().any(|draft| draft.encoding == set.encoding);
        let fate = if is_abandoned {
            "`repair` removes them, unless it is still running"
        } else {
            "they are kept, because the rest of that newer version may lie in other folders"
        };
        warnings.push(format!(
            "an `encode` that was cut short left {} like {}; {fate}",
            counted(set.files.len(), "file"),
            set.files[0].spot()
        ));
    }
    warnings
}

/// Nobody needs to be told that a file in the only folder depends on that folder.
pub fn about_crowding(set: &ShardSet<'_>, survey: &Survey) -> Vec<String> {
    let is_among_several = survey.surroundings.listed_folders > 1 || set.folders.len() > 1;
    let has_no_choice = survey
        .offers
        .iter()
        .all(|offer| set.folders.contains(offer));
    let is_meant_so = set.is_at_home() && has_no_choice;
    if !is_among_several || is_meant_so {
        return Vec::new();
    }
    let m = set.encoding.m;
    let spread = Spread::of(set);
    let mut warnings = Vec::new();
    for folder in spread.folders() {
        let count = spread.only_in(folder).len();
        if count > m && folder.is_local() {
            warnings.push(format!(
                "{folder} holds {count} of the shards, and only {m} can be spared: the file depends on \
                 that folder"
            ));
        }
    }
    warnings
}

fn about_an_unused_folder(setting: Setting<'_>) -> Option<String> {
    let set = setting.set();
    let mut offers = setting.offers.iter();
    let unused = offers.find(|folder| !set.folders.contains(*folder))?;
    // The working folder is offered only as a last resort.
    unused.root()?;

    let spread = Spread::of(set);
    let local_folders = spread.folders().filter(|folder| folder.is_local());
    let crowded = local_folders.max_by_key(|folder| spread.only_in(folder).len())?;
    let count = spread.only_in(crowded).len();
    if count < 2 {
        return None;
    }
    let mut warning = format!("{unused} is unused while {crowded} has {count} shards");
    if set.is_complete() && setting.can_be_evened_out() {
        warning.push_str("; `repair --spread` evens that out");
    }
    Some(warning)
}

pub fn about_missing_shards(health: &Health) -> Option<String> {
    let findings = health.findings.iter();
    let missing = findings.filter(|finding| finding.location.is_none());
    let shards = listed(missing.filter_map(|finding| finding.shard));
    (!shards.is_empty()).then(|| format!("these shards were neither found nor rebuilt: {shards}"))
}

pub fn about_deeds(deeds: &[Deed]) -> Option<&'static str> {
    let has_renamed = |deed: &Deed| matches!(deed.kind, DeedKind::Renamed { .. });
    let has_withdrawn = |deed: &Deed| deed.kind == DeedKind::Removed && deed.spot.is_staged();
    if deeds.iter().any(has_renamed) {
        return Some("finished an `encode` that was cut short");
    }
    let has_cleared = deeds.iter().any(has_withdrawn);
    has_cleared.then_some("removed what an `encode` left that was cut short")
}
