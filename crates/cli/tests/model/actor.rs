//! One running command: the real policy, with the model as its world.

use std::collections::BTreeMap;

use fastrand::Rng;
use tracemend::Family;
use tracemend_remote::Damage;
use tracemend_remote::shard_file::Encoding;

use crate::disks::{BLOCKS, Defect, Disks, File, STEM, View};
use crate::policy::action::{Action, HiddenFile, Outcome, Rebuild, Rebuilt, Recipe, Target};
use crate::policy::catalogue::Catalogue;
use crate::policy::decode;
use crate::policy::encode::{EncodeGoal, Replace, SourceFacts};
use crate::policy::folder::Spot;
use crate::policy::journal::{Journal, Locks};
use crate::policy::repair::RepairGoal;
use crate::policy::run::{Goal, Lock, Locking, Run, World};
use crate::policy::sighting::{Condition, Sighting};
use crate::policy::survey::{Site, Survey};
use crate::policy::verdict::{EncodeVerdict, FileVerdict, Verdict};

#[derive(Clone, Copy, Debug)]
pub enum Command {
    Encode {
        k: usize,
        m: usize,
        replace: Replace,
    },
    Repair(RepairGoal),
    Rehearse(RepairGoal),
    Verify,
}

pub struct Actor {
    pub command: Command,
    pub view: View,
    /// `None` before the folders are listed, and for `encode`.
    catalogue: Option<Catalogue>,
    stage: Stage,
    process: Process,
    pub report: Report,
}

enum Stage {
    Starting,
    Running(Box<Run>),
    Ended,
}

/// What the system keeps for a running program, and takes away when that ends.
struct Process {
    /// The locks that it holds or, if it is waiting, wants.
    locks: Vec<Lock>,
    is_waiting: bool,
    hidden: BTreeMap<Spot, File>,
    /// So many actions succeed, and then one fails.
    actions_before_fault: Option<usize>,
    random: Rng,
}

#[derive(Default)]
pub struct Report {
    pub files: Vec<FileVerdict>,
    /// There are wrecks that belong to no file, or there are no shards at all.
    pub has_loose_ends: bool,
    pub encoded: Option<EncodeVerdict>,
}

struct ActorsWorld<'a> {
    disks: &'a mut Disks,
    process: &'a mut Process,
    command: Command,
    listed_folders: usize,
}

impl Actor {
    pub fn new(command: Command, view: View, seed: u64) -> Self {
        Self {
            command,
            view,
            catalogue: None,
            stage: Stage::Starting,
            process: Process {
                locks: Vec::new(),
                is_waiting: false,
                hidden: BTreeMap::new(),
                actions_before_fault: None,
                random: Rng::with_seed(seed),
            },
            report: Report::default(),
        }
    }

    /// Runs a command from start to end, with nothing beside it.
    pub fn run_alone(command: Command, view: &View, disks: &mut Disks) -> Report {
        let mut actor = Self::new(command, view.clone(), disks.clock);
        while !actor.has_ended() {
            actor.step(disks);
        }
        actor.report
    }

    pub fn fail_after(&mut self, actions: usize) {
        self.process.actions_before_fault = Some(actions);
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.stage, Stage::Ended)
    }

    pub fn kill(&mut self) {
        self.stage = Stage::Ended;
        self.process.locks.clear();
    }

    pub fn must_wait_for(&self, other: &Self) -> bool {
        let mut wanted = self.process.locks.iter();
        let is_taken = wanted.any(|lock| other.process.locks.contains(lock));
        self.process.is_waiting && !other.process.is_waiting && is_taken
    }

    pub fn step(&mut self, disks: &mut Disks) {
        self.process.is_waiting = false;
        let Stage::Running(run) = &mut self.stage else {
            self.stage = self.start(disks);
            return;
        };
        run.step(&mut ActorsWorld {
            disks,
            process: &mut self.process,
            command: self.command,
            listed_folders: self.view.len(),
        });
        if !run.is_done() {
            return;
        }

        self.process.locks.clear();
        self.process.hidden.clear();
        if let Command::Encode { .. } = self.command {
            self.report.encoded = Some(EncodeVerdict::of(run));
        } else {
            let verdict = Verdict::of(run);
            self.report.files.extend(verdict.files);
            self.report.has_loose_ends |= !verdict.loose.is_empty();
        }
        if let Some(catalogue) = &mut self.catalogue {
            catalogue.take_note_of(&run.journal.deeds);
        }
        self.stage = self.next_run(disks);
    }

    fn start(&mut self, disks: &Disks) -> Stage {
        let goal = self.goal(disks);
        if let Goal::Encode(_) = goal {
            return Stage::Running(Box::new(Run::new(goal, self.survey_to_encode(disks))));
        }
        self.catalogue = Catalogue::new(disks.list(&self.view), goal.is_to_spread()).ok();
        self.report.has_loose_ends = self.catalogue.is_none();
        self.next_run(disks)
    }

    fn next_run(&mut self, disks: &Disks) -> Stage {
        match self.catalogue.as_mut().and_then(Catalogue::next_survey) {
            Some(survey) => Stage::Running(Box::new(Run::new(self.goal(disks), survey))),
            None => Stage::Ended,
        }
    }

    fn goal(&self, disks: &Disks) -> Goal {
        match self.command {
            Command::Verify => Goal::Verify,
            Command::Repair(goal) => Goal::Repair(goal),
            Command::Rehearse(goal) => Goal::Rehearse(goal),
            Command::Encode { k, m, replace } => Goal::Encode(EncodeGoal {
                stem: STEM.into(),
                family: Family::Cauchy,
                k,
                m,
                replace,
                source: Some(SourceFacts {
                    len: Disks::file_len(k),
                    modified: disks.source_modified,
                }),
            }),
        }
    }

    fn survey_to_encode(&self, disks: &Disks) -> Survey {
        let mut survey = Survey::default();
        survey.surroundings.listed_folders = self.view.len();
        for disk in self.view.iter().map(|&place| &disks.disks[place]) {
            let load = disk.files.len();
            survey
                .sites
                .insert(disk.folder.clone(), Site { load, ..Site::NEW });
            survey.offers.push(disk.folder.clone());
            for name in disk.files.keys() {
                survey.update(Sighting::expected(disk.folder.spot(name)));
            }
        }
        survey
    }
}

/// What `decode` makes of some disks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decoded {
    Version(usize),
    /// It asks the user which file is meant.
    Ambiguous,
    Nothing,
}

pub fn decode(disks: &Disks, view: &View) -> Decoded {
    let Ok(mut catalogue) = Catalogue::new(disks.list(view), false) else {
        return Decoded::Nothing;
    };
    let mut surveys = Vec::new();
    while let Some(mut survey) = catalogue.next_survey() {
        for action in decode::scans(&survey) {
            let Action::Scan(files) = &action else {
                panic!("`decode` would do more than read");
            };
            let outcome = scan(disks, files);
            Journal::default().record(action, outcome, &mut survey);
        }
        surveys.push(survey);
    }
    let Ok(choice) = decode::choose(&surveys) else {
        return Decoded::Ambiguous;
    };
    let version = disks.number_of(&choice.encoding);
    if disks.can_decode(version, view) {
        Decoded::Version(version)
    } else {
        Decoded::Nothing
    }
}

impl World for ActorsWorld<'_> {
    fn look(&mut self, spots: &[Spot], _: &[Encoding]) -> Vec<Sighting> {
        spots.iter().map(|spot| self.disks.look(spot)).collect()
    }

    /// The actor takes no further step until the locks are free, which comes to the same as waiting.
    fn lock(&mut self, locks: &[Lock]) -> Locking {
        if !self.disks.has_locks {
            return Locking::Taken(Locks::Unsupported);
        }
        if self.disks.defect != Defect::LocksExcludeNobody {
            self.process.locks = locks.to_vec();
            self.process.is_waiting = true;
        }
        Locking::Taken(Locks::Held)
    }

    fn perform(&mut self, action: &Action) -> Outcome {
        let countdown = self.process.actions_before_fault;
        self.process.actions_before_fault = countdown.and_then(|count| count.checked_sub(1));
        if countdown == Some(0) {
            return Outcome::Failed("an injected fault".into());
        }
        match action {
            Action::Scan(files) => scan(self.disks, files),
            Action::Encode(recipe) => self.encode(recipe),
            Action::Rebuild(rebuild) => self.rebuild(rebuild),
            Action::Publish { file, suffix } => self.publish(file, suffix.as_deref()),
            Action::Rename { from, to, .. } => self.rename(from, to),
            Action::Remove { spot, .. } => {
                self.disks.disk_of(spot).files.remove(&*spot.name);
                Outcome::Done
            }
            Action::Sync(spots) => self.sync(spots),
        }
    }
}

/// The file under a name, if it is still the one that was seen there.
fn still_there<'a>(disks: &'a Disks, sighting: &Sighting) -> Option<&'a File> {
    let header = sighting.shard().map(|shard| shard.header);
    disks
        .file_at(&sighting.spot)
        .filter(|file| file.header == header)
}

fn scan(disks: &Disks, files: &[Sighting]) -> Outcome {
    let mut conditions = Vec::new();
    for sighting in files {
        conditions.push(match still_there(disks, sighting) {
            None => Condition::Unreadable("it changed".into()),
            Some(file) if file.bad_blocks == 0 => Condition::Sound,
            Some(file) => Condition::Flawed(damage_of(file)),
        });
    }
    Outcome::Scanned(conditions)
}

fn damage_of(file: &File) -> Damage {
    let mut damage = Damage::default();
    for block in (0..BLOCKS).filter(|&block| !file.is_good_in(block)) {
        damage.add(block..block + 1);
    }
    damage
}

impl ActorsWorld<'_> {
    fn encode(&mut self, recipe: &Recipe) -> Outcome {
        let Command::Encode { k, m, .. } = self.command else {
            panic!("only `encode` has an input");
        };
        for target in &recipe.targets {
            if self.disks.disk_of(&target.spot).is_full {
                let folder = target.spot.folder.clone();
                let reason = format!("{folder} is full");
                return Outcome::FolderFailed { folder, reason };
            }
        }

        // Only without locks can two runs get here in the same millisecond.
        self.disks.clock += u64::from(self.disks.has_locks || self.process.random.bool());
        let lineage = recipe.lineage.unwrap_or(self.process.random.u64(..));
        let generation = match self.disks.defect {
            Defect::NoGenerations => 0,
            _ => recipe.generation(self.disks.clock),
        };
        let unstamped = Disks::unstamped(k, m, self.process.random.u64(..));
        let mut encoding = unstamped.stamped(lineage, generation);
        if let Some(stamp) = &mut encoding.stamp {
            stamp.is_spread = self.listed_folders > 1;
            stamp.source_modified = Some(self.disks.source_modified);
        }
        self.disks.versions.push(encoding);
        let targets = recipe.targets.iter();
        Outcome::Encoded(
            targets
                .map(|target| self.hide(encoding, target, 0))
                .collect(),
        )
    }

    fn rebuild(&mut self, rebuild: &Rebuild) -> Outcome {
        let sources = rebuild.sources.iter();
        let sources = Vec::from_iter(
            sources
                .filter_map(|one| still_there(self.disks, one))
                .copied(),
        );
        let mut rebuilt = Rebuilt::default();
        for target in &rebuild.targets {
            if self.disks.disk_of(&target.spot).is_full {
                rebuilt
                    .files
                    .push(Err(format!("{} is full", target.spot.folder)));
                continue;
            }
            let mut bad_blocks = 0;
            for block in 0..BLOCKS {
                let good = sources.iter().filter(|file| file.is_good_in(block));
                let shards = good
                    .filter_map(|file| file.header)
                    .map(|header| header.shard);
                let shards = shards.fold(0_u32, |bits, shard| bits | (1 << shard));
                let is_there = shards & (1 << target.shard) != 0;
                if !is_there && (shards.count_ones() as usize) < rebuild.encoding.k {
                    bad_blocks |= 1 << block;
                    rebuilt.complaint = Some("a stripe is beyond repair".into());
                }
            }
            rebuilt
                .files
                .push(Ok(self.hide(rebuild.encoding, target, bad_blocks)));
        }
        Outcome::Rebuilt(rebuilt)
    }

    fn hide(&mut self, encoding: Encoding, target: &Target, bad_blocks: u8) -> HiddenFile {
        let header = encoding.header(target.shard);
        let file = self.disks.new_file(Some(header), bad_blocks);
        self.process.hidden.insert(target.spot.clone(), file);
        HiddenFile {
            header,
            target: target.clone(),
            mark: file.mark(),
            holes: damage_of(&file),
        }
    }

    fn publish(&mut self, hidden: &HiddenFile, suffix: Option<&str>) -> Outcome {
        let file = self.process.hidden.remove(&hidden.target.spot).unwrap();
        let spot = hidden.target.spot.with_suffix(suffix.unwrap_or_default());
        let may_replace = suffix.is_none() && hidden.target.occupant.is_some();
        if self.disks.file_at(&spot).is_some() && !may_replace {
            return Outcome::Failed(format!("{spot} exists"));
        }
        self.disks
            .disk_of(&spot)
            .files
            .insert(spot.name.to_os_string(), file);
        Outcome::Done
    }

    fn rename(&mut self, from: &Spot, to: &Spot) -> Outcome {
        let Some(file) = self.disks.disk_of(from).files.remove(&*from.name) else {
            return Outcome::Failed(format!("{from} is gone"));
        };
        self.disks
            .disk_of(to)
            .files
            .insert(to.name.to_os_string(), file);
        Outcome::Done
    }

    fn sync(&mut self, spots: &[Spot]) -> Outcome {
        if self.disks.defect != Defect::NoSyncs {
            for spot in spots {
                let disk = self.disks.disk_of(spot);
                disk.synced_files = disk.files.clone();
            }
        }
        Outcome::Done
    }
}
