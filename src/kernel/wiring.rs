//! Builds a network of gates, without a thought for where its values will be kept.
//!
//! A caller joins gates by *wires*. A wire is a value that is made once, and may be read any number
//! of times. [`Wiring::finish`] then does what a compiler does for variables: it drops the gates that
//! no output needs, and lends each wire a slot from the gate that makes it to the last that reads it.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use super::loops::network::{
    FIRST_SPARE_SLOT, FIXED_SLOTS, GateOperation, MAX_SLOTS, PORTS, PlacedGate, ZERO_SLOT,
};
use super::network::GateNetwork;
use crate::MAX_SHARDS;

/// The number of a source, or of a gate's result. `None` is the value zero.
pub(crate) type Wire = Option<usize>;

#[derive(Clone, Copy)]
struct WiredGate {
    operation: GateOperation,
    factors: [u8; 3],
    inputs: [Wire; PORTS],
}

/// A network in the making. The first wires are the sources, and each gate has the next [`PORTS`].
pub(crate) struct Wiring {
    sources: usize,
    gates: Vec<WiredGate>,
}

/// What the outputs depend on.
struct NeededGates {
    /// In the order in which they were added.
    gates: Vec<usize>,
    /// For each wire, the last of those gates that reads it.
    last_reader: Vec<Option<usize>>,
}

impl Wiring {
    pub fn new(sources: usize) -> Self {
        Self {
            sources,
            gates: Vec::new(),
        }
    }

    /// Adds a gate, and returns its results. Those beyond what the operation makes are `None`.
    pub fn add(
        &mut self,
        operation: GateOperation,
        factors: [u8; 3],
        inputs: [Wire; PORTS],
    ) -> [Wire; PORTS] {
        assert!(inputs.iter().flatten().all(|&wire| self.is_made(wire)));
        if inputs == [None; PORTS] {
            // Every gate makes zeros of zeros.
            return [None; PORTS];
        }
        if operation == GateOperation::Forward2
            && let Some(inverse) = self.inverse_that_made(inputs[0], inputs[1])
        {
            // The two add `t·b` and then `t'·b` to `a`, with the same `b`, so one product will do.
            let factor = inverse.factors[0] ^ factors[0];
            return self.add(GateOperation::Bridge, [factor, 0, 0], inverse.inputs);
        }

        let first_result = self.wire_count();
        self.gates.push(WiredGate {
            operation,
            factors,
            inputs,
        });
        let mut results = [None; PORTS];
        for (port, result) in results[..operation.results()].iter_mut().enumerate() {
            *result = Some(first_result + port);
        }
        results
    }

    /// The network that makes these outputs.
    ///
    /// `None` if it would take too many slots or buffers, or unless each output is a wire of its own
    /// that a gate makes and no gate reads. A network that only compares its outputs does not write
    /// them, so it must not read them either.
    pub fn finish(&self, outputs: &[Wire]) -> Option<GateNetwork> {
        let buffers = self.sources + outputs.len();
        let mut places = self.places_of_buffers(outputs)?;
        let needed = self.needed_gates(&places);
        let is_read = |wire: usize| needed.last_reader[wire].is_some();
        if outputs.iter().flatten().any(|&wire| is_read(wire)) {
            return None;
        }

        let mut slots = SlotPool::after(buffers);
        let mut gates = Vec::new();
        for &index in &needed.gates {
            let gate = &self.gates[index];
            let from = gate.inputs.map(|input| {
                let place = input.and_then(|wire| places[wire]);
                place.unwrap_or(buffers + ZERO_SLOT) as u16
            });

            // The inputs give their slots back first, so that the results can take the same ones.
            for &wire in gate.inputs.iter().flatten().rev() {
                let is_done = wire >= self.sources && needed.last_reader[wire] == Some(index);
                if is_done {
                    // A wire that is on two ports has no place left the second time.
                    let place = places[wire].take();
                    slots.free.extend(place);
                }
            }

            let mut to = [0; PORTS];
            for (port, wire) in self.results_of(index).enumerate() {
                if is_read(wire) {
                    places[wire] = Some(slots.take());
                }
                let spare = buffers + FIRST_SPARE_SLOT + port;
                to[port] = places[wire].unwrap_or(spare) as u16;
            }
            gates.push(PlacedGate {
                operation: gate.operation,
                factors: gate.factors,
                from,
                to,
            });
        }

        if slots.count > MAX_SLOTS || buffers > MAX_SHARDS {
            return None;
        }
        Some(GateNetwork {
            gates,
            sources: self.sources,
            outputs: outputs.len(),
            slots: slots.count,
        })
    }

    fn wire_count(&self) -> usize {
        self.sources + PORTS * self.gates.len()
    }

    /// Whether a wire has a value. A gate that read any other would read a slot that nothing wrote.
    fn is_made(&self, wire: usize) -> bool {
        match wire.checked_sub(self.sources) {
            None => true,
            Some(among_results) => {
                let gate = self.gates.get(among_results / PORTS);
                gate.is_some_and(|gate| among_results % PORTS < gate.operation.results())
            }
        }
    }

    /// The wires on a gate's ports, whether or not its operation uses them all.
    fn results_of(&self, gate: usize) -> Range<usize> {
        let first = self.sources + PORTS * gate;
        first..first + PORTS
    }

    /// The `Inverse2` gate whose two results, in their order, are `a` and `b`.
    fn inverse_that_made(&self, a: Wire, b: Wire) -> Option<WiredGate> {
        let a = a?;
        let among_results = a.checked_sub(self.sources)?;
        let gate = self.gates[among_results / PORTS];
        let are_its_results = among_results.is_multiple_of(PORTS) && b == Some(a + 1);
        if are_its_results && gate.operation == GateOperation::Inverse2 {
            Some(gate)
        } else {
            None
        }
    }

    /// For each wire, its place if it is a source or an output. `None` if an output is zero, a source,
    /// or the same wire as another.
    fn places_of_buffers(&self, outputs: &[Wire]) -> Option<Vec<Option<usize>>> {
        let mut places = vec![None; self.wire_count()];
        for (source, place) in places[..self.sources].iter_mut().enumerate() {
            *place = Some(source);
        }
        for (index, &output) in outputs.iter().enumerate() {
            let wire = output?;
            if places[wire].is_some() {
                return None;
            }
            places[wire] = Some(self.sources + index);
        }
        Some(places)
    }

    /// Walks back from the last gate. One is needed if a result of it is an output, or is read by a
    /// gate that is needed.
    fn needed_gates(&self, places: &[Option<usize>]) -> NeededGates {
        let mut gates = Vec::new();
        let mut last_reader = vec![None; self.wire_count()];
        for (index, gate) in self.gates.iter().enumerate().rev() {
            let is_wanted = |wire: usize| places[wire].is_some() || last_reader[wire].is_some();
            if self.results_of(index).any(is_wanted) {
                gates.push(index);
                for &wire in gate.inputs.iter().flatten() {
                    last_reader[wire].get_or_insert(index);
                }
            }
        }
        gates.reverse();
        NeededGates { gates, last_reader }
    }
}

/// Hands out slots, by their places.
struct SlotPool {
    first_place: usize,
    /// The slots that exist so far.
    count: usize,
    /// The places that were given back. The latest is taken first, since it is likeliest to be cached.
    free: Vec<usize>,
}

impl SlotPool {
    /// The slots whose places follow those of so many buffers.
    fn after(buffers: usize) -> Self {
        Self {
            first_place: buffers,
            count: FIXED_SLOTS,
            free: Vec::new(),
        }
    }

    fn take(&mut self) -> usize {
        if let Some(place) = self.free.pop() {
            return place;
        }
        let place = self.first_place + self.count;
        self.count += 1;
        place
    }
}
