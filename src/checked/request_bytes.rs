//! The wire form of a request. `docs/formats.md` specifies it.

use alloc::vec::Vec;

use super::request::{MAX_RANGE_LEN, Request, ShardRead, Term};
use crate::kernel::packed_len;
use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

const MAGIC: &[u8; 3] = b"TMQ";
const VERSION: u8 = 1;

/// No plan needs more than a host with 128 shards, each of which is in each of 128 responses.
/// Witnesses add at most one term each.
const MAX_TERMS: usize = 128 * 128 + MAX_SHARDS;

impl Request {
    /// The wire form, of at most [`Request::MAX_LEN`] bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        bytes.extend(MAGIC);
        bytes.push(VERSION);
        for number in [self.id, self.seed, self.start, self.len as u64] {
            bytes.extend(number.to_le_bytes());
        }
        bytes.extend(count_bytes(self.widths.len()));
        for &bits in &self.widths {
            bytes.push(bits as u8);
        }
        bytes.extend(count_bytes(self.reads.len()));
        for read in &self.reads {
            bytes.push(read.shard as u8);
            bytes.push(u8::from(read.wants_fingerprint));
            bytes.extend(count_bytes(read.terms.len()));
            for term in &read.terms {
                bytes.push(term.response as u8);
                bytes.extend(&term.masks);
            }
        }
        bytes
    }

    /// Reads the wire form, which may come from anyone.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidRequest`] if the bytes are malformed or of another version, or if they ask
    /// for a range of over 16 MiB or a reply of over [`Request::MAX_REPLY_LEN`] bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let mut reader = match bytes.strip_prefix(MAGIC) {
            Some([VERSION, rest @ ..]) => FieldReader { rest },
            Some([_, ..]) => return invalid("its version is not 1"),
            _ => return invalid("it does not start with TMQ"),
        };
        let id = reader.number()?;
        let seed = reader.number()?;
        let start = reader.number()?;
        let len = reader.number()?;
        if len > MAX_RANGE_LEN as u64 {
            return invalid("its range is longer than 16 MiB");
        }
        if start.checked_add(len).is_none() {
            return invalid("its range ends past 2^64");
        }
        let widths = reader.widths()?;
        let reads = reader.shard_reads(&widths)?;
        if !reader.rest.is_empty() {
            return invalid("bytes follow its end");
        }

        let request = Self {
            id,
            seed,
            start,
            len: len as usize,
            widths,
            reads,
        };
        if request.asks_too_much() {
            return invalid("its reply would be longer than 64 MiB");
        }
        Ok(request)
    }

    fn asks_too_much(&self) -> bool {
        // The responses are summed first, in 64 bits, since `reply_len` could overflow 32.
        let mut responses_len: u64 = 0;
        for &bits in &self.widths {
            responses_len += packed_len(self.len, bits) as u64;
        }
        responses_len > Self::MAX_REPLY_LEN as u64 || self.reply_len() > Self::MAX_REPLY_LEN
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
            None => invalid("it is cut short"),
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

    /// The length of a list.
    fn count(&mut self) -> Result<usize, Error> {
        let count = usize::from(u16::from_le_bytes(self.array()?));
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
        let wants_fingerprint = match self.byte()? {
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
            wants_fingerprint,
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
