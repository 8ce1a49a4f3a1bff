//! Lets each thread keep its latest solution, for when its next call has the same losses.
//!
//! On a shard of 1 KiB, solving can take half as long as the bytes do. `reconstruct` promises not to
//! allocate, and thread-local data of this size would be taken from every thread's stack. So the
//! solutions are in a static list, which takes no memory until it is used. Threads get its places in
//! turn. A solution is worked out right there, so keeping it costs nothing.
//!
//! No thread ever waits. If two have the same place and meet there, one solves on its stack.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use arrayvec::ArrayVec;

use super::pattern::Pattern;
use crate::code::{Geometry, Solver};
use crate::kernel::{Buffers, CopiedMatrix, Network};
use crate::{Backend, MAX_SHARDS};

const PLACES: usize = 64;

/// The room for a matrix's tables. With GFNI, a larger matrix seldom beats the FFT. Without it, the
/// bytes take so long that solving adds little.
const TABLE_WORDS: usize = 2048;

/// All bytes of an unused place are zeros, so the list is not stored in the program's file.
static MEMOS: [Place; PLACES] = [const { Place(Mutex::new(Memo::EMPTY)) }; PLACES];

/// It shares no cache line with another, nor a pair that the CPU fetches together.
#[repr(align(128))]
struct Place(Mutex<Memo>);

std::thread_local! {
    static OWN_PLACE: usize = {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        THREADS.fetch_add(1, Ordering::Relaxed) % PLACES
    };
}

/// Tells one codec's solutions from another's. Only clones have the same one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct CodecId(u64);

impl CodecId {
    pub fn new() -> Self {
        // A shorter count could come round again.
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// What a thread last solved for, and the solution.
struct Memo {
    codec: CodecId,
    sources: ArrayVec<u8, MAX_SHARDS>,
    outputs: ArrayVec<u8, MAX_SHARDS>,
    /// Whether the shards were long enough for a network.
    had_long_shards: bool,
    solution: Solution,
}

// The tag is stated, so that the first variant's is zero.
#[repr(u8)]
#[allow(clippy::large_enum_variant, reason = "it must not allocate")]
enum Solution {
    None,
    Network(Network),
    Matrix(CopiedMatrix<TABLE_WORDS>),
}

/// As [`Pattern::rebuild`], for the codec that has this geometry and backend.
#[inline(always)]
pub(super) fn rebuild(
    codec: CodecId,
    pattern: &Pattern,
    geometry: &Geometry,
    backend: Backend,
    buffers: &Buffers<'_>,
) {
    let place = &MEMOS[OWN_PLACE.with(|&place| place)];
    let Ok(mut memo) = place.0.try_lock() else {
        pattern.rebuild(geometry, backend, buffers);
        return;
    };

    let has_long_shards = buffers.len() >= Network::MIN_LEN;
    let is_known = memo.codec == codec
        && memo.had_long_shards == has_long_shards
        && memo.sources == pattern.sources
        && memo.outputs == pattern.outputs;
    if !is_known {
        memo.solution.solve(pattern, geometry, backend, buffers);
        memo.codec = codec;
        memo.had_long_shards = has_long_shards;
        memo.sources.clone_from(&pattern.sources);
        memo.outputs.clone_from(&pattern.outputs);
    }
    match &memo.solution {
        Solution::Network(network) => {
            network.run(buffers);
        }
        Solution::Matrix(matrix) => matrix.run(buffers),
        Solution::None => {
            let mut solver = Solver::new(geometry);
            pattern.solve(&mut solver);
            pattern.multiply(&solver, backend, buffers);
        }
    }
}

impl Memo {
    /// No codec has this id.
    const EMPTY: Self = Self {
        codec: CodecId(0),
        sources: ArrayVec::new_const(),
        outputs: ArrayVec::new_const(),
        had_long_shards: false,
        solution: Solution::None,
    };
}

impl Solution {
    /// Becomes the better way for this pattern. That is `None` for a matrix too large to keep.
    #[inline(never)]
    fn solve(
        &mut self,
        pattern: &Pattern,
        geometry: &Geometry,
        backend: Backend,
        buffers: &Buffers<'_>,
    ) {
        let mut solver = Solver::new(geometry);
        pattern.solve(&mut solver);
        if pattern.may_take_network(&solver, buffers) {
            let is_laid_out = pattern
                .job(&solver)
                .lay_out_quickly(self.new_network(backend));
            if is_laid_out {
                return;
            }
        }
        let factors = |output, sources| pattern.factors(&solver, output, sources);
        let fits = self.matrix().fill(
            backend,
            pattern.outputs.len(),
            pattern.sources.len(),
            &factors,
        );
        if !fits {
            *self = Self::None;
        }
    }

    fn new_network(&mut self, backend: Backend) -> &mut Network {
        *self = Self::Network(Network::new(backend));
        let Self::Network(network) = self else {
            unreachable!()
        };
        network
    }

    fn matrix(&mut self) -> &mut CopiedMatrix<TABLE_WORDS> {
        if !matches!(self, Self::Matrix(_)) {
            *self = Self::Matrix(CopiedMatrix::new());
        }
        let Self::Matrix(matrix) = self else {
            unreachable!()
        };
        matrix
    }
}
