//! SSSE3: `pshufb` on 16 bytes.

use core::arch::asm;
use core::arch::x86_64::*;
use core::convert::identity;

use crate::kernel::engine::{Nibbles, Shuffle};
use crate::kernel::vector::Vector;

backend!(SSSE3, "ssse3", Nibbles<__m128i>, "ssse3");

define_pin!(__m128i, xmm_reg, "sse2");

impl Vector for __m128i {
    const LANES: usize = 16;
    const REGISTERS: usize = 16;

    partial_by_halves!(half: u64, feature: "sse2", wrap: identity, unwrap: identity);

    #[inline(always)]
    fn opaque(mut number: usize) -> usize {
        // SAFETY: the assembly is only a comment, so it does nothing.
        unsafe {
            asm!("/* {0} */", inout(reg) number, options(pure, nomem, nostack, preserves_flags));
        }
        number
    }

    intrinsics! {
        fn zero() -> Self { _mm_setzero_si128() }
        fn load(from: *const u8) -> Self { _mm_loadu_si128(from.cast()) }
        fn store(self, to: *mut u8) { _mm_storeu_si128(to.cast(), self) }
        fn xor(self, other: Self) -> Self { _mm_xor_si128(self, other) }
        fn or(self, other: Self) -> Self { _mm_or_si128(self, other) }
        fn is_zero(self) -> bool { _mm_movemask_epi8(_mm_cmpeq_epi8(self, Self::zero())) == 0xFFFF }
        fn pinned(self) -> Self { pin(self) }
        fn stream(self, to: *mut u8) { _mm_stream_si128(to.cast(), self) }
        fn fence() { _mm_sfence() }
        fn prefetch(at: *const u8) { _mm_prefetch::<_MM_HINT_T0>(at.cast()) }
    }
}

impl Shuffle for __m128i {
    type Narrow = Self;

    intrinsics! {
        fn repeat16(from: *const u8) -> Self { Self::load(from) }
        fn low_nibbles(self) -> Self { _mm_and_si128(self, _mm_set1_epi8(0x0F)) }
        fn high_nibbles(self) -> Self { _mm_srli_epi16::<4>(self).low_nibbles() }
        fn look_up(self, indices: Self) -> Self { _mm_shuffle_epi8(self, indices) }
    }
}
