//! The `par_*` methods, which run on the current rayon pool.
//!
//! Every output byte depends only on the inputs at the same offset. So a call is cut into *pieces*,
//! each the same range of every shard, and threads take the pieces in turn.

use alloc::vec::Vec;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::codec::buffers::Inputs;
use crate::codec::transform::Transform;
use crate::kernel::{BLOCK_LEN, packed_len};
use crate::{Codec, Decoder, Error, HostPlan, Query, RepairPlan};

/// Work is counted in bytes read and written, or in as many as would take the same time.
const WORK_PER_PIECE: usize = 1 << 20;
/// This many pieces even out the threads' loads, and more would only cost time.
const MAX_PIECES_PER_THREAD: usize = 32;
/// A thread of the pool takes back work that no other has started, so it risks little.
const MIN_WORK_INSIDE_POOL: usize = 4 << 20;
/// Any other thread must wait for the pool to wake, which can take a millisecond in a virtual machine.
const MIN_WORK_OUTSIDE_POOL: usize = 32 << 20;
/// This many products take about as long as moving one byte.
const PRODUCTS_PER_BYTE_MOVED: usize = 3;

/// The bytes of each shard in one piece, or `None` if the calling thread should do it all.
#[inline]
fn piece_len(shard_len: usize, work: usize) -> Option<usize> {
    if work < MIN_WORK_INSIDE_POOL {
        return None;
    }
    if work < MIN_WORK_OUTSIDE_POOL && rayon::current_thread_index().is_none() {
        return None;
    }
    // This comes last, because asking for the number of threads starts the pool.
    let threads = rayon::current_num_threads();
    if threads == 1 {
        return None;
    }
    let pieces = (work / WORK_PER_PIECE).min(MAX_PIECES_PER_THREAD * threads);
    // Responses can be cut only between blocks.
    Some(shard_len.div_ceil(pieces).next_multiple_of(BLOCK_LEN))
}

/// The work of a transform: that of moving its bytes or of multiplying them, whichever is more.
fn work_of(transform: &Transform, shard_len: usize) -> usize {
    let outputs = transform.outputs.len();
    let bits_moved = transform.bits + 8 * outputs;
    let bits_multiplied = transform.bits * outputs;
    let bits = bits_moved.max(bits_multiplied / PRODUCTS_PER_BYTE_MOVED);
    (shard_len / 8).saturating_mul(bits)
}

/// Runs every task once. The calling thread starts at once, and the others join in as they wake.
fn run_on_pool<T>(tasks: impl Iterator<Item = T> + Send, run: impl Fn(T) + Sync) {
    let tasks = Mutex::new(tasks);
    let take_task = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || {
        while let Some(task) = take_task() {
            run(task);
        }
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..rayon::current_num_threads() {
            scope.spawn(|_| work());
        }
        work();
    });
}

/// The piece at `index`, of bytes that are cut every `piece_len`.
fn piece(bytes: &[u8], index: usize, piece_len: usize) -> &[u8] {
    bytes.chunks(piece_len).nth(index).unwrap_or_default()
}

fn par_apply(
    transform: &Transform,
    inputs: &[&[u8]],
    outputs: &mut [&mut [u8]],
) -> Result<(), Error> {
    let shard_len = outputs.first().map_or(0, |output| output.len());
    let Some(piece_len) = piece_len(shard_len, work_of(transform, shard_len)) else {
        return transform.overwrite(inputs, outputs);
    };
    transform.check_lens(inputs, outputs)?;
    let write = transform.overwriting(shard_len);

    // For each piece, its part of every output.
    let mut outputs_by_piece: Vec<Vec<&mut [u8]>> = Vec::new();
    outputs_by_piece.resize_with(shard_len.div_ceil(piece_len), Vec::new);
    for output in outputs {
        for (index, part) in output.chunks_mut(piece_len).enumerate() {
            outputs_by_piece[index].push(part);
        }
    }
    let tasks = outputs_by_piece.into_iter().enumerate();
    run_on_pool(tasks, |(index, mut output_parts)| {
        let mut input_parts = Inputs::new();
        for (input, &bits) in inputs.iter().zip(&transform.widths) {
            input_parts.push(piece(input, index, packed_len(piece_len, bits)));
        }
        transform.apply(&input_parts, &mut output_parts, write);
    });
    Ok(())
}

/// Whether `parity` is what the `encoder` makes of `data`. The buffers are checked.
fn par_matches(encoder: &Transform, data: &[&[u8]], parity: &[&[u8]]) -> bool {
    let matrix = encoder.matrix();
    let shard_len = data[0].len();
    let Some(piece_len) = piece_len(shard_len, work_of(encoder, shard_len)) else {
        return matrix.matches(data, parity);
    };

    let differs = AtomicBool::new(false);
    let indices = 0..shard_len.div_ceil(piece_len);
    let tasks = indices.take_while(|_| !differs.load(Ordering::Relaxed));
    run_on_pool(tasks, |index| {
        let mut parts = Inputs::new();
        for shard in data.iter().chain(parity) {
            parts.push(piece(shard, index, piece_len));
        }
        let (data_parts, parity_parts) = parts.split_at(data.len());
        if !matrix.matches(data_parts, parity_parts) {
            differs.store(true, Ordering::Relaxed);
        }
    });
    !differs.into_inner()
}

/// With the `rayon` feature. Small calls stay on the calling thread, and allocate nothing: those
/// that read and write less than about 32 MiB, or 4 MiB if that thread is one of the pool's.
impl Codec {
    /// [`Codec::encode`] on the current rayon pool.
    ///
    /// # Errors
    ///
    /// Those of [`Codec::encode`].
    pub fn par_encode(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.encoder.with_buffers(data, parity, par_apply)
    }

    /// [`Codec::verify`] on the current rayon pool.
    ///
    /// # Errors
    ///
    /// Those of [`Codec::verify`].
    pub fn par_verify(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &[impl AsRef<[u8]>],
    ) -> Result<bool, Error> {
        self.with_stripe(data, parity, |data, parity| {
            par_matches(&self.encoder, data, parity)
        })
    }
}

/// With the `rayon` feature.
impl Decoder {
    /// [`Decoder::decode`] on the current rayon pool.
    ///
    /// # Errors
    ///
    /// Those of [`Decoder::decode`].
    pub fn par_decode(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.with_buffers(sources, outputs, par_apply)
    }

    /// [`Decoder::reconstruct`] on the current rayon pool.
    ///
    /// # Errors
    ///
    /// Those of [`Decoder::reconstruct`].
    pub fn par_reconstruct(&self, shards: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        self.within_stripe(shards, |sources, outputs| self.par_decode(sources, outputs))
    }
}

/// With the `rayon` feature.
impl Query {
    /// [`Query::respond`] on the current rayon pool.
    ///
    /// # Errors
    ///
    /// Those of [`Query::respond`].
    pub fn par_respond(&self, shard: &[u8], response: &mut [u8]) -> Result<(), Error> {
        let write = self.check_lens(shard, response)?;
        let work = shard.len() + response.len();
        let Some(piece_len) = piece_len(shard.len(), work) else {
            self.packer.pack(shard, response, write);
            return Ok(());
        };
        let response_parts = response.chunks_mut(self.response_len(piece_len));
        let tasks = shard.chunks(piece_len).zip(response_parts);
        run_on_pool(tasks, |(shard_part, response_part)| {
            self.packer.pack(shard_part, response_part, write);
        });
        Ok(())
    }
}

/// With the `rayon` feature.
impl RepairPlan {
    /// [`RepairPlan::rebuild`] on the current rayon pool.
    ///
    /// # Errors
    ///
    /// Those of [`RepairPlan::rebuild`].
    pub fn par_rebuild(
        &self,
        responses: &[impl AsRef<[u8]>],
        shard: &mut [u8],
    ) -> Result<(), Error> {
        self.par_rebuild_all(responses, &mut [shard])
    }

    /// [`RepairPlan::rebuild_all`] on the current rayon pool.
    ///
    /// # Errors
    ///
    /// Those of [`RepairPlan::rebuild_all`].
    pub fn par_rebuild_all(
        &self,
        responses: &[impl AsRef<[u8]>],
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.with_buffers(responses, shards, par_apply)
    }
}

/// With the `rayon` feature.
impl HostPlan {
    /// [`HostPlan::rebuild`] on the current rayon pool.
    ///
    /// # Errors
    ///
    /// Those of [`HostPlan::rebuild`].
    pub fn par_rebuild(
        &self,
        responses: &[impl AsRef<[u8]>],
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.with_buffers(responses, shards, par_apply)
    }
}
