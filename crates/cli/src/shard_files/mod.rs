//! Our own shard files: their format, their names, and finding out what a set of them holds.

pub mod format;
pub mod gather;
pub mod names;
pub mod set;
pub mod survey;
pub mod targets;
pub mod writer;
