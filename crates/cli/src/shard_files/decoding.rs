//! Shard files back into the file.

use std::hash::Hasher;
use std::ops::Range;

use anyhow::{Result, bail, ensure};
use tracemend_remote::shard_file::BLOCK_LEN;
use twox_hash::XxHash3_64;

use super::gather::Gatherer;
use super::set::ShardSet;
use super::survey::describe;
use crate::findings::Finding;
use crate::observer::Observer;
use crate::output::Output;
use crate::segments::{by_segments, segment_len};

const MAX_LOST_RANGES: usize = 1 << 16;

/// The bytes of the file that were written as zeros.
#[derive(Default)]
pub struct Lost {
    pub bytes: u64,
    /// In order. When there would be too many, the last one covers sound bytes too.
    pub ranges: Vec<Range<u64>>,
}

impl Lost {
    fn add(&mut self, range: Range<u64>) {
        self.bytes += range.end - range.start;
        let is_full = self.ranges.len() == MAX_LOST_RANGES;
        match self.ranges.last_mut() {
            _ if range.is_empty() => {}
            Some(last) if is_full || last.end == range.start => last.end = range.end,
            _ => self.ranges.push(range),
        }
    }
}

/// A segment's blocks in the order of the file, each with its shard and its stripe.
fn in_file_order<'a>(
    data: &'a [Vec<u8>],
    range: &Range<u64>,
) -> impl Iterator<Item = (usize, u64, &'a [u8])> {
    let stripes = (0..data[0].len())
        .step_by(BLOCK_LEN)
        .zip(range.start / BLOCK_LEN as u64..);
    stripes.flat_map(move |(start, stripe)| {
        data.iter().enumerate().map(move |(shard, bytes)| {
            (
                shard,
                stripe,
                &bytes[start..bytes.len().min(start + BLOCK_LEN)],
            )
        })
    })
}

/// Without `salvage`, a block that is beyond repair is an error.
pub fn decode(
    set: &ShardSet,
    output: &mut Output,
    salvage: bool,
    observer: &dyn Observer,
) -> Result<Lost> {
    let (encoding, members) = (set.encoding, set.readable());
    let (gatherer, wanted) = (
        Gatherer::new(&set.codec, &members),
        Vec::from_iter(0..encoding.k),
    );
    let gather = |range: Range<u64>| {
        let data = gatherer.segment(&wanted, &range)?;
        if let Some(complaint) = data.complaint.as_ref().filter(|_| !salvage) {
            bail!("{complaint}; --salvage writes the rest");
        }
        let sums: Vec<u8> = in_file_order(&data.shards, &range)
            .flat_map(|(shard, stripe, block)| encoding.header(shard).checksum(stripe, block))
            .collect();
        Ok((data, sums))
    };
    let (progress, mut digest) = (
        observer.progress("decoding", Some(encoding.file_len)),
        XxHash3_64::new(),
    );
    let (mut lost, mut at) = (Lost::default(), 0);
    let step = segment_len(encoding.total_shards(), &members);
    let written = by_segments(
        encoding.payload_len(),
        step,
        gather,
        |range, (data, sums)| {
            digest.write(&sums);
            let start = at;
            output.write(
                in_file_order(&data.shards, &range).map(|(shard, stripe, block)| {
                    let len = (encoding.file_len - at).min(block.len() as u64);
                    if data.holes.binary_search(&(stripe, shard)).is_ok() {
                        lost.add(at..at + len);
                    }
                    at += len;
                    &block[..len as usize]
                }),
            )?;
            progress(at - start);
            Ok(())
        },
    );
    drop(progress);

    for (&member, blocks) in members
        .iter()
        .zip(gatherer.damaged_blocks())
        .take(set.files.len())
    {
        let found = || describe(encoding, member, blocks);
        let finding = Finding::of_fault(Some(member.shard), member.source).unwrap_or_else(found);
        if !finding.is_fine() {
            observer.warn(finding.to_string());
        }
    }
    written?;
    ensure!(
        lost.bytes > 0 || digest.finish() == encoding.digest,
        "the decoded file fails its checksum, although every block passed; try `verify`"
    );
    Ok(lost)
}
