//! Rebuilding shards from helpers that may be far away, slow, dying or corrupt.

pub mod judge;
mod planner;
pub mod raw_stripe;
pub mod rebuilder;
