//! Takes each volume from its first survey to its verdict. A volume that fails does not stop the others.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::agreement::Agreement;
use super::deletions::{self, Question};
use super::drafting::{Drafting, Proof};
use super::evidence::Evidence;
use super::findings::{self, Depth, ShardFlaw};
use super::inspection::Inspection;
use super::listing::{Listing, VolumeName};
use super::plan::{Draft, Next, Permissions, Planner, Progress, Work};
use super::step::{OwnFile, Step};
use super::supposition::Supposition;
use super::survey::{CopyId, Survey, Target};
use super::triage::{self, Inventory, Selection};
use super::trouble::{Halt, Stop, Trouble};
use super::verdict::{self, Deeds, Verdict};
use super::world::{Age, TargetWorld, World};
use crate::formats::address::Address;

/// How often a volume is planned before it counts as changing without end. An undisturbed one takes five.
const MAX_ROUNDS: usize = 16;

/// Is told how the run goes.
pub trait Audience {
    /// The work on one volume of so many begins.
    fn begin(&self, volume: &VolumeName, place: usize, count: usize);
    fn conclude(&self, verdict: Verdict);
}

/// Checks every selected volume, and changes nothing.
pub fn scrub(
    world: &mut impl World,
    selection: &Selection,
    audience: &impl Audience,
) -> Result<(), Halt> {
    let volumes = selection.pick(&*world.list(Age::New)?, &BTreeSet::new())?;
    if volumes.is_empty() {
        return Err(Halt::NoVolumes);
    }
    for (place, volume) in volumes.iter().enumerate() {
        audience.begin(volume, place, volumes.len());
        let mut verdict = Verdict::new(volume);
        let moved_before = world.bytes_moved();
        let result = scrub_volume(world, &mut verdict);
        verdict.bytes_moved = world.bytes_moved() - moved_before;
        conclude(verdict, result, audience)?;
    }
    Ok(())
}

fn scrub_volume(world: &mut impl World, verdict: &mut Verdict) -> Result<(), Stop> {
    let listing = world.list(Age::Recent)?;
    let Look { survey, agreement } = look(world, listing, verdict)?;
    let mut evidence = Evidence::default();
    let mut inspection = Inspection {
        world,
        survey: &survey,
        agreement: &agreement,
        evidence: &mut evidence,
    };
    let trouble = inspection.run(None)?;
    inspection.compare_last_copies();

    verdict.describe(&survey, &agreement, &evidence, Depth::Everything);
    if let Some(trouble) = trouble {
        // That no shard could be checked is said once, and not of each.
        verdict
            .bad_shards
            .retain(|bad| bad.flaw != ShardFlaw::Unchecked);
        return Err(trouble.into());
    }
    verdict.was_read_in_full = true;
    verdict.deeds.is_checked = true;
    agreement.index?;
    Ok(())
}

/// A volume is reported even if the run ends in the middle of it.
fn conclude(
    mut verdict: Verdict,
    result: Result<(), Stop>,
    audience: &impl Audience,
) -> Result<(), Halt> {
    verdict.failure = match &result {
        Ok(()) => None,
        Err(Stop::Volume(trouble)) => Some(trouble.clone()),
        Err(Stop::Run(_)) => Some(Trouble::RunEnded),
    };
    audience.conclude(verdict);
    match result {
        Err(Stop::Run(halt)) => Err(halt),
        _ => Ok(()),
    }
}

struct Look {
    survey: Survey,
    agreement: Agreement,
}

/// Surveys a volume, unless it is one to leave alone. The verdict gets what can be told at once.
fn look(
    world: &mut impl World,
    listing: Arc<Listing>,
    verdict: &mut Verdict,
) -> Result<Look, Trouble> {
    if verdict.volume.collection.contains(['/', '\0']) {
        return Err(Trouble::UnusableName);
    }
    let survey = world.survey(&verdict.volume, listing);
    verdict.bad_shards = findings::unreachable_shards(&survey);
    let agreement = Agreement::reach(&survey);
    if let Ok(agreement) = &agreement {
        verdict.describe(
            &survey,
            agreement,
            &Evidence::default(),
            Depth::AsFarAsNeeded,
        );
    }
    if let Some(server) = survey.listing.plain_volumes.get(&verdict.volume.id) {
        return Err(Trouble::PlainVolume {
            server: server.clone(),
        });
    }
    Ok(Look {
        survey,
        agreement: agreement?,
    })
}

pub struct Rebuild {
    pub target: Address,
    pub selection: Selection,
    pub permissions: Permissions,
    pub is_dry: bool,
}

impl Rebuild {
    /// Gives the target the missing shards of every selected volume, the most endangered first.
    pub fn run(&self, world: &mut impl TargetWorld, audience: &impl Audience) -> Result<(), Halt> {
        let inventory = world.inventory();
        let volumes = self.triage(world, &inventory, audience)?;
        let mut supposed = Supposition::default();
        for (place, volume) in volumes.iter().enumerate() {
            audience.begin(volume, place, volumes.len());
            let moved_before = world.bytes_moved();
            let mut mending = Mending {
                world,
                rebuild: self,
                supposed: &mut supposed,
                is_unfinished: inventory.unfinished.contains(volume),
                progress: Progress::default(),
                least_proof: Proof::SpareShard,
                verdict: Verdict::new(volume),
            };
            let result = mending.run();
            let mut verdict = mending.verdict;
            world.discard_drafts();
            verdict.bytes_moved += world.bytes_moved() - moved_before;
            conclude(verdict, result, audience)?;
        }
        Ok(())
    }

    /// Concludes the volumes that need nothing, and returns the others.
    fn triage(
        &self,
        world: &mut impl TargetWorld,
        inventory: &Inventory,
        audience: &impl Audience,
    ) -> Result<Vec<VolumeName>, Halt> {
        let listing = world.list(Age::New)?;
        let mut due = Vec::new();
        for volume in self.selection.pick(&listing, &inventory.unfinished)? {
            let shape = world.stated_shape(&volume, &listing);
            let is_to_be_checked =
                self.permissions.replacing && inventory.has(&listing, &volume, &self.target);
            if is_to_be_checked || !inventory.looks_whole(&listing, &volume, shape, &self.target) {
                due.push((triage::spare_count(&listing, &volume, shape), volume));
            } else {
                let mut verdict = Verdict::new(&volume);
                verdict.shape = Some(shape);
                audience.conclude(verdict);
            }
        }
        due.sort();
        Ok(Vec::from_iter(due.into_iter().map(|(_, volume)| volume)))
    }
}

/// The work on one volume.
struct Mending<'a, W> {
    world: &'a mut W,
    rebuild: &'a Rebuild,
    supposed: &'a mut Supposition,
    /// Whether an earlier run has begun to change it, and did not finish.
    is_unfinished: bool,
    progress: Progress,
    least_proof: Proof,
    verdict: Verdict,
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
        if !self.rebuild.is_dry || self.verdict.deeds.is_empty() {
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

            if self.rebuild.is_dry {
                self.suppose(view, &work)?;
            } else if !undrafted.is_empty() {
                self.draft(view, undrafted)?;
                continue;
            } else if !work.questions.is_empty() {
                self.ask(view, &work.questions);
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
        let age = if self.rebuild.is_dry {
            Age::Recent
        } else {
            Age::New
        };
        let mut listing = self.world.list(age)?;
        let mut target = self.world.target()?;
        self.supposed.take_room(&mut target);
        self.supposed.take_slots(&mut listing, &target);
        Ok(View {
            look: look(self.world, listing, &mut self.verdict)?,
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
            self.rebuild.permissions,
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
            allows_unchecked: self.rebuild.permissions.unchecked,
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

    fn ask(&mut self, view: &mut View, questions: &[Question]) {
        for question in questions {
            let answer = self.world.ask(&self.verdict.volume, question);
            self.progress
                .answers
                .insert(question.server.clone(), answer);
        }
        view.is_fresh = false;
    }

    fn commit(&mut self, view: &mut View, work: &Work) -> Result<(), Stop> {
        if work.steps.is_empty() && !self.is_unfinished {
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
        self.ask(view, &questions);
        let steps = self.planner(view)?.catch_up();
        self.perform(&steps)?;
        if !self.rebuild.permissions.missed_deletions {
            deletions::check_established(&view.look.survey, &self.progress.answers)?;
        }
        Ok(())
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
            is_checked: !self.rebuild.is_dry && self.least_proof > Proof::None,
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
        Ok(())
    }
}
