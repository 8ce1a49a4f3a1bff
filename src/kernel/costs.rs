//! About how long each kind of step takes, so that the cheapest way to the same bytes can be chosen.

use super::Backend;
use super::loops::LINE;
use super::loops::butterflies::{DERIVE, has_forward, has_inverse};
use super::network::{GateKind, Instruction, Network};
use super::passes::Banding;
use super::strips::strip_width;
use super::tables::TableFormat;

/// The time for one entry of a matrix in the plain loop. It sets the unit of all costs.
const ENTRY_COST: usize = 16;

/// The paired loop takes three products for four entries, but no fewer XORs.
const PAIRED_ENTRY_COST: usize = 14;

/// The times for the parts of a network, on one kind of backend.
#[derive(Clone, Copy)]
pub(crate) struct Costs {
    pub product: usize,
    xor: usize,
    /// Loading one value into a gate, and storing one.
    pub value: usize,
    /// Starting a gate on a strip.
    gate: usize,
    /// Waiting for the first line of one shard's strip.
    shard: usize,
}

impl Costs {
    #[inline]
    fn of(backend: Backend) -> Self {
        match backend.routines().format {
            TableFormat::Images => Self {
                product: 16,
                xor: 0,
                value: 1,
                gate: 1,
                shard: 1,
            },
            TableFormat::Nibbles => Self {
                product: 18,
                xor: 3,
                value: 4,
                gate: 100,
                shard: 30,
            },
            TableFormat::Affine => Self {
                product: 8,
                xor: 6,
                value: 22,
                gate: 600,
                shard: 100,
            },
        }
    }

    /// The butterflies of a transform of `len` values. Those of a block at point 0 need fewer products.
    #[inline]
    pub fn butterflies(&self, len: usize, starts_at_zero: bool) -> usize {
        let butterflies = len / 2 * len.ilog2() as usize;
        let without_product = if starts_at_zero { len - 1 } else { 0 };
        2 * butterflies * self.xor + (butterflies - without_product) * self.product
    }

    /// One value of a sum, of whose terms so many are products.
    #[inline]
    pub fn sum(&self, terms: usize, products: usize) -> usize {
        self.value + terms * (self.xor + self.value / 4) + products * self.product
    }
}

impl Banding {
    /// About how long the loops take for this matrix. Each band loads every source.
    #[inline]
    pub(super) fn cost(&self, is_paired: bool) -> usize {
        let entry = if is_paired {
            PAIRED_ENTRY_COST
        } else {
            ENTRY_COST
        };
        let loads = self.rows.div_ceil(self.band) * Costs::of(self.backend).value / 2;
        self.columns * (self.rows * entry + loads)
    }
}

impl Network {
    /// About how long the plain loop would take for the same shards.
    #[inline]
    pub fn cost_of_plain_loop(&self) -> usize {
        Banding::new(
            self.backend,
            self.outputs.points.len(),
            self.sources.points.len(),
        )
        .cost(false)
    }

    #[inline]
    pub fn costs(&self) -> Costs {
        Costs::of(self.backend)
    }

    /// What would be done once for each strip, with so many gates and slots. The more slots there are,
    /// the fewer lines share that.
    #[inline]
    pub fn cost_of_strips(&self, gates: usize, slots: usize) -> usize {
        let costs = self.costs();
        let shards = self.sources.points.len() + self.outputs.points.len();
        let lines = strip_width(slots) / LINE;
        (gates * costs.gate + shards * costs.shard) / lines.max(1)
    }

    /// About how long it takes.
    pub fn cost(&self) -> usize {
        let costs = self.costs();
        let mut total = self.cost_of_strips(self.instructions.len(), self.slots);
        for instruction in &self.instructions {
            total += usize::from(instruction.gate.run) * self.cost_of_slot(instruction, &costs);
        }
        total
    }

    /// The time that a gate takes for each slot of its run.
    fn cost_of_slot(&self, instruction: &Instruction, costs: &Costs) -> usize {
        let gate = instruction.gate;
        let GateKind::Butterflies { form, ports } = instruction.kind else {
            let terms = &self.terms[gate.from.into()..][..gate.terms.into()];
            let products = terms.iter().filter(|term| term.factor != 1).count();
            return costs.sum(terms.len(), products);
        };
        let ports = usize::from(ports);
        let mut cost = ports * costs.value;
        if gate.is_scaled {
            cost += ports * costs.product;
        }
        if has_inverse(form) {
            cost += costs.butterflies(ports, gate.inverse_base == 0);
        }
        if has_forward(form) {
            cost += costs.butterflies(ports, gate.forward_base == 0);
        }
        if form == DERIVE {
            cost += costs.butterflies(ports, false);
        }
        cost
    }
}
