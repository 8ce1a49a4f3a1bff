//! Builds networks of butterflies, and calls the loop that runs them.

use alloc::{vec, vec::Vec};

use super::Backend;
use super::loops::LINE;
use super::loops::network::{FIXED_SLOTS, Job, MAX_SLOTS, SCRATCH_LEN, Step};
use super::tables::Format;
use crate::MAX_SHARDS;

pub(crate) use super::loops::network::Kind;

/// Wider strips would push their slots out of the nearest cache for no gain.
const MAX_WIDTH: usize = 8 * LINE;

/// A source, or what a step made. `None` is zero.
pub(crate) type Wire = Option<usize>;

/// Steps on wires, each of which is written once.
pub(crate) struct Wiring {
    sources: usize,
    /// Step `i` makes the wires from `sources + 4·i` on.
    steps: Vec<(Kind, [u8; 3], [Wire; 4])>,
}

#[derive(Clone)]
pub(crate) struct Network {
    steps: Vec<Step>,
    sources: usize,
    outputs: usize,
    slots: usize,
}

impl Wiring {
    /// The first wires are the sources.
    pub fn new(sources: usize) -> Self {
        Self {
            sources,
            steps: Vec::new(),
        }
    }

    /// Of the results, as many count as the kind makes.
    pub fn add(&mut self, kind: Kind, factors: [u8; 3], from: [Wire; 4]) -> [Wire; 4] {
        let first = self.sources + 4 * self.steps.len();
        assert!(from.iter().flatten().all(|&wire| wire < first));
        if let (Kind::Forward2, [Some(a), Some(b), ..]) = (kind, from)
            && let Some(earlier) = a
                .checked_sub(self.sources)
                .filter(|earlier| earlier % 4 == 0 && b == a + 1)
            && let (Kind::Inverse2, [t, ..], inputs) = self.steps[earlier / 4]
        {
            return self.add(Kind::Bridge, [t ^ factors[0], 0, 0], inputs);
        }
        let made = match kind {
            _ if from == [None; 4] => return from,
            Kind::Forward4 | Kind::Inverse4 => 4,
            Kind::Forward2 | Kind::Inverse2 | Kind::Bridge => 2,
            Kind::Sum1 | Kind::Sum3 => 1,
        };
        self.steps.push((kind, factors, from));
        core::array::from_fn(|lane| (lane < made).then_some(first + lane))
    }

    /// Drops the steps that no output needs, and gives each wire a slot for as long as it is live.
    /// `None` if there are too few slots, or unless each output is made by a step for nothing else.
    pub fn finish(&self, outputs: &[Wire]) -> Option<Network> {
        let (wires, n) = (
            self.sources + 4 * self.steps.len(),
            self.sources + outputs.len(),
        );
        let mut places: Vec<Option<usize>> = (0..wires)
            .map(|wire| (wire < self.sources).then_some(wire))
            .collect();
        for (output, wire) in (self.sources..).zip(outputs) {
            places[(*wire)?].replace(output).is_none().then_some(())?;
        }
        let (made_by, mut last_use) = (
            |step: usize| self.sources + 4 * step..self.sources + 4 * step + 4,
            vec![None; wires],
        );
        let mut needed = Vec::new();
        for (step, (.., from)) in self.steps.iter().enumerate().rev() {
            if made_by(step).any(|wire| places[wire].is_some() || last_use[wire].is_some()) {
                needed.push(step);
                from.iter()
                    .flatten()
                    .for_each(|&wire| _ = last_use[wire].get_or_insert(step));
            }
        }
        outputs
            .iter()
            .flatten()
            .all(|&wire| last_use[wire].is_none())
            .then_some(())?;

        let (mut steps, mut free, mut slots) = (Vec::new(), Vec::new(), FIXED_SLOTS);
        for step in needed.into_iter().rev() {
            let (kind, factors, inputs) = self.steps[step];
            let from = inputs.map(|wire| wire.and_then(|wire| places[wire]).unwrap_or(n) as u16);
            for wire in inputs
                .into_iter()
                .flatten()
                .rev()
                .filter(|&wire| wire >= self.sources && last_use[wire] == Some(step))
            {
                free.extend(places[wire].take());
            }
            let mut to = [n as u16 + 1; 4];
            for (lane, wire) in made_by(step).enumerate() {
                if last_use[wire].is_some() {
                    places[wire] = free.pop().or_else(|| {
                        slots += 1;
                        Some(n + slots - 1)
                    });
                }
                to[lane] = places[wire].unwrap_or(n + 1 + lane) as u16;
            }
            steps.push(Step {
                kind,
                factors,
                from,
                to,
            });
        }
        (slots <= MAX_SLOTS && n <= MAX_SHARDS).then_some(Network {
            steps,
            sources: self.sources,
            outputs: outputs.len(),
            slots,
        })
    }
}

impl Network {
    pub const MIN_LEN: usize = LINE;

    /// About how long it takes, where a product in the plain loop takes 4.
    pub fn cost(&self, backend: Backend) -> usize {
        let [four, two, three, one] = match backend.routines().format {
            Format::Images => [17, 5, 13, 5],
            Format::Nibbles => [26, 8, 18, 6],
            Format::Affine => [34, 17, 22, 9],
        };
        let cost = |step: &Step| match step.kind {
            Kind::Forward4 | Kind::Inverse4 => four,
            Kind::Forward2 | Kind::Inverse2 | Kind::Bridge => two,
            Kind::Sum3 => three,
            Kind::Sum1 => one,
        };
        // Each step has a cost of its own, which a narrow strip shares among few vectors.
        self.steps.iter().map(cost).sum::<usize>() * (self.width() + 2 * LINE) / self.width()
    }

    fn width(&self) -> usize {
        MAX_WIDTH.min(SCRATCH_LEN / self.slots / LINE * LINE)
    }

    /// Returns false if it was asked to compare and found a difference.
    ///
    /// # Safety
    /// All buffers have `len` bytes. The outputs are writable and overlap nothing, unless they are only compared.
    pub(super) unsafe fn run(
        &self,
        backend: Backend,
        sources: &[*const u8],
        outputs: &[*mut u8],
        len: usize,
        compares: bool,
    ) -> bool {
        assert!(
            sources.len() == self.sources && outputs.len() == self.outputs && len >= Self::MIN_LEN
        );
        let job = Job {
            steps: &self.steps,
            sources,
            outputs,
            len,
            width: self.width(),
            slots: self.slots,
            compares,
        };
        // SAFETY: this function's contract. A `Backend` is supported, and `finish` made sound steps.
        unsafe { (backend.routines().network)(&job) }
    }
}
