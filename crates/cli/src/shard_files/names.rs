//! The names that `encode` gives shard files: `STEM.007.tm`. A shard is known by its contents; its
//! name only tells which file a wreck belongs to, and what to call a rebuilt one.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use twox_hash::XxHash3_64;

/// Leaves room for both suffixes within the 255 bytes that file systems allow.
const MAX_STEM_LEN: usize = 240;
const HASH_LEN: usize = 17;
const STAGED: &[u8] = b".new";

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub stem: &'a OsStr,
    pub shard: usize,
    /// It has the [suffix](staged_suffix) of an encoding that is taking another's place.
    pub is_staged: bool,
}

/// A file's name or, if that is too long, its start and its hash.
pub fn stem_for(name: &OsStr) -> OsString {
    if name.len() <= MAX_STEM_LEN {
        return name.into();
    }
    let is_boundary = |&len: &usize| name.to_str().is_none_or(|text| text.is_char_boundary(len));
    let len = (0..=MAX_STEM_LEN - HASH_LEN)
        .rfind(is_boundary)
        .unwrap_or(0);
    let mut stem = OsStr::from_bytes(&name.as_bytes()[..len]).to_owned();
    stem.push(format!("~{:016x}", XxHash3_64::oneshot(name.as_bytes())));
    stem
}

pub fn shard_name(stem: &OsStr, shard: usize) -> OsString {
    let mut name = stem.to_owned();
    name.push(format!(".{shard:03}.tm"));
    name
}

/// The digits keep it from the staged names of an earlier run that was cut short.
pub fn staged_suffix(id: u64) -> String {
    format!(".new{:04x}", id as u16)
}

pub fn parse(path: &Path) -> Option<Name<'_>> {
    let name = path.file_name()?.as_bytes();
    let before_digits = name
        .split_last_chunk::<4>()
        .filter(|(_, id)| id.iter().all(u8::is_ascii_hexdigit));
    let unstaged = before_digits.and_then(|(rest, _)| rest.strip_suffix(STAGED));
    let (stem, suffix) = unstaged
        .unwrap_or(name)
        .strip_suffix(b".tm")?
        .split_last_chunk::<4>()?;
    let digits = suffix
        .strip_prefix(b".")
        .filter(|digits| digits.iter().all(u8::is_ascii_digit))?;
    let shard = str::from_utf8(digits).ok()?.parse().ok()?;
    Some(Name {
        stem: OsStr::from_bytes(stem),
        shard,
        is_staged: unstaged.is_some(),
    })
}
