//! The real crate's errors. Programs match on them exhaustively, so none can be added.

use core::fmt;

/// Why a call was refused.
#[derive(PartialEq, Debug, Clone, Copy)]
#[allow(missing_docs, reason = "each has its text below")]
pub enum Error {
    TooFewShards,
    TooManyShards,
    TooFewDataShards,
    TooManyDataShards,
    TooFewParityShards,
    TooManyParityShards,
    TooFewBufferShards,
    TooManyBufferShards,
    IncorrectShardSize,
    TooFewShardsPresent,
    EmptyShard,
    InvalidShardFlags,
    InvalidIndex,
}

/// Why a call to a [`ShardByShard`](crate::ShardByShard) was refused.
#[derive(PartialEq, Debug, Clone, Copy)]
pub enum SBSError {
    /// Every data shard has been added.
    TooManyCalls,
    /// Some have, but not all.
    LeftoverShards,
    /// The shards are wrong.
    RSError(Error),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooFewShards => "too few shards for this code",
            Self::TooManyShards => "too many shards for this code",
            Self::TooFewDataShards => "too few data shards",
            Self::TooManyDataShards => "too many data shards",
            Self::TooFewParityShards => "too few parity shards",
            Self::TooManyParityShards => "too many parity shards",
            Self::TooFewBufferShards => "fewer buffers than parity shards",
            Self::TooManyBufferShards => "more buffers than parity shards",
            Self::IncorrectShardSize => "the shards differ in length",
            Self::TooFewShardsPresent => "too few shards are present to rebuild the others",
            Self::EmptyShard => "a shard has no bytes",
            Self::InvalidShardFlags => "expected one flag for each shard",
            Self::InvalidIndex => "there is no data shard with this index",
        })
    }
}

impl fmt::Display for SBSError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooManyCalls => f.write_str("every data shard has been added already"),
            Self::LeftoverShards => f.write_str("some data shards have not been added yet"),
            Self::RSError(error) => error.fmt(f),
        }
    }
}

impl core::error::Error for Error {}

impl core::error::Error for SBSError {}
