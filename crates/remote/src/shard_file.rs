//! The shard file format, version 1. `docs/formats.md` specifies it.

use std::ops::Range;

use tracemend::{Code, Family, MAX_SHARDS};
use twox_hash::XxHash3_64;

/// The bytes in a header, which a file has at both ends.
pub const HEADER_LEN: usize = 64;
/// Payload bytes under one checksum.
pub const BLOCK_LEN: usize = 16 << 10;
/// The bytes in a checksum.
pub const SUM_LEN: usize = 8;

const MAGIC: &[u8; 8] = b"TRACEMND";
const VERSION: u16 = 1;
/// Keeps every offset well within 63 bits.
const MAX_FILE_LEN: u64 = 1 << 60;

/// What all shards of one run of `encode` share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Encoding {
    /// The code's family.
    pub family: Family,
    /// The number of data shards, which is not 0.
    pub k: usize,
    /// The number of parity shards.
    pub m: usize,
    /// Random, so that a block of any other encoding fails its checksum.
    pub id: u64,
    /// The length of the file that was encoded, at most 2^60.
    pub file_len: u64,
    /// The hash of the data blocks' checksums, which proves a decoded file from end to end.
    pub digest: u64,
}

/// Says which shard of which encoding a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// What it shares with the other shards.
    pub encoding: Encoding,
    /// Its index.
    pub shard: usize,
}

/// Why bytes are not a header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HeaderError {
    /// Not a header, or one that fails its checksum.
    Unrecognised,
    /// A sound header with a version or a code that this release does not know.
    Unsupported,
}

impl Encoding {
    /// That of an empty file, until its length and digest are set.
    pub fn new(family: Family, k: usize, m: usize, id: u64) -> Self {
        Self {
            family,
            k,
            m,
            id,
            file_len: 0,
            digest: 0,
        }
    }

    /// `k + m`.
    pub fn total_shards(&self) -> usize {
        self.k + self.m
    }

    /// The bytes of each shard that the code covers.
    pub fn payload_len(&self) -> u64 {
        self.file_len.div_ceil(self.k as u64)
    }

    /// How many blocks each shard has.
    pub fn blocks(&self) -> u64 {
        self.payload_len().div_ceil(BLOCK_LEN as u64)
    }

    /// The length of each shard file.
    pub fn shard_file_len(&self) -> u64 {
        self.payload_len() + self.blocks() * SUM_LEN as u64 + 2 * HEADER_LEN as u64
    }

    /// Where a block and its checksum lie in a shard file.
    pub fn stored_range(&self, block: u64) -> Range<u64> {
        let start = HEADER_LEN as u64 + block * (BLOCK_LEN + SUM_LEN) as u64;
        start..(start + (BLOCK_LEN + SUM_LEN) as u64).min(self.shard_file_len() - HEADER_LEN as u64)
    }

    /// Checksums cover whole blocks, so a range of the payload is read only if it consists of them.
    pub(crate) fn is_whole_blocks(&self, range: &Range<u64>) -> bool {
        let len = self.payload_len();
        [range.start, range.end]
            .iter()
            .all(|&at| at == len || (at < len && at.is_multiple_of(BLOCK_LEN as u64)))
    }

    /// The header of one of its shards.
    pub fn header(self, shard: usize) -> Header {
        Header {
            encoding: self,
            shard,
        }
    }
}

impl Header {
    /// The seed ties a block to its encoding, its shard and its place.
    pub fn checksum(&self, block: u64, bytes: &[u8]) -> [u8; SUM_LEN] {
        let seed = self
            .encoding
            .id
            .wrapping_add(block << 8 | self.shard as u64);
        XxHash3_64::oneshot_with_seed(seed, bytes).to_le_bytes()
    }

    /// The 64 bytes that are stored.
    pub fn to_bytes(self) -> Vec<u8> {
        let Encoding {
            family,
            k,
            m,
            id,
            file_len,
            digest,
        } = self.encoding;
        let mut bytes = MAGIC.to_vec();
        bytes.extend(
            [VERSION, k as u16, m as u16, self.shard as u16]
                .map(u16::to_le_bytes)
                .as_flattened(),
        );
        bytes.extend(family.name().as_bytes());
        bytes.resize(32, 0);
        bytes.extend([id, file_len, digest].map(u64::to_le_bytes).as_flattened());
        bytes.extend(XxHash3_64::oneshot(&bytes).to_le_bytes());
        bytes
    }

    /// Reads exactly 64 bytes.
    pub fn parse(bytes: &[u8]) -> Result<Self, HeaderError> {
        let bytes: &[u8; HEADER_LEN] = bytes.try_into().map_err(|_| HeaderError::Unrecognised)?;
        let short = |at: usize| usize::from(u16::from_le_bytes(bytes.as_chunks().0[at / 2]));
        let long = |at: usize| u64::from_le_bytes(bytes.as_chunks().0[at / 8]);
        if !bytes.starts_with(MAGIC) || long(56) != XxHash3_64::oneshot(&bytes[..56]) {
            return Err(HeaderError::Unrecognised);
        }
        let (k, m, shard) = (short(10), short(12), short(14));
        let header = |&family| {
            Encoding {
                family,
                k,
                m,
                id: long(32),
                file_len: long(40),
                digest: long(48),
            }
            .header(shard)
        };
        // Writing it back checks the version and the family's name in one go.
        let header = Family::ALL
            .iter()
            .map(header)
            .find(|header| header.to_bytes() == bytes);
        let is_possible = |&Self { encoding, .. }: &Self| {
            shard < MAX_SHARDS.min(k + m)
                && encoding.file_len <= MAX_FILE_LEN
                && Code::new(encoding.family, k, m).is_ok()
        };
        header.filter(is_possible).ok_or(HeaderError::Unsupported)
    }
}
