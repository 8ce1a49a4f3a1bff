#![doc = include_str!("../README.md")]

#[cfg(not(unix))]
compile_error!("tracemend-remote needs a Unix-like system");

mod connection;
mod fault;
mod hosts;
mod local;
mod location;
mod login;
mod member;
mod options;
mod plan_file;
mod protocol;
mod reading;
mod rebuilder;
mod route;
mod serve;
pub mod shard_file;
mod source;
mod text;
mod threads;
mod watch;

pub use fault::Fault;
pub use hosts::Hosts;
pub use location::Location;
pub use member::{Member, read_all, scan_all};
pub use options::{Options, Progress};
pub use plan_file::SavedPlan;
pub use reading::{Answer, Damage, Findings, Glance};
pub use rebuilder::Rebuilder;
pub use serve::serve;
pub use source::{ByteSource, Source};

/// Shared with this project's commands and fuzzers, which pin the exact version. It is no part of the API.
#[doc(hidden)]
pub mod internal {
    pub use crate::local::{LocalFile, WHOLE_BYTES};
    pub use crate::protocol::{Reply, Request, read_greeting};
    pub use crate::reading::Reading;
    pub use crate::text::{counted, listed, shown};
    pub use crate::threads::{all_at_once, lock};
}
