//! The commonest reconstruction, prepared with the codec: one lost shard of a narrow code.
//!
//! On short shards, solving for it would take longer than the bytes do. The matrices are few and small,
//! and nothing changes them, so threads share them freely.

use alloc::{sync::Arc, vec::Vec};

use super::pattern::Pattern;
use crate::code::Solver;
use crate::field::ByteMap;
use crate::kernel::{Matrix, PointerRoom};
use crate::{Backend, Code};

/// With more shards, the matrices would take more than about 32 KiB.
const MAX_NARROW_SHARDS: usize = 32;

/// For each shard, the matrix that makes it from the first `k` others. There are none unless the code
/// is narrow, and has points and parity.
#[derive(Clone)]
pub(super) struct SingleLosses(Arc<[Matrix]>);

impl SingleLosses {
    pub fn new(code: &Code, backend: Backend) -> Self {
        let k = code.data_shards();
        let n = code.total_shards();
        let geometry = code.geometry().filter(|_| k < n && n <= MAX_NARROW_SHARDS);
        let Some(geometry) = geometry else {
            return Self(Arc::default());
        };
        let matrix_for = |lost: usize| {
            let sources: Vec<usize> = (0..n).filter(|&shard| shard != lost).take(k).collect();
            let pattern = Pattern::of_lists(k, &sources, &[lost]);
            let mut solver = Solver::new(geometry);
            pattern.solve(&mut solver);
            let factors: Vec<u8> = solver.factors(lost as u8, &pattern.sources).collect();
            Matrix::new(backend, 1, k, |_, source| ByteMap::times(factors[source]))
        };
        Self((0..n).map(matrix_for).collect())
    }

    /// The matrix for a list of missing shards, if that is one shard and it has one.
    #[inline(always)]
    pub fn matrix(&self, missing: &[usize]) -> Option<&Matrix> {
        match missing {
            &[lost] => self.0.get(lost),
            _ => None,
        }
    }

    /// Rebuilds the `missing` shard of a stripe of `k` data shards, if it has a matrix and the buffers
    /// are right. For any other call it does nothing, and returns false.
    #[inline(always)]
    pub fn try_in_place(
        &self,
        k: usize,
        shards: &mut [impl AsMut<[u8]>],
        missing: &[usize],
    ) -> bool {
        let Some(matrix) = self
            .matrix(missing)
            .filter(|_| shards.len() == self.0.len())
        else {
            return false;
        };
        let mut room = PointerRoom::<MAX_NARROW_SHARDS>::new();
        let mut picker = room.for_picking(k);
        let (before, rest) = shards.split_at_mut(missing[0]);
        let (lost, after) = rest.split_at_mut(1);
        let taken_before = before.len().min(k);
        for shard in &mut before[..taken_before] {
            picker.add_source(shard.as_mut());
        }
        for shard in &mut after[..k - taken_before] {
            picker.add_source(shard.as_mut());
        }
        picker.add_output(lost[0].as_mut());

        let Some(buffers) = picker.finish() else {
            return false;
        };
        matrix.overwrite(buffers);
        true
    }
}
