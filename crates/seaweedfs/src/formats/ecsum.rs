//! The `.ecsum` file: a CRC-32C for each block of each shard, made when the volume was encoded.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use prost::Message;

use super::messages::{Checksums, ShardChecksums};
use super::vif::{MAX_SHARDS, Shape};

/// The magic and the version.
const START: &[u8] = b"ECSU\0\x01";
const CRC_32C: i32 = 1;

#[derive(Debug)]
pub struct Ecsum {
    pub shape: Shape,
    /// Usually 0, so the file may be of any encoding.
    pub stamp: i64,
    pub shard_len: u64,
    block_len: u64,
    /// For each shard, and each of its blocks.
    sums: Vec<Vec<u32>>,
    pub bytes: Vec<u8>,
}

impl Ecsum {
    pub fn parse(file: &[u8]) -> Result<Self> {
        let body = file.get(header(&[]).len()..);
        let body = body.filter(|body| file.starts_with(&header(body)));
        let stated = Checksums::decode(body.context("it fails its own checksum")?)?;
        let is_known =
            stated.algorithm == CRC_32C && stated.block_len > 0 && stated.generation == 0;
        ensure!(is_known, "it is of an unknown kind");

        let encoding = stated.shape.unwrap_or_default();
        let total = u64::from(encoding.k) + u64::from(encoding.m);
        ensure!(
            (1..=MAX_SHARDS as u64).contains(&total),
            "it has {total} shards"
        );
        let first = stated.shards.first().context("it covers no shard")?;
        let mut ecsum = Self {
            shape: Shape {
                k: encoding.k as usize,
                m: encoding.m as usize,
            },
            stamp: encoding.encoded_at,
            shard_len: first.len.try_into()?,
            block_len: stated.block_len.into(),
            sums: Vec::new(),
            bytes: file.to_vec(),
        };
        for shard in 0..total as u32 {
            let entry = stated.shards.iter().find(|entry| entry.shard == shard);
            let sums = entry.and_then(|entry| ecsum.sums_in(entry));
            ecsum
                .sums
                .push(sums.context("it does not cover every shard alike")?);
        }
        Ok(ecsum)
    }

    fn sums_in(&self, entry: &ShardChecksums) -> Option<Vec<u32>> {
        let (sums, _) = entry.sums.as_chunks();
        let is_whole = entry.len as u64 == self.shard_len
            && sums.len() as u64 == self.shard_len.div_ceil(self.block_len);
        is_whole.then(|| sums.iter().map(|&sum| u32::from_le_bytes(sum)).collect())
    }

    /// The blocks that have a byte in this range.
    pub fn blocks(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let numbers =
            range.start / self.block_len..range.end.min(self.shard_len).div_ceil(self.block_len);
        numbers.map(|number| {
            number * self.block_len..self.shard_len.min((number + 1) * self.block_len)
        })
    }

    /// The checksum of one of the [blocks](Self::blocks).
    pub fn sum(&self, shard: usize, block: &Range<u64>) -> u32 {
        self.sums[shard][(block.start / self.block_len) as usize]
    }
}

/// What comes before this body: the start, and the body's length and checksum.
pub fn header(body: &[u8]) -> Vec<u8> {
    let len = (body.len() as u32).to_be_bytes();
    let sum = crc32c::crc32c(body).to_be_bytes();
    [START, &len, &sum].concat()
}

#[test]
fn a_sound_file_gives_each_blocks_sum_and_a_damaged_one_is_refused() {
    let entry = |shard: u32| ShardChecksums {
        shard,
        len: 24,
        sums: Vec::from_iter((1..=3).flat_map(|block| (shard * 10 + block).to_le_bytes())),
    };
    let stated = Checksums {
        algorithm: CRC_32C,
        block_len: 10,
        generation: 0,
        shape: Some(super::messages::Shape {
            k: 1,
            m: 1,
            encoded_at: 7,
        }),
        shards: vec![entry(1), entry(0)],
    };
    let body = stated.encode_to_vec();
    let file = [header(&body), body].concat();

    let ecsum = Ecsum::parse(&file).unwrap();
    assert_eq!(Vec::from_iter(ecsum.blocks(19..99)), [10..20, 20..24]);
    assert_eq!(ecsum.sum(1, &(20..24)), 13);
    for place in 0..file.len() {
        let mut rotten = file.clone();
        rotten[place] ^= 1;
        assert!(Ecsum::parse(&rotten).is_err());
        assert!(Ecsum::parse(&file[..place]).is_err());
    }
}
