//! What one host is asked about one segment. `request_bytes` has its wire form.
//!
//! A request lists the responses that are wanted, and the shards to read. Each response is the XOR
//! of its *terms*, and a term is what one shard gives for some masks. So a host that holds two
//! shards can send their sum, and needs to know nothing of the code.

use alloc::vec::Vec;
use core::ops::Range;

use arrayvec::ArrayVec;

use crate::field::ByteMap;
use crate::kernel::packed_len;
use crate::repair::DIGEST_LEN;
use crate::{Error, HostHelper, Query};

pub(super) const MAX_RANGE_LEN: usize = 16 << 20;

/// The masks with which a response is the shard's very bytes.
const WHOLE_BYTE_MASKS: [u8; 8] = ByteMap::IDENTITY.0;

pub(super) const REPLY_MAGIC: &[u8; 4] = b"TMR\x01";
pub(super) const REPLY_CHECKSUM_LEN: usize = 8;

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
pub struct Request {
    pub(super) id: u64,
    /// The seed of the fingerprints.
    pub(super) seed: u64,
    pub(super) start: u64,
    pub(super) len: usize,
    /// For each response, the bits that it has for each byte of the range.
    pub(super) widths: Vec<usize>,
    pub(super) reads: Vec<ShardRead>,
}

/// One shard to read, and what to do with its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct ShardRead {
    pub shard: usize,
    pub wants_fingerprint: bool,
    pub terms: Vec<Term>,
}

/// A shard's part in one response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Term {
    /// The response's place in the request.
    pub response: usize,
    /// One for each bit of that response's width.
    pub masks: ArrayVec<u8, 8>,
}

impl Request {
    /// The most bytes that a request can have.
    pub const MAX_LEN: usize = 256 << 10;

    /// The most bytes that a request can ask for.
    pub const MAX_REPLY_LEN: usize = 64 << 20;

    /// The number under which to hand in the reply, or the failure.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The shards to read.
    pub fn shards(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.reads.iter().map(|read| read.shard)
    }

    /// The bytes to read of each shard: at most 16 MiB.
    pub fn range(&self) -> Range<u64> {
        self.start..self.start + self.len as u64
    }

    /// The exact length of the reply.
    pub fn reply_len(&self) -> usize {
        ReplyMap::of(self).len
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
        let [read] = &self.reads[..] else {
            return Err(too_complex);
        };
        let query = match (&read.terms[..], self.widths.len()) {
            ([], 0) => None,
            ([term], 1) => Some(Query::new(&term.masks)?),
            _ => return Err(too_complex),
        };
        Ok((query, self.seed))
    }

    /// A request for nothing yet. It gets its id when it is queued.
    pub(super) fn new(seed: u64, range: &Range<u64>) -> Self {
        Self {
            id: 0,
            seed,
            start: range.start,
            len: (range.end - range.start) as usize,
            widths: Vec::new(),
            reads: Vec::new(),
        }
    }

    /// Asks for a helper's responses, and for its shards' fingerprints. Call it on a new request,
    /// so that responses and shards have the same places here as in the helper.
    pub(super) fn ask_helper(&mut self, helper: &HostHelper) {
        for &shard in helper.shards() {
            self.reads.push(ShardRead {
                shard,
                wants_fingerprint: true,
                terms: Vec::new(),
            });
        }
        for (response, query) in helper.queries().iter().enumerate() {
            self.widths.push(query.bits());
            for (read, masks) in self.reads.iter_mut().zip(query.masks()) {
                if masks.iter().any(|&mask| mask != 0) {
                    let masks = masks.iter().copied().collect();
                    read.terms.push(Term { response, masks });
                }
            }
            // The rebuilding host can fingerprint a shard that it gets whole.
            if let Some(place) = query.whole_shard() {
                self.reads[place].wants_fingerprint = false;
            }
        }
    }

    /// Asks for a shard's fingerprint, or for its bytes if they are no longer than that.
    pub(super) fn ask_witness(&mut self, shard: usize) {
        let wants_fingerprint = self.len > DIGEST_LEN;
        let mut terms = Vec::new();
        if !wants_fingerprint {
            terms.push(Term {
                response: self.widths.len(),
                masks: WHOLE_BYTE_MASKS.into(),
            });
            self.widths.push(WHOLE_BYTE_MASKS.len());
        }
        self.reads.push(ShardRead {
            shard,
            wants_fingerprint,
            terms,
        });
    }

    /// The response that is the very bytes of the shard at `place`, if there is one.
    pub(super) fn whole_response(&self, place: usize) -> Option<usize> {
        for term in &self.reads[place].terms {
            if term.masks[..] == WHOLE_BYTE_MASKS && self.count_terms(term.response) == 1 {
                return Some(term.response);
            }
        }
        None
    }

    fn count_terms(&self, response: usize) -> usize {
        let terms = self.reads.iter().flat_map(|read| &read.terms);
        terms.filter(|term| term.response == response).count()
    }
}

/// Where each part lies in the reply to a request.
pub(super) struct ReplyMap {
    pub responses: Vec<Range<usize>>,
    /// For each shard a status byte, and then its fingerprint's digest if that was asked for.
    pub findings: Vec<Range<usize>>,
    /// The length of the whole reply, with its magic and its checksum.
    pub len: usize,
}

impl ReplyMap {
    pub fn of(request: &Request) -> Self {
        let mut offset = REPLY_MAGIC.len();
        let mut responses = Vec::with_capacity(request.widths.len());
        for &bits in &request.widths {
            let end = offset + packed_len(request.len, bits);
            responses.push(offset..end);
            offset = end;
        }
        let mut findings = Vec::with_capacity(request.reads.len());
        for read in &request.reads {
            let digest_len = if read.wants_fingerprint {
                DIGEST_LEN
            } else {
                0
            };
            let end = offset + 1 + digest_len;
            findings.push(offset..end);
            offset = end;
        }
        Self {
            responses,
            findings,
            len: offset + REPLY_CHECKSUM_LEN,
        }
    }
}
