//! Names and numbers as they appear in messages.

use std::ffi::OsStr;
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;

/// A name or a message from outside, with control characters and stray bytes escaped.
pub fn shown(text: impl AsRef<OsStr>) -> String {
    let mut safe = String::new();
    for chunk in text.as_ref().as_bytes().utf8_chunks() {
        for letter in chunk.valid().chars() {
            if letter.is_control() {
                safe.extend(letter.escape_default())
            } else {
                safe.push(letter)
            }
        }
        chunk
            .invalid()
            .iter()
            .for_each(|byte| _ = write!(safe, "\\x{byte:02x}"));
    }
    safe
}

/// `1, 2, 3`.
pub fn listed(numbers: impl IntoIterator<Item = usize>) -> String {
    numbers
        .into_iter()
        .map(|number| number.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

/// `1 file` or `2 files`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
