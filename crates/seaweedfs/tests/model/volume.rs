//! What a volume's files hold. Shards are symbols, and papers are real bytes.

use std::ops::Range;

use prost::Message;

use crate::formats::ecsum;
use crate::formats::ecx::{Index, JournalReader, Keys};
use crate::formats::messages::{self, Checksums, ShardChecksums};
use crate::formats::release::{Release, Version};
use crate::formats::vif::Shape;
use crate::policy::listing::{DiskType, VolumeName};

pub const SHAPE: Shape = Shape::USUAL;
pub const SEGMENTS: usize = 4;
pub const SEGMENT_LEN: u64 = 250;
pub const SHARD_LEN: u64 = SEGMENTS as u64 * SEGMENT_LEN;
pub const FILE_COUNT: u64 = 12;
pub const ENTRY_LEN: usize = 16;
const BLOCK_LEN: u64 = 2 * SEGMENT_LEN;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Segment {
    True,
    Stale,
    Rotten,
    Unreadable,
}

pub type Shard = Vec<Segment>;

pub fn is_true(shard: &Shard) -> bool {
    *shard == [Segment::True; SEGMENTS]
}

pub fn len_of(shard: &Shard) -> u64 {
    shard.len() as u64 * SEGMENT_LEN
}

pub fn segments_in(range: &Range<u64>) -> Range<usize> {
    (range.start / SEGMENT_LEN) as usize..range.end.div_ceil(SEGMENT_LEN) as usize
}

pub fn checksum(number: usize, shard: &Shard, range: &Range<u64>) -> Option<u32> {
    let mut sum = number as u32;
    for &segment in shard.get(segments_in(range))? {
        if segment == Segment::Unreadable {
            return None;
        }
        sum = sum * 4 + segment as u32;
    }
    Some(sum)
}

pub struct Volume {
    pub name: VolumeName,
    pub disk_type: DiskType,
    pub truth: Encoding,
    /// An earlier try, with each file at another offset.
    pub stale: Encoding,
    /// What clients have deleted.
    pub deleted: Keys,
    pub has_plain_volume: bool,
    /// Whether a run has seen wrong papers that were no minority. Little is promised after that.
    pub is_outvoted: bool,
}

pub struct Encoding {
    pub shard: Shard,
    pub index: Vec<u8>,
    pub vif: Vec<u8>,
    pub ecsum: Option<Vec<u8>>,
}

impl Volume {
    /// Only a recent release gives a volume a stamp and an `.ecsum` file.
    pub fn new(id: usize, disk_type: DiskType, is_recent: bool) -> Self {
        Self {
            name: VolumeName {
                id: id as u32,
                collection: String::new(),
            },
            disk_type,
            truth: Encoding::new(Segment::True, 2, is_recent),
            stale: Encoding::new(Segment::Stale, 1, is_recent),
            deleted: Keys::new(),
            has_plain_volume: false,
            is_outvoted: false,
        }
    }

    pub fn is_true_index(&self, bytes: &[u8]) -> bool {
        index_of(bytes).agrees_with(&index_of(&self.truth.index))
    }

    /// Whether the index has this key at an offset where the volume has not.
    pub fn is_misplaced_in(&self, bytes: &[u8], key: u64) -> bool {
        let offset_in = |bytes| index_of(bytes).find(key).map(|entry| entry.offset);
        offset_in(bytes).is_some_and(|offset| Some(offset) != offset_in(&self.truth.index))
    }
}

impl Encoding {
    fn new(segment: Segment, generation: u64, is_recent: bool) -> Self {
        let mut index = Vec::new();
        for key in 1..=FILE_COUNT {
            index.extend(key.to_be_bytes());
            index.extend(((key * 20 + generation) as u32).to_be_bytes());
            index.extend(100u32.to_be_bytes());
        }
        let stamp = if is_recent { generation } else { 0 };
        let vif = serde_json::json!({
            "version": 3,
            "datFileSize": 9000 + generation,
            "ecShardConfig": {"dataShards": SHAPE.k, "parityShards": SHAPE.m, "encodeTsNs": stamp},
        });
        let shard = vec![segment; SEGMENTS];
        Self {
            ecsum: is_recent.then(|| ecsum_file(&shard)),
            shard,
            index,
            vif: vif.to_string().into_bytes(),
        }
    }
}

fn ecsum_file(shard: &Shard) -> Vec<u8> {
    let entry = |number: usize| {
        let blocks = [0..BLOCK_LEN, BLOCK_LEN..SHARD_LEN];
        let sums = blocks.map(|block| checksum(number, shard, &block).unwrap().to_le_bytes());
        ShardChecksums {
            shard: number as u32,
            len: SHARD_LEN as i64,
            sums: sums.concat(),
        }
    };
    let stated = Checksums {
        algorithm: 1,
        block_len: BLOCK_LEN as u32,
        generation: 0,
        shape: Some(messages::Shape {
            k: SHAPE.k as u32,
            m: SHAPE.m as u32,
            encoded_at: 0,
        }),
        shards: Vec::from_iter((0..SHAPE.total()).map(entry)),
    };
    let body = stated.encode_to_vec();
    [ecsum::header(&body), body].concat()
}

pub fn release(minor: u32) -> Release {
    Release {
        version: Version::of_four(minor),
        is_for_large_disks: false,
    }
}

pub fn index_of(bytes: &[u8]) -> Index {
    Index::new(bytes.to_vec(), release(18))
}

pub fn marks_in(index: &[u8]) -> Keys {
    let index = index_of(index);
    let marked = index.entries().filter(|entry| entry.size.is_none());
    marked.map(|entry| entry.key).collect()
}

pub fn keys_in(journal: &[u8]) -> Keys {
    let mut reader = JournalReader::default();
    reader.take(journal);
    reader.keys
}
