//! The kernels. They know nothing of codes: they XOR together linear maps of byte streams.
//!
//! `loops` has each loop once, over the traits in `vector`; `isa` has the instruction sets. The
//! types exported here are safe to call with any arguments: they assert what the loops rely on.
//! Callers turn bad input into errors before that, so an assertion that fails is a bug.

#![allow(unsafe_code)]

/// Repeats a block with a constant set to `0, 1, …` below `$count`, which is 8 at most.
///
/// Accumulators stay in registers only when every index into them is a constant, and LLVM gives
/// up on unrolling loops this large. A closure would not do: it lacks its caller's target features.
macro_rules! unroll {
    ($index:ident in $count:expr => $body:block) => {
        unroll!(@each $index, $count, $body, 0 1 2 3 4 5 6 7)
    };
    ($index:ident in $count:expr, max 4 => $body:block) => {
        unroll!(@each $index, $count, $body, 0 1 2 3)
    };
    (@each $index:ident, $count:expr, $body:block, $($value:literal)*) => {{
        const { assert!([$($value),*].len().checked_sub($count).is_some()) };
        $({
            const $index: usize = $value;
            #[allow(unconditional_panic, clippy::out_of_bounds_indexing, reason = "copies with an index out of range are dead code")]
            if const { $index < $count } $body
        })*
    }};
}

mod backend;
#[cfg(all(test, unix))]
mod guard_tests;
mod isa;
mod loops;
mod matrix;
mod packing;
mod tables;
mod vector;

pub use backend::Backend;
pub(crate) use matrix::{Matrix, Multiples};
pub(crate) use packing::{BLOCK_LEN, Packer, Unpacker, packed_len};

/// What happens to the bytes that an output held before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Write {
    Overwrite,
    /// As `Overwrite`, for a piece of a job that is too large for the caches to keep.
    Bypass,
    Accumulate,
}

impl Write {
    /// Overwriting, for a job that reads and writes `touched` bytes in all.
    #[inline]
    pub fn overwrite(touched: usize) -> Self {
        if touched >= knob(0) { Self::Bypass } else { Self::Overwrite }
    }
}

/// x
pub static KNOBS: [core::sync::atomic::AtomicUsize; 8] = {
    use core::sync::atomic::AtomicUsize as A;
    [A::new(48 << 20), A::new(512), A::new(2 << 20), A::new(0), A::new(0), A::new(0), A::new(0), A::new(0)]
};
#[inline(always)]
pub(crate) fn knob(i: usize) -> usize {
    KNOBS[i].load(core::sync::atomic::Ordering::Relaxed)
}
