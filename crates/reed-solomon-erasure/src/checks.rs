//! Checks of the counts and lengths of shards.
//!
//! A call that is wrong in two ways must get the error that the real crate gives. So the order of the
//! checks matters, here and in their callers.

use core::cmp::Ordering;

use crate::Error;

/// What a list holds. Each has its own errors for a wrong count.
#[derive(Clone, Copy)]
pub(crate) enum ListOf {
    AllShards,
    DataShards,
    ParityShards,
    Buffers,
}

impl ListOf {
    #[inline]
    pub fn check_count(self, expected: usize, actual: usize) -> Result<(), Error> {
        match actual.cmp(&expected) {
            Ordering::Less => Err(self.too_few()),
            Ordering::Equal => Ok(()),
            Ordering::Greater => Err(self.too_many()),
        }
    }

    fn too_few(self) -> Error {
        match self {
            Self::AllShards => Error::TooFewShards,
            Self::DataShards => Error::TooFewDataShards,
            Self::ParityShards => Error::TooFewParityShards,
            Self::Buffers => Error::TooFewBufferShards,
        }
    }

    fn too_many(self) -> Error {
        match self {
            Self::AllShards => Error::TooManyShards,
            Self::DataShards => Error::TooManyDataShards,
            Self::ParityShards => Error::TooManyParityShards,
            Self::Buffers => Error::TooManyBufferShards,
        }
    }
}

/// The length that all the shards have. Their count has been checked, so there is at least one.
pub(crate) fn common_len<E>(shards: &[impl AsRef<[E]>]) -> Result<usize, Error> {
    let len = shards[0].as_ref().len();
    if len == 0 {
        return Err(Error::EmptyShard);
    }
    for shard in shards {
        check_len(len, shard.as_ref().len())?;
    }
    Ok(len)
}

#[inline]
pub(crate) fn check_len(expected: usize, actual: usize) -> Result<(), Error> {
    if actual != expected {
        return Err(Error::IncorrectShardSize);
    }
    Ok(())
}
