//! The same bytes as a text file that the `tracemend` command reads, and as the name of a shard file.
//!
//! The command has no library, so its source files are compiled into this target.

#![no_main]

#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/cli/src/input.rs"]
mod input;
#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/cli/src/policy/names.rs"]
mod names;
#[allow(dead_code, unused_imports, reason = "its own crate uses it")]
#[path = "../../crates/cli/src/observer.rs"]
mod observer;

/// `input` names this type, and reading text does not use it.
mod output {
    pub enum Rights {}

    impl Rights {
        pub fn of(_: &std::fs::File) -> Option<Self> {
            None
        }
    }
}

use std::ffi::OsStr;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libfuzzer_sys::fuzz_target;
use tracemend::Family;
use tracemend_fuzz::file_of;
use tracemend_remote::shard_file::Encoding;

const BYTE_ORDER_MARK: char = '\u{feff}';

/// The most that file systems allow.
const MAX_NAME_LEN: usize = 255;

fuzz_target!(|bytes: &[u8]| {
    check_text(bytes);
    check_parsed_name(OsStr::from_bytes(bytes));
    if !bytes.contains(&b'/') {
        check_made_names(OsStr::from_bytes(bytes));
    }
});

/// Any short file can be read, and a text is the same in each encoding.
fn check_text(bytes: &[u8]) {
    let text = read_text(bytes);
    if let Ok(utf8) = str::from_utf8(bytes) {
        assert_eq!(text, utf8);
    }

    let marked = format!("{BYTE_ORDER_MARK}{text}");
    for bytes_of_unit in [u16::to_le_bytes, u16::to_be_bytes] {
        let utf16: Vec<u8> = marked.encode_utf16().flat_map(bytes_of_unit).collect();
        assert_eq!(read_text(&utf16), marked);
    }
}

fn read_text(bytes: &[u8]) -> String {
    let file = file_of(bytes);
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    input::read_text(Path::new(&path)).unwrap()
}

/// A name that parses is one that `encode` could have given.
fn check_parsed_name(name: &OsStr) {
    let Some(parsed) = names::parse(name) else {
        return;
    };
    let name = name.as_bytes();
    let unstaged = names::shard_name(parsed.stem, parsed.shard);
    let suffix = name.strip_prefix(unstaged.as_bytes()).unwrap();
    let staged_len = staged_suffix(0).len();
    assert_eq!(suffix.len(), if parsed.is_staged { staged_len } else { 0 });
}

fn staged_suffix(id: u64) -> String {
    names::staged_suffix(&Encoding::new(Family::Cauchy, 1, 1, id))
}

/// The names that `encode` gives the shards of any file are short enough, and parse.
fn check_made_names(file_name: &OsStr) {
    let stem = names::stem_for(file_name);
    let shard = file_name.len() % tracemend::MAX_SHARDS;
    let unstaged = names::shard_name(&stem, shard);
    let mut staged = unstaged.clone();
    staged.push(staged_suffix(file_name.len() as u64));

    assert!(names::lock_name(file_name).len() <= MAX_NAME_LEN);
    for name in [&unstaged, &staged] {
        assert!(name.len() <= MAX_NAME_LEN);
        let parsed = names::parse(name).unwrap();
        assert_eq!(parsed.stem, stem);
        assert_eq!(parsed.shard, shard);
        assert_eq!(parsed.is_staged, *name == staged);
    }
}
