//! Outputs that appear under their names only once they are whole and on disk, and the locks by which
//! runs take turns at them.

mod access;
mod file;
mod litter;
mod lock_file;
mod names;
mod signals;
mod streams;
mod turns;

pub use access::Access;
pub use file::{Output, commit};
pub use litter::{is_litter, reclaim_litter};
pub use names::{Unsynced, follow_links, make_folder, remove, remove_staged, rename_staged};
pub use signals::Deferral;
pub use streams::Stream;
pub use tracemend_remote::internal::Rights;
pub use turns::Turns;
