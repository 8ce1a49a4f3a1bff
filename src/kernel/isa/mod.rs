//! One file for each instruction set, and the entry points that switch it on.

use super::loops::Routines;

/// Defines a backend: the loops for one engine, behind entry points with its target features.
///
/// The features that are enabled and those that are detected are one list, so they cannot differ.
macro_rules! backend {
    ($static:ident, $name:literal, $engine:ty $(, $feature:tt)*) => {
        pub(in crate::kernel) static $static: $crate::kernel::loops::Routines = {
            use $crate::kernel::loops::{self, combine, job, network, pack, program, unpack};
            use $crate::kernel::vector::{Engine, Vector};

            $(#[target_feature(enable = $feature)])*
            unsafe fn combine<const ROWS: usize, const KIND: u8>(job: &job::Job<'_>) -> bool {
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

            $(#[target_feature(enable = $feature)])*
            unsafe fn network(job: &network::Job<'_>) -> bool {
                // SAFETY: the caller vouches for the CPU and the job.
                unsafe { network::run::<$engine>(job) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn program<P: program::Program>(job: &job::Job<'_>) -> bool {
                // SAFETY: the caller vouches for the CPU and the job.
                unsafe { program::run::<$engine, P>(job) }
            }

            const fn if_it_suits<P: program::Program>() -> Option<loops::Combine> {
                if program::suits::<P>(<$engine as Engine>::FORMAT) { Some(program::<P>) } else { None }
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

            use combine::{DIFFERENCE, ONES, PAIRED, PLAIN};
            loops::Routines {
                name: $name,
                is_supported,
                format: <$engine as Engine>::FORMAT,
                max_rows: MAX_ROWS,
                max_streamed: if <$engine as Engine>::IS_AVX2 { 2 } else { usize::MAX },
                combine: by_rows::<PLAIN>(MAX_ROWS),
                ones: by_rows::<ONES>(MAX_ROWS),
                difference: by_rows::<DIFFERENCE>(MAX_ROWS),
                paired: match <$engine as Engine>::FORMAT {
                    $crate::kernel::tables::Format::Affine => Some(by_rows::<PAIRED>(MAX_ROWS)),
                    _ => None,
                },
                pack: [pack::<1>, pack::<2>, pack::<3>, pack::<4>, pack::<5>, pack::<6>, pack::<7>, pack::<8>],
                unpack,
                network,
                programs: &program::for_each!(if_it_suits),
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

/// Writes the partial loads and stores of a vector that has no masks, from those of its halves. They
/// are out of line, since their many copies would be half of the kernels' code.
#[allow(
    unused_macros,
    reason = "some architectures have only the scalar backend"
)]
macro_rules! partial_by_halves {
    ($half:ty, $feature:literal, $wrap:expr, $unwrap:expr) => {
        #[inline(always)]
        unsafe fn load_partial(from: *const u8, count: usize) -> Self {
            #[cold]
            #[inline(never)]
            #[target_feature(enable = $feature)]
            unsafe fn load(from: *const u8, count: usize) -> [$half; 2] {
                // SAFETY: the trait's contract.
                unsafe { $crate::kernel::vector::read_halves(from, count) }
            }
            // SAFETY: the trait's contract.
            unsafe {
                if count == Self::LANES {
                    Self::load(from)
                } else {
                    $wrap(bytemuck::cast(load(from, count)))
                }
            }
        }

        #[inline(always)]
        unsafe fn store_partial(self, to: *mut u8, count: usize) {
            #[cold]
            #[inline(never)]
            #[target_feature(enable = $feature)]
            unsafe fn store(halves: [$half; 2], to: *mut u8, count: usize) {
                // SAFETY: the trait's contract.
                unsafe { $crate::kernel::vector::write_halves(halves, to, count) }
            }
            // SAFETY: the trait's contract.
            unsafe {
                if count == Self::LANES {
                    self.store(to)
                } else {
                    store(bytemuck::cast($unwrap(self)), to, count)
                }
            }
        }
    };
}

/// Defines `pin`, for [`Vector::pinned`](super::vector::Vector::pinned).
#[allow(
    unused_macros,
    reason = "some architectures have only the scalar backend"
)]
macro_rules! pin {
    ($vector:ty, $class:ident, $feature:literal) => {
        #[inline]
        #[target_feature(enable = $feature)]
        fn pin(mut vector: $vector) -> $vector {
            // SAFETY: there is no instruction.
            unsafe { core::arch::asm!("/* {0} */", inout($class) vector, options(nomem, nostack, preserves_flags)) };
            vector
        }
    };
}

pub(super) mod scalar;

// Soft-float targets, such as kernels and firmware, must not touch vector registers.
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
