//! One command's work on one bundle: look, decide, act, and look again until nothing is left.
//!
//! A run that finds nothing to change takes no lock. Any other takes the locks first, and then
//! looks and decides anew. Just before a step that cannot be undone it checks that the files are
//! those it has decided on, and otherwise goes back to looking.
//!
//! Each [`Run::step`] is one look, one taking of locks or one action, so the tests can stop a run
//! between any two of those, and can interleave two runs.

mod probes;
mod rehearsal;

use std::collections::{BTreeSet, VecDeque};
use std::ffi::OsString;

use tracemend_remote::shard_file::Encoding;

use super::action::{Action, Outcome, Plan, Trouble};
use super::encode::{self, EncodeGoal};
use super::folder::{Folder, Spot};
use super::journal::{Journal, Locks};
use super::names;
use super::repair::{self, RepairGoal};
use super::scans;
use super::sets::ShardSet;
use super::sighting::{Condition, Sighting};
use super::survey::Survey;
use super::versions::subjects;

/// How often a run starts over because other programs changed its files, before it gives up.
const MAX_SURPRISES: usize = 32;
/// Each lock is an open file. Folders beyond these are locked only while they are written to.
const MAX_LOCKED_SITES: usize = 256;

/// What a run can ask of the disks and hosts.
pub trait World {
    /// A sighting for each spot, in order. A file without a header is tried against `encodings`.
    fn look(&mut self, spots: &[Spot], encodings: &[Encoding]) -> Vec<Sighting>;

    /// Lets go of any locks that are held, and waits until it can take all of these.
    fn lock(&mut self, locks: &[Lock]) -> Locking;

    fn perform(&mut self, action: &Action) -> Outcome;
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lock {
    File(Spot),
    /// The lock of whatever shard this link leads to, which other runs may reach directly.
    BehindLink(Spot),
}

pub enum Locking {
    Taken(Locks),
    /// Another run has held one for too long. This says so.
    GaveUp(String),
}

#[derive(Clone, Debug)]
pub enum Goal {
    Verify,
    Repair(RepairGoal),
    /// Decides as `Repair` does, but only supposes each action to be done.
    Rehearse(RepairGoal),
    Encode(EncodeGoal),
}

impl Goal {
    pub fn is_to_spread(&self) -> bool {
        matches!(self, Self::Repair(goal) | Self::Rehearse(goal) if goal.spread)
    }
}

enum Stage {
    Looking,
    Locking(Vec<Lock>),
    /// The first of the actions rests on files that must be checked again.
    Confirming(VecDeque<Action>),
    Acting(VecDeque<Action>),
    Done,
}

pub struct Run {
    pub goal: Goal,
    /// Once the run is done, this is how things stand afterwards.
    pub survey: Survey,
    /// How they stood before the first change, if there was one.
    pub survey_before: Option<Survey>,
    pub journal: Journal,
    /// Why the run fell short, beside the failures in its journal.
    pub obstacles: Vec<Trouble>,
    stage: Stage,
    taken: BTreeSet<Lock>,
    surprises: usize,
}

impl Run {
    pub fn new(goal: Goal, survey: Survey) -> Self {
        let mut run = Self {
            goal,
            survey,
            survey_before: None,
            journal: Journal::default(),
            obstacles: Vec::new(),
            stage: Stage::Looking,
            taken: BTreeSet::new(),
            surprises: 0,
        };
        // It is almost sure to write, so a look without the locks would be wasted.
        if let Goal::Encode(_) = run.goal {
            run.stage = Stage::Locking(Vec::from_iter(run.locks_for(&[])));
        }
        run
    }

    /// What to call the newest file of its bundle.
    pub fn survey_label(&self) -> Option<OsString> {
        let sets = ShardSet::all_in(self.survey.sightings());
        sets.first().map(ShardSet::label)
    }

    pub fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Done)
    }

    pub fn finish(&mut self, world: &mut impl World) {
        while !self.is_done() {
            self.step(world);
        }
    }

    pub fn step(&mut self, world: &mut impl World) {
        self.stage = match std::mem::replace(&mut self.stage, Stage::Done) {
            Stage::Looking => self.look(world),
            Stage::Locking(locks) => self.lock(locks, world),
            Stage::Confirming(actions) => self.confirm(actions, world),
            Stage::Acting(actions) => self.act(actions, world),
            Stage::Done => Stage::Done,
        };
    }

    fn look(&mut self, world: &mut impl World) -> Stage {
        let has_supposed_anything = self.is_rehearsal() && self.survey_before.is_some();
        if has_supposed_anything {
            return self.decide();
        }
        let has_changed = probes::look_again(&self.goal, &mut self.survey, world);
        if has_changed {
            self.surprises += 1;
        }
        if self.surprises > MAX_SURPRISES {
            return self.stop("other programs keep changing these shards".into());
        }
        self.decide()
    }

    fn decide(&mut self) -> Stage {
        let plan = match &self.goal {
            Goal::Verify => self.plan_of_verify(),
            Goal::Repair(goal) | Goal::Rehearse(goal) => {
                repair::decide(*goal, &self.survey, &self.journal)
            }
            Goal::Encode(goal) => encode::decide(goal, &self.survey, &self.journal),
        };
        self.obstacles = plan.obstacles;
        if plan.actions.is_empty() {
            return Stage::Done;
        }
        if plan.actions.iter().all(Action::only_reads) {
            return Stage::Acting(plan.actions.into());
        }

        let needed = self.locks_for(&plan.actions);
        let has_the_locks = self.journal.locks != Locks::NotTaken && needed.is_subset(&self.taken);
        if !has_the_locks && !self.is_rehearsal() {
            return Stage::Locking(Vec::from_iter(needed));
        }
        if self.survey_before.is_none() {
            self.survey_before = Some(self.survey.clone());
        }
        self.next_of(plan.actions.into())
    }

    fn plan_of_verify(&self) -> Plan {
        if let Some(reason) = &self.journal.halt {
            return Plan::blocked(None, reason);
        }
        let subjects = subjects(self.survey.sightings());
        Plan::of(subjects.iter().flat_map(scans::to_verify).collect())
    }

    /// Two runs must meet at some lock if they work on one file. So a run locks the folders where the
    /// file is, and not only those that it writes to.
    fn locks_for(&self, actions: &[Action]) -> BTreeSet<Lock> {
        let mut folders: BTreeSet<&Folder> =
            self.survey.sites.keys().take(MAX_LOCKED_SITES).collect();
        folders.extend(actions.iter().flat_map(Action::folders));

        let mut lock_names = BTreeSet::new();
        if let Goal::Encode(goal) = &self.goal {
            lock_names.insert(names::lock_name(&goal.stem));
        } else {
            for set in ShardSet::all_in(self.survey.sightings()) {
                lock_names.insert(names::lock_name(set.stem));
            }
        }

        let mut locks = BTreeSet::new();
        for name in &lock_names {
            locks.extend(folders.iter().map(|folder| Lock::File(folder.spot(name))));
        }
        // A staged link leads to the same folder as the link beside it.
        for link in self
            .survey
            .sightings()
            .filter(|one| one.is_link && !one.spot.is_staged())
        {
            if folders.contains(&link.spot.folder) {
                locks.insert(Lock::BehindLink(link.spot.clone()));
            }
        }
        locks
    }

    fn lock(&mut self, locks: Vec<Lock>, world: &mut impl World) -> Stage {
        self.journal.locks = match world.lock(&locks) {
            Locking::Taken(locks) => locks,
            Locking::GaveUp(reason) => return self.stop(reason),
        };
        self.taken = BTreeSet::from_iter(locks);
        Stage::Looking
    }

    /// Under the locks only programs that take none can interfere, and it is enough to look at the
    /// files at stake. Without locks, any change may be another run at work.
    fn confirm(&mut self, actions: VecDeque<Action>, world: &mut impl World) -> Stage {
        let spots = match self.journal.locks {
            Locks::Unsupported => self.survey.local_spots(),
            _ => actions[0].spots_at_stake(),
        };
        let sightings = world.look(&spots, &self.survey.encodings());
        if sightings.iter().all(|later| self.survey.agrees_with(later)) {
            return Stage::Acting(actions);
        }
        for sighting in sightings {
            self.survey.update(sighting);
        }
        self.surprises += 1;
        Stage::Looking
    }

    fn act(&mut self, mut actions: VecDeque<Action>, world: &mut impl World) -> Stage {
        let Some(action) = actions.pop_front() else {
            return Stage::Looking;
        };
        let outcome = if self.is_rehearsal() {
            rehearsal::suppose(&action, &self.survey, &self.journal, world)
        } else {
            world.perform(&action)
        };
        // Damage may be no more than a file that was replaced just then, which only a look shows.
        let found_all_sound = match &outcome {
            Outcome::Scanned(conditions) => conditions.iter().all(|one| *one == Condition::Sound),
            _ => false,
        };
        let may_go_on = self.journal.record(action, outcome, &mut self.survey);
        if !may_go_on {
            return Stage::Looking;
        }
        if actions.is_empty() && found_all_sound {
            return self.decide();
        }
        self.next_of(actions)
    }

    fn next_of(&self, actions: VecDeque<Action>) -> Stage {
        let Some(next) = actions.front() else {
            return Stage::Looking;
        };
        if self.is_rehearsal() || next.spots_at_stake().is_empty() {
            return Stage::Acting(actions);
        }
        Stage::Confirming(actions)
    }

    fn stop(&mut self, reason: String) -> Stage {
        self.obstacles = Plan::blocked(None, reason).obstacles;
        Stage::Done
    }

    pub fn is_rehearsal(&self) -> bool {
        matches!(self.goal, Goal::Rehearse(_))
    }
}
