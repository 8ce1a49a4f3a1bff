//! What a checked repair gives back.

use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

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
    pub(super) range: Range<u64>,
    pub(super) lost: Vec<usize>,
    pub(super) shards: Result<Vec<Vec<u8>>, Error>,
    pub(super) is_checked: bool,
    pub(super) fingerprints: Vec<Option<Fingerprint>>,
    pub(super) corrupt: Vec<usize>,
}

impl Segment {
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

/// What a checked repair has done and found so far. The lists are in ascending order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The bytes of the requests and replies that crossed between hosts. For a host that only
    /// returns bytes, the bytes of its shards count instead.
    pub bytes_moved: u64,
    /// What fetching whole shards would have moved for the segments that were rebuilt.
    pub whole_shard_bytes: u64,
    /// How many bytes of shard length were rebuilt by a plan that moves less than whole shards.
    pub traced_len: u64,
    /// How many bytes of shard length were rebuilt from exactly `k` shards, with nothing to check them.
    pub unchecked_len: u64,
    /// How many bytes of shard length were given up.
    pub failed_len: u64,
    /// The shards that the others show to be corrupt somewhere.
    pub corrupt_shards: Vec<usize>,
    /// The shards that their hosts could not read somewhere.
    pub unreadable_shards: Vec<usize>,
    /// The hosts that sent a wrong reply.
    pub garbling_hosts: Vec<usize>,
    /// The hosts that are no longer asked: they failed, or sent three wrong replies.
    pub failed_hosts: Vec<usize>,
}
