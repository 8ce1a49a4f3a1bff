//! Arithmetic in GF(2^8) modulo `0x11D`, for those who write their own codes or schemes.
//!
//! A byte is a field element, and addition is XOR.
//!
//! ```
//! use tracemend::field::{Subfield, alpha_pow, mul};
//!
//! assert_eq!(mul(alpha_pow(7), 2), 0x1D);
//! assert!(Subfield::Gf2.trace(0x53) <= 1);
//! ```

mod byte_map;
mod span;
mod subfield;

pub(crate) use byte_map::{ByteMap, parity};
pub(crate) use span::Span;
pub use subfield::Subfield;

/// Powers of α, twice over, so that a sum of two logarithms needs no reduction.
static EXP: [u8; 512] = {
    let mut table = [0; 512];
    let (mut power, mut exponent) = (1, 0);
    while exponent < table.len() {
        table[exponent] = power;
        power = double(power);
        exponent += 1;
    }
    table
};

static LOG: [u8; 256] = {
    let mut table = [0; 256];
    let mut exponent = 0;
    while exponent < 255 {
        table[EXP[exponent] as usize] = exponent as u8;
        exponent += 1;
    }
    table
};

const fn double(a: u8) -> u8 {
    (a << 1) ^ ((a >> 7) * 0x1D)
}

/// The product of two field elements.
#[inline]
pub const fn mul(a: u8, b: u8) -> u8 {
    if a == 0 || b == 0 {
        return 0;
    }
    EXP[LOG[a as usize] as usize + LOG[b as usize] as usize]
}

/// α to the given power, where α = 2 generates the non-zero elements.
#[inline]
pub const fn alpha_pow(exponent: usize) -> u8 {
    EXP[exponent % 255]
}

/// The multiplicative inverse, or `None` for zero.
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
    EXP[LOG[a as usize] as usize + 255 - LOG[b as usize] as usize]
}

/// The logarithm to the base α, and 0 for zero.
#[inline(always)]
pub(crate) fn log(a: u8) -> u8 {
    LOG[usize::from(a)]
}

/// α to a power below 512.
#[inline(always)]
pub(crate) fn exp(exponent: u16) -> u8 {
    EXP[usize::from(exponent) % EXP.len()]
}

pub(crate) fn product(factors: impl IntoIterator<Item = u8>) -> u8 {
    factors.into_iter().fold(1, mul)
}

/// `row += factor · other`.
pub(crate) fn add_multiple(row: &mut [u8], factor: u8, other: &[u8]) {
    if factor != 0 {
        for (entry, &addend) in row.iter_mut().zip(other) {
            *entry ^= mul(factor, addend);
        }
    }
}

/// Divides a row by one of its non-zero entries.
pub(crate) fn normalise(row: &mut [u8], pivot: usize) {
    let divisor = row[pivot];
    for entry in row {
        *entry = div(*entry, divisor);
    }
}
