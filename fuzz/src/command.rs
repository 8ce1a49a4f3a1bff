//! The command's parsers. It has no library, so they are compiled in here, under the paths by
//! which they know one another.

#![allow(clippy::len_without_is_empty, reason = "in the command these types are private")]

#[path = "../../crates/cli/src/shard_files/format.rs"]
pub mod format;
#[path = "../../crates/cli/src/transport/local.rs"]
pub mod local;
#[path = "../../crates/cli/src/plan_file.rs"]
pub mod plan_file;
#[path = "../../crates/cli/src/transport/protocol.rs"]
pub mod protocol;

/// A file in memory.
pub fn file_of(bytes: &[u8]) -> local::LocalFile {
    let mut file =
        std::fs::File::from(rustix::fs::memfd_create("shard", rustix::fs::MemfdFlags::empty()).unwrap());
    std::io::Write::write_all(&mut file, bytes).unwrap();
    local::LocalFile::new(file).unwrap()
}
