//! The loops, each written once for every engine.
//!
//! One run of a loop over its buffers is a *pass*. A pass moves along the buffers a *tile* at a
//! time. A tile is `WIDE` vectors at the same offset of every buffer, and its sums stay in registers
//! until they are finished, so each output byte is written once. A `PARTIAL` tile is the part of
//! one vector that is left at the end.
//!
//! Everything here is inlined into a backend's entry points, and so takes on their target features.
//! The exception is a build with `cfg(outlined)`, which `build.rs` explains. A condition in
//! `const { }` is settled before code is generated, so its dead branch costs no time to compile.

pub(super) mod blocks;
pub(super) mod butterflies;
pub(super) mod combine;
pub(super) mod digest;
pub(super) mod gate;
pub(super) mod matrix_pass;
pub(super) mod pack;
mod prefetch;
pub(super) mod program;
pub(super) mod sum;
pub(super) mod unpack;
pub(super) mod unrolled;

use super::engine::Engine;
use super::tables::TableFormat;
use super::vector::Vector;
use digest::DigestPass;
use gate::GateLoop;
use matrix_pass::MatrixPass;
use pack::PackPass;
use unpack::UnpackPass;

/// The bytes in a cache line, and in a row of a full block of the response format.
pub(super) const LINE: usize = 64;

/// The most outputs that one pass of [`combine`] makes on any backend.
pub(super) const MAX_ROWS: usize = 6;

/// An entry point of [`combine`] or [`program`]. It returns false if it compared the outputs and
/// found a difference.
pub(super) type MatrixLoop = unsafe fn(&MatrixPass<'_>) -> bool;

/// The loop for one output, the loop for two, and so on.
pub(super) type LoopsByRows = [MatrixLoop; MAX_ROWS];

/// A backend's entry points. They may be called only if `is_supported` returns true.
pub(super) struct Routines {
    pub name: &'static str,
    pub is_supported: fn() -> bool,
    pub format: TableFormat,
    /// Those of the format, which a short call has no time to look up.
    pub multiples: &'static [u64],
    /// See [`max_rows`]. The loops for more outputs panic.
    pub max_rows: usize,
    /// See [`unrolled::max_rows`].
    pub max_unrolled_rows: usize,
    /// See [`max_streamed`].
    pub max_streamed: usize,
    /// See [`butterflies::max_ports`].
    pub max_ports: usize,
    /// The loops of the form [`combine::PLAIN`].
    pub plain: LoopsByRows,
    /// The loops of the form [`combine::ONES`].
    pub ones: LoopsByRows,
    /// The loops of the form [`combine::DIFFERENCE`].
    pub difference: LoopsByRows,
    /// The loops of the form [`combine::PAIRED`], where a byte map is one instruction. With nibble
    /// tables they would save little, and take more registers.
    pub paired: Option<LoopsByRows>,
    /// The loop for symbols of one bit, the loop for two, and so on.
    pub pack: [unsafe fn(&PackPass<'_>); 8],
    pub unpack: unsafe fn(&UnpackPass<'_>),
    pub digest: unsafe fn(&DigestPass<'_>),
    /// The loops of each form of [`butterflies`].
    pub butterflies: [butterflies::LoopsByPorts; butterflies::FORMS],
    pub sum: GateLoop,
    /// For each of [`program::CODES`], its program, if that beats the plain loop on this backend.
    pub programs: &'static [Option<MatrixLoop>],
}

/// How many outputs' sums fit in the registers at once.
pub(super) const fn max_rows<E: Engine>() -> usize {
    if E::Vector::REGISTERS >= 32 {
        MAX_ROWS
    } else {
        4
    }
}

/// With more outputs than this, storing past the caches is slower than storing through them.
pub(super) const fn max_streamed<E: Engine>() -> usize {
    if E::IS_AVX2 { 2 } else { usize::MAX }
}

/// What a loop does with a finished vector.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Finish {
    /// Overwrites the output.
    Store,
    /// Overwrites the output, past the caches. The output must be aligned to a line.
    Stream,
    /// XORs the vector into the output.
    Accumulate,
    /// Compares the vector with the output, and writes nothing.
    Compare,
}

impl Finish {
    /// Whether finishing the same bytes twice does no harm, and a tile may start at any address.
    /// If so, tiles may overlap.
    #[cfg_attr(not(outlined), inline(always))]
    fn allows_overlap(self) -> bool {
        matches!(self, Self::Store | Self::Compare)
    }

    /// How a loop that never compares finishes a tail, which is too short to stream.
    #[cfg_attr(not(outlined), inline(always))]
    fn for_tail(self) -> Self {
        if self == Self::Accumulate {
            Self::Accumulate
        } else {
            Self::Store
        }
    }
}

/// Loads a whole vector or, if `PARTIAL`, `count` bytes of one.
///
/// # Safety
/// The CPU has `V`, and those bytes are readable.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn load<V: Vector, const PARTIAL: bool>(from: *const u8, count: usize) -> V {
    // SAFETY: the caller vouches for the CPU and the bytes.
    unsafe {
        if PARTIAL {
            V::load_partial(from, count)
        } else {
            V::load(from)
        }
    }
}

/// Stores a whole vector or, if `PARTIAL`, `count` bytes of one.
///
/// # Safety
/// The CPU has `V`, and those bytes are writable.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn store<V: Vector, const PARTIAL: bool>(value: V, to: *mut u8, count: usize) {
    // SAFETY: the caller vouches for the CPU and the bytes.
    unsafe {
        if PARTIAL {
            value.store_partial(to, count)
        } else {
            value.store(to)
        }
    }
}
