//! What a helper is asked, and its answer. `docs/formats.md` specifies both.

use core::{fmt, str::FromStr};

use arrayvec::ArrayVec;

use super::arguments::{MAX_MASKS, check_mask_count, check_response_len, masks_from_hex};
use crate::field::{ByteMap, Span};
use crate::hex::Hex;
use crate::kernel::{BLOCK_LEN, Packer, Write, packed_len};
use crate::{Backend, Error};

/// What one *helper*, a surviving shard, is asked of each of its bytes.
///
/// A query is 1 to 8 masks, none of them zero or an XOR of others. For each mask, the helper sends
/// one bit of every byte: the parity of `byte & mask`, which is 1 if that has an odd number of bits
/// set. (In the terms of the field such a bit is a *trace*, which gives trace repair its name.) The
/// bits of one byte are its *symbol*, and the *response* is all the symbols, packed tightly.
///
/// The masks say everything, so a helper needs to know neither the code nor the scheme. Send them
/// as [bytes](Self::masks), or as text, which is their hex.
///
/// ```
/// use tracemend::Query;
///
/// // Ask for the lowest and the highest bit of each byte.
/// let query = Query::new(&[0x01, 0x80])?;
/// let text = query.to_string();
/// assert_eq!(text, "0180");
///
/// // On the helper, eight bytes give a response of two.
/// let received: Query = text.parse()?;
/// let shard = [0x81; 8];
/// let mut response = vec![0; received.response_len(shard.len())];
/// received.respond(&shard, &mut response)?;
/// assert_eq!(response, [0xFF, 0xFF]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Query {
    masks: ArrayVec<u8, MAX_MASKS>,
    pub(crate) packer: Packer,
}

impl Query {
    /// Cut a shard at multiples of this, and the responses to the pieces concatenate to the
    /// response to the whole. That is how to stream.
    pub const BLOCK_LEN: usize = BLOCK_LEN;

    /// A query from its masks, on the [selected](Backend::selected) backend.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidQuery`] unless there are 1 to 8 masks.
    /// - [`Error::DependentMask`] if a mask is zero, or an XOR of earlier ones.
    /// - [`Error::UnknownBackend`] or [`Error::UnsupportedBackend`] if `TRACEMEND_BACKEND` names no
    ///   backend of this CPU.
    pub fn new(masks: &[u8]) -> Result<Self, Error> {
        check_mask_count(masks.len())?;
        let mut earlier = Span::default();
        for (index, &mask) in masks.iter().enumerate() {
            let is_independent = earlier.insert(mask);
            if !is_independent {
                return Err(Error::DependentMask { index });
            }
        }
        let backend = Backend::selected()?;
        Ok(Self::prepare(masks.iter().copied().collect(), backend))
    }

    /// The same query on another backend.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self::prepare(self.masks, backend)
    }

    /// The masks must be independent, and there must be at least one.
    pub(crate) fn prepare(masks: ArrayVec<u8, MAX_MASKS>, backend: Backend) -> Self {
        let symbol = ByteMap::from_masks(&masks);
        let packer = Packer::new(backend, symbol, masks.len());
        Self { masks, packer }
    }

    /// The masks: the query's wire form.
    pub fn masks(&self) -> &[u8] {
        &self.masks
    }

    /// The bits sent for each byte of the shard.
    pub fn bits(&self) -> usize {
        self.masks.len()
    }

    /// The length of the response to `shard_len` bytes: `⌈shard_len · bits / 8⌉`.
    pub fn response_len(&self, shard_len: usize) -> usize {
        packed_len(shard_len, self.bits())
    }

    /// Overwrites `response` with the answer for `shard`, which may be any range of a shard.
    /// Nothing is allocated.
    ///
    /// # Errors
    ///
    /// [`Error::ResponseLength`] unless `response` has the length that [`Query::response_len`] gives.
    pub fn respond(&self, shard: &[u8], response: &mut [u8]) -> Result<(), Error> {
        let write = self.check_lens(shard, response)?;
        self.packer.pack(shard, response, write);
        Ok(())
    }

    /// Checks the length of a response's buffer, and picks the way to write a job of this size.
    pub(crate) fn check_lens(&self, shard: &[u8], response: &[u8]) -> Result<Write, Error> {
        check_response_len(self.response_len(shard.len()), response.len())?;
        Ok(Write::overwrite(shard.len() + response.len()))
    }

    /// A map from each symbol to some byte that has it.
    pub(super) fn byte_for_symbol(&self) -> ByteMap {
        let symbol = ByteMap::from_masks(&self.masks);
        symbol
            .right_inverse(self.bits())
            .expect("independent masks reach every symbol")
    }
}

/// Reads the hex of the masks. It fails as [`Query::new`] does, and with [`Error::InvalidQuery`] if
/// the text is not hex.
impl FromStr for Query {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let masks = masks_from_hex(text)?;
        Self::new(&masks)
    }
}

impl PartialEq for Query {
    fn eq(&self, other: &Self) -> bool {
        self.masks == other.masks
    }
}

impl Eq for Query {}

/// The hex of the masks.
impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Hex(&self.masks).fmt(f)
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Query({self})")
    }
}
