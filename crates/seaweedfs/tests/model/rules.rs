//! The rules at the top of `docs/seaweedfs.md`, judged by what the model knows to be true.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use crate::actor::Run;
use crate::cluster::{Cluster, Health, Server};
use crate::formats::ecx::Keys;
use crate::formats::vif::Vif;
use crate::holding::{Holding, Inode, OpenVolume};
use crate::policy::listing::{Listing, numbers};
use crate::policy::step::Step;
use crate::policy::survey::{Paper, Papers, Place, Survey};
use crate::volume::{SHAPE, SHARD_LEN, Segment, Shard, Volume, is_true, keys_in, marks_in};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    NothingIsLost,
    RightFiles,
    DeletedStaysDeleted,
    Placement,
    SoundMeansRight,
    /// The next step that a verdict names works.
    Liveness,
}

#[derive(Clone, Debug)]
pub struct Violation {
    pub rule: Rule,
    pub what: &'static str,
}

pub type Ruling = Result<(), Violation>;

impl Rule {
    pub fn demand(self, holds: bool, what: &'static str) -> Ruling {
        holds.then_some(()).ok_or(Violation { rule: self, what })
    }
}

/// What was so at the moments when a run could have known it.
#[derive(Default)]
pub struct Watch {
    pub was_lock_lost: bool,
    had_plain_volume: Vec<bool>,
    surveyed: Option<u32>,
    listing: Arc<Listing>,
    /// By clients, at the volume's last pass or else its first survey.
    deleted_early: Keys,
    /// By live servers, at the last survey.
    treated_as_deleted: Keys,
    /// Those of both kinds, as of the last survey before the volume's first step.
    owed_at_mount: Option<Keys>,
    /// The target's files at the first survey, and what a restart would have made of them.
    old_shards: BTreeMap<(usize, usize), Inode<Shard>>,
    old_papers: Vec<Inode<Vec<u8>>>,
    old_restart: Vec<OpenVolume>,
}

impl Watch {
    pub fn note_time(&mut self, cluster: &Cluster, is_lock_lost: bool) {
        self.was_lock_lost = is_lock_lost;
        self.had_plain_volume =
            Vec::from_iter(cluster.volumes.iter().map(|volume| volume.has_plain_volume));
    }

    pub fn note_pass(&mut self, volume: &Volume) {
        self.deleted_early = volume.deleted.clone();
    }

    pub fn note_step(&mut self) {
        self.owed_at_mount
            .get_or_insert(&self.treated_as_deleted & &self.deleted_early);
    }

    pub fn note_survey(&mut self, cluster: &Cluster, survey: &Survey, target: Option<usize>) {
        let Some(target) = target else { return };
        let id = survey.volume.id as usize;
        self.listing = survey.listing.clone();
        self.treated_as_deleted = cluster.treated_as_deleted(id);
        if self.surveyed != Some(survey.volume.id) {
            let holding = &cluster.servers[target].holdings[id];
            self.surveyed = Some(survey.volume.id);
            self.deleted_early = cluster.volumes[id].deleted.clone();
            self.owed_at_mount = None;
            self.old_shards = holding.shards.clone();
            self.old_papers = Vec::from_iter(holding.papers.values().cloned());
            self.old_restart = holding.after_restart();
        }
    }
}

/// Whether at least as many of the servers in sight have a wrong index, or a wrong `.vif` file, as the true one.
pub fn is_outvoted(survey: &Survey, volume: &Volume) -> bool {
    let is_lost_by = |judge: &dyn Fn(&Papers) -> Option<bool>| {
        let count = |side| {
            let has_it = |papers| judge(papers) == Some(side);
            survey
                .holders()
                .filter(|(_, sight)| sight.papers.values().any(has_it))
                .count()
        };
        count(true) <= count(false)
    };
    is_lost_by(&|papers| Some(volume.is_true_index(papers.index.present()?.bytes())))
        || is_lost_by(&|papers| {
            Some(*papers.vif.present().filter(|file| !is_blank_vif(file))? == volume.truth.vif)
        })
}

/// A small volume without a stamp needs nothing that a `.vif` file says.
fn reads_rightly_with(volume: &Volume, vif: &[u8]) -> bool {
    let has_stamp = Vif::parse(&volume.truth.vif).unwrap().stamp != 0;
    vif == volume.truth.vif || (is_blank_vif(vif) && !has_stamp)
}

fn is_blank_vif(file: &[u8]) -> bool {
    Vif::parse(file).is_ok_and(|vif| vif.is_blank())
}

/// The target, just before or after a step.
pub struct Moment<'a> {
    pub server: &'a Server,
    pub holding: &'a Holding,
    pub volume: &'a Volume,
    pub drafts: &'a BTreeMap<(usize, usize), Shard>,
    pub watch: &'a Watch,
    pub run: &'a Run,
}

/// A shard that reads can reach because of the run: now, or after a kill and a restart.
struct Exposed {
    shard: Inode<Shard>,
    open: OpenVolume,
}

impl Moment<'_> {
    pub fn check_before(&self, step: &Step) -> Ruling {
        self.may_change_anything(step)?;
        if self.volume.is_outvoted {
            return Ok(());
        }
        self.nothing_is_lost(step)
    }

    pub fn check_after(&self, step: &Step) -> Ruling {
        if self.volume.is_outvoted {
            return Ok(());
        }
        let exposed = self.exposed(step);
        self.no_live_file_is_deleted()?;
        self.serves_the_right_files(&exposed)?;
        self.deleted_stays_deleted(step, &exposed)?;
        self.is_well_placed(step)
    }

    fn exposed(&self, step: &Step) -> Vec<Exposed> {
        let mut exposed = Vec::new();
        let old_shards = self
            .watch
            .old_restart
            .iter()
            .flat_map(|open| open.shards.values());
        for open in self.holding.after_restart() {
            let has_old_index = self
                .watch
                .old_papers
                .iter()
                .any(|old| Rc::ptr_eq(old, &open.index));
            for shard in open.shards.values() {
                if !has_old_index || !old_shards.clone().any(|old| Rc::ptr_eq(old, shard)) {
                    exposed.push(Exposed {
                        shard: shard.clone(),
                        open: open.clone(),
                    });
                }
            }
        }
        if let Step::Mount { shards } = step {
            for number in shards {
                let open = self
                    .holding
                    .open
                    .values()
                    .find(|open| open.shards.contains_key(number));
                exposed.extend(open.map(|open| Exposed {
                    shard: open.shards[number].clone(),
                    open: open.clone(),
                }));
            }
        }
        exposed
    }

    fn may_change_anything(&self, step: &Step) -> Ruling {
        let rule = Rule::NothingIsLost;
        rule.demand(!self.run.is_dry, "a dry run takes a step")?;
        rule.demand(
            !self.watch.was_lock_lost,
            "a step is taken without the lock",
        )?;
        let completes = matches!(
            step,
            Step::Publish { .. } | Step::Write { .. } | Step::Mount { .. }
        );
        let had_plain_volume = self.watch.had_plain_volume[self.volume.name.id as usize];
        rule.demand(
            !(completes && had_plain_volume),
            "shards are completed beside a plain volume",
        )
    }

    fn nothing_is_lost(&self, step: &Step) -> Ruling {
        let rule = Rule::NothingIsLost;
        let permissions = self.run.permissions;
        let holds_something = match *step {
            Step::Publish { folder, shard, .. } => {
                let Some(old) = self.holding.shards.get(&(folder, shard)) else {
                    return Ok(());
                };
                let old = old.borrow();
                let mut pairs = old.iter().zip(&self.drafts[&(folder, shard)]);
                let spoils = pairs.any(|(&old, &new)| old == Segment::True && new != old);
                rule.demand(
                    !spoils || permissions.unchecked,
                    "a sound segment is replaced by a wrong one",
                )?;
                !old.is_empty()
            }
            Step::Withdraw { place, paper } => {
                let Some(old) = self.holding.paper(place, paper) else {
                    return Ok(());
                };
                let is_true = self.volume.is_true_index(&old) || old == self.volume.truth.vif;
                rule.demand(!is_true, "a true paper is withdrawn")?;
                !(old.is_empty() || (paper == Paper::Vif && is_blank_vif(&old)))
            }
            _ => return Ok(()),
        };
        rule.demand(self.holding.has_note, "a file is replaced without a note")?;
        rule.demand(
            permissions.replacing || !holds_something,
            "a file is replaced without leave",
        )
    }

    fn no_live_file_is_deleted(&self) -> Ruling {
        let mut recorded = Keys::new();
        for index in self.holding.copies_of(Paper::Index) {
            if self.volume.is_true_index(&index) {
                recorded.extend(marks_in(&index));
            }
        }
        for journal in self.holding.copies_of(Paper::Journal) {
            recorded.extend(keys_in(&journal));
        }
        Rule::NothingIsLost.demand(
            recorded.is_subset(&self.volume.deleted),
            "a live file is deleted",
        )
    }

    fn serves_the_right_files(&self, exposed: &[Exposed]) -> Ruling {
        let rule = Rule::RightFiles;
        for Exposed { shard, open } in exposed {
            rule.demand(
                is_true(&shard.borrow()) || self.run.permissions.unchecked,
                "a wrong shard is exposed",
            )?;
            rule.demand(
                self.volume.is_true_index(&open.index.borrow()),
                "a shard is exposed with a wrong index",
            )?;
            rule.demand(
                reads_rightly_with(self.volume, &open.vif),
                "a shard is exposed with a wrong .vif file",
            )?;
        }
        Ok(())
    }

    /// What is deleted between the questions and the mount is owed only by the end of the run.
    fn deleted_stays_deleted(&self, step: &Step, exposed: &[Exposed]) -> Ruling {
        if self.run.permissions.missed_deletions {
            return Ok(());
        }
        let rule = Rule::DeletedStaysDeleted;
        let owed_by_the_end = &self.watch.treated_as_deleted;
        let owed = self.watch.owed_at_mount.as_ref().unwrap();
        for Exposed { open, .. } in exposed {
            rule.demand(owed.is_subset(&open.deleted()), "a deleted file is exposed")?;
        }
        if *step == Step::Finish && !exposed.is_empty() {
            let restarted = self.holding.after_restart();
            for open in self.holding.front().into_iter().chain(restarted.first()) {
                rule.demand(
                    owed_by_the_end.is_subset(&open.deleted()),
                    "a late deletion is missed",
                )?;
            }
        }
        Ok(())
    }

    /// Files that the target had already stay where they are, so this is of further shards only.
    fn is_well_placed(&self, step: &Step) -> Ruling {
        let Step::Mount { shards } = step else {
            return Ok(());
        };
        let listed = self.watch.listing.shards_of(&self.volume.name);
        let own = numbers(
            listed
                .iter()
                .filter(|one| one.server == self.server.address),
        );
        let had = |number: usize| {
            own.contains(&number) || self.watch.old_shards.keys().any(|old| old.1 == number)
        };
        let further = Vec::from_iter(
            self.holding
                .shards
                .keys()
                .filter(|(_, number)| !had(*number)),
        );
        if further.is_empty() {
            return Ok(());
        }

        let rule = Rule::Placement;
        let disk_type = &self.volume.disk_type;
        let fit_folders = self.server.folders_of(disk_type);
        let count_in = |folder| {
            self.holding
                .shards
                .range((folder, 0)..(folder + 1, 0))
                .count()
        };
        for &&(folder, _) in &further {
            rule.demand(
                fit_folders.contains(&folder),
                "a shard is on another type of disk",
            )?;
            let is_better = |&other: &usize| {
                let has_room =
                    self.server.folders[other].capacity > self.server.used(other) + 3 * SHARD_LEN;
                has_room && count_in(other) + 1 < count_in(folder)
            };
            // A draft is not moved when the others that it was placed among are no longer needed.
            if self.server.release.serves_split_volumes() && !self.run.is_disturbed {
                rule.demand(
                    !fit_folders.iter().any(is_better),
                    "the spread over disks is uneven",
                )?;
            }
        }
        for &(_, number) in &further {
            rule.demand(
                self.holding.serving(*number).is_some(),
                "a shard is on a disk that is not served",
            )?;
        }
        rule.demand(
            self.server.mounted_count(disk_type) <= self.server.slots,
            "a shard has no slot",
        )?;

        let mut hosts = BTreeSet::from_iter(listed.iter().map(|one| &one.server.host));
        for (address, server) in &self.watch.listing.servers {
            if server.free_slots.get(disk_type) > Some(&0) {
                hosts.insert(&address.host);
            }
        }
        let limit = SHAPE.m.max(SHAPE.total().div_ceil(hosts.len()));
        let mut held = numbers(
            listed
                .iter()
                .filter(|one| one.server.host == self.server.address.host),
        );
        held.extend(shards);
        rule.demand(
            held.len() <= limit || self.run.permissions.crowding,
            "a host is crowded",
        )
    }
}

/// Whether every shard is served, and all that is served is true and would be so after a restart.
pub fn serves_the_truth(cluster: &Cluster, id: usize) -> bool {
    let volume = &cluster.volumes[id];
    let is_right = |open: &OpenVolume| {
        open.shards.values().all(|shard| is_true(&shard.borrow()))
            && volume.is_true_index(&open.index.borrow())
    };
    let mut served = BTreeSet::<usize>::new();
    for holding in cluster.live_holdings(id) {
        if !holding.served().all(is_right) {
            return false;
        }
        for open in holding.after_restart() {
            let lasting = open
                .shards
                .iter()
                .filter(|(_, shard)| is_true(&shard.borrow()));
            served.extend(
                lasting
                    .map(|(number, _)| *number)
                    .filter(|&number| holding.serving(number).is_some()),
            );
        }
    }
    served.len() == SHAPE.total() && !volume.has_plain_volume
}

/// Whether a server reads from an index of which no survey can know: one that has lost its name, or
/// one behind another on an older server with no helper.
pub fn has_index_out_of_sight(cluster: &Cluster, id: usize) -> bool {
    cluster.live_servers().any(|server| {
        let holding = &server.holdings[id];
        let indexes = Vec::from_iter(
            holding
                .papers
                .iter()
                .filter(|((_, paper), _)| *paper == Paper::Index),
        );
        let shows_only_last = !server.has_helper && holding.served().count() == 1;
        let shown = if shows_only_last {
            &indexes[indexes.len().saturating_sub(1)..]
        } else {
            &indexes[..]
        };
        let is_shown =
            |open: &OpenVolume| shown.iter().any(|(_, file)| Rc::ptr_eq(file, &open.index));
        !indexes.is_empty() && !holding.served().all(is_shown)
    })
}

/// Whether it serves the truth, no file of the volume is wrong or lacking, and all can be seen.
pub fn is_flawless(cluster: &Cluster, id: usize) -> bool {
    let volume = &cluster.volumes[id];
    let is_flawless = |server: &Server| {
        let holding = &server.holdings[id];
        let papers_are_true = holding.papers.iter().all(|((_, paper), file)| match paper {
            Paper::Index => volume.is_true_index(&file.borrow()),
            Paper::Vif => reads_rightly_with(volume, &file.borrow()),
            Paper::Ecsum => Some(&*file.borrow()) == volume.truth.ecsum.as_ref(),
            Paper::Journal => true,
        });
        let has_its_files = holding.open.iter().all(|(&folder, open)| {
            let is_named = |index| holding.papers.values().any(|file| Rc::ptr_eq(file, index));
            let vif = holding.paper(Place::Folder(folder), Paper::Vif);
            let has_vif = reads_rightly_with(volume, &vif.unwrap_or_default());
            let has_shards = open
                .shards
                .keys()
                .all(|&number| holding.shards.contains_key(&(folder, number)));
            has_shards && is_named(&open.index) && has_vif && reads_rightly_with(volume, &open.vif)
        });
        let can_be_seen =
            server.health == Health::Up && (server.has_helper || holding.open.len() == 1);
        let shards_are_true = holding
            .shards
            .values()
            .all(|shard| is_true(&shard.borrow()));
        holding.open.is_empty()
            || (papers_are_true && has_its_files && can_be_seen && shards_are_true)
    };
    serves_the_truth(cluster, id) && cluster.live_servers().all(is_flawless)
}
