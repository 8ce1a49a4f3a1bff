//! What a host is asked of several shards at once, and its answer.

use alloc::vec::Vec;
use core::fmt;

use crate::codec::buffers::{Inputs, Outputs, common_len};
use crate::field::ByteMap;
use crate::kernel::{BLOCK_LEN, Matrix, Packer, Write, packed_len};
use crate::{Backend, Error, MAX_SHARDS};

/// So much of each shard and each response stays cached until every query has had it.
const PIECE_LEN: usize = 16 * BLOCK_LEN;

/// A query over several shards of one host. Its response is the XOR of their responses to masks of
/// one width, which here may be zero or dependent.
///
/// ```
/// use tracemend::JointQuery;
///
/// // Two bits: the XOR of both shards' lowest bits, and the first shard's highest.
/// let query = JointQuery::new(&[[0x01, 0x80], [0x01, 0x00]])?;
/// let mut response = vec![0; query.response_len(8)];
/// query.respond(&[[0x81_u8; 8], [0x01; 8]], &mut response)?;
/// assert_eq!(response, [0xAA, 0xAA]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct JointQuery {
    /// Shard after shard.
    masks: Vec<u8>,
    bits: usize,
    /// The places of the shards whose masks are not all zero.
    used: Vec<usize>,
    method: Method,
}

#[derive(Clone)]
enum Method {
    /// Symbols of eight bits need no packing.
    Bytes(Matrix),
    Packed(Vec<Packer>),
}

impl JointQuery {
    /// From 1 to 8 masks for each of 1 to 256 shards, as many for each, on the
    /// [selected](Backend::selected) backend.
    pub fn new(masks: &[impl AsRef<[u8]>]) -> Result<Self, Error> {
        let invalid = |reason| Err(Error::InvalidQuery { reason });
        if !(1..=MAX_SHARDS).contains(&masks.len()) {
            return invalid("expected masks for 1 to 256 shards");
        }
        let masks: Inputs<'_> = masks.iter().map(AsRef::as_ref).collect();
        match masks[0].len() {
            bits if masks.iter().any(|of_shard| of_shard.len() != bits) => {
                invalid("the shards' masks differ in number")
            }
            bits @ 1..=8 => Ok(Self::prepare(masks.concat(), bits, Backend::selected()?)),
            _ => invalid("expected 1 to 8 masks"),
        }
    }

    /// As [`JointQuery::new`], from the hex of each shard's masks.
    pub fn from_hex(masks: &[impl AsRef<str>]) -> Result<Self, Error> {
        let masks: Option<Vec<_>> = masks
            .iter()
            .map(|text| crate::hex::decode(text.as_ref().trim()))
            .collect();
        Self::new(&masks.ok_or(Error::InvalidQuery {
            reason: "expected pairs of hex digits",
        })?)
    }

    /// The same query on another backend.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self::prepare(self.masks, self.bits, backend)
    }

    pub(crate) fn prepare(masks: Vec<u8>, bits: usize, backend: Backend) -> Self {
        let of_shard = |place: usize| &masks[place * bits..][..bits];
        let used: Vec<usize> = (0..masks.len() / bits)
            .filter(|&place| of_shard(place).iter().any(|&mask| mask != 0))
            .collect();
        let symbol = |place| ByteMap::from_masks(of_shard(place));
        let method = match bits {
            8 if !used.is_empty() => {
                Method::Bytes(Matrix::new(backend, 1, used.len(), |_, column| {
                    symbol(used[column])
                }))
            }
            _ => Method::Packed(
                used.iter()
                    .map(|&place| Packer::new(backend, symbol(place), bits))
                    .collect(),
            ),
        };
        Self {
            masks,
            bits,
            used,
            method,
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
    pub fn respond(&self, shards: &[impl AsRef<[u8]>], response: &mut [u8]) -> Result<(), Error> {
        Self::respond_all(core::slice::from_ref(self), shards, &mut [response])
    }

    /// Answers up to 256 queries over the same shards, in one pass over them. Nothing is allocated.
    pub fn respond_all(
        queries: &[Self],
        shards: &[impl AsRef<[u8]>],
        responses: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        Error::check_count("responses", queries.len(), responses.len())?;
        Error::check_count(
            "or fewer queries",
            queries.len().min(MAX_SHARDS),
            queries.len(),
        )?;
        queries.iter().try_for_each(|query| {
            Error::check_count("shards", query.masks().len(), shards.len())
        })?;
        let (mut inputs, mut outputs) = (Inputs::new(), Outputs::new());
        inputs.extend(shards.iter().take(MAX_SHARDS).map(AsRef::as_ref));
        outputs.extend(responses.iter_mut().map(AsMut::as_mut));
        let len = common_len(inputs.iter().map(|shard| shard.len()).enumerate())?;
        for (query, response) in queries.iter().zip(&outputs) {
            let (expected, actual) = (query.response_len(len), response.len());
            if actual != expected {
                return Err(Error::ResponseLength {
                    shard: None,
                    expected,
                    actual,
                });
            }
        }
        for start in (0..len).step_by(PIECE_LEN) {
            let end = len.min(start + PIECE_LEN);
            for (query, response) in queries.iter().zip(&mut outputs) {
                let pieces = query.used.iter().map(|&place| &inputs[place][start..end]);
                query.respond_to_used(
                    pieces,
                    &mut response[query.response_len(start)..query.response_len(end)],
                );
            }
        }
        Ok(())
    }

    fn respond_to_used<'a>(&self, pieces: impl Iterator<Item = &'a [u8]>, response: &mut [u8]) {
        match &self.method {
            Method::Bytes(matrix) => {
                let mut sources = Inputs::new();
                sources.extend(pieces);
                matrix.apply(&sources, &mut [response], Write::Overwrite);
            }
            Method::Packed(packers) if packers.is_empty() => response.fill(0),
            Method::Packed(packers) => {
                let writes =
                    core::iter::once(Write::Overwrite).chain(core::iter::repeat(Write::Accumulate));
                packers
                    .iter()
                    .zip(pieces)
                    .zip(writes)
                    .for_each(|((packer, piece), write)| packer.pack(piece, response, write));
            }
        }
    }

    /// The place of the shard whose very bytes are the response, if there is one.
    pub(crate) fn whole_shard(&self) -> Option<usize> {
        let [place] = self.used[..] else { return None };
        (self.masks[place * self.bits..][..self.bits] == ByteMap::IDENTITY.0).then_some(place)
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
            write!(
                f,
                "{}{}",
                if place == 0 { "" } else { " " },
                crate::hex::Hex(masks)
            )?;
        }
        f.write_str(")")
    }
}
