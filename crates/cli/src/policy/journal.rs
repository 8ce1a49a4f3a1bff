//! What a run has done and tried so far, and how that changes its survey.

use std::collections::BTreeSet;

use tracemend_remote::shard_file::Encoding;

use super::action::{Action, HiddenFile, Outcome, Purpose, Rebuild, Rebuilt, Target, Trouble};
use super::folder::{Folder, Spot};
use super::sighting::{Condition, Content, Shard, Shell, Sighting};
use super::survey::Survey;

#[derive(Default)]
pub struct Journal {
    pub locks: Locks,
    /// Written, and waiting for their names.
    pub hidden: Vec<HiddenFile>,
    /// The encoding that this run made, if it is an `encode`.
    pub encoded: Option<Encoding>,
    /// In the order in which they were done.
    pub deeds: Vec<Deed>,
    /// Names that a shard was written for. None is tried twice, so a run ends.
    spent: BTreeSet<Spot>,
    /// Files that could not be renamed or removed. They are not tried again either.
    stuck: BTreeSet<Spot>,
    /// Folders that did not take a shard. They get no others.
    failed_folders: BTreeSet<Folder>,
    /// Failures that the run may find a way around.
    pub setbacks: Vec<Trouble>,
    /// Failures that it cannot.
    pub failures: Vec<Trouble>,
    /// Why nothing more may be done, if so.
    pub halt: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Locks {
    #[default]
    NotTaken,
    Held,
    /// Some file system has none, so another run may be at work on the same files.
    Unsupported,
}

/// A change to what the folders hold.
#[derive(Clone, Debug)]
pub struct Deed {
    pub encoding: Encoding,
    pub spot: Spot,
    pub kind: DeedKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DeedKind {
    Wrote {
        shard: usize,
    },
    /// Some of its blocks are still damaged.
    WroteInPart {
        shard: usize,
    },
    Copied {
        shard: usize,
        from: Spot,
    },
    Renamed {
        from: Spot,
    },
    Removed,
}

impl Journal {
    pub fn is_spent(&self, spot: &Spot) -> bool {
        self.spent.contains(spot)
    }

    pub fn is_stuck(&self, spot: &Spot) -> bool {
        self.stuck.contains(spot)
    }

    pub fn has_failed(&self, folder: &Folder) -> bool {
        self.failed_folders.contains(folder)
    }

    pub fn deeds_for(&self, encoding: &Encoding) -> impl Iterator<Item = &Deed> {
        let deeds = self.deeds.iter();
        deeds.filter(move |deed| deed.encoding == *encoding)
    }

    pub fn has_failure_for(&self, encoding: &Encoding) -> bool {
        let mut failures = self.failures.iter();
        failures.any(|failure| failure.encoding == Some(*encoding))
    }

    /// Takes in how an action ended. Returns whether the actions that were to follow it still may.
    pub fn record(&mut self, action: Action, outcome: Outcome, survey: &mut Survey) -> bool {
        match (action, outcome) {
            (Action::Scan(files), Outcome::Scanned(conditions)) => {
                for (file, condition) in files.iter().zip(conditions) {
                    survey.set_condition(&file.spot, condition);
                }
            }
            (Action::Rebuild(rebuild), Outcome::Rebuilt(rebuilt)) => {
                self.record_rebuild(rebuild, rebuilt, survey);
            }
            (_, Outcome::Encoded(files)) => {
                self.encoded = files.first().map(|file| file.header.encoding);
                self.hidden = files;
            }
            (_, Outcome::FolderFailed { folder, reason }) => {
                self.failed_folders.insert(folder);
                self.setbacks.push(trouble(None, reason));
            }
            (action, Outcome::Failed(reason)) => {
                self.record_failure(action, reason);
                return false;
            }
            (action, _) => self.record_success(action, survey),
        }
        true
    }

    fn record_rebuild(&mut self, rebuild: Rebuild, rebuilt: Rebuilt, survey: &mut Survey) {
        for (spot, condition) in rebuilt.conditions {
            survey.set_condition(&spot, condition);
        }
        if let Some(complaint) = rebuilt.complaint {
            self.failures
                .push(Trouble::beyond_repair(rebuild.encoding, &complaint));
        }
        for (target, file) in rebuild.targets.iter().zip(rebuilt.files) {
            self.spent.insert(target.spot.clone());
            match file {
                Ok(file) => self.hidden.push(file),
                Err(reason) => self.record_unwritten(rebuild.encoding, target, reason),
            }
        }
    }

    fn record_unwritten(&mut self, encoding: Encoding, target: &Target, reason: String) {
        let unwritten = trouble(Some(encoding), reason);
        if target.purpose == Purpose::Listed {
            self.failures.push(unwritten);
        } else {
            self.failed_folders.insert(target.spot.folder.clone());
            self.setbacks.push(unwritten);
        }
    }

    fn record_success(&mut self, action: Action, survey: &mut Survey) {
        match action {
            Action::Publish { file, suffix } => self.record_published(*file, suffix, survey),
            Action::Rename { encoding, from, to } => {
                if let Some(moved) = survey.at(&from).cloned() {
                    let spot = to.clone();
                    survey.replace(Sighting { spot, ..moved });
                }
                survey.replace(Sighting::expected(from.clone()));
                self.note(encoding, to, DeedKind::Renamed { from });
            }
            Action::Remove { encoding, spot } => {
                survey.replace(Sighting::expected(spot.clone()));
                self.note(encoding, spot, DeedKind::Removed);
            }
            Action::Scan(_) | Action::Encode(_) | Action::Rebuild(_) | Action::Sync(_) => {}
        }
    }

    fn record_published(&mut self, file: HiddenFile, suffix: Option<String>, survey: &mut Survey) {
        self.forget_hidden(&file);
        let shard = file.header.shard;
        let kind = match file.target.purpose {
            Purpose::Move { from } => DeedKind::Copied { shard, from },
            _ if file.holes.blocks > 0 => DeedKind::WroteInPart { shard },
            _ => DeedKind::Wrote { shard },
        };
        let condition = match kind {
            // It is read back before its original goes.
            DeedKind::Copied { .. } => Condition::Unread,
            DeedKind::WroteInPart { .. } => Condition::Flawed(file.holes),
            _ => Condition::Sound,
        };

        let spot = file.target.spot.with_suffix(&suffix.unwrap_or_default());
        survey.replace(Sighting {
            mark: Some(file.mark),
            content: Content::Shard(Shard {
                header: file.header,
                shell: Shell::Intact,
                condition,
            }),
            ..Sighting::expected(spot.clone())
        });
        self.note(file.header.encoding, spot, kind);
    }

    fn record_failure(&mut self, action: Action, reason: String) {
        match action {
            Action::Publish { file, .. } => {
                self.forget_hidden(&file);
                self.record_unwritten(file.header.encoding, &file.target, reason);
            }
            Action::Rename { encoding, from, .. } => {
                self.stuck.insert(from);
                self.failures.push(trouble(Some(encoding), reason));
            }
            Action::Remove { encoding, spot } => {
                self.stuck.insert(spot);
                self.setbacks.push(trouble(Some(encoding), reason));
            }
            Action::Rebuild(rebuild) => {
                let spots = rebuild.targets.into_iter().map(|target| target.spot);
                self.spent.extend(spots);
                self.failures.push(trouble(Some(rebuild.encoding), reason));
            }
            Action::Scan(_) | Action::Encode(_) | Action::Sync(_) => {
                self.halt.get_or_insert(reason);
            }
        }
    }

    fn forget_hidden(&mut self, file: &HiddenFile) {
        let spot = &file.target.spot;
        self.hidden.retain(|other| other.target.spot != *spot);
    }

    fn note(&mut self, encoding: Encoding, spot: Spot, kind: DeedKind) {
        self.deeds.push(Deed {
            encoding,
            spot,
            kind,
        });
    }
}

fn trouble(encoding: Option<Encoding>, text: String) -> Trouble {
    Trouble { encoding, text }
}
