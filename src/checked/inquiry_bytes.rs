//! The wire form of an inquiry. `docs/formats.md` specifies it.

use alloc::{sync::Arc, vec::Vec};
use core::ops::Range;

use super::extents::{Extent, Extents, MAX_TAG_LEN, MAX_TOTAL_LEN};
use super::inquiry::{Inquiry, MAX_REPLY_LEN, ShardRead, Term};
use super::reply::ReplyMap;
use super::subject::{Grouping, MIN_WIDTH, Subject, Version};
use crate::repair::digest::MAX_WIDTH;
use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

const MAGIC: &[u8; 3] = b"TMQ";

/// The bytes of the fields that every inquiry has, in each version, and that each of its shards has.
const FIXED_LEN_1: usize = 40;
const FIXED_LEN_2: usize = 29;
const FIXED_LEN_OF_SHARD: usize = 4;

/// No plan needs more than a host with 128 shards, each of which is in each of 128 responses.
/// Witnesses add at most one term each.
const MAX_TERMS: usize = 128 * 128 + MAX_SHARDS;

impl Inquiry {
    /// The length of [`Self::to_bytes`].
    pub fn encoded_len(&self) -> usize {
        let mut len = match self.subject.version {
            Version::One => FIXED_LEN_1,
            Version::Two => FIXED_LEN_2 + self.subject.extents.encoded().len(),
        };
        len += self.widths.len();
        for read in &self.reads {
            len += FIXED_LEN_OF_SHARD;
            len += read
                .terms
                .iter()
                .map(|term| 1 + term.masks.len())
                .sum::<usize>();
        }
        len
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let subject = &self.subject;
        let mut bytes = Vec::with_capacity(self.encoded_len());
        bytes.extend(MAGIC);
        bytes.push(subject.version as u8);
        bytes.extend(self.id.to_le_bytes());
        bytes.extend(subject.seed.to_le_bytes());
        match subject.version {
            Version::One => {
                let extent = subject.extents.get(0);
                bytes.extend(extent.range.start.to_le_bytes());
                bytes.extend((extent.len() as u64).to_le_bytes());
            }
            Version::Two => {
                bytes.extend(count_bytes(subject.width));
                bytes.push(subject.grouping as u8);
                bytes.extend(count_bytes(subject.extents.count()));
                bytes.extend_from_slice(subject.extents.encoded());
            }
        }
        bytes.extend(count_bytes(self.widths.len()));
        for &bits in &self.widths {
            bytes.push(bits as u8);
        }
        bytes.extend(count_bytes(self.reads.len()));
        for read in &self.reads {
            bytes.push(read.shard as u8);
            bytes.push(u8::from(read.wants_digest));
            bytes.extend(count_bytes(read.terms.len()));
            for term in &read.terms {
                bytes.push(term.response as u8);
                bytes.extend(&term.masks);
            }
        }
        bytes
    }

    /// Reads bytes that may come from anyone.
    pub fn from_bytes(version: Version, bytes: &[u8]) -> Result<Self, Error> {
        let Some([stated_version, rest @ ..]) = bytes.strip_prefix(MAGIC) else {
            return invalid("it does not start with TMQ");
        };
        if *stated_version != version as u8 {
            return invalid(match version {
                Version::One => "its version is not 1",
                Version::Two => "its version is not 2",
            });
        }
        let mut reader = FieldReader { rest };
        let id = reader.number()?;
        let subject = match version {
            Version::One => reader.subject_of_one_range()?,
            Version::Two => reader.subject_of_extents()?,
        };
        let widths = reader.widths()?;
        let reads = reader.shard_reads(&widths)?;
        if !reader.rest.is_empty() {
            return invalid("bytes follow its end");
        }

        let inquiry = Self {
            id,
            subject,
            widths,
            reads,
        };
        if ReplyMap::len_of(&inquiry) > MAX_REPLY_LEN {
            return invalid("its reply would be longer than 64 MiB");
        }
        Ok(inquiry)
    }
}

fn range_of(start: u64, len: u64) -> Result<Range<u64>, Error> {
    if len > MAX_TOTAL_LEN as u64 {
        return invalid("its range is longer than 16 MiB");
    }
    match start.checked_add(len) {
        Some(end) => Ok(start..end),
        None => invalid("its range ends past 2^64"),
    }
}

fn count_bytes(count: usize) -> [u8; 2] {
    (count as u16).to_le_bytes()
}

fn invalid<T>(reason: &'static str) -> Result<T, Error> {
    Err(Error::InvalidRequest { reason })
}

/// Takes the fields of a request off the front of its bytes.
struct FieldReader<'a> {
    rest: &'a [u8],
}

impl<'a> FieldReader<'a> {
    fn bytes(&mut self, len: usize) -> Result<&'a [u8], Error> {
        match self.rest.split_off(..len) {
            Some(bytes) => Ok(bytes),
            None => invalid("it is malformed: it ends too soon"),
        }
    }

    fn array<const LEN: usize>(&mut self) -> Result<[u8; LEN], Error> {
        let mut array = [0; LEN];
        array.copy_from_slice(self.bytes(LEN)?);
        Ok(array)
    }

    fn byte(&mut self) -> Result<u8, Error> {
        let [byte] = self.array()?;
        Ok(byte)
    }

    fn number(&mut self) -> Result<u64, Error> {
        Ok(u64::from_le_bytes(self.array()?))
    }

    fn short_number(&mut self) -> Result<usize, Error> {
        Ok(u16::from_le_bytes(self.array()?).into())
    }

    fn subject_of_one_range(&mut self) -> Result<Subject, Error> {
        let seed = self.number()?;
        let start = self.number()?;
        let len = self.number()?;
        let extents = Extents::only(&Extent {
            tag: &[],
            range: range_of(start, len)?,
            is_last: false,
        });
        Ok(Subject::new(Version::One, Arc::new(extents), seed))
    }

    fn subject_of_extents(&mut self) -> Result<Subject, Error> {
        let seed = self.number()?;
        let width = self.short_number()?;
        if !width.is_power_of_two() || !(MIN_WIDTH..=MAX_WIDTH).contains(&width) {
            return invalid("its rows' width is not a power of two from 32 to 512");
        }
        let grouping = match self.byte()? {
            0 => Grouping::Together,
            1 => Grouping::Apart,
            _ => return invalid("its grouping is neither 0 nor 1"),
        };
        Ok(Subject {
            version: Version::Two,
            extents: Arc::new(self.extents()?),
            seed,
            width,
            grouping,
        })
    }

    fn extents(&mut self) -> Result<Extents, Error> {
        let count = self.short_number()?;
        if count == 0 {
            return invalid("it names no extent");
        }
        let mut extents = Extents::default();
        for _ in 0..count {
            let extent = self.extent()?;
            if !extents.has_room_for(extent.tag) {
                return invalid("its list of extents has more than 1024 entries or 96 KiB");
            }
            if extents.total_len() + extent.len() > MAX_TOTAL_LEN {
                return invalid("its extents are longer than 16 MiB together");
            }
            extents.push(&extent);
        }
        Ok(extents)
    }

    fn extent(&mut self) -> Result<Extent<'a>, Error> {
        let tag_len = self.short_number()?;
        if tag_len > MAX_TAG_LEN {
            return invalid("a tag is longer than 1024 bytes");
        }
        let tag = self.bytes(tag_len)?;
        let start = self.number()?;
        let len = u32::from_le_bytes(self.array()?);
        Ok(Extent {
            tag,
            range: range_of(start, len.into())?,
            is_last: false,
        })
    }

    /// The length of a list of shards, responses or terms.
    fn count(&mut self) -> Result<usize, Error> {
        let count = self.short_number()?;
        if count > MAX_SHARDS {
            return invalid("a list has more than 256 entries");
        }
        Ok(count)
    }

    fn widths(&mut self) -> Result<Vec<usize>, Error> {
        let count = self.count()?;
        let mut widths = Vec::with_capacity(count);
        for &bits in self.bytes(count)? {
            if !(1..=8).contains(&bits) {
                return invalid("a response is not 1 to 8 bits wide");
            }
            widths.push(usize::from(bits));
        }
        Ok(widths)
    }

    fn shard_reads(&mut self, widths: &[usize]) -> Result<Vec<ShardRead>, Error> {
        let count = self.count()?;
        if count == 0 {
            return invalid("it names no shard");
        }
        let mut reads = Vec::with_capacity(count);
        let mut named = ShardSet::default();
        let mut term_count = 0;
        for _ in 0..count {
            let read = self.shard_read(widths)?;
            if named.contains(read.shard) {
                return invalid("it names a shard twice");
            }
            named.insert(read.shard);
            term_count += read.terms.len();
            if term_count > MAX_TERMS {
                return invalid("it has more than 16,640 terms");
            }
            reads.push(read);
        }
        Ok(reads)
    }

    fn shard_read(&mut self, widths: &[usize]) -> Result<ShardRead, Error> {
        let shard = usize::from(self.byte()?);
        let wants_digest = match self.byte()? {
            0 => false,
            1 => true,
            _ => return invalid("a fingerprint's flag is neither 0 nor 1"),
        };
        let count = self.count()?;
        let mut terms: Vec<Term> = Vec::with_capacity(count);
        for _ in 0..count {
            let term = self.term(widths)?;
            if let Some(previous) = terms.last()
                && previous.response >= term.response
            {
                return invalid("a shard's terms are not in ascending order of responses");
            }
            terms.push(term);
        }
        Ok(ShardRead {
            shard,
            wants_digest,
            terms,
        })
    }

    fn term(&mut self, widths: &[usize]) -> Result<Term, Error> {
        let response = usize::from(self.byte()?);
        let Some(&width) = widths.get(response) else {
            return invalid("a term is for a response that it does not have");
        };
        let masks = self.bytes(width)?.iter().copied().collect();
        Ok(Term { response, masks })
    }
}
