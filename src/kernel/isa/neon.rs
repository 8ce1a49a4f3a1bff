//! NEON: `tbl` on 16 bytes, and the SHA-3 extension's three-way XOR where there is one.

use core::arch::aarch64::*;

use crate::kernel::engine::{Nibbles, Shuffle};
use crate::kernel::vector::Vector;

backend!(NEON_SHA3, "neon-sha3", Nibbles<Neon<true>>, "sha3");
backend!(NEON, "neon", Nibbles<Neon<false>>, "neon");

/// One register. The two backends differ in a constant, so each needs a type of its own.
#[derive(Clone, Copy)]
struct Neon<const SHA3: bool>(uint8x16_t);

impl<const SHA3: bool> Vector for Neon<SHA3> {
    const LANES: usize = 16;
    const REGISTERS: usize = 32;
    /// `xor3` keeps its default: the compiler makes one `eor3` of two XORs by itself, while the
    /// intrinsic would not be inlined.
    const HAS_XOR3: bool = SHA3;

    partial_by_halves!(half: u64, feature: "neon", wrap: Self, unwrap: |vector: Self| vector.0);

    intrinsics! {
        fn zero() -> Self { Self(vdupq_n_u8(0)) }
        fn load(from: *const u8) -> Self { Self(vld1q_u8(from)) }
        fn store(self, to: *mut u8) { vst1q_u8(to, self.0) }
        fn xor(self, other: Self) -> Self { Self(veorq_u8(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(vorrq_u8(self.0, other.0)) }
        fn is_zero(self) -> bool { vmaxvq_u32(vreinterpretq_u32_u8(self.0)) == 0 }
    }
}

impl<const SHA3: bool> Shuffle for Neon<SHA3> {
    type Narrow = Self;

    intrinsics! {
        fn repeat16(from: *const u8) -> Self { Self::load(from) }
        fn low_nibbles(self) -> Self { Self(vandq_u8(self.0, vdupq_n_u8(0x0F))) }
        fn high_nibbles(self) -> Self { Self(vshrq_n_u8::<4>(self.0)) }
        fn look_up(self, indices: Self) -> Self { Self(vqtbl1q_u8(self.0, indices.0)) }
    }
}
