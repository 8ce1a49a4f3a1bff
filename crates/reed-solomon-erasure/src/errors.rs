//! The real crate's errors. Programs match on them exhaustively, so none can be added.

use core::fmt;

/// Why a call was refused.
#[derive(PartialEq, Debug, Clone, Copy)]
pub enum Error {
    /// A stripe has fewer shards than the code.
    TooFewShards,
    /// A stripe has more shards than the code, or a new code more than its field allows.
    TooManyShards,
    /// There are fewer data shards than the code has, or a new code has none.
    TooFewDataShards,
    /// There are more data shards than the code has.
    TooManyDataShards,
    /// There are fewer parity shards than the code has, or a new code has none.
    TooFewParityShards,
    /// There are more parity shards than the code has.
    TooManyParityShards,
    /// There are fewer buffers than the code has parity shards.
    TooFewBufferShards,
    /// There are more buffers than the code has parity shards.
    TooManyBufferShards,
    /// The shards of a call differ in length.
    IncorrectShardSize,
    /// Fewer shards are present than the code has data shards, so the others cannot be rebuilt.
    TooFewShardsPresent,
    /// A shard has no bytes.
    EmptyShard,
    /// No call returns this. It is here because the real crate has it.
    InvalidShardFlags,
    /// There is no data shard with this index.
    InvalidIndex,
}

/// Why a call to a [`ShardByShard`](crate::ShardByShard) was refused.
#[derive(PartialEq, Debug, Clone, Copy)]
pub enum SBSError {
    /// Every data shard has been added already.
    TooManyCalls,
    /// Some data shards have been added, but not all.
    LeftoverShards,
    /// The codec refused the shards, for this reason.
    RSError(Error),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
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
        };
        f.write_str(text)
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
