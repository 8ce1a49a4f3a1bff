//! One file for each instruction set, and the list of the backends that they define.
//!
//! Such a file implements [`Vector`](super::vector::Vector) for its register, and one of the traits
//! in [`engine`](super::engine). `backend!` then compiles every loop for it.

use super::loops::Routines;

#[macro_use]
mod macros;

#[cfg(test)]
pub(super) mod model;
pub(super) mod scalar;

// Soft-float targets, such as operating systems and firmware, must not touch vector registers.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx2;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx512;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod gfni;
#[cfg(all(
    target_arch = "aarch64",
    target_feature = "neon",
    target_endian = "little"
))]
mod neon;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod ssse3;

/// The backends for this architecture, fastest first.
pub(super) static COMPILED: &[&Routines] = &[
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    &gfni::GFNI512,
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    &gfni::GFNI256,
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    &avx512::AVX512,
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    &avx2::AVX2,
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    &ssse3::SSSE3,
    #[cfg(all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    ))]
    &neon::NEON_SHA3,
    #[cfg(all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    ))]
    &neon::NEON,
    &scalar::SCALAR,
];
