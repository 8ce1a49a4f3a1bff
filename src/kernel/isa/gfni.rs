//! GFNI: `gf2p8affineqb` applies a whole byte map in one instruction.
//!
//! The other operations on these two vectors are in `avx512` and `avx2`.

use core::arch::x86_64::*;

use crate::kernel::engine::{Affine, Gfni};

backend!(
    GFNI512,
    "gfni512",
    Affine<__m512i>,
    "avx2",
    "avx512f",
    "avx512bw",
    "gfni"
);
backend!(GFNI256, "gfni256", Affine<__m256i>, "avx2", "gfni");

impl Gfni for __m512i {
    type Narrow = __m256i;

    intrinsics! {
        fn repeat8(word: u64) -> Self { _mm512_set1_epi64(word as i64) }
        fn affine(self, matrices: Self) -> Self {
            _mm512_gf2p8affine_epi64_epi8::<0>(self, matrices)
        }
    }
}

impl Gfni for __m256i {
    type Narrow = Self;

    intrinsics! {
        fn repeat8(word: u64) -> Self { _mm256_set1_epi64x(word as i64) }
        fn affine(self, matrices: Self) -> Self {
            _mm256_gf2p8affine_epi64_epi8::<0>(self, matrices)
        }
    }
}
