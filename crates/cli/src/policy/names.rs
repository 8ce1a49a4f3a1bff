//! The names that `encode` gives shard files: `STEM.007.tm`.
//!
//! A shard is known by its contents. Its name only tells which file a wreck belongs to, what to call
//! a rebuilt shard, and whether the shard is *staged*: waiting under `STEM.007.tm.new1a2b` to take
//! the place of an older one.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use tracemend_remote::shard_file::Encoding;
use twox_hash::XxHash3_64;

/// Leaves room for both suffixes within the 255 bytes that file systems allow.
const MAX_STEM_LEN: usize = 240;
/// A `~` and sixteen hex digits.
const HASH_LEN: usize = 17;
const STAGED: &[u8] = b".new";
const LOCK: &str = ".tm-lock";

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub stem: &'a OsStr,
    pub shard: usize,
    pub is_staged: bool,
}

/// A file's name or, if that is too long, its start and its hash.
pub fn stem_for(name: &OsStr) -> OsString {
    if name.len() <= MAX_STEM_LEN {
        return name.into();
    }
    let mut kept_len = MAX_STEM_LEN - HASH_LEN;
    if let Some(text) = name.to_str() {
        while !text.is_char_boundary(kept_len) {
            kept_len -= 1;
        }
    }
    let mut stem = OsStr::from_bytes(&name.as_bytes()[..kept_len]).to_owned();
    let hash = XxHash3_64::oneshot(name.as_bytes());
    stem.push(format!("~{hash:016x}"));
    stem
}

pub fn shard_name(stem: &OsStr, shard: usize) -> OsString {
    let mut name = stem.to_owned();
    name.push(format!(".{shard:03}.tm"));
    name
}

/// Its digits keep it from the staged names of other encodings, so they come from the part of the
/// id that is random.
pub fn staged_suffix(encoding: &Encoding) -> String {
    let digits = match encoding.stamp {
        None => encoding.id as u16,
        Some(_) => (encoding.id >> 48) as u16,
    };
    format!(".new{digits:04x}")
}

/// The file by which runs take turns at the shards of one stem.
pub fn lock_name(stem: &OsStr) -> OsString {
    let mut name = OsString::from(".");
    name.push(stem_for(stem));
    name.push(LOCK);
    name
}

pub fn is_lock_name(name: &OsStr) -> bool {
    let name = name.as_bytes();
    name.starts_with(b".") && name.ends_with(LOCK.as_bytes())
}

pub fn parse(name: &OsStr) -> Option<Name<'_>> {
    let unstaged = without_staged_suffix(name.as_bytes());
    let final_name = unstaged.unwrap_or(name.as_bytes());
    let numbered = final_name.strip_suffix(b".tm")?;
    let (dotted, digits) = numbered.split_last_chunk::<3>()?;
    let stem = dotted.strip_suffix(b".")?;

    let mut shard = 0;
    for &digit in digits {
        shard = 10 * shard + char::from(digit).to_digit(10)? as usize;
    }
    Some(Name {
        stem: OsStr::from_bytes(stem),
        shard,
        is_staged: unstaged.is_some(),
    })
}

fn without_staged_suffix(name: &[u8]) -> Option<&[u8]> {
    let (rest, digits) = name.split_last_chunk::<4>()?;
    if !digits.iter().all(u8::is_ascii_hexdigit) {
        return None;
    }
    rest.strip_suffix(STAGED)
}
