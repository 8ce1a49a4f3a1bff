//! The fallback for any CPU: eight bytes at a time in a general register.

use crate::kernel::engine::Engine;
use crate::kernel::partial::{read_short, write_short};
use crate::kernel::tables::TableFormat;
use crate::kernel::vector::Vector;

backend!(SCALAR, "scalar", Scalar);

impl Vector for u64 {
    const LANES: usize = 8;
    const REGISTERS: usize = 16;

    intrinsics! {
        fn zero() -> Self { 0 }
        fn load(from: *const u8) -> Self { Self::from_le_bytes(from.cast::<[u8; 8]>().read()) }
        fn store(self, to: *mut u8) { to.cast::<[u8; 8]>().write(self.to_le_bytes()) }
        fn load_partial(from: *const u8, count: usize) -> Self { read_short(from, count) }
        fn store_partial(self, to: *mut u8, count: usize) { write_short(self, to, count) }
        fn xor(self, other: Self) -> Self { self ^ other }
        fn or(self, other: Self) -> Self { self | other }
        fn is_zero(self) -> bool { self == 0 }
    }
}

struct Scalar;

impl Engine for Scalar {
    type Vector = u64;
    type Narrow = Self;
    const FORMAT: TableFormat = TableFormat::Images;

    intrinsics! {
        fn digit(bytes: u64, _index: usize) -> u64 { bytes }
        fn table(from: *const u64) -> u64 { from.read() }
        fn apply(table: u64, digit: u64) -> u64 { map_bytes(table, digit) }
    }
}

/// Maps eight bytes at once, one bit position after another.
///
/// With every byte cut down to 0 or 1, an integer multiplication by the bit's image puts that image
/// in just the bytes that had the bit, and carries nothing from one byte to the next.
///
/// Where there are vector kernels this backend is only their check, and is not worth its size when
/// inlined.
#[cfg_attr(
    any(
        all(target_arch = "x86_64", target_feature = "sse2"),
        all(target_arch = "aarch64", target_feature = "neon")
    ),
    inline(never)
)]
fn map_bytes(images: u64, bytes: u64) -> u64 {
    const LOWEST_BITS: u64 = 0x0101_0101_0101_0101;
    let mut sum = 0;
    for bit in 0..8 {
        let has_bit = (bytes >> bit) & LOWEST_BITS;
        let image = (images >> (8 * bit)) & 0xFF;
        sum ^= has_bit * image;
    }
    sum
}
