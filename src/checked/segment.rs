//! What a [`CheckedRepair`](super::CheckedRepair) gives back.

use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use super::outcome::{Outcome, copy_shards};
use crate::{Error, Fingerprint};

/// One byte range of the lost shards, rebuilt or given up. It comes in a
/// [`Step::Store`](super::Step::Store).
///
/// ```
/// use tracemend::checked::{CheckedRepair, Options, Step};
/// use tracemend::{Codec, Error, Family, Layout};
///
/// // Only one shard of a 2+2 code is left, so the segment is given up.
/// let codec = Codec::new(Family::Cauchy, 2, 2)?;
/// let layout = Layout::new(&[0, 1, 2, 3], 0);
/// let mut repair = CheckedRepair::new(&codec, &layout, &[3], Options::new(), 0x5EED)?;
/// repair.rebuild(&[0], 0..1000)?;
///
/// let Some(Step::Store(segment)) = repair.poll() else {
///     unreachable!("there is nothing to ask");
/// };
/// assert_eq!(segment.range(), 0..1000);
/// assert!(matches!(segment.shards(), Err(Error::TooFewShards { .. })));
/// assert_eq!(repair.report().failed_len, 1000);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Segment {
    range: Range<u64>,
    lost: Vec<usize>,
    shards: Result<Vec<Vec<u8>>, Error>,
    is_checked: bool,
    fingerprints: Vec<Option<Fingerprint>>,
    corrupt: Vec<usize>,
}

impl Segment {
    /// The outcome is that of one extent.
    pub(super) fn of(outcome: Outcome) -> Self {
        let subject = &outcome.subject;
        let range = subject.extents.get(0).range();
        let len = range.end - range.start;
        let as_fingerprint = |digest| Fingerprint::from_digest(subject.seed, len, digest);
        let digests = outcome.digests.into_iter();
        Self {
            range,
            lost: outcome.lost,
            shards: outcome.shards,
            is_checked: outcome.extents[0].is_checked(),
            fingerprints: digests.map(|digest| digest.map(as_fingerprint)).collect(),
            corrupt: outcome.extents[0].damage.corrupt.iter().collect(),
        }
    }

    /// Where it lies in each shard.
    pub fn range(&self) -> Range<u64> {
        self.range.clone()
    }

    /// The shards that were to be rebuilt there.
    pub fn lost(&self) -> &[usize] {
        &self.lost
    }

    /// The bytes of each [lost](Self::lost) shard in this range.
    ///
    /// # Errors
    ///
    /// Why the segment was given up. Other segments may yet succeed.
    ///
    /// - [`Error::TooFewShards`] if fewer than `k` sound shards could be read, or [`Error::NotMds`]
    ///   if, with a matrix of your own, they do not determine a lost one.
    /// - [`Error::NoSpareShard`] if exactly `k` could, so that nothing checks them.
    /// - [`Error::InconsistentShards`] if some are corrupt, and it cannot be told which.
    /// - [`Error::ProofFailed`] if even sound, whole shards gave a wrong result.
    pub fn shards(&self) -> Result<&[Vec<u8>], Error> {
        self.shards.as_deref().map_err(Error::clone)
    }

    /// As [`Segment::shards`], but owned.
    ///
    /// # Errors
    ///
    /// Those of [`Segment::shards`].
    pub fn into_shards(self) -> Result<Vec<Vec<u8>>, Error> {
        self.shards
    }

    /// Overwrites one of your buffers for each [lost](Self::lost) shard.
    ///
    /// # Errors
    ///
    /// - Those of [`Segment::shards`].
    /// - [`Error::WrongCount`] or [`Error::ShardLength`] unless there is one buffer for each lost
    ///   shard, as long as the range.
    pub fn copy_into(&self, buffers: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        let shards = self.shards()?.iter().map(Vec::as_slice);
        copy_shards(&self.lost, shards, buffers)
    }

    /// Whether a spare shard, or the helpers' own checksums, stand behind the bytes. That is so of
    /// all rebuilt bytes unless [`Options::allow_unchecked`](super::Options::allow_unchecked) was set.
    pub fn is_checked(&self) -> bool {
        self.is_checked
    }

    /// The fingerprint of this range of each shard that was read, corrupt ones too.
    pub fn fingerprints(&self) -> &[Option<Fingerprint>] {
        &self.fingerprints
    }

    /// The shards that are corrupt in this range.
    pub fn corrupt_shards(&self) -> &[usize] {
        &self.corrupt
    }
}

impl fmt::Debug for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Segment")
            .field("range", &self.range)
            .field("lost", &self.lost)
            .field("error", &self.shards.as_ref().err())
            .finish_non_exhaustive()
    }
}
