//! The calls of the host that rebuilds many stripes.

use alloc::sync::Arc;
use core::fmt;
use core::ops::Range;

use super::{BatchRequest, StripeSegment};
use crate::checked::machine::{Machine, MachineStep};
use crate::checked::subject::Version;
use crate::checked::{Options, Report};
use crate::{Codec, Error, Layout};

/// Enough to fill many requests, and to tell that a search will pay.
const STRIPES_AHEAD: usize = 16_384;

/// What the caller of [`BatchRepair::poll`] is to do next.
#[derive(Debug)]
#[non_exhaustive]
pub enum BatchStep {
    /// Have this host answer this request. Then call [`BatchRepair::reply`], [`BatchRepair::retry`]
    /// or [`BatchRepair::fail`].
    ///
    /// The rebuilding host is asked like any other. For a host that only returns bytes, fetch
    /// them and run the [`BatchResponder`](super::BatchResponder) here.
    Ask(usize, BatchRequest),
    /// Store this stripe, or note that it was given up. Stripes need not come in the order in which
    /// they were added.
    Store(StripeSegment),
    /// Wait until a request is answered or has failed. At least one is outstanding.
    Wait,
}

/// A [`CheckedRepair`](crate::checked::CheckedRepair) for any number of stripes, of any lengths,
/// that have one [`Layout`].
///
/// Hundreds of small stripes share one plan, one request to each host and one fingerprint for each
/// shard. If the proof fails, they are fingerprinted one by one, and only the bad ones are fetched
/// again. Fingerprints shrink with what they cover, so it suits a single small stripe too.
///
/// Stripes with other layouts take other repairs. Let those share a
/// [`PlanCache`](crate::checked::PlanCache). `examples/object_store` is a whole program.
///
/// ```
/// use tracemend::checked::{BatchRepair, BatchResponder, BatchStep, Options};
/// use tracemend::{Codec, Family, Layout};
///
/// let codec = Codec::new(Family::Cauchy, 4, 3)?;
/// let mut stripes = Vec::new();
/// for number in 0..200 {
///     stripes.push(codec.encode_bytes(&[number; 8000])?);
/// }
///
/// // Host 0 has lost shard 0 of every stripe. Unknown to anyone, one other shard is corrupt.
/// let layout = Layout::new(&[0, 1, 2, 3, 4, 5, 6], 0);
/// let available = [1, 2, 3, 4, 5, 6];
/// stripes[77][3][1234] ^= 1;
///
/// let seed = 0x5EED; // Draw a new one for every repair.
/// let mut repair = BatchRepair::new(&codec, &layout, &available, Options::new(), seed)?;
/// let mut to_add = 0..200;
/// loop {
///     while repair.wants_more() {
///         let Some(number) = to_add.next() else { break };
///         repair.rebuild(&[number], &[0], 0..2000)?;
///     }
///     match repair.poll() {
///         Some(BatchStep::Ask(_host, request)) => {
///             // This part runs on that host.
///             let mut responder = BatchResponder::new(&request)?;
///             for (index, extent) in request.extents().enumerate() {
///                 let stripe = &stripes[usize::from(extent.tag()[0])];
///                 let range = extent.range().start as usize..extent.range().end as usize;
///                 for shard in request.shards() {
///                     responder.feed(index, shard, &stripe[shard][range.clone()])?;
///                 }
///             }
///             let reply = responder.finish();
///
///             repair.reply(request.id(), &reply);
///         }
///         Some(BatchStep::Store(segment)) => {
///             let number = segment.tag()[0];
///             let mut rebuilt = [0; 2000];
///             segment.copy_into(&mut [&mut rebuilt])?;
///             assert_eq!(rebuilt, [number; 2000]);
///             assert_eq!(segment.corrupt_shards().next(), (number == 77).then_some(3));
///         }
///         Some(_) => unreachable!("every request was answered at once"),
///         None => break,
///     }
/// }
/// # Ok::<(), tracemend::Error>(())
/// ```
pub struct BatchRepair {
    machine: Machine,
    /// The next segment of the outcome that is being handed out.
    next_segment: Option<StripeSegment>,
}

impl BatchRepair {
    /// Prepares to ask for the `available` shards of each stripe. The `seed` must be fresh and
    /// random: the fingerprints' seeds and the requests' ids are drawn from it.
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
        Ok(Self {
            machine: Machine::new(Version::Two, codec, layout, available, options, seed)?,
            next_segment: None,
        })
    }

    /// Adds a range of one stripe's `lost` shards to the work, usually `0..shard_len`. With none
    /// lost, the range is only checked.
    ///
    /// The `tag` is your name for the stripe, such as its key. It goes to every host that is asked, so
    /// a short one saves traffic. Stripes share requests if they have lost the same shards.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`] or [`Error::DuplicateShard`] for a bad entry of `lost`.
    /// - [`Error::InvalidRequest`] if the range ends before it starts, or the tag is longer than
    ///   [`BatchRequest::MAX_TAG_LEN`].
    ///
    /// That too few shards are left shows later, in each [`StripeSegment`].
    pub fn rebuild(&mut self, tag: &[u8], lost: &[usize], range: Range<u64>) -> Result<(), Error> {
        self.machine.add(tag, lost, range)
    }

    /// Whether fewer than 16,384 stripes wait to be begun. Before each poll, add stripes for as long
    /// as this is true. Requests are then full, and memory is bounded however many there are.
    pub fn wants_more(&self) -> bool {
        self.machine.waiting_count() < STRIPES_AHEAD
    }

    /// The next thing to do, or `None` when all that was added has been handed out. Planning and
    /// proving happen in this call, and a [short slice](Options::moves_per_poll) of searching.
    pub fn poll(&mut self) -> Option<BatchStep> {
        let segment = match self.next_segment.take() {
            Some(segment) => segment,
            None => match self.machine.poll()? {
                MachineStep::Ask(asked) => {
                    return Some(BatchStep::Ask(asked.host, BatchRequest(asked.inquiry)));
                }
                MachineStep::Wait => return Some(BatchStep::Wait),
                MachineStep::Store(outcome) => StripeSegment {
                    outcome: Arc::new(outcome),
                    place: 0,
                },
            },
        };
        if segment.place + 1 < segment.outcome.extents.len() {
            self.next_segment = Some(StripeSegment {
                outcome: segment.outcome.clone(),
                place: segment.place + 1,
            });
        }
        Some(BatchStep::Store(segment))
    }

    /// Hands in the bytes that came back, whatever they are. They are used at once, and not copied.
    /// If they are not an unharmed reply to that very request, the host is asked again. An `id` that
    /// is no longer outstanding is ignored.
    pub fn reply(&mut self, id: u64, bytes: &[u8]) {
        self.machine.reply(id, bytes);
    }

    /// As [`CheckedRepair::retry`](crate::checked::CheckedRepair::retry): this request failed, but
    /// ask the host again.
    pub fn retry(&mut self, id: u64) {
        self.machine.retry(id);
    }

    /// As [`CheckedRepair::fail`](crate::checked::CheckedRepair::fail): this request's host is down.
    pub fn fail(&mut self, id: u64) {
        self.machine.fail(id);
    }

    /// As [`CheckedRepair::host_is_slow`](crate::checked::CheckedRepair::host_is_slow): go around
    /// this host where the others suffice.
    pub fn host_is_slow(&mut self, host: usize) {
        self.machine.host_is_slow(host);
    }

    /// Says that a host which had failed, was dropped or was slow may be asked as any other.
    pub fn host_is_back(&mut self, host: usize) {
        self.machine.host_is_back(host);
    }

    /// Whether a reply to this request is still of use. If not, you may cancel your call.
    pub fn is_outstanding(&self, id: u64) -> bool {
        self.machine.is_outstanding(id)
    }

    /// What has been done and found so far, over all stripes.
    pub fn report(&self) -> &Report {
        self.machine.report()
    }
}

impl fmt::Debug for BatchRepair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchRepair")
            .field("report", self.report())
            .finish_non_exhaustive()
    }
}
