//! Rebuilding shards from helpers that may be far away, slow, dying or corrupt.

pub mod judge;
pub mod lengths;
pub mod outcome;
pub mod planner;
pub mod raw_repair;
pub mod raw_stripe;
pub mod rebuilder;
