//! A rebuild's work on one volume: it plans, does the slow work, looks again, and takes the steps.

use std::collections::BTreeSet;

use super::deletions::{self, Question};
use super::drafting::{Drafting, Proof};
use super::findings::Depth;
use super::inspection::Inspection;
use super::look::{Look, look};
use super::plan::{Draft, Next, Permissions, Planner, Progress, Work};
use super::step::{OwnFile, Step};
use super::supposition::Supposition;
use super::survey::{CopyId, Target};
use super::trouble::{Stop, Trouble};
use super::verdict::{self, Deeds, Verdict};
use super::world::{Age, TargetWorld};

/// How often a volume is planned before it counts as changing without end. An undisturbed one takes five.
const MAX_ROUNDS: usize = 16;

pub struct Job {
    pub permissions: Permissions,
    pub is_dry: bool,
    /// Whether an earlier run has begun to change the volume, and did not finish.
    pub is_unfinished: bool,
}

/// Mends the verdict's volume. The verdict tells how that stands afterwards, even if this fails.
pub fn mend(
    world: &mut impl TargetWorld,
    job: Job,
    supposed: &mut Supposition,
    verdict: &mut Verdict,
) -> Result<(), Stop> {
    let mut mending = Mending {
        world,
        job,
        supposed,
        progress: Progress::default(),
        least_proof: Proof::SpareShard,
        verdict,
    };
    mending.run()
}

struct Mending<'a, W> {
    world: &'a mut W,
    job: Job,
    supposed: &'a mut Supposition,
    progress: Progress,
    least_proof: Proof,
    verdict: &'a mut Verdict,
}

/// A look at the volume and at the target's disks.
struct View {
    look: Look,
    target: Target,
    /// Whether nothing that takes time has been done since.
    is_fresh: bool,
}

impl<W: TargetWorld> Mending<'_, W> {
    fn run(&mut self) -> Result<(), Stop> {
        let mut view = self.view()?;
        let result = self.mend(&mut view);
        if !self.job.is_dry || self.verdict.deeds.is_empty() {
            self.describe(&view);
        }
        result
    }

    /// Does the slow work first. The steps are taken only from a survey that was made after all of it.
    fn mend(&mut self, view: &mut View) -> Result<(), Stop> {
        for _ in 0..MAX_ROUNDS {
            let work = match self.planner(view)?.next()? {
                Next::Work(work) => work,
                Next::Inspect => {
                    self.inspect(view)?;
                    continue;
                }
            };
            let mut undrafted = work.drafts.clone();
            undrafted.retain(|draft| !self.progress.drafts.contains(draft));

            if self.job.is_dry {
                self.suppose(view, &work)?;
            } else if !undrafted.is_empty() {
                self.draft(view, undrafted)?;
                continue;
            } else if !work.questions.is_empty() {
                self.ask(view, &work.questions)?;
                continue;
            } else if !view.is_fresh && !work.steps.is_empty() {
                self.look_again(view)?;
                continue;
            } else {
                self.commit(view, &work)?;
            }
            return work.shortfall.map_or(Ok(()), |trouble| Err(trouble.into()));
        }
        Err(Trouble::KeepsChanging.into())
    }

    fn view(&mut self) -> Result<View, Stop> {
        let age = if self.job.is_dry {
            Age::Recent
        } else {
            Age::New
        };
        let mut listing = self.world.list(age)?;
        let mut target = self.world.target()?;
        self.supposed.take_room(&mut target);
        self.supposed.take_slots(&mut listing, &target);
        Ok(View {
            look: look(self.world, listing, self.verdict)?,
            target,
            is_fresh: true,
        })
    }

    fn look_again(&mut self, view: &mut View) -> Result<(), Stop> {
        let new = self.view()?;
        if !new.look.agreement.is_same_encoding(&view.look.agreement) {
            self.world.discard_drafts();
            self.progress = Progress::default();
        }
        *view = new;
        Ok(())
    }

    fn planner<'a>(&'a self, view: &'a View) -> Result<Planner<'a>, Trouble> {
        let Look { survey, agreement } = &view.look;
        Planner::new(
            survey,
            agreement,
            &view.target,
            &self.progress,
            self.job.permissions,
        )
    }

    fn describe(&mut self, view: &View) {
        let Look { survey, agreement } = &view.look;
        self.verdict.describe(
            survey,
            agreement,
            &self.progress.evidence,
            Depth::AsFarAsNeeded,
        );
    }

    fn inspect(&mut self, view: &mut View) -> Result<(), Stop> {
        let mut inspection = Inspection {
            world: self.world,
            survey: &view.look.survey,
            agreement: &view.look.agreement,
            evidence: &mut self.progress.evidence,
        };
        // The plan tells whether what could not be checked matters to the target.
        if inspection.run(Some(&view.target.address))? == Some(Trouble::NothingToCheckWith) {
            self.least_proof = if view.look.agreement.ecsum.is_some() {
                Proof::Ecsum
            } else {
                Proof::None
            };
        }
        self.progress.is_inspected = true;
        view.is_fresh = false;
        Ok(())
    }

    fn drafting<'a>(&'a mut self, view: &'a View) -> Drafting<'a, W> {
        Drafting {
            world: self.world,
            survey: &view.look.survey,
            agreement: &view.look.agreement,
            evidence: &mut self.progress.evidence,
            allows_unchecked: self.job.permissions.unchecked,
        }
    }

    fn draft(&mut self, view: &mut View, drafts: Vec<Draft>) -> Result<(), Stop> {
        let proof = self.drafting(view).make(&drafts)?;
        self.least_proof = self.least_proof.min(proof);
        self.progress.drafts.extend(drafts);
        // The next plan counts on the drafts having taken their room.
        view.target = self.world.target()?;
        // Answers from before would miss what was deleted meanwhile.
        self.progress.answers.clear();
        view.is_fresh = false;
        Ok(())
    }

    fn ask(&mut self, view: &mut View, questions: &[Question]) -> Result<(), Trouble> {
        self.progress.deleted_before = self.planner(view)?.deleted();
        for question in questions {
            let answer = self.world.ask(&self.verdict.volume, question);
            self.progress
                .answers
                .insert(question.server.clone(), answer);
        }
        view.is_fresh = false;
        Ok(())
    }

    fn commit(&mut self, view: &mut View, work: &Work) -> Result<(), Stop> {
        if work.steps.is_empty() && !self.job.is_unfinished {
            return Ok(());
        }
        if !work.steps.is_empty() {
            self.perform(&work.steps)?;
            self.note_deeds(view, work);
            self.look_again(view)?;
        }
        self.catch_up(view)?;
        let missing = view.look.agreement.missing(&view.look.survey);
        if work.restored.iter().any(|shard| missing.contains(shard)) {
            return Err(Trouble::NotListed.into());
        }
        self.perform(&[Step::Finish])
    }

    fn note_deeds(&mut self, view: &View, work: &Work) {
        self.verdict.deeds = self.deeds(view, work);
        for draft in &work.drafts {
            let copy = CopyId {
                shard: draft.shard,
                server: view.target.address.clone(),
                folder: draft.folder,
            };
            self.progress
                .evidence
                .renew(&copy, view.look.agreement.shard_len);
        }
    }

    /// Files may have been deleted between the last survey and the mount.
    fn catch_up(&mut self, view: &mut View) -> Result<(), Stop> {
        let index = view.look.agreement.index.clone()?;
        self.progress.answers.clear();
        let questions = deletions::questions(&view.look.survey, &index, &self.progress.answers);
        self.ask(view, &questions)?;
        let steps = self.planner(view)?.catch_up();
        self.perform(&steps)?;
        Ok(self.planner(view)?.check_deletions()?)
    }

    /// The lock is confirmed before the first step, and again before the first that changes what the
    /// server serves. From there on, going through to the mount is safer than stopping short of it.
    fn perform(&mut self, steps: &[Step]) -> Result<(), Stop> {
        let (preparing, changing) = steps.split_at(steps.partition_point(Step::is_preparation));
        for part in [preparing, changing] {
            if !part.is_empty() {
                self.world.confirm_lock()?;
            }
            for step in part {
                self.world.perform(&self.verdict.volume, step)?;
            }
        }
        Ok(())
    }

    fn deeds(&self, view: &View, work: &Work) -> Deeds {
        let mut rebuilt = BTreeSet::from_iter(work.restored.iter().copied());
        for &Draft { shard, folder, .. } in &work.drafts {
            if !work.replaced.contains(&OwnFile::Shard { folder, shard }) {
                rebuilt.insert(shard);
            }
        }
        let Look { survey, agreement } = &view.look;
        let ec_rebuild_bytes = match work.restored.is_empty() {
            true => 0,
            false => verdict::ec_rebuild_bytes(survey, agreement.shard_len),
        };
        Deeds {
            rebuilt: Vec::from_iter(rebuilt),
            replaced: work.replaced.clone(),
            is_checked: !self.job.is_dry && self.least_proof > Proof::None,
            ec_rebuild_bytes,
        }
    }

    /// Counts the work as done, and its room as taken.
    fn suppose(&mut self, view: &View, work: &Work) -> Result<(), Trouble> {
        self.verdict.bytes_moved = self.drafting(view).estimate(&work.drafts)?;
        self.describe(view);
        self.verdict
            .suppose(self.deeds(view, work), &view.target.address);

        let Look { survey, agreement } = &view.look;
        self.supposed
            .add(work, survey, &view.target, agreement.shard_len);
        if self.job.is_unfinished {
            self.planner(view)?.check_deletions()?;
        }
        Ok(())
    }
}
