//! GFNI: `gf2p8affineqb` applies a whole byte map in one instruction.

use core::arch::x86_64::*;

use crate::kernel::tables::Format;
use crate::kernel::vector::Engine;

backend!(
    GFNI512, "gfni512", Gfni512, "avx2", "avx512f", "avx512bw", "gfni"
);
backend!(GFNI256, "gfni256", Gfni256, "avx2", "gfni");

struct Gfni512;

impl Engine for Gfni512 {
    type Vector = __m512i;
    type Narrow = Gfni256;
    const FORMAT: Format = Format::Affine;

    intrinsics! {
        fn digit(bytes: __m512i, _index: usize) -> __m512i { bytes }
        fn table(from: *const u64) -> __m512i { _mm512_set1_epi64(from.read() as i64) }
        fn apply(table: __m512i, digit: __m512i) -> __m512i { _mm512_gf2p8affine_epi64_epi8::<0>(digit, table) }
    }
}

struct Gfni256;

impl Engine for Gfni256 {
    type Vector = __m256i;
    type Narrow = Self;
    const FORMAT: Format = Format::Affine;

    intrinsics! {
        fn digit(bytes: __m256i, _index: usize) -> __m256i { bytes }
        fn table(from: *const u64) -> __m256i { _mm256_set1_epi64x(from.read() as i64) }
        fn apply(table: __m256i, digit: __m256i) -> __m256i { _mm256_gf2p8affine_epi64_epi8::<0>(digit, table) }
    }
}
