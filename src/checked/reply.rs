//! The bytes that answer a request. `docs/formats.md` specifies them.

use alloc::{vec, vec::Vec};

use twox_hash::XxHash64;

use super::request::{REPLY_MAGIC, Request, SUM_LEN, Shape};
use crate::{Backend, Error, Fingerprint, Fingerprinter};

/// A reply with the request that it answers.
pub(super) struct Reply {
    pub request: Request,
    shape: Shape,
    bytes: Vec<u8>,
}

impl Reply {
    /// Responses of zeros, from shards that could not be read.
    pub fn blank(request: Request) -> Self {
        let shape = Shape::of(&request);
        let mut bytes = vec![0; shape.len];
        bytes[..REPLY_MAGIC.len()].copy_from_slice(REPLY_MAGIC);
        Self {
            request,
            shape,
            bytes,
        }
    }

    /// Gives the request back if the bytes are not an unharmed reply to it.
    pub fn open(request: Request, bytes: Vec<u8>) -> Result<Self, Request> {
        let reply = Self {
            shape: Shape::of(&request),
            request,
            bytes,
        };
        let is_sound = reply.bytes.len() == reply.shape.len
            && reply.bytes.starts_with(REPLY_MAGIC)
            && reply.bytes.ends_with(&reply.checksum())
            && reply
                .shape
                .findings
                .iter()
                .all(|finding| reply.bytes[finding.start] <= 1);
        if is_sound {
            Ok(reply)
        } else {
            Err(reply.request)
        }
    }

    /// The seed ties a reply to every byte of its request.
    fn checksum(&self) -> [u8; SUM_LEN] {
        let seed = XxHash64::oneshot(0, &self.request.to_bytes());
        XxHash64::oneshot(seed, &self.bytes[..self.shape.len - SUM_LEN]).to_le_bytes()
    }

    pub fn seal(mut self) -> Vec<u8> {
        let checksum = self.checksum();
        self.bytes[self.shape.len - SUM_LEN..].copy_from_slice(&checksum);
        self.bytes
    }

    pub fn response(&self, place: usize) -> &[u8] {
        &self.bytes[self.shape.responses[place].clone()]
    }

    pub fn response_mut(&mut self, place: usize) -> &mut [u8] {
        &mut self.bytes[self.shape.responses[place].clone()]
    }

    /// Says that the shard at `place` was read. The fingerprint is left out unless it was asked for.
    pub fn mark_read(&mut self, place: usize, fingerprint: Option<&Fingerprint>) {
        let (status, digest) = self.bytes[self.shape.findings[place].clone()].split_at_mut(1);
        status[0] = 1;
        if let Some(fingerprint) = fingerprint.filter(|_| !digest.is_empty()) {
            digest.copy_from_slice(fingerprint.digest());
        }
    }

    /// The bytes of the shard at `place`, if they are among the responses.
    pub fn whole_shard(&self, place: usize) -> Option<&[u8]> {
        Some(self.response(self.request.whole_response(&self.request.readings[place])?))
    }

    /// `None` if the shard at `place` could not be read.
    pub fn fingerprint(&self, place: usize, backend: Backend) -> Option<Fingerprint> {
        let (seed, len) = (self.request.seed, self.request.len as u64);
        let [1, digest @ ..] = &self.bytes[self.shape.findings[place].clone()] else {
            return None;
        };
        match digest.try_into() {
            Ok(digest) => Some(Fingerprint::from_digest(seed, len, digest)),
            Err(_) => self
                .whole_shard(place)
                .map(|shard| Fingerprinter::on(backend, seed).of(shard)),
        }
    }
}

impl Request {
    /// The reply that stands for the answer of a [plain helper](Request::for_plain_helper): its
    /// response, empty if none was wanted, and the range's fingerprint, or `None` if it could not be read.
    pub fn relay(
        &self,
        response: &[u8],
        fingerprint: Option<&Fingerprint>,
    ) -> Result<Vec<u8>, Error> {
        let (query, _) = self.for_plain_helper()?;
        let mut reply = Reply::blank(self.clone());
        let Some(fingerprint) = fingerprint else {
            return Ok(reply.seal());
        };
        let (shard, expected) = (
            self.readings[0].shard,
            query.map_or(0, |query| query.response_len(self.len)),
        );
        if response.len() != expected {
            return Err(Error::ResponseLength {
                shard: Some(shard),
                expected,
                actual: response.len(),
            });
        }
        (0..self.widths.len())
            .for_each(|place| reply.response_mut(place).copy_from_slice(response));
        reply.mark_read(0, Some(fingerprint));
        if reply.fingerprint(0, Backend::selected()?).as_ref() != Some(fingerprint) {
            return Err(Error::InvalidFingerprint {
                reason: "it is not that of the seed, the range and the response",
            });
        }
        Ok(reply.seal())
    }
}
