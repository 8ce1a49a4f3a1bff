//! The fallback: eight bytes at a time in a general register.

use crate::kernel::tables::Format;
use crate::kernel::vector::{Engine, Vector, read_short, write_short};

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
    const FORMAT: Format = Format::Images;

    intrinsics! {
        fn digit(bytes: u64, _index: usize) -> u64 { bytes }
        fn table(from: *const u64) -> u64 { from.read() }
        fn apply(table: u64, digit: u64) -> u64 { map_bytes(table, digit) }
    }
}

/// Each byte's bit, times that bit's image, stays within its byte.
///
/// Beside vector kernels this backend is only their check, and is not worth its size when inlined.
#[cfg_attr(
    any(
        all(target_arch = "x86_64", target_feature = "sse2"),
        all(target_arch = "aarch64", target_feature = "neon")
    ),
    inline(never)
)]
fn map_bytes(images: u64, bytes: u64) -> u64 {
    let term = |bit: usize| (bytes >> bit & 0x0101_0101_0101_0101) * (images >> (8 * bit) & 0xFF);
    (0..8).fold(0, |sum, bit| sum ^ term(bit))
}
