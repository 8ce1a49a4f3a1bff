//! The verdicts of a whole run. The exit status, the last line and the JSON all come from this.

use indicatif::HumanBytes;
use serde_json::{Value, json};
use tracemend_remote::internal::{counted, listed, shown};

use crate::policy::verdict::Verdict;
use crate::wording;

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Rebuild,
    DryRun,
    Scrub,
}

pub struct Summary {
    pub task: Task,
    pub verdicts: Vec<Verdict>,
    pub warnings: Vec<String>,
    /// What ended the run early.
    pub error: Option<String>,
}

impl Summary {
    pub fn is_success(&self) -> bool {
        let is_well = |verdict: &Verdict| match self.task {
            Task::Scrub => verdict.is_sound(),
            Task::Rebuild | Task::DryRun => verdict.failure.is_none(),
        };
        self.error.is_none() && self.verdicts.iter().all(is_well)
    }

    fn count(&self, is_counted: impl Fn(&Verdict) -> bool) -> usize {
        self.verdicts
            .iter()
            .filter(|verdict| is_counted(verdict))
            .count()
    }

    fn failed_count(&self) -> usize {
        self.count(|verdict| verdict.failure.is_some())
    }

    fn rebuilt_count(&self) -> usize {
        self.verdicts
            .iter()
            .map(|verdict| verdict.deeds.rebuilt.len())
            .sum()
    }

    fn replaced_count(&self) -> usize {
        self.verdicts
            .iter()
            .map(|verdict| verdict.deeds.replaced.len())
            .sum()
    }

    fn bytes_moved(&self) -> u64 {
        self.verdicts
            .iter()
            .map(|verdict| verdict.bytes_moved)
            .sum()
    }

    fn ec_rebuild_bytes(&self) -> u64 {
        self.verdicts
            .iter()
            .map(|verdict| verdict.deeds.ec_rebuild_bytes)
            .sum()
    }

    pub fn last_line(&self) -> String {
        let mut parts = vec![match self.task {
            Task::Scrub => self.scrub_counts(),
            Task::Rebuild | Task::DryRun => self.rebuild_counts(),
        }];
        let failed = self.failed_count();
        if failed > 0 {
            parts.push(format!("{failed} failed"));
        }
        let left_bad = self.count(|verdict| verdict.failure.is_none() && verdict.has_findings());
        if left_bad > 0 && self.task != Task::Scrub {
            parts.push(format!("{left_bad} with bad files left"));
        }
        format!(
            "{}: {}",
            counted(self.verdicts.len(), "volume"),
            parts.join("; ")
        )
    }

    fn scrub_counts(&self) -> String {
        let sound = self.count(Verdict::is_sound);
        let damaged = self.count(|verdict| verdict.failure.is_none() && verdict.has_damage());
        let unseen = self.verdicts.len() - sound - damaged - self.failed_count();
        let unseen = if unseen > 0 {
            format!(", {unseen} not seen in full")
        } else {
            String::new()
        };
        format!(
            "{sound} sound, {damaged} damaged{unseen}; moved {}",
            HumanBytes(self.bytes_moved())
        )
    }

    fn rebuild_counts(&self) -> String {
        let verbs = Verbs::of(self.task);
        let mut deeds = Vec::new();
        if self.rebuilt_count() > 0 {
            deeds.push(format!(
                "{} {}",
                verbs.rebuilt,
                counted(self.rebuilt_count(), "shard")
            ));
        }
        if self.replaced_count() > 0 {
            deeds.push(format!(
                "{} {}",
                verbs.replaced,
                counted(self.replaced_count(), "file")
            ));
        }
        if deeds.is_empty() {
            let words = if self.failed_count() == 0 {
                "no shard is missing"
            } else {
                "nothing was rebuilt"
            };
            return words.to_owned();
        }
        let line = format!(
            "{} and {} {}",
            deeds.join(", "),
            verbs.moved,
            HumanBytes(self.bytes_moved())
        );
        match self.ec_rebuild_bytes() {
            0 => line,
            least => format!(
                "{line}, where ec.rebuild moves at least {}",
                HumanBytes(least)
            ),
        }
    }

    pub fn to_json(&self) -> Value {
        let is_listed = |verdict: &&Verdict| {
            let has_news =
                verdict.failure.is_some() || verdict.has_findings() || !verdict.deeds.is_empty();
            has_news || self.task == Task::Scrub
        };
        json!({
            "volumes": Value::from_iter(self.verdicts.iter().filter(is_listed).map(volume_json)),
            "volumes_seen": self.verdicts.len(),
            "volumes_failed": self.failed_count(),
            "shards_rebuilt": self.rebuilt_count(),
            "files_replaced": self.replaced_count(),
            "bytes_moved": self.bytes_moved(),
            "ec_rebuild_bytes": self.ec_rebuild_bytes(),
            "dry_run": self.task == Task::DryRun,
            "warnings": self.warnings,
            "error": self.error,
        })
    }
}

struct Verbs {
    rebuilt: &'static str,
    replaced: &'static str,
    moved: &'static str,
}

impl Verbs {
    fn of(task: Task) -> Self {
        match task {
            Task::DryRun => Self {
                rebuilt: "would rebuild",
                replaced: "would replace",
                moved: "move",
            },
            Task::Rebuild | Task::Scrub => Self {
                rebuilt: "rebuilt",
                replaced: "replaced",
                moved: "moved",
            },
        }
    }
}

/// None for a volume of which there is nothing to say.
pub fn volume_lines(verdict: &Verdict, task: Task) -> Vec<String> {
    let mut lines = Vec::new();
    for bad in &verdict.bad_shards {
        let flaw = wording::shard_flaw(&bad.flaw, verdict.shard_len);
        lines.push(format!(
            "shard {} on {} {}",
            bad.shard,
            bad.server,
            predicate(&flaw)
        ));
    }
    for bad in &verdict.bad_papers {
        let flaw = wording::paper_flaw(&bad.flaw);
        lines.push(format!(
            "the {} file on {} {}",
            bad.paper.extension(),
            bad.server,
            predicate(&flaw)
        ));
    }
    lines.extend(deeds_line(verdict, task));
    if !verdict.missing.is_empty() {
        lines.push(format!(
            "missing {}",
            listed(verdict.missing.iter().copied())
        ));
    }
    for step in wording::steps_for_findings(verdict) {
        lines.push(format!("next: {step}"));
    }
    if let Some(trouble) = &verdict.failure {
        lines.push(format!("failed: {}", wording::failure(trouble, verdict)));
    }

    let name = match verdict.volume.collection.as_str() {
        "" => format!("volume {}", verdict.volume.id),
        collection => format!("volume {} of {}", verdict.volume.id, shown(collection)),
    };
    Vec::from_iter(lines.iter().map(|line| format!("{name}: {line}")))
}

fn predicate(flaw: &wording::Described) -> String {
    let judgement = if flaw.state == wording::UNSEEN {
        "was not seen in full"
    } else {
        "is bad"
    };
    format!("{judgement}: {}", flaw.detail)
}

fn deeds_line(verdict: &Verdict, task: Task) -> Option<String> {
    let verbs = Verbs::of(task);
    let mut deeds = Vec::new();
    if !verdict.deeds.rebuilt.is_empty() {
        deeds.push(format!(
            "{} {}",
            verbs.rebuilt,
            listed(verdict.deeds.rebuilt.iter().copied())
        ));
    }
    if !verdict.deeds.replaced.is_empty() {
        deeds.push(format!(
            "{} {}",
            verbs.replaced,
            shown(replaced_files(verdict).join(", "))
        ));
    }
    let caveat = if task == Task::Rebuild && !verdict.deeds.is_checked {
        ", unchecked,"
    } else {
        ""
    };
    let moved = HumanBytes(verdict.bytes_moved);
    (!deeds.is_empty()).then(|| format!("{}{caveat} and {} {moved}", deeds.join(", "), verbs.moved))
}

fn replaced_files(verdict: &Verdict) -> Vec<String> {
    Vec::from_iter(
        verdict
            .deeds
            .replaced
            .iter()
            .map(|file| file.name(&verdict.volume)),
    )
}

fn volume_json(verdict: &Verdict) -> Value {
    let bad_shards = verdict.bad_shards.iter().map(|bad| {
        let flaw = wording::shard_flaw(&bad.flaw, verdict.shard_len);
        json!({
            "shard": bad.shard,
            "server": bad.server.to_string(),
            "state": flaw.state,
            "detail": flaw.detail,
        })
    });
    let bad_files = verdict.bad_papers.iter().map(|bad| {
        let flaw = wording::paper_flaw(&bad.flaw);
        json!({
            "file": bad.paper.extension(),
            "server": bad.server.to_string(),
            "state": flaw.state,
            "detail": flaw.detail,
        })
    });
    json!({
        "volume": verdict.volume.id,
        "collection": verdict.volume.collection,
        "k": verdict.shape.map(|shape| shape.k),
        "m": verdict.shape.map(|shape| shape.m),
        "shard_bytes": verdict.shard_len,
        "sound": verdict.is_sound(),
        "rebuilt": verdict.deeds.rebuilt,
        "replaced": verdict.replaced_shards(),
        "replaced_files": replaced_files(verdict),
        "missing": verdict.missing,
        "bad_shards": Value::from_iter(bad_shards),
        "bad_files": Value::from_iter(bad_files),
        "checked": verdict.deeds.is_checked,
        "bytes_moved": verdict.bytes_moved,
        "ec_rebuild_bytes": verdict.deeds.ec_rebuild_bytes,
        "next_steps": wording::next_steps(verdict),
        "error": verdict.failure.as_ref().map(|trouble| wording::failure(trouble, verdict)),
    })
}
