//! The codec. Its checks come in the real crate's order, so that the errors are the same.

use alloc::vec::Vec;
use core::cmp::Ordering;
use core::fmt;
use core::marker::PhantomData;

use tracemend::Codec;

use crate::{Error, Field, ReconstructShard};

/// A Reed-Solomon code over the field `F`. The shards of a call have one length, which is not 0.
pub struct ReedSolomon<F: Field> {
    k: usize,
    m: usize,
    pub(crate) codec: Option<Codec>,
    field: PhantomData<fn() -> F>,
}

fn check_count(
    expected: usize,
    actual: usize,
    too_few: Error,
    too_many: Error,
) -> Result<(), Error> {
    match actual.cmp(&expected) {
        Ordering::Less => Err(too_few),
        Ordering::Equal => Ok(()),
        Ordering::Greater => Err(too_many),
    }
}

/// There is at least one.
fn common_len<E>(shards: &[impl AsRef<[E]>]) -> Result<usize, Error> {
    match shards[0].as_ref().len() {
        0 => Err(Error::EmptyShard),
        len => shards
            .iter()
            .try_for_each(|shard| check_len(len, shard.as_ref().len()))
            .map(|()| len),
    }
}

#[inline]
fn check_len(expected: usize, actual: usize) -> Result<(), Error> {
    if expected == actual {
        Ok(())
    } else {
        Err(Error::IncorrectShardSize)
    }
}

impl<F: Field> ReedSolomon<F> {
    /// A code with at least one shard of each kind, and no more in all than the field has elements.
    pub fn new(data_shards: usize, parity_shards: usize) -> Result<Self, Error> {
        match (data_shards, parity_shards) {
            (0, _) => Err(Error::TooFewDataShards),
            (_, 0) => Err(Error::TooFewParityShards),
            (k, m) if k.checked_add(m).is_none_or(|n| n > F::ORDER) => Err(Error::TooManyShards),
            (k, m) => Ok(Self {
                k,
                m,
                codec: F::codec(k, m),
                field: PhantomData,
            }),
        }
    }

    /// `k`.
    pub fn data_shard_count(&self) -> usize {
        self.k
    }

    /// `m`.
    pub fn parity_shard_count(&self) -> usize {
        self.m
    }

    /// `k + m`.
    pub fn total_shard_count(&self) -> usize {
        self.k + self.m
    }

    fn check_total(&self, count: usize) -> Result<(), Error> {
        check_count(
            self.k + self.m,
            count,
            Error::TooFewShards,
            Error::TooManyShards,
        )
    }

    fn check_parity_count(&self, count: usize) -> Result<(), Error> {
        check_count(
            self.m,
            count,
            Error::TooFewParityShards,
            Error::TooManyParityShards,
        )
    }

    fn check_stripe(&self, shards: &[impl AsRef<[F::Elem]>]) -> Result<usize, Error> {
        self.check_total(shards.len())
            .and_then(|()| common_len(shards))
    }

    pub(crate) fn check_apart(
        &self,
        data: &[impl AsRef<[F::Elem]>],
        parity: &[impl AsRef<[F::Elem]>],
    ) -> Result<(), Error> {
        check_count(
            self.k,
            data.len(),
            Error::TooFewDataShards,
            Error::TooManyDataShards,
        )?;
        self.check_parity_count(parity.len())?;
        check_len(common_len(data)?, common_len(parity)?)
    }

    fn check_index(&self, shard: usize) -> Result<(), Error> {
        if shard < self.k {
            Ok(())
        } else {
            Err(Error::InvalidIndex)
        }
    }

    /// Adds one data shard of a stripe to its parity. Shard 0 must come first, and overwrites it.
    pub fn encode_single<T, U>(&self, i_data: usize, mut shards: T) -> Result<(), Error>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        let shards = shards.as_mut();
        self.check_index(i_data)
            .and_then(|()| self.check_stripe(shards))?;
        let (data, parity) = shards.split_at_mut(self.k);
        self.encode_single_sep(i_data, data[i_data].as_ref(), parity)
    }

    /// As [`Self::encode_single`], with that shard alone.
    pub fn encode_single_sep<U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &self,
        i_data: usize,
        single_data: &[F::Elem],
        parity: &mut [U],
    ) -> Result<(), Error> {
        self.check_index(i_data)
            .and_then(|()| self.check_parity_count(parity.len()))?;
        check_len(common_len(parity)?, single_data.len())?;
        F::encode_one_on(self.codec.as_ref(), self.k, i_data, single_data, parity);
        Ok(())
    }

    /// Overwrites the parity shards of a stripe.
    pub fn encode<T, U>(&self, mut shards: T) -> Result<(), Error>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        let shards = shards.as_mut();
        self.check_stripe(shards)?;
        let (data, parity) = shards.split_at_mut(self.k);
        F::encode_on(self.codec.as_ref(), data, parity);
        Ok(())
    }

    /// As [`Self::encode`], with the data only borrowed.
    pub fn encode_sep<T: AsRef<[F::Elem]>, U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &self,
        data: &[T],
        parity: &mut [U],
    ) -> Result<(), Error> {
        self.check_apart(data, parity)
            .map(|()| F::encode_on(self.codec.as_ref(), data, parity))
    }

    /// Whether a stripe's parity is that of its data.
    pub fn verify<T: AsRef<[F::Elem]>>(&self, slices: &[T]) -> Result<bool, Error> {
        self.check_stripe(slices)
            .map(|_| F::verify_on(self.codec.as_ref(), &slices[..self.k], &slices[self.k..]))
    }

    /// As [`Self::verify`], and leaves the right parity in `buffer`.
    pub fn verify_with_buffer<T, U>(&self, slices: &[T], buffer: &mut [U]) -> Result<bool, Error>
    where
        T: AsRef<[F::Elem]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        self.check_total(slices.len())?;
        check_count(
            self.m,
            buffer.len(),
            Error::TooFewBufferShards,
            Error::TooManyBufferShards,
        )?;
        check_len(common_len(slices)?, common_len(buffer)?)?;
        F::encode_on(self.codec.as_ref(), &slices[..self.k], buffer);
        Ok(buffer
            .iter()
            .zip(&slices[self.k..])
            .all(|(right, found)| right.as_ref() == found.as_ref()))
    }

    /// Rebuilds every shard that is missing, from the first `k` that are present.
    pub fn reconstruct<T: ReconstructShard<F>>(&self, slices: &mut [T]) -> Result<(), Error> {
        self.reconstruct_below(self.k + self.m, slices)
    }

    /// As [`Self::reconstruct`], but leaves missing parity alone.
    pub fn reconstruct_data<T: ReconstructShard<F>>(&self, slices: &mut [T]) -> Result<(), Error> {
        self.reconstruct_below(self.k, slices)
    }

    fn reconstruct_below<T: ReconstructShard<F>>(
        &self,
        limit: usize,
        slices: &mut [T],
    ) -> Result<(), Error> {
        self.check_total(slices.len())?;
        let (mut present, mut common) = (0, None);
        for len in slices.iter().filter_map(T::len) {
            if len == 0 {
                Err(Error::EmptyShard)
            } else {
                check_len(*common.get_or_insert(len), len)
            }?;
            present += 1;
        }
        let len = common
            .filter(|_| present >= self.k)
            .ok_or(Error::TooFewShardsPresent)?;
        if present == slices.len() {
            return Ok(());
        }
        let (mut sources, mut wanted, mut outputs) =
            (Vec::with_capacity(slices.len()), Vec::new(), Vec::new());
        let mut to_read = 0..self.k;
        for (index, shard) in slices.iter_mut().enumerate() {
            let found = match if index < limit {
                shard.get_or_initialize(len).map(Some)
            } else {
                Ok(shard.get())
            } {
                Ok(found) => found,
                Err(room) => {
                    outputs.push(room.and_then(|room| check_len(len, room.len()).map(|()| room))?);
                    wanted.push(index);
                    None
                }
            };
            found
                .iter()
                .try_for_each(|shard| check_len(len, shard.len()))?;
            sources.push(
                found
                    .filter(|_| to_read.next().is_some())
                    .map(|shard| &*shard),
            );
        }
        to_read
            .is_empty()
            .then(|| F::rebuild_on(self.codec.as_ref(), &sources, &wanted, &mut outputs))
            .ok_or(Error::TooFewShardsPresent)
    }
}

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
        (self.k, self.m) == (other.k, other.m)
    }
}

impl<F: Field> fmt::Debug for ReedSolomon<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ReedSolomon({}+{})", self.k, self.m)
    }
}
