//! Names and numbers as they appear in messages.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

/// A name or a message from outside, made safe for a terminal: control characters, and bytes that
/// are not UTF-8, are escaped.
pub fn shown(text: impl AsRef<OsStr>) -> String {
    let mut safe = String::new();
    for chunk in text.as_ref().as_bytes().utf8_chunks() {
        for letter in chunk.valid().chars() {
            if letter.is_control() {
                safe.extend(letter.escape_default());
            } else {
                safe.push(letter);
            }
        }
        for byte in chunk.invalid() {
            safe.push_str(&format!("\\x{byte:02x}"));
        }
    }
    safe
}

/// Numbers with commas between them: `1, 2, 3`.
pub fn listed(numbers: impl IntoIterator<Item = usize>) -> String {
    let mut words = Vec::new();
    for number in numbers {
        words.push(number.to_string());
    }
    words.join(", ")
}

/// A count with its noun: `1 file` or `2 files`.
pub fn counted(count: usize, noun: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_could_upset_a_terminal_is_escaped() {
        let name = OsStr::from_bytes(b"caf\xc3\xa9 \x1b[0m\n\xff");
        assert_eq!(shown(name), r"café \u{1b}[0m\n\xff");
    }
}
