//! The request of a [`CheckedRepair`](super::CheckedRepair): an inquiry in version 1.

use alloc::vec::Vec;
use core::ops::Range;

use super::inquiry::{Inquiry, MAX_REPLY_LEN, MAX_REQUEST_LEN};
use super::reply::{Finding, Reply, ReplyBuffer, ReplyMap, Status};
use super::subject::Version;
use crate::{Backend, Error, Fingerprint, Query};

/// What one host is asked about one range of its shards.
///
/// It names shards by index alone. Which stripe they belong to is for your call to say. Send it as
/// [bytes](Request::to_bytes), and have a [`Responder`](super::Responder) answer it.
///
/// ```
/// use tracemend::checked::{CheckedRepair, Options, Request, Step};
/// use tracemend::{Codec, Family, Layout};
///
/// let codec = Codec::new(Family::Cauchy, 2, 2)?;
/// let layout = Layout::new(&[0, 1, 2, 3], 0);
/// let mut repair = CheckedRepair::new(&codec, &layout, &[1, 2, 3], Options::new(), 0x5EED)?;
/// repair.rebuild(&[0], 0..1000)?;
/// let Some(Step::Ask(_host, request)) = repair.poll() else {
///     unreachable!("a repair starts by asking");
/// };
/// let message = request.to_bytes();
///
/// // On that host.
/// let received = Request::from_bytes(&message)?;
/// assert_eq!(received.range(), 0..1000);
/// assert_eq!(received.shards().len(), 1);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request(pub(super) Inquiry);

impl Request {
    /// The most bytes that a request can have.
    pub const MAX_LEN: usize = MAX_REQUEST_LEN;

    /// The most bytes that a request can ask for.
    pub const MAX_REPLY_LEN: usize = MAX_REPLY_LEN;

    /// The number under which to hand in the reply, or the failure.
    pub fn id(&self) -> u64 {
        self.0.id
    }

    /// The shards to read.
    pub fn shards(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.0.shards()
    }

    /// The bytes to read of each shard: at most 16 MiB.
    pub fn range(&self) -> Range<u64> {
        self.0.subject.extents.get(0).range()
    }

    /// The exact length of the reply.
    pub fn reply_len(&self) -> usize {
        ReplyMap::len_of(&self.0)
    }

    /// The wire form, of at most [`Request::MAX_LEN`] bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    /// Reads the wire form, which may come from anyone.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidRequest`] if the bytes are malformed or of another version, or if they ask
    /// for a range of over 16 MiB or a reply of over [`Request::MAX_REPLY_LEN`] bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Inquiry::from_bytes(Version::One, bytes).map(Self)
    }

    /// Translates the request for a helper that has no [`Responder`](super::Responder), and knows
    /// only [`Query`] and [`Fingerprint`](crate::Fingerprint). Returns the query, if a response is
    /// wanted, and the fingerprint's seed. [`Request::relay`] turns the answer into a reply.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidRequest`] if it is for more than one shard or response. A
    ///   [`CheckedRepair`](super::CheckedRepair) never asks that of a host with one shard.
    /// - The errors of [`Query::new`].
    pub fn for_plain_helper(&self) -> Result<(Option<Query>, u64), Error> {
        let too_complex = Error::InvalidRequest {
            reason: "it is for more than one shard or response",
        };
        let [read] = &self.0.reads[..] else {
            return Err(too_complex);
        };
        let query = match (&read.terms[..], self.0.widths.len()) {
            ([], 0) => None,
            ([term], 1) => Some(Query::new(&term.masks)?),
            _ => return Err(too_complex),
        };
        Ok((query, self.0.subject.seed))
    }

    /// Turns the answer of a [plain helper](Request::for_plain_helper) into a reply.
    ///
    /// `response` is empty if none was wanted. `fingerprint` is that of the range, or `None` if the
    /// helper could not read it.
    ///
    /// # Errors
    ///
    /// - The errors of [`Request::for_plain_helper`] and of [`Backend::selected`].
    /// - [`Error::ResponseLength`] if the response does not have the length that the query gives.
    /// - [`Error::InvalidFingerprint`] if the fingerprint is for another seed or length, or if the
    ///   response is the whole range and does not have that fingerprint.
    pub fn relay(
        &self,
        response: &[u8],
        fingerprint: Option<&Fingerprint>,
    ) -> Result<Vec<u8>, Error> {
        let (query, seed) = self.for_plain_helper()?;
        let mut reply = ReplyBuffer::new(self.0.clone(), Vec::new());
        let Some(fingerprint) = fingerprint else {
            return Ok(reply.seal());
        };

        let len = self.0.subject.extents.total_len();
        let expected = query.as_ref().map_or(0, |query| query.response_len(len));
        if response.len() != expected {
            return Err(Error::ResponseLength {
                shard: Some(self.0.reads[0].shard),
                expected,
                actual: response.len(),
            });
        }
        if query.is_some() {
            reply.response_mut(0).copy_from_slice(response);
        }
        reply.set_status(0, 0, Status::Read);
        if self.0.reads[0].wants_digest {
            reply.set_digest(0, 0, fingerprint.digest());
        }
        let bytes = reply.seal();

        let backend = Backend::selected()?;
        let as_received = Reply::open(&self.0, &bytes).map(|reply| reply.finding(0, 0, backend));
        let is_as_sent = fingerprint.seed() == seed
            && fingerprint.shard_len() == len as u64
            && as_received == Some(Finding::Digest(fingerprint.digest().to_vec()));
        if !is_as_sent {
            let reason = "it is not that of the seed, the range and the response";
            return Err(Error::InvalidFingerprint { reason });
        }
        Ok(bytes)
    }
}
