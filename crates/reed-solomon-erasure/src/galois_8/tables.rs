//! The look-up tables that the real crate makes public. tracemend has its own, and uses none of these.

use tracemend::field::{alpha_pow, mul};

/// The powers of 2 run through all the bytes but 0, and then repeat.
pub(super) const PERIOD: usize = 255;

/// The logarithm of each element to the base 2. Zero has none, and its entry is 0.
pub static LOG_TABLE: [u8; 256] = {
    let mut table = [0; 256];
    let mut exponent = 0;
    while exponent < PERIOD {
        table[alpha_pow(exponent) as usize] = exponent as u8;
        exponent += 1;
    }
    table
};

/// The powers of 2. They are listed twice, so that the sum of two logarithms is a valid index.
pub static EXP_TABLE: [u8; 510] = {
    let mut table = [0; 2 * PERIOD];
    let mut exponent = 0;
    while exponent < table.len() {
        table[exponent] = alpha_pow(exponent);
        exponent += 1;
    }
    table
};

/// `MUL_TABLE[a][b]` is `a · b`.
pub static MUL_TABLE: [[u8; 256]; 256] = products(0);

/// `MUL_TABLE_LOW[a][b]` is `a · b`, for the `b` below 16.
#[cfg(any(feature = "simd-accel", test))]
pub static MUL_TABLE_LOW: [[u8; 16]; 256] = products(0);

/// `MUL_TABLE_HIGH[a][b]` is `a · (b << 4)`, for the `b` below 16.
#[cfg(any(feature = "simd-accel", test))]
pub static MUL_TABLE_HIGH: [[u8; 16]; 256] = products(4);

/// The table whose entry `[a][b]` is `a · (b << shift)`.
const fn products<const WIDTH: usize>(shift: usize) -> [[u8; WIDTH]; 256] {
    let mut table = [[0; WIDTH]; 256];
    let mut a = 0;
    while a < table.len() {
        let mut b = 0;
        while b < WIDTH {
            table[a][b] = mul(a as u8, (b << shift) as u8);
            b += 1;
        }
        a += 1;
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The real crate has these two tables only with its C code, so they are held to its full table.
    #[test]
    fn the_tables_of_half_bytes_agree_with_the_real_products() {
        for (a, products) in real::galois_8::MUL_TABLE.iter().enumerate() {
            for half in 0..16 {
                assert_eq!(MUL_TABLE_LOW[a][half], products[half]);
                assert_eq!(MUL_TABLE_HIGH[a][half], products[half << 4]);
            }
        }
    }
}
