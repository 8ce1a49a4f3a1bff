//! Rows of bits, for Gaussian elimination over GF(2).
//!
//! A row is a slice of bytes. Bit `i` of the row is bit `i % 8` of byte `i / 8`.

/// Whether a bit of the row is set.
#[inline]
pub(crate) fn is_set(row: &[u8], bit: usize) -> bool {
    (row[bit / 8] >> (bit % 8)) & 1 == 1
}

/// The lowest bit of the row that is set, or `None` for a row of zeros.
#[inline]
pub(crate) fn first_set(row: &[u8]) -> Option<usize> {
    let place = row.iter().position(|&byte| byte != 0)?;
    Some(8 * place + row[place].trailing_zeros() as usize)
}

/// `row ^= other`.
#[inline]
pub(crate) fn add(row: &mut [u8], other: &[u8]) {
    for (byte, addend) in row.iter_mut().zip(other) {
        *byte ^= addend;
    }
}
