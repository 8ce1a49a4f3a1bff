//! AVX2: `vpshufb` on 32 bytes.

use core::arch::x86_64::*;
use core::convert::identity;

use crate::kernel::engine::{Nibbles, Shuffle};
use crate::kernel::vector::Vector;

backend!(AVX2, "avx2", Nibbles<__m256i>, "avx2");

define_pin!(__m256i, ymm_reg, "avx");

impl Vector for __m256i {
    const LANES: usize = 32;
    const REGISTERS: usize = 16;

    partial_by_halves!(half: __m128i, feature: "avx2", wrap: identity, unwrap: identity);

    #[inline(always)]
    fn opaque(number: usize) -> usize {
        __m128i::opaque(number)
    }

    intrinsics! {
        fn zero() -> Self { _mm256_setzero_si256() }
        fn load(from: *const u8) -> Self { _mm256_loadu_si256(from.cast()) }
        fn store(self, to: *mut u8) { _mm256_storeu_si256(to.cast(), self) }
        fn xor(self, other: Self) -> Self { _mm256_xor_si256(self, other) }
        fn or(self, other: Self) -> Self { _mm256_or_si256(self, other) }
        fn is_zero(self) -> bool { _mm256_testz_si256(self, self) == 1 }
        fn pinned(self) -> Self { pin(self) }
        fn stream(self, to: *mut u8) { _mm256_stream_si256(to.cast(), self) }
        fn fence() { __m128i::fence() }
        fn prefetch(at: *const u8) { __m128i::prefetch(at) }
    }
}

impl Shuffle for __m256i {
    type Narrow = Self;

    intrinsics! {
        fn repeat16(from: *const u8) -> Self { _mm256_broadcastsi128_si256(__m128i::load(from)) }
        fn low_nibbles(self) -> Self { _mm256_and_si256(self, _mm256_set1_epi8(0x0F)) }
        fn high_nibbles(self) -> Self { _mm256_srli_epi16::<4>(self).low_nibbles() }
        fn look_up(self, indices: Self) -> Self { _mm256_shuffle_epi8(self, indices) }
    }
}
