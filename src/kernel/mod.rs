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
    ($index:ident in $count:expr, max 2 => $body:block) => {
        unroll!(@each $index, $count, $body, 0 1)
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
mod buffers;
mod isa;
mod loops;
mod matrix;
mod multiples;
mod network;
mod pacing;
mod packing;
mod passes;
mod tables;
mod vector;

pub use backend::Backend;
pub use buffers::Raw;
pub(crate) use matrix::Matrix;
pub(crate) use multiples::multiply_once;
pub(crate) use network::{Kind, Network, Wire, Wiring};
pub(crate) use pacing::Write;
pub(crate) use packing::{BLOCK_LEN, Packer, Unpacker, packed_len};
