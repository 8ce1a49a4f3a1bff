//! The world of one run, over the model. It holds each step to the rules.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use fastrand::Rng;

use crate::cluster::{Cluster, Health, IndexFolder, Server};
use crate::formats::ecx::{Keys, MARK, journal_bytes};
use crate::formats::vif::Shape;
use crate::history::Record;
use crate::holding::{Holding, inode};
use crate::mishap::{self, DURING_RUNS};
use crate::policy::deletions::Question;
use crate::policy::evidence::{LastCopy, Outcome, Stretch};
use crate::policy::listing::{Listing, VolumeName};
use crate::policy::plan::{Draft, Permissions};
use crate::policy::step::{Name, Step};
use crate::policy::survey::{CopyId, Disk, Paper, Survey, Target};
use crate::policy::triage::Inventory;
use crate::policy::trouble::{Halt, Stop, Trouble};
use crate::policy::world::{Age, Pass, Subject, TargetWorld, World};
use crate::rules::{self, Moment, Rule, Watch};
use crate::sight::{Window, sight};
use crate::volume::{
    self, SEGMENT_LEN, SEGMENTS, SHAPE, SHARD_LEN, Segment, Shard, index_of, segments_in,
};

/// A way in which the world breaks its promises, to show that the rules would notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sabotage {
    None,
    LockAlwaysConfirmed,
    PlainVolumesUnlisted,
    RotUnseen,
    DeletionsDropped,
    DisksLookEmpty,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Run {
    /// `None` for a scrub.
    pub target: Option<usize>,
    pub permissions: Permissions,
    pub is_dry: bool,
    /// Whether things happen between its calls.
    pub is_disturbed: bool,
    pub steps_until_kill: Option<usize>,
}

pub struct Actor<'a> {
    pub cluster: &'a mut Cluster,
    pub random: &'a mut Rng,
    pub record: &'a mut Record,
    pub sabotage: Sabotage,
    pub run: Run,
    pub memory: Memory,
}

/// What comes and goes with a run.
#[derive(Default)]
pub struct Memory {
    /// Of the volume that was surveyed last.
    id: usize,
    /// By folder and number.
    drafts: BTreeMap<(usize, usize), Shard>,
    is_lock_lost: bool,
    watch: Watch,
}

fn failed(reason: &str) -> Trouble {
    let reason = reason.to_owned();
    Trouble::Failed { reason }
}

impl Actor<'_> {
    fn home(&self) -> &Server {
        &self.cluster.servers[self.run.target.unwrap()]
    }

    fn holding(&mut self) -> &mut Holding {
        &mut self.cluster.servers[self.run.target.unwrap()].holdings[self.memory.id]
    }

    fn is_killed(&self) -> bool {
        self.run.steps_until_kill == Some(0)
    }

    fn let_time_pass(&mut self) {
        if !self.run.is_disturbed || self.random.u8(..4) > 0 {
            return;
        }
        if self.random.u8(..30) == 0 {
            self.memory.is_lock_lost = true;
            self.record.story.push("  the lock is lost".to_owned());
        } else if let Some(news) =
            mishap::befall(self.cluster, DURING_RUNS, self.run.target, self.random)
        {
            self.record.story.push(format!("  {news}"));
        }
    }

    /// A run must look again after any of these calls.
    fn take_long(&mut self) {
        self.let_time_pass();
        self.memory
            .watch
            .note_time(self.cluster, self.memory.is_lock_lost);
    }

    fn window_on(&self, server: &Server) -> Window {
        let home = self.run.target.map(|_| &self.home().address);
        if home == Some(&server.address) {
            Window::Own
        } else if server.has_helper || home.is_some_and(|home| home.host == server.address.host) {
            Window::Helper
        } else {
            Window::None
        }
    }

    /// A file where a window shows one, and else what the server has open. It is empty if neither can be had.
    fn content(&self, copy: &CopyId) -> Shard {
        let server = self.cluster.server(&copy.server);
        let holding = &server.holdings[self.memory.id];
        let file = holding.shards.get(&(copy.folder, copy.shard));
        let seen = file.filter(|_| self.window_on(server) != Window::None);
        let served = holding
            .serving(copy.shard)
            .map(|open| &open.shards[&copy.shard]);
        let reached = seen.or(served).filter(|_| server.health == Health::Up);
        reached.map_or(Vec::new(), |file| file.borrow().clone())
    }

    fn judge(&self, pass: &Pass<'_>, sources: &[(usize, Shard)], segment: usize) -> Stretch {
        let start = segment as u64 * SEGMENT_LEN;
        let mut stretch = Stretch {
            range: start..start + SEGMENT_LEN,
            outcome: Outcome::Checked,
            sound: Vec::new(),
            corrupt: Vec::new(),
            unreadable: Vec::new(),
        };
        for (number, shard) in sources {
            match shard.get(segment) {
                None | Some(Segment::Unreadable) => stretch.unreadable.push(*number),
                Some(Segment::True) => stretch.sound.push(*number),
                Some(_) if self.sabotage == Sabotage::RotUnseen => stretch.sound.push(*number),
                Some(_) => stretch.corrupt.push(*number),
            }
        }
        let k = pass.shape.k;
        let read_count = stretch.sound.len() + stretch.corrupt.len();
        if stretch.sound.len() > k {
            return stretch;
        }
        stretch.outcome = if read_count > k {
            Outcome::Inconsistent
        } else if read_count == k && pass.accepts_unchecked && !pass.written_drafts.is_empty() {
            Outcome::Unchecked
        } else {
            Outcome::TooFewShards
        };
        stretch.sound.append(&mut stretch.corrupt);
        stretch
    }

    fn room(&self, folder: usize) -> u64 {
        let drafts = self.memory.drafts.keys().filter(|(own, _)| *own == folder);
        let used = self.home().used(folder) + drafts.count() as u64 * SHARD_LEN;
        self.home().folders[folder].capacity.saturating_sub(used)
    }

    fn apply(&mut self, step: &Step) -> Option<()> {
        let drops_deletions = self.sabotage == Sabotage::DeletionsDropped;
        let holding = &mut self.cluster.servers[self.run.target?].holdings[self.memory.id];
        match step {
            Step::Journal { .. } | Step::Mark { .. } | Step::Tell { .. } if drops_deletions => {}
            Step::Begin => holding.has_note = true,
            Step::Finish => holding.has_note = false,
            Step::Journal { place, keys } => {
                let journal = holding.papers.entry((*place, Paper::Journal)).or_default();
                journal.borrow_mut().extend(journal_bytes(keys));
            }
            Step::Mark { place, offsets } => {
                let mut index = holding.papers.get(&(*place, Paper::Index))?.borrow_mut();
                for &offset in offsets {
                    index[offset..][..MARK.len()].copy_from_slice(&MARK);
                }
            }
            Step::Tell { keys, .. } => {
                for &key in keys {
                    holding.delete(key)?;
                }
            }
            Step::Unmount { shards } => {
                for &shard in shards {
                    holding.unmount(shard);
                }
            }
            Step::Mount { shards } => {
                for &shard in shards {
                    holding.mount(shard)?;
                }
            }
            Step::Withdraw { place, paper } => drop(holding.papers.remove(&(*place, *paper))?),
            Step::Write {
                place,
                paper,
                bytes,
            } => {
                if holding.papers.contains_key(&(*place, *paper)) {
                    return None;
                }
                holding
                    .papers
                    .insert((*place, *paper), inode(bytes.clone()));
            }
            Step::Publish {
                folder,
                shard,
                name,
            } => {
                let file = (*folder, *shard);
                if holding.shards.contains_key(&file) != (*name == Name::Taken) {
                    return None;
                }
                holding
                    .shards
                    .insert(file, inode(self.memory.drafts.remove(&file)?));
            }
        }
        Some(())
    }

    fn moment(&self) -> Moment<'_> {
        Moment {
            server: self.home(),
            holding: &self.home().holdings[self.memory.id],
            volume: &self.cluster.volumes[self.memory.id],
            drafts: &self.memory.drafts,
            watch: &self.memory.watch,
            run: &self.run,
        }
    }
}

impl World for Actor<'_> {
    fn list(&mut self, _: Age) -> Result<Arc<Listing>, Halt> {
        if self.is_killed() {
            return Err(Halt::Unsettled);
        }
        self.take_long();
        let mut listing = self.cluster.listing();
        if self.sabotage == Sabotage::PlainVolumesUnlisted {
            listing.plain_volumes.clear();
        }
        Ok(Arc::new(listing))
    }

    fn stated_shape(&mut self, _: &VolumeName, _: &Listing) -> Shape {
        SHAPE
    }

    fn survey(&mut self, volume: &VolumeName, listing: Arc<Listing>) -> Survey {
        let id = volume.id as usize;
        self.memory.id = id;
        let mut survey = Survey::new(volume, listing.clone());
        for address in listing.servers.keys() {
            let server = self.cluster.server(address);
            let all_listed = listing.shards_of(volume).iter();
            let listed = Vec::from_iter(all_listed.filter(|listed| listed.server == *address));
            let window = self.window_on(server);
            let has_leftovers = self.run.target.is_some() && !server.holdings[id].papers.is_empty();
            let is_bystander = listed.is_empty() && window != Window::Own;
            if server.health == Health::Up && !is_bystander {
                survey
                    .sights
                    .insert(address.clone(), sight(server, id, &listed, window));
            } else if server.health == Health::Up && has_leftovers {
                survey
                    .sights
                    .insert(address.clone(), sight(server, id, &[], Window::None));
            } else if !is_bystander {
                survey
                    .out_of_reach
                    .insert(address.clone(), "no answer".to_owned());
            }
        }
        let volume = &mut self.cluster.volumes[id];
        volume.is_outvoted |= rules::is_outvoted(&survey, volume);
        self.memory
            .watch
            .note_survey(self.cluster, &survey, self.run.target);
        survey
    }

    fn ask(&mut self, _: &VolumeName, question: &Question) -> Result<Keys, String> {
        self.take_long();
        let server = self.cluster.server(&question.server);
        let holding = &server.holdings[self.memory.id];
        let front = holding
            .front()
            .filter(|_| server.health == Health::Up)
            .ok_or("no answer")?;
        let mut withheld = Keys::new();
        for &shard in &question.through_shards {
            withheld
                .extend(&holding.serving(shard).ok_or("no such shard")?.deleted() & &question.keys);
        }
        let index = index_of(&front.index.borrow());
        withheld.retain(|&key| index.find(key).is_some());
        if !withheld.is_subset(&front.deleted()) {
            return Err("its disks disagree".to_owned());
        }
        // Where no index in sight has the mark, nothing shows that it is for an earlier file.
        let in_sight = sight(server, self.memory.id, &[], self.window_on(server));
        let mut taken_on_trust = withheld.clone();
        for index in in_sight.indexes() {
            taken_on_trust = &taken_on_trust - &volume::marks_in(index.bytes());
        }
        self.cluster.volumes[self.memory.id]
            .deleted
            .extend(taken_on_trust);
        Ok(withheld)
    }

    fn read(&mut self, pass: &Pass<'_>) -> Result<Vec<Stretch>, Stop> {
        self.take_long();
        self.memory
            .watch
            .note_pass(&self.cluster.volumes[self.memory.id]);
        let mut sources = Vec::from_iter(
            pass.sources
                .iter()
                .map(|copy| (copy.shard, self.content(copy))),
        );
        for draft in pass.read_drafts {
            sources.push((
                draft.shard,
                self.memory.drafts[&(draft.folder, draft.shard)].clone(),
            ));
        }
        let mut stretches = Vec::new();
        for segment in pass.ranges.iter().flat_map(|range| segments_in(&range)) {
            let stretch = self.judge(pass, &sources, segment);
            let mut used = sources
                .iter()
                .filter(|(number, _)| stretch.sound.contains(number));
            let is_right = used.all(|(_, shard)| shard[segment] == Segment::True);
            let has_failed = matches!(
                stretch.outcome,
                Outcome::TooFewShards | Outcome::Inconsistent
            );
            stretches.push(stretch);
            if has_failed && !pass.written_drafts.is_empty() {
                break;
            }
            for draft in pass.written_drafts {
                let file = self
                    .memory
                    .drafts
                    .get_mut(&(draft.folder, draft.shard))
                    .unwrap();
                file[segment] = if is_right {
                    Segment::True
                } else {
                    Segment::Rotten
                };
            }
        }
        Ok(stretches)
    }

    fn checksum(&mut self, subject: Subject<'_>, range: Range<u64>) -> Option<u32> {
        match subject {
            Subject::Copy(copy) => volume::checksum(copy.shard, &self.content(copy), &range),
            Subject::Draft(draft) => volume::checksum(
                draft.shard,
                &self.memory.drafts[&(draft.folder, draft.shard)],
                &range,
            ),
        }
    }

    fn compare_last_copy(&mut self, _: &VolumeName, copy: &CopyId, _: u64) -> LastCopy {
        let holding = &self.cluster.server(&copy.server).holdings[self.memory.id];
        match holding
            .shards
            .iter()
            .rfind(|((_, shard), _)| *shard == copy.shard)
        {
            None => LastCopy::Unknown,
            Some((_, last)) if *last.borrow() == self.content(copy) => LastCopy::Same,
            Some(_) => LastCopy::Different,
        }
    }

    fn bytes_moved(&self) -> u64 {
        0
    }
}

impl TargetWorld for Actor<'_> {
    fn target(&mut self) -> Result<Target, Trouble> {
        let home = self.home();
        let disk = |folder: usize| Disk {
            path: folder.to_string(),
            disk_type: Some(home.folders[folder].disk_type.clone()),
            device: folder as u64,
            room: if self.sabotage == Sabotage::DisksLookEmpty {
                u64::MAX
            } else {
                self.room(folder)
            },
            shard_count: 0,
            slots: None,
            fault: None,
        };
        Ok(Target {
            address: home.address.clone(),
            disks: Vec::from_iter((0..home.folders.len()).map(disk)),
            has_index_folder: home.index_folder == IndexFolder::Known,
        })
    }

    fn inventory(&mut self) -> Inventory {
        let mut inventory = Inventory::default();
        let shard_files = inventory.shard_files.insert(BTreeMap::new());
        for (holding, volume) in self.home().holdings.iter().zip(&self.cluster.volumes) {
            for &(_, shard) in holding.shards.keys() {
                shard_files
                    .entry(volume.name.clone())
                    .or_default()
                    .insert(shard);
            }
            if holding.has_note {
                inventory.unfinished.insert(volume.name.clone());
            }
        }
        inventory
    }

    fn estimate(&mut self, _: &Pass<'_>) -> Result<u64, Trouble> {
        Ok(0)
    }

    fn begin_draft(&mut self, _: &VolumeName, draft: &Draft) -> Result<(), Trouble> {
        let name = (draft.folder, draft.shard);
        self.memory.drafts.remove(&name);
        let has_room = self.room(draft.folder) >= SHARD_LEN;
        self.record
            .note(Rule::Placement.demand(has_room, "a draft has no room"));
        self.record
            .note(Rule::NothingIsLost.demand(!self.run.is_dry, "a dry run drafts"));

        let mut file = vec![Segment::Rotten; SEGMENTS];
        if let Some(patches) = &draft.patches {
            file = self.holding().shards[&name].borrow().clone();
            for segment in patches.iter().flat_map(|range| segments_in(&range)) {
                file[segment] = Segment::Rotten;
            }
        }
        self.memory.drafts.insert(name, file);
        Ok(())
    }

    fn discard_drafts(&mut self) {
        self.memory.drafts.clear();
    }

    fn confirm_lock(&mut self) -> Result<(), Halt> {
        self.let_time_pass();
        self.memory.watch.was_lock_lost = self.memory.is_lock_lost;
        let is_lost = self.memory.is_lock_lost && self.sabotage != Sabotage::LockAlwaysConfirmed;
        if is_lost || self.is_killed() {
            return Err(Halt::LockLost {
                reason: String::new(),
            });
        }
        Ok(())
    }

    fn perform(&mut self, _: &VolumeName, step: &Step) -> Result<(), Trouble> {
        if self.is_killed() {
            return Err(failed("killed"));
        }
        self.let_time_pass();
        self.memory.watch.note_step();
        self.record.tell_of_step(self.memory.id, step);
        let before = self.moment().check_before(step);
        self.record.note(before);

        let is_done = self.apply(step).is_some();
        self.record
            .note(Rule::Liveness.demand(is_done, "the step cannot be taken"));
        let after = self.moment().check_after(step);
        self.record.note(after);
        if let Some(steps) = &mut self.run.steps_until_kill {
            *steps -= 1;
        }
        is_done.then_some(()).ok_or(failed("refused"))
    }
}
