//! What to do next for one volume, given a survey and what the run has learned and drafted so far.

use std::collections::BTreeSet;

use super::agreement::{Agreement, Fit};
use super::deletions::{self, Answers, Question};
use super::evidence::Evidence;
use super::papers::{Misfit, OwnPapers};
use super::placement::{self, Shelves, Spread};
use super::ranges::Ranges;
use super::sources::Sources;
use super::step::{Name, OwnFile, Step};
use super::survey::{CopyId, CopyState, Paper, Place, ShardCopy, Survey, Target};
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

/// What is to become of a shard file on the target.
#[derive(Clone, Debug, PartialEq)]
enum Fate {
    Stays,
    /// It is gone or empty, so nothing is lost by a new one.
    Refilled,
    /// With the parts to rebuild, unless that is all of it.
    Replaced(Option<Ranges>),
}

/// The shards that the target is to get.
#[derive(Default)]
struct Allotment {
    drafts: Vec<Draft>,
    restored: Vec<usize>,
    shortfall: Option<Trouble>,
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
        if !self.permissions.missed_deletions {
            deletions::check_established(self.survey, &self.progress.answers)?;
        }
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

    fn deleted(&self) -> Keys {
        deletions::known(self.survey, self.papers.index, &self.progress.answers)
    }

    fn own(&self) -> &'a [ShardCopy] {
        &self.papers.sight.shards
    }

    fn has_reason_to_act(&self, work: &Work) -> bool {
        let has_bad_papers =
            !self.papers.misfits().is_empty() || !self.papers.describe_own_shards();
        let mends_papers = self.permissions.replacing && !self.own().is_empty() && has_bad_papers;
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

    fn fate_of(&self, copy: &ShardCopy) -> Result<Fate, Trouble> {
        if self.holds_nothing(copy) {
            let is_wanted =
                copy.state == CopyState::Removed || self.missing.contains(&copy.id.shard);
            return Ok(if is_wanted {
                Fate::Refilled
            } else {
                Fate::Stays
            });
        }
        if !self.needs_proof(copy) {
            return Ok(Fate::Stays);
        }
        let known = self.progress.evidence.on(&copy.id);
        let unproven = known.unproven(self.agreement.shard_len);
        let has_right_len = copy.len == Some(self.agreement.shard_len);
        if has_right_len && unproven.is_empty() {
            return Ok(Fate::Stays);
        }
        if self.agreement.is_of_other_encoding(self.survey, copy) {
            return Err(Trouble::OtherEncodingOnTarget);
        }
        if has_right_len && !known.is_damaged() {
            return self.fate_of_unproven(&unproven);
        }
        Ok(Fate::Replaced(has_right_len.then_some(unproven)))
    }

    /// Nothing was found against the file, and nothing for it.
    fn fate_of_unproven(&self, unproven: &Ranges) -> Result<Fate, Trouble> {
        let usable = self.sources().usual(&[]).len();
        let needed = self.agreement.shape.k;
        let offset = unproven.iter().next().map_or(0, |range| range.start);
        match usable.cmp(&needed) {
            std::cmp::Ordering::Less => Err(Trouble::TooFewShards { usable, needed }),
            std::cmp::Ordering::Equal if self.permissions.unchecked => Ok(Fate::Stays),
            std::cmp::Ordering::Equal => Err(Trouble::NothingToCheckWith),
            std::cmp::Ordering::Greater => Err(Trouble::Unsettled { offset }),
        }
    }

    /// First the files that the target has are mended or taken up, and then it gets further shards.
    fn allot(&self) -> Result<Allotment, Trouble> {
        let mut allotment = Allotment::default();
        let mut shelves = Shelves::new(self.survey, self.agreement, self.papers.target);
        let mut refused = Vec::new();
        for copy in self.own() {
            let patches = match self.fate_of(copy)? {
                Fate::Stays => continue,
                Fate::Refilled => None,
                Fate::Replaced(patches) if self.permissions.replacing => patches,
                Fate::Replaced(_) => {
                    refused.push(self.survey.volume.shard_file(copy.id.shard));
                    continue;
                }
            };
            let CopyId { shard, folder, .. } = copy.id;
            let draft = Draft {
                shard,
                folder,
                patches,
            };
            if self.progress.drafts.contains(&draft) {
                shelves.take_for_papers(folder);
            } else {
                shelves.take_beside(folder)?;
            }
            allotment.drafts.push(draft);
        }
        if !refused.is_empty() {
            return Err(Trouble::BadFilesOnTarget { files: refused });
        }

        let has_file = |shard: &usize| self.own().iter().any(|copy| copy.id.shard == *shard);
        let (at_hand, further) = self.missing.iter().copied().partition(has_file);
        allotment.restored = at_hand;
        shelves.take_slots(allotment.restored.len());
        allotment.shortfall = self
            .allot_further(&further, &mut shelves, &mut allotment)
            .err();
        allotment.restored.sort_unstable();
        Ok(allotment)
    }

    /// Adds as many of these shards as the host may take and its disks can, and tells why not all.
    fn allot_further(
        &self,
        shards: &[usize],
        shelves: &mut Shelves,
        allotment: &mut Allotment,
    ) -> Result<(), Trouble> {
        let target = self.papers.target;
        let spread = Spread::new(
            self.survey,
            self.agreement,
            &placement::disk_type(self.survey, target),
        );
        let mut held = spread.held_by(&target.address.host);
        held.extend(&allotment.restored);
        for &shard in shards {
            if held.len() >= spread.limit && !self.permissions.crowding {
                return Err(Trouble::Crowded {
                    limit: spread.limit,
                    elsewhere: spread.elsewhere(&target.address.host),
                });
            }
            let drafted = self
                .progress
                .drafts
                .iter()
                .find(|draft| draft.shard == shard);
            let folder = match drafted {
                Some(draft) => {
                    shelves.count_further(draft.folder);
                    shelves.take_for_papers(draft.folder);
                    draft.folder
                }
                None => shelves.take_any()?,
            };
            held.insert(shard);
            allotment.restored.push(shard);
            allotment.drafts.push(Draft {
                shard,
                folder,
                patches: None,
            });
        }
        Ok(())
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

    /// The order makes any prefix safe, even if the server then restarts and mounts what it finds.
    /// Deletions are recorded first. A wrong index goes before any shard gets its name, and a new one
    /// comes last, because a server mounts nothing from a folder without one.
    fn steps(&self, work: &Work, withdrawn: &[Misfit], deleted: &Keys) -> Vec<Step> {
        let mut folders = BTreeSet::from_iter(work.drafts.iter().map(|draft| draft.folder));
        folders.extend(self.own().iter().map(|copy| copy.id.folder));
        let lacking = self.papers.lacking(&folders, withdrawn);
        let (indexes, others): (Vec<_>, Vec<_>) = lacking
            .into_iter()
            .partition(|(paper, _)| *paper == Paper::Index);
        let new_indexes: Vec<Place> = Vec::from_iter(indexes.iter().map(|(_, place)| *place));
        let write = |(paper, place)| self.papers.write(paper, place, deleted);
        let closed = self.shards_to_close(&work.drafts);

        let mut steps = vec![Step::Begin];
        steps.extend(self.papers.record(deleted, &new_indexes));
        if !closed.is_empty() {
            steps.push(Step::Unmount {
                shards: Vec::from_iter(closed.clone()),
            });
        }
        for &Misfit { place, paper, .. } in withdrawn {
            steps.push(Step::Withdraw { place, paper });
        }
        steps.extend(others.into_iter().filter_map(write));
        steps.extend(work.drafts.iter().map(|draft| self.publish(draft)));
        steps.extend(indexes.into_iter().filter_map(write));

        let mut opened = closed;
        opened.extend(&work.restored);
        if !opened.is_empty() {
            steps.push(Step::Mount {
                shards: Vec::from_iter(opened),
            });
        }
        steps
    }

    /// A server goes on reading a file that it has open. It keeps an index open until its last shard goes.
    fn shards_to_close(&self, drafts: &[Draft]) -> BTreeSet<usize> {
        let closes_all = !self.papers.describe_own_shards();
        let mounted = self
            .own()
            .iter()
            .filter(|copy| copy.state != CopyState::Unmounted);
        let shards = mounted.map(|copy| copy.id.shard);
        shards
            .filter(|&shard| closes_all || drafts.iter().any(|draft| draft.shard == shard))
            .collect()
    }

    fn publish(&self, draft: &Draft) -> Step {
        let has_file = self
            .copy_under(draft)
            .is_some_and(|copy| copy.state != CopyState::Removed);
        Step::Publish {
            folder: draft.folder,
            shard: draft.shard,
            name: if has_file { Name::Taken } else { Name::Free },
        }
    }
}
