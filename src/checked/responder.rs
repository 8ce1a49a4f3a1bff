//! The helper's side of version 1, which takes each shard in pieces of any size.

use alloc::{vec, vec::Vec};
use core::{fmt, mem};

use super::Request;
use super::writer::ReplyWriter;
use crate::kernel::BLOCK_LEN;
use crate::{Backend, Error};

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
    writer: ReplyWriter,
    /// One for each shard of the request.
    intakes: Vec<Intake>,
}

/// How far one shard has come. Responses are made a block at a time, so bytes that come in smaller
/// pieces wait here.
#[derive(Clone, Default)]
struct Intake {
    /// How many bytes are in the responses.
    done: usize,
    /// The bytes that came since, which are less than a block.
    pending: Vec<u8>,
}

impl Responder {
    /// Sets aside memory for the [reply](Request::reply_len), and works on the
    /// [selected](Backend::selected) backend.
    ///
    /// # Errors
    ///
    /// Those of [`Backend::selected`].
    pub fn new(request: &Request) -> Result<Self, Error> {
        Ok(Self {
            writer: ReplyWriter::new(Backend::selected()?, &request.0, Vec::new()),
            intakes: vec![Intake::default(); request.shards().len()],
        })
    }

    /// Takes the next bytes of one shard's range. Multiples of 512 bytes need no copying.
    ///
    /// # Errors
    ///
    /// - [`Error::UnexpectedShard`] if the request does not name the shard.
    /// - [`Error::OutOfBounds`] if the bytes go past the end of the range. None is taken.
    pub fn feed(&mut self, shard: usize, bytes: &[u8]) -> Result<(), Error> {
        let place = self.writer.place_of(shard)?;
        let intake = &self.intakes[place];
        let offset = intake.done + intake.pending.len();
        let size = self.range_len();
        if bytes.len() > size - offset {
            let len = bytes.len();
            return Err(Error::OutOfBounds { offset, len, size });
        }
        self.take(place, bytes);
        Ok(())
    }

    /// The reply, to be handed to [`CheckedRepair::reply`](super::CheckedRepair::reply).
    pub fn finish(mut self) -> Vec<u8> {
        let range_len = self.range_len();
        for (place, intake) in self.intakes.iter().enumerate() {
            if intake.done == range_len {
                self.writer.end_extent(place, 0);
            }
        }
        self.writer.finish()
    }

    fn range_len(&self) -> usize {
        self.writer.inquiry().subject.extents.total_len()
    }

    /// The bytes do not go past the end of the range.
    fn take(&mut self, place: usize, mut bytes: &[u8]) {
        let range_len = self.range_len();

        // Fill up the block that was begun. The range's last one may be short.
        let intake = &mut self.intakes[place];
        if !intake.pending.is_empty() {
            let block_len = BLOCK_LEN.min(range_len - intake.done);
            let lacking = block_len - intake.pending.len();
            let (head, rest) = bytes.split_at(lacking.min(bytes.len()));
            intake.pending.extend(head);
            if intake.pending.len() < block_len {
                return;
            }
            let block = mem::take(&mut intake.pending);
            self.add(place, &block);
            bytes = rest;
        }

        let ends_the_range = self.intakes[place].done + bytes.len() == range_len;
        let usable_len = if ends_the_range {
            bytes.len()
        } else {
            bytes.len() / BLOCK_LEN * BLOCK_LEN
        };
        let (blocks, rest) = bytes.split_at(usable_len);
        self.add(place, blocks);
        self.intakes[place].pending.extend(rest);
    }

    /// Adds whole blocks, or the end of the range.
    fn add(&mut self, place: usize, bytes: &[u8]) {
        let intake = &mut self.intakes[place];
        self.writer.add(place, 0, intake.done, bytes);
        intake.done += bytes.len();
    }
}

impl fmt::Debug for Responder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Responder")
            .field("request", self.writer.inquiry())
            .finish_non_exhaustive()
    }
}
