//! What the user sees: a line for each volume that needs one, and a summary; or all of it as JSON.

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use indicatif::{HumanBytes, MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};
use tracemend_remote::Progress;
use tracemend_remote::internal::{counted, listed, shown};

use crate::outcome::{Flaw, Observer, Outcome};
use crate::server::VolumeName;

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Rebuild,
    DryRun,
    Scrub,
}

pub struct Console {
    json: bool,
    task: Task,
    warnings: RefCell<Vec<String>>,
    outcomes: RefCell<Vec<Outcome>>,
    bars: MultiProgress,
}

fn is_sound(outcome: &Outcome) -> bool {
    outcome.failure.is_none() && outcome.missing.is_empty() && outcome.flaws.is_empty()
}

impl Console {
    pub fn new(json: bool, task: Task) -> Self {
        Self {
            json,
            task,
            warnings: RefCell::default(),
            outcomes: RefCell::default(),
            bars: MultiProgress::new(),
        }
    }

    /// A closed pipe does not stop the work.
    fn say(&self, mut to: impl Write, line: &str) {
        let _ = self.bars.suspend(|| writeln!(to, "{line}"));
    }

    /// Prints the summary, and tells whether the command has succeeded.
    pub fn conclude(&self, result: Result<u64>) -> bool {
        let outcomes = self.outcomes.borrow();
        let sum = |field: fn(&Outcome) -> u64| outcomes.iter().map(field).sum::<u64>();
        let (failed, unsound) = (
            sum(|one| one.failure.is_some().into()),
            sum(|one| (!is_sound(one)).into()),
        );
        let (rebuilt, theirs) = (
            sum(|one| one.rebuilt.len() as u64),
            sum(|one| one.ec_rebuild_bytes),
        );
        let moved = if self.task == Task::DryRun {
            sum(|one| one.bytes_moved)
        } else {
            *result.as_ref().unwrap_or(&0)
        };
        let error = result.err().map(|error| format!("{error:#}"));
        if self.json {
            let is_listed = |one: &&Outcome| {
                self.task == Task::Scrub || !(is_sound(one) && one.rebuilt.is_empty())
            };
            let report = json!({
                "volumes": outcomes.iter().filter(is_listed).map(to_json).collect::<Value>(),
                "volumes_seen": outcomes.len(),
                "volumes_failed": failed,
                "shards_rebuilt": rebuilt,
                "bytes_moved": moved,
                "ec_rebuild_bytes": theirs,
                "dry_run": self.task == Task::DryRun,
                "warnings": *self.warnings.borrow(),
                "error": error,
            });
            self.say(io::stdout(), &format!("{report:#}"));
        } else if let Some(error) = &error {
            self.say(io::stderr(), &format!("error: {error}"));
        } else {
            let (seen, shards, moved, theirs) = (
                counted(outcomes.len(), "volume"),
                counted(rebuilt as usize, "shard"),
                HumanBytes(moved),
                HumanBytes(theirs),
            );
            let work = match self.task {
                Task::Scrub => format!(
                    "{} sound, {} damaged; moved {moved}",
                    outcomes.len() as u64 - unsound,
                    unsound - failed
                ),
                _ if rebuilt + failed == 0 => "no shard is missing".into(),
                Task::Rebuild => {
                    format!("rebuilt {shards} and moved {moved}, where ec.rebuild moves {theirs}")
                }
                Task::DryRun => {
                    format!(
                        "would rebuild {shards} and move {moved}, where ec.rebuild moves {theirs}"
                    )
                }
            };
            let troubles = [
                (failed, "failed"),
                (
                    if self.task == Task::Scrub {
                        0
                    } else {
                        unsound - failed
                    },
                    "with bad shards left",
                ),
            ];
            let troubles: String = troubles
                .iter()
                .filter(|trouble| trouble.0 > 0)
                .map(|(count, what)| format!("; {count} {what}"))
                .collect();
            self.say(io::stdout(), &format!("{seen}: {work}{troubles}"));
        }
        error.is_none()
            && if self.task == Task::Scrub {
                unsound == 0
            } else {
                failed == 0
            }
    }
}

/// Prints what came of writing the man pages, and tells whether that has succeeded.
pub fn conclude_manual(json: bool, folder: &Path, result: Result<Vec<PathBuf>>) -> bool {
    // The pages are written even if the pipe is closed.
    let _ = match &result {
        Ok(paths) if json => {
            let paths = Vec::from_iter(paths.iter().map(shown));
            writeln!(io::stdout(), "{:#}", json!({ "paths": paths }))
        }
        Ok(paths) => {
            let pages = counted(paths.len(), "page");
            writeln!(io::stdout(), "wrote {pages} to {}", shown(folder))
        }
        Err(error) if json => {
            let report = json!({ "error": format!("{error:#}") });
            writeln!(io::stdout(), "{report:#}")
        }
        Err(error) => writeln!(io::stderr(), "error: {error:#}"),
    };
    result.is_ok()
}

fn to_json(outcome: &Outcome) -> Value {
    let flaw = |Flaw {
                    shard,
                    server,
                    state,
                    detail,
                }: &Flaw| json!({ "shard": shard, "server": server, "state": state.name(), "detail": detail });
    json!({
        "volume": outcome.name.id,
        "collection": outcome.name.collection,
        "k": outcome.shape.map(|shape| shape.0),
        "m": outcome.shape.map(|shape| shape.1),
        "shard_bytes": outcome.shard_len,
        "rebuilt": outcome.rebuilt,
        "missing": outcome.missing,
        "bad_shards": outcome.flaws.iter().map(flaw).collect::<Value>(),
        "checked": outcome.is_checked,
        "bytes_moved": outcome.bytes_moved,
        "ec_rebuild_bytes": outcome.ec_rebuild_bytes,
        "error": outcome.failure.as_ref().map(|error| format!("{error:#}")),
    })
}

impl Observer for Console {
    fn warn(&self, message: String) {
        if self.json {
            self.warnings.borrow_mut().push(message)
        } else {
            self.say(io::stderr(), &format!("warning: {message}"))
        }
    }

    fn progress(
        &self,
        volume: &VolumeName,
        (place, count): (usize, usize),
        shard_len: u64,
    ) -> Progress {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes} {eta}")
            .ok()
            .filter(|_| !self.json);
        let Some(style) = style else {
            return Arc::new(|_| ());
        };
        let bar = ProgressBar::new(shard_len)
            .with_style(style)
            .with_message(format!("volume {} ({} of {count})", volume.id, place + 1));
        let bar = self.bars.add(bar.with_finish(ProgressFinish::AndClear));
        Arc::new(move |done| bar.inc(done))
    }

    fn done(&self, outcome: Outcome) {
        let VolumeName { id, collection } = &outcome.name;
        let name = if collection.is_empty() {
            format!("volume {id}")
        } else {
            format!("volume {id} of {}", shown(collection))
        };
        let mut lines = Vec::from_iter(outcome.flaws.iter().map(|flaw| {
            format!(
                "shard {} on {} is bad: {}",
                flaw.shard, flaw.server, flaw.detail
            )
        }));
        if !outcome.rebuilt.is_empty() {
            let (shards, moved) = (
                listed(outcome.rebuilt.iter().copied()),
                HumanBytes(outcome.bytes_moved),
            );
            lines.push(match self.task {
                Task::DryRun => format!(
                    "would rebuild {shards} and move {moved}, against {}",
                    HumanBytes(outcome.ec_rebuild_bytes)
                ),
                _ => format!(
                    "rebuilt {shards}{} and moved {moved}",
                    if outcome.is_checked {
                        ""
                    } else {
                        ", unchecked,"
                    }
                ),
            });
        }
        lines.extend(
            (!outcome.missing.is_empty())
                .then(|| format!("missing {}", listed(outcome.missing.iter().copied()))),
        );
        lines.extend(
            outcome
                .failure
                .iter()
                .map(|error| format!("failed: {error:#}")),
        );
        if !self.json {
            for line in lines {
                self.say(io::stdout(), &format!("{name}: {line}"));
            }
        }
        self.outcomes.borrow_mut().push(outcome);
    }
}
