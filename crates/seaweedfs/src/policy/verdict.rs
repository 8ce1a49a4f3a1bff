//! How a volume stands after a run. The exit status, the text and the JSON all come from this.

use std::collections::BTreeSet;

use super::agreement::Agreement;
use super::evidence::Evidence;
use super::findings::{self, BadPaper, BadShard, Depth};
use super::listing::{VolumeName, numbers};
use super::step::OwnFile;
use super::survey::Survey;
use super::trouble::Trouble;
use crate::formats::address::Address;
use crate::formats::vif::Shape;

#[derive(Clone, Debug)]
pub struct Verdict {
    pub volume: VolumeName,
    pub shape: Option<Shape>,
    pub shard_len: u64,
    pub missing: Vec<usize>,
    pub bad_shards: Vec<BadShard>,
    pub bad_papers: Vec<BadPaper>,
    /// Whether every copy of every shard was held against the others.
    pub was_read_in_full: bool,
    pub deeds: Deeds,
    pub bytes_moved: u64,
    pub failure: Option<Trouble>,
}

/// What a run has done for a volume, or would do.
#[derive(Clone, Debug, Default)]
pub struct Deeds {
    /// The shards that were missing or removed, and are mounted now.
    pub rebuilt: Vec<usize>,
    pub replaced: Vec<OwnFile>,
    /// Whether spare shards or an `.ecsum` file stand behind the result.
    pub is_checked: bool,
    pub ec_rebuild_bytes: u64,
}

impl Deeds {
    pub fn is_empty(&self) -> bool {
        self.rebuilt.is_empty() && self.replaced.is_empty()
    }
}

impl Verdict {
    /// Before anything is known.
    pub fn new(volume: &VolumeName) -> Self {
        Self {
            volume: volume.clone(),
            shape: None,
            shard_len: 0,
            missing: Vec::new(),
            bad_shards: Vec::new(),
            bad_papers: Vec::new(),
            was_read_in_full: false,
            deeds: Deeds::default(),
            bytes_moved: 0,
            failure: None,
        }
    }

    /// Takes the state of the volume from a survey, in place of what was known before.
    pub fn describe(
        &mut self,
        survey: &Survey,
        agreement: &Agreement,
        evidence: &Evidence,
        depth: Depth,
    ) {
        self.shape = Some(agreement.shape);
        self.shard_len = agreement.shard_len;
        self.missing = agreement.missing(survey);
        self.bad_shards = findings::bad_shards(survey, agreement, evidence, depth);
        self.bad_papers = findings::bad_papers(survey, agreement, evidence, depth);
    }

    /// Counts deeds as done that a dry run has only planned.
    pub fn suppose(&mut self, deeds: Deeds, target: &Address) {
        self.deeds = deeds;
        let mut new_shards = self.replaced_shards();
        new_shards.extend(&self.deeds.rebuilt);
        self.missing.retain(|shard| !new_shards.contains(shard));
        self.bad_shards
            .retain(|bad| bad.server != *target || !new_shards.contains(&bad.shard));

        let is_replaced = |bad: &BadPaper| {
            let mut replaced = self.deeds.replaced.iter();
            replaced.any(|file| matches!(file, OwnFile::Paper { paper, .. } if *paper == bad.paper))
        };
        self.bad_papers
            .retain(|bad| bad.server != *target || !is_replaced(bad));
    }

    pub fn has_findings(&self) -> bool {
        !self.missing.is_empty() || !self.bad_shards.is_empty() || !self.bad_papers.is_empty()
    }

    /// Whether something is known to be wrong, and not only unseen.
    pub fn has_damage(&self) -> bool {
        let has_bad_shard = self.bad_shards.iter().any(|bad| !bad.flaw.is_doubt());
        let has_bad_paper = self.bad_papers.iter().any(|bad| !bad.flaw.is_doubt());
        !self.missing.is_empty() || has_bad_shard || has_bad_paper
    }

    /// Everything was seen, and is right.
    pub fn is_sound(&self) -> bool {
        self.was_read_in_full && self.failure.is_none() && !self.has_findings()
    }

    pub fn replaced_shards(&self) -> Vec<usize> {
        let shards = self.deeds.replaced.iter().filter_map(|file| match file {
            OwnFile::Shard { shard, .. } => Some(*shard),
            OwnFile::Paper { .. } => None,
        });
        Vec::from_iter(BTreeSet::from_iter(shards))
    }
}

/// The least that `ec.rebuild` could move. It copies every survivor to one server, and at best that is
/// on the host which has the most already.
pub fn ec_rebuild_bytes(survey: &Survey, shard_len: u64) -> u64 {
    let listed = survey.listed();
    let held_by = |host: &str| numbers(listed.iter().filter(|one| one.server.host == host)).len();
    let most_held = listed.iter().map(|one| held_by(&one.server.host)).max();
    (numbers(listed).len() - most_held.unwrap_or(0)) as u64 * shard_len
}
