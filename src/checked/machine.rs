//! Keeps several segments under way, and matches replies to them. Both kinds of repair run on it.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::ops::Range;

use super::attempt::{Advance, Attempt};
use super::backlog::{Backlog, Work};
use super::cluster::Cluster;
use super::damage::Damage;
use super::extents::{Extents, MAX_TAG_LEN};
use super::options::GRAIN;
use super::outbox::{Outbox, PendingRequest};
use super::outcome::Outcome;
use super::plans::Planning;
use super::race::{Detour, Race, Runner, Turn};
use super::reply::Reply;
use super::round::{HostRequest, Round};
use super::slot::{SegmentOrigin, Slot, SlotState, parts_of, races};
use super::subject::Version;
use super::{Options, Report};
use crate::random::Random;
use crate::shard_set::ShardSet;
use crate::{Codec, Error, Layout};

const MAX_SEGMENTS_UNDER_WAY: usize = 64;

#[allow(clippy::large_enum_variant, reason = "it is taken apart at once")]
pub(super) enum MachineStep {
    Ask(HostRequest),
    Store(Outcome),
    Wait,
}

pub(super) struct Machine {
    version: Version,
    cluster: Cluster,
    planning: Planning,
    /// Gives each segment the seed of its digests.
    seeds: Random,
    backlog: Backlog,
    /// The segments that are begun, in the order in which they will be handed out.
    under_way: VecDeque<Slot>,
    outbox: Outbox,
    runners_begun: u64,
}

/// A segment's place among those under way, and what it can do.
struct DueSegment {
    place: usize,
    turn: Turn,
}

impl Machine {
    pub fn new(
        version: Version,
        codec: &Codec,
        layout: &Layout,
        available: &[usize],
        options: Options,
        seed: u64,
    ) -> Result<Self, Error> {
        layout.check(codec.code())?;
        let total_shards = codec.total_shards();
        let available = ShardSet::checked(available, total_shards)?;
        let mut seeds = Random::new(seed);
        let default_first_id = match version {
            Version::One => 0,
            Version::Two => seeds.next(),
        };
        Ok(Self {
            version,
            planning: Planning::new(&options),
            seeds,
            backlog: Backlog::new(version, options.segment_len_for(total_shards)),
            under_way: VecDeque::new(),
            outbox: Outbox::new(options.first_id.unwrap_or(default_first_id)),
            runners_begun: 0,
            cluster: Cluster::new(codec, layout, available, options),
        })
    }

    pub fn add(&mut self, tag: &[u8], lost: &[usize], range: Range<u64>) -> Result<(), Error> {
        ShardSet::checked(lost, self.cluster.codec.total_shards())?;
        if range.start > range.end {
            let reason = "its range ends before it starts";
            return Err(Error::InvalidRequest { reason });
        }
        if tag.len() > MAX_TAG_LEN {
            let reason = "a tag is longer than 1024 bytes";
            return Err(Error::InvalidRequest { reason });
        }
        self.backlog.push(tag, lost, range);
        Ok(())
    }

    pub fn waiting_count(&self) -> usize {
        self.backlog.count()
    }

    pub fn poll(&mut self) -> Option<MachineStep> {
        self.planning.begin_poll(&self.cluster);
        loop {
            if let Some(asked) = self.outbox.send_next() {
                self.cluster.report.bytes_moved += asked.bytes_out(&self.cluster.layout);
                return Some(MachineStep::Ask(asked.clone()));
            }
            if let Some(outcome) = self.take_first_if_finished() {
                outcome.count_in(&mut self.cluster.report);
                return Some(MachineStep::Store(outcome));
            }
            // New requests go out before old replies are worked on, to keep the network busy.
            if self.has_room()
                && let Some(work) = self.backlog.cut()
            {
                let slot = self.new_slot(work, SegmentOrigin::Uncut);
                self.under_way.push_back(slot);
                self.take_turn(self.under_way.len() - 1, Turn::Leader);
            } else if let Some(due) = self.first_due() {
                self.take_turn(due.place, due.turn);
            } else if self.under_way.is_empty() {
                return None;
            } else {
                return Some(MachineStep::Wait);
            }
        }
    }

    pub fn reply(&mut self, id: u64, bytes: &[u8]) {
        let Some(PendingRequest { serial, asked }) = self.outbox.take(id) else {
            return;
        };
        let host = asked.host;
        self.cluster.report.bytes_moved += asked.bytes_back(&self.cluster.layout);

        let Some(reply) = Reply::open(&asked.inquiry, bytes) else {
            self.outbox.push(serial, asked);
            self.cluster.strike(host);
            self.cancel_requests_to_failed_hosts();
            return;
        };
        let mut runners = races(&mut self.under_way).flat_map(Race::runners_mut);
        if let Some(runner) = runners.find(|runner| runner.serial == serial) {
            runner.attempt.absorb(&mut self.cluster, &reply);
            runner.awaited.retain(|&other| other != host);
        }
    }

    pub fn retry(&mut self, id: u64) {
        if let Some(PendingRequest { serial, asked }) = self.outbox.take(id) {
            self.outbox.push(serial, asked);
        }
    }

    pub fn fail(&mut self, id: u64) {
        if let Some(host) = self.outbox.host_of(id) {
            self.cluster.fail(host);
            self.cancel_requests_to_failed_hosts();
        }
    }

    pub fn host_is_slow(&mut self, host: usize) {
        self.cluster.mark_slow(host);
    }

    pub fn host_is_back(&mut self, host: usize) {
        self.cluster.mark_back(host);
        for race in races(&mut self.under_way) {
            race.detour = Detour::Untried;
        }
    }

    pub fn is_outstanding(&self, id: u64) -> bool {
        self.outbox.host_of(id).is_some()
    }

    pub fn report(&self) -> &Report {
        &self.cluster.report
    }

    fn take_first_if_finished(&mut self) -> Option<Outcome> {
        let slot = self.under_way.pop_front()?;
        match slot.state {
            SlotState::Finished(outcome) => Some(outcome),
            SlotState::Running(..) => {
                self.under_way.push_front(slot);
                None
            }
        }
    }

    /// Whether another segment may begin. One always may, however small the window.
    fn has_room(&self) -> bool {
        if self.under_way.is_empty() {
            return true;
        }
        let mut memory: usize = 0;
        for slot in &self.under_way {
            memory = memory.saturating_add(slot.memory);
        }
        self.under_way.len() < MAX_SEGMENTS_UNDER_WAY && memory < self.cluster.options.window
    }

    fn new_slot(&mut self, work: Work, origin: SegmentOrigin) -> Slot {
        self.cluster.segments_begun += 1;
        let attempt = Attempt::new(&self.cluster, self.version, work, self.seeds.next());
        let race = Race::new(self.new_runner(attempt));
        Slot::running(origin, race, 0)
    }

    fn new_runner(&mut self, attempt: Attempt) -> Runner {
        self.runners_begun += 1;
        Runner::new(self.runners_begun, attempt)
    }

    /// The first segment that can do anything.
    fn first_due(&self) -> Option<DueSegment> {
        for (place, slot) in self.under_way.iter().enumerate() {
            if let SlotState::Running(race, _) = &slot.state
                && let Some(turn) = race.next_turn(&self.cluster)
            {
                return Some(DueSegment { place, turn });
            }
        }
        None
    }

    /// Takes the segment at `place` out, advances it, and puts what became of it in its stead.
    fn take_turn(&mut self, place: usize, turn: Turn) {
        let Some(Slot {
            state: SlotState::Running(mut race, origin),
            mut memory,
        }) = self.under_way.remove(place)
        else {
            unreachable!("only a segment that is running has a turn");
        };
        let advance = match turn {
            Turn::Leader => Some(self.advance(&mut race.leader.attempt)),
            Turn::Overtaken(runner) => self.try_overtaken(&mut race, runner),
            Turn::Detour => self.try_detour(&mut race),
        };
        let successors = match advance {
            None => Vec::from([Slot::running(origin, race, memory)]),
            Some(Advance::Ask(round)) => {
                let attempt = &race.leader.attempt;
                let drafts_len = (1 + race.overtaken.len()) * attempt.lost.len() * attempt.len();
                memory = memory.max(round.replies_len() + drafts_len);
                self.ask(&mut race, round);
                Vec::from([Slot::running(origin, race, memory)])
            }
            Some(Advance::Proved(assurance)) => {
                let outcome = self.end(race).into_outcome(Ok(assurance));
                Vec::from([Slot::finished(outcome, memory)])
            }
            Some(Advance::ReadyToSift) => {
                let attempt = self.end(race);
                self.sift(attempt)
            }
            Some(Advance::Failed(error)) => {
                let attempt = self.end(race);
                self.split_or_give_up(attempt, origin, error)
            }
        };
        for (index, slot) in successors.into_iter().enumerate() {
            self.under_way.insert(place + index, slot);
        }
        // A proof may have given a host its last strike.
        self.cancel_requests_to_failed_hosts();
    }

    fn advance(&mut self, attempt: &mut Attempt) -> Advance {
        attempt.advance(&mut self.cluster, &mut self.planning)
    }

    /// An overtaken runner takes the lead again if it can prove its result. Otherwise it is dropped.
    fn try_overtaken(&mut self, race: &mut Race, place: usize) -> Option<Advance> {
        let mut runner = race.overtaken.remove(place);
        let advance = self.advance(&mut runner.attempt);
        let Advance::Proved(_) = advance else {
            return None;
        };
        self.lead_with(race, runner);
        Some(advance)
    }

    /// A copy of the leader takes the lead, if it can go on without slow hosts.
    fn try_detour(&mut self, race: &mut Race) -> Option<Advance> {
        let mut copy = race.leader.attempt.clone();
        let advance = self.advance(&mut copy);
        let goes_on = match &advance {
            Advance::Ask(round) => !round.hosts().any(|host| self.cluster.is_slow(host)),
            Advance::Proved(_) | Advance::ReadyToSift => true,
            Advance::Failed(_) => false,
        };
        if !goes_on {
            race.detour = Detour::Impossible;
            return None;
        }
        let runner = self.new_runner(copy);
        self.lead_with(race, runner);
        Some(advance)
    }

    fn lead_with(&mut self, race: &mut Race, runner: Runner) {
        if let Some(dropped) = race.overtake_with(runner) {
            self.outbox
                .cancel(|pending| pending.serial == dropped.serial);
        }
    }

    fn ask(&mut self, race: &mut Race, round: Round) {
        race.detour = Detour::Untried;
        race.leader.awaited = round.hosts().collect();
        for asked in round.into_requests() {
            self.outbox.push(race.leader.serial, asked);
        }
    }

    /// Cancels what the overtaken runners wait for, and returns the leader's attempt.
    fn end(&mut self, race: Race) -> Attempt {
        for runner in race.overtaken {
            self.outbox
                .cancel(|pending| pending.serial == runner.serial);
        }
        race.leader.attempt
    }

    fn sift(&mut self, attempt: Attempt) -> Vec<Slot> {
        let draft_len = attempt.lost.len() * attempt.len();
        let sifted = attempt.sift(&mut self.cluster);
        let mut slots = Vec::new();
        if let Some(outcome) = sifted.proved {
            slots.push(Slot::finished(outcome, draft_len));
        }
        for work in sifted.left {
            slots.push(self.follow_up(work, SegmentOrigin::Uncut));
        }
        slots
    }

    /// Several extents are split into single ones, and a single one into parts.
    fn split_or_give_up(
        &mut self,
        attempt: Attempt,
        origin: SegmentOrigin,
        error: Error,
    ) -> Vec<Slot> {
        let extents = attempt.subject.extents.clone();
        let may_split = origin == SegmentOrigin::Uncut && attempt.may_gain_from_splitting(&error);
        let has_long_extent = (0..extents.count()).any(|index| extents.get(index).len() > GRAIN);
        if !may_split || !has_long_extent {
            return Vec::from([Slot::finished(attempt.into_outcome(Err(error)), 0)]);
        }
        let mut slots = Vec::new();
        for index in 0..extents.count() {
            for part in parts_of(&extents.get(index)) {
                let work = Work {
                    lost: attempt.lost.clone(),
                    extents: Extents::only(&part),
                    damage: Damage::default(),
                    bytes_ahead: 0,
                };
                slots.push(self.follow_up(work, SegmentOrigin::Split));
            }
        }
        slots
    }

    /// A slot for work that another has left. It has asked for nothing yet, but must already hold new
    /// segments back.
    fn follow_up(&mut self, work: Work, origin: SegmentOrigin) -> Slot {
        let memory = work.extents.total_len() * self.cluster.codec.total_shards();
        Slot {
            memory,
            ..self.new_slot(work, origin)
        }
    }

    fn cancel_requests_to_failed_hosts(&mut self) {
        let failed_hosts = &self.cluster.report.failed_hosts;
        if failed_hosts.is_empty() {
            return;
        }
        self.outbox
            .cancel(|pending| failed_hosts.contains(&pending.asked.host));
        for runner in races(&mut self.under_way).flat_map(Race::runners_mut) {
            runner.awaited.retain(|host| !failed_hosts.contains(host));
        }
    }
}
