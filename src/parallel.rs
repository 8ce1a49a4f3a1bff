//! The `par_*` methods, which run on the current rayon pool.

use alloc::vec::Vec;

use rayon::prelude::*;

use crate::codec::buffers::{Inputs, Outputs};
use crate::codec::transform::Transform;
use crate::kernel::{BLOCK_LEN, Write, packed_len};
use crate::{Codec, Decoder, Error, Query, RepairPlan};

/// Below this many bytes read and written, waking a thread costs more than it saves.
const MIN_PARALLEL_BYTES: usize = 4 << 20;

/// Bytes of each shard for one task, or `None` if the calling thread should do it all.
#[inline]
fn piece_len(len: usize, touched: usize) -> Option<usize> {
    // The size comes first, because asking for the thread count starts the pool.
    let threads =
        Some(touched).filter(|&bytes| bytes >= MIN_PARALLEL_BYTES).map(|_| rayon::current_num_threads());
    let tasks = threads
        .filter(|&threads| threads > 1)
        .map(|threads| (4 * threads).min(touched / (MIN_PARALLEL_BYTES / 2)))?;
    Some(len.div_ceil(tasks).next_multiple_of(BLOCK_LEN))
}

fn piece(bytes: &[u8], index: usize, len: usize) -> &[u8] {
    bytes.chunks(len).nth(index).unwrap_or_default()
}

fn par_apply(transform: &Transform, inputs: &[&[u8]], outputs: &mut [&mut [u8]], write: Write) {
    let len = outputs.first().map_or(0, |output| output.len());
    let touched = inputs.iter().fold(len * outputs.len(), |sum, input| sum.saturating_add(input.len()));
    let Some(piece_len) = piece_len(len, touched).filter(|_| len > 0) else {
        return transform.apply(inputs, outputs, write);
    };
    let mut tasks: Vec<Vec<&mut [u8]>> = (0..len.div_ceil(piece_len)).map(|_| Vec::new()).collect();
    for output in outputs {
        tasks.iter_mut().zip(output.chunks_mut(piece_len)).for_each(|(task, piece)| task.push(piece));
    }
    tasks.into_par_iter().enumerate().for_each(|(index, mut outputs)| {
        let pieces = inputs.iter().zip(&transform.widths);
        let inputs: Inputs<'_> =
            pieces.map(|(input, &bits)| piece(input, index, packed_len(piece_len, bits))).collect();
        transform.apply(&inputs, &mut outputs, write);
    });
}

/// With the `rayon` feature. Calls that touch less than 4 MiB stay on the calling thread and
/// allocate nothing; larger ones allocate a short list of tasks.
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
    pub fn par_verify(&self, data: &[impl AsRef<[u8]>], parity: &[impl AsRef<[u8]>]) -> Result<bool, Error> {
        self.with_stripe(data, parity, |data, parity| {
            let (matrix, len) = (self.encoder.matrix(), data[0].len());
            let Some(piece_len) = piece_len(len, len.saturating_mul(self.total_shards())) else {
                return matrix.matches(data, parity);
            };
            (0..len.div_ceil(piece_len)).into_par_iter().all(|index| {
                let pieces: Inputs<'_> =
                    data.iter().chain(parity).map(|shard| piece(shard, index, piece_len)).collect();
                let (data, parity) = pieces.split_at(data.len());
                matrix.matches(data, parity)
            })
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
                let pieces =
                    shard.par_chunks(piece_len).zip(response.par_chunks_mut(self.response_len(piece_len)));
                pieces.for_each(|(shard, response)| self.packer.pack(shard, response, write));
            }
        }
        Ok(())
    }
}

/// With the `rayon` feature.
impl RepairPlan {
    /// [`RepairPlan::rebuild`] on the current rayon pool.
    pub fn par_rebuild(&self, responses: &[impl AsRef<[u8]>], shard: &mut [u8]) -> Result<(), Error> {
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
