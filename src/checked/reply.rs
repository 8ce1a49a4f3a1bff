//! The bytes that answer an inquiry. `docs/formats.md` specifies them.
//!
//! A reply has no lengths or names of its own: its inquiry tells where everything lies. Responses and
//! shards go by their places in that.

use alloc::vec::Vec;
use core::ops::Range;

use twox_hash::{XxHash3_64, XxHash64};

use super::inquiry::{Inquiry, ShardRead};
use super::subject::Version;
use crate::Backend;

const HEADER_LEN: usize = 4;
const CHECKSUM_LEN: usize = 8;

pub(super) type Checksum = [u8; CHECKSUM_LEN];

/// How much of a shard's group of extents was read.
#[derive(Clone, Copy)]
pub(super) enum Status {
    NotRead = 0,
    Read = 1,
    PartlyRead = 2,
}

/// What a reply says of one group of a shard's extents.
#[derive(PartialEq)]
pub(super) enum Finding {
    Unreadable,
    Digest(Vec<u8>),
    /// Some of the extents could not be read.
    Gaps,
}

/// Where each part lies in the reply to an inquiry.
pub(super) struct ReplyMap {
    responses: Vec<Range<usize>>,
    /// For each shard, where its first finding lies: a status byte, and then the digest if that was
    /// asked for. Those of its other groups follow.
    first_findings: Vec<Range<usize>>,
}

impl ReplyMap {
    /// The length of the whole reply. For an inquiry that asks too much, it may be `usize::MAX`.
    pub fn len_of(inquiry: &Inquiry) -> usize {
        let subject = &inquiry.subject;
        let mut len = HEADER_LEN + CHECKSUM_LEN;
        for &bits in &inquiry.widths {
            len = len.saturating_add(subject.extents.response_len(bits));
        }
        for read in &inquiry.reads {
            len = len.saturating_add(subject.group_count() * finding_len(inquiry, read));
        }
        len
    }

    fn of(inquiry: &Inquiry) -> Self {
        let subject = &inquiry.subject;
        let mut offset = HEADER_LEN;
        let mut responses = Vec::with_capacity(inquiry.widths.len());
        for &bits in &inquiry.widths {
            let end = offset + subject.extents.response_len(bits);
            responses.push(offset..end);
            offset = end;
        }
        let mut first_findings = Vec::with_capacity(inquiry.reads.len());
        for read in &inquiry.reads {
            let len = finding_len(inquiry, read);
            first_findings.push(offset..offset + len);
            offset += subject.group_count() * len;
        }
        Self {
            responses,
            first_findings,
        }
    }

    fn finding(&self, place: usize, group: usize) -> Range<usize> {
        let first = &self.first_findings[place];
        let start = first.start + group * first.len();
        start..start + first.len()
    }
}

fn finding_len(inquiry: &Inquiry, read: &ShardRead) -> usize {
    if read.wants_digest {
        1 + inquiry.subject.digest_len()
    } else {
        1
    }
}

fn header(inquiry: &Inquiry) -> [u8; HEADER_LEN] {
    [b'T', b'M', b'R', inquiry.subject.version as u8]
}

/// The hash is seeded with that of the inquiry, so a reply to any other fails it.
fn checksum(inquiry: &Inquiry, body: &[u8]) -> Checksum {
    let hash = match inquiry.subject.version {
        Version::One => XxHash64::oneshot,
        Version::Two => XxHash3_64::oneshot_with_seed,
    };
    let seed = hash(0, &inquiry.to_bytes());
    hash(seed, body).to_le_bytes()
}

/// A reply that is being written. At first no shard is read, and all responses are zeros.
pub(super) struct ReplyBuffer {
    pub inquiry: Inquiry,
    map: ReplyMap,
    /// All but the checksum.
    body: Vec<u8>,
}

impl ReplyBuffer {
    /// The `buffer` gives its memory.
    pub fn new(inquiry: Inquiry, mut buffer: Vec<u8>) -> Self {
        let len = ReplyMap::len_of(&inquiry);
        buffer.clear();
        buffer.reserve_exact(len);
        buffer.extend(header(&inquiry));
        buffer.resize(len - CHECKSUM_LEN, 0);
        Self {
            map: ReplyMap::of(&inquiry),
            inquiry,
            body: buffer,
        }
    }

    pub fn response_mut(&mut self, place: usize) -> &mut [u8] {
        &mut self.body[self.map.responses[place].clone()]
    }

    pub fn set_status(&mut self, place: usize, group: usize, status: Status) {
        self.body[self.map.finding(place, group).start] = status as u8;
    }

    /// The digest must have been asked for.
    pub fn set_digest(&mut self, place: usize, group: usize, digest: &[u8]) {
        let finding = &mut self.body[self.map.finding(place, group)];
        finding[1..].copy_from_slice(digest);
    }

    /// The wire form.
    pub fn seal(mut self) -> Vec<u8> {
        let checksum = checksum(&self.inquiry, &self.body);
        self.body.extend(checksum);
        self.body
    }
}

/// A reply that arrived unharmed.
pub(super) struct Reply<'a> {
    pub inquiry: &'a Inquiry,
    pub checksum: Checksum,
    map: ReplyMap,
    body: &'a [u8],
}

impl<'a> Reply<'a> {
    /// `None` if the bytes are not an unharmed reply to this very inquiry.
    pub fn open(inquiry: &'a Inquiry, bytes: &'a [u8]) -> Option<Self> {
        let (body, &stated_checksum) = bytes.split_last_chunk()?;
        let reply = Self {
            inquiry,
            checksum: stated_checksum,
            map: ReplyMap::of(inquiry),
            body,
        };
        let is_unharmed = bytes.len() == ReplyMap::len_of(inquiry)
            && body.starts_with(&header(inquiry))
            && stated_checksum == checksum(inquiry, body)
            && reply.has_valid_statuses();
        is_unharmed.then_some(reply)
    }

    pub fn response(&self, place: usize) -> &'a [u8] {
        &self.body[self.map.responses[place].clone()]
    }

    /// The bytes of the shard at `place`, if they are among the responses.
    pub fn whole_shard(&self, place: usize) -> Option<&'a [u8]> {
        let response = self.inquiry.whole_response(place)?;
        Some(self.response(response))
    }

    /// The digest of a shard that was sent whole is computed here.
    pub fn finding(&self, place: usize, group: usize, backend: Backend) -> Finding {
        match self.status(place, group) {
            None | Some(Status::NotRead) => Finding::Unreadable,
            Some(Status::PartlyRead) => Finding::Gaps,
            Some(Status::Read) => Finding::Digest(self.digest(place, group, backend)),
        }
    }

    fn digest(&self, place: usize, group: usize, backend: Backend) -> Vec<u8> {
        if !self.inquiry.reads[place].wants_digest
            && let Some(shard) = self.whole_shard(place)
        {
            return self.inquiry.subject.digest(backend, group, shard);
        }
        let finding = &self.body[self.map.finding(place, group)];
        finding[1..].to_vec()
    }

    /// `None` if the byte is no status that this group can have.
    fn status(&self, place: usize, group: usize) -> Option<Status> {
        let has_several_extents = self.inquiry.subject.extents_in(group).len() > 1;
        match self.body[self.map.finding(place, group).start] {
            0 => Some(Status::NotRead),
            1 => Some(Status::Read),
            2 if has_several_extents => Some(Status::PartlyRead),
            _ => None,
        }
    }

    fn has_valid_statuses(&self) -> bool {
        let groups = 0..self.inquiry.subject.group_count();
        let are_valid = |place| {
            groups
                .clone()
                .all(|group| self.status(place, group).is_some())
        };
        (0..self.inquiry.reads.len()).all(are_valid)
    }
}
