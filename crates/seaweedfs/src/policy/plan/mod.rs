//! What to do next for one volume, given a survey and what the run has learned and drafted so far.

mod allotment;
mod sequence;

use super::agreement::{Agreement, Fit};
use super::deletions::{self, Answers, Question};
use super::evidence::Evidence;
use super::papers::{Misfit, OwnPapers};
use super::ranges::Ranges;
use super::sources::Sources;
use super::step::{OwnFile, Step};
use super::survey::{CopyState, Paper, ShardCopy, Survey, Target};
use super::trouble::Trouble;
use crate::formats::ecx::Keys;

/// The risks that the user accepts, and the work that the user adds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Permissions {
    pub crowding: bool,
    pub unchecked: bool,
    pub missed_deletions: bool,
    pub replacing: bool,
}

/// What the run has done for this volume, short of changing it.
#[derive(Default)]
pub struct Progress {
    pub is_inspected: bool,
    pub evidence: Evidence,
    pub drafts: Vec<Draft>,
    pub answers: Answers,
    /// What the questions left out as known. The server that showed it may be gone by the next survey.
    pub deleted_before: Keys,
}

/// A shard under a temporary name.
#[derive(Clone, Debug, PartialEq)]
pub struct Draft {
    pub shard: usize,
    pub folder: usize,
    /// If it is a copy of the file that has its name, the parts of that to rebuild.
    pub patches: Option<Ranges>,
}

pub enum Next {
    /// The target's own shards must be checked first.
    Inspect,
    Work(Work),
}

/// All that the target is to get. Its drafts come first, then its questions, and then its steps.
pub struct Work {
    pub drafts: Vec<Draft>,
    pub questions: Vec<Question>,
    pub steps: Vec<Step>,
    /// The shards that were missing, and that the steps mount.
    pub restored: Vec<usize>,
    pub replaced: Vec<OwnFile>,
    /// Why some shards will still be missing, if that is so.
    pub shortfall: Option<Trouble>,
}

pub struct Planner<'a> {
    survey: &'a Survey,
    agreement: &'a Agreement,
    papers: OwnPapers<'a>,
    progress: &'a Progress,
    permissions: Permissions,
    missing: Vec<usize>,
}

impl<'a> Planner<'a> {
    pub fn new(
        survey: &'a Survey,
        agreement: &'a Agreement,
        target: &'a Target,
        progress: &'a Progress,
        permissions: Permissions,
    ) -> Result<Self, Trouble> {
        let Some(sight) = survey.sights.get(&target.address) else {
            let reason = survey.out_of_reach.get(&target.address).cloned();
            let reason = reason.unwrap_or("the master no longer lists it".to_owned());
            return Err(Trouble::TargetOutOfReach { reason });
        };
        let papers = OwnPapers {
            sight,
            target,
            agreement,
            evidence: &progress.evidence,
            index: agreement.index.as_ref().map_err(Trouble::clone)?,
        };
        Ok(Self {
            survey,
            agreement,
            papers,
            progress,
            permissions,
            missing: agreement.missing(survey),
        })
    }

    pub fn next(&self) -> Result<Next, Trouble> {
        let needs_proof = self.own().iter().any(|copy| self.needs_proof(copy));
        if needs_proof && !self.progress.is_inspected {
            return Ok(Next::Inspect);
        }
        let allotment = self.allot()?;
        let deleted = self.deleted();
        let mut work = Work {
            drafts: allotment.drafts,
            questions: Vec::new(),
            steps: Vec::new(),
            restored: allotment.restored,
            replaced: Vec::new(),
            shortfall: allotment.shortfall,
        };
        if !self.has_reason_to_act(&work) {
            return Ok(Next::Work(work));
        }

        self.papers.check_index(&deleted)?;
        self.check_sources(&work.drafts)?;
        self.check_deletions()?;
        let withdrawn = self.papers_to_withdraw()?;
        work.replaced = self.replaced_files(&work.drafts, &withdrawn);
        work.questions =
            deletions::questions(self.survey, self.papers.index, &self.progress.answers);
        work.steps = self.steps(&work, &withdrawn, &deleted);
        Ok(Next::Work(work))
    }

    /// The steps that give the target the deletions which came in while its shards were mounted.
    pub fn catch_up(&self) -> Vec<Step> {
        self.papers.record(&self.deleted(), &[])
    }

    /// Fails if some deletions may be unknown, unless the user accepts that.
    pub fn check_deletions(&self) -> Result<(), Trouble> {
        if self.permissions.missed_deletions {
            return Ok(());
        }
        deletions::check_established(self.survey, &self.progress.answers)
    }

    pub fn deleted(&self) -> Keys {
        let known = deletions::known(self.survey, self.papers.index, &self.progress.answers);
        &known | &self.progress.deleted_before
    }

    fn own(&self) -> &'a [ShardCopy] {
        &self.papers.sight.shards
    }

    fn has_reason_to_act(&self, work: &Work) -> bool {
        let mends_papers =
            self.permissions.replacing && !self.own().is_empty() && self.papers.need_mending();
        mends_papers || !work.drafts.is_empty() || !work.restored.is_empty()
    }

    /// A file is held to the other shards before this run mounts it, or vouches for it with papers.
    fn needs_proof(&self, copy: &ShardCopy) -> bool {
        if self.holds_nothing(copy) {
            return false;
        }
        let is_to_be_mounted =
            copy.state == CopyState::Unmounted && self.missing.contains(&copy.id.shard);
        self.permissions.replacing
            || is_to_be_mounted
            || !self.papers.describe_own_shards()
            || self.agreement.is_of_other_encoding(self.survey, copy)
    }

    fn holds_nothing(&self, copy: &ShardCopy) -> bool {
        copy.state == CopyState::Removed
            || (copy.state == CopyState::Unmounted && copy.len == Some(0))
    }

    fn sources(&self) -> Sources<'a> {
        Sources {
            survey: self.survey,
            agreement: self.agreement,
            evidence: &self.progress.evidence,
        }
    }

    /// Fails before anything moves, where it is plain that the drafts cannot be made or checked.
    fn check_sources(&self, drafts: &[Draft]) -> Result<(), Trouble> {
        let to_make = drafts
            .iter()
            .filter(|draft| !self.progress.drafts.contains(draft));
        let whole = Vec::from_iter(
            to_make
                .filter(|draft| draft.patches.is_none())
                .map(|draft| draft.shard),
        );
        if whole.is_empty() {
            return Ok(());
        }
        // Short copies help only as far as they go.
        let last_byte = self.agreement.shard_len - 1..self.agreement.shard_len;
        let usable = self.sources().last_resort(&whole, &last_byte).len();
        let needed = self.agreement.shape.k;
        if usable < needed {
            return Err(Trouble::TooFewShards { usable, needed });
        }
        let can_check = usable > needed || self.agreement.ecsum.is_some();
        if !can_check && !self.permissions.unchecked {
            return Err(Trouble::NothingToCheckWith);
        }
        Ok(())
    }

    /// Without leave to replace, only blank papers go. A wrong `.ecsum` file harms no read, and stays.
    fn papers_to_withdraw(&self) -> Result<Vec<Misfit>, Trouble> {
        let mut misfits = self.papers.misfits();
        if self.permissions.replacing {
            return Ok(misfits);
        }
        misfits.retain(|misfit| misfit.paper != Paper::Ecsum);
        let in_the_way = misfits.iter().filter(|misfit| misfit.fit != Fit::Blank);
        let files = Vec::from_iter(
            in_the_way.map(|misfit| self.survey.volume.file(misfit.paper.extension())),
        );
        if !files.is_empty() {
            return Err(Trouble::BadFilesOnTarget { files });
        }
        Ok(misfits)
    }

    fn copy_under(&self, draft: &Draft) -> Option<&ShardCopy> {
        let is_it =
            |copy: &&ShardCopy| copy.id.shard == draft.shard && copy.id.folder == draft.folder;
        self.own().iter().find(is_it)
    }

    fn replaced_files(&self, drafts: &[Draft], withdrawn: &[Misfit]) -> Vec<OwnFile> {
        let mut files = Vec::new();
        for draft in drafts {
            if self
                .copy_under(draft)
                .is_some_and(|copy| !self.holds_nothing(copy))
            {
                let Draft { folder, shard, .. } = *draft;
                files.push(OwnFile::Shard { folder, shard });
            }
        }
        for &Misfit { place, paper, .. } in withdrawn {
            files.push(OwnFile::Paper { place, paper });
        }
        files
    }
}
