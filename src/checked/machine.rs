//! Cuts the work into segments, keeps several under way, and matches replies to them.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use super::attempt::{Advance, Attempt, Proved};
use super::cluster::Cluster;
use super::fetch::HostReply;
use super::options::GRAIN;
use super::outbox::{Outbox, PendingRequest};
use super::plans::{PlanCache, Planning};
use super::reply::Reply;
use super::round::Round;
use super::{Options, Report, Request, Segment};
use crate::random::Random;
use crate::shard_set::ShardSet;
use crate::{Codec, Error, Layout};

const MAX_SEGMENTS_UNDER_WAY: usize = 64;

/// A segment that fails because of damage is tried once more, in this many parts. Shards that are
/// damaged in different places can then each help where they are sound.
const PARTS: u64 = 16;

/// What the caller of [`CheckedRepair::poll`] is to do next.
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// Have this host answer this request. Then call [`CheckedRepair::reply`] or
    /// [`CheckedRepair::fail`].
    ///
    /// The rebuilding host is asked like any other. For a host that only returns bytes, fetch
    /// them and run the [`Responder`](super::Responder) here.
    Ask(usize, Request),
    /// Store this segment. Segments come in the order of the ranges, and cover them exactly.
    Store(Segment),
    /// Wait until a request is answered or has failed. At least one is outstanding.
    Wait,
}

/// Rebuilds lost shards from hosts that may be dead or slow, hold corrupt shards, or garble their
/// replies. It proves each segment by [fingerprint](crate::Fingerprint) before it hands it out.
///
/// A bad host or shard leads to a new plan without it. Like fingerprints, this guards against
/// accidents and not against helpers that lie on purpose.
///
/// ```
/// use tracemend::checked::{CheckedRepair, Options, Responder, Step};
/// use tracemend::{Codec, Family, Layout};
///
/// let codec = Codec::new(Family::Cauchy, 4, 3)?;
/// let mut stripe = codec.encode_bytes(&[7; 400_000])?;
///
/// // Shard 0 is lost, and host 0 rebuilds it. Unknown to anyone, shard 3 is corrupt.
/// let layout = Layout::new(&[0, 1, 1, 2, 2, 3, 3], 0);
/// let available = [1, 2, 3, 4, 5, 6];
/// stripe[3][12_345] ^= 1;
///
/// let seed = 0x5EED; // Draw a new one for every repair.
/// let mut repair = CheckedRepair::new(&codec, &layout, &available, Options::new(), seed)?;
/// repair.rebuild(&[0], 0..100_000)?;
///
/// let mut rebuilt = Vec::new();
/// while let Some(step) = repair.poll() {
///     match step {
///         Step::Ask(_host, request) => {
///             // This part runs on that host.
///             let start = request.range().start as usize;
///             let end = request.range().end as usize;
///             let mut responder = Responder::new(&request)?;
///             for shard in request.shards() {
///                 responder.feed(shard, &stripe[shard][start..end])?;
///             }
///             let reply = responder.finish();
///
///             repair.reply(request.id(), reply);
///         }
///         Step::Store(segment) => rebuilt.extend_from_slice(&segment.shards()?[0]),
///         _ => unreachable!("every request was answered at once"),
///     }
/// }
/// assert_eq!(rebuilt, stripe[0]);
/// assert_eq!(repair.report().corrupt_shards, [3]);
/// # Ok::<(), tracemend::Error>(())
/// ```
pub struct CheckedRepair {
    cluster: Cluster,
    plans: PlanCache,
    /// Gives each segment the seed of its fingerprints.
    seeds: Random,
    /// The work that is not yet cut into segments.
    backlog: VecDeque<Stretch>,
    /// The segments that are begun, in the order in which they will be handed out.
    under_way: VecDeque<Slot>,
    outbox: Outbox,
}

/// A range in which the same shards are lost.
struct Stretch {
    lost: Vec<usize>,
    range: Range<u64>,
}

/// A segment that is under way.
struct Slot {
    /// Its requests carry this, since its place in the queue changes.
    serial: u64,
    attempt: Attempt,
    origin: SegmentOrigin,
    state: SlotState,
    /// The bytes of memory that its replies and its result take.
    memory: usize,
}

#[derive(PartialEq)]
enum SegmentOrigin {
    Backlog,
    /// It is a part of a segment that failed, and is not split again.
    Split,
}

enum SlotState {
    /// Its attempt can advance.
    Ready,
    /// This many of its requests, at least one, are neither answered nor failed.
    Waiting(usize),
    /// It is handed out once the segments before it are.
    Finished(Result<Proved, Error>),
}

impl CheckedRepair {
    /// Prepares to ask for the `available` shards. The `seed` must be fresh and random: the
    /// fingerprints' seeds are drawn from it.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if the layout does not have one host for each shard of the code.
    /// - [`Error::ShardOutOfRange`] or [`Error::DuplicateShard`] for a bad entry of `available`.
    pub fn new(
        codec: &Codec,
        layout: &Layout,
        available: &[usize],
        options: Options,
        seed: u64,
    ) -> Result<Self, Error> {
        layout.check(codec.code())?;
        let available = ShardSet::checked(available, codec.total_shards())?;
        Ok(Self {
            cluster: Cluster::new(codec, layout, available, options),
            plans: PlanCache::default(),
            seeds: Random::new(seed),
            backlog: VecDeque::new(),
            under_way: VecDeque::new(),
            outbox: Outbox::default(),
        })
    }

    /// Adds a range of the `lost` shards to the work, usually `0..shard_len`. A shard may be lost in
    /// one range and available in the others. With none lost, the range is only checked.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`] or [`Error::DuplicateShard`] for a bad entry of `lost`.
    /// - [`Error::InvalidRequest`] if the range ends before it starts.
    ///
    /// That too few shards are left shows later, in each [`Segment`].
    pub fn rebuild(&mut self, lost: &[usize], range: Range<u64>) -> Result<(), Error> {
        ShardSet::checked(lost, self.cluster.codec.total_shards())?;
        if range.start > range.end {
            let reason = "its range ends before it starts";
            return Err(Error::InvalidRequest { reason });
        }
        let lost = lost.to_vec();
        self.backlog.push_back(Stretch { lost, range });
        Ok(())
    }

    /// The next thing to do, or `None` when every segment has been handed out. Planning, searching
    /// and rebuilding happen in this call.
    pub fn poll(&mut self) -> Option<Step> {
        loop {
            if let Some(asked) = self.outbox.send_next() {
                self.cluster.report.bytes_moved += asked.bytes_out(&self.cluster.layout);
                return Some(Step::Ask(asked.host, asked.request.clone()));
            }
            if let Some(segment) = self.take_first_if_finished() {
                return Some(Step::Store(segment));
            }
            // New requests go out before old replies are worked on, to keep the network busy.
            if self.has_room()
                && let Some(stretch) = self.cut_segment()
            {
                let slot = self.new_slot(stretch, SegmentOrigin::Backlog);
                self.under_way.push_back(slot);
                self.advance(self.under_way.len() - 1);
            } else if let Some(place) = self.under_way.iter().position(Slot::is_ready) {
                self.advance(place);
            } else if self.under_way.is_empty() {
                return None;
            } else {
                return Some(Step::Wait);
            }
        }
    }

    /// Hands in the bytes that came back, whatever they are. If they are not an unharmed reply, the
    /// host is asked again. An `id` that is no longer outstanding is ignored.
    pub fn reply(&mut self, id: u64, bytes: Vec<u8>) {
        let Some(PendingRequest { serial, asked }) = self.outbox.take(id) else {
            return;
        };
        let host = asked.host;
        self.cluster.report.bytes_moved += asked.bytes_back(&self.cluster.layout);

        let Some(reply) = Reply::open(&asked.request, bytes) else {
            self.outbox.push(serial, asked);
            self.cluster.strike(host);
            self.cancel_requests_to_failed_hosts();
            return;
        };
        if let Some(slot) = find_slot(&mut self.under_way, serial) {
            let answer = HostReply { host, reply };
            slot.attempt.absorb(&mut self.cluster, answer);
            slot.settle_one_request();
        }
    }

    /// Says that a request will not be answered: its host is down, or slower than you will wait.
    /// That host is not asked again, and its other outstanding requests fail with this one. An `id`
    /// that is no longer outstanding is ignored.
    pub fn fail(&mut self, id: u64) {
        if let Some(host) = self.outbox.host_of(id) {
            self.cluster.fail(host);
            self.cancel_requests_to_failed_hosts();
        }
    }

    /// What has been done and found so far.
    pub fn report(&self) -> &Report {
        &self.cluster.report
    }

    fn take_first_if_finished(&mut self) -> Option<Segment> {
        let slot = self.under_way.pop_front()?;
        match slot.state {
            SlotState::Finished(result) => Some(slot.attempt.finish(&mut self.cluster, result)),
            SlotState::Ready | SlotState::Waiting(_) => {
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

    /// Takes one segment off the front of the backlog.
    fn cut_segment(&mut self) -> Option<Stretch> {
        let total_shards = self.cluster.codec.total_shards();
        let segment_len = self.cluster.options.segment_len_for(total_shards);
        let mut first = self.backlog.pop_front()?;
        let cut = first.range.start.saturating_add(segment_len as u64);
        if cut < first.range.end {
            self.backlog.push_front(Stretch {
                lost: first.lost.clone(),
                range: cut..first.range.end,
            });
            first.range.end = cut;
        }
        Some(first)
    }

    fn new_slot(&mut self, stretch: Stretch, origin: SegmentOrigin) -> Slot {
        self.cluster.segments_begun += 1;
        let seed = self.seeds.next();
        Slot {
            serial: self.cluster.segments_begun,
            attempt: Attempt::new(&self.cluster, stretch.lost, stretch.range, seed),
            origin,
            state: SlotState::Ready,
            memory: 0,
        }
    }

    /// Lets the attempt at `place`, which is ready, go as far as it can.
    fn advance(&mut self, place: usize) {
        let slot = &mut self.under_way[place];
        let lost = slot.attempt.lost.clone();
        let len = slot.attempt.len();
        let mut planning = Planning {
            cache: &mut self.plans,
            bytes_at_stake: &|| len.saturating_add(backlog_len(&self.backlog, &lost)),
        };
        match slot.attempt.advance(&mut self.cluster, &mut planning) {
            Ok(Advance::Ask(round)) => self.ask(place, round),
            Ok(Advance::Proved(proved)) => slot.state = SlotState::Finished(Ok(proved)),
            Err(error) if slot.is_worth_splitting(&error) => self.split(place),
            Err(error) => slot.state = SlotState::Finished(Err(error)),
        }
        // The proof may have given a host its last strike.
        self.cancel_requests_to_failed_hosts();
    }

    fn ask(&mut self, place: usize, round: Round) {
        let slot = &mut self.under_way[place];
        let result_len = slot.attempt.lost.len() * slot.attempt.len() as usize;
        slot.memory = slot.memory.max(round.replies_len() + result_len);

        let requests = round.into_requests();
        slot.state = SlotState::Waiting(requests.len());
        for asked in requests {
            self.outbox.push(slot.serial, asked);
        }
    }

    /// Puts the parts of the segment at `place` in its stead.
    fn split(&mut self, place: usize) {
        let Some(Slot { attempt, .. }) = self.under_way.remove(place) else {
            return;
        };
        let part_len = attempt.len().div_ceil(PARTS).next_multiple_of(GRAIN as u64);
        let starts = attempt.range.clone().step_by(part_len as usize);
        for (index, start) in starts.enumerate() {
            let end = start.saturating_add(part_len).min(attempt.range.end);
            let part = Stretch {
                lost: attempt.lost.clone(),
                range: start..end,
            };
            let mut slot = self.new_slot(part, SegmentOrigin::Split);
            // The parts have asked for nothing yet, but must already hold new segments back.
            slot.memory = part_len as usize * self.cluster.codec.total_shards();
            self.under_way.insert(place + index, slot);
        }
    }

    fn cancel_requests_to_failed_hosts(&mut self) {
        let failed_hosts = &self.cluster.report.failed_hosts;
        for serial in self.outbox.cancel_all_to(failed_hosts) {
            if let Some(slot) = find_slot(&mut self.under_way, serial) {
                slot.settle_one_request();
            }
        }
    }
}

impl Slot {
    fn is_ready(&self) -> bool {
        matches!(self.state, SlotState::Ready)
    }

    /// Notes that one of its requests was answered, or has failed.
    fn settle_one_request(&mut self) {
        match &mut self.state {
            SlotState::Waiting(1) => self.state = SlotState::Ready,
            SlotState::Waiting(requests) => *requests -= 1,
            SlotState::Ready | SlotState::Finished(_) => {
                unreachable!("only a segment that waits has requests in the outbox")
            }
        }
    }

    fn is_worth_splitting(&self, error: &Error) -> bool {
        self.origin == SegmentOrigin::Backlog
            && self.attempt.len() > GRAIN as u64
            && self.attempt.may_gain_from_splitting(error)
    }
}

fn find_slot(slots: &mut VecDeque<Slot>, serial: u64) -> Option<&mut Slot> {
    slots.iter_mut().find(|slot| slot.serial == serial)
}

/// The bytes of shard length in the backlog in which exactly these shards are lost.
fn backlog_len(backlog: &VecDeque<Stretch>, lost: &[usize]) -> u64 {
    let mut len: u64 = 0;
    for stretch in backlog {
        if stretch.lost == lost {
            len = len.saturating_add(stretch.range.end - stretch.range.start);
        }
    }
    len
}

impl fmt::Debug for CheckedRepair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CheckedRepair")
            .field("report", self.report())
            .finish_non_exhaustive()
    }
}
