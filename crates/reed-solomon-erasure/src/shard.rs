//! Shards that may be missing.

use crate::{Error, Field};

/// A shard that is present, or a place for one to be rebuilt in.
#[allow(
    clippy::len_without_is_empty,
    reason = "the real crate's trait has none"
)]
pub trait ReconstructShard<F: Field> {
    /// `None` if it is missing.
    fn len(&self) -> Option<usize>;

    /// `None` if it is missing.
    fn get(&mut self) -> Option<&mut [F::Elem]>;

    /// `Ok` with the shard if it is present. Otherwise `Err`, with room for `len` elements or the reason why there is none.
    #[allow(clippy::type_complexity, reason = "it is the real crate's")]
    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>>;
}

impl<F: Field, T: AsRef<[F::Elem]> + AsMut<[F::Elem]> + FromIterator<F::Elem>> ReconstructShard<F>
    for Option<T>
{
    fn len(&self) -> Option<usize> {
        Some(self.as_ref()?.as_ref().len())
    }

    fn get(&mut self) -> Option<&mut [F::Elem]> {
        Some(self.as_mut()?.as_mut())
    }

    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>> {
        match self {
            Some(shard) => Ok(shard.as_mut()),
            None => Err(Ok(self
                .insert(core::iter::repeat_n(F::zero(), len).collect())
                .as_mut())),
        }
    }
}

/// The flag tells whether it is present. Rebuilding leaves the flag as it is.
impl<F: Field, T: AsRef<[F::Elem]> + AsMut<[F::Elem]>> ReconstructShard<F> for (T, bool) {
    fn len(&self) -> Option<usize> {
        self.1.then(|| self.0.as_ref().len())
    }

    fn get(&mut self) -> Option<&mut [F::Elem]> {
        self.1.then(|| self.0.as_mut())
    }

    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>> {
        match (self.0.as_mut(), self.1) {
            (buffer, _) if buffer.len() != len => Err(Err(Error::IncorrectShardSize)),
            (shard, true) => Ok(shard),
            (room, false) => Err(Ok(room)),
        }
    }
}
