//! A network: a list of gates, each some [butterflies](super::loops::butterflies) or a
//! [sum](super::loops::sum). This module puts one together, and [`strips`](super::strips) runs it.
//!
//! Gates name shards by their points, and keep the values between them in numbered *slots*. Slots lie
//! end to end, and an FFT treats neighbours alike. So a gate takes a whole *run* of slots on each of
//! its ports, as if that were one long slot, which keeps the gates few.
//!
//! A network has a fixed size and never allocates, so a call can make one for its own losses. Each
//! gate is checked as it is added, against what the loops rely on.

use arrayvec::ArrayVec;

use super::Backend;
use super::loops::butterflies::{BRIDGE, DERIVE, FORWARD, GATHER, INVERSE, SCATTER};
use super::loops::gate::{Gate, GateLoop, Term};
use crate::field::{Block, POINTS};
use crate::shard_set::ShardSet;

/// These are enough for any losses among 256 shards.
const MAX_GATES: usize = 192;
const MAX_TERMS: usize = 384;

/// With more, a strip of one line would not fit the scratch memory.
pub(super) const MAX_SLOTS: usize = 512;

/// A gate of butterflies. Its numbers, other than lengths, are each the first of some slots.
///
/// A gate with a `part_len` does only the top layers of a transform: those between the block's parts
/// of that length. It has a port for each part, and any other has one for each point.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// The inverse transform of a block's sources, each times its scale. A point with none is zero.
    Gather { block: Block, to: usize },
    /// An inverse transform in place.
    Inverse {
        block: Block,
        part_len: usize,
        slot: usize,
    },
    /// The derivative of a polynomial of 4 or 8 coefficients.
    Derive { len: usize, from: usize, to: usize },
    /// `Inverse` and then `Forward` with blocks of one length, in place from slot 0.
    Bridge {
        source: Block,
        output: Block,
        part_len: usize,
    },
    /// A forward transform.
    Forward {
        block: Block,
        part_len: usize,
        from: usize,
        to: usize,
    },
    /// The forward transform to those points of a block that have outputs, each times its scale.
    Scatter { block: Block, from: usize },
}

/// One term of a sum: a factor times the slots from one on.
#[derive(Clone, Copy)]
pub(crate) struct ScaledSlots {
    pub factor: u8,
    pub slot: usize,
}

/// A gate with the loop that runs it.
#[derive(Clone, Copy)]
pub(super) struct Instruction {
    pub gate_loop: GateLoop,
    pub gate: Gate,
    pub kind: GateKind,
}

#[derive(Clone, Copy)]
pub(super) enum GateKind {
    Butterflies { form: u8, ports: u8 },
    Sum,
}

/// The sources of a network, or its outputs.
#[derive(Clone)]
pub(super) struct Terminals {
    /// In the order of a call's buffers.
    pub points: ArrayVec<u8, POINTS>,
    pub set: ShardSet,
    /// The other points that gates take for such a shard.
    pub vacant: ShardSet,
}

/// Gates that make some outputs from some sources, on one backend.
///
/// Its methods panic if the backend has no loop for a gate, if a gate would read a slot that none has
/// written, or if it would leave a gap among the written ones.
#[derive(Clone)]
pub(crate) struct Network {
    pub(super) backend: Backend,
    pub(super) sources: Terminals,
    pub(super) outputs: Terminals,
    /// The factor of the shard at each point.
    pub(super) scales: [u8; POINTS],
    pub(super) instructions: ArrayVec<Instruction, MAX_GATES>,
    pub(super) terms: ArrayVec<Term, MAX_TERMS>,
    /// The slots below this one have been written, and no gate names any other.
    pub(super) slots: usize,
    /// Whether a gate or a term found no room.
    has_overflowed: bool,
}

impl Network {
    /// A network with no shards and no gates. It is filled in place, since moving it would copy 7 KiB.
    #[inline(always)]
    pub fn new(backend: Backend) -> Self {
        Self {
            backend,
            sources: Terminals::NONE,
            outputs: Terminals::NONE,
            scales: [1; POINTS],
            instructions: ArrayVec::new_const(),
            terms: ArrayVec::new_const(),
            slots: 0,
            has_overflowed: false,
        }
    }

    /// Gives a new network the points of its sources and outputs, in the order of a call's buffers.
    pub fn connect(&mut self, sources: &[u8], outputs: &[u8]) {
        self.sources.add(sources);
        self.outputs.add(outputs);
    }

    /// The points that have a source.
    #[inline]
    pub fn sources(&self) -> &ShardSet {
        &self.sources.set
    }

    /// The points that have an output.
    #[inline]
    pub fn outputs(&self) -> &ShardSet {
        &self.outputs.set
    }

    /// Sets the factor of the shard at a point, for the gates that are yet to be added.
    #[inline]
    pub fn set_scale(&mut self, point: u8, factor: u8) {
        self.scales[usize::from(point)] = factor;
    }

    /// The most ports that a gate between slots may have.
    #[inline]
    pub fn max_ports(&self) -> usize {
        self.backend.routines().max_ports
    }

    /// Whether all of it found room, so that it can be run.
    #[inline]
    pub fn fits(&self) -> bool {
        !self.has_overflowed && self.slots <= MAX_SLOTS
    }

    #[inline(always)]
    pub fn add(&mut self, step: Step) {
        match step {
            Step::Gather { block, to } => {
                self.write_slots(to, block.len);
                let gate = Gate {
                    inverse_base: base_of(block),
                    is_scaled: self.has_scales(block),
                    ..gate_between(block.base, to, 1)
                };
                self.sources.cover(block);
                self.add_butterflies(GATHER, block.len, gate);
            }
            Step::Inverse {
                block,
                part_len,
                slot,
            } => {
                self.read_slots(slot, block.len);
                let gate = Gate {
                    inverse_base: base_of(block),
                    ..gate_between(slot, slot, part_len)
                };
                self.add_butterflies(INVERSE, block.len, gate);
            }
            Step::Derive { len, from, to } => {
                self.read_slots(from, len);
                self.write_slots(to, len);
                self.add_butterflies(DERIVE, len, gate_between(from, to, 1));
            }
            Step::Bridge {
                source,
                output,
                part_len,
            } => {
                assert!(source.len == output.len);
                self.read_slots(0, source.len);
                let gate = Gate {
                    inverse_base: base_of(source),
                    forward_base: base_of(output),
                    ..gate_between(0, 0, part_len)
                };
                self.add_butterflies(BRIDGE, source.len, gate);
            }
            Step::Forward {
                block,
                part_len,
                from,
                to,
            } => {
                self.read_slots(from, block.len);
                self.write_slots(to, block.len);
                let gate = Gate {
                    forward_base: base_of(block),
                    ..gate_between(from, to, part_len)
                };
                self.add_butterflies(FORWARD, block.len, gate);
            }
            Step::Scatter { block, from } => {
                self.read_slots(from, block.len);
                let gate = Gate {
                    forward_base: base_of(block),
                    is_scaled: self.has_scales(block),
                    ..gate_between(from, block.base, 1)
                };
                self.outputs.cover(block);
                self.add_butterflies(SCATTER, block.len, gate);
            }
        }
    }

    /// Overwrites `len` slots with the sum of the terms. That takes no gate if it would change nothing.
    pub fn add_sum(&mut self, to: usize, len: usize, terms: impl IntoIterator<Item = ScaledSlots>) {
        let first_term = self.terms.len();
        for ScaledSlots { factor, slot } in terms {
            self.read_slots(slot, len);
            if factor != 0 {
                let slot = slot as u16;
                self.has_overflowed |= self.terms.try_push(Term { factor, slot }).is_err();
            }
        }
        self.finish_sum(to, len, first_term);
    }

    /// Adds the gate for the terms from `first_term` on.
    fn finish_sum(&mut self, to: usize, len: usize, first_term: usize) {
        let terms = &self.terms[first_term..];
        let itself = Term {
            factor: 1,
            slot: to as u16,
        };
        if len == 0 || terms == [itself] {
            self.terms.truncate(first_term);
            return;
        }
        let gate = Gate {
            terms: terms.len() as u16,
            ..gate_between(first_term, to, len)
        };
        self.write_slots(to, len);
        self.push(Instruction {
            gate_loop: self.backend.routines().sum,
            gate,
            kind: GateKind::Sum,
        });
    }

    /// `len` is the slots or points on all ports together.
    #[inline(always)]
    fn add_butterflies(&mut self, form: u8, len: usize, gate: Gate) {
        let run = usize::from(gate.run);
        let layers = len.ilog2() - run.ilog2();
        let loops = &self.backend.routines().butterflies[usize::from(form)];
        let gate_loop = loops[layers as usize].expect("the backend has no such gate");
        let ports = 1 << layers;
        assert!(usize::from(ports) * run == len);
        self.push(Instruction {
            gate_loop,
            gate,
            kind: GateKind::Butterflies { form, ports },
        });
    }

    #[inline(always)]
    fn push(&mut self, instruction: Instruction) {
        self.has_overflowed |= self.instructions.try_push(instruction).is_err();
    }

    #[inline(always)]
    fn has_scales(&self, block: Block) -> bool {
        self.scales[block.points()].iter().any(|&scale| scale != 1)
    }

    #[inline(always)]
    fn read_slots(&self, first: usize, len: usize) {
        assert!(
            first <= self.slots && len <= self.slots - first,
            "an unwritten slot"
        );
    }

    #[inline(always)]
    fn write_slots(&mut self, first: usize, len: usize) {
        assert!(first <= self.slots, "a gap among the slots");
        assert!(len <= POINTS);
        self.slots = self.slots.max(first + len);
    }
}

impl Terminals {
    const NONE: Self = Self {
        points: ArrayVec::new_const(),
        set: ShardSet::EMPTY,
        vacant: ShardSet::EMPTY,
    };

    #[inline(always)]
    fn add(&mut self, points: &[u8]) {
        self.points
            .try_extend_from_slice(points)
            .expect("there are no more shards than points");
        self.set.insert_all(points);
    }

    /// Notes that a gate takes all of these points.
    #[inline(always)]
    fn cover(&mut self, block: Block) {
        self.vacant.insert_block_but(block, &self.set);
    }
}

/// A gate with only these arguments. They fit its fields if the network [fits](Network::fits).
#[inline(always)]
fn gate_between(from: usize, to: usize, run: usize) -> Gate {
    Gate {
        from: from as u16,
        to: to as u16,
        run: run as u16,
        ..Gate::default()
    }
}

#[inline(always)]
fn base_of(block: Block) -> u8 {
    let is_block = block.len.is_power_of_two() && block == Block::around(block.base, block.len);
    assert!(
        is_block && block.base < POINTS && block.len <= POINTS,
        "no block"
    );
    block.base as u8
}
