#![doc = include_str!("../README.md")]

#[cfg(not(unix))]
compile_error!("tracemend-remote needs a Unix-like system");

mod awaited;
mod connection;
mod conversation;
mod fault;
#[cfg(feature = "internal-commands")]
mod files;
mod folder;
mod hosts;
mod link;
mod listing;
mod local;
mod location;
mod login;
#[cfg(feature = "internal-commands")]
mod manual;
mod member;
mod member_layout;
mod named_layout;
mod options;
mod pace;
mod plan_file;
mod protocol;
mod reading;
mod rebuilder;
mod route;
mod scope;
mod serve;
pub mod shard_file;
mod source;
mod text;
mod threads;
mod transport;
mod typed;
mod watch;
mod workers;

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

/// What this project's commands and fuzzers share. They pin the exact version of this crate, and
/// nothing here is part of its API.
#[doc(hidden)]
pub mod internal {
    #[cfg(feature = "internal-commands")]
    pub use crate::files::{Rights, TemporaryFile, TemporaryName, WeakFileSystem, sync_folder};
    pub use crate::folder::{EntryKind, FolderEntry};
    pub use crate::hosts::dialed_hosts;
    pub use crate::listing::list_folders;
    pub use crate::local::{LocalFile, is_not_a_file};
    pub use crate::location::{is_plain_name, location_in};
    #[cfg(feature = "internal-commands")]
    pub use crate::manual::{ManualPage, manual_pages};
    pub use crate::member_layout::MemberLayout;
    pub use crate::named_layout::NamedLayout;
    pub use crate::protocol::{ClientFrame, HelperFrame, parse_listing, read_greeting};
    pub use crate::reading::{Reading, WHOLE_BYTES};
    pub use crate::serve::serve_chosen;
    pub use crate::text::{counted, listed, shown};
    pub use crate::threads::{all_at_once, lock};
    pub use crate::transport::{Dialed, Dialer};
    pub use crate::typed::{RemoteShell, parse_rate, parse_seconds, parse_size};
}
