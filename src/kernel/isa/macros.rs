//! The macros with which a file defines a backend.

/// Defines the static `Routines` of a backend: every loop for one engine, each behind an entry
/// point that enables the given target features.
///
/// The features that are enabled and those that are detected are one list, so they cannot differ.
macro_rules! backend {
    ($static:ident, $name:literal, $engine:ty $(, $feature:tt)*) => {
        pub(in crate::kernel) static $static: $crate::kernel::loops::Routines = {
            use $crate::kernel::engine::Engine;
            use $crate::kernel::loops::combine::{self, DIFFERENCE, ONES, PAIRED, PLAIN};
            use $crate::kernel::loops::digest::{self, DigestPass};
            use $crate::kernel::loops::matrix_pass::MatrixPass;
            use $crate::kernel::loops::gate::{Gate, GateLoop, Strip};
            use $crate::kernel::loops::butterflies::{self, LoopsByPorts};
            use $crate::kernel::loops::pack::{self, PackPass};
            use $crate::kernel::loops::program::{self, StraightLine};
            use $crate::kernel::loops::unpack::{self, UnpackPass};
            use $crate::kernel::loops::{self, LoopsByRows, MatrixLoop, Routines};
            use $crate::kernel::tables::TableFormat;

            const FORMAT: TableFormat = <$engine as Engine>::FORMAT;
            const MAX_ROWS: usize = loops::max_rows::<$engine>();

            $(#[target_feature(enable = $feature)])*
            unsafe fn combine<const ROWS: usize, const FORM: u8>(pass: &MatrixPass<'_>) -> bool {
                // SAFETY: the caller vouches for the CPU and the pass.
                unsafe { combine::run::<$engine, ROWS, FORM>(pass) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn pack<const BITS: usize>(pass: &PackPass<'_>) {
                // SAFETY: the caller vouches for the CPU and the pass.
                unsafe { pack::run::<$engine, BITS>(pass) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn unpack(pass: &UnpackPass<'_>) {
                // SAFETY: the caller vouches for the CPU and the pass.
                unsafe { unpack::run::<$engine>(pass) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn digest(pass: &DigestPass<'_>) {
                // SAFETY: the caller vouches for the CPU and the pass.
                unsafe { digest::run::<$engine>(pass) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn butterflies<const FORM: u8, const PORTS: usize>(gate: &Gate, strip: &Strip<'_>) {
                // SAFETY: the caller vouches for the CPU, the gate and the strip.
                unsafe { butterflies::run::<$engine, FORM, PORTS>(gate, strip) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn sum(gate: &Gate, strip: &Strip<'_>) {
                // SAFETY: the caller vouches for the CPU, the gate and the strip.
                unsafe { loops::sum::run::<$engine>(gate, strip) }
            }

            $(#[target_feature(enable = $feature)])*
            unsafe fn program<P: StraightLine>(pass: &MatrixPass<'_>) -> bool {
                // SAFETY: the caller vouches for the CPU and the pass.
                unsafe { program::run::<$engine, P>(pass) }
            }

            const fn program_if_it_suits<P: StraightLine>() -> Option<MatrixLoop> {
                if program::suits::<$engine, P>() {
                    Some(program::<P>)
                } else {
                    None
                }
            }

            /// Loops for more than `MAX_ROWS` outputs are never called, and would be slow to
            /// compile. A function that no static points to is not compiled.
            const fn by_rows<const FORM: u8>() -> LoopsByRows {
                let unused: MatrixLoop = |_| unreachable!("too many outputs for one pass");
                [
                    combine::<1, FORM>,
                    combine::<2, FORM>,
                    combine::<3, FORM>,
                    combine::<4, FORM>,
                    if MAX_ROWS >= 5 { combine::<5, FORM> } else { unused },
                    if MAX_ROWS >= 6 { combine::<6, FORM> } else { unused },
                ]
            }

            const fn gate_if_it_exists<const FORM: u8, const PORTS: usize>() -> Option<GateLoop> {
                if butterflies::exists::<$engine>(FORM, PORTS) {
                    Some(butterflies::<FORM, PORTS>)
                } else {
                    None
                }
            }

            const fn by_ports<const FORM: u8>() -> LoopsByPorts {
                [
                    gate_if_it_exists::<FORM, 1>(),
                    gate_if_it_exists::<FORM, 2>(),
                    gate_if_it_exists::<FORM, 4>(),
                    gate_if_it_exists::<FORM, 8>(),
                    gate_if_it_exists::<FORM, 16>(),
                ]
            }

            fn is_supported() -> bool {
                backend!(@detect $($feature),*)
            }

            Routines {
                name: $name,
                is_supported,
                format: FORMAT,
                multiples: FORMAT.multiples(),
                max_rows: MAX_ROWS,
                max_unrolled_rows: loops::unrolled::max_rows::<$engine>(),
                max_streamed: loops::max_streamed::<$engine>(),
                max_ports: loops::butterflies::max_ports::<$engine>(),
                plain: by_rows::<PLAIN>(),
                ones: by_rows::<ONES>(),
                difference: by_rows::<DIFFERENCE>(),
                paired: match FORMAT {
                    TableFormat::Affine => Some(by_rows::<PAIRED>()),
                    TableFormat::Images | TableFormat::Nibbles => None,
                },
                pack: [
                    pack::<1>, pack::<2>, pack::<3>, pack::<4>,
                    pack::<5>, pack::<6>, pack::<7>, pack::<8>,
                ],
                unpack,
                digest,
                butterflies: [
                    by_ports::<0>(), by_ports::<1>(), by_ports::<2>(),
                    by_ports::<3>(), by_ports::<4>(), by_ports::<5>(),
                ],
                sum,
                programs: &program::map_programs!(program_if_it_suits),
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

/// Writes trait methods that are one expression of intrinsics each. It makes each of them `unsafe`
/// and inlined.
macro_rules! intrinsics {
    ($(fn $name:ident($($parameters:tt)*) $(-> $output:ty)? { $body:expr })*) => {$(
        #[cfg_attr(not(outlined), inline(always))]
        #[allow(unused_unsafe, reason = "which intrinsics are safe depends on the build")]
        unsafe fn $name($($parameters)*) $(-> $output)? {
            // SAFETY: the trait's contract is the intrinsics' own: the CPU has them, and pointers
            // are valid for the bytes that they touch.
            unsafe { $body }
        }
    )*};
}

/// Writes the partial loads and stores of a vector that has no masks, from those of its `half`.
/// `wrap` turns the bare register into `Self`, and `unwrap` does the reverse.
///
/// They are out of line, because their many copies would be half of the kernels' code.
#[allow(unused_macros, reason = "some targets have only the scalar backend")]
macro_rules! partial_by_halves {
    (half: $half:ty, feature: $feature:literal, wrap: $wrap:expr, unwrap: $unwrap:expr) => {
        #[cfg_attr(not(outlined), inline(always))]
        unsafe fn load_partial(from: *const u8, count: usize) -> Self {
            #[cold]
            #[inline(never)]
            #[target_feature(enable = $feature)]
            unsafe fn load_halves(from: *const u8, count: usize) -> [$half; 2] {
                // SAFETY: the caller vouches for the CPU and for `count` bytes.
                unsafe { $crate::kernel::partial::read_halves(from, count) }
            }
            // SAFETY: the caller vouches for the CPU and for `count` bytes.
            unsafe {
                if count == Self::LANES {
                    Self::load(from)
                } else {
                    let halves = load_halves(from, count);
                    $wrap(bytemuck::cast(halves))
                }
            }
        }

        #[cfg_attr(not(outlined), inline(always))]
        unsafe fn store_partial(self, to: *mut u8, count: usize) {
            #[cold]
            #[inline(never)]
            #[target_feature(enable = $feature)]
            unsafe fn store_halves(halves: [$half; 2], to: *mut u8, count: usize) {
                // SAFETY: the caller vouches for the CPU and for `count` bytes.
                unsafe { $crate::kernel::partial::write_halves(halves, to, count) }
            }
            // SAFETY: the caller vouches for the CPU and for `count` bytes.
            unsafe {
                if count == Self::LANES {
                    self.store(to)
                } else {
                    let halves = bytemuck::cast($unwrap(self));
                    store_halves(halves, to, count)
                }
            }
        }
    };
}

/// Defines the function `pin`, for [`Vector::pinned`](crate::kernel::vector::Vector::pinned). It
/// passes a register through empty assembly, which the compiler can neither see into nor reorder.
#[allow(unused_macros, reason = "only x86-64 pins its vectors")]
macro_rules! define_pin {
    ($vector:ty, $register_class:ident, $feature:literal) => {
        #[inline]
        #[target_feature(enable = $feature)]
        fn pin(mut vector: $vector) -> $vector {
            // SAFETY: the assembly is only a comment, so it does nothing.
            unsafe {
                core::arch::asm!(
                    "/* {0} */",
                    inout($register_class) vector,
                    options(nomem, nostack, preserves_flags),
                )
            };
            vector
        }
    };
}
