//! What a [`BatchRepair`](super::BatchRepair) gives back.

use alloc::sync::Arc;
use core::fmt;
use core::ops::Range;

use crate::Error;
use crate::checked::extents::Extent;
use crate::checked::outcome::{ExtentOutcome, Outcome, copy_shards};

/// One stripe's lost shards, rebuilt or given up. It comes in a
/// [`BatchStep::Store`](super::BatchStep::Store), and [`BatchRepair`](super::BatchRepair) has an
/// example.
///
/// A stripe usually comes whole. It comes in several segments, in order, if it is longer than a
/// [request covers](crate::checked::Options::segment_len), or is over 16 KiB long and badly damaged.
///
/// The segments of one request share their memory, and that is freed with the last of them. So copy
/// the bytes that you keep for long.
#[derive(Clone)]
pub struct StripeSegment {
    pub(super) outcome: Arc<Outcome>,
    /// Its place among the outcome's extents.
    pub(super) place: usize,
}

impl StripeSegment {
    /// The stripe's name, as it was given to [`BatchRepair::rebuild`](super::BatchRepair::rebuild).
    pub fn tag(&self) -> &[u8] {
        self.extent().tag()
    }

    /// Where it lies in each shard.
    pub fn range(&self) -> Range<u64> {
        self.extent().range()
    }

    /// Whether it ends the range that was added for its stripe.
    pub fn is_last(&self) -> bool {
        self.extent().is_last
    }

    /// The shards that were to be rebuilt.
    pub fn lost(&self) -> &[usize] {
        &self.outcome.lost
    }

    /// The bytes of each [lost](Self::lost) shard in this range.
    ///
    /// # Errors
    ///
    /// Why it was given up: those of [`Segment::shards`](crate::checked::Segment::shards). Other
    /// stripes may yet succeed.
    pub fn shards(&self) -> Result<impl ExactSizeIterator<Item = &[u8]> + Clone, Error> {
        let shards = self.outcome.shards.as_ref().map_err(Error::clone)?;
        let place = self
            .outcome
            .subject
            .extents
            .place_in_shard(self.own().index);
        Ok(shards.iter().map(move |shard| &shard[place.clone()]))
    }

    /// Overwrites one of your buffers for each [lost](Self::lost) shard.
    ///
    /// # Errors
    ///
    /// - Those of [`StripeSegment::shards`].
    /// - [`Error::WrongCount`] or [`Error::ShardLength`] unless there is one buffer for each lost
    ///   shard, as long as the range.
    pub fn copy_into(&self, buffers: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        copy_shards(self.lost(), self.shards()?, buffers)
    }

    /// As [`Segment::is_checked`](crate::checked::Segment::is_checked).
    pub fn is_checked(&self) -> bool {
        self.own().is_checked()
    }

    /// The shards that were found corrupt in this range of this stripe. They need a repair too.
    pub fn corrupt_shards(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.own().damage.corrupt.iter()
    }

    /// The shards of which their hosts could not read this range.
    pub fn unreadable_shards(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.own().damage.unreadable.iter()
    }

    fn own(&self) -> &ExtentOutcome {
        &self.outcome.extents[self.place]
    }

    fn extent(&self) -> Extent<'_> {
        self.outcome.subject.extents.get(self.own().index)
    }
}

impl fmt::Debug for StripeSegment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StripeSegment")
            .field("tag", &format_args!("{}", self.tag().escape_ascii()))
            .field("range", &self.range())
            .field("lost", &self.lost())
            .field("error", &self.outcome.shards.as_ref().err())
            .finish_non_exhaustive()
    }
}
