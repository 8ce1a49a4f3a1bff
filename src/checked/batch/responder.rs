//! The helper's side of version 2, which takes one extent of one shard at a time.

use alloc::{vec, vec::Vec};
use core::fmt;

use super::BatchRequest;
use crate::checked::writer::ReplyWriter;
use crate::shard_set::ShardSet;
use crate::{Backend, Error};

/// Makes the reply to a [`BatchRequest`]. It needs to know neither the code nor the plan.
///
/// Feed it each of the request's [shards](BatchRequest::shards) of each of its
/// [extents](BatchRequest::extents), in any order. One that is not fed is reported as unreadable, and
/// the repair goes around it in that stripe.
///
/// ```
/// use tracemend::checked::{BatchRequest, BatchResponder};
///
/// # struct Disk;
/// # impl Disk {
/// #     fn read(&self, _: &[u8], _: usize, range: std::ops::Range<u64>) -> Option<Vec<u8>> {
/// #         Some(vec![0; range.count()])
/// #     }
/// # }
/// /// The one call that a host serves.
/// fn serve(message: &[u8], disk: &Disk) -> Result<Vec<u8>, tracemend::Error> {
///     let request = BatchRequest::from_bytes(message)?;
///     let mut responder = BatchResponder::new(&request)?;
///     for (index, extent) in request.extents().enumerate() {
///         for shard in request.shards() {
///             if let Some(bytes) = disk.read(extent.tag(), shard, extent.range()) {
///                 responder.feed(index, shard, &bytes)?;
///             }
///         }
///     }
///     Ok(responder.finish())
/// }
/// # use tracemend::checked::{BatchRepair, BatchStep, Options};
/// # let codec = tracemend::Codec::new(tracemend::Family::Cauchy, 1, 2)?;
/// # let layout = tracemend::Layout::new(&[0, 1, 1], 0);
/// # let mut repair = BatchRepair::new(&codec, &layout, &[1, 2], Options::new(), 1)?;
/// # repair.rebuild(b"tag", &[0], 0..100)?;
/// # let Some(BatchStep::Ask(_, request)) = repair.poll() else { unreachable!() };
///
/// let reply = serve(&request.to_bytes(), &Disk)?;
/// assert_eq!(reply.len(), request.reply_len());
/// # Ok::<(), tracemend::Error>(())
/// ```
pub struct BatchResponder {
    writer: ReplyWriter,
    /// For each extent, the shards that were fed.
    fed: Vec<ShardSet>,
}

impl BatchResponder {
    /// Sets aside memory for the [reply](BatchRequest::reply_len), and works on the
    /// [selected](Backend::selected) backend.
    ///
    /// # Errors
    ///
    /// Those of [`Backend::selected`].
    pub fn new(request: &BatchRequest) -> Result<Self, Error> {
        Self::with_buffer(request, Vec::new())
    }

    /// As [`BatchResponder::new`], but writes the reply into your `buffer`, such as that of an earlier
    /// reply. It grows if need be, and [`BatchResponder::finish`] gives it back.
    ///
    /// # Errors
    ///
    /// Those of [`Backend::selected`].
    pub fn with_buffer(request: &BatchRequest, buffer: Vec<u8>) -> Result<Self, Error> {
        Ok(Self {
            writer: ReplyWriter::new(Backend::selected()?, &request.0, buffer),
            fed: vec![ShardSet::default(); request.extents().len()],
        })
    }

    /// Takes the whole range of one shard, for the extent at this place in
    /// [`BatchRequest::extents`].
    ///
    /// # Errors
    ///
    /// After an error nothing was taken, and you may go on.
    ///
    /// - [`Error::InvalidRequest`] if the request has no such extent.
    /// - [`Error::UnexpectedShard`] if it does not name the shard.
    /// - [`Error::DuplicateShard`] if this shard of this extent was fed already.
    /// - [`Error::ShardLength`] if the bytes are not as many as the extent's range has.
    pub fn feed(&mut self, extent: usize, shard: usize, bytes: &[u8]) -> Result<(), Error> {
        let Some(fed) = self.fed.get_mut(extent) else {
            let reason = "it has no extent with that index";
            return Err(Error::InvalidRequest { reason });
        };
        let place = self.writer.place_of(shard)?;
        if fed.contains(shard) {
            return Err(Error::DuplicateShard { shard });
        }
        let expected = self.writer.inquiry().subject.extents.get(extent).len();
        if bytes.len() != expected {
            return Err(Error::ShardLength {
                shard,
                expected,
                actual: bytes.len(),
            });
        }
        fed.insert(shard);
        self.writer.add_extent(place, extent, bytes);
        Ok(())
    }

    /// The reply, to be handed to [`BatchRepair::reply`](super::BatchRepair::reply).
    pub fn finish(self) -> Vec<u8> {
        self.writer.finish()
    }
}

impl fmt::Debug for BatchResponder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchResponder")
            .field("id", &self.writer.inquiry().id)
            .finish_non_exhaustive()
    }
}
