//! The helper's side: a request and its shards' bytes make a reply.

use alloc::vec::Vec;
use core::fmt;

use super::reply::Reply;
use super::request::{Reading, Request};
use crate::field::ByteMap;
use crate::kernel::{BLOCK_LEN, Packer, Write, packed_len};
use crate::{Backend, Error, Fingerprinter};

/// So much of a shard stays cached until every response has had it.
const PIECE_LEN: usize = 16 * BLOCK_LEN;

/// Makes the reply to a [`Request`]. It needs to know neither the code nor the plan.
///
/// Feed it the [range](Request::range) of each of the request's [shards](Request::shards), in
/// pieces of any size, one shard after another or side by side. A shard that is not fed in full
/// is reported as unreadable, and the repair goes around it.
pub struct Responder {
    reply: Reply,
    shards: Vec<Intake>,
}

struct Intake {
    /// Each with the place and the width of its response.
    packers: Vec<(usize, usize, Packer)>,
    fingerprinter: Option<Fingerprinter>,
    /// The bytes that are in the responses.
    done: usize,
    /// Those that came since, and are less than a block.
    pending: Vec<u8>,
}

impl Responder {
    /// Sets aside the [reply](Request::reply_len), and works on the [selected](Backend::selected) backend.
    pub fn new(request: &Request) -> Result<Self, Error> {
        Ok(Self::on(Backend::selected()?, request))
    }

    pub(super) fn on(backend: Backend, request: &Request) -> Self {
        let intake = |reading: &Reading| Intake {
            packers: Vec::from_iter(reading.terms.iter().map(|term| {
                let bits = term.masks.len();
                (
                    term.response,
                    bits,
                    Packer::new(backend, ByteMap::from_masks(&term.masks), bits),
                )
            })),
            fingerprinter: reading
                .wants_fingerprint
                .then(|| Fingerprinter::on(backend, request.seed)),
            done: 0,
            pending: Vec::new(),
        };
        Self {
            shards: request.readings.iter().map(intake).collect(),
            reply: Reply::blank(request.clone()),
        }
    }

    /// Takes the next bytes of one shard's range. Multiples of 512 bytes need no copying.
    pub fn feed(&mut self, shard: usize, mut bytes: &[u8]) -> Result<(), Error> {
        let place = self.reply.request.shards().position(|asked| asked == shard);
        let (intake, size) = (
            &mut self.shards[place.ok_or(Error::UnexpectedShard { shard })?],
            self.reply.request.len,
        );
        let offset = intake.done + intake.pending.len();
        if bytes.len() > size - offset {
            return Err(Error::OutOfBounds {
                offset,
                len: bytes.len(),
                size,
            });
        }
        if !intake.pending.is_empty() {
            let block_len = BLOCK_LEN.min(size - intake.done);
            let (head, rest) = bytes.split_at(bytes.len().min(block_len - intake.pending.len()));
            intake.pending.extend(head);
            if intake.pending.len() < block_len {
                return Ok(());
            }
            let block = core::mem::take(&mut intake.pending);
            intake.add(&block, &mut self.reply);
            bytes = rest;
        }
        let is_last = intake.done + bytes.len() == size;
        let (blocks, rest) = bytes.split_at(if is_last {
            bytes.len()
        } else {
            bytes.len() / BLOCK_LEN * BLOCK_LEN
        });
        blocks
            .chunks(PIECE_LEN)
            .for_each(|piece| intake.add(piece, &mut self.reply));
        intake.pending.extend(rest);
        Ok(())
    }

    /// The reply, to be handed to [`CheckedRepair::reply`](super::CheckedRepair::reply).
    pub fn finish(mut self) -> Vec<u8> {
        let len = self.reply.request.len;
        for (place, intake) in self
            .shards
            .iter()
            .enumerate()
            .filter(|(_, intake)| intake.done == len)
        {
            self.reply.mark_read(
                place,
                intake
                    .fingerprinter
                    .as_ref()
                    .map(Fingerprinter::finish)
                    .as_ref(),
            );
        }
        self.reply.seal()
    }
}

impl Intake {
    fn add(&mut self, piece: &[u8], reply: &mut Reply) {
        self.fingerprinter
            .iter_mut()
            .for_each(|fingerprinter| fingerprinter.update(piece));
        for &(response, bits, ref packer) in &self.packers {
            let part = packed_len(self.done, bits)..packed_len(self.done + piece.len(), bits);
            packer.pack(
                piece,
                &mut reply.response_mut(response)[part],
                Write::Accumulate,
            );
        }
        self.done += piece.len();
    }
}

impl fmt::Debug for Responder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Responder")
            .field("request", &self.reply.request)
            .finish_non_exhaustive()
    }
}
