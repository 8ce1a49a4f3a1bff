//! Brings parity up to date after a write to one data shard, without the other data shards.
//!
//! Parity is linear, so it changes by the XOR of the old and new bytes, times that shard's column of
//! the parity matrix.

use core::mem;

use super::Codec;
use super::buffers::{Outputs, common_len, lens};
use crate::Error;
use crate::kernel::{Write, multiply_slice};

impl Codec {
    /// Brings parity up to date after the bytes of data shard `shard` at `offset` changed from
    /// `old` to `new`. The other data shards are not needed.
    ///
    /// `offset` counts from the start of the parity buffers: pass 0 if they hold just that range.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Cauchy, 2, 2)?;
    /// let mut parity = [[0; 5]; 2];
    /// codec.encode(&[b"hello", b"world"], &mut parity)?;
    ///
    /// // In shard 1, the two bytes at offset 1 change.
    /// codec.update(1, 1, b"or", b"ie", &mut parity)?;
    /// assert!(codec.verify(&[b"hello", b"wield"], &parity)?);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`] if `shard` is not a data shard.
    /// - [`Error::WrongCount`] if there are not `m` parity shards.
    /// - [`Error::ShardLength`] if `old` and `new` differ in length, or the parity shards do.
    /// - [`Error::OutOfBounds`] if the range does not lie within the parity shards.
    pub fn update(
        &self,
        shard: usize,
        offset: usize,
        old: &[u8],
        new: &[u8],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.check_data_shard(shard)?;
        let versions = [old, new];
        let len = common_len(lens([shard, shard], &versions))?;
        let matrix = self.encoder.matrix();
        self.with_parity_ranges(parity, offset, len, |ranges| {
            matrix.add_difference(shard, versions, ranges);
        })
    }

    /// As [`Codec::update`], from the `delta`: the XOR of the old and the new bytes.
    ///
    /// # Errors
    ///
    /// Those of [`Codec::update`].
    pub fn update_by_delta(
        &self,
        shard: usize,
        offset: usize,
        delta: &[u8],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.check_data_shard(shard)?;
        let matrix = self.encoder.matrix();
        self.with_parity_ranges(parity, offset, delta.len(), |ranges| {
            matrix.apply_column(shard, delta, ranges, Write::Accumulate);
        })
    }

    /// As [`Codec::update_by_delta`], for a machine that holds only one parity shard. That is
    /// `parity_shard`, by its index in the stripe, so the first is `k`.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Cauchy, 2, 2)?;
    /// let mut parity = [[0; 5]; 2];
    /// codec.encode(&[b"hello", b"world"], &mut parity)?;
    ///
    /// // In shard 0, the byte at offset 1 changes. Its machine sends the delta to each of the others.
    /// let delta = [b'e' ^ b'a'];
    /// codec.update_one_by_delta(0, 1, &delta, 2, &mut parity[0])?;
    /// codec.update_one_by_delta(0, 1, &delta, 3, &mut parity[1])?;
    /// assert!(codec.verify(&[b"hallo", b"world"], &parity)?);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`] if `shard` is not a data shard, or `parity_shard` is not below `n`.
    /// - [`Error::NotParity`] if `parity_shard` is a data shard.
    /// - [`Error::OutOfBounds`] if the range does not lie within `parity`.
    pub fn update_one_by_delta(
        &self,
        shard: usize,
        offset: usize,
        delta: &[u8],
        parity_shard: usize,
        parity: &mut [u8],
    ) -> Result<(), Error> {
        self.check_data_shard(shard)?;
        self.check_parity_shard(parity_shard)?;
        let range = range_of(parity, offset, delta.len())?;
        let coefficient = self.code.parity_row(parity_shard)[shard];
        multiply_slice(self.backend(), coefficient, delta, range, Write::Accumulate);
        Ok(())
    }

    #[inline]
    fn check_data_shard(&self, shard: usize) -> Result<(), Error> {
        let count = self.data_shards();
        if shard >= count {
            return Err(Error::ShardOutOfRange { shard, count });
        }
        Ok(())
    }

    fn check_parity_shard(&self, shard: usize) -> Result<(), Error> {
        let count = self.total_shards();
        if shard >= count {
            return Err(Error::ShardOutOfRange { shard, count });
        }
        let first = self.data_shards();
        if shard < first {
            return Err(Error::NotParity { shard, first });
        }
        Ok(())
    }

    /// Checks the parity buffers, and lends the changed range of each to `action`.
    #[inline]
    fn with_parity_ranges(
        &self,
        parity: &mut [impl AsMut<[u8]>],
        offset: usize,
        len: usize,
        action: impl FnOnce(&mut [&mut [u8]]),
    ) -> Result<(), Error> {
        self.encoder.check_output_count(parity.len())?;
        let mut outputs = Outputs::new();
        outputs.extend(parity.iter_mut().map(AsMut::as_mut));
        common_len(self.encoder.output_lens(&outputs))?;
        for output in &mut outputs {
            *output = range_of(mem::take(output), offset, len)?;
        }
        action(&mut outputs);
        Ok(())
    }
}

#[inline]
fn range_of(buffer: &mut [u8], offset: usize, len: usize) -> Result<&mut [u8], Error> {
    let size = buffer.len();
    match buffer.get_mut(offset..offset.saturating_add(len)) {
        Some(range) => Ok(range),
        None => Err(Error::OutOfBounds { offset, len, size }),
    }
}
