//! Our own shard files: writing them, finding out what a heap of them holds, and mending them.

pub mod decoding;
pub mod encoding;
mod gather;
pub mod group;
mod identify;
pub mod inventory;
pub mod listing;
pub mod mend;
pub mod names;
mod rewrite;
pub mod set;
pub mod shelf;
mod spread;
pub mod survey;
mod targets;
mod writer;
