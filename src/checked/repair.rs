//! The checked repair of one stripe: the machine, with messages of version 1.

use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use super::machine::{Machine, MachineStep};
use super::subject::Version;
use super::{Options, Report, Request, Segment};
use crate::{Codec, Error, Layout};

/// What the caller of [`CheckedRepair::poll`] is to do next.
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// Have this host answer this request. Then call [`CheckedRepair::reply`],
    /// [`CheckedRepair::retry`] or [`CheckedRepair::fail`].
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
/// It works on one stripe, and suits shards of a MiB or more. For small shards or many stripes,
/// take a [`BatchRepair`](super::BatchRepair).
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
pub struct CheckedRepair(Machine);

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
        Machine::new(Version::One, codec, layout, available, options, seed).map(Self)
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
        self.0.add(&[], lost, range)
    }

    /// The next thing to do, or `None` when every segment has been handed out. Planning and proving
    /// happen in this call, and a [short slice](Options::moves_per_poll) of searching.
    pub fn poll(&mut self) -> Option<Step> {
        Some(match self.0.poll()? {
            MachineStep::Ask(asked) => Step::Ask(asked.host, Request(asked.inquiry)),
            MachineStep::Store(outcome) => Step::Store(Segment::of(outcome)),
            MachineStep::Wait => Step::Wait,
        })
    }

    /// Hands in the bytes that came back, whatever they are. If they are not an unharmed reply, the
    /// host is asked again. An `id` that is no longer outstanding is ignored.
    #[allow(clippy::needless_pass_by_value, reason = "the signature is released")]
    pub fn reply(&mut self, id: u64, bytes: Vec<u8>) {
        self.0.reply(id, &bytes);
    }

    /// As [`CheckedRepair::reply`], for bytes that stay yours. They are used at once, and not copied.
    pub fn reply_borrowed(&mut self, id: u64, bytes: &[u8]) {
        self.0.reply(id, bytes);
    }

    /// Says that a request failed, but that its host may answer if it is asked again. A later step
    /// asks it, under a new id. How often to try is for you to decide, and so is any pause. An `id`
    /// that is no longer outstanding is ignored.
    pub fn retry(&mut self, id: u64) {
        self.0.retry(id);
    }

    /// Says that a request will not be answered, because its host is down. The host's other
    /// outstanding requests fail with this one, and it is not asked again until it
    /// [is back](Self::host_is_back). Segments that cannot do without it are given up meanwhile. An
    /// `id` that is no longer outstanding is ignored.
    pub fn fail(&mut self, id: u64) {
        self.0.fail(id);
    }

    /// Says that a host is slow. From now on it is asked only where the others do not suffice.
    ///
    /// Its outstanding requests stay so. A segment that waits only for slow hosts is also tried
    /// without them, and the first result that is proved counts. After a timeout, call this and
    /// [`CheckedRepair::retry`]: nothing is then given up, and nothing waits that need not.
    pub fn host_is_slow(&mut self, host: usize) {
        self.0.host_is_slow(host);
    }

    /// Says that a host which had failed, was dropped or was slow may be asked as any other.
    pub fn host_is_back(&mut self, host: usize) {
        self.0.host_is_back(host);
    }

    /// Whether a reply to this request is still of use. If not, you may cancel your call.
    pub fn is_outstanding(&self, id: u64) -> bool {
        self.0.is_outstanding(id)
    }

    /// What has been done and found so far.
    pub fn report(&self) -> &Report {
        self.0.report()
    }
}

impl fmt::Debug for CheckedRepair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CheckedRepair")
            .field("report", self.report())
            .finish_non_exhaustive()
    }
}
