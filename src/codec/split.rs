//! Cuts a run of bytes into data shards, and joins them again.

use alloc::vec::Vec;
use core::ops::Deref;

use super::buffers::{Inputs, Outputs, common_len, lens};
use super::{Codec, Stripe};
use crate::Error;

impl Codec {
    /// Cuts bytes into `k` data shards of `⌈len / k⌉` bytes, padded with zeros, and encodes them.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Vandermonde, 6, 3)?;
    /// let mut stripe = codec.encode_bytes(b"7 bytes")?;
    ///
    /// stripe[0].fill(0);
    /// codec.reconstruct(&mut stripe.shards_mut(), &[0])?;
    /// assert_eq!(codec.join(&stripe.shards(), 7)?, b"7 bytes");
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`] if there is no memory for the stripe.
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
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if there are not `k` shards.
    /// - [`Error::ShardLength`] if they differ in length.
    /// - [`Error::OutOfBounds`] if they are shorter than [`Codec::shard_len`].
    pub fn split(&self, mut bytes: &[u8], data: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        self.encoder.check_input_count(data.len())?;
        let data: Outputs<'_> = data.iter_mut().map(AsMut::as_mut).collect();
        check_room(&data, bytes.len())?;
        for shard in data {
            let (piece, rest) = bytes.split_at(bytes.len().min(shard.len()));
            let (filled, padding) = shard.split_at_mut(piece.len());
            filled.copy_from_slice(piece);
            padding.fill(0);
            bytes = rest;
        }
        Ok(())
    }

    /// Undoes [`Codec::split`]: the first `len` bytes of the `k` data shards. The list may have the
    /// parity shards too, which are ignored.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if there are neither `k` nor `n` shards.
    /// - [`Error::ShardLength`] if the data shards differ in length.
    /// - [`Error::OutOfBounds`] if they hold fewer than `len` bytes.
    /// - [`Error::TooLarge`] if there is no memory for the result.
    pub fn join(&self, shards: &[impl AsRef<[u8]>], len: usize) -> Result<Vec<u8>, Error> {
        if shards.len() != self.total_shards() {
            self.encoder.check_input_count(shards.len())?;
        }
        let data = &shards[..self.data_shards()];
        let data: Inputs<'_> = data.iter().map(AsRef::as_ref).collect();
        check_room(&data, len)?;

        let mut bytes = Vec::new();
        let too_large = Error::TooLarge { shards: 1, len };
        bytes.try_reserve_exact(len).map_err(|_| too_large)?;
        for shard in data {
            let lacking = len - bytes.len();
            bytes.extend_from_slice(&shard[..lacking.min(shard.len())]);
        }
        Ok(bytes)
    }
}

/// Checks that the data shards have one length, and hold `len` bytes between them.
fn check_room(data: &[impl Deref<Target = [u8]>], len: usize) -> Result<(), Error> {
    let shard_len = common_len(lens(0.., data))?;
    let size = shard_len.saturating_mul(data.len());
    if len > size {
        let offset = 0;
        return Err(Error::OutOfBounds { offset, len, size });
    }
    Ok(())
}
