//! A pattern of losses in a Reed-Solomon code, and the ways to rebuild from it without allocating.

use alloc::{boxed::Box, vec::Vec};
use core::ops::Range;

use arrayvec::ArrayVec;

use super::fft::Job;
use crate::code::{Geometry, Solver};
use crate::kernel::{Buffers, Network, multiply_once};
use crate::{Backend, MAX_SHARDS};

/// Which shards a call reads and writes. An index fits a byte.
///
/// It is made empty and then filled in place, since moving it would copy its lists.
pub(super) struct Pattern {
    /// `k` shards, in the order of their buffers.
    pub sources: ArrayVec<u8, MAX_SHARDS>,
    /// In the order of their buffers.
    pub outputs: ArrayVec<u8, MAX_SHARDS>,
    /// The data shards that are not among the sources.
    pub unread_data: ArrayVec<u8, MAX_SHARDS>,
}

impl Pattern {
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            sources: ArrayVec::new_const(),
            outputs: ArrayVec::new_const(),
            unread_data: ArrayVec::new_const(),
        }
    }

    pub fn of_lists(k: usize, sources: &[usize], outputs: &[usize]) -> Self {
        let mut pattern = Self::new();
        pattern
            .sources
            .extend(sources.iter().map(|&shard| shard as u8));
        pattern
            .outputs
            .extend(outputs.iter().map(|&shard| shard as u8));
        let unread_data = (0..k).filter(|shard| !sources.contains(shard));
        pattern
            .unread_data
            .extend(unread_data.map(|shard| shard as u8));
        pattern
    }

    /// Overwrites the outputs, by an FFT or else by a matrix. All that it works out is on the stack.
    pub fn rebuild(&self, geometry: &Geometry, backend: Backend, buffers: &Buffers<'_>) {
        let mut solver = Solver::new(geometry);
        self.solve(&mut solver);
        if self.may_take_network(&solver, buffers) {
            let is_done = self.try_network(&solver, backend, buffers);
            if is_done {
                return;
            }
        }
        self.multiply(&solver, backend, buffers);
    }

    /// The networks that make the outputs, for a matrix to choose from.
    pub fn networks(&self, geometry: &Geometry, backend: Backend) -> Vec<Box<Network>> {
        let mut solver = Solver::new(geometry);
        self.solve(&mut solver);
        self.job(&solver).networks(backend)
    }

    /// Turns a new solver's weights into those for these sources.
    #[inline(always)]
    pub fn solve(&self, solver: &mut Solver<'_>) {
        let k = self.sources.len();
        // Those are most often the last.
        let parity_sources = self
            .sources
            .iter()
            .rev()
            .filter(|&&shard| usize::from(shard) >= k);
        for (&data, &parity) in self.unread_data.iter().zip(parity_sources) {
            solver.exchange(data, parity);
        }
    }

    /// The factors by which the output at one place takes the sources at some others.
    #[inline(always)]
    pub fn factors(
        &self,
        solver: &Solver<'_>,
        output: usize,
        sources: Range<usize>,
    ) -> impl Iterator<Item = u8> {
        solver.factors(self.outputs[output], &self.sources[sources])
    }

    #[inline(always)]
    pub fn job<'a>(&'a self, solver: &'a Solver<'a>) -> Job<'a> {
        Job {
            solver,
            sources: &self.sources,
            outputs: &self.outputs,
        }
    }

    #[inline(always)]
    pub fn may_take_network(&self, solver: &Solver<'_>, buffers: &Buffers<'_>) -> bool {
        buffers.len() >= Network::MIN_LEN && self.job(solver).is_wide()
    }

    // Neither this nor the next is inlined, so that a network and tables are never both on the stack.
    #[inline(never)]
    fn try_network(&self, solver: &Solver<'_>, backend: Backend, buffers: &Buffers<'_>) -> bool {
        let mut network = Network::new(backend);
        let is_laid_out = self.job(solver).lay_out_quickly(&mut network);
        if is_laid_out {
            network.run(buffers);
        }
        is_laid_out
    }

    #[inline(never)]
    pub fn multiply(&self, solver: &Solver<'_>, backend: Backend, buffers: &Buffers<'_>) {
        let factors = |output, sources| self.factors(solver, output, sources);
        multiply_once(backend, factors, buffers);
    }
}
