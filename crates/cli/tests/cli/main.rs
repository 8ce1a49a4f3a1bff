//! The command, run as a user would run it.

mod building_blocks;
mod files;
mod golden;
mod raw;
mod remote;
mod safety;
mod support;
