//! The `.ecsum` file: a CRC-32C for each block of each shard, made when the volume was encoded.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use prost::Message;

use crate::messages::Checksums;

const START: &[u8] = b"ECSU\0\x01";
const CRC_32C: i32 = 1;

pub struct Ecsum {
    pub shard_len: u64,
    block_len: u64,
    /// For each shard.
    sums: Vec<Vec<u32>>,
}

impl Ecsum {
    /// Refuses a file that is damaged, or is not of this encoding.
    pub fn parse(file: &[u8], (k, m): (usize, usize), encoded_at: i64) -> Result<Self> {
        let (header, body) = file
            .strip_prefix(START)
            .and_then(<[u8]>::split_first_chunk::<8>)
            .context("it is no .ecsum file of version 1")?;
        ensure!(
            *header
                == *[body.len() as u32, crc32c::crc32c(body)]
                    .map(u32::to_be_bytes)
                    .as_flattened(),
            "it fails its own checksum"
        );
        let Checksums {
            algorithm,
            block_len,
            generation,
            shape,
            shards,
        } = Checksums::decode(body)?;
        let shape = shape.unwrap_or_default();
        ensure!(
            algorithm == CRC_32C && block_len > 0 && generation == 0,
            "it is of an unknown kind"
        );
        ensure!(
            (shape.k as usize, shape.m as usize) == (k, m)
                && [0, encoded_at].contains(&shape.encoded_at),
            "it is of another encoding"
        );
        let (shard_len, block_len) = (
            shards
                .first()
                .map_or(Ok(0), |first| u64::try_from(first.len))?,
            u64::from(block_len),
        );
        let sums = |shard: usize| {
            let entry = shards
                .iter()
                .find(|entry| entry.shard as usize == shard && entry.len as u64 == shard_len)?;
            let sums = Vec::from_iter(
                entry
                    .sums
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&sum| u32::from_le_bytes(sum)),
            );
            (sums.len() as u64 == shard_len.div_ceil(block_len)).then_some(sums)
        };
        Ok(Self {
            shard_len,
            block_len,
            sums: (0..k + m)
                .map(sums)
                .collect::<Option<_>>()
                .context("it does not cover every shard alike")?,
        })
    }

    /// The block that holds this byte.
    pub fn block_at(&self, offset: u64) -> Range<u64> {
        let start = offset / self.block_len * self.block_len;
        start..self.shard_len.min(start + self.block_len)
    }

    /// From the start of a block.
    pub fn checker(&self, shard: usize, start: u64) -> Checker<'_> {
        Checker {
            ecsum: self,
            shard,
            at: start,
            sum: 0,
        }
    }
}

pub struct Checker<'a> {
    ecsum: &'a Ecsum,
    shard: usize,
    at: u64,
    sum: u32,
}

impl Checker<'_> {
    /// Takes the shard's next bytes. Fails with the start of a block that ends among them, and is wrong.
    pub fn update(&mut self, mut bytes: &[u8]) -> Result<(), u64> {
        while !bytes.is_empty() {
            let block = Some(self.ecsum.block_at(self.at))
                .filter(|block| self.at < block.end)
                .ok_or(self.at)?;
            let (piece, rest) =
                bytes.split_at((block.end - self.at).min(bytes.len() as u64) as usize);
            (self.sum, self.at, bytes) = (
                crc32c::crc32c_append(self.sum, piece),
                self.at + piece.len() as u64,
                rest,
            );
            if self.at == block.end
                && std::mem::take(&mut self.sum)
                    != self.ecsum.sums[self.shard][(block.start / self.ecsum.block_len) as usize]
            {
                return Err(block.start);
            }
        }
        Ok(())
    }
}

#[test]
fn blocks_are_checked_wherever_the_pieces_are_cut() {
    use crate::messages::{Shape, ShardChecksums};

    let shard = b"one block.two blocks.end";
    let sums: Vec<u8> = shard
        .chunks(10)
        .flat_map(|block| crc32c::crc32c(block).to_le_bytes())
        .collect();
    let shards = (0..2)
        .map(|shard| ShardChecksums {
            shard,
            len: 24,
            sums: sums.clone(),
        })
        .collect();
    let body = Checksums {
        algorithm: 1,
        block_len: 10,
        generation: 0,
        shape: Some(Shape {
            k: 1,
            m: 1,
            encoded_at: 7,
        }),
        shards,
    }
    .encode_to_vec();
    let file = [
        START,
        &(body.len() as u32).to_be_bytes(),
        &crc32c::crc32c(&body).to_be_bytes(),
        &body,
    ]
    .concat();
    let ecsum = Ecsum::parse(&file, (1, 1), 7).unwrap();
    for (piece_len, changed) in
        (1..25).flat_map(|piece_len| (0..25).map(move |changed| (piece_len, changed)))
    {
        let (mut bytes, mut checker) = (*shard, ecsum.checker(1, 0));
        if let Some(byte) = bytes.get_mut(changed) {
            *byte ^= 1;
        }
        let mut result = Ok(());
        for piece in bytes.chunks(piece_len) {
            result = checker.update(piece);
            if result.is_err() {
                break;
            }
        }
        assert_eq!(
            result.err(),
            (changed < 24).then_some(changed as u64 / 10 * 10)
        );
    }
    assert!(ecsum.checker(0, 20).update(b".end and more").is_err());
    assert!(Ecsum::parse(&file, (1, 1), 8).is_err() && Ecsum::parse(&file, (1, 2), 7).is_err());
    assert!((0..file.len()).all(|len| Ecsum::parse(&file[..len], (1, 1), 7).is_err()));
}
