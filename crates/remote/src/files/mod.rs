//! The steps by which the commands write a file, so that it appears whole or not at all.
//!
//! 1. Make a [`TemporaryFile`] in the folder where the file is to be. It is private at first.
//! 2. Give it its [`Rights`], and write it.
//! 3. Sync it, so that its bytes are on disk before any name leads to them.
//! 4. Rename it, through its [`TemporaryName`].
//! 5. [Sync the folder](sync_folder), so that the name survives a power cut.
//!
//! How the steps of several files interleave is up to each command.

mod acl;
mod publish;
mod rights;

pub use publish::{TemporaryFile, TemporaryName, WeakFileSystem, sync_folder};
pub use rights::Rights;
