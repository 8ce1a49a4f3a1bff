//! The request of a [`BatchRepair`](super::BatchRepair): an inquiry in version 2.
//!
//! It is a type of its own, so that a helper which was written for one stripe can never take it for a
//! [`Request`](crate::checked::Request), and answer from the wrong bytes.

use alloc::vec::Vec;

use crate::Error;
use crate::checked::extents::{Extent, MAX_TAG_LEN};
use crate::checked::inquiry::{Inquiry, MAX_REPLY_LEN, MAX_REQUEST_LEN};
use crate::checked::reply::ReplyMap;
use crate::checked::subject::Version;

/// What one host is asked about many stripes: the same shards of each.
///
/// Send it as [bytes](BatchRequest::to_bytes), and have a [`BatchResponder`](super::BatchResponder)
/// answer it. That has an example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BatchRequest(pub(super) Inquiry);

impl BatchRequest {
    /// The most bytes that a request can have.
    pub const MAX_LEN: usize = MAX_REQUEST_LEN;

    /// The most bytes that a request can ask for.
    pub const MAX_REPLY_LEN: usize = MAX_REPLY_LEN;

    /// The most bytes that a stripe's tag can have.
    pub const MAX_TAG_LEN: usize = MAX_TAG_LEN;

    /// The number under which to hand in the reply, or the failure.
    pub fn id(&self) -> u64 {
        self.0.id
    }

    /// The shards to read of each stripe.
    pub fn shards(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.0.shards()
    }

    /// The stripes and ranges to read: from 1 to 1024, of at most 16 MiB together.
    pub fn extents(&self) -> impl ExactSizeIterator<Item = Extent<'_>> + Clone {
        let extents = &self.0.subject.extents;
        (0..extents.count()).map(|index| extents.get(index))
    }

    /// The extent at this place in [`BatchRequest::extents`], if there are so many.
    pub fn extent(&self, index: usize) -> Option<Extent<'_>> {
        let extents = &self.0.subject.extents;
        (index < extents.count()).then(|| extents.get(index))
    }

    /// The exact length of the reply.
    pub fn reply_len(&self) -> usize {
        ReplyMap::len_of(&self.0)
    }

    /// The wire form, of at most [`BatchRequest::MAX_LEN`] bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    /// Reads the wire form, which may come from anyone. So may its tags: check one before you make
    /// a path of it.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidRequest`] if the bytes are malformed or of another version, or if they pass
    /// one of the limits above.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Inquiry::from_bytes(Version::Two, bytes).map(Self)
    }
}
