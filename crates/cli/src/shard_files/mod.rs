//! Our own shard files on real disks and hosts: all that [`policy`](crate::policy) leaves to its world.
//!
//! Nothing in here decides anything. [`listing`] and [`shelf`] find out what the folders hold, and
//! [`disks`] and [`encoder`] carry out a run's actions.

mod arguments;
pub mod decoding;
pub mod disks;
pub mod encoder;
mod encoding;
mod gather;
mod headless;
pub mod listing;
mod mount_points;
pub mod open_set;
mod rewrite;
mod scan;
pub mod shelf;
mod sight;
mod writer;
