//! The command, run as a user would run it.

mod building_blocks;
mod disks;
mod files;
mod folders;
mod golden;
mod lengths;
mod manual;
mod outputs;
mod raw;
mod real;
mod remote;
mod safety;
mod salvage;
mod support;
