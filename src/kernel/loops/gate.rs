//! What the loops of a [network](crate::kernel::network) are given: one gate, and one strip.

use crate::field::POINTS;

/// The most shards that one gate reads or writes. Shards often compete for one set of the nearest
/// cache, which on many CPUs holds no more lines than this.
pub const MAX_SHARD_PORTS: usize = 8;

/// An entry point of [`butterflies`](super::butterflies) or [`sum`](super::sum).
pub type GateLoop = unsafe fn(&Gate, &Strip<'_>);

/// The arguments of one gate. Its loop decides which of them count.
#[derive(Clone, Copy, Default)]
pub struct Gate {
    /// The first slot or point that it reads, or a sum's first term.
    pub from: u16,
    /// The first slot or point that it writes.
    pub to: u16,
    /// The slots on each port.
    pub run: u16,
    /// The terms of a sum.
    pub terms: u16,
    /// The first point of the block of its inverse transform.
    pub inverse_base: u8,
    /// The same for its forward transform.
    pub forward_base: u8,
    /// Whether its shards are multiplied by their scales.
    pub is_scaled: bool,
}

/// One term of a sum: a factor times the slots from `slot` on.
#[derive(Clone, Copy, PartialEq)]
pub struct Term {
    pub factor: u8,
    pub slot: u16,
}

/// The bytes `start..start + len` of every shard, and the slots that go with them.
///
/// It is *sound* for a gate if all of this holds:
/// - `len` is one or more whole lines.
/// - Those bytes are valid from the address of each point that the gate names.
/// - The slots that it names are valid, and those that it reads have been written.
/// - The tables are in the format of the gate's loop.
pub struct Strip<'a> {
    /// For each point, the address from which gates read.
    pub reads: *const *mut u8,
    /// For each point, the address to which gates write.
    pub writes: *const *mut u8,
    /// The factor of the shard at each point.
    pub scales: &'a [u8; POINTS],
    pub terms: &'a [Term],
    /// The [tables of the butterflies](crate::kernel::tables::TableFormat::butterflies).
    pub tables: &'a [u64],
    /// The address of slot 0. Each slot has `len` bytes.
    pub slots: *mut u8,
    pub start: usize,
    pub len: usize,
    /// Whether gates ask for the next strip of their shards. The CPU's own prefetcher cannot follow so
    /// many buffers.
    pub prefetches: bool,
}

impl Strip<'_> {
    #[inline(always)]
    pub fn slot(&self, slot: u16) -> *mut u8 {
        self.slots.wrapping_add(usize::from(slot) * self.len)
    }
}
