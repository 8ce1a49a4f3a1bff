//! Shard files back into the file.

use std::hash::Hasher;
use std::ops::Range;

use anyhow::{Result, bail, ensure};
use tracemend::Codec;
use tracemend_remote::Damage;
use tracemend_remote::shard_file::{BLOCK_LEN, Encoding};
use twox_hash::XxHash3_64;

use super::gather::{Gathered, Gatherer};
use super::open_set::{OpenFile, OpenSet};
use crate::observer::Observer;
use crate::output::Output;
use crate::policy::describe::describe_shard;
use crate::policy::sighting::{Condition, Shell};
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
        if range.is_empty() {
            return;
        }
        self.bytes += range.end - range.start;
        let is_full = self.ranges.len() == MAX_LOST_RANGES;
        match self.ranges.last_mut() {
            Some(last) if is_full || last.end == range.start => last.end = range.end,
            _ => self.ranges.push(range),
        }
    }
}

/// The data shards over one range of the payload, and their blocks' checksums in the file's order.
struct Segment {
    data: Gathered,
    sums: Vec<u8>,
}

struct Block<'a> {
    shard: usize,
    stripe: u64,
    bytes: &'a [u8],
}

/// The decoded file, as far as it has been written.
struct Sink<'a> {
    output: &'a mut Output,
    file_len: u64,
    written_len: u64,
    digest: XxHash3_64,
    lost: Lost,
}

/// Without `salvage`, a block that is beyond repair is an error.
pub fn decode(
    codec: &Codec,
    encoding: &Encoding,
    set: &OpenSet<'_>,
    output: &mut Output,
    salvage: bool,
    observer: &dyn Observer,
) -> Result<Lost> {
    let members = set.members();
    let gatherer = Gatherer::new(codec, &members);
    let data_shards = Vec::from_iter(0..encoding.k);
    let gather = |range: Range<u64>| {
        let data = gatherer.segment(&data_shards, &range)?;
        if let Some(complaint) = data.complaint.as_ref().filter(|_| !salvage) {
            bail!("{complaint}; --salvage writes the rest");
        }
        let mut sums = Vec::new();
        for block in in_file_order(&data, &range) {
            sums.extend(
                encoding
                    .header(block.shard)
                    .checksum(block.stripe, block.bytes),
            );
        }
        Ok(Segment { data, sums })
    };

    let progress = observer.progress("decoding", Some(encoding.file_len));
    let mut sink = Sink {
        output,
        file_len: encoding.file_len,
        written_len: 0,
        digest: XxHash3_64::new(),
        lost: Lost::default(),
    };
    let step = segment_len(encoding.total_shards(), &members);
    let written = by_segments(encoding.payload_len(), step, gather, |range, segment| {
        progress(sink.write(&segment, &range)?);
        Ok(())
    });
    drop(progress);

    for (file, damaged_blocks) in set.files.iter().zip(gatherer.damaged_blocks()) {
        warn_of_damage(file, damaged_blocks, observer);
    }
    written?;
    ensure!(
        sink.lost.bytes > 0 || sink.digest.finish() == encoding.digest,
        "the decoded file fails its checksum, although every block passed; try `verify`"
    );
    Ok(sink.lost)
}

impl Sink<'_> {
    /// Returns how many bytes of the file that was.
    fn write(&mut self, segment: &Segment, range: &Range<u64>) -> Result<u64> {
        self.digest.write(&segment.sums);
        let start = self.written_len;
        let mut pieces = Vec::new();
        for block in in_file_order(&segment.data, range) {
            // The last stripe is padded.
            let len = (self.file_len - self.written_len).min(block.bytes.len() as u64);
            let holes = &segment.data.holes;
            if holes.binary_search(&(block.stripe, block.shard)).is_ok() {
                self.lost.add(self.written_len..self.written_len + len);
            }
            pieces.push(&block.bytes[..len as usize]);
            self.written_len += len;
        }
        self.output.write(pieces)?;
        Ok(self.written_len - start)
    }
}

fn in_file_order<'a>(data: &'a Gathered, range: &Range<u64>) -> Vec<Block<'a>> {
    let len = (range.end - range.start) as usize;
    let mut blocks = Vec::new();
    for start in (0..len).step_by(BLOCK_LEN) {
        let stripe = (range.start + start as u64) / BLOCK_LEN as u64;
        let end = len.min(start + BLOCK_LEN);
        for (shard, bytes) in data.shards.iter().enumerate() {
            let bytes = &bytes[start..end];
            blocks.push(Block {
                shard,
                stripe,
                bytes,
            });
        }
    }
    blocks
}

/// `damaged_blocks` counts only those that were read.
fn warn_of_damage(file: &OpenFile<'_>, damaged_blocks: u64, observer: &dyn Observer) {
    let mut shard = file.shard.clone();
    if let Some(fault) = file.source.fault() {
        shard.condition = Condition::Unreadable(fault.to_string());
    } else if damaged_blocks > 0 {
        let mut damage = Damage::default();
        damage.blocks = damaged_blocks;
        shard.condition = Condition::Flawed(damage);
    }
    if !shard.is_fine() && shard.shell != Shell::Container {
        observer.warn(describe_shard(file.sighting, &shard).to_string());
    }
}
