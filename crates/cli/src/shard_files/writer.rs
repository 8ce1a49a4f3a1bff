//! Writes one shard file.

use anyhow::Result;
use tracemend_remote::shard_file::{HEADER_LEN, Header, SUM_LEN};

use crate::output::Output;

pub struct ShardWriter {
    output: Output,
    next_block: u64,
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
        let numbered = (self.next_block..).zip(blocks);
        let sums: Vec<_> = numbered
            .map(|(number, block)| header.checksum(number, block))
            .collect();
        self.output.write(
            blocks
                .iter()
                .zip(&sums)
                .flat_map(|(&block, sum)| [block, sum]),
        )?;
        self.next_block += blocks.len() as u64;
        Ok(sums)
    }

    /// Appends a block with its checksum, right or wrong.
    pub fn append_stored(&mut self, stored: &[u8]) -> Result<()> {
        self.next_block += 1;
        self.output.write([stored])
    }

    pub fn finish(mut self, header: &Header) -> Result<Output> {
        let bytes = header.to_bytes();
        self.output.write([&bytes[..]])?;
        self.output.rewrite_start(&bytes)?;
        Ok(self.output)
    }
}
