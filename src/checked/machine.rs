//! Cuts the work into segments, keeps several under way, and matches replies to requests.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use super::attempt::{Attempt, Progress, traffic};
use super::cluster::Cluster;
use super::options::GRAIN;
use super::planner::Planner;
use super::reply::Reply;
use super::{Options, Report, Request, Segment};
use crate::random::Random;
use crate::shard_set::ShardSet;
use crate::{Codec, Error, Layout};

const MAX_SEGMENTS_UNDER_WAY: usize = 64;

/// A segment that fails because of damage is tried once more, in so many parts.
const PARTS: u64 = 16;

/// What the caller of [`CheckedRepair::poll`] is to do next.
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// Have this host answer this request. Then call [`CheckedRepair::reply`] or [`CheckedRepair::fail`].
    ///
    /// The rebuilding host is asked like any other. For a host that only returns bytes, fetch
    /// them and run the [`Responder`](super::Responder) here.
    Ask(usize, Request),
    /// Store this segment. Segments come in the order of the ranges, and cover them exactly.
    Store(Segment),
    /// Wait until a request is answered or has failed. At least one is outstanding.
    Wait,
}

/// Rebuilds lost shards from hosts that may be dead, slow, rotten or garbling, and proves each
/// segment by [fingerprint](crate::Fingerprint) before it hands it out.
///
/// A bad host or shard leads to a new plan without it. Like fingerprints, this guards against
/// accidents and not against helpers that lie on purpose.
///
/// ```
/// use tracemend::checked::{CheckedRepair, Options, Request, Responder, Step};
/// use tracemend::{Codec, Family, Layout};
///
/// let codec = Codec::new(Family::Cauchy, 4, 3)?;
/// let mut stripe = codec.encode_bytes(&[7; 400_000])?;
/// stripe[3][12_345] ^= 1;
///
/// let (layout, seed) = (Layout::new(&[0, 1, 1, 2, 2, 3, 3], 0), 0x5EED); // draw a new seed each time
/// let mut repair = CheckedRepair::new(&codec, &layout, &[1, 2, 3, 4, 5, 6], Options::new(), seed)?;
/// repair.rebuild(&[0], 0..100_000)?;
/// let mut rebuilt = Vec::<u8>::new();
/// while let Some(step) = repair.poll() {
///     match step {
///         Step::Ask(_host, request) => {
///             // On that host.
///             let asked = Request::from_bytes(&request.to_bytes())?;
///             let (mut responder, range) = (Responder::new(&asked)?, asked.range());
///             for shard in asked.shards() {
///                 responder.feed(shard, &stripe[shard][range.start as usize..range.end as usize])?;
///             }
///             repair.reply(request.id(), responder.finish());
///         }
///         Step::Store(segment) => rebuilt.extend(&segment.shards()?[0]),
///         _ => unreachable!("every request was answered at once"),
///     }
/// }
/// assert!(rebuilt == stripe[0] && repair.report().corrupt_shards == [3]);
/// # Ok::<(), tracemend::Error>(())
/// ```
pub struct CheckedRepair {
    cluster: Cluster,
    planner: Planner,
    random: Random,
    queue: VecDeque<(Vec<usize>, Range<u64>)>,
    /// In the order in which they are handed out.
    under_way: VecDeque<Slot>,
    outstanding: BTreeMap<u64, Outstanding>,
    /// Requests are numbered as they are made, and sent in that order.
    next_id: u64,
    next_to_send: u64,
}

struct Slot {
    serial: u64,
    attempt: Attempt,
    may_split: bool,
    /// The memory that its replies and its result take.
    weight: usize,
    awaited: usize,
    result: Option<Result<Vec<Vec<u8>>, Error>>,
}

struct Outstanding {
    serial: u64,
    host: usize,
    request: Request,
}

impl CheckedRepair {
    /// Prepares to ask for the `available` shards. The `seed` must be fresh and random: the
    /// fingerprints' seeds are drawn from it.
    pub fn new(
        codec: &Codec,
        layout: &Layout,
        available: &[usize],
        options: Options,
        seed: u64,
    ) -> Result<Self, Error> {
        layout.check(codec.code())?;
        Ok(Self {
            cluster: Cluster::new(
                codec,
                layout,
                ShardSet::checked(available, codec.total_shards())?,
                options,
            ),
            planner: Planner::default(),
            random: Random::new(seed),
            queue: VecDeque::new(),
            under_way: VecDeque::new(),
            outstanding: BTreeMap::new(),
            next_id: 0,
            next_to_send: 0,
        })
    }

    /// Adds a range of the `lost` shards to the work, usually `0..shard_len`. A shard may be lost in
    /// one range and available in the others. With none lost, the range is only checked.
    pub fn rebuild(&mut self, lost: &[usize], range: Range<u64>) -> Result<(), Error> {
        ShardSet::checked(lost, self.cluster.codec.total_shards())?;
        if range.start > range.end {
            return Err(Error::InvalidRequest {
                reason: "its range ends before it starts",
            });
        }
        self.queue.push_back((lost.to_vec(), range));
        Ok(())
    }

    /// The next thing to do, or `None` when every segment has been handed out. Planning, searching
    /// and rebuilding happen in this call.
    pub fn poll(&mut self) -> Option<Step> {
        loop {
            if let Some((&id, Outstanding { host, request, .. })) =
                self.outstanding.range(self.next_to_send..).next()
            {
                self.next_to_send = id + 1;
                self.cluster.report.bytes_moved +=
                    traffic(self.cluster.layout.role(*host), request)[0];
                return Some(Step::Ask(*host, request.clone()));
            }
            if let Some(result) = self
                .under_way
                .front_mut()
                .and_then(|slot| slot.result.take())
            {
                return self
                    .under_way
                    .pop_front()
                    .map(|slot| Step::Store(slot.attempt.finish(&mut self.cluster, result)));
            }
            let is_ready = |slot: &Slot| slot.awaited == 0 && slot.result.is_none();
            match self
                .begin_segment()
                .or_else(|| self.under_way.iter().position(is_ready))
            {
                Some(place) => self.advance(place),
                None => return (!self.under_way.is_empty()).then_some(Step::Wait),
            }
        }
    }

    /// Hands in the bytes that came back, whatever they are. If they are not an unharmed reply, the
    /// host is asked again. An `id` that is no longer outstanding is ignored.
    pub fn reply(&mut self, id: u64, bytes: Vec<u8>) {
        let Some(Outstanding {
            serial,
            host,
            request,
        }) = self.take_sent(id)
        else {
            return;
        };
        self.cluster.report.bytes_moved += traffic(self.cluster.layout.role(host), &request)[1];
        match Reply::open(request, bytes) {
            Ok(reply) => {
                if let Some(slot) = self.under_way.iter_mut().find(|slot| slot.serial == serial) {
                    slot.attempt.absorb(&mut self.cluster, host, reply);
                    slot.awaited -= 1;
                }
            }
            Err(request) => {
                self.send(serial, host, request);
                self.cluster.strike(host);
                self.forget_failed_hosts();
            }
        }
    }

    /// Says that a request will not be answered: its host is down, or slower than you will wait.
    /// That host is not asked again, and its other outstanding requests fail with this one.
    pub fn fail(&mut self, id: u64) {
        if let Some(outstanding) = self.outstanding.get(&id).filter(|_| id < self.next_to_send) {
            self.cluster.fail(outstanding.host);
            self.forget_failed_hosts();
        }
    }

    /// What has been done and found so far.
    pub fn report(&self) -> &Report {
        &self.cluster.report
    }

    fn take_sent(&mut self, id: u64) -> Option<Outstanding> {
        if id < self.next_to_send {
            self.outstanding.remove(&id)
        } else {
            None
        }
    }

    fn send(&mut self, serial: u64, host: usize, mut request: Request) {
        request.id = self.next_id;
        self.outstanding.insert(
            request.id,
            Outstanding {
                serial,
                host,
                request,
            },
        );
        self.next_id += 1;
    }

    fn forget_failed_hosts(&mut self) {
        self.outstanding
            .retain(|_, Outstanding { serial, host, .. }| {
                let is_up = self.cluster.is_up(*host);
                self.under_way
                    .iter_mut()
                    .filter(|slot| !is_up && slot.serial == *serial)
                    .for_each(|slot| slot.awaited -= 1);
                is_up
            });
    }

    /// Its place, if there is work left and room for it.
    fn begin_segment(&mut self) -> Option<usize> {
        let (count, weight) = (
            self.under_way.len(),
            self.under_way
                .iter()
                .fold(0, |sum, slot| slot.weight.saturating_add(sum)),
        );
        if count > 0 && (count >= MAX_SEGMENTS_UNDER_WAY || weight >= self.cluster.options.window) {
            return None;
        }
        let (lost, Range { start, end }) = self.queue.pop_front()?;
        let len = self
            .cluster
            .options
            .segment_len_for(self.cluster.codec.total_shards()) as u64;
        let cut = end.min(start.saturating_add(len));
        if cut < end {
            self.queue.push_front((lost.clone(), cut..end));
        }
        let slot = self.slot(lost, start..cut, true);
        self.under_way.push_back(slot);
        Some(count)
    }

    fn slot(&mut self, lost: Vec<usize>, range: Range<u64>, may_split: bool) -> Slot {
        self.cluster.clock += 1;
        let attempt = Attempt::new(&self.cluster, lost, range, self.random.next());
        Slot {
            serial: self.cluster.clock,
            attempt,
            may_split,
            weight: 0,
            awaited: 0,
            result: None,
        }
    }

    fn advance(&mut self, place: usize) {
        let slot = &mut self.under_way[place];
        let (lost, len) = (slot.attempt.lost.clone(), slot.attempt.len());
        let queued = self.queue.iter().filter(|(others, _)| *others == lost);
        let at_stake = || {
            queued.clone().fold(len, |sum, (_, range)| {
                sum.saturating_add(range.end - range.start)
            })
        };
        match slot
            .attempt
            .advance(&mut self.cluster, &mut self.planner, &at_stake)
        {
            Ok(Progress::Ask(round)) => {
                let replies: usize = round.iter().map(|(_, request)| request.reply_len()).sum();
                (slot.weight, slot.awaited) = (
                    slot.weight.max(replies + lost.len() * len as usize),
                    round.len(),
                );
                let serial = slot.serial;
                round
                    .into_iter()
                    .for_each(|(host, request)| self.send(serial, host, request));
            }
            Ok(Progress::Proved(shards)) => slot.result = Some(Ok(shards)),
            Err(error)
                if slot.may_split
                    && len > GRAIN as u64
                    && slot.attempt.may_gain_from_splitting(&error) =>
            {
                self.split(place)
            }
            Err(error) => slot.result = Some(Err(error)),
        }
        self.forget_failed_hosts();
    }

    fn split(&mut self, place: usize) {
        let Some(Slot { attempt, .. }) = self.under_way.remove(place) else {
            return;
        };
        let (Range { start, end }, len) = (
            attempt.range.clone(),
            attempt.len().div_ceil(PARTS).next_multiple_of(GRAIN as u64),
        );
        for (offset, start) in (start..end).step_by(len as usize).enumerate() {
            let mut slot = self.slot(
                attempt.lost.clone(),
                start..end.min(start.saturating_add(len)),
                false,
            );
            slot.weight = len as usize * self.cluster.codec.total_shards();
            self.under_way.insert(place + offset, slot);
        }
    }
}

impl fmt::Debug for CheckedRepair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CheckedRepair")
            .field("report", self.report())
            .finish_non_exhaustive()
    }
}
