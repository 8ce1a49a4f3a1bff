//! What is reported of one file, or of one stripe of raw shards.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use tracemend::{Code, Family};

use crate::findings::Health;
use crate::mending::outcome::{Mended, Traffic};
use crate::policy::Dates;
use crate::policy::journal::{Deed, DeedKind};
use crate::policy::verdict::FileVerdict;

pub struct FileReport {
    /// A stripe has none.
    pub name: Option<OsString>,
    pub shape: Shape,
    pub dates: Dates,
    /// As things are now, which after a dry run is as they were.
    pub health: Health,
    /// What was done, or in a dry run would be.
    pub changes: Vec<Change>,
    pub traffic: Traffic,
    /// Whether checksums or spare shards stand behind the result.
    pub is_checked: bool,
    /// Whether the repair has left the file whole or has rebuilt a shard, and nothing has failed.
    pub is_success: bool,
    pub failure: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Shape {
    pub family: Family,
    pub k: usize,
    pub m: usize,
}

pub struct Change {
    pub path: PathBuf,
    pub kind: ChangeKind,
}

pub enum ChangeKind {
    Rebuilt {
        shard: usize,
    },
    /// Some of its blocks are still damaged.
    Improved {
        shard: usize,
    },
    Moved {
        shard: usize,
        from: PathBuf,
    },
    /// The move got no further, so the original is still there.
    Copied {
        shard: usize,
        from: PathBuf,
    },
    Renamed {
        from: PathBuf,
    },
    Removed,
}

impl FileReport {
    pub fn of_shard_files(verdict: FileVerdict, traffic: Traffic) -> Self {
        let encoding = verdict.encoding;
        let changes = changes_of(&verdict.deeds);
        let has_rebuilt = verdict.has_rebuilt();
        let is_success = verdict.is_success();
        let health = verdict.health_before_rehearsal.unwrap_or(verdict.health);
        Self {
            name: Some(verdict.name),
            shape: Shape {
                family: encoding.family,
                k: encoding.k,
                m: encoding.m,
            },
            dates: Dates::of(&encoding),
            is_checked: has_rebuilt || (verdict.failure.is_none() && health.unchecked_count() == 0),
            health,
            changes,
            traffic,
            is_success,
            failure: verdict.failure,
        }
    }

    pub fn of_stripe(code: &Code, outcome: Mended) -> Self {
        let is_success = outcome.is_success();
        let mut changes = Vec::new();
        for (shard, path) in outcome.rebuilt {
            let kind = ChangeKind::Rebuilt { shard };
            changes.push(Change { path, kind });
        }
        Self {
            name: None,
            shape: Shape {
                family: code.family().unwrap_or_default(),
                k: code.data_shards(),
                m: code.parity_shards(),
            },
            dates: Dates::default(),
            health: outcome.health,
            changes,
            traffic: outcome.traffic,
            is_checked: outcome.is_checked,
            is_success,
            failure: outcome.failure.map(|error| format!("{error:#}")),
        }
    }

    /// `planned` has the shards that would be rebuilt, with their paths.
    pub fn of_rehearsed_stripe(
        code: &Code,
        health: Health,
        planned: Result<Vec<(usize, PathBuf)>>,
    ) -> Self {
        let mut outcome = Mended::nothing(health);
        match planned {
            Ok(planned) => outcome.rebuilt = planned,
            Err(error) => outcome.failure = Some(error),
        }
        Self::of_stripe(code, outcome)
    }

    /// In full or in part.
    pub fn has_rebuilt(&self) -> bool {
        let mut kinds = self.changes.iter().map(|change| &change.kind);
        kinds.any(|kind| {
            matches!(
                kind,
                ChangeKind::Rebuilt { .. } | ChangeKind::Improved { .. }
            )
        })
    }

    /// `None` if nothing is known to be wrong, but some shard was not checked.
    pub fn is_sound(&self) -> Option<bool> {
        let is_unknown = self.health.is_whole && self.health.unchecked_count() > 0;
        (!is_unknown).then_some(self.health.is_whole)
    }
}

/// A copy and the removal of its original are one change.
fn changes_of(deeds: &[Deed]) -> Vec<Change> {
    let mut removed = HashSet::new();
    let mut originals = HashSet::new();
    for deed in deeds {
        match &deed.kind {
            DeedKind::Removed => removed.insert(&deed.spot),
            DeedKind::Copied { from, .. } => originals.insert(from),
            _ => continue,
        };
    }

    let mut changes = Vec::new();
    for deed in deeds {
        let kind = match &deed.kind {
            &DeedKind::Wrote { shard } => ChangeKind::Rebuilt { shard },
            &DeedKind::WroteInPart { shard } => ChangeKind::Improved { shard },
            DeedKind::Copied { shard, from } if removed.contains(from) => ChangeKind::Moved {
                shard: *shard,
                from: from.path(),
            },
            DeedKind::Copied { shard, from } => ChangeKind::Copied {
                shard: *shard,
                from: from.path(),
            },
            DeedKind::Renamed { from } => ChangeKind::Renamed { from: from.path() },
            DeedKind::Removed if originals.contains(&deed.spot) => continue,
            DeedKind::Removed => ChangeKind::Removed,
        };
        let path = deed.spot.path();
        changes.push(Change { path, kind });
    }
    changes
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}+{}", self.family.name(), self.k, self.m)
    }
}
