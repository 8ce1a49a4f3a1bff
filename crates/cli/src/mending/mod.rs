//! Checking and rebuilding other systems' shards, and what any repair reports.

pub mod judge;
pub mod lengths;
pub mod outcome;
mod raw_check;
pub mod raw_repair;
pub mod raw_stripe;
