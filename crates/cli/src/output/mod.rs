//! Outputs that appear under their names only once they are whole and on disk.

mod access;
mod file;
mod names;
mod signals;
mod streams;
mod together;

pub use access::Access;
pub use file::{Output, TEMPORARY_PREFIX, commit, commit_each};
pub use names::{Unsynced, make_folder};
pub use streams::Stream;
pub use together::{Staged, commit_together, finish_staged};
pub use tracemend_remote::internal::Rights;
