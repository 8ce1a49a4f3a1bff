//! A finished network of gates: what it costs, and the safe call to the loop that runs it.

use alloc::vec::Vec;

use super::Backend;
use super::buffers::{Buffers, OutputUse};
use super::loops::LINE;
use super::loops::network::{GateOperation, NetworkPass, PlacedGate, SCRATCH_LEN};
use super::tables::TableFormat;

/// Wider strips would push their slots out of the nearest cache for no gain.
const MAX_WIDTH: usize = 8 * LINE;

/// The time for one entry of a matrix in the plain loop. It sets the unit of all costs here.
pub(super) const PLAIN_ENTRY_COST: usize = 4;
/// The paired loop takes three products for four entries.
pub(super) const PAIRED_ENTRY_COST: usize = 3;

/// Starting a gate takes as long as running it on so many more bytes.
const GATE_OVERHEAD_LEN: usize = 2 * LINE;

/// The time for each kind of gate, on backends of one table format.
struct GateCosts {
    four_butterflies: usize,
    one_butterfly: usize,
    sum_of_three: usize,
    sum_of_one: usize,
}

impl GateCosts {
    fn for_format(format: TableFormat) -> Self {
        match format {
            TableFormat::Images => Self {
                four_butterflies: 17,
                one_butterfly: 5,
                sum_of_three: 13,
                sum_of_one: 5,
            },
            TableFormat::Nibbles => Self {
                four_butterflies: 26,
                one_butterfly: 8,
                sum_of_three: 18,
                sum_of_one: 6,
            },
            TableFormat::Affine => Self {
                four_butterflies: 34,
                one_butterfly: 17,
                sum_of_three: 22,
                sum_of_one: 9,
            },
        }
    }

    fn of(&self, operation: GateOperation) -> usize {
        use GateOperation::{Bridge, Forward2, Forward4, Inverse2, Inverse4, Sum1, Sum3};
        match operation {
            Forward4 | Inverse4 => self.four_butterflies,
            Forward2 | Inverse2 | Bridge => self.one_butterfly,
            Sum3 => self.sum_of_three,
            Sum1 => self.sum_of_one,
        }
    }
}

/// Gates that make some outputs from some sources, on any backend.
///
/// Only [`Wiring::finish`](super::Wiring::finish) makes one, and it sees to it that the gates, the
/// slots and the number of buffers meet the contract of [the loop](super::loops::network::run).
#[derive(Clone, PartialEq)]
pub(crate) struct GateNetwork {
    pub(super) gates: Vec<PlacedGate>,
    pub(super) sources: usize,
    pub(super) outputs: usize,
    pub(super) slots: usize,
}

impl GateNetwork {
    /// The fewest bytes that a network takes.
    pub const MIN_LEN: usize = LINE;

    /// About how long it takes, in the unit of [`PLAIN_ENTRY_COST`].
    pub fn cost(&self, backend: Backend) -> usize {
        let costs = GateCosts::for_format(backend.routines().format);
        let of_gates: usize = self.gates.iter().map(|gate| costs.of(gate.operation)).sum();
        of_gates * (self.width() + GATE_OVERHEAD_LEN) / self.width()
    }

    /// The bytes in a strip: as many whole lines as let all of the slots fit.
    fn width(&self) -> usize {
        let lines = SCRATCH_LEN / self.slots / LINE;
        MAX_WIDTH.min(lines * LINE)
    }

    /// Overwrites the outputs, or compares them. Returns false if it found a difference.
    pub(super) fn run(&self, backend: Backend, buffers: &Buffers<'_>) -> bool {
        assert!(
            buffers.sources.len() == self.sources
                && buffers.outputs.len() == self.outputs
                && buffers.len >= Self::MIN_LEN
        );
        let pass = NetworkPass {
            gates: &self.gates,
            sources: buffers.sources,
            outputs: buffers.outputs,
            len: buffers.len,
            width: self.width(),
            slots: self.slots,
            compares: buffers.output_use == OutputUse::Compare,
        };
        // SAFETY: a `Backend` is supported. The buffers are sound, long enough, and as many as the
        // gates were placed for. `Wiring::finish` made the gates and the slots, and `width` fits them.
        unsafe { (backend.routines().network)(&pass) }
    }
}
