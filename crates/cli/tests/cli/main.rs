//! The command, run as a user would run it.

mod building_blocks;
mod disks;
mod files;
mod folders;
mod golden;
mod host_folders;
mod lengths;
mod manual;
mod outputs;
mod placement;
mod raw;
mod real;
mod remote;
mod safety;
mod salvage;
mod support;
mod turns;
mod versions;
