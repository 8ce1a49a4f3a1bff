//! One seeded history: some disks, a first encoding, and then mishaps and runs in turn.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fmt::Write;

use fastrand::Rng;

use crate::actor::{Actor, Command};
use crate::disks::{BLOCKS, Defect, Disks, STEM, View};
use crate::policy::encode::Replace;
use crate::policy::journal::DeedKind;
use crate::policy::names::shard_name;
use crate::policy::repair::RepairGoal;
use crate::replay::KeptRun;
use crate::rules::{self, Before, Violation};

const DISK_NAMES: [&str; 4] = ["d0", "d1", "d2", "d3"];
/// A folder that holds another file of the same name, and is no disk.
const HOME_NAME: &str = "home";
const EPISODES: usize = 3;
/// No run takes so many steps, unless it will never end.
const MAX_STEPS: usize = 2000;

pub struct History {
    random: Rng,
    disks: Disks,
    /// The place of the home, which comes after the disks.
    home: usize,
    /// The versions whose `encode` has succeeded.
    succeeded: Vec<usize>,
    /// What happened, with the disks after it.
    events: Vec<(Event, Disks)>,
    pub tally: Tally,
    pub keeps_runs: bool,
    /// The undisturbed runs, to be replayed.
    pub kept_runs: Vec<KeptRun>,
}

#[derive(Debug)]
#[expect(dead_code, reason = "the story prints the fields")]
enum Event {
    Start { has_locks: bool },
    Mishaps,
    Runs(Vec<Command>, Ending),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    Undisturbed,
    /// The first run meets one failing action.
    Fault,
    /// The first run is killed after so many steps.
    Kill(usize),
    /// Everything stops after so many steps, and some disks lose what was not synced.
    PowerCut(usize),
}

/// How often the histories have reached each situation, to show that they do.
#[derive(Debug, Default)]
pub struct Tally(BTreeMap<&'static str, u64>);

const SITUATIONS: [&str; 9] = [
    "a run waited",
    "runs overlapped without locks",
    "staged names were left",
    "an encode was finished",
    "a draft was removed",
    "old shards were reported",
    "a shard was moved",
    "a file was passed over",
    "an encode refused to crowd",
];

impl Tally {
    fn count(&mut self, situation: &'static str, was_reached: bool) {
        assert!(SITUATIONS.contains(&situation));
        if was_reached {
            *self.0.entry(situation).or_default() += 1;
        }
    }

    pub fn add(&mut self, other: &Self) {
        for (situation, count) in &other.0 {
            *self.0.entry(situation).or_default() += count;
        }
    }

    pub fn assert_that_each_is_at_least(&self, least: u64) {
        for situation in SITUATIONS {
            let count = self.0.get(situation).copied().unwrap_or(0);
            assert!(count >= least, "{situation} only {count} times");
        }
    }
}

impl History {
    pub fn new(seed: u64, defect: Defect) -> Self {
        let mut random = Rng::with_seed(seed);
        let disk_count = random.usize(1..=DISK_NAMES.len());
        let names = [&DISK_NAMES[..disk_count], &[HOME_NAME]].concat();
        let has_locks = random.u8(..4) != 0;
        Self {
            random,
            disks: Disks::new(&names, has_locks, defect),
            home: disk_count,
            succeeded: Vec::new(),
            events: Vec::new(),
            tally: Tally::default(),
            keeps_runs: false,
            kept_runs: Vec::new(),
        }
    }

    pub fn story(&self) -> String {
        let mut story = String::new();
        for (event, disks) in &self.events {
            writeln!(story, "{event:?}\n   {disks}").unwrap();
        }
        story
    }

    pub fn play(&mut self) -> Result<(), Violation> {
        if self.random.u8(..4) == 0 {
            self.lay_down(&[self.home]);
        }
        // Some disks may have been added since.
        let added_count = self.random.usize(..self.home) * usize::from(self.random.bool());
        self.lay_down(&Vec::from_iter(0..self.home - added_count));
        self.succeeded.push(self.disks.versions.len() - 1);
        let has_locks = self.disks.has_locks;
        self.note(Event::Start { has_locks });

        for _ in 0..EPISODES {
            for _ in 0..self.random.u8(..4) {
                self.mishap();
            }
            self.note(Event::Mishaps);
            self.episode()?;
        }
        Ok(())
    }

    fn note(&mut self, event: Event) {
        self.events.push((event, self.disks.clone()));
    }

    /// Without locks a run can lose one shard to another's rename, so there must be one to spare.
    fn shape(&mut self) -> (usize, usize) {
        let least_m = usize::from(!self.disks.has_locks);
        (self.random.usize(1..=3), self.random.usize(least_m..=2))
    }

    /// Puts a whole encoding on some disks, in either version of the format.
    fn lay_down(&mut self, places: &[usize]) {
        let (k, m) = self.shape();
        let mut encoding = Disks::unstamped(k, m, self.random.u64(..));
        if places == [self.home] || self.random.bool() {
            encoding = encoding.stamped(self.random.u64(..), self.disks.clock);
        }
        if let Some(stamp) = &mut encoding.stamp {
            stamp.is_spread = places.len() > 1;
            stamp.source_modified = Some(self.disks.source_modified);
        }
        self.disks.versions.push(encoding);
        for shard in 0..k + m {
            let file = self.disks.new_file(Some(encoding.header(shard)), 0);
            let disk = &mut self.disks.disks[places[shard % places.len()]];
            disk.files.insert(shard_name(STEM.as_ref(), shard), file);
        }
    }

    fn mishap(&mut self) {
        let place = self.random.usize(..self.home);
        match self.random.u8(..10) {
            0..=3 => {
                let disk = &mut self.disks.disks[place];
                disk.is_away = !disk.is_away;
            }
            4 => self.disks.disks[place].files.clear(),
            5 => {
                let disk = &mut self.disks.disks[place];
                disk.is_full = !disk.is_full;
            }
            6 => self.disks.source_modified += 1,
            _ => {
                let disk_or_home = self.random.usize(..=self.home);
                self.harm_a_file(disk_or_home);
            }
        }
    }

    fn harm_a_file(&mut self, place: usize) {
        let Some((name, &file)) = self.random.choice(&self.disks.disks[place].files) else {
            return;
        };
        let name = name.clone();
        let bad_blocks = file.bad_blocks | (1 << self.random.u64(..BLOCKS));
        let harmed = match self.random.u8(..4) {
            0 => None,
            1 => Some(self.disks.new_file(None, 0)),
            _ => Some(self.disks.new_file(file.header, bad_blocks)),
        };
        let files = &mut self.disks.disks[place].files;
        files.remove(&name);
        files.extend(harmed.map(|file| (name, file)));
    }

    fn command(&mut self) -> Command {
        let kind = self.random.u8(..10);
        if kind < 5 {
            return Command::Repair(RepairGoal {
                force: self.random.u8(..4) == 0,
                spread: self.random.u8(..3) == 0,
            });
        }
        let (mut k, mut m) = self.shape();
        let replace = match kind {
            5 => Replace::Never,
            6 => Replace::IfOutdated,
            _ => Replace::Always,
        };
        if replace == Replace::IfOutdated {
            let last = self.disks.versions.last().unwrap();
            k = last.k;
            m = last.m;
        }
        Command::Encode { k, m, replace }
    }

    fn ending(&mut self) -> Ending {
        match self.random.u8(..10) {
            0..=4 => Ending::Undisturbed,
            5 => Ending::Fault,
            6..=8 => Ending::Kill(self.random.usize(3..25)),
            _ => Ending::PowerCut(self.random.usize(3..25)),
        }
    }

    /// The disks that are here. One always is.
    fn present(&mut self) -> View {
        let is_here = |place: &usize| !self.disks.disks[*place].is_away;
        let present = Vec::from_iter((0..self.home).filter(is_here));
        if present.is_empty() {
            self.disks.disks[0].is_away = false;
            return vec![0];
        }
        present
    }

    fn actor(&mut self, present: &View) -> Actor {
        let command = self.command();
        let mut view = present.clone();
        let has_a_home = self.disks.disks[self.home]
            .files
            .values()
            .any(|file| file.header.is_some());
        // Beside nothing but empty folders, a home's file takes those for new disks.
        let mut names = present
            .iter()
            .flat_map(|&place| self.disks.disks[place].files.keys());
        let is_any_disk_in_use = names.any(|name| is_final(name));
        if has_a_home
            && is_any_disk_in_use
            && matches!(command, Command::Repair(goal) if !goal.spread)
        {
            view.push(self.home);
        }
        Actor::new(command, view, self.random.u64(..))
    }

    /// One run or two, until both have ended.
    fn episode(&mut self) -> Result<(), Violation> {
        let present = self.present();
        let mut actors = vec![self.actor(&present)];
        if self.random.u8(..3) == 0 {
            actors.push(self.actor(&present));
        }
        let ending = self.ending();
        if ending == Ending::Fault {
            actors[0].fail_after(self.random.usize(..12));
        }

        self.disks.sync_all();
        let true_time = self.disks.clock + 1000;
        // The clock is all that ranks a version above one on a disk that is away, or above the draft
        // of a run beside it.
        let can_do_without_clock = present.len() == self.home && actors.len() == 1;
        let is_clock_wrong = can_do_without_clock && self.random.u8(..4) == 0;
        self.disks.clock = if is_clock_wrong { 0 } else { true_time };

        let before = Before::new(&self.disks, present, self.home, &self.succeeded);
        let played = self.interleave(&mut actors, ending, &before);
        self.disks.clock = true_time + 10;
        let commands = actors.iter().map(|actor| actor.command).collect();
        self.note(Event::Runs(commands, ending));
        played?;

        before.check_after(&self.disks)?;
        if let [actor] = &actors[..] {
            before.check_lone_run(actor, &self.disks, ending == Ending::Undisturbed)?;
        }
        self.count(&actors);
        for actor in &actors {
            self.succeeded
                .extend(rules::version_written_by(actor, &self.disks));
        }
        if let [actor] = &actors[..]
            && ending == Ending::Undisturbed
            && self.keeps_runs
        {
            self.kept_runs
                .extend(KeptRun::new(&before.disks, actor, &self.disks));
        }
        Ok(())
    }

    fn interleave(
        &mut self,
        actors: &mut [Actor],
        ending: Ending,
        before: &Before,
    ) -> Result<(), Violation> {
        // Some histories switch at nearly every step, and others let one run get far ahead.
        let steps_between_switches = 1 << self.random.u8(..4);
        let mut current = 0;
        for step in 0..MAX_STEPS {
            if ending == Ending::PowerCut(step) {
                self.cut_the_power(actors);
                return before.check_step(&self.disks);
            }
            if ending == Ending::Kill(step) {
                actors[0].kill();
            }
            if actors.iter().all(Actor::has_ended) {
                return Ok(());
            }

            let other = actors.len() - 1 - current;
            if self.random.u8(..=steps_between_switches) == 0 {
                current = other;
            }
            let other = actors.len() - 1 - current;
            let must_wait = actors[current].must_wait_for(&actors[other]);
            self.tally.count("a run waited", must_wait);
            if must_wait || actors[current].has_ended() {
                current = other;
            }
            actors[current].step(&mut self.disks);
            before.check_step(&self.disks)?;
        }
        panic!("a run does not end\n{}", self.story());
    }

    fn cut_the_power(&mut self, actors: &mut [Actor]) {
        // A run that has ended has synced all that it did.
        let has_any_ended = actors.iter().any(Actor::has_ended);
        for disk in &mut self.disks.disks {
            if !has_any_ended && self.random.bool() {
                disk.files = disk.synced_files.clone();
            }
        }
        for actor in actors {
            actor.kill();
        }
    }

    fn count(&mut self, actors: &[Actor]) {
        let tally = &mut self.tally;
        tally.count(
            "runs overlapped without locks",
            actors.len() > 1 && !self.disks.has_locks,
        );
        let mut names = self.disks.disks.iter().flat_map(|disk| disk.files.keys());
        tally.count("staged names were left", names.any(|name| !is_final(name)));

        for file in actors.iter().flat_map(|actor| &actor.report.files) {
            let has_done =
                |is_it: fn(&DeedKind) -> bool| file.deeds.iter().any(|deed| is_it(&deed.kind));
            let has_removed_staged = file
                .deeds
                .iter()
                .any(|deed| deed.kind == DeedKind::Removed && deed.spot.is_staged());
            let mut states = file
                .health
                .findings
                .iter()
                .map(|finding| finding.state.name());
            tally.count(
                "an encode was finished",
                has_done(|kind| matches!(kind, DeedKind::Renamed { .. })),
            );
            tally.count(
                "a shard was moved",
                has_done(|kind| matches!(kind, DeedKind::Copied { .. })),
            );
            tally.count("a draft was removed", has_removed_staged);
            tally.count(
                "old shards were reported",
                states.any(|state| state == "old"),
            );
        }
        for verdict in actors
            .iter()
            .filter_map(|actor| actor.report.encoded.as_ref())
        {
            let result = verdict.result.as_ref();
            tally.count(
                "a file was passed over",
                result.is_ok_and(|stored| stored.is_unchanged),
            );
            tally.count(
                "an encode refused to crowd",
                result.is_err_and(|reason| reason.contains("can lose")),
            );
        }
    }
}

fn is_final(name: &OsStr) -> bool {
    name.as_encoded_bytes().ends_with(b".tm")
}
