//! One allocation for all shards of a stripe, laid out so that the kernels run at their best.

use core::alloc::Layout;
use core::fmt;
use core::ops::{Deref, DerefMut, Index, IndexMut, Range};

use aligned_vec::{AVec, ConstAlign};

use super::buffers::{Inputs, Outputs};
use crate::{Error, MAX_SHARDS};

/// The bytes of a cache line.
const LINE: usize = 64;

/// Shards of one length in one allocation, each aligned to a cache line.
///
/// Successive shards are staggered, so that equal offsets do not compete for one place in the
/// cache. `stripe[i]` is shard `i`, and panics if there is none, as a slice would.
///
/// ```
/// use tracemend::{Codec, Family, Stripe};
///
/// let codec = Codec::new(Family::Vandermonde, 4, 2)?;
/// let mut stripe = Stripe::new(6, 4096)?;
/// stripe[0].fill(7);
///
/// let mut shards = stripe.shards_mut();
/// let (data, parity) = shards.split_at_mut(4);
/// codec.encode(data, parity)?;
/// assert!(codec.verify(data, parity)?);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Stripe {
    bytes: AVec<u8, ConstAlign<LINE>>,
    shard_len: usize,
    /// The distance from the start of one shard to that of the next.
    stride: usize,
}

impl Stripe {
    /// This many shards, each of `shard_len` zeros.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`] if there are more than 256 shards, or no memory for them.
    pub fn new(shards: usize, shard_len: usize) -> Result<Self, Error> {
        Self::allocate(shards, shard_len).ok_or(Error::TooLarge {
            shards,
            len: shard_len,
        })
    }

    fn allocate(shards: usize, shard_len: usize) -> Option<Self> {
        if shards > MAX_SHARDS {
            return None;
        }
        // Shards that start an odd number of lines apart take turns through all sets of a cache.
        let lines = shard_len.div_ceil(LINE) | 1;
        let stride = lines.checked_mul(LINE)?;
        let size = stride.checked_mul(shards)?;
        // aligned-vec does not check that the size is one that can be allocated.
        Layout::from_size_align(size, LINE).ok()?;

        let mut bytes = AVec::new(LINE);
        bytes.try_reserve_exact(size).ok()?;
        bytes.resize(size, 0);
        Some(Self {
            bytes,
            shard_len,
            stride,
        })
    }

    /// Where a shard lies in `bytes`.
    #[track_caller]
    fn range_of(&self, shard: usize) -> Range<usize> {
        let count = self.iter().len();
        assert!(shard < count, "a stripe of {count} has no shard {shard}");
        let start = shard * self.stride;
        start..start + self.shard_len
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

    /// The shards as a list that a [`Codec`](crate::Codec) takes. It lives on the stack.
    pub fn shards(&self) -> impl Deref<Target = [&[u8]]> {
        self.iter().collect::<Inputs<'_>>()
    }

    /// The shards as a list that a [`Codec`](crate::Codec) writes to. It lives on the stack.
    pub fn shards_mut(&mut self) -> impl DerefMut<Target = [&mut [u8]]> {
        self.iter_mut().collect::<Outputs<'_>>()
    }
}

impl Index<usize> for Stripe {
    type Output = [u8];

    fn index(&self, shard: usize) -> &[u8] {
        &self.bytes[self.range_of(shard)]
    }
}

impl IndexMut<usize> for Stripe {
    fn index_mut(&mut self, shard: usize) -> &mut [u8] {
        let range = self.range_of(shard);
        &mut self.bytes[range]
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
