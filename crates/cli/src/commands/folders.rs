//! Runs `verify` or `repair` on our own shard files, one bundle after another.

use anyhow::{Result, anyhow};
use tracemend_remote::Hosts;
use tracemend_remote::internal::shown;

use super::summary::{FileReport, Summary};
use crate::args::ShardArgs;
use crate::console::Console;
use crate::observer::{About, Observer};
use crate::output::reclaim_litter;
use crate::policy::catalogue::{Catalogue, Listing};
use crate::policy::describe::describe_stray;
use crate::policy::folder::Folder;
use crate::policy::run::{Goal, Run};
use crate::policy::verdict::Verdict;
use crate::shard_files::disks::Workshop;
use crate::shard_files::listing;

/// Goes on after a file fails.
pub fn run_on_all(
    goal: &Goal,
    shards: &ShardArgs,
    hosts: &Hosts,
    mut workshop: Workshop<'_>,
    console: &Console,
) -> Result<Summary> {
    let mut found = listing::list(shards.locations()?, shards.recursive, hosts);
    if let Goal::Repair(_) = goal {
        for folder in &found.littered {
            found.warnings.extend(reclaim_litter(folder.path()));
        }
    }
    found.warnings.extend(warnings_if_no_shards(&found.listing));
    for warning in found.warnings {
        console.warn(warning);
    }
    let unseen = found.listing.unseen.iter();
    let mut unseen_folders: Vec<Folder> = unseen.map(|unseen| unseen.folder.clone()).collect();
    let catalogue = Catalogue::new(found.listing, goal.is_to_spread());
    let mut catalogue = catalogue.map_err(|reason| anyhow!(reason))?;

    let mut summary = Summary::new(goal.into(), console);
    let has_several_files = catalogue.file_count() > 1;
    let progress = console.steps("files", catalogue.file_count());
    while let Some(survey) = catalogue.next_survey() {
        let mut run = Run::new(goal.clone(), survey);
        let name = run.survey_label().filter(|_| has_several_files);
        let observer = About {
            name: name.map(shown),
            observer: console,
        };
        let mut disks = workshop.disks(&observer);
        run.finish(&mut disks);
        let traffic = std::mem::take(&mut disks.traffic);
        drop(disks);

        catalogue.take_note_of(&run.journal.deeds);
        let verdict = Verdict::of(&run);
        let is_among_several = has_several_files || verdict.files.len() > 1;
        for mut file in verdict.files {
            let observer = About {
                name: is_among_several.then(|| shown(&file.name)),
                observer: console,
            };
            for warning in file.warnings.drain(..) {
                observer.warn(warning);
            }
            let traffic = traffic.get(&file.encoding).copied().unwrap_or_default();
            summary.add(FileReport::of_shard_files(file, traffic));
        }
        summary.loose.extend(verdict.loose);
        progress(1);
    }

    // A folder that a shard has gone into is known now.
    unseen_folders.retain(|folder| !catalogue.has_made(folder));
    summary.unseen_folders = unseen_folders.len();
    summary.unsynced = workshop.unsynced.sync().err();
    Ok(summary)
}

/// There is then no report to say which of the listed paths could not be read.
pub fn warnings_if_no_shards(listing: &Listing) -> Vec<String> {
    if listing.sightings.iter().any(|one| one.shard().is_some()) {
        return Vec::new();
    }
    let unread = listing.sightings.iter().filter(|one| one.mark.is_none());
    unread
        .map(|one| describe_stray(one, None).to_string())
        .collect()
}
