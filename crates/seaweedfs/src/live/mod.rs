//! The real world of the [`policy`](crate::policy): a running cluster, and the target's folders.
//! It looks and acts as it is told, and decides nothing about a volume.
//!
//! - Calls: `master`, `server`, `http`, and the admin `lock`.
//! - Looking: `topology` lists the cluster, `sight` surveys a server with the `collector` of its files,
//!   and `question` asks it for deletions.
//! - Reading shards: `routes` opens them, `passes` runs the checked repair over them, `estimate` only
//!   counts what that would move, and `traffic` paces it.
//! - The target: `process` finds its flags, `folders` proves that its folders are here, `own_files`
//!   and `drafts` write into them.
//! - `cluster` is the world of a scrub, and `workshop` adds the target for a rebuild.

mod cluster;
mod collector;
mod drafts;
mod estimate;
mod folders;
mod http;
mod lock;
mod master;
mod observer;
mod own_files;
mod passes;
mod process;
mod question;
mod routes;
mod server;
mod sight;
mod topology;
mod traffic;
mod workshop;

pub use cluster::Cluster;
pub use observer::{Observer, Warning};
pub use own_files::TEMPORARY_PREFIX;
pub use workshop::{Mode, TargetOptions, Workshop};
