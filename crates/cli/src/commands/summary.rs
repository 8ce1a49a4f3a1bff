//! The report of `verify` or `repair`, on one file or on many.
//!
//! The exit status, the text and the JSON all come from the same [`FileReport`]s.

mod file_report;
mod json;
mod text;

use anyhow::{Result, anyhow};

pub use self::file_report::FileReport;
use crate::console::{Console, Status};
use crate::findings::{Finding, State};
use crate::policy::run::Goal;

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Verify,
    Repair,
    /// `repair --dry-run`.
    Rehearse,
}

pub struct Summary {
    task: Task,
    /// Only the JSON of `verify` lists the sound shards. Otherwise they are not worth their memory.
    keeps_sound_shards: bool,
    files: Vec<FileReport>,
    /// What belongs to none of the files.
    pub loose: Vec<Finding>,
    pub unseen_folders: usize,
    /// Why the new names may not outlast a power cut.
    pub unsynced: Option<anyhow::Error>,
}

impl From<&Goal> for Task {
    fn from(goal: &Goal) -> Self {
        match goal {
            Goal::Verify => Self::Verify,
            Goal::Rehearse(_) => Self::Rehearse,
            Goal::Repair(_) | Goal::Encode(_) => Self::Repair,
        }
    }
}

impl Summary {
    pub fn new(task: Task, console: &Console) -> Self {
        Self {
            task,
            keeps_sound_shards: task == Task::Verify && console.is_json(),
            files: Vec::new(),
            loose: Vec::new(),
            unseen_folders: 0,
            unsynced: None,
        }
    }

    pub fn add(&mut self, mut file: FileReport) {
        if !self.keeps_sound_shards {
            let findings = &mut file.health.findings;
            findings.retain(|finding| finding.state != State::Sound);
            findings.shrink_to_fit();
        }
        self.files.push(file);
    }

    pub fn report(mut self, bytes_moved: u64, console: &Console) -> Result<Status> {
        let unsynced = self.unsynced.take();
        let failure = self.failure().or(unsynced);
        let mut text = String::new();
        if !console.is_json() {
            text = text::of(&self, bytes_moved)?;
        }
        let status = console.conclude(&text, json::of(&self, bytes_moved), failure)?;
        Ok(if self.is_good() {
            status
        } else {
            Status::Damaged
        })
    }

    fn failure(&self) -> Option<anyhow::Error> {
        let failures = self.files.iter().filter_map(|file| file.failure.as_ref());
        match (&self.files[..], failures.count()) {
            ([], _) => Some(anyhow!("the shards were removed while they were read")),
            (_, 0) => None,
            ([only], _) => only.failure.clone().map(|failure| anyhow!(failure)),
            (all, failed) => Some(anyhow!(
                "{failed} of the {} files could not be dealt with in full",
                all.len()
            )),
        }
    }

    /// A repair that has nothing to do is as good as `verify` would say.
    fn is_good(&self) -> bool {
        if self.files.iter().all(|file| file.changes.is_empty()) {
            return self.is_whole();
        }
        self.loose.is_empty() && self.files.iter().all(|file| file.is_success)
    }

    fn is_whole(&self) -> bool {
        let are_files_whole = self.files.iter().all(|file| file.health.is_whole);
        are_files_whole && self.loose.is_empty() && self.unseen_folders == 0
    }

    fn has_several_files(&self) -> bool {
        self.files.len() > 1
    }

    fn classical_bytes(&self) -> u64 {
        self.files
            .iter()
            .map(|file| file.traffic.classical_bytes)
            .sum()
    }

    /// `None` if no shard was rebuilt.
    fn method(&self) -> Option<&'static str> {
        if self.task != Task::Repair || !self.files.iter().any(FileReport::has_rebuilt) {
            return None;
        }
        let used_traces = self.files.iter().any(|file| file.traffic.used_traces);
        Some(if used_traces { "trace" } else { "classical" })
    }
}
