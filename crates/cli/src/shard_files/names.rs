//! The names that `encode` gives shard files: `STEM.007.tm`. Only `repair` reads meaning into them,
//! to name what it rebuilds.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Leaves room for the suffix within the 255 bytes that file systems allow.
const MAX_STEM_LEN: usize = 240;

pub fn shard_name(stem: &OsStr, shard: usize) -> OsString {
    let len = match stem.to_str() {
        Some(text) => (0..=MAX_STEM_LEN).rfind(|&len| text.is_char_boundary(len)).unwrap_or(0),
        None => stem.len().min(MAX_STEM_LEN),
    };
    let mut name = OsStr::from_bytes(&stem.as_bytes()[..len]).to_owned();
    name.push(format!(".{shard:03}.tm"));
    name
}

/// The stem and the shard that a path's name stands for.
pub fn parse(path: &Path) -> Option<(&OsStr, usize)> {
    let (stem, suffix) = path.file_name()?.as_bytes().strip_suffix(b".tm")?.split_last_chunk::<4>()?;
    let digits = suffix.strip_prefix(b".").filter(|digits| digits.iter().all(u8::is_ascii_digit))?;
    Some((OsStr::from_bytes(stem), str::from_utf8(digits).ok()?.parse().ok()?))
}
