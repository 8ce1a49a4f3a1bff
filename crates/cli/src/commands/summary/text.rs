//! A summary as lines of text.

use std::fmt::{self, Write};

use tracemend_remote::internal::{counted, shown};

use super::file_report::{Change, ChangeKind, FileReport};
use super::{Summary, Task};
use crate::findings::{Health, State};

pub fn of(summary: &Summary, bytes_moved: u64) -> Result<String, fmt::Error> {
    let mut text = String::new();
    for file in &summary.files {
        write_file(&mut text, file, summary)?;
    }
    for finding in &summary.loose {
        writeln!(text, "{finding}")?;
    }
    if summary.task != Task::Verify {
        write_work(&mut text, summary, bytes_moved)?;
    }
    if summary.has_several_files() {
        write_counts(&mut text, &summary.files)?;
    }
    if !summary.loose.is_empty() {
        let paths = counted(summary.loose.len(), "path");
        writeln!(
            text,
            "{paths} could not be matched to any file, and may be all that is left of one"
        )?;
    }
    if summary.unseen_folders > 0 {
        let folders = counted(summary.unseen_folders, "folder");
        writeln!(text, "{folders} could not be searched")?;
    }
    Ok(text)
}

fn write_file(text: &mut String, file: &FileReport, summary: &Summary) -> fmt::Result {
    let task = summary.task;
    let name = file.name.as_ref().filter(|_| summary.has_several_files());
    let prefix = name.map_or(String::new(), |name| shown(name) + ": ");

    for change in &file.changes {
        write_change(text, change, task)?;
    }
    for finding in file
        .health
        .findings
        .iter()
        .filter(|finding| !finding.is_fine())
    {
        let is_left_undone = task == Task::Repair && finding.state != State::Old;
        let lead = if is_left_undone { "remaining: " } else { "" };
        writeln!(text, "{prefix}{lead}{finding}")?;
    }

    // A repair of many files is silent about those that are well.
    if task == Task::Verify || name.is_none() || !file.health.is_whole {
        let state = state_of(&file.health, file.shape.k + file.shape.m, task);
        write!(text, "{prefix}{}: {state}", file.shape)?;
        if task == Task::Verify && file.dates.encoded.is_some() {
            write!(text, " ({})", file.dates)?;
        }
        writeln!(text)?;
    }
    if let Some(failure) = file.failure.as_ref().filter(|_| name.is_some()) {
        writeln!(text, "{prefix}{failure}")?;
    }
    Ok(())
}

fn write_change(text: &mut String, change: &Change, task: Task) -> fmt::Result {
    let verb = |done, planned| match task {
        Task::Rehearse => format!("would {planned}"),
        _ => String::from(done),
    };
    let path = shown(&change.path);
    match &change.kind {
        ChangeKind::Rebuilt { shard } => {
            writeln!(
                text,
                "{} shard {shard} as {path}",
                verb("rebuilt", "rebuild")
            )
        }
        ChangeKind::Improved { shard } => {
            writeln!(
                text,
                "{} shard {shard} as {path}",
                verb("partly mended", "partly mend")
            )
        }
        ChangeKind::Moved { shard, from } => {
            writeln!(
                text,
                "{} shard {shard} from {} to {path}",
                verb("moved", "move"),
                shown(from)
            )
        }
        ChangeKind::Copied { shard, from } => {
            writeln!(
                text,
                "{} shard {shard} from {} to {path}",
                verb("copied", "copy"),
                shown(from)
            )
        }
        ChangeKind::Renamed { from } => {
            writeln!(
                text,
                "{} {} to {path}",
                verb("renamed", "rename"),
                shown(from)
            )
        }
        ChangeKind::Removed => writeln!(text, "{} {path}", verb("removed", "remove")),
    }
}

fn state_of(health: &Health, n: usize, task: Task) -> String {
    if !health.is_whole {
        return String::from(match health.is_recoverable {
            Some(true) => "damaged, but all of the data can be recovered",
            Some(false) => "damaged beyond repair from these shards",
            None => "damaged, and perhaps beyond repair",
        });
    }
    match health.unchecked_count() {
        0 => format!("all {n} shards are sound"),
        _ if task == Task::Verify => format!("all {n} shards are there"),
        count => format!("all {n} shards are there, {count} of them unchecked"),
    }
}

fn write_work(text: &mut String, summary: &Summary, moved: u64) -> fmt::Result {
    let classical = summary.classical_bytes();
    if let Some(method) = summary.method().filter(|_| classical > 0) {
        let share = 100.0 * moved as f64 / classical as f64;
        writeln!(
            text,
            "{method} repair moved {moved} bytes, {share:.1}% of the {classical} that classical repair needs"
        )?;
    }
    let is_idle = |file: &FileReport| file.changes.is_empty() && file.failure.is_none();
    if summary.files.iter().all(is_idle) {
        writeln!(text, "nothing to rebuild on this machine")?;
    }
    if summary.task == Task::Rehearse {
        writeln!(text, "this was a dry run, so nothing was changed")?;
    }
    Ok(())
}

fn write_counts(text: &mut String, files: &[FileReport]) -> fmt::Result {
    let damaged = Vec::from_iter(files.iter().filter(|file| !file.health.is_whole));
    write!(
        text,
        "{} files: {} sound",
        files.len(),
        files.len() - damaged.len()
    )?;
    let states = [
        (Some(true), "damaged but recoverable"),
        (Some(false), "beyond repair"),
        (None, "perhaps beyond repair"),
    ];
    for (is_recoverable, words) in states {
        let in_that_state = damaged
            .iter()
            .filter(|file| file.health.is_recoverable == is_recoverable);
        let count = in_that_state.count();
        if count > 0 {
            write!(text, ", {count} {words}")?;
        }
    }
    writeln!(text)
}
