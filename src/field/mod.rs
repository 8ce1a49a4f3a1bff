//! Arithmetic in GF(2^8) modulo `0x11D`, for those who write their own codes or schemes.
//!
//! GF(2^8) is the *field* whose elements are the 256 bytes. They can be added, multiplied and
//! divided by the usual rules, and the result is always a byte. Addition and subtraction are both
//! XOR. To multiply, read each byte as a polynomial whose coefficients are its bits, and reduce the
//! product modulo `x^8 + x^4 + x^3 + x^2 + 1`, which is `0x11D`.
//!
//! Every byte but zero is a power of α = 2. So a product is found by adding two logarithms, each
//! from a table.
//!
//! ```
//! use tracemend::field::{alpha_pow, inverse, mul};
//!
//! // Doubling is a shift, until a bit falls off the top.
//! assert_eq!(alpha_pow(7), 0x80);
//! assert_eq!(mul(0x80, 2), 0x1D);
//!
//! assert_eq!(inverse(2), Some(0x8E));
//! assert_eq!(mul(2, 0x8E), 1);
//! ```

pub(crate) mod bit_row;
mod block;
mod byte_map;
mod span;
mod subfield;

use alloc::vec::Vec;

pub(crate) use block::{Block, POINTS, slope};
pub(crate) use byte_map::{ByteMap, parity};
pub(crate) use span::Span;
pub use subfield::Subfield;

/// What `x^8` reduces to: the modulus without its top bit.
const REDUCTION: u8 = 0x1D;

/// The powers of α repeat after this many, so logarithms count modulo this.
pub(crate) const ALPHA_PERIOD: usize = 255;

/// Powers of α, three times over, so that a sum of three logarithms needs no reduction.
static EXP: [u8; 768] = {
    let mut table = [0; 768];
    let mut power = 1;
    let mut exponent = 0;
    while exponent < table.len() {
        table[exponent] = power;
        power = double(power);
        exponent += 1;
    }
    table
};

/// The logarithm of each byte to the base α. Zero has none, and its entry is 0.
static LOG: [u8; 256] = {
    let mut table = [0; 256];
    let mut exponent = 0;
    while exponent < ALPHA_PERIOD {
        let power = EXP[exponent];
        table[power as usize] = exponent as u8;
        exponent += 1;
    }
    table
};

/// The product with α.
const fn double(a: u8) -> u8 {
    let carry = a >> 7;
    (a << 1) ^ (carry * REDUCTION)
}

/// The product of two field elements.
#[inline]
pub const fn mul(a: u8, b: u8) -> u8 {
    if a == 0 || b == 0 {
        return 0;
    }
    let exponent = LOG[a as usize] as usize + LOG[b as usize] as usize;
    EXP[exponent]
}

/// α to the given power. α is 2, and its first 255 powers are all the bytes but zero.
#[inline]
pub const fn alpha_pow(exponent: usize) -> u8 {
    EXP[exponent % ALPHA_PERIOD]
}

/// The element whose product with `a` is 1, or `None` if `a` is zero.
pub const fn inverse(a: u8) -> Option<u8> {
    if a == 0 { None } else { Some(div(1, a)) }
}

/// `a / b`, for a `b` that the caller knows is not zero.
#[inline]
pub(crate) const fn div(a: u8, b: u8) -> u8 {
    debug_assert!(b != 0);
    if a == 0 {
        return 0;
    }
    // Adding a period keeps the difference from being negative.
    let exponent = LOG[a as usize] as usize + ALPHA_PERIOD - LOG[b as usize] as usize;
    EXP[exponent]
}

/// The logarithm to the base α, and 0 for zero.
#[inline(always)]
pub(crate) fn log(a: u8) -> u8 {
    LOG[usize::from(a)]
}

/// α to a power below 512. Unlike [`alpha_pow`], it needs no division.
#[inline(always)]
pub(crate) fn exp(exponent: u16) -> u8 {
    // The remainder is one AND, and spares a check of the index.
    EXP[usize::from(exponent) % 512]
}

/// The powers of α from this exponent on.
#[inline(always)]
pub(crate) fn powers_from(exponent: u8) -> &'static [u8; 512] {
    let powers = &EXP[usize::from(exponent)..];
    powers.first_chunk().expect("the table is long enough")
}

/// The logarithm of a product, from those of its factors.
///
/// Logarithms count modulo 255. So a carry out of the byte is worth 1, and `!a` is the logarithm of
/// the inverse. Both 0 and 255 stand for a factor of 1.
#[inline(always)]
pub(crate) fn add_logs(a: u8, b: u8) -> u8 {
    let (sum, has_carry) = a.overflowing_add(b);
    sum.wrapping_add(has_carry.into())
}

/// The product of all the factors, which is 1 if there are none.
pub(crate) fn product(factors: impl IntoIterator<Item = u8>) -> u8 {
    factors.into_iter().fold(1, mul)
}

/// `row += factor · other`.
pub(crate) fn add_multiple(row: &mut [u8], factor: u8, other: &[u8]) {
    if factor == 0 {
        return;
    }
    for (entry, &addend) in row.iter_mut().zip(other) {
        *entry ^= mul(factor, addend);
    }
}

/// Divides a row by its entry at `pivot`, which must not be zero.
pub(crate) fn normalise(row: &mut [u8], pivot: usize) {
    let divisor = row[pivot];
    for entry in row {
        *entry = div(*entry, divisor);
    }
}

/// The sum of the products of two rows' entries.
pub(crate) fn dot(row: &[u8], other: &[u8]) -> u8 {
    let mut sum = 0;
    for (&a, &b) in row.iter().zip(other) {
        sum ^= mul(a, b);
    }
    sum
}

/// Replaces the rows by a basis of their combinations that are zero in one column. That loses one
/// row, unless all were zero there already.
pub(crate) fn eliminate(rows: &mut Vec<Vec<u8>>, column: usize) {
    let Some(place) = rows.iter().position(|row| row[column] != 0) else {
        return;
    };
    let pivot = rows.remove(place);
    for row in rows {
        let factor = div(row[column], pivot[column]);
        add_multiple(row, factor, &pivot);
    }
}
