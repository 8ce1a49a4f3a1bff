//! Progressive encoding that keeps count.

use crate::{Error, Field, ReedSolomon, SBSError};

/// Adds the data shards to the parity one at a time, in order.
#[derive(PartialEq, Debug)]
pub struct ShardByShard<'a, F: 'a + Field> {
    codec: &'a ReedSolomon<F>,
    next: usize,
}

impl<'a, F: 'a + Field> ShardByShard<'a, F> {
    /// Starts at shard 0.
    pub fn new(codec: &'a ReedSolomon<F>) -> Self {
        Self { codec, next: 0 }
    }

    /// Whether all have been added.
    pub fn parity_ready(&self) -> bool {
        self.next == self.codec.data_shard_count()
    }

    /// Starts again, unless only some have been added.
    pub fn reset(&mut self) -> Result<(), SBSError> {
        (self.next == 0 || self.parity_ready())
            .then(|| self.reset_force())
            .ok_or(SBSError::LeftoverShards)
    }

    /// Starts again in any case.
    pub fn reset_force(&mut self) {
        self.next = 0;
    }

    /// The shard that is added next.
    pub fn cur_input_index(&self) -> usize {
        self.next
    }

    /// Adds the next data shard of a stripe.
    pub fn encode<T, U>(&mut self, shards: T) -> Result<(), SBSError>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        self.step(|codec, shard| codec.encode_single(shard, shards))
    }

    /// As [`Self::encode`], with the data only borrowed.
    pub fn encode_sep<T: AsRef<[F::Elem]>, U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &mut self,
        data: &[T],
        parity: &mut [U],
    ) -> Result<(), SBSError> {
        self.step(|codec, shard| {
            codec
                .check_apart(data, parity)
                .and_then(|()| codec.encode_single_sep(shard, data[shard].as_ref(), parity))
        })
    }

    fn step(
        &mut self,
        add: impl FnOnce(&ReedSolomon<F>, usize) -> Result<(), Error>,
    ) -> Result<(), SBSError> {
        if self.parity_ready() {
            return Err(SBSError::TooManyCalls);
        }
        add(self.codec, self.next)
            .map(|()| self.next += 1)
            .map_err(SBSError::RSError)
    }
}
