//! Checking and rebuilding other systems' shards, and what any repair reports.
//!
//! [`raw_stripe`] opens the shards, and [`lengths`] decides how long they should be. [`raw_check`]
//! and [`raw_repair`] read them, and hand the fingerprints to a [`judge`]. It follows the mistakes
//! that the user may have made: the wrong family in [`rivals`], and the wrong order in [`swaps`].
//! From all of that, [`evidence`] tells what may be said of each shard.

mod evidence;
pub mod fingerprints;
mod judge;
pub mod lengths;
pub mod outcome;
mod raw_check;
pub mod raw_repair;
pub mod raw_stripe;
mod rivals;
mod swaps;
