//! The bytes that answer a request. `docs/formats.md` specifies them.
//!
//! A reply has no lengths or names of its own: its request tells where everything lies.

use alloc::{vec, vec::Vec};

use twox_hash::XxHash64;

use super::request::{REPLY_CHECKSUM_LEN, REPLY_MAGIC, ReplyMap, Request};
use crate::{Backend, Error, Fingerprint, Fingerprinter};

/// The values of a shard's status byte.
const NOT_READ: u8 = 0;
const READ: u8 = 1;

/// A reply, with the request that it answers. Responses and shards go by their places in that.
pub(super) struct Reply {
    pub request: Request,
    map: ReplyMap,
    bytes: Vec<u8>,
}

impl Reply {
    /// A reply in which no shard was read, and all responses are zeros.
    pub fn blank(request: Request) -> Self {
        let map = ReplyMap::of(&request);
        let mut bytes = vec![0; map.len];
        bytes[..REPLY_MAGIC.len()].copy_from_slice(REPLY_MAGIC);
        Self {
            request,
            map,
            bytes,
        }
    }

    /// `None` if the bytes are not an unharmed reply to this very request.
    pub fn open(request: &Request, bytes: Vec<u8>) -> Option<Self> {
        let reply = Self {
            request: request.clone(),
            map: ReplyMap::of(request),
            bytes,
        };
        let is_unharmed = reply.bytes.len() == reply.map.len
            && reply.bytes.starts_with(REPLY_MAGIC)
            && reply.bytes.ends_with(&reply.checksum())
            && reply.has_valid_statuses();
        is_unharmed.then_some(reply)
    }

    /// The wire form.
    pub fn seal(mut self) -> Vec<u8> {
        let checksum = self.checksum();
        let body_len = self.body_len();
        self.bytes[body_len..].copy_from_slice(&checksum);
        self.bytes
    }

    pub fn response(&self, place: usize) -> &[u8] {
        &self.bytes[self.map.responses[place].clone()]
    }

    pub fn response_mut(&mut self, place: usize) -> &mut [u8] {
        &mut self.bytes[self.map.responses[place].clone()]
    }

    /// Says that the shard at `place` was read. The fingerprint is left out unless it was asked for.
    pub fn mark_read(&mut self, place: usize, fingerprint: Option<&Fingerprint>) {
        let finding = &mut self.bytes[self.map.findings[place].clone()];
        finding[0] = READ;
        if self.request.reads[place].wants_fingerprint
            && let Some(fingerprint) = fingerprint
        {
            finding[1..].copy_from_slice(fingerprint.digest());
        }
    }

    /// The bytes of the shard at `place`, if they are among the responses.
    pub fn whole_shard(&self, place: usize) -> Option<&[u8]> {
        let response = self.request.whole_response(place)?;
        Some(self.response(response))
    }

    /// The fingerprint of the shard at `place`, or `None` if it could not be read.
    pub fn fingerprint(&self, place: usize, backend: Backend) -> Option<Fingerprint> {
        let finding = &self.bytes[self.map.findings[place].clone()];
        if finding[0] != READ {
            return None;
        }
        let seed = self.request.seed;
        if self.request.reads[place].wants_fingerprint {
            let digest = finding[1..].try_into().ok()?;
            let shard_len = self.request.len as u64;
            Some(Fingerprint::from_digest(seed, shard_len, digest))
        } else {
            let shard = self.whole_shard(place)?;
            Some(Fingerprinter::on(backend, seed).of(shard))
        }
    }

    fn has_valid_statuses(&self) -> bool {
        let mut findings = self.map.findings.iter();
        findings.all(|finding| matches!(self.bytes[finding.start], NOT_READ | READ))
    }

    /// The length of all that comes before the checksum.
    fn body_len(&self) -> usize {
        self.map.len - REPLY_CHECKSUM_LEN
    }

    /// The hash is seeded with that of the request, so a reply to any other request fails it.
    fn checksum(&self) -> [u8; REPLY_CHECKSUM_LEN] {
        let seed = XxHash64::oneshot(0, &self.request.to_bytes());
        let body = &self.bytes[..self.body_len()];
        XxHash64::oneshot(seed, body).to_le_bytes()
    }
}

impl Request {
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
        let (query, _seed) = self.for_plain_helper()?;
        let mut reply = Reply::blank(self.clone());
        let Some(fingerprint) = fingerprint else {
            return Ok(reply.seal());
        };

        let expected = match &query {
            Some(query) => query.response_len(self.len),
            None => 0,
        };
        if response.len() != expected {
            return Err(Error::ResponseLength {
                shard: Some(self.reads[0].shard),
                expected,
                actual: response.len(),
            });
        }
        if query.is_some() {
            reply.response_mut(0).copy_from_slice(response);
        }
        reply.mark_read(0, Some(fingerprint));

        let as_received = reply.fingerprint(0, Backend::selected()?);
        if as_received.as_ref() != Some(fingerprint) {
            let reason = "it is not that of the seed, the range and the response";
            return Err(Error::InvalidFingerprint { reason });
        }
        Ok(reply.seal())
    }
}
