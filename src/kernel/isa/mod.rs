//! One file for each instruction set, and the entry points that switch it on.

use super::loops::Routines;

/// Defines a backend: the loops for one engine, behind entry points with its target features.
///
/// The features that are enabled and those that are detected are one list, so they cannot differ.
macro_rules! backend {
    ($static:ident, $name:literal, $engine:ty $(, $feature:tt)*) => {
        pub(in crate::kernel) static $static: $crate::kernel::loops::Routines = {
            use $crate::kernel::loops::{self, combine, pack, unpack};
            use $crate::kernel::vector::{Engine, Vector};

            $(#[target_feature(enable = $feature)])*
            unsafe fn combine<const ROWS: usize, const KIND: u8>(job: &combine::Job<'_>) -> bool {
                // SAFETY: the caller vouches for the CPU and the job.
                unsafe { combine::run::<$engine, ROWS, KIND>(job) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn pack<const BITS: usize>(job: &pack::Job<'_>) {
                // SAFETY: the caller vouches for the CPU and the job.
                unsafe { pack::run::<$engine, BITS>(job) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn unpack(job: &unpack::Job<'_>) {
                // SAFETY: the caller vouches for the CPU and the job.
                unsafe { unpack::run::<$engine>(job) }
            }

            fn is_supported() -> bool {
                backend!(@detect $($feature),*)
            }

            const MAX_ROWS: usize = if <$engine as Engine>::Vector::REGISTERS >= 32 { 6 } else { 4 };

            /// Loops for more than `most` outputs are never called, and would be slow to compile.
            const fn by_rows<const KIND: u8>(most: usize) -> [loops::Combine; loops::MAX_ROWS] {
                let unused: loops::Combine = |_| unreachable!("too many outputs for one pass");
                [
                    combine::<1, KIND>, combine::<2, KIND>, combine::<3, KIND>, combine::<4, KIND>,
                    if most >= 5 { combine::<5, KIND> } else { unused },
                    if most >= 6 { combine::<6, KIND> } else { unused },
                ]
            }

            use combine::{DIFFERENCE, PAIRED, PLAIN};
            loops::Routines {
                name: $name,
                is_supported,
                format: <$engine as Engine>::FORMAT,
                max_rows: MAX_ROWS,
                // A fingerprint has five rows on every CPU.
                combine: by_rows::<PLAIN>(if MAX_ROWS > 5 { MAX_ROWS } else { 5 }),
                difference: by_rows::<DIFFERENCE>(MAX_ROWS),
                paired: match <$engine as Engine>::FORMAT {
                    $crate::kernel::tables::Format::Affine => Some(by_rows::<PAIRED>(MAX_ROWS)),
                    _ => None,
                },
                pack: [pack::<1>, pack::<2>, pack::<3>, pack::<4>, pack::<5>, pack::<6>, pack::<7>, pack::<8>],
                unpack,
            }
        };
    };
    (@detect) => { true };
    // Every AArch64 target that this is compiled for has NEON, and cpufeatures has no name for it.
    (@detect "neon") => { true };
    (@detect $($feature:tt),+) => {{
        cpufeatures::new!(cpu, $($feature),+);
        cpu::get()
    }};
}

/// Writes trait methods that are one expression of intrinsics each.
macro_rules! intrinsics {
    ($(fn $name:ident($($parameters:tt)*) $(-> $output:ty)? { $body:expr })*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe, reason = "which intrinsics are safe depends on the build's features")]
        unsafe fn $name($($parameters)*) $(-> $output)? {
            // SAFETY: the trait's contract is the intrinsics' own: the CPU has them, and pointers
            // are valid for the bytes that they touch.
            unsafe { $body }
        }
    )*};
}

pub(super) mod scalar;

// Soft-float targets, such as kernels and firmware, must not touch vector registers.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx2;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx512;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod gfni;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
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
    #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
    &neon::NEON_SHA3,
    #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
    &neon::NEON,
    &scalar::SCALAR,
];
