//! A summary as a JSON object.

use serde_json::{Value, json};

use super::file_report::{Change, ChangeKind, FileReport};
use super::{Summary, Task};
use crate::console::json_path;
use crate::findings::Finding;
use crate::json::JsonReport;

pub fn of(summary: &Summary, bytes_moved: u64) -> JsonReport<'_> {
    let files = &summary.files;
    let mut report = JsonReport::from(json!({
        "code": shared(files, |file| file.shape.family.name()),
        "k": shared(files, |file| file.shape.k),
        "m": shared(files, |file| file.shape.m),
        "sound": is_sound(summary),
        "recoverable": is_recoverable(summary),
        "bytes_moved": bytes_moved,
    }));
    report.set_list("files", files.iter().map(file_json));
    if summary.task == Task::Verify {
        report.set_list("shards", findings(summary, |_| true));
        return report;
    }

    report.set_list("remaining", findings(summary, |finding| !finding.is_fine()));
    report.set_list("rebuilt", done(summary, "rebuild"));
    report.set_list("improved", done(summary, "improve"));
    report.set_list("moved", done(summary, "move"));
    if summary.task == Task::Rehearse {
        report.set_list("planned", planned(summary));
    }
    let is_checked = summary.task == Task::Repair && files.iter().all(|file| file.is_checked);
    report.set("checked", json!(is_checked));
    report.set("method", json!(summary.method()));
    report.set("classical_bytes", json!(summary.classical_bytes()));
    report
}

/// What all files have in common, or `None` if they differ.
fn shared<T: PartialEq>(files: &[FileReport], of: fn(&FileReport) -> T) -> Option<T> {
    let first = of(files.first()?);
    files.iter().all(|file| of(file) == first).then_some(first)
}

fn is_sound(summary: &Summary) -> Option<bool> {
    if !summary.is_whole() || summary.files.is_empty() {
        return Some(false);
    }
    let is_known = summary.files.iter().all(|file| file.is_sound().is_some());
    is_known.then_some(true)
}

/// False outweighs unknown, which outweighs true.
fn is_recoverable(summary: &Summary) -> Option<bool> {
    let each = Vec::from_iter(summary.files.iter().map(|file| file.health.is_recoverable));
    if each.contains(&Some(false)) {
        return Some(false);
    }
    let is_known = !each.is_empty() && !each.contains(&None) && summary.loose.is_empty();
    is_known.then_some(true)
}

fn file_json(file: &FileReport) -> Value {
    json!({
        "name": file.name.as_ref().map(json_path),
        "code": file.shape.family.name(),
        "k": file.shape.k,
        "m": file.shape.m,
        "modified": file.dates.modified.map(|date| date.to_string()),
        "encoded": file.dates.encoded.map(|date| date.to_string()),
        "sound": file.is_sound(),
        "recoverable": file.health.is_recoverable,
        "error": file.failure,
    })
}

/// With several files, each entry of a list says which it is about.
fn about(summary: &Summary, file: Option<usize>, mut entry: Value) -> Value {
    if summary.has_several_files() {
        entry["file"] = json!(file);
    }
    entry
}

fn findings(summary: &Summary, is_wanted: fn(&Finding) -> bool) -> impl Iterator<Item = Value> {
    let files = summary.files.iter().enumerate();
    let of_files = files.map(|(place, file)| (Some(place), &file.health.findings));
    let lists = of_files.chain([(None, &summary.loose)]);
    lists.flat_map(move |(place, findings)| {
        let wanted = findings.iter().filter(move |finding| is_wanted(finding));
        wanted.map(move |finding| about(summary, place, finding_json(finding)))
    })
}

fn finding_json(finding: &Finding) -> Value {
    json!({
        "shard": finding.shard,
        "path": finding.location.as_ref().map(|location| json_path(&location.name)),
        "state": finding.state.name(),
        "detail": finding.detail,
    })
}

/// Each with the place of its file.
fn changes(summary: &Summary) -> impl Iterator<Item = (usize, &Change)> {
    let files = summary.files.iter().enumerate();
    files.flat_map(|(place, file)| file.changes.iter().map(move |change| (place, change)))
}

/// The changes of one kind that were really made.
fn done(summary: &Summary, action: &'static str) -> impl Iterator<Item = Value> {
    let is_real = summary.task == Task::Repair;
    let wanted = changes(summary).filter(move |(_, change)| is_real && action_of(change) == action);
    wanted.map(|(place, change)| about(summary, Some(place), change_json(change)))
}

fn planned(summary: &Summary) -> impl Iterator<Item = Value> {
    changes(summary).map(|(place, change)| {
        let mut entry = change_json(change);
        entry["action"] = json!(action_of(change));
        about(summary, Some(place), entry)
    })
}

fn action_of(change: &Change) -> &'static str {
    match change.kind {
        ChangeKind::Rebuilt { .. } => "rebuild",
        ChangeKind::Improved { .. } => "improve",
        ChangeKind::Moved { .. } => "move",
        ChangeKind::Copied { .. } => "copy",
        ChangeKind::Renamed { .. } => "rename",
        ChangeKind::Removed => "remove",
    }
}

fn change_json(change: &Change) -> Value {
    let path = json_path(&change.path);
    match &change.kind {
        ChangeKind::Rebuilt { shard } | ChangeKind::Improved { shard } => {
            json!({ "shard": shard, "path": path })
        }
        ChangeKind::Moved { shard, from } | ChangeKind::Copied { shard, from } => {
            json!({ "shard": shard, "path": path, "from": json_path(from) })
        }
        ChangeKind::Renamed { from } => json!({ "path": path, "from": json_path(from) }),
        ChangeKind::Removed => json!({ "path": path }),
    }
}
