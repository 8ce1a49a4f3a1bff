//! Encoding one data shard at a time, with a count of how far it has come.

use crate::{Field, ReedSolomon, SBSError};

/// Adds the data shards to the parity one at a time, in order. A data shard need not have its bytes
/// before its turn.
///
/// ```
/// use reed_solomon_erasure::galois_8::{ReedSolomon, ShardByShard};
///
/// let coder = ReedSolomon::new(2, 1)?;
/// let mut encoder = ShardByShard::new(&coder);
/// let mut stripe = [[0; 5]; 3];
///
/// stripe[0] = *b"left ";
/// encoder.encode(&mut stripe)?;
/// stripe[1] = *b"right";
/// encoder.encode(&mut stripe)?;
///
/// assert!(encoder.parity_ready());
/// assert!(coder.verify(&stripe)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(PartialEq, Debug)]
pub struct ShardByShard<'a, F: 'a + Field> {
    codec: &'a ReedSolomon<F>,
    /// The data shard to add next, which is also how many have been added.
    next: usize,
}

impl<'a, F: 'a + Field> ShardByShard<'a, F> {
    /// Starts at data shard 0.
    pub fn new(codec: &'a ReedSolomon<F>) -> Self {
        Self { codec, next: 0 }
    }

    /// Whether every data shard has been added, so that the parity is complete.
    pub fn parity_ready(&self) -> bool {
        self.next == self.codec.data_shard_count()
    }

    /// Starts again at data shard 0, for the next stripe.
    ///
    /// # Errors
    /// [`SBSError::LeftoverShards`] if some data shards have been added, but not all.
    pub fn reset(&mut self) -> Result<(), SBSError> {
        if self.next > 0 && !self.parity_ready() {
            return Err(SBSError::LeftoverShards);
        }
        self.reset_force();
        Ok(())
    }

    /// Starts again at data shard 0, even in the middle of a stripe.
    pub fn reset_force(&mut self) {
        self.next = 0;
    }

    /// The index of the data shard that is added next.
    pub fn cur_input_index(&self) -> usize {
        self.next
    }

    /// Adds the next data shard of a stripe to its parity shards.
    ///
    /// # Errors
    /// - [`SBSError::TooManyCalls`] if every data shard has been added.
    /// - [`SBSError::RSError`] with the errors of [`ReedSolomon::encode`].
    pub fn encode<T, U>(&mut self, shards: T) -> Result<(), SBSError>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        let shard = self.shard_to_add()?;
        self.codec
            .encode_single(shard, shards)
            .map_err(SBSError::RSError)?;
        self.next += 1;
        Ok(())
    }

    /// As [`Self::encode`], with the data shards in a list of their own, which is only read.
    ///
    /// # Errors
    /// - [`SBSError::TooManyCalls`] if every data shard has been added.
    /// - [`SBSError::RSError`] with the errors of [`ReedSolomon::encode_sep`].
    pub fn encode_sep<T: AsRef<[F::Elem]>, U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &mut self,
        data: &[T],
        parity: &mut [U],
    ) -> Result<(), SBSError> {
        let shard = self.shard_to_add()?;
        self.codec
            .check_data_and_parity(data, parity)
            .map_err(SBSError::RSError)?;
        self.codec
            .encode_single_sep(shard, data[shard].as_ref(), parity)
            .map_err(SBSError::RSError)?;
        self.next += 1;
        Ok(())
    }

    fn shard_to_add(&self) -> Result<usize, SBSError> {
        if self.parity_ready() {
            return Err(SBSError::TooManyCalls);
        }
        Ok(self.next)
    }
}
