//! The `par_*` methods, which run on the current rayon pool.

use alloc::vec::Vec;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::codec::buffers::{Inputs, Outputs};
use crate::codec::transform::Transform;
use crate::kernel::{BLOCK_LEN, packed_len};
use crate::{Codec, Decoder, Error, Query, RepairPlan};

/// Work is counted in bytes read and written, or in as many as would take the same time.
const WORK_PER_TASK: usize = 1 << 20;
/// A thread of the pool takes back work that no other has started, so it risks little.
const MIN_WORK_INSIDE_POOL: usize = 4 << 20;
/// Any other thread must wait for the pool to wake, which can take a millisecond in a virtual machine.
const MIN_WORK_OUTSIDE_POOL: usize = 32 << 20;

/// Bytes of each shard for one task, or `None` if the calling thread should do it all.
#[inline]
fn piece_len(len: usize, work: usize) -> Option<usize> {
    // The size comes first, because asking for the thread count starts the pool.
    let is_worthwhile = work >= MIN_WORK_INSIDE_POOL
        && (work >= MIN_WORK_OUTSIDE_POOL || rayon::current_thread_index().is_some());
    let threads = is_worthwhile
        .then(rayon::current_num_threads)
        .filter(|&threads| threads > 1)?;
    Some(
        len.div_ceil((work / WORK_PER_TASK).min(32 * threads))
            .next_multiple_of(BLOCK_LEN),
    )
}

fn work(transform: &Transform, len: usize) -> usize {
    let outputs = transform.outputs.len();
    // Three products take about as long as moving one byte.
    (len / 8).saturating_mul((transform.bits + 8 * outputs).max(transform.bits * outputs / 3))
}

/// The calling thread starts at once, and the others join in as they wake.
fn share<T>(tasks: impl Iterator<Item = T> + Send, run: impl Fn(T) + Sync) {
    let tasks = Mutex::new(tasks);
    let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || core::iter::from_fn(next).for_each(&run);
    rayon::in_place_scope(|scope| {
        (1..rayon::current_num_threads()).for_each(|_| scope.spawn(|_| work()));
        work();
    });
}

fn piece(bytes: &[u8], index: usize, len: usize) -> &[u8] {
    bytes.chunks(len).nth(index).unwrap_or_default()
}

fn par_apply(
    transform: &Transform,
    inputs: &[&[u8]],
    outputs: &mut [&mut [u8]],
) -> Result<(), Error> {
    let len = outputs.first().map_or(0, |output| output.len());
    let Some(piece_len) = piece_len(len, work(transform, len)) else {
        return transform.overwrite(inputs, outputs);
    };
    let write = transform.check_lens(inputs, outputs)?;
    let mut pieces: Vec<_> = outputs
        .iter_mut()
        .map(|output| output.chunks_mut(piece_len))
        .collect();
    let tasks = core::iter::from_fn(|| {
        pieces
            .iter_mut()
            .map(Iterator::next)
            .collect::<Option<Vec<_>>>()
    });
    share(tasks.enumerate(), |(index, mut outputs)| {
        let pieces = inputs.iter().zip(&transform.widths);
        let inputs: Inputs<'_> = pieces
            .map(|(input, &bits)| piece(input, index, packed_len(piece_len, bits)))
            .collect();
        transform.apply(&inputs, &mut outputs, write);
    });
    Ok(())
}

/// With the `rayon` feature. Small calls stay on the calling thread, and allocate nothing: those
/// that read and write less than about 32 MiB, or 4 MiB if that thread is one of the pool's.
impl Codec {
    /// [`Codec::encode`] on the current rayon pool.
    pub fn par_encode(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.encoder.with_buffers(data, parity, par_apply)
    }

    /// [`Codec::verify`] on the current rayon pool.
    pub fn par_verify(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &[impl AsRef<[u8]>],
    ) -> Result<bool, Error> {
        self.with_stripe(data, parity, |data, parity| {
            let (matrix, len) = (self.encoder.matrix(), data[0].len());
            let Some(piece_len) = piece_len(len, work(&self.encoder, len)) else {
                return matrix.matches(data, parity);
            };
            let differs = AtomicBool::new(false);
            share(
                (0..len.div_ceil(piece_len)).take_while(|_| !differs.load(Ordering::Relaxed)),
                |index| {
                    let pieces: Inputs<'_> = data
                        .iter()
                        .chain(parity)
                        .map(|shard| piece(shard, index, piece_len))
                        .collect();
                    let (data, parity) = pieces.split_at(data.len());
                    differs.fetch_or(!matrix.matches(data, parity), Ordering::Relaxed);
                },
            );
            !differs.into_inner()
        })
    }
}

/// With the `rayon` feature.
impl Decoder {
    /// [`Decoder::decode`] on the current rayon pool.
    pub fn par_decode(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.with_buffers(sources, outputs, par_apply)
    }

    /// [`Decoder::reconstruct`] on the current rayon pool.
    pub fn par_reconstruct(&self, shards: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        let (mut inputs, mut outputs) = (Inputs::new(), Outputs::new());
        self.divide(shards, &mut inputs, &mut outputs)?;
        self.par_decode(&inputs, &mut outputs)
    }
}

/// With the `rayon` feature.
impl Query {
    /// [`Query::respond`] on the current rayon pool.
    pub fn par_respond(&self, shard: &[u8], response: &mut [u8]) -> Result<(), Error> {
        let write = self.check_lens(shard, response)?;
        match piece_len(shard.len(), shard.len() + response.len()) {
            None => self.packer.pack(shard, response, write),
            Some(piece_len) => {
                let pieces = shard
                    .chunks(piece_len)
                    .zip(response.chunks_mut(self.response_len(piece_len)));
                share(pieces, |(shard, response)| {
                    self.packer.pack(shard, response, write)
                });
            }
        }
        Ok(())
    }
}

/// With the `rayon` feature.
impl RepairPlan {
    /// [`RepairPlan::rebuild`] on the current rayon pool.
    pub fn par_rebuild(
        &self,
        responses: &[impl AsRef<[u8]>],
        shard: &mut [u8],
    ) -> Result<(), Error> {
        self.par_rebuild_all(responses, &mut [shard])
    }

    /// [`RepairPlan::rebuild_all`] on the current rayon pool.
    pub fn par_rebuild_all(
        &self,
        responses: &[impl AsRef<[u8]>],
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.with_buffers(responses, shards, par_apply)
    }
}
