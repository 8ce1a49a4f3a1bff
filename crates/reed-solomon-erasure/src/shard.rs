//! Shards that may be missing.

use crate::{Error, Field};

/// A shard that is present, or the place of one that is missing.
///
/// There are two ready forms. In an `Option`, a missing shard is `None`, and is allocated when it is
/// rebuilt. In a pair of a buffer and a flag, a missing shard has the flag `false`, and is rebuilt in
/// its buffer.
///
/// ```
/// use reed_solomon_erasure::galois_8::ReedSolomon;
///
/// let coder = ReedSolomon::new(2, 1)?;
/// let mut stripe = [*b"left ", *b"right", [0; 5]];
/// coder.encode(&mut stripe)?;
///
/// let mut flagged = [(stripe[0], true), ([0; 5], false), (stripe[2], true)];
/// coder.reconstruct(&mut flagged)?;
/// let (rebuilt, _flag) = flagged[1];
/// assert_eq!(&rebuilt, b"right");
/// # Ok::<(), reed_solomon_erasure::Error>(())
/// ```
#[allow(
    clippy::len_without_is_empty,
    reason = "the real crate's trait has none"
)]
pub trait ReconstructShard<F: Field> {
    /// The shard's length, or `None` if it is missing.
    fn len(&self) -> Option<usize>;

    /// The shard, or `None` if it is missing.
    fn get(&mut self) -> Option<&mut [F::Elem]>;

    /// The shard if it is present, or else room to rebuild it in.
    ///
    /// # Errors
    /// - `Err(Ok(room))` is not a failure: the shard is missing, and `room` has `len` elements for it.
    /// - `Err(Err(error))` stops the reconstruction. A pair of a buffer and a flag gives
    ///   [`Error::IncorrectShardSize`] if its buffer does not have `len` elements.
    #[allow(clippy::type_complexity, reason = "it is the real crate's signature")]
    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>>;
}

impl<F, T> ReconstructShard<F> for Option<T>
where
    F: Field,
    T: AsRef<[F::Elem]> + AsMut<[F::Elem]> + FromIterator<F::Elem>,
{
    fn len(&self) -> Option<usize> {
        let shard = self.as_ref()?;
        Some(shard.as_ref().len())
    }

    fn get(&mut self) -> Option<&mut [F::Elem]> {
        let shard = self.as_mut()?;
        Some(shard.as_mut())
    }

    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>> {
        match self {
            Some(shard) => Ok(shard.as_mut()),
            None => {
                let zeros = core::iter::repeat_n(F::zero(), len).collect();
                let room = self.insert(zeros);
                Err(Ok(room.as_mut()))
            }
        }
    }
}

/// The flag tells whether the shard is present. Rebuilding the shard does not set it.
impl<F, T> ReconstructShard<F> for (T, bool)
where
    F: Field,
    T: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
{
    fn len(&self) -> Option<usize> {
        let (buffer, is_present) = self;
        if !*is_present {
            return None;
        }
        Some(buffer.as_ref().len())
    }

    fn get(&mut self) -> Option<&mut [F::Elem]> {
        let (buffer, is_present) = self;
        if !*is_present {
            return None;
        }
        Some(buffer.as_mut())
    }

    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>> {
        let (buffer, is_present) = self;
        let buffer = buffer.as_mut();
        if buffer.len() != len {
            return Err(Err(Error::IncorrectShardSize));
        }
        if !*is_present {
            return Err(Ok(buffer));
        }
        Ok(buffer)
    }
}
