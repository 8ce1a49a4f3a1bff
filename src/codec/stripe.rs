//! An aligned buffer for a stripe, and the cutting of bytes into shards.

use alloc::vec::Vec;
use core::alloc::Layout;
use core::fmt;
use core::ops::{Index, IndexMut};

use aligned_vec::{AVec, ConstAlign};

use super::Codec;
use super::buffers::{Inputs, Outputs, common_len};
use crate::{Error, MAX_SHARDS};

const LINE: usize = 64;

/// Shards of one length in one allocation, each aligned to a cache line.
///
/// Successive shards are staggered, so that equal offsets do not fall into the same cache set.
/// `stripe[i]` is shard `i`, and panics if there is none, as a slice would.
#[derive(Clone)]
pub struct Stripe {
    bytes: AVec<u8, ConstAlign<LINE>>,
    shard_len: usize,
    stride: usize,
}

impl Stripe {
    /// Up to 256 shards of `shard_len` zeros. A size that cannot be allocated is an error.
    pub fn new(shards: usize, shard_len: usize) -> Result<Self, Error> {
        let too_large = || Error::TooLarge {
            shards,
            len: shard_len,
        };
        // An odd number of lines apart, shards take turns through all of the sets.
        let stride = (shard_len.div_ceil(LINE) | 1)
            .checked_mul(LINE)
            .ok_or_else(too_large)?;
        let size = stride
            .checked_mul(shards)
            .filter(|_| shards <= MAX_SHARDS)
            .ok_or_else(too_large)?;
        // aligned-vec does not check this itself.
        Layout::from_size_align(size, LINE).map_err(|_| too_large())?;
        let mut bytes = AVec::new(LINE);
        bytes.try_reserve_exact(size).map_err(|_| too_large())?;
        bytes.resize(size, 0);
        Ok(Self {
            bytes,
            shard_len,
            stride,
        })
    }

    /// The length of every shard.
    pub fn shard_len(&self) -> usize {
        self.shard_len
    }

    /// The shards, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.bytes
            .chunks_exact(self.stride)
            .map(|padded| &padded[..self.shard_len])
    }

    /// The shards, in order, to write to.
    pub fn iter_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [u8]> {
        let len = self.shard_len;
        self.bytes
            .chunks_exact_mut(self.stride)
            .map(move |padded| &mut padded[..len])
    }

    /// The shards as a list that a [`Codec`] takes. It lives on the stack.
    pub fn shards(&self) -> impl core::ops::Deref<Target = [&[u8]]> {
        self.iter().collect::<Inputs<'_>>()
    }

    /// The shards as a list that a [`Codec`] writes to. It lives on the stack.
    pub fn shards_mut(&mut self) -> impl core::ops::DerefMut<Target = [&mut [u8]]> {
        self.iter_mut().collect::<Outputs<'_>>()
    }
}

impl Index<usize> for Stripe {
    type Output = [u8];

    fn index(&self, shard: usize) -> &[u8] {
        &self.bytes[shard.saturating_mul(self.stride)..][..self.stride][..self.shard_len]
    }
}

impl IndexMut<usize> for Stripe {
    fn index_mut(&mut self, shard: usize) -> &mut [u8] {
        &mut self.bytes[shard.saturating_mul(self.stride)..][..self.stride][..self.shard_len]
    }
}

impl PartialEq for Stripe {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl Eq for Stripe {}

impl fmt::Debug for Stripe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Stripe({} shards of {} bytes)",
            self.iter().len(),
            self.shard_len
        )
    }
}

impl Codec {
    /// Cuts bytes into `k` data shards of `⌈len / k⌉` bytes, padded with zeros, and encodes them.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Vandermonde, 6, 3)?;
    /// let mut stripe = codec.encode_bytes(b"7 bytes")?;
    /// stripe[0].fill(0);
    /// codec.reconstruct(&mut stripe.shards_mut(), &[0])?;
    /// assert_eq!(codec.join(&stripe.shards(), 7)?, b"7 bytes");
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    pub fn encode_bytes(&self, bytes: &[u8]) -> Result<Stripe, Error> {
        let mut stripe = Stripe::new(self.total_shards(), self.shard_len(bytes.len()))?;
        {
            let mut shards = stripe.shards_mut();
            let (data, parity) = shards.split_at_mut(self.data_shards());
            self.split(bytes, data)?;
            self.encode(data, parity)?;
        }
        Ok(stripe)
    }

    /// The least shard length that holds `len` bytes: `⌈len / k⌉`.
    pub fn shard_len(&self, len: usize) -> usize {
        len.div_ceil(self.data_shards())
    }

    /// Fills `k` data shards with `bytes`, one after another, and the rest of them with zeros.
    /// They have one length, of at least [`Codec::shard_len`].
    pub fn split(&self, mut bytes: &[u8], data: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        self.encoder.check_input_count(data.len())?;
        let data: Outputs<'_> = data.iter_mut().map(AsMut::as_mut).collect();
        check_room(data.iter().map(|shard| shard.len()), bytes.len())?;
        for shard in data {
            let (piece, rest) = bytes.split_at(bytes.len().min(shard.len()));
            shard[..piece.len()].copy_from_slice(piece);
            shard[piece.len()..].fill(0);
            bytes = rest;
        }
        Ok(())
    }

    /// Undoes [`Codec::split`]: the first `len` bytes of the `k` data shards. Any parity shards
    /// that follow them in the list are ignored.
    pub fn join(&self, shards: &[impl AsRef<[u8]>], len: usize) -> Result<Vec<u8>, Error> {
        if shards.len() != self.total_shards() {
            self.encoder.check_input_count(shards.len())?;
        }
        let data: Inputs<'_> = shards[..self.data_shards()]
            .iter()
            .map(AsRef::as_ref)
            .collect();
        check_room(data.iter().map(|shard| shard.len()), len)?;
        let mut bytes = Vec::new();
        bytes
            .try_reserve_exact(len)
            .map_err(|_| Error::TooLarge { shards: 1, len })?;
        for shard in data {
            bytes.extend_from_slice(&shard[..shard.len().min(len - bytes.len())]);
        }
        Ok(bytes)
    }
}

/// Checks that shards have one length, and hold `len` bytes between them.
fn check_room(lens: impl ExactSizeIterator<Item = usize> + Clone, len: usize) -> Result<(), Error> {
    let size = common_len(lens.clone().enumerate())?.saturating_mul(lens.len());
    if len <= size {
        Ok(())
    } else {
        Err(Error::OutOfBounds {
            offset: 0,
            len,
            size,
        })
    }
}
