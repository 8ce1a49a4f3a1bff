//! Hex text, as queries and scheme files use it.

use alloc::vec::Vec;
use core::fmt;

/// Displays bytes as lower-case hex.
pub(crate) struct Hex<'a>(pub &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for byte in self.0 {
            write!(f, "{byte:02x}")?;
        }
        Ok(())
    }
}

/// Reads pairs of hex digits in either letter case. `None` if the text has anything else.
pub(crate) fn decode(text: &str) -> Option<Vec<u8>> {
    let (pairs, odd_digit) = text.as_bytes().as_chunks();
    if !odd_digit.is_empty() {
        return None;
    }
    let mut bytes = Vec::with_capacity(pairs.len());
    for &[high, low] in pairs {
        bytes.push(digit(high)? << 4 | digit(low)?);
    }
    Some(bytes)
}

fn digit(character: u8) -> Option<u8> {
    let value = char::from(character).to_digit(16)?;
    Some(value as u8)
}
