//! Runs a network.
//!
//! A network has too many values for the registers. So it runs on one narrow *strip* of all shards
//! after another, and its slots are scratch memory, each as wide as a strip. All of the slots together
//! fit in the nearest cache.

use core::mem::MaybeUninit;
use core::slice;

use super::buffers::{Buffers, OutputUse};
use super::loops::LINE;
use super::loops::butterflies::SCATTER;
use super::loops::gate::{MAX_SHARD_PORTS, Strip};
use super::network::{GateKind, Instruction, MAX_SLOTS, Network};
use super::pacing::MAX_UNPREFETCHED;
use crate::field::POINTS;

/// The bytes of all slots together.
const SCRATCH_LEN: usize = 35 << 10;

/// The slots after a network's own. The first takes what is written to a point with no output. When
/// outputs are compared, they take all that one gate would write.
const SPARE_SLOTS: usize = MAX_SHARD_PORTS;

const _: () = assert!((MAX_SLOTS + SPARE_SLOTS) * LINE <= SCRATCH_LEN);

/// The bytes in the widest strip. Wider ones would push their slots out of the nearest cache.
const MAX_WIDTH: usize = 8 * LINE;

#[repr(align(64))]
struct Lines<const LEN: usize>([u8; LEN]);

/// What a point with no source reads.
static ZEROS: Lines<MAX_WIDTH> = Lines([0; MAX_WIDTH]);

/// For each point, an address. Only those of points that gates name are ever written.
type Addresses = [MaybeUninit<*mut u8>; POINTS];

/// The bytes in a strip: as many whole lines as let so many slots and the spare ones fit.
pub(super) fn strip_width(slots: usize) -> usize {
    let lines = SCRATCH_LEN / LINE / (slots + SPARE_SLOTS);
    MAX_WIDTH.min(lines * LINE)
}

impl Network {
    /// The fewest bytes that a network takes.
    pub const MIN_LEN: usize = LINE;

    /// Overwrites the outputs, or compares them. Returns false if it found a difference.
    ///
    /// # Panics
    /// Unless it [fits](Self::fits), and has a buffer of at least [`Self::MIN_LEN`] for each shard.
    #[inline(never)]
    pub fn run(&self, buffers: &Buffers<'_>) -> bool {
        assert!(
            self.fits()
                && buffers.sources.len() == self.sources.points.len()
                && buffers.outputs.len() == self.outputs.points.len()
                && buffers.len >= Self::MIN_LEN
        );
        // Each is made in one step, since an unoptimised build keeps a copy of each step on the stack.
        let mut scratch = MaybeUninit::<Lines<SCRATCH_LEN>>::uninit();
        let mut reads: Addresses = [MaybeUninit::uninit(); _];
        let mut writes: Addresses = [MaybeUninit::uninit(); _];

        for (&point, source) in self.sources.points.iter().zip(buffers.sources) {
            reads[usize::from(point)].write(source.cast_mut());
        }
        for (&point, &output) in self.outputs.points.iter().zip(buffers.outputs) {
            writes[usize::from(point)].write(output);
        }

        let width = strip_width(self.slots).min(buffers.len / LINE * LINE);
        let slots = scratch.as_mut_ptr().cast::<u8>();
        let spare = slots.wrapping_add(self.slots * width);
        let mut done = 0;
        while done < buffers.len {
            let len = width.min((buffers.len - done).next_multiple_of(LINE));
            // The last strip is moved back to end where the buffers do.
            let start = done.min(buffers.len - len);
            done = start + len;

            // Gates add the strip's start to every address, so those that do not move lack it.
            for point in self.sources.vacant.iter() {
                reads[point].write(ZEROS.0.as_ptr().cast_mut().wrapping_sub(start));
            }
            for point in self.outputs.vacant.iter() {
                writes[point].write(spare.wrapping_sub(start));
            }
            let strip = Strip {
                reads: reads.as_ptr().cast(),
                writes: writes.as_ptr().cast(),
                scales: &self.scales,
                terms: &self.terms,
                tables: self.backend.routines().format.butterflies(),
                slots,
                start,
                len,
                prefetches: buffers.size() > MAX_UNPREFETCHED,
            };
            // SAFETY: each point that a gate names has a shard or is vacant, so it has its address. The
            // buffers are sound, and the strip is whole lines within them. It is no wider than the
            // zeros, or than lets the slots and the spare ones fit.
            let is_same = unsafe { self.run_strip(&strip, buffers, spare) };
            if !is_same {
                return false;
            }
        }
        true
    }

    /// Runs every gate. Returns false if it compared and found a difference.
    ///
    /// # Safety
    /// The strip is of these buffers. It is sound for each gate once the earlier ones have run, except
    /// that outputs which are compared need not be writable. The spare slots are at `spare`.
    #[inline(always)]
    unsafe fn run_strip(&self, strip: &Strip<'_>, buffers: &Buffers<'_>, spare: *mut u8) -> bool {
        let compares = buffers.output_use == OutputUse::Compare;
        for instruction in &self.instructions {
            // SAFETY: a `Backend` is supported, and the caller vouches for the strip. Each gate was
            // checked when it was added. Only a scatter writes to outputs.
            unsafe {
                if compares
                    && let GateKind::Butterflies {
                        form: SCATTER,
                        ports,
                    } = instruction.kind
                {
                    let is_same = self.compare(instruction, ports.into(), strip, spare);
                    if !is_same {
                        return false;
                    }
                } else {
                    (instruction.gate_loop)(&instruction.gate, strip);
                }
            }
        }
        true
    }

    /// Has a scatter write to the spare slots, and returns whether its outputs hold the same.
    ///
    /// # Safety
    /// As for [`Self::run_strip`], and the instruction is a scatter of so many ports, whose turn it is.
    unsafe fn compare(
        &self,
        scatter: &Instruction,
        ports: usize,
        strip: &Strip<'_>,
        spare: *mut u8,
    ) -> bool {
        let first_point = usize::from(scatter.gate.to);
        let spare_slot = |port: usize| spare.wrapping_add(port * strip.len);
        let diverted: [*mut u8; MAX_SHARD_PORTS] =
            core::array::from_fn(|port| spare_slot(port).wrapping_sub(strip.start));
        let diverted_strip = Strip {
            writes: diverted.as_ptr().wrapping_sub(first_point),
            ..*strip
        };
        // SAFETY: the caller vouches for the gate, and each of its points now has a spare slot.
        unsafe { (scatter.gate_loop)(&scatter.gate, &diverted_strip) };

        let is_same = |port: usize| {
            // SAFETY: the gate has just written this slot, and the caller vouches for the output.
            unsafe {
                let output = strip.writes.add(first_point + port).read();
                let expected = slice::from_raw_parts(output.add(strip.start), strip.len);
                expected == slice::from_raw_parts(spare_slot(port), strip.len)
            }
        };
        let has_output = |port: &usize| self.outputs.set.contains(first_point + port);
        (0..ports).filter(has_output).all(is_same)
    }
}
