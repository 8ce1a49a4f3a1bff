//! Chooses the folder and the name for a shard that `repair` writes.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};

use super::action::{Purpose, Target};
use super::describe::describe_stray;
use super::folder::{Folder, Spot};
use super::journal::Journal;
use super::names;
use super::sets::{ShardFile, ShardSet};
use super::sighting::{Content, Shell, Sighting};
use super::spread::Spread;
use super::survey::Survey;
use super::versions::Subject;

/// What a name is to a shard that wants it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Claim {
    Free,
    /// A shard of a version that was replaced has it, and may go.
    Outdated,
    /// What is left of the shard itself has it.
    Wreck,
    /// The file may be somebody's, so only `--force` replaces it.
    Stranger,
    /// Another shard that is in force has it.
    Taken,
    /// A shard of a newer version has it, whose `encode` did not finish.
    Pending,
    /// The file cannot be read. Most likely it is the shard itself, on a failing disk.
    Unknown,
}

/// A subject, with all that its places depend on.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub subject: &'a Subject<'a>,
    pub survey: &'a Survey,
    /// The folders that it may use, beside its own.
    pub offers: &'a [&'a Folder],
}

/// The offered folders that the newest subject may use: those in which no other has a shard.
/// The other subjects keep to their own folders, so no older version is ever spread.
pub fn offers_to_newest<'a>(subjects: &[Subject<'_>], survey: &'a Survey) -> Vec<&'a Folder> {
    let mut offers = Vec::from_iter(&survey.offers);
    for other in subjects.iter().skip(1) {
        offers.retain(|folder| !other.set.folders.contains(folder));
    }
    offers
}

impl<'a> Setting<'a> {
    /// One for each subject, in order.
    pub fn all(
        subjects: &'a [Subject<'a>],
        survey: &'a Survey,
        offers_to_newest: &'a [&'a Folder],
    ) -> Vec<Self> {
        let mut settings = Vec::new();
        for (place, subject) in subjects.iter().enumerate() {
            let offers = if place == 0 { offers_to_newest } else { &[] };
            settings.push(Self {
                subject,
                survey,
                offers,
            });
        }
        settings
    }

    pub fn set(&self) -> &'a ShardSet<'a> {
        &self.subject.set
    }

    /// The folders on this machine that may get its shards, each once.
    pub fn folders(&self) -> Vec<&'a Folder> {
        let own = &self.set().folders;
        let mut folders = self.offers.to_vec();
        folders.retain(|folder| !own.contains(folder));
        folders.extend(own.iter().filter(|folder| folder.is_local()));
        folders
    }

    pub fn claim(&self, spot: &Spot) -> Claim {
        let Some(occupant) = self.survey.at(spot) else {
            return Claim::Free;
        };
        match &occupant.content {
            // A link that leads nowhere shows where the shard was.
            Content::Absent if occupant.is_link => Claim::Wreck,
            Content::Absent => Claim::Free,
            Content::Unknown(_) => Claim::Unknown,
            Content::Stump(_) | Content::Unrecognised if self.is_a_wreck(occupant) => Claim::Wreck,
            Content::Stump(_) | Content::Unrecognised | Content::FromNewerRelease => {
                Claim::Stranger
            }
            Content::Shard(shard) => {
                let is_among = |sets: &[ShardSet<'_>]| {
                    sets.iter().any(|set| set.encoding == shard.header.encoding)
                };
                if shard.shell == Shell::Container || is_among(&self.subject.intruders) {
                    Claim::Stranger
                } else if is_among(&self.subject.older) {
                    Claim::Outdated
                } else if is_among(&self.subject.unfinished) {
                    Claim::Pending
                } else {
                    Claim::Taken
                }
            }
        }
    }

    fn is_a_wreck(&self, occupant: &Sighting) -> bool {
        let mut versions = [self.set()].into_iter().chain(&self.subject.older);
        versions.any(|set| occupant.is_a_wreck_of(&set.encoding))
    }

    /// Whether `--spread` would move anything, if no folder failed.
    pub fn can_be_evened_out(&self) -> bool {
        let moves = Placer::new(*self, &Journal::default(), false).moves();
        !moves.is_empty()
    }

    /// Says why a name cannot be had.
    pub fn in_the_way(&self, spot: &Spot) -> String {
        let occupant = self.survey.at(spot);
        let finding = occupant.map(|occupant| describe_stray(occupant, Some(&self.set().encoding)));
        let what = finding.map_or_else(|| spot.to_string(), |finding| finding.to_string());
        format!(
            "{what}. It has the name of a missing shard: move it away, or pass --force to replace it"
        )
    }

    pub fn target(&self, shard: usize, spot: Spot, purpose: Purpose) -> Target {
        Target::new(shard, spot, purpose, self.survey)
    }
}

/// Places one set's shards one after another, and keeps them spread as it goes.
pub struct Placer<'a> {
    setting: Setting<'a>,
    journal: &'a Journal,
    force: bool,
    /// Those that have not failed.
    folders: Vec<&'a Folder>,
    spread: Spread,
}

impl<'a> Placer<'a> {
    pub fn new(setting: Setting<'a>, journal: &'a Journal, force: bool) -> Self {
        let mut folders = setting.folders();
        folders.retain(|folder| !journal.has_failed(folder));
        Self {
            setting,
            journal,
            force,
            folders,
            spread: Spread::of(setting.set()),
        }
    }

    /// The place of a shard's wreck, if there is one that may be replaced.
    pub fn place_on_wreck(&mut self, shard: usize) -> Option<Target> {
        let may_replace = |spot: &&Spot| match self.setting.claim(spot) {
            Claim::Wreck => true,
            Claim::Stranger => self.force,
            _ => false,
        };
        let spots = self.spots_of_namesakes(shard);
        let spot = spots.iter().find(may_replace)?.clone();
        Some(self.fill(shard, spot))
    }

    /// A place in the folder with the fewest of the set's shards, or why there is none.
    pub fn place(&mut self, shard: usize) -> Result<Target, String> {
        let namesakes = self.spots_of_namesakes(shard);
        let held_by = |claim: Claim| {
            let mut spots = namesakes.iter();
            spots.find(|spot| self.setting.claim(spot) == claim)
        };
        if let Some(spot) = held_by(Claim::Stranger) {
            return Err(self.setting.in_the_way(spot));
        }

        let name = names::shard_name(self.setting.set().stem, shard);
        let spot = self.best_spot(&name, &[Claim::Free, Claim::Outdated]);
        let spot = spot.or_else(|| self.spot_with_a_prefix(&name));
        match (spot, held_by(Claim::Unknown)) {
            (Some(spot), _) => Ok(self.fill(shard, spot)),
            (None, Some(unreadable)) => Err(self.setting.in_the_way(unreadable)),
            (None, None) => Err(format!("there is no folder left to write shard {shard} to")),
        }
    }

    /// Copies that even the set out, once their originals are removed.
    pub fn moves(&mut self) -> Vec<Target> {
        let mut movable = Vec::from_iter(self.setting.set().local_files());
        movable.retain(|file| !file.sighting.is_link && !self.journal.is_stuck(file.spot()));

        let mut moves = Vec::new();
        while let Some((file, to)) = self.best_move(&movable) {
            movable.retain(|other| other.index() != file.index());
            self.spread.remove(file.folder(), file.index());
            self.spread.add(&to.folder, file.index());
            let from = file.spot().clone();
            moves.push(
                self.setting
                    .target(file.index(), to, Purpose::Move { from }),
            );
        }
        moves
    }

    /// From the folder whose loss would hurt most, to one that holds at least two shards fewer.
    fn best_move(&self, movable: &[ShardFile<'a>]) -> Option<(ShardFile<'a>, Spot)> {
        let mut candidates = Vec::new();
        for file in movable {
            let only_there = self.spread.only_in(file.folder());
            if only_there.contains(&file.index()) {
                candidates.push((only_there.len(), *file));
            }
        }
        candidates.sort_by_key(|&(count, _)| count);

        for (count, file) in candidates.into_iter().rev() {
            let name = names::shard_name(self.setting.set().stem, file.index());
            let to = self.best_spot(&name, &[Claim::Free, Claim::Outdated, Claim::Wreck]);
            let is_better = |to: &Spot| {
                self.spread.count_in(&to.folder) + 2 <= count
                    && !self.crowds_a_device(file, &to.folder)
            };
            if let Some(to) = to.filter(is_better) {
                return Some((file, to));
            }
        }
        None
    }

    /// Several listed folders may lie on one device. Whether the set could lose fewer devices after
    /// a move than before.
    fn crowds_a_device(&self, file: ShardFile<'_>, to: &Folder) -> bool {
        let device_of = |folder: &Folder| self.setting.survey.site(folder).device;
        if device_of(file.folder()) == device_of(to) {
            return false;
        }
        let mut after = self.spread.clone();
        after.remove(file.folder(), file.index());
        after.add(to, file.index());
        let k = self.setting.set().encoding.k;
        after.merged_by(device_of).tolerance(k) < self.spread.merged_by(device_of).tolerance(k)
    }

    /// The files on this machine that have the shard's name, and have not been tried.
    fn spots_of_namesakes(&self, shard: usize) -> BTreeSet<Spot> {
        let subject = self.setting.subject;
        let name = names::shard_name(subject.set.stem, shard);
        let sets = [&subject.set].into_iter().chain(&subject.intruders);
        let files = sets.flat_map(|set| &set.files).map(|file| file.sighting);

        let mut spots = BTreeSet::new();
        for sighting in files.chain(subject.strays.iter().copied()) {
            let spot = &sighting.spot;
            let is_untried = !self.journal.is_spent(spot) && !self.journal.has_failed(&spot.folder);
            if *spot.name == *name && spot.folder.is_local() && is_untried {
                spots.insert(spot.clone());
            }
        }
        spots
    }

    /// In the folder with the fewest of these shards, then with the fewest of any, then the first.
    fn best_spot(&self, name: &OsStr, claims: &[Claim]) -> Option<Spot> {
        let mut spots = Vec::new();
        for folder in &self.folders {
            let spot = folder.spot(name);
            if claims.contains(&self.setting.claim(&spot)) && !self.journal.is_spent(&spot) {
                spots.push(spot);
            }
        }
        spots.into_iter().min_by_key(|spot| {
            let load = self.setting.survey.site(&spot.folder).load;
            (self.spread.count_in(&spot.folder), load)
        })
    }

    /// For a shard whose name another shard has taken.
    fn spot_with_a_prefix(&self, name: &OsStr) -> Option<Spot> {
        let mut spot = self.best_spot(name, &[Claim::Taken])?;
        while self.setting.claim(&spot) != Claim::Free {
            let mut prefixed = OsString::from("_");
            prefixed.push(&spot.name);
            spot = spot.folder.spot(prefixed);
        }
        Some(spot).filter(|spot| !self.journal.is_spent(spot))
    }

    fn fill(&mut self, shard: usize, spot: Spot) -> Target {
        self.spread.add(&spot.folder, shard);
        self.setting.target(shard, spot, Purpose::Fill)
    }
}
