//! What one host is asked about one segment. `docs/formats.md` specifies the bytes.

use alloc::vec::Vec;
use core::ops::Range;

use arrayvec::ArrayVec;

use crate::field::ByteMap;
use crate::kernel::packed_len;
use crate::repair::DIGEST_LEN;
use crate::shard_set::ShardSet;
use crate::{Error, HostHelper, MAX_SHARDS, Query};

const MAGIC: &[u8; 3] = b"TMQ";
const VERSION: u8 = 1;
pub(super) const REPLY_MAGIC: &[u8; 4] = b"TMR\x01";
pub(super) const SUM_LEN: usize = 8;
pub(super) const MAX_RANGE_LEN: usize = 16 << 20;
/// A host with 128 shards that sends 128 responses has the most.
const MAX_TERMS: usize = 128 * 128 + MAX_SHARDS;

/// What one host is asked about one range of its shards.
///
/// It names shards by index alone. Which stripe they belong to is for your call to say.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub(super) id: u64,
    pub(super) seed: u64,
    start: u64,
    pub(super) len: usize,
    /// The bits of each response.
    pub(super) widths: Vec<usize>,
    pub(super) readings: Vec<Reading>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Reading {
    pub shard: usize,
    pub wants_fingerprint: bool,
    pub terms: Vec<Term>,
}

/// A shard's part in one response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Term {
    pub response: usize,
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
        self.readings.iter().map(|reading| reading.shard)
    }

    /// The bytes of each to read: at most 16 MiB.
    pub fn range(&self) -> Range<u64> {
        self.start..self.start + self.len as u64
    }

    /// The exact length of the reply.
    pub fn reply_len(&self) -> usize {
        Shape::of(self).len
    }

    /// The wire form.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &[VERSION]].concat();
        bytes.extend(
            [self.id, self.seed, self.start, self.len as u64]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        let count = |count: usize| (count as u16).to_le_bytes();
        bytes.extend(
            count(self.widths.len())
                .into_iter()
                .chain(self.widths.iter().map(|&bits| bits as u8)),
        );
        bytes.extend(count(self.readings.len()));
        for Reading {
            shard,
            wants_fingerprint,
            terms,
        } in &self.readings
        {
            bytes.extend(
                [*shard as u8, u8::from(*wants_fingerprint)]
                    .into_iter()
                    .chain(count(terms.len())),
            );
            terms
                .iter()
                .for_each(|term| bytes.extend([term.response as u8].iter().chain(&term.masks)));
        }
        bytes
    }

    /// Reads the wire form, which may come from anyone.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let invalid = |reason| Err(Error::InvalidRequest { reason });
        let mut fields = match bytes.strip_prefix(MAGIC) {
            Some([VERSION, fields @ ..]) => fields,
            Some([_, ..]) => return invalid("its version is not 1"),
            _ => return invalid("it does not start with TMQ"),
        };
        let Some(request) = Self::parse(&mut fields).filter(|_| fields.is_empty()) else {
            return invalid("it is malformed, or names too many bytes, responses or masks");
        };
        // In 64 bits, since the sum need not fit a smaller `usize`.
        let responses: u64 = request
            .widths
            .iter()
            .map(|&bits| packed_len(request.len, bits) as u64)
            .sum();
        if responses > Self::MAX_REPLY_LEN as u64 || request.reply_len() > Self::MAX_REPLY_LEN {
            return invalid("its reply would be longer than 64 MiB");
        }
        Ok(request)
    }

    fn parse(fields: &mut &[u8]) -> Option<Self> {
        fn take<const N: usize>(fields: &mut &[u8]) -> Option<[u8; N]> {
            fields.split_off(..N)?.try_into().ok()
        }
        let count = |fields: &mut &[u8]| {
            Some(usize::from(u16::from_le_bytes(take(fields)?)))
                .filter(|&count| count <= MAX_SHARDS)
        };
        let mut number = || take(fields).map(u64::from_le_bytes);
        let (id, seed, start, len) = (number()?, number()?, number()?, number()?);
        start
            .checked_add(len)
            .filter(|_| len <= MAX_RANGE_LEN as u64)?;
        let responses = count(fields)?;
        let widths: Vec<usize> = fields
            .split_off(..responses)?
            .iter()
            .map(|&bits| bits.into())
            .collect();
        widths
            .iter()
            .all(|bits| (1..=8).contains(bits))
            .then_some(())?;

        let (mut readings, mut named, mut terms_left) =
            (Vec::new(), ShardSet::default(), MAX_TERMS);
        for _ in 0..count(fields).filter(|&count| count > 0)? {
            let [shard, flag @ (0 | 1)] = take(fields)? else {
                return None;
            };
            let (shard, mut terms) = (usize::from(shard), Vec::<Term>::new());
            for _ in 0..count(fields)? {
                let response = usize::from(*fields.split_off_first()?);
                terms
                    .last()
                    .is_none_or(|last| last.response < response)
                    .then_some(())?;
                terms.push(Term {
                    response,
                    masks: fields
                        .split_off(..*widths.get(response)?)?
                        .try_into()
                        .ok()?,
                });
            }
            terms_left = terms_left
                .checked_sub(terms.len())
                .filter(|_| !named.contains(shard))?;
            named.insert(shard);
            readings.push(Reading {
                shard,
                wants_fingerprint: flag == 1,
                terms,
            });
        }
        Some(Self {
            id,
            seed,
            start,
            len: len as usize,
            widths,
            readings,
        })
    }

    /// For a helper that knows only [`Query`] and [`Fingerprint`](crate::Fingerprint): the query, if
    /// a response is wanted, and the seed. [`Request::relay`] makes the reply of its answer. Every
    /// request to a host of one shard can be put so.
    pub fn for_plain_helper(&self) -> Result<(Option<Query>, u64), Error> {
        match (&self.readings[..], self.widths.len()) {
            ([Reading { terms, .. }], responses @ (0 | 1)) if terms.len() == responses => Ok((
                terms
                    .first()
                    .map(|term| Query::new(&term.masks))
                    .transpose()?,
                self.seed,
            )),
            _ => Err(Error::InvalidRequest {
                reason: "it is for more than one shard or response",
            }),
        }
    }

    pub(super) fn new(seed: u64, range: &Range<u64>) -> Self {
        let (start, len) = (range.start, (range.end - range.start) as usize);
        Self {
            id: 0,
            seed,
            start,
            len,
            widths: Vec::new(),
            readings: Vec::new(),
        }
    }

    /// Call it first, so that the helper's responses are the first of the reply.
    pub(super) fn ask_helper(&mut self, helper: &HostHelper) {
        self.widths
            .extend(helper.queries().iter().map(|query| query.bits()));
        self.readings
            .extend(helper.shards().iter().map(|&shard| Reading {
                shard,
                wants_fingerprint: true,
                terms: Vec::new(),
            }));
        for (response, query) in helper.queries().iter().enumerate() {
            for (reading, masks) in self
                .readings
                .iter_mut()
                .zip(query.masks())
                .filter(|(_, masks)| masks.iter().any(|&mask| mask != 0))
            {
                reading.terms.push(Term {
                    response,
                    masks: masks.iter().copied().collect(),
                });
            }
            // The rebuilder can fingerprint what it has whole.
            query
                .whole_shard()
                .into_iter()
                .for_each(|place| self.readings[place].wants_fingerprint = false);
        }
    }

    /// Asks for a shard's fingerprint, or for its bytes if they are fewer.
    pub(super) fn ask_witness(&mut self, shard: usize) {
        let mut reading = Reading {
            shard,
            wants_fingerprint: self.len > DIGEST_LEN,
            terms: Vec::new(),
        };
        if !reading.wants_fingerprint {
            reading.terms.push(Term {
                response: self.widths.len(),
                masks: ByteMap::IDENTITY.0.into(),
            });
            self.widths.push(8);
        }
        self.readings.push(reading);
    }

    /// The response that is the very bytes of a reading's shard.
    pub(super) fn whole_response(&self, reading: &Reading) -> Option<usize> {
        let sharing = |response| {
            self.readings
                .iter()
                .flat_map(|other| &other.terms)
                .filter(move |term| term.response == response)
        };
        let whole = reading
            .terms
            .iter()
            .filter(|term| term.masks[..] == ByteMap::IDENTITY.0);
        whole
            .map(|term| term.response)
            .find(|&response| sharing(response).count() == 1)
    }
}

/// Where things lie in the reply to a request.
pub(super) struct Shape {
    pub responses: Vec<Range<usize>>,
    /// For each shard its status byte, and the digest that may follow it.
    pub findings: Vec<Range<usize>>,
    pub len: usize,
}

impl Shape {
    pub fn of(request: &Request) -> Self {
        let mut end = REPLY_MAGIC.len();
        let mut next = |len: usize| {
            end += len;
            end - len..end
        };
        let responses = request
            .widths
            .iter()
            .map(|&bits| next(packed_len(request.len, bits)))
            .collect();
        let findings = request
            .readings
            .iter()
            .map(|one| next(1 + DIGEST_LEN * usize::from(one.wants_fingerprint)))
            .collect();
        Self {
            responses,
            findings,
            len: end + SUM_LEN,
        }
    }
}
