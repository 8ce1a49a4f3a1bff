//! The codec, with its calls that compute or check parity. Each checks its shards, and then hands
//! them to the field, which does the work.

use core::fmt;
use core::marker::PhantomData;

use tracemend::Codec;

use crate::checks::{ListOf, check_len, common_len};
use crate::{Error, Field};

/// A Reed-Solomon code over the field `F`. Most programs use it as
/// [`galois_8::ReedSolomon`](crate::galois_8::ReedSolomon).
///
/// A *stripe* is `k` data shards followed by `m` parity shards. Any `k` of them are enough to rebuild
/// the others. All the shards of a call have one length, which is not 0.
///
/// ```
/// use reed_solomon_erasure::galois_8::ReedSolomon;
///
/// let coder = ReedSolomon::new(2, 1)?;
/// let mut stripe = [*b"left ", *b"right", [0; 5]];
/// coder.encode(&mut stripe)?;
/// assert!(coder.verify(&stripe)?);
///
/// let mut survivors = [None, Some(stripe[1].to_vec()), Some(stripe[2].to_vec())];
/// coder.reconstruct(&mut survivors)?;
/// assert_eq!(survivors[0], Some(b"left ".to_vec()));
/// # Ok::<(), reed_solomon_erasure::Error>(())
/// ```
pub struct ReedSolomon<F: Field> {
    data_shards: usize,
    parity_shards: usize,
    /// `None` for a field of the user's own, which tracemend cannot work in.
    pub(crate) codec: Option<Codec>,
    /// As a function's result, `F` does not decide whether this type is `Send` or `Sync`.
    field: PhantomData<fn() -> F>,
}

impl<F: Field> ReedSolomon<F> {
    /// Makes a code with this many data shards and parity shards.
    ///
    /// # Errors
    /// - [`Error::TooFewDataShards`] or [`Error::TooFewParityShards`] if that count is 0.
    /// - [`Error::TooManyShards`] if their sum is above [`Field::ORDER`], which is 256 for `galois_8`.
    pub fn new(data_shards: usize, parity_shards: usize) -> Result<Self, Error> {
        if data_shards == 0 {
            return Err(Error::TooFewDataShards);
        }
        if parity_shards == 0 {
            return Err(Error::TooFewParityShards);
        }
        let total = data_shards.checked_add(parity_shards);
        if total.is_none_or(|total| total > F::ORDER) {
            return Err(Error::TooManyShards);
        }
        Ok(Self {
            data_shards,
            parity_shards,
            codec: F::codec(data_shards, parity_shards),
            field: PhantomData,
        })
    }

    /// The number of data shards, `k`.
    pub fn data_shard_count(&self) -> usize {
        self.data_shards
    }

    /// The number of parity shards, `m`.
    pub fn parity_shard_count(&self) -> usize {
        self.parity_shards
    }

    /// The number of shards in a stripe, `k + m`.
    pub fn total_shard_count(&self) -> usize {
        self.data_shards + self.parity_shards
    }

    /// Computes the parity shards of a stripe from its data shards, and overwrites them.
    ///
    /// # Errors
    /// - [`Error::TooFewShards`] or [`Error::TooManyShards`] if there are not `k + m` shards.
    /// - [`Error::EmptyShard`] if the first shard is empty.
    /// - [`Error::IncorrectShardSize`] if the shards differ in length.
    pub fn encode<T, U>(&self, mut shards: T) -> Result<(), Error>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        let shards = shards.as_mut();
        self.check_stripe(shards)?;
        let (data, parity) = shards.split_at_mut(self.data_shards);
        F::encode_on(self.codec.as_ref(), data, parity);
        Ok(())
    }

    /// As [`Self::encode`], with the data shards in a list of their own, which is only read.
    ///
    /// ```
    /// use reed_solomon_erasure::galois_8::ReedSolomon;
    ///
    /// let coder = ReedSolomon::new(2, 1)?;
    /// let data = [b"left ", b"right"];
    /// let mut parity = [[0; 5]];
    /// coder.encode_sep(&data, &mut parity)?;
    /// assert!(coder.verify(&[data[0], data[1], &parity[0]])?);
    /// # Ok::<(), reed_solomon_erasure::Error>(())
    /// ```
    ///
    /// # Errors
    /// - [`Error::TooFewDataShards`] or [`Error::TooManyDataShards`] if `data` does not have `k`.
    /// - [`Error::TooFewParityShards`] or [`Error::TooManyParityShards`] if `parity` does not have `m`.
    /// - [`Error::EmptyShard`] if the first shard of either list is empty.
    /// - [`Error::IncorrectShardSize`] if the shards differ in length.
    pub fn encode_sep<T: AsRef<[F::Elem]>, U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &self,
        data: &[T],
        parity: &mut [U],
    ) -> Result<(), Error> {
        self.check_data_and_parity(data, parity)?;
        F::encode_on(self.codec.as_ref(), data, parity);
        Ok(())
    }

    /// Adds the data shard `i_data` of a stripe to its parity shards.
    ///
    /// Call it once for each data shard. Shard 0 must come first, because it overwrites the parity.
    /// Nothing checks that here; a [`ShardByShard`](crate::ShardByShard) keeps the order for you.
    ///
    /// # Errors
    /// [`Error::InvalidIndex`] if `i_data` is not below `k`, and those of [`Self::encode`].
    pub fn encode_single<T, U>(&self, i_data: usize, mut shards: T) -> Result<(), Error>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        let shards = shards.as_mut();
        self.check_data_index(i_data)?;
        self.check_stripe(shards)?;
        let (data, parity) = shards.split_at_mut(self.data_shards);
        self.encode_single_sep(i_data, data[i_data].as_ref(), parity)
    }

    /// As [`Self::encode_single`], given only that data shard and the parity shards.
    ///
    /// # Errors
    /// - [`Error::InvalidIndex`] if `i_data` is not below `k`.
    /// - [`Error::TooFewParityShards`] or [`Error::TooManyParityShards`] if `parity` does not have `m`.
    /// - [`Error::EmptyShard`] if the first parity shard is empty.
    /// - [`Error::IncorrectShardSize`] if the shards differ in length.
    pub fn encode_single_sep<U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &self,
        i_data: usize,
        single_data: &[F::Elem],
        parity: &mut [U],
    ) -> Result<(), Error> {
        self.check_data_index(i_data)?;
        ListOf::ParityShards.check_count(self.parity_shards, parity.len())?;
        let parity_len = common_len(parity)?;
        check_len(parity_len, single_data.len())?;

        let codec = self.codec.as_ref();
        F::encode_one_on(codec, self.data_shards, i_data, single_data, parity);
        Ok(())
    }

    /// Tells whether a stripe's parity shards are those of its data shards.
    ///
    /// # Errors
    /// Those of [`Self::encode`]. Wrong parity is not an error.
    pub fn verify<T: AsRef<[F::Elem]>>(&self, slices: &[T]) -> Result<bool, Error> {
        self.check_stripe(slices)?;
        let (data, parity) = slices.split_at(self.data_shards);
        Ok(F::verify_on(self.codec.as_ref(), data, parity))
    }

    /// As [`Self::verify`], and leaves the correct parity shards in `buffer`.
    ///
    /// # Errors
    /// - [`Error::TooFewShards`] or [`Error::TooManyShards`] if `slices` does not have `k + m` shards.
    /// - [`Error::TooFewBufferShards`] or [`Error::TooManyBufferShards`] if `buffer` does not have `m`.
    /// - [`Error::EmptyShard`] if the first shard of either list is empty.
    /// - [`Error::IncorrectShardSize`] if the shards and buffers differ in length.
    pub fn verify_with_buffer<T, U>(&self, slices: &[T], buffer: &mut [U]) -> Result<bool, Error>
    where
        T: AsRef<[F::Elem]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        ListOf::AllShards.check_count(self.total_shard_count(), slices.len())?;
        ListOf::Buffers.check_count(self.parity_shards, buffer.len())?;
        let shard_len = common_len(slices)?;
        let buffer_len = common_len(buffer)?;
        check_len(shard_len, buffer_len)?;

        let (data, parity) = slices.split_at(self.data_shards);
        F::encode_on(self.codec.as_ref(), data, buffer);
        let mut pairs = buffer.iter().zip(parity);
        Ok(pairs.all(|(correct, found)| correct.as_ref() == found.as_ref()))
    }

    fn check_stripe(&self, shards: &[impl AsRef<[F::Elem]>]) -> Result<(), Error> {
        ListOf::AllShards.check_count(self.total_shard_count(), shards.len())?;
        common_len(shards)?;
        Ok(())
    }

    pub(crate) fn check_data_and_parity(
        &self,
        data: &[impl AsRef<[F::Elem]>],
        parity: &[impl AsRef<[F::Elem]>],
    ) -> Result<(), Error> {
        ListOf::DataShards.check_count(self.data_shards, data.len())?;
        ListOf::ParityShards.check_count(self.parity_shards, parity.len())?;
        let data_len = common_len(data)?;
        let parity_len = common_len(parity)?;
        check_len(data_len, parity_len)
    }

    fn check_data_index(&self, shard: usize) -> Result<(), Error> {
        if shard >= self.data_shards {
            return Err(Error::InvalidIndex);
        }
        Ok(())
    }
}

// These three are not derived, since that would ask the same of `F`.

impl<F: Field> Clone for ReedSolomon<F> {
    fn clone(&self) -> Self {
        Self {
            codec: self.codec.clone(),
            ..*self
        }
    }
}

impl<F: Field> PartialEq for ReedSolomon<F> {
    fn eq(&self, other: &Self) -> bool {
        self.data_shards == other.data_shards && self.parity_shards == other.parity_shards
    }
}

impl<F: Field> fmt::Debug for ReedSolomon<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "ReedSolomon({}+{})",
            self.data_shards, self.parity_shards
        )
    }
}
