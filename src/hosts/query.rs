//! What a host is asked of several shards at once, and its answer. `docs/formats.md` specifies both.

use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use crate::codec::buffers::{Inputs, Outputs, common_len, lens};
use crate::field::ByteMap;
use crate::hex::Hex;
use crate::kernel::{BLOCK_LEN, Matrix, Packer, Write, packed_len};
use crate::repair::arguments::{
    check_mask_count, check_query_count, check_response_len, masks_from_hex,
};
use crate::{Backend, Error, MAX_SHARDS};

/// Shards are answered in pieces of this length, which stay in the cache until every query has had
/// them.
const PIECE_LEN: usize = 16 * BLOCK_LEN;

/// What one host is asked of several shards that it holds.
///
/// As in a [`Query`](crate::Query), a mask asks for one bit of each byte: the parity of
/// `byte & mask`. Here every shard has the same number of masks, from 1 to 8, and the response is
/// the XOR of the shards' responses to them. So it is no longer than the response of one shard.
/// Unlike those of a `Query`, these masks may be zero, or XORs of one another.
///
/// ```
/// use tracemend::JointQuery;
///
/// // Ask for two bits: the XOR of both shards' lowest bits, and the first shard's highest bit.
/// let first_masks = [0x01, 0x80];
/// let second_masks = [0x01, 0x00];
/// let query = JointQuery::new(&[first_masks, second_masks])?;
///
/// let shards = [[0x81; 8], [0x01; 8]];
/// let mut response = vec![0; query.response_len(8)];
/// query.respond(&shards, &mut response)?;
///
/// // At each of the eight offsets, the first bit is 0 and the second is 1.
/// assert_eq!(response, [0b10_10_10_10, 0b10_10_10_10]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct JointQuery {
    /// `bits` masks for each shard, shard after shard.
    masks: Vec<u8>,
    bits: usize,
    /// The places of the shards whose masks are not all zero. No others are read.
    used: Vec<usize>,
    kernel: JointKernel,
}

/// How a response is computed from the shards that are used.
#[derive(Clone)]
enum JointKernel {
    /// No shard is used, so the response is all zeros.
    Zeros,
    /// Symbols of eight bits need no packing, so one row of a matrix sums all the shards at once.
    WholeBytes(Matrix),
    /// Each shard has a packer, and their results are XORed together.
    Packed(Vec<Packer>),
}

impl JointQuery {
    /// A query from the masks for each shard, on the [selected](Backend::selected) backend.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidQuery`] unless there are 1 to 256 shards, and all have the same number of
    ///   masks, from 1 to 8.
    /// - [`Error::UnknownBackend`] or [`Error::UnsupportedBackend`] if `TRACEMEND_BACKEND` names no
    ///   backend of this CPU.
    pub fn new(masks: &[impl AsRef<[u8]>]) -> Result<Self, Error> {
        if !(1..=MAX_SHARDS).contains(&masks.len()) {
            return Err(Error::InvalidQuery {
                reason: "expected masks for 1 to 256 shards",
            });
        }
        let masks: Inputs<'_> = masks.iter().map(AsRef::as_ref).collect();
        let bits = masks[0].len();
        if masks.iter().any(|of_shard| of_shard.len() != bits) {
            return Err(Error::InvalidQuery {
                reason: "the shards' masks differ in number",
            });
        }
        check_mask_count(bits)?;
        let backend = Backend::selected()?;
        Ok(Self::prepare(masks.concat(), bits, backend))
    }

    /// As [`JointQuery::new`], from the hex of each shard's masks.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidQuery`] if a text is not pairs of hex digits, and those of [`JointQuery::new`].
    pub fn from_hex(masks: &[impl AsRef<str>]) -> Result<Self, Error> {
        let mut decoded = Vec::new();
        for text in masks {
            decoded.push(masks_from_hex(text.as_ref())?);
        }
        Self::new(&decoded)
    }

    /// The same query on another backend.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self::prepare(self.masks, self.bits, backend)
    }

    /// `masks` must have `bits` masks for each shard, shard after shard, with `bits` from 1 to 8.
    pub(crate) fn prepare(masks: Vec<u8>, bits: usize, backend: Backend) -> Self {
        let masks_at = |place: usize| &masks[place * bits..][..bits];
        let is_used = |&place: &usize| masks_at(place).iter().any(|&mask| mask != 0);
        let shard_count = masks.len() / bits;
        let used: Vec<usize> = (0..shard_count).filter(is_used).collect();

        let symbol_at = |place: usize| ByteMap::from_masks(masks_at(place));
        let kernel = if used.is_empty() {
            JointKernel::Zeros
        } else if bits == 8 {
            let entry = |_row, column: usize| symbol_at(used[column]);
            JointKernel::WholeBytes(Matrix::new(backend, 1, used.len(), entry))
        } else {
            let packer = |&place: &usize| Packer::new(backend, symbol_at(place), bits);
            JointKernel::Packed(used.iter().map(packer).collect())
        };
        Self {
            masks,
            bits,
            used,
            kernel,
        }
    }

    /// The masks for each shard: the query's wire form.
    pub fn masks(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.masks.chunks_exact(self.bits)
    }

    /// The bits sent for each byte of shard length.
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// The length of the response to shards of `shard_len` bytes: `⌈shard_len · bits / 8⌉`.
    pub fn response_len(&self, shard_len: usize) -> usize {
        packed_len(shard_len, self.bits)
    }

    /// Overwrites `response` with the answer for one range of each shard. Nothing is allocated.
    /// To stream, cut at multiples of [`Query::BLOCK_LEN`](crate::Query::BLOCK_LEN).
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] unless there are as many shards as the query has masks for.
    /// - [`Error::ShardLength`] if the shards differ in length. It names a place in `shards`.
    /// - [`Error::ResponseLength`] unless `response` has the length that
    ///   [`JointQuery::response_len`] gives.
    pub fn respond(&self, shards: &[impl AsRef<[u8]>], response: &mut [u8]) -> Result<(), Error> {
        Self::respond_all(core::slice::from_ref(self), shards, &mut [response])
    }

    /// Answers up to 256 queries over the same shards, in one pass over them. Nothing is allocated.
    /// [`HostPlan`](crate::HostPlan) has an example.
    ///
    /// # Errors
    ///
    /// [`Error::WrongCount`] unless there is one response for each query, or if there are more than
    /// 256 queries. For each query, those of [`JointQuery::respond`].
    pub fn respond_all(
        queries: &[Self],
        shards: &[impl AsRef<[u8]>],
        responses: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        Error::check_count("responses", queries.len(), responses.len())?;
        check_query_count(queries.len(), MAX_SHARDS)?;
        for query in queries {
            query.check_shard_count(shards.len())?;
        }

        // These are filled in place, as `collect` would copy all of their slots. If there is no
        // query, nothing has limited the number of shards yet.
        let mut inputs = Inputs::new();
        inputs.extend(shards.iter().take(MAX_SHARDS).map(AsRef::as_ref));
        let mut outputs = Outputs::new();
        outputs.extend(responses.iter_mut().map(AsMut::as_mut));

        let len = common_len(lens(0.., &inputs))?;
        for (query, response) in queries.iter().zip(&outputs) {
            check_response_len(query.response_len(len), response.len())?;
        }

        for start in (0..len).step_by(PIECE_LEN) {
            let end = len.min(start + PIECE_LEN);
            for (query, response) in queries.iter().zip(&mut outputs) {
                query.respond_to_piece(&inputs, start..end, response);
            }
        }
        Ok(())
    }

    /// Checks that the query is asked of as many shards as it has masks for.
    #[inline]
    pub(super) fn check_shard_count(&self, count: usize) -> Result<(), Error> {
        Error::check_count("shards", self.masks().len(), count)
    }

    /// Overwrites the part of `response` that answers for one piece of the shards.
    fn respond_to_piece(&self, shards: &[&[u8]], piece: Range<usize>, response: &mut [u8]) {
        let part = self.response_len(piece.start)..self.response_len(piece.end);
        let output = &mut response[part];
        let pieces = self.used.iter().map(|&place| &shards[place][piece.clone()]);
        match &self.kernel {
            JointKernel::Zeros => output.fill(0),
            JointKernel::WholeBytes(matrix) => {
                let mut inputs = Inputs::new();
                inputs.extend(pieces);
                matrix.apply(&inputs, &mut [output], Write::Overwrite);
            }
            JointKernel::Packed(packers) => {
                let mut write = Write::Overwrite;
                for (packer, input) in packers.iter().zip(pieces) {
                    packer.pack(input, output, write);
                    write = Write::Accumulate;
                }
            }
        }
    }

    /// The place of the shard whose very bytes are the response, if there is one.
    pub(crate) fn whole_shard(&self) -> Option<usize> {
        let [place] = self.used[..] else {
            return None;
        };
        let masks = self.masks().nth(place)?;
        let is_whole = masks == ByteMap::IDENTITY.masks();
        is_whole.then_some(place)
    }
}

impl PartialEq for JointQuery {
    fn eq(&self, other: &Self) -> bool {
        self.masks().eq(other.masks())
    }
}

impl Eq for JointQuery {}

impl fmt::Debug for JointQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JointQuery(")?;
        for (place, masks) in self.masks().enumerate() {
            if place > 0 {
                f.write_str(" ")?;
            }
            write!(f, "{}", Hex(masks))?;
        }
        f.write_str(")")
    }
}
