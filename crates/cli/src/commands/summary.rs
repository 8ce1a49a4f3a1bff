//! The reports of `verify` and `repair`, on one file or on many.

use std::ffi::OsString;
use std::fmt::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use serde_json::{Value, json};
use tracemend::Code;
use tracemend_remote::internal::{counted, shown};

use crate::console::{Console, Status, json_about, json_path};
use crate::findings::{Finding, Health, State};
use crate::mending::outcome::Mended;
use crate::observer::{About, Observer};
use crate::shard_files::group::Group;
use crate::shard_files::inventory::{Inventory, Surroundings};
use crate::shard_files::set::ShardSet;

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Verify,
    Repair,
}

pub struct Summary {
    task: Task,
    files: Vec<File>,
    /// What belongs to none of the files.
    loose: Vec<Finding>,
    unseen_folders: usize,
    /// Why the new names may not outlast a power cut.
    unsynced: Option<anyhow::Error>,
}

struct File {
    name: Option<OsString>,
    code: Code,
    outcome: Mended,
}

impl Summary {
    pub fn of_stripe(task: Task, code: &Code, outcome: Mended) -> Self {
        let files = vec![File {
            name: None,
            code: code.clone(),
            outcome,
        }];
        Self {
            task,
            files,
            loose: Vec::new(),
            unseen_folders: 0,
            unsynced: None,
        }
    }

    /// Handles one encoding after another, and goes on after one fails.
    pub fn of_each(
        task: Task,
        inventory: Inventory,
        console: &Console,
        handle: impl Fn(ShardSet, &mut Surroundings, &dyn Observer) -> Result<Mended>,
    ) -> Result<Self> {
        let (
            loose,
            Inventory {
                groups,
                mut surroundings,
                ..
            },
        ) = (inventory.loose_findings(), inventory);
        let (progress, is_batch, mut files) = (
            console.steps("files", groups.len()),
            groups.len() > 1,
            Vec::new(),
        );
        let labels: Vec<OsString> = groups.iter().map(Group::label).collect();
        for (place, group) in groups.into_iter().enumerate() {
            // Two encodings of one name are told apart by a file of each.
            let has_twin = [place.wrapping_sub(1), place + 1]
                .iter()
                .any(|&other| labels.get(other) == labels.get(place));
            let name = if has_twin {
                group.files[0].1.source.location.name.clone()
            } else {
                labels[place].clone()
            };
            let set = ShardSet::open(group)?;
            let (label, code) = (shown(&name), set.codec.code().clone());
            let outcome = handle(
                set,
                &mut surroundings,
                &About(is_batch.then_some(&label), console),
            );
            let outcome = outcome.unwrap_or_else(|error| {
                let unknown = Health {
                    findings: Vec::new(),
                    is_whole: false,
                    is_recoverable: None,
                };
                Mended {
                    failure: Some(error),
                    ..Mended::nothing(unknown)
                }
            });
            files.push(File {
                name: Some(name),
                code,
                outcome,
            });
            progress(1);
        }
        let folders = &surroundings.folders;
        let was_made = |folder: &&PathBuf| folders.listed.contains(folder) && folder.is_dir();
        let unseen_folders = folders.unseen.len() - folders.unseen.iter().filter(was_made).count();
        Ok(Self {
            task,
            files,
            loose,
            unseen_folders,
            unsynced: surroundings.unsynced.sync().err(),
        })
    }

    pub fn report(mut self, bytes_moved: u64, console: &Console) -> Result<Status> {
        let (mut text, mut json) = (String::new(), json!({}));
        match console.is_json() {
            true => json = self.to_json(bytes_moved),
            false => self.write(bytes_moved, &mut text)?,
        }
        let is_good = match self.task {
            Task::Verify => self.is_whole(),
            Task::Repair => self.loose.is_empty() && self.outcomes().all(Mended::is_success),
        };
        let failed = self
            .outcomes()
            .filter(|outcome| outcome.failure.is_some())
            .count();
        let failure = match &mut self.files[..] {
            [only] => only.outcome.failure.take(),
            all => (failed > 0).then(|| {
                anyhow!(
                    "{failed} of the {} files could not be dealt with in full",
                    all.len()
                )
            }),
        };
        console
            .conclude(&text, json, failure.or(self.unsynced))
            .map(|status| if is_good { status } else { Status::Damaged })
    }

    fn outcomes(&self) -> impl Iterator<Item = &Mended> + Clone {
        self.files.iter().map(|file| &file.outcome)
    }

    fn is_whole(&self) -> bool {
        self.loose.is_empty()
            && self.unseen_folders == 0
            && self.outcomes().all(|outcome| outcome.health.is_whole)
    }

    fn write(&self, bytes_moved: u64, text: &mut String) -> fmt::Result {
        let (is_batch, is_repair) = (self.files.len() > 1, self.task == Task::Repair);
        for File {
            name,
            code,
            outcome,
        } in &self.files
        {
            let prefix = name
                .as_ref()
                .filter(|_| is_batch)
                .map(|name| shown(name) + ": ")
                .unwrap_or_default();
            for (verb, written) in [
                ("rebuilt", &outcome.rebuilt),
                ("partly mended", &outcome.improved),
            ] {
                for (shard, path) in written {
                    writeln!(text, "{verb} shard {shard} as {}", shown(path))?;
                }
            }
            let lead = if is_repair { "remaining: " } else { "" };
            for finding in flaws(&outcome.health.findings) {
                writeln!(text, "{prefix}{lead}{finding}")?;
            }
            if !is_batch || !outcome.health.is_whole {
                writeln!(
                    text,
                    "{prefix}{code}: {}",
                    verdict(&outcome.health, code.total_shards(), self.task)
                )?;
            }
            if is_batch && let Some(error) = &outcome.failure {
                writeln!(text, "{prefix}{error:#}")?;
            }
        }
        for finding in &self.loose {
            writeln!(text, "{finding}")?;
        }
        if is_repair {
            self.write_work(bytes_moved, text)?;
        }
        if is_batch {
            let count = |state| {
                self.outcomes()
                    .filter(|outcome| {
                        (outcome.health.is_whole, outcome.health.is_recoverable) == state
                    })
                    .count()
            };
            let (mendable, lost) = (count((false, Some(true))), count((false, Some(false))));
            let whole = self
                .outcomes()
                .filter(|outcome| outcome.health.is_whole)
                .count();
            let unknown = self.files.len() - whole - mendable - lost;
            let parts = [
                (mendable, "damaged but recoverable"),
                (lost, "beyond repair"),
                (unknown, "perhaps beyond repair"),
            ];
            write!(text, "{} files: {whole} sound", self.files.len())?;
            for (count, state) in parts {
                if count > 0 {
                    write!(text, ", {count} {state}")?;
                }
            }
            writeln!(text)?;
        }
        if !self.loose.is_empty() {
            writeln!(
                text,
                "{} could not be matched to any file, and may be all that is left of one",
                counted(self.loose.len(), "path")
            )?;
        }
        if self.unseen_folders > 0 {
            writeln!(
                text,
                "{} could not be searched",
                counted(self.unseen_folders, "folder")
            )?;
        }
        Ok(())
    }

    fn write_work(&self, moved: u64, text: &mut String) -> fmt::Result {
        let classical = self.classical_bytes();
        match self.method() {
            Some(method) if classical > 0 => {
                let share = 100.0 * moved as f64 / classical as f64;
                writeln!(
                    text,
                    "{method} repair moved {moved} bytes, {share:.1}% of the {classical} that classical repair needs"
                )
            }
            None if self.outcomes().all(|outcome| outcome.failure.is_none()) => {
                writeln!(text, "nothing to rebuild on this machine")
            }
            _ => Ok(()),
        }
    }

    fn classical_bytes(&self) -> u64 {
        self.outcomes()
            .map(|outcome| outcome.traffic.classical_bytes)
            .sum()
    }

    fn method(&self) -> Option<&'static str> {
        let wrote = self
            .outcomes()
            .any(|outcome| !(outcome.rebuilt.is_empty() && outcome.improved.is_empty()));
        wrote.then(|| {
            if self.outcomes().any(|outcome| outcome.traffic.used_traces) {
                "trace"
            } else {
                "classical"
            }
        })
    }

    fn to_json(&self, bytes_moved: u64) -> Value {
        let file = |File {
                        name,
                        code,
                        outcome,
                    }: &File| {
            let (health, error) = (
                &outcome.health,
                outcome.failure.as_ref().map(|error| format!("{error:#}")),
            );
            let (name, sound) = (
                name.as_ref().map(json_path),
                self.is_sound(health.is_whole, [health]),
            );
            json_about(
                code,
                json!({ "name": name, "sound": sound, "recoverable": health.is_recoverable, "error": error }),
            )
        };
        // False outweighs unknown, which outweighs true.
        let unknown = (!self.loose.is_empty()).then_some(None);
        let each = self
            .outcomes()
            .map(|outcome| outcome.health.is_recoverable)
            .chain(unknown);
        let mut json = json!({
            "sound": self.is_sound(self.is_whole(), self.outcomes().map(|outcome| &outcome.health)),
            "recoverable": each.min_by_key(|&known| known.map_or(1, |is| 2 * u8::from(is))),
            "bytes_moved": bytes_moved,
        });
        json["files"] = self.files.iter().map(file).collect();
        json = json_about(&self.files[0].code, json);
        for field in ["code", "k", "m"] {
            if (1..self.files.len()).any(|file| json["files"][file][field] != json[field]) {
                json[field] = Value::Null;
            }
        }

        let of_file = |file: Option<usize>, mut json: Value| {
            if self.files.len() > 1 {
                json["file"] = json!(file);
            }
            json
        };
        let numbered = || (0_usize..).zip(self.outcomes());
        let findings = numbered().flat_map(|(file, outcome)| {
            outcome
                .health
                .findings
                .iter()
                .map(move |one| (Some(file), one))
        });
        let findings = findings.chain(self.loose.iter().map(|one| (None, one)));
        let finding = |(file, one): (Option<usize>, &Finding)| {
            let path = one
                .location
                .as_ref()
                .map(|location| json_path(&location.name));
            of_file(
                file,
                json!({ "shard": one.shard, "path": path, "state": one.state.name(), "detail": one.detail }),
            )
        };
        let written = |list: fn(&Mended) -> &[(usize, PathBuf)]| -> Value {
            let one = |file, (shard, path): &(usize, PathBuf)| {
                of_file(
                    Some(file),
                    json!({ "shard": shard, "path": json_path(path) }),
                )
            };
            numbered()
                .flat_map(|(file, outcome)| list(outcome).iter().map(move |each| one(file, each)))
                .collect()
        };
        if self.task == Task::Verify {
            json["shards"] = findings.map(finding).collect();
        } else {
            json["remaining"] = findings
                .filter(|(_, one)| !one.is_fine())
                .map(finding)
                .collect();
            (json["rebuilt"], json["improved"]) = (
                written(|outcome| &outcome.rebuilt),
                written(|outcome| &outcome.improved),
            );
            json["checked"] = json!(self.outcomes().all(|outcome| outcome.is_checked));
            (json["method"], json["classical_bytes"]) =
                (json!(self.method()), json!(self.classical_bytes()));
        }
        json
    }

    /// `repair` need not read every shard, and then does not know.
    fn is_sound<'a>(
        &self,
        is_whole: bool,
        of: impl IntoIterator<Item = &'a Health>,
    ) -> Option<bool> {
        let is_unknown = is_whole
            && self.task == Task::Repair
            && of.into_iter().any(|health| unchecked(health) > 0);
        (!is_unknown).then_some(is_whole)
    }
}

fn flaws(findings: &[Finding]) -> impl Iterator<Item = &Finding> {
    findings.iter().filter(|finding| !finding.is_fine())
}

fn unchecked(health: &Health) -> usize {
    health
        .findings
        .iter()
        .filter(|finding| finding.state == State::Unchecked)
        .count()
}

fn verdict(health: &Health, n: usize, task: Task) -> String {
    match (health.is_whole, health.is_recoverable, unchecked(health)) {
        (true, _, 0) => format!("all {n} shards are sound"),
        (true, _, count) if task == Task::Repair => {
            format!("all {n} shards are there, {count} of them unchecked")
        }
        (true, ..) => format!("all {n} shards are there"),
        (false, Some(true), _) => "damaged, but all of the data can be recovered".into(),
        (false, Some(false), _) => "damaged beyond repair from these shards".into(),
        (false, None, _) => "damaged, and perhaps beyond repair".into(),
    }
}
