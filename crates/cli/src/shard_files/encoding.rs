//! A file into shard files.

use std::hash::Hasher;

use anyhow::Result;
use tracemend::{Codec, Stripe};
use tracemend_remote::shard_file::{BLOCK_LEN, Encoding};
use twox_hash::XxHash3_64;

use super::writer::ShardWriter;
use crate::input::Input;
use crate::observer::Observer;
use crate::output::Output;

/// Enough for few system calls, and little enough to stay in the cache.
const BATCH_LEN: usize = 2 << 20;

/// The shard whose output failed, and why.
pub type Unwritten = (usize, anyhow::Error);

/// Writes one shard to each output, and syncs them. The outer error is the input's.
pub fn encode(
    codec: &Codec,
    input: &mut Input,
    outputs: Vec<Output>,
    observer: &dyn Observer,
) -> Result<Result<(Encoding, Vec<Output>), Unwritten>> {
    let (k, m, n) = (
        codec.data_shards(),
        codec.parity_shards(),
        codec.total_shards(),
    );
    let family = codec.code().family().unwrap_or_default();
    let mut encoding = Encoding::new(family, k, m, getrandom::u64()?);
    let mut writers = match of_each(outputs, |_, output| ShardWriter::new(output)) {
        Ok(writers) => writers,
        Err(unwritten) => return Ok(Err(unwritten)),
    };

    let (progress, mut digest, before) = (
        observer.progress("encoding", input.len()),
        XxHash3_64::new(),
        input.settled(),
    );
    let needed = input
        .len()
        .map_or(u64::MAX, |len| len / (k * BLOCK_LEN) as u64 + 1);
    let stripes = ((BATCH_LEN / n / BLOCK_LEN).max(1) as u64).min(needed) as usize;
    let (mut batch, mut parity) = (
        vec![0; stripes * k * BLOCK_LEN],
        Stripe::new(m, stripes * BLOCK_LEN)?,
    );
    loop {
        let len = input.fill(&mut batch)?;
        batch[len..len.next_multiple_of(k)].fill(0);
        let blocks = encode_batch(codec, &batch[..len.next_multiple_of(k)], &mut parity)?;
        let sums = match of_each(&mut writers, |shard, writer| {
            writer.append(&encoding.header(shard), &blocks[shard])
        }) {
            Ok(sums) => sums,
            Err(unwritten) => return Ok(Err(unwritten)),
        };
        let stripe_count = sums[0].len();
        for stripe in 0..stripe_count {
            for of_shard in &sums[..k] {
                digest.write(&of_shard[stripe]);
            }
        }
        encoding.file_len += len as u64;
        progress(len as u64);
        if len < batch.len() {
            break;
        }
    }
    input.check_unchanged(before, observer)?;
    encoding.digest = digest.finish();
    Ok(of_each(writers, |shard, writer| {
        writer.finish(&encoding.header(shard))
    })
    .and_then(|outputs| {
        of_each(Output::sync_all(&outputs), |_, synced| synced).map(|_| (encoding, outputs))
    }))
}

fn of_each<T, R>(
    shards: impl IntoIterator<Item = T>,
    mut step: impl FnMut(usize, T) -> Result<R>,
) -> Result<Vec<R>, Unwritten> {
    shards
        .into_iter()
        .enumerate()
        .map(|(shard, item)| step(shard, item).map_err(|error| (shard, error)))
        .collect()
}

/// Each shard's blocks. The last stripe of a file has shorter ones.
fn encode_batch<'a>(
    codec: &Codec,
    bytes: &'a [u8],
    parity: &'a mut Stripe,
) -> Result<Vec<Vec<&'a [u8]>>> {
    let k = codec.data_shards();
    let mut blocks = vec![Vec::new(); k];
    for (number, stripe) in bytes.chunks(k * BLOCK_LEN).enumerate() {
        let data: Vec<&[u8]> = stripe.chunks(stripe.len() / k).collect();
        let mut outputs: Vec<&mut [u8]> = parity
            .iter_mut()
            .map(|shard| &mut shard[number * BLOCK_LEN..][..data[0].len()])
            .collect();
        codec.encode(&data, &mut outputs)?;
        for (of_shard, block) in blocks.iter_mut().zip(data) {
            of_shard.push(block);
        }
    }
    blocks.extend(
        parity
            .iter()
            .map(|shard| shard[..bytes.len() / k].chunks(BLOCK_LEN).collect()),
    );
    Ok(blocks)
}
