//! Writes one shard file.

use anyhow::Result;
use tracemend_remote::internal::all_at_once;
use tracemend_remote::shard_file::{HEADER_LEN, Header, SUM_LEN};

use super::sight::mark_of;
use crate::output::Output;
use crate::policy::sighting::Mark;

pub struct ShardWriter {
    output: Output,
    next_block: u64,
}

/// A shard file that is whole and on disk, but has no name yet.
pub struct Finished {
    pub output: Output,
    pub mark: Mark,
}

impl ShardWriter {
    /// The header comes last, because a pipe's length is not known until it ends.
    pub fn new(mut output: Output) -> Result<Self> {
        output.write([&[0; HEADER_LEN][..]])?;
        Ok(Self {
            output,
            next_block: 0,
        })
    }

    /// Appends blocks, and returns their checksums.
    pub fn append(&mut self, header: &Header, blocks: &[&[u8]]) -> Result<Vec<[u8; SUM_LEN]>> {
        let mut sums = Vec::new();
        for block in blocks {
            sums.push(header.checksum(self.next_block, block));
            self.next_block += 1;
        }
        let pieces = blocks
            .iter()
            .zip(&sums)
            .flat_map(|(&block, sum)| [block, sum]);
        self.output.write(pieces)?;
        Ok(sums)
    }

    /// Appends a block with its checksum, right or wrong.
    pub fn append_stored(&mut self, stored: &[u8]) -> Result<()> {
        self.next_block += 1;
        self.output.write([stored])
    }

    fn write_headers(mut self, header: &Header) -> Result<Output> {
        let bytes = header.to_bytes();
        self.output.write([&bytes[..]])?;
        self.output.rewrite_start(&bytes)?;
        Ok(self.output)
    }
}

/// Ends each file with its header, and syncs them side by side, as they may be on different disks.
/// Each stands or falls by itself.
pub fn finish_all(writers: Vec<Result<ShardWriter>>, headers: &[Header]) -> Vec<Result<Finished>> {
    let mut outputs = Vec::new();
    for (writer, header) in writers.into_iter().zip(headers) {
        outputs.push(writer.and_then(|writer| writer.write_headers(header)));
    }
    let synced = all_at_once(&outputs, |output| output.as_ref().ok().map(Output::sync));

    let mut finished = Vec::new();
    for ((output, synced), header) in outputs.into_iter().zip(synced).zip(headers) {
        finished.push(output.and_then(|output| {
            let metadata = synced.transpose()?;
            let len = header.encoding.shard_file_len();
            let mark = mark_of(len, &header.to_bytes(), metadata.as_ref());
            Ok(Finished { output, mark })
        }));
    }
    finished
}
