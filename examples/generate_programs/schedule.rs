//! Puts a circuit into an order that needs few registers.
//!
//! A value holds a register from when it is made until its last use. So each value is used up as
//! soon as it exists: it is multiplied, and added into every sum that has it. A tree of XORs counts
//! as one sum, whose terms may come in any order. For example, `(d0 ^ d1) ^ (d2 ^ d3)` is one
//! running total, to which each shard is added as it is loaded.
//!
//! The order of the loads then decides all else. It is found by annealing at a fixed temperature,
//! where a move takes one load to another place in the order.

use crate::circuit::{Circuit, Gate};
use crate::program::{EncodingProgram, Statement};
use crate::xorshift::Xorshift;

const MOVES: usize = 1500;

/// In the units of [`EncodingProgram::cost`].
const TEMPERATURE: f64 = 1.5;

/// The cheapest program that is found for a tidy circuit.
pub fn order(circuit: &Circuit, random: &mut Xorshift) -> EncodingProgram {
    let mut loads: Vec<usize> = (0..circuit.input_count()).collect();
    let mut best = Scheduler::run(circuit, &loads);
    let mut current_cost = best.cost();
    for _ in 0..MOVES {
        let from = random.below(loads.len());
        let to = random.below(loads.len());
        let mut changed_loads = loads.clone();
        let moved = changed_loads.remove(from);
        changed_loads.insert(to, moved);

        let program = Scheduler::run(circuit, &changed_loads);
        let cost = program.cost();
        let is_accepted = random.accepts(current_cost, cost, TEMPERATURE);
        if !is_accepted {
            continue;
        }
        loads = changed_loads;
        current_cost = cost;
        if cost < best.cost() {
            best = program;
        }
    }
    best
}

/// A gate of the circuit that the program has computed, and the number of its value there.
#[derive(Clone, Copy)]
struct Computed {
    gate: usize,
    value: usize,
}

/// How far a sum has come.
#[derive(Clone, Copy, Default)]
struct RunningTotal {
    missing_terms: usize,
    /// `None` before the first term.
    value: Option<usize>,
}

/// Writes the program for one order of the loads.
struct Scheduler<'a> {
    circuit: &'a Circuit,
    /// For each gate, the products of it and the sums that have it. A sum is known by the gate at
    /// the root of its tree.
    users: Vec<Vec<usize>>,
    /// One for each gate, of which only those of sums are read.
    totals: Vec<RunningTotal>,
    statements: Vec<Statement>,
    value_count: usize,
}

impl<'a> Scheduler<'a> {
    fn run(circuit: &'a Circuit, loads: &[usize]) -> EncodingProgram {
        let mut scheduler = Self::new(circuit);
        for &gate in loads {
            let value = scheduler.compute(Gate::Input(gate));
            scheduler.use_up(Computed { gate, value });
        }
        EncodingProgram::new(scheduler.statements)
    }

    fn new(circuit: &'a Circuit) -> Self {
        let gate_count = circuit.gates.len();
        let mut scheduler = Self {
            circuit,
            users: vec![Vec::new(); gate_count],
            totals: vec![RunningTotal::default(); gate_count],
            statements: Vec::new(),
            value_count: 0,
        };
        // Going backwards, all users of a gate are known when it is reached.
        for gate in (0..gate_count).rev() {
            let mut user = gate;
            if let Some(sum) = scheduler.enclosing_sum(gate) {
                // The gate's operands take its place as terms of that sum.
                scheduler.totals[sum].missing_terms -= 1;
                user = sum;
            }
            for operand in circuit.gates[gate].operands() {
                scheduler.users[operand].push(user);
                scheduler.totals[user].missing_terms += 1;
            }
        }
        scheduler
    }

    /// The sum that an XOR is part of, if nothing else needs the XOR's own value.
    fn enclosing_sum(&self, gate: usize) -> Option<usize> {
        match self.users[gate][..] {
            [user] if self.is_xor(gate) && self.is_only_a_term(gate) => Some(user),
            _ => None,
        }
    }

    fn is_xor(&self, gate: usize) -> bool {
        self.circuit.gates[gate].is_xor()
    }

    /// Whether only sums use a gate: it is neither multiplied nor stored.
    fn is_only_a_term(&self, gate: usize) -> bool {
        let has_only_sums = self.users[gate].iter().all(|&user| self.is_xor(user));
        has_only_sums && !self.circuit.outputs.contains(&gate)
    }

    /// Appends a statement that makes a value, and returns that value's number.
    fn compute(&mut self, operation: Gate) -> usize {
        self.statements.push(Statement::Compute(operation));
        self.value_count += 1;
        self.value_count - 1
    }

    /// Does all that needs this gate, and then the same for each gate that this completes.
    fn use_up(&mut self, computed: Computed) {
        let Computed { gate, value } = computed;
        for (parity, &output) in self.circuit.outputs.iter().enumerate() {
            if output == gate {
                self.statements.push(Statement::Store { parity, value });
            }
        }

        let mut completed = self.add_to_sums(computed);
        for user in self.users[gate].clone() {
            let Gate::Product { factor, .. } = self.circuit.gates[user] else {
                continue;
            };
            let operand = value;
            let product = Computed {
                gate: user,
                value: self.compute(Gate::Product { factor, operand }),
            };
            // A product with products of its own waits, so that this value's products stay together.
            if self.is_only_a_term(user) {
                let completed_sums = self.add_to_sums(product);
                completed.extend(completed_sums);
            } else {
                completed.push(product);
            }
        }
        for next in completed.into_iter().rev() {
            self.use_up(next);
        }
    }

    /// Adds a term into every sum that has it, and returns the sums whose last term it was.
    fn add_to_sums(&mut self, term: Computed) -> Vec<Computed> {
        let mut completed = Vec::new();
        for sum in self.users[term.gate].clone() {
            if !self.is_xor(sum) {
                continue;
            }
            let value = match self.totals[sum].value {
                Some(so_far) => self.compute(Gate::Xor(so_far, term.value)),
                None => term.value,
            };
            let total = &mut self.totals[sum];
            total.value = Some(value);
            total.missing_terms -= 1;
            if total.missing_terms == 0 {
                completed.push(Computed { gate: sum, value });
            }
        }
        completed
    }
}
