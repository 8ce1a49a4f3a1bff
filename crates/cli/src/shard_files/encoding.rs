//! A file into shard files.

use std::hash::Hasher;

use anyhow::Result;
use tracemend::{Codec, Stripe};
use tracemend_remote::shard_file::{BLOCK_LEN, Encoding};
use twox_hash::XxHash3_64;

use super::sight::modified_in_nanoseconds;
use super::writer::{Finished, ShardWriter, finish_all};
use crate::input::Input;
use crate::observer::Observer;

/// Enough for few system calls, and little enough to stay in the cache.
const BUFFER_LEN: usize = 2 << 20;

pub struct Encoded {
    pub encoding: Encoding,
    /// One for each shard.
    pub files: Vec<Finished>,
}

pub enum EncodeError {
    /// Another folder may take the shard.
    Unwritten {
        shard: usize,
        error: anyhow::Error,
    },
    Other(anyhow::Error),
}

impl From<anyhow::Error> for EncodeError {
    fn from(error: anyhow::Error) -> Self {
        Self::Other(error)
    }
}

/// Writes one shard with each writer. `encoding` gets its length, digest and source's time here.
pub fn encode(
    codec: &Codec,
    mut encoding: Encoding,
    input: &mut Input,
    mut writers: Vec<ShardWriter>,
    observer: &dyn Observer,
) -> Result<Encoded, EncodeError> {
    let before = input.settled();
    if let Some(stamp) = &mut encoding.stamp {
        stamp.source_modified = before.as_ref().and_then(modified_in_nanoseconds);
    }

    let progress = observer.progress("encoding", input.len());
    let mut buffer = StripeBuffer::new(codec, input.len())?;
    let mut digest = XxHash3_64::new();
    loop {
        let len = input.fill(&mut buffer.data)?;
        let is_last = len < buffer.data.len();
        let blocks = buffer.encode(len)?;
        let mut sums = Vec::new();
        for (shard, writer) in writers.iter_mut().enumerate() {
            let appended = writer.append(&encoding.header(shard), &blocks[shard]);
            sums.push(appended.map_err(|error| EncodeError::Unwritten { shard, error })?);
        }
        for stripe in 0..blocks[0].len() {
            for sums_of_shard in &sums[..encoding.k] {
                digest.write(&sums_of_shard[stripe]);
            }
        }
        encoding.file_len += len as u64;
        progress(len as u64);
        if is_last {
            break;
        }
    }
    input.check_unchanged(before, observer)?;
    encoding.digest = digest.finish();

    let headers = Vec::from_iter((0..writers.len()).map(|shard| encoding.header(shard)));
    let finished = finish_all(writers.into_iter().map(Ok).collect(), &headers);
    let mut files = Vec::new();
    for (shard, file) in finished.into_iter().enumerate() {
        files.push(file.map_err(|error| EncodeError::Unwritten { shard, error })?);
    }
    Ok(Encoded { encoding, files })
}

/// Room for some stripes of the file, and for their parity.
struct StripeBuffer<'a> {
    codec: &'a Codec,
    data: Vec<u8>,
    parity: Stripe,
}

impl<'a> StripeBuffer<'a> {
    fn new(codec: &'a Codec, input_len: Option<u64>) -> Result<Self> {
        let stripe_len = codec.data_shards() * BLOCK_LEN;
        let mut stripes = (BUFFER_LEN / codec.total_shards() / BLOCK_LEN).max(1);
        if let Some(len) = input_len {
            let needed = len / stripe_len as u64 + 1;
            stripes = needed.min(stripes as u64) as usize;
        }
        Ok(Self {
            codec,
            data: vec![0; stripes * stripe_len],
            parity: Stripe::new(codec.parity_shards(), stripes * BLOCK_LEN)?,
        })
    }

    /// Each shard's blocks, for the first `len` bytes. The last stripe of a file has shorter ones.
    fn encode(&mut self, len: usize) -> Result<Vec<Vec<&[u8]>>> {
        let k = self.codec.data_shards();
        let padded_len = len.next_multiple_of(k);
        self.data[len..padded_len].fill(0);

        let mut blocks = vec![Vec::new(); k];
        for (number, stripe) in self.data[..padded_len].chunks(k * BLOCK_LEN).enumerate() {
            let block_len = stripe.len() / k;
            let data: Vec<&[u8]> = stripe.chunks(block_len).collect();
            let mut parity = Vec::new();
            for shard in self.parity.iter_mut() {
                parity.push(&mut shard[number * BLOCK_LEN..][..block_len]);
            }
            self.codec.encode(&data, &mut parity)?;
            for (blocks_of_shard, block) in blocks.iter_mut().zip(data) {
                blocks_of_shard.push(block);
            }
        }
        for shard in self.parity.iter() {
            blocks.push(shard[..padded_len / k].chunks(BLOCK_LEN).collect());
        }
        Ok(blocks)
    }
}
