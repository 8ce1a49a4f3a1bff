//! The helper's side: a request and its shards' bytes make a reply.

use alloc::vec::Vec;
use core::{fmt, mem};

use super::reply::Reply;
use super::request::{Request, ShardRead};
use crate::field::ByteMap;
use crate::kernel::{BLOCK_LEN, Packer, Write, packed_len};
use crate::{Backend, Error, Fingerprinter};

/// This much of a shard stays in the cache until every response has had it.
const PIECE_LEN: usize = 16 * BLOCK_LEN;

/// Makes the reply to a [`Request`]. It needs to know neither the code nor the plan.
///
/// Feed it the [range](Request::range) of each of the request's [shards](Request::shards), in
/// pieces of any size, one shard after another or side by side. A shard that is not fed in full
/// is reported as unreadable, and the repair goes around it.
///
/// ```
/// use tracemend::checked::{Request, Responder};
///
/// /// The one call that a host serves. `disk` has the bytes of each shard, by its index.
/// fn serve(message: &[u8], disk: &[Vec<u8>]) -> Result<Vec<u8>, tracemend::Error> {
///     let request = Request::from_bytes(message)?;
///     let range = request.range().start as usize..request.range().end as usize;
///     let mut responder = Responder::new(&request)?;
///     for shard in request.shards() {
///         let stored = disk.get(shard).and_then(|bytes| bytes.get(range.clone()));
///         if let Some(bytes) = stored {
///             responder.feed(shard, bytes)?;
///         }
///     }
///     Ok(responder.finish())
/// }
/// # use tracemend::checked::{CheckedRepair, Options, Step};
/// # let codec = tracemend::Codec::new(tracemend::Family::Cauchy, 1, 2)?;
/// # let layout = tracemend::Layout::new(&[0, 1, 1], 0);
/// # let mut repair = CheckedRepair::new(&codec, &layout, &[1, 2], Options::new(), 1)?;
/// # repair.rebuild(&[0], 0..100)?;
/// # let Some(Step::Ask(_, request)) = repair.poll() else { unreachable!() };
/// # let disk = vec![vec![0; 100]; 3];
///
/// let reply = serve(&request.to_bytes(), &disk)?;
/// assert_eq!(reply.len(), request.reply_len());
/// # Ok::<(), tracemend::Error>(())
/// ```
pub struct Responder {
    reply: Reply,
    /// One for each shard of the request.
    intakes: Vec<Intake>,
}

impl Responder {
    /// Sets aside memory for the [reply](Request::reply_len), and works on the
    /// [selected](Backend::selected) backend.
    ///
    /// # Errors
    ///
    /// Those of [`Backend::selected`].
    pub fn new(request: &Request) -> Result<Self, Error> {
        Ok(Self::on(Backend::selected()?, request))
    }

    fn on(backend: Backend, request: &Request) -> Self {
        let mut intakes = Vec::with_capacity(request.reads.len());
        for read in &request.reads {
            intakes.push(Intake::new(backend, request.seed, read));
        }
        Self {
            reply: Reply::blank(request.clone()),
            intakes,
        }
    }

    /// Takes the next bytes of one shard's range. Multiples of 512 bytes need no copying.
    ///
    /// # Errors
    ///
    /// - [`Error::UnexpectedShard`] if the request does not name the shard.
    /// - [`Error::OutOfBounds`] if the bytes go past the end of the range. None is taken.
    pub fn feed(&mut self, shard: usize, bytes: &[u8]) -> Result<(), Error> {
        let request = &self.reply.request;
        let Some(place) = request.shards().position(|asked| asked == shard) else {
            return Err(Error::UnexpectedShard { shard });
        };
        let intake = &mut self.intakes[place];
        let offset = intake.done + intake.pending.len();
        if bytes.len() > request.len - offset {
            return Err(Error::OutOfBounds {
                offset,
                len: bytes.len(),
                size: request.len,
            });
        }
        intake.feed(bytes, &mut self.reply);
        Ok(())
    }

    /// The reply, to be handed to [`CheckedRepair::reply`](super::CheckedRepair::reply).
    pub fn finish(self) -> Vec<u8> {
        self.into_reply().seal()
    }

    fn into_reply(mut self) -> Reply {
        for (place, intake) in self.intakes.iter().enumerate() {
            if intake.done == self.reply.request.len {
                let fingerprint = intake.fingerprinter.as_ref().map(Fingerprinter::finish);
                self.reply.mark_read(place, fingerprint.as_ref());
            }
        }
        self.reply
    }

    /// The right reply to a request, given its range of every shard of the code.
    pub(super) fn answer_from(backend: Backend, request: &Request, stripe: &[Vec<u8>]) -> Reply {
        let mut responder = Self::on(backend, request);
        for (intake, shard) in responder.intakes.iter_mut().zip(request.shards()) {
            intake.feed(&stripe[shard], &mut responder.reply);
        }
        responder.into_reply()
    }
}

/// Adds one shard's bytes to the reply. Responses are made a block at a time, so bytes that come
/// in smaller pieces wait here.
struct Intake {
    terms: Vec<PreparedTerm>,
    fingerprinter: Option<Fingerprinter>,
    /// How many bytes are in the responses.
    done: usize,
    /// The bytes that came since, which are less than a block.
    pending: Vec<u8>,
}

/// A shard's part in one response, ready to be computed.
struct PreparedTerm {
    response: usize,
    bits: usize,
    packer: Packer,
}

impl Intake {
    fn new(backend: Backend, seed: u64, read: &ShardRead) -> Self {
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
        let mut fingerprinter = None;
        if read.wants_fingerprint {
            fingerprinter = Some(Fingerprinter::on(backend, seed));
        }
        Self {
            terms,
            fingerprinter,
            done: 0,
            pending: Vec::new(),
        }
    }

    /// The bytes do not go past the end of the range.
    fn feed(&mut self, mut bytes: &[u8], reply: &mut Reply) {
        let range_len = reply.request.len;

        // Fill up the block that was begun. The range's last one may be short.
        if !self.pending.is_empty() {
            let block_len = BLOCK_LEN.min(range_len - self.done);
            let lacking = block_len - self.pending.len();
            let (head, rest) = bytes.split_at(lacking.min(bytes.len()));
            self.pending.extend(head);
            if self.pending.len() < block_len {
                return;
            }
            let block = mem::take(&mut self.pending);
            self.add(&block, reply);
            bytes = rest;
        }

        let ends_the_range = self.done + bytes.len() == range_len;
        let usable_len = if ends_the_range {
            bytes.len()
        } else {
            bytes.len() / BLOCK_LEN * BLOCK_LEN
        };
        let (blocks, rest) = bytes.split_at(usable_len);
        for piece in blocks.chunks(PIECE_LEN) {
            self.add(piece, reply);
        }
        self.pending.extend(rest);
    }

    /// Adds whole blocks, or the end of the range.
    fn add(&mut self, piece: &[u8], reply: &mut Reply) {
        if let Some(fingerprinter) = &mut self.fingerprinter {
            fingerprinter.update(piece);
        }
        for term in &self.terms {
            let start = packed_len(self.done, term.bits);
            let end = packed_len(self.done + piece.len(), term.bits);
            let part = &mut reply.response_mut(term.response)[start..end];
            term.packer.pack(piece, part, Write::Accumulate);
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
