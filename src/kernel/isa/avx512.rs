//! AVX-512BW: `vpshufb` on 64 bytes, a three-way XOR, and masks for the tails.

use core::arch::x86_64::*;

use crate::kernel::engine::{Nibbles, Shuffle};
use crate::kernel::vector::Vector;

backend!(
    AVX512,
    "avx512",
    Nibbles<__m512i>,
    "avx2",
    "avx512f",
    "avx512bw"
);

/// The truth table of `a ^ b ^ c`, as `vpternlog` takes it.
const XOR3: i32 = 0x96;

/// The mask of the first `count` lanes. Lanes outside a mask are not accessed, and cannot fault.
#[cfg_attr(not(outlined), inline(always))]
fn first_lanes(count: usize) -> __mmask64 {
    !u64::MAX.unbounded_shl(count as u32)
}

define_pin!(__m512i, zmm_reg, "avx512f");

impl Vector for __m512i {
    const LANES: usize = 64;
    const REGISTERS: usize = 32;
    const HAS_XOR3: bool = true;

    #[inline(always)]
    fn opaque(number: usize) -> usize {
        __m128i::opaque(number)
    }

    intrinsics! {
        fn zero() -> Self { _mm512_setzero_si512() }
        fn load(from: *const u8) -> Self { _mm512_loadu_si512(from.cast()) }
        fn store(self, to: *mut u8) { _mm512_storeu_si512(to.cast(), self) }
        fn load_partial(from: *const u8, count: usize) -> Self {
            _mm512_maskz_loadu_epi8(first_lanes(count), from.cast())
        }
        fn store_partial(self, to: *mut u8, count: usize) {
            _mm512_mask_storeu_epi8(to.cast(), first_lanes(count), self)
        }
        fn xor(self, other: Self) -> Self { _mm512_xor_si512(self, other) }
        fn xor3(self, second: Self, third: Self) -> Self {
            _mm512_ternarylogic_epi64::<XOR3>(self, second, third)
        }
        fn or(self, other: Self) -> Self { _mm512_or_si512(self, other) }
        fn is_zero(self) -> bool { _mm512_test_epi64_mask(self, self) == 0 }
        fn pinned(self) -> Self { pin(self) }
        fn stream(self, to: *mut u8) { _mm512_stream_si512(to.cast(), self) }
        fn fence() { __m128i::fence() }
        fn prefetch(at: *const u8) { __m128i::prefetch(at) }
    }
}

impl Shuffle for __m512i {
    type Narrow = __m256i;

    intrinsics! {
        fn repeat16(from: *const u8) -> Self { _mm512_broadcast_i32x4(__m128i::load(from)) }
        fn low_nibbles(self) -> Self { _mm512_and_si512(self, _mm512_set1_epi8(0x0F)) }
        fn high_nibbles(self) -> Self { _mm512_srli_epi16::<4>(self).low_nibbles() }
        fn look_up(self, indices: Self) -> Self { _mm512_shuffle_epi8(self, indices) }
    }
}
