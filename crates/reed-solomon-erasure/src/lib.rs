#![doc = include_str!("../README.md")]
#![no_std]

extern crate alloc;

mod checks;
mod coder;
mod errors;
mod field;
pub mod galois_8;
mod lagrange;
mod macros;
mod reconstruct;
mod shard;
mod shard_by_shard;

pub use coder::ReedSolomon;
pub use errors::{Error, SBSError};
pub use field::Field;
pub use shard::ReconstructShard;
pub use shard_by_shard::ShardByShard;
pub use tracemend;
