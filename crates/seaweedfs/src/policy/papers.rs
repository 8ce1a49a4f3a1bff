//! What the target's papers need, so that each of its shards lies beside the agreed ones.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::agreement::{Agreement, Fit};
use super::evidence::Evidence;
use super::findings::has_wrong_index_open;
use super::step::Step;
use super::survey::{Found, Paper, Papers, Place, Sight, Target};
use super::trouble::Trouble;
use crate::formats::ecx::{Index, Keys};
use crate::formats::vif::USUAL_NEEDLE_VERSION;

pub struct OwnPapers<'a> {
    pub sight: &'a Sight,
    pub target: &'a Target,
    pub agreement: &'a Agreement,
    pub evidence: &'a Evidence,
    pub index: &'a Arc<Index>,
}

/// A paper on the target that is not the agreed one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Misfit {
    pub place: Place,
    pub paper: Paper,
    pub fit: Fit,
}

impl OwnPapers<'_> {
    /// The places that were looked into, and so can be changed.
    fn places(&self) -> impl Iterator<Item = (Place, &Papers)> {
        let all = self
            .sight
            .papers
            .iter()
            .map(|(place, papers)| (*place, papers));
        all.filter(|(place, _)| *place != Place::HandedOut)
    }

    fn at(&self, place: Place) -> Option<&Papers> {
        self.sight.papers.get(&place)
    }

    /// One that cannot be read counts as wrong.
    pub fn misfits(&self) -> Vec<Misfit> {
        let agreement = self.agreement;
        let mut misfits = Vec::new();
        for (place, papers) in self.places() {
            let fits = [
                (
                    Paper::Index,
                    fit_of(&papers.index, |index| agreement.fit_of_index(index)),
                ),
                (
                    Paper::Vif,
                    fit_of(&papers.vif, |file| agreement.fit_of_vif(file)),
                ),
                (
                    Paper::Ecsum,
                    fit_of(&papers.ecsum, |file| self.fit_of_ecsum(file)),
                ),
            ];
            for (paper, fit) in fits {
                if fit != Fit::Right {
                    misfits.push(Misfit { place, paper, fit });
                }
            }
        }
        misfits
    }

    fn fit_of_ecsum(&self, file: &[u8]) -> Fit {
        match self.evidence.refutes_ecsum {
            true => Fit::Wrong,
            false => self.agreement.fit_of_ecsum(file),
        }
    }

    /// The index that the server has in a folder that is not known, if it has one.
    fn index_out_of_sight(&self) -> Option<&Arc<Index>> {
        let handed_out = self.at(Place::HandedOut)?.index.present()?;
        let is_in_sight = self.places().any(|(_, papers)| {
            papers
                .index
                .present()
                .is_some_and(|index| index.agrees_with(handed_out))
        });
        (!is_in_sight).then_some(handed_out)
    }

    /// Fails if the target's index is one that this run may not or cannot put right.
    pub fn check_index(&self, deleted: &Keys) -> Result<(), Trouble> {
        if !self.index.suits(self.sight.release) {
            return Err(Trouble::OtherBuild);
        }
        let data_len = self
            .agreement
            .shard_len
            .saturating_mul(self.agreement.shape.k as u64);
        let may_be_whole =
            |own: &Arc<Index>| self.index.is_cut_from(own) && own.is_plausible(data_len);
        if self.sight.indexes().any(may_be_whole) {
            return Err(Trouble::LongerIndexOnTarget);
        }
        let Some(unseen) = self.index_out_of_sight() else {
            return Ok(());
        };
        let can_learn = unseen.places_to_mark(deleted).is_empty() || self.telling_is_enough();
        if unseen.agrees_with(self.index) && can_learn {
            Ok(())
        } else {
            Err(Trouble::IndexOutOfSight)
        }
    }

    /// Whether a deletion that the server is told of holds on all of its disks, and after a restart.
    /// One that keeps deletions in memory notes them for one disk, and in a journal that may be gone.
    fn telling_is_enough(&self) -> bool {
        let has_journal = self
            .at(Place::HandedOut)
            .is_some_and(|papers| papers.journal.present().is_some());
        let has_one_disk = self.sight.shard_of_each_disk.len() == 1;
        let lasts = !self.sight.release.remembers_deletions() || (has_journal && has_one_disk);
        self.can_be_told() && lasts
    }

    /// Whether any paper is wrong or lacking, even one that this run cannot reach.
    pub fn need_mending(&self) -> bool {
        let has_wrong_index_out_of_sight = self
            .index_out_of_sight()
            .is_some_and(|unseen| !unseen.agrees_with(self.index));
        has_wrong_index_out_of_sight || !self.misfits().is_empty() || !self.describe_own_shards()
    }

    /// The papers to write, so that shards can be mounted from these folders. Those that are
    /// `withdrawn` first are written anew where they were.
    pub fn lacking(
        &self,
        folders: &BTreeSet<usize>,
        withdrawn: &[Misfit],
    ) -> BTreeSet<(Paper, Place)> {
        let mut lacking =
            BTreeSet::from_iter(withdrawn.iter().map(|misfit| (misfit.paper, misfit.place)));
        for &folder in folders {
            let own = Place::Folder(folder);
            // A folder that could not be looked into stays as it is.
            let Some(papers) = self.at(own) else { continue };
            if papers.vif.is_absent() {
                lacking.insert((Paper::Vif, own));
            }
            if papers.ecsum.is_absent() {
                lacking.insert((Paper::Ecsum, own));
            }
            if papers.index.is_absent() {
                lacking.extend(
                    self.place_for_new_index(own)
                        .map(|place| (Paper::Index, place)),
                );
            }
        }
        lacking.retain(|(paper, _)| self.has_agreed(*paper));
        lacking
    }

    fn place_for_new_index(&self, folder: Place) -> Option<Place> {
        if self.target.has_index_folder {
            let is_absent = self.at(Place::IndexFolder)?.index.is_absent();
            return is_absent.then_some(Place::IndexFolder);
        }
        self.index_out_of_sight().is_none().then_some(folder)
    }

    fn has_agreed(&self, paper: Paper) -> bool {
        match paper {
            Paper::Vif => self.agreement.vif.is_some(),
            Paper::Ecsum => self.agreement.ecsum.is_some() && !self.evidence.refutes_ecsum,
            Paper::Index | Paper::Journal => true,
        }
    }

    /// Whether the shard files that the target has now lie beside the agreed index and `.vif` file.
    /// If not, giving them those would vouch for them, and the server must open them anew.
    pub fn describe_own_shards(&self) -> bool {
        let folders = BTreeSet::from_iter(self.sight.shards.iter().map(|copy| copy.id.folder));
        let misfits = self.misfits();
        let has_wrong_vif = misfits
            .iter()
            .any(|misfit| misfit.paper == Paper::Vif && misfit.fit != Fit::Blank);
        let can_be_done_without = |paper: Paper| match paper {
            Paper::Vif => !has_wrong_vif && !self.agreement.needs_vif(),
            Paper::Ecsum | Paper::Journal => true,
            Paper::Index => false,
        };
        let lacking = self.lacking(&folders, &misfits);
        let are_in_place = lacking.iter().all(|(paper, _)| can_be_done_without(*paper));
        folders.is_empty() || (are_in_place && !has_wrong_index_open(self.agreement, self.sight))
    }

    pub fn write(&self, paper: Paper, place: Place, deleted: &Keys) -> Option<Step> {
        let bytes = match paper {
            Paper::Vif => self.agreement.vif.as_ref()?.bytes.clone(),
            Paper::Ecsum => self.agreement.ecsum.as_ref()?.bytes.clone(),
            // Servers that mark deletions never read a journal.
            Paper::Index => self.index.bytes_with_marks(deleted),
            Paper::Journal => return None,
        };
        Some(Step::Write {
            place,
            paper,
            bytes,
        })
    }

    /// The steps that give the deletions to the indexes which stay, and to the journals beside these
    /// new ones. `ec.decode` collects only journals, so those get the keys too.
    pub fn record(&self, deleted: &Keys, new_indexes: &[Place]) -> Vec<Step> {
        let mut steps = Vec::new();
        let mut untold = Keys::new();
        for (&place, papers) in &self.sight.papers {
            let own = papers
                .index
                .present()
                .filter(|own| own.agrees_with(self.index));
            let is_unmarked = |key: &&u64| {
                own.is_some_and(|own| own.find(**key).is_some_and(|entry| entry.size.is_some()))
            };
            untold.extend(deleted.iter().filter(is_unmarked));
            if place == Place::HandedOut {
                continue;
            }
            // A journal is not made beside an open index, or it would pass for the one in use.
            let journal = papers.journal.present();
            if new_indexes.contains(&place) || (own.is_some() && journal.is_some()) {
                let keys = deleted - journal.unwrap_or(&Keys::new());
                steps.extend((!keys.is_empty()).then_some(Step::Journal { place, keys }));
            }
            let offsets = own.map_or(Vec::new(), |own| own.places_to_mark(deleted));
            steps.extend((!offsets.is_empty()).then_some(Step::Mark { place, offsets }));
        }
        if !untold.is_empty() && self.can_be_told() {
            let needle_version = self
                .agreement
                .vif
                .as_ref()
                .map_or(USUAL_NEEDLE_VERSION, |vif| vif.needle_version);
            steps.push(Step::Tell {
                keys: untold,
                needle_version,
            });
        }
        steps
    }

    /// A server that has a wrong index open could not find the keys.
    fn can_be_told(&self) -> bool {
        self.sight.has_mounted_shards() && self.describe_own_shards()
    }
}

fn fit_of<T>(found: &Found<T>, fit: impl Fn(&T) -> Fit) -> Fit {
    match found {
        Found::Present(file) => fit(file),
        Found::Absent => Fit::Right,
        Found::Unknown(_) => Fit::Wrong,
    }
}
