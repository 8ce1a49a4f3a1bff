//! The rules of `docs/cli.md`, judged by what is really on the model's disks.

use std::fmt;

use crate::actor::{Actor, Command, Decoded, Report, decode};
use crate::disks::{Disks, View};
use crate::findings::State;
use crate::policy::repair::RepairGoal;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    NothingIsLost,
    NoOlderVersionWins,
    ShardsGoWhereTheyBelong,
    ReportsAreTrue,
}

#[derive(Debug)]
pub struct Violation {
    pub rule: Rule,
    what: &'static str,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.rule, self.what)
    }
}

impl Rule {
    fn demands(self, holds: bool, what: &'static str) -> Result<(), Violation> {
        if holds {
            return Ok(());
        }
        Err(Violation { rule: self, what })
    }
}

/// How things stood before the runs of one episode.
pub struct Before {
    pub disks: Disks,
    /// The disks that the runs list.
    present: View,
    /// With those that are away.
    all: View,
    home: usize,
    newest_decodable_here: Option<usize>,
    newest_decodable_anywhere: Option<usize>,
    /// The newest version whose `encode` has succeeded, of those that the runs can see a shard of.
    newest_success: Option<usize>,
}

impl Before {
    pub fn new(disks: &Disks, present: View, home: usize, succeeded: &[usize]) -> Self {
        let all = Vec::from_iter(0..home);
        let seen = succeeded.iter().copied();
        let seen =
            seen.filter(|&version| present.iter().any(|&place| holds(disks, version, place)));
        Self {
            disks: disks.clone(),
            newest_decodable_here: disks.newest_decodable(&present),
            newest_decodable_anywhere: disks.newest_decodable(&all),
            // Without locks, only the first rule is promised.
            newest_success: seen.max().filter(|_| disks.has_locks),
            present,
            all,
            home,
        }
    }

    /// After every step, since a run can be cut short after any.
    pub fn check_step(&self, now: &Disks) -> Result<(), Violation> {
        let is_kept =
            |before: Option<usize>, view| before.is_none() || now.newest_decodable(view).is_some();
        let rule = Rule::NothingIsLost;
        rule.demands(
            is_kept(self.newest_decodable_here, &self.present),
            "no version is left here",
        )?;
        rule.demands(
            is_kept(self.newest_decodable_anywhere, &self.all),
            "no version is left anywhere",
        )
    }

    pub fn check_after(&self, now: &Disks) -> Result<(), Violation> {
        let decoded = decode(now, &self.present);
        if !matches!(decoded, Decoded::Version(_)) {
            let could_decode = matches!(decode(&self.disks, &self.present), Decoded::Version(_));
            Rule::NothingIsLost.demands(!could_decode, "`decode` no longer works")?;
        }
        // An `encode` that saw nothing of the disks that are away has made a second file of that name.
        if self.present != self.all && decode(now, &self.all) == Decoded::Nothing {
            let could_decode = matches!(decode(&self.disks, &self.all), Decoded::Version(_));
            Rule::NothingIsLost
                .demands(!could_decode, "`decode` no longer works with all disks")?;
        }
        self.check_older_versions(now, decoded)?;

        for version in 0..now.versions.len() {
            let is_of_the_home =
                version < self.disks.versions.len() && holds(&self.disks, version, self.home);
            let has_come = holds(now, version, self.home) && !is_of_the_home;
            Rule::ShardsGoWhereTheyBelong
                .demands(!has_come, "a shard went into another file's folder")?;
        }
        Ok(())
    }

    fn check_older_versions(&self, now: &Disks, decoded: Decoded) -> Result<(), Violation> {
        let Some(newest) = self.newest_success else {
            return Ok(());
        };
        let rule = Rule::NoOlderVersionWins;
        if let Decoded::Version(version) = decoded {
            rule.demands(version >= newest, "`decode` prefers an older version")?;
        }
        for older in (0..newest).filter(|&older| self.is_a_version_of(older, newest)) {
            for &place in &self.present {
                let has_spread = holds(now, older, place) && !holds(&self.disks, older, place);
                rule.demands(!has_spread, "an older version has spread")?;
            }
        }
        Ok(())
    }

    /// An `encode` into one folder that holds nothing of its name starts another file. On several
    /// disks it is taken for a newer version, even if it has seen nothing of the older.
    fn is_a_version_of(&self, older: usize, newer: usize) -> bool {
        let newer = self.disks.versions[newer];
        let is_spread = newer.stamp.is_some_and(|stamp| stamp.is_spread);
        let has_its_lineage = self.disks.versions[older].lineage() == newer.lineage();
        has_its_lineage || (is_spread && !holds(&self.disks, older, self.home))
    }

    /// What can be said of a run that had the disks to itself.
    pub fn check_lone_run(
        &self,
        actor: &Actor,
        now: &Disks,
        was_undisturbed: bool,
    ) -> Result<(), Violation> {
        if let Some(version) = version_written_by(actor, now) {
            self.check_encode(version, now)?;
        }
        if let Command::Repair(goal) = actor.command
            && was_undisturbed
        {
            self.check_health(&actor.report, &actor.view, now)?;
            self.check_placement(goal, &actor.report, now)?;
            self.check_other_runs_agree(goal, actor, now)?;
        }
        Ok(())
    }

    fn check_encode(&self, version: usize, now: &Disks) -> Result<(), Violation> {
        let is_whole = now.is_whole(version, &self.present);
        Rule::ReportsAreTrue
            .demands(is_whole, "`encode` succeeded, but its shards are not whole")?;
        let is_preferred = decode(now, &self.present) == Decoded::Version(version);
        Rule::NoOlderVersionWins
            .demands(is_preferred, "`encode` succeeded, but `decode` disagrees")?;

        let Decoded::Version(older) = decode(&self.disks, &self.present) else {
            return Ok(());
        };
        let was = self.disks.tolerance(older, &self.present);
        let allowed = Some(even_tolerance(now, version, self.present.len()));
        let is = now.tolerance(version, &self.present);
        Rule::ShardsGoWhereTheyBelong.demands(is >= was.min(allowed), "`encode` crowded the shards")
    }

    fn check_health(&self, report: &Report, view: &View, now: &Disks) -> Result<(), Violation> {
        let rule = Rule::ReportsAreTrue;
        for file in &report.files {
            let version = now.number_of(&file.encoding);
            let health = &file.health;
            rule.demands(
                health.is_whole == now.is_whole(version, view),
                "`sound` is wrong",
            )?;
            let can_decode = now.can_decode(version, view);
            rule.demands(
                health.is_recoverable == Some(can_decode),
                "`recoverable` is wrong",
            )?;

            // A version that is complete, or was encoded into one folder, may be a copy that is kept.
            let is_complete = health
                .findings
                .iter()
                .all(|finding| finding.location.is_some());
            let is_a_snapshot =
                is_complete || file.encoding.stamp.is_some_and(|stamp| !stamp.is_spread);
            let is_replaced = !is_a_snapshot
                && self.newest_success.is_some_and(|newest| {
                    let lineage_of = |version: usize| now.versions[version].lineage();
                    version < newest
                        && lineage_of(version) == lineage_of(newest)
                        && now.is_whole(newest, view)
                });
            Rule::NoOlderVersionWins.demands(
                can_decode || !is_replaced,
                "old shards are called a lost file",
            )?;

            for finding in health
                .findings
                .iter()
                .filter(|finding| finding.state == State::Old)
            {
                let path = &finding.location.as_ref().unwrap().path;
                let disk = now
                    .disks
                    .iter()
                    .find(|disk| path.starts_with(disk.folder.path()))
                    .unwrap();
                let header = disk.files[path.file_name().unwrap()].header.unwrap();
                let is_older = now.number_of(&header.encoding) < version;
                rule.demands(is_older || !now.has_locks, "a newer shard is called old")?;
            }
        }
        Ok(())
    }

    fn check_placement(
        &self,
        goal: RepairGoal,
        report: &Report,
        now: &Disks,
    ) -> Result<(), Violation> {
        let rule = Rule::ShardsGoWhereTheyBelong;
        for file in &report.files {
            let version = now.number_of(&file.encoding);
            if now.newest_decodable(&self.present) != Some(version) {
                continue;
            }
            let is = now.tolerance(version, &self.present);
            let was = self.disks.tolerance(version, &self.present);
            rule.demands(is >= was, "`repair` made a file less able to lose a disk")?;

            let stored_shards: usize = self
                .present
                .iter()
                .map(|&place| now.disks[place].files.len())
                .sum();
            let has_just_its_shards =
                file.health.is_whole && stored_shards == file.encoding.total_shards();
            let is_unhindered = now.has_locks && now.disks.iter().all(|disk| !disk.is_full);
            if goal.spread && has_just_its_shards && is_unhindered {
                let allowed = even_tolerance(now, version, self.present.len());
                rule.demands(is == Some(allowed), "`--spread` left the shards uneven")?;
            }
        }
        Ok(())
    }

    /// A dry run before, and a second `repair` and a `verify` after.
    fn check_other_runs_agree(
        &self,
        goal: RepairGoal,
        actor: &Actor,
        now: &Disks,
    ) -> Result<(), Violation> {
        let rule = Rule::ReportsAreTrue;
        let mut later = now.clone();
        let second = Actor::run_alone(actor.command, &actor.view, &mut later);
        rule.demands(
            deeds_of(&second).is_empty(),
            "a second `repair` does something",
        )?;
        let verified = Actor::run_alone(Command::Verify, &actor.view, &mut later);
        let are_ends_alike = verified.has_loose_ends == actor.report.has_loose_ends;
        rule.demands(
            are_ends_alike && states_of(&verified) == states_of(&actor.report),
            "`verify` disagrees",
        )?;

        // A dry run can know neither of these.
        if now.has_locks && now.disks.iter().all(|disk| !disk.is_full) {
            let mut earlier = self.disks.clone();
            let rehearsed = Actor::run_alone(Command::Rehearse(goal), &actor.view, &mut earlier);
            let mut pairs = earlier.disks.iter().zip(&self.disks.disks);
            rule.demands(
                pairs.all(|(one, other)| one.files == other.files),
                "a dry run wrote",
            )?;
            rule.demands(
                deeds_of(&rehearsed) == deeds_of(&actor.report),
                "a dry run was wrong",
            )?;
        }
        Ok(())
    }
}

/// The version that a successful `encode` has written.
pub fn version_written_by(actor: &Actor, disks: &Disks) -> Option<usize> {
    let stored = actor.report.encoded.as_ref()?.result.as_ref().ok()?;
    (!stored.is_unchanged).then(|| disks.number_of(&stored.encoding))
}

fn holds(disks: &Disks, version: usize, place: usize) -> bool {
    disks.files_of(version, place).next().is_some()
}

/// Deals a version's shards out like cards, and takes the fullest disks away.
fn even_tolerance(disks: &Disks, version: usize, disk_count: usize) -> usize {
    let encoding = disks.versions[version];
    let shards_left = |lost_disks: usize| {
        let shards = 0..encoding.total_shards();
        shards
            .filter(|shard| shard % disk_count >= lost_disks)
            .count()
    };
    (0..disk_count)
        .rfind(|&lost| shards_left(lost) >= encoding.k)
        .unwrap()
}

fn deeds_of(report: &Report) -> Vec<String> {
    let deeds = report.files.iter().flat_map(|file| &file.deeds);
    let described =
        deeds.map(|deed| format!("{} {:?}", deed.spot, std::mem::discriminant(&deed.kind)));
    described.collect()
}

/// Of each file, by its id: whether it is whole, and whether it is recoverable.
fn states_of(report: &Report) -> Vec<(u64, bool, Option<bool>)> {
    let mut states = Vec::new();
    for file in &report.files {
        states.push((
            file.encoding.id,
            file.health.is_whole,
            file.health.is_recoverable,
        ));
    }
    states.sort();
    states
}
