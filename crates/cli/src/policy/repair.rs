//! What `repair` does next.
//!
//! For each file it takes the first of these that has anything to do. The run then looks again.
//!
//! 1. Read what has not been read.
//! 2. Give names to the shards that were just written.
//! 3. Finish an `encode` that was cut short after its first rename, or clear one away that was not.
//! 4. Write the shards that are damaged or missing.
//! 5. With `--spread`: copy shards to emptier folders, and remove originals whose copies are proved.

use tracemend::MAX_SHARDS;
use tracemend_remote::shard_file::HEADER_LEN;

use super::action::{Action, HiddenFile, Plan, Purpose, Rebuild, Target, Trouble};
use super::describe::DISPUTED;
use super::journal::{DeedKind, Journal, Locks};
use super::listed_paths;
use super::placement::{Claim, Placer, Setting, offers_to_newest};
use super::scans::{self, Reach};
use super::sets::{Naming, ShardFile, ShardSet};
use super::settle::{self, Renaming};
use super::sighting::{Condition, Sighting};
use super::survey::Survey;
use super::versions::subjects;

/// The most files that are written before any gets its name. Each is open until then.
const MAX_TARGETS: usize = MAX_SHARDS;

#[derive(Clone, Copy, Debug, Default)]
pub struct RepairGoal {
    /// Replace strangers' files that have the names of missing shards.
    pub force: bool,
    pub spread: bool,
}

pub fn decide(goal: RepairGoal, survey: &Survey, journal: &Journal) -> Plan {
    if let Some(reason) = &journal.halt {
        return Plan::blocked(None, reason);
    }
    let subjects = subjects(survey.sightings());
    let offers = offers_to_newest(&subjects, survey);
    let mut plan = Plan::default();
    let mut target_count = 0;
    for setting in Setting::all(&subjects, survey, &offers) {
        let repair = Repair {
            goal,
            setting,
            journal,
        };
        let own_plan = repair.decide();
        for action in &own_plan.actions {
            if let Action::Rebuild(rebuild) = action {
                target_count += rebuild.targets.len();
            }
        }
        plan.extend(own_plan);
        if target_count >= MAX_TARGETS {
            break;
        }
    }
    plan
}

/// The repair of one file.
struct Repair<'a> {
    goal: RepairGoal,
    setting: Setting<'a>,
    journal: &'a Journal,
}

impl<'a> Repair<'a> {
    fn decide(&self) -> Plan {
        let stages = [
            Self::read,
            Self::publish,
            Self::finish_encode,
            Self::clear_drafts,
            Self::rebuild,
            Self::remove_originals,
            Self::spread,
            Self::read_the_rest,
        ];
        let mut plan = Plan::default();
        for stage in stages {
            plan.extend(stage(self));
            if !plan.actions.is_empty() {
                break;
            }
        }
        plan
    }

    fn set(&self) -> &'a ShardSet<'a> {
        self.setting.set()
    }

    fn has_changed_anything(&self) -> bool {
        let mut deeds = self.journal.deeds_for(&self.set().encoding);
        deeds.next().is_some()
    }

    /// Remote shards are checked as they help, so those that will be asked are not scanned.
    fn read(&self) -> Plan {
        let scans = scans::to_choose_a_version(self.setting.subject);
        if !scans.is_empty() {
            return Plan::of(scans);
        }
        let is_under_way = !self.journal.hidden.is_empty() || self.has_changed_anything();
        let spares_helpers = is_under_way || self.will_ask_helpers();
        let reach = if spares_helpers && !self.goal.spread {
            Reach::ThisMachine
        } else {
            Reach::Everywhere
        };
        Plan::of(scans::of_set(self.set(), reach))
    }

    fn will_ask_helpers(&self) -> bool {
        let vacancies = listed_paths::vacancies(self.setting, self.journal);
        let unnamed = vacancies
            .iter()
            .filter(|one| one.spot.shard_name().is_none());
        // A path that no missing shard wants is for a damaged one, which only a scan can find.
        let seeks_damage = unnamed.count() > self.set().missing_shards().len();
        let has_work = !vacancies.is_empty() || !self.homeless_shards().is_empty();
        has_work && !seeks_damage
    }

    /// The verdict on a repair that did not go through rests on all shards.
    fn read_the_rest(&self) -> Plan {
        let has_failed = self.journal.has_failure_for(&self.set().encoding);
        if self.has_changed_anything() && !has_failed {
            return Plan::default();
        }
        Plan::of(scans::of_set(self.set(), Reach::Everywhere))
    }

    fn publish(&self) -> Plan {
        let mut actions = Vec::new();
        for file in &self.journal.hidden {
            let occupant = self.setting.survey.at(&file.target.spot);
            let expected = file.target.occupant.as_ref();
            let is_as_it_was =
                occupant.and_then(|one| one.mark) == expected.and_then(|one| one.mark);
            let is_ours = file.header.encoding == self.set().encoding;
            if is_ours && is_as_it_was && is_an_improvement(file) {
                let file = Box::new(file.clone());
                actions.push(Action::Publish { file, suffix: None });
            }
        }
        Plan::of(actions)
    }

    fn finish_encode(&self) -> Plan {
        let set = self.set();
        if set.is_finished() || !set.is_recoverable() || self.may_be_under_way(set) {
            return Plan::default();
        }
        let mut plan = Plan::default();
        let mut renamings = Vec::new();
        for renaming in settle::renamings(set) {
            if self.may_rename(&renaming) {
                renamings.push(renaming);
            } else {
                plan.obstruct(Some(set.encoding), self.setting.in_the_way(&renaming.to));
            }
        }

        let mut leftovers = Vec::new();
        let older_sets = &self.setting.subject.older;
        for file in older_sets.iter().flat_map(ShardSet::local_files) {
            if set.folders.contains(file.folder()) && file.is_as_named(set.stem) {
                leftovers.push(file.spot().clone());
            }
        }
        plan.actions = settle::settle(set, renamings, leftovers, self.journal);
        plan
    }

    /// Without locks, staged names may belong to an `encode` that is still running.
    fn may_be_under_way(&self, set: &ShardSet<'_>) -> bool {
        self.journal.locks == Locks::Unsupported && set.naming == Naming::Drafted
    }

    fn may_rename(&self, renaming: &Renaming) -> bool {
        match self.setting.claim(&renaming.to) {
            Claim::Free | Claim::Outdated | Claim::Wreck => true,
            Claim::Stranger => self.goal.force,
            Claim::Unknown | Claim::Pending => false,
            Claim::Taken => {
                let shard_at = |spot| self.setting.survey.at(spot).and_then(Sighting::shard);
                let both = shard_at(&renaming.from).zip(shard_at(&renaming.to));
                both.is_some_and(|(staged, other)| {
                    staged.header == other.header && staged.is_proved()
                })
            }
        }
    }

    fn clear_drafts(&self) -> Plan {
        let mut actions = Vec::new();
        for draft in self.setting.subject.abandoned_drafts() {
            if !self.may_be_under_way(draft) {
                actions.extend(settle::withdraw(draft, self.set(), self.journal));
            }
        }
        Plan::of(actions)
    }

    fn rebuild(&self) -> Plan {
        let set = self.set();
        let encoding = Some(set.encoding);
        if let Some(lack) = set.lack_of_shards() {
            return Plan::blocked(encoding, lack);
        }
        if set.is_disputed() {
            return Plan::blocked(encoding, DISPUTED);
        }
        let mut plan = Plan::default();
        if let Some(complaint) = set.complaint() {
            plan.obstacles
                .push(Trouble::beyond_repair(set.encoding, &complaint));
        }

        let mut targets = listed_paths::targets(self.setting, self.journal);
        targets.retain(|target| self.is_worth_writing(target.shard, set.encoding.blocks()));
        targets.extend(self.mendable_files().map(|file| self.mend(file)));

        let mut placer = Placer::new(self.setting, self.journal, self.goal.force);
        for shard in self.homeless_shards() {
            if targets.iter().any(|target| target.shard == shard) {
                continue;
            }
            if let Some(target) = placer.place_on_wreck(shard) {
                targets.push(target);
            } else if self.may_choose_a_place_for(shard) {
                match placer.place(shard) {
                    Ok(target) => targets.push(target),
                    Err(reason) => plan.obstruct(encoding, reason),
                }
            }
        }
        plan.actions = self.write(targets);
        plan
    }

    fn write(&self, mut targets: Vec<Target>) -> Vec<Action> {
        if targets.is_empty() {
            return Vec::new();
        }
        targets.truncate(MAX_TARGETS);
        targets.sort_by_key(|target| target.shard);
        vec![Action::Rebuild(Rebuild {
            encoding: self.set().encoding,
            sources: self.set().sources(),
            targets,
        })]
    }

    /// The damaged files on this machine that a better one can replace.
    fn mendable_files(&self) -> impl Iterator<Item = ShardFile<'a>> {
        self.set().local_files().filter(|file| {
            let is_readable = !matches!(file.shard.condition, Condition::Unreadable(_));
            let is_untried = !self.journal.is_spent(file.spot());
            !file.shard.is_fine()
                && is_readable
                && is_untried
                && self.is_worth_writing(file.index(), file.shard.damaged_blocks())
        })
    }

    fn mend(&self, file: ShardFile<'_>) -> Target {
        let spot = file.spot().clone();
        self.setting.target(file.index(), spot, Purpose::Mend)
    }

    /// Whether a new file of the shard would have fewer than so many damaged blocks, or none.
    fn is_worth_writing(&self, shard: usize, damaged_blocks: u64) -> bool {
        let holes = self.set().holes_of(shard).blocks;
        holes == 0 || holes < damaged_blocks || !self.set().is_damage_exact()
    }

    /// The shards that have no fine file and none on a host. Those that can be mended are among them.
    fn homeless_shards(&self) -> Vec<usize> {
        let set = self.set();
        // A final name would bring the set into force, which only its own first rename may.
        if set.naming == Naming::Drafted {
            return Vec::new();
        }
        let housed = set.shards_with(|file| file.shard.is_fine() || !file.folder().is_local());
        let mut homeless = Vec::new();
        for shard in (0..set.encoding.total_shards()).filter(|&shard| !housed.contains(shard)) {
            let copies = set.own_files().filter(|file| file.index() == shard);
            let least_damage = copies.map(|file| file.shard.damaged_blocks()).min();
            if self.is_worth_writing(shard, least_damage.unwrap_or(set.encoding.blocks())) {
                homeless.push(shard);
            }
        }
        homeless
    }

    /// Not if the user has chosen the places, or if the shard may be on a host that is down.
    fn may_choose_a_place_for(&self, shard: usize) -> bool {
        let surroundings = self.setting.survey.surroundings;
        if !self.set().lacks(shard) {
            return true;
        }
        let is_away = |stray: &&Sighting| {
            let name = stray.spot.shard_name();
            let has_its_name = name.is_some_and(|name| name.shard == shard);
            has_its_name && !stray.spot.folder.is_local() && stray.is_out_of_reach()
        };
        let may_be_away =
            surroundings.is_a_host_away || self.setting.subject.strays.iter().any(is_away);
        !surroundings.has_vacancies && !may_be_away
    }

    fn remove_originals(&self) -> Plan {
        let encoding = self.set().encoding;
        let shard_at = |spot| self.setting.survey.at(spot).and_then(Sighting::shard);
        let mut actions = Vec::new();
        for deed in self.journal.deeds_for(&encoding) {
            let DeedKind::Copied { from, .. } = &deed.kind else {
                continue;
            };
            let Some((copy, original)) = shard_at(&deed.spot).zip(shard_at(from)) else {
                continue;
            };
            if copy.is_proved() && copy.header == original.header && !self.journal.is_stuck(from) {
                let spot = from.clone();
                actions.push(Action::Sync(vec![deed.spot.clone()]));
                actions.push(Action::Remove { encoding, spot });
                actions.push(Action::Sync(vec![from.clone()]));
            }
        }
        Plan::of(actions)
    }

    fn spread(&self) -> Plan {
        let set = self.set();
        if !self.goal.spread || !set.is_finished() || !set.is_proved_whole() {
            return Plan::default();
        }
        // Two runs could each remove the file that the other has taken for its copy.
        if self.journal.locks == Locks::Unsupported {
            return Plan::blocked(
                Some(set.encoding),
                "--spread needs locks, so nothing was moved",
            );
        }
        let moves = Placer::new(self.setting, self.journal, false).moves();
        if moves.is_empty() && self.setting.can_be_evened_out() {
            return Plan::blocked(
                Some(set.encoding),
                "the shards are not even, because some could not be moved",
            );
        }
        Plan::of(self.write(moves))
    }
}

/// A file with holes may only take the place of a worse file of the same shard, or of next to nothing.
fn is_an_improvement(file: &HiddenFile) -> bool {
    let holes = file.holes.blocks;
    let occupant = file.target.occupant.as_ref();
    if holes == 0 {
        return true;
    }
    if file.target.purpose == Purpose::Mend {
        let damaged = occupant.and_then(Sighting::shard);
        return damaged.is_some_and(|damaged| holes < damaged.damaged_blocks());
    }
    let replaces_no_block = occupant.is_none_or(|occupant| occupant.len() < HEADER_LEN as u64);
    replaces_no_block && holes < file.header.encoding.blocks()
}
