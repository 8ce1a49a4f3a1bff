//! What a helper is asked, and its answer.

use core::{fmt, str::FromStr};

use arrayvec::ArrayVec;

use crate::field::{ByteMap, Span};
use crate::hex::{self, Hex};
use crate::kernel::{BLOCK_LEN, Packer, Write, packed_len};
use crate::{Backend, Error};

/// What one helper is asked of every byte of its shard: the parity of `byte & mask`, for each of
/// 1 to 8 independent masks.
///
/// The masks say everything, so a helper needs to know neither the code nor the scheme. Send them
/// as [bytes](Self::masks), or as text, which is their hex.
///
/// ```
/// use tracemend::Query;
///
/// let query: Query = "0180".parse()?;
/// let shard = [0x81_u8; 8];
/// let mut response = vec![0; query.response_len(shard.len())];
/// query.respond(&shard, &mut response)?;
/// assert_eq!(response, [0xFF, 0xFF]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Query {
    masks: ArrayVec<u8, 8>,
    pub(crate) packer: Packer,
}

impl Query {
    /// Cut a shard at multiples of this, and the responses to the pieces concatenate to the
    /// response to the whole. That is how to stream.
    pub const BLOCK_LEN: usize = BLOCK_LEN;

    /// A query from its masks, on the [selected](Backend::selected) backend.
    pub fn new(masks: &[u8]) -> Result<Self, Error> {
        if !(1..=8).contains(&masks.len()) {
            return Err(Error::InvalidQuery {
                reason: "expected 1 to 8 masks",
            });
        }
        let mut span = Span::default();
        if let Some(index) = masks.iter().position(|&mask| !span.insert(mask)) {
            return Err(Error::DependentMask { index });
        }
        Ok(Self::prepare(
            masks.iter().copied().collect(),
            Backend::selected()?,
        ))
    }

    /// The same query on another backend.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self::prepare(self.masks, backend)
    }

    /// The masks are independent, and there is at least one.
    pub(crate) fn prepare(masks: ArrayVec<u8, 8>, backend: Backend) -> Self {
        Self {
            packer: Packer::new(backend, ByteMap::from_masks(&masks), masks.len()),
            masks,
        }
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
    pub fn respond(&self, shard: &[u8], response: &mut [u8]) -> Result<(), Error> {
        let write = self.check_lens(shard, response)?;
        self.packer.pack(shard, response, write);
        Ok(())
    }

    pub(crate) fn check_lens(&self, shard: &[u8], response: &[u8]) -> Result<Write, Error> {
        let (expected, actual) = (self.response_len(shard.len()), response.len());
        if actual != expected {
            return Err(Error::ResponseLength {
                shard: None,
                expected,
                actual,
            });
        }
        Ok(Write::overwrite(shard.len() + actual))
    }

    /// A map from each symbol to some byte that has it.
    pub(crate) fn lift(&self) -> ByteMap {
        ByteMap::from_masks(&self.masks)
            .right_inverse(self.bits())
            .expect("the masks are independent")
    }
}

impl FromStr for Query {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::new(&hex::decode(text.trim()).ok_or(Error::InvalidQuery {
            reason: "expected pairs of hex digits",
        })?)
    }
}

impl PartialEq for Query {
    fn eq(&self, other: &Self) -> bool {
        self.masks == other.masks
    }
}

impl Eq for Query {}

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
