//! The kernels: the loops that touch every byte, and all of the library's `unsafe`.
//!
//! They know nothing of codes. Their one operation is to apply a *byte map* to each byte of a
//! buffer, and to XOR the results of several buffers together. A byte map is any function from a
//! byte to a byte with `f(x ^ y) = f(x) ^ f(y)`. Multiplication by a constant of GF(2^8) is one,
//! and so is a shift. In these modules `+` and "sum" mean XOR, and a "product" is a byte map applied.
//!
//! From the bottom up:
//!
//! | modules | what they hold |
//! |---|---|
//! | `tables` | byte maps in the forms that the instructions take |
//! | `vector`, `partial`, `engine` | what the loops need from an instruction set |
//! | `loops` | each loop, written once for all instruction sets |
//! | `isa`, `backend` | the instruction sets, and the choice among them |
//! | `buffers`, `pacing`, `placement`, `passes` | how one call is cut into runs of a loop |
//! | `network`, `strips`, `costs` | an FFT as a list of gates: how it is built, run and priced |
//! | `matrix`, `multiples`, `packing`, `digest` | what the rest of the library calls, besides a network |
//!
//! What is exported here is safe to call with any arguments: it asserts what the loops rely on.
//! Callers turn bad input into errors before that, so an assertion that fails is a bug.

#![allow(unsafe_code)]

#[macro_use]
mod unroll;

mod backend;
mod buffers;
mod costs;
mod digest;
mod engine;
mod isa;
mod loops;
mod matrix;
mod matrix_tables;
mod multiples;
mod network;
mod pacing;
mod packing;
mod partial;
mod passes;
mod placement;
mod strips;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod vector;

pub use backend::Backend;
pub use buffers::Raw;
pub(crate) use buffers::{Buffers, PointerRoom};
pub(crate) use digest::add_to_digest;
pub(crate) use loops::digest::DIGEST_ROWS;
pub(crate) use loops::gate::MAX_SHARD_PORTS;
pub(crate) use matrix::Matrix;
#[cfg(recalls)]
pub(crate) use multiples::CopiedMatrix;
pub(crate) use multiples::{multiply_once, multiply_slice};
pub(crate) use network::{Network, ScaledSlots, Step};
pub(crate) use pacing::Write;
pub(crate) use packing::{BLOCK_LEN, Packer, Unpacker, packed_len};
