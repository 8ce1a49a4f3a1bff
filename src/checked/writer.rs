//! Computes a reply from the shards' bytes, for a responder of either version.

use alloc::vec::Vec;

use super::inquiry::{Inquiry, ShardRead};
use super::reply::{ReplyBuffer, Status};
use super::subject::Grouping;
use crate::field::ByteMap;
use crate::kernel::{BLOCK_LEN, Packer, Write, packed_len};
use crate::repair::digest::Digester;
use crate::{Backend, Error};

/// This much of a shard stays in the cache until every response has had it.
const PIECE_LEN: usize = 16 * BLOCK_LEN;

pub(super) struct ReplyWriter {
    reply: ReplyBuffer,
    /// One for each shard of the inquiry.
    shards: Vec<ShardWork>,
}

struct ShardWork {
    terms: Vec<PreparedTerm>,
    digester: Option<Digester>,
    extents_read: usize,
}

/// A shard's part in one response, ready to be computed.
struct PreparedTerm {
    response: usize,
    bits: usize,
    packer: Packer,
}

impl ReplyWriter {
    /// The `buffer` gives its memory to the reply.
    pub fn new(backend: Backend, inquiry: &Inquiry, buffer: Vec<u8>) -> Self {
        let work_for = |read| ShardWork::new(backend, inquiry, read);
        Self {
            reply: ReplyBuffer::new(inquiry.clone(), buffer),
            shards: inquiry.reads.iter().map(work_for).collect(),
        }
    }

    pub fn inquiry(&self) -> &Inquiry {
        &self.reply.inquiry
    }

    pub fn place_of(&self, shard: usize) -> Result<usize, Error> {
        let place = self.inquiry().shards().position(|asked| asked == shard);
        place.ok_or(Error::UnexpectedShard { shard })
    }

    /// Adds all of one extent of the shard at `place`.
    pub fn add_extent(&mut self, place: usize, extent: usize, bytes: &[u8]) {
        if let Some(digester) = &mut self.shards[place].digester {
            digester.begin_shard(extent);
        }
        self.add(place, extent, 0, bytes);
        self.end_extent(place, extent);
    }

    /// Adds the next bytes of the extent that is begun, which at first is extent 0. They start at
    /// `offset` within it, and are whole blocks unless they end it.
    pub fn add(&mut self, place: usize, extent: usize, mut offset: usize, bytes: &[u8]) {
        let work = &mut self.shards[place];
        for piece in bytes.chunks(PIECE_LEN) {
            for term in &work.terms {
                let extents = &self.reply.inquiry.subject.extents;
                let of_extent = extents.place_in_response(extent, term.bits);
                let start = of_extent.start + packed_len(offset, term.bits);
                let end = start + packed_len(piece.len(), term.bits);
                let part = &mut self.reply.response_mut(term.response)[start..end];
                term.packer.pack(piece, part, Write::Accumulate);
            }
            if let Some(digester) = &mut work.digester {
                digester.update(piece);
            }
            offset += piece.len();
        }
    }

    /// Says that all of an extent has been added. That may complete a finding.
    pub fn end_extent(&mut self, place: usize, extent: usize) {
        let subject = &self.reply.inquiry.subject;
        let work = &mut self.shards[place];
        work.extents_read += 1;
        let group = match subject.grouping {
            Grouping::Apart => extent,
            Grouping::Together if work.extents_read == subject.extents.count() => 0,
            Grouping::Together => return self.reply.set_status(place, 0, Status::PartlyRead),
        };
        self.reply.set_status(place, group, Status::Read);
        if let Some(digester) = &mut work.digester {
            self.reply.set_digest(place, group, digester.rows());
            digester.clear();
        }
    }

    pub fn finish(self) -> Vec<u8> {
        self.reply.seal()
    }
}

impl ShardWork {
    fn new(backend: Backend, inquiry: &Inquiry, read: &ShardRead) -> Self {
        let mut terms = Vec::with_capacity(read.terms.len());
        for term in &read.terms {
            let bits = term.masks.len();
            let symbol = ByteMap::from_masks(&term.masks);
            terms.push(PreparedTerm {
                response: term.response,
                bits,
                packer: Packer::new(backend, symbol, bits),
            });
        }
        Self {
            terms,
            digester: read.wants_digest.then(|| inquiry.subject.digester(backend)),
            extents_read: 0,
        }
    }
}
