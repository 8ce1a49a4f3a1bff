//! The shard file format, version 1. `docs/formats.md` specifies it.
//!
//! ```text
//! header | block 0 | checksum 0 | block 1 | checksum 1 | … | header again
//! ```
//!
//! The blocks, without their checksums, are the shard's *payload*: the bytes that the erasure code
//! covers. The header is stored twice, so that a file is still known when one of its ends is lost.
//!
//! This writes a shard file of one block, and reads it back:
//!
//! ```
//! use tracemend::Family;
//! use tracemend_remote::shard_file::{Encoding, Header};
//! use tracemend_remote::{Location, Member, Source};
//!
//! let payload = b"all of the file";
//! let mut encoding = Encoding::new(Family::Cauchy, 1, 1, 0x1234);
//! encoding.file_len = payload.len() as u64;
//! let header = encoding.header(0);
//!
//! let mut stored = header.to_bytes();
//! stored.extend(payload);
//! stored.extend(header.checksum(0, payload));
//! stored.extend(header.to_bytes());
//! assert_eq!(stored.len() as u64, encoding.shard_file_len());
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("file.000.tm");
//! std::fs::write(&path, stored)?;
//!
//! let source = Source::open_local(Location::local(path));
//! assert_eq!(Header::parse(&source.glance.head), Ok(header));
//! let member = Member::framed(header, &source);
//! let whole_payload = 0..encoding.payload_len();
//! assert_eq!(member.read_sound(&whole_payload), Some(payload.to_vec()));
//! # Ok::<(), std::io::Error>(())
//! ```

use std::ops::Range;

use tracemend::{Code, Family, MAX_SHARDS};
use twox_hash::XxHash3_64;

/// The bytes in a header, which a file has at both ends.
pub const HEADER_LEN: usize = 64;
/// Payload bytes under one checksum. The last block of a shard may be shorter.
pub const BLOCK_LEN: usize = 16 << 10;
/// The bytes in a checksum.
pub const SUM_LEN: usize = 8;

const MAGIC: &[u8; 8] = b"TRACEMND";
const VERSION: u16 = 1;
/// Keeps every offset well within 63 bits.
const MAX_FILE_LEN: u64 = 1 << 60;

// Where the fields of a header start.
const K_AT: usize = 10;
const M_AT: usize = 12;
const SHARD_AT: usize = 14;
const ID_AT: usize = 32;
const FILE_LEN_AT: usize = 40;
const DIGEST_AT: usize = 48;
const HEADER_SUM_AT: usize = 56;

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
    /// What the shard shares with the others.
    pub encoding: Encoding,
    /// The shard's index.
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
    /// An encoding whose `file_len` and `digest` are 0, and are set once the file has been read.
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
    ///
    /// # Panics
    ///
    /// If `k` is 0, which it never is in a parsed header.
    pub fn payload_len(&self) -> u64 {
        self.file_len.div_ceil(self.k as u64)
    }

    /// How many blocks each shard has.
    ///
    /// # Panics
    ///
    /// If `k` is 0.
    pub fn blocks(&self) -> u64 {
        self.payload_len().div_ceil(BLOCK_LEN as u64)
    }

    /// The length of each shard file.
    ///
    /// # Panics
    ///
    /// If `k` is 0.
    pub fn shard_file_len(&self) -> u64 {
        let checksums_len = self.blocks() * SUM_LEN as u64;
        let headers_len = 2 * HEADER_LEN as u64;
        self.payload_len() + checksums_len + headers_len
    }

    /// Where a block and its checksum lie in a shard file. `block` is below [`Encoding::blocks`].
    ///
    /// # Panics
    ///
    /// If `k` is 0.
    pub fn stored_range(&self, block: u64) -> Range<u64> {
        let full_len = (BLOCK_LEN + SUM_LEN) as u64;
        let start = HEADER_LEN as u64 + block * full_len;
        let second_header_start = self.shard_file_len() - HEADER_LEN as u64;
        let end = second_header_start.min(start + full_len);
        start..end
    }

    /// The header of one of the encoding's shards.
    pub fn header(self, shard: usize) -> Header {
        Header {
            encoding: self,
            shard,
        }
    }

    /// Whether a range of the payload consists of whole blocks. Only such a range can be checked.
    pub(crate) fn is_whole_blocks(&self, range: &Range<u64>) -> bool {
        self.is_block_boundary(range.start) && self.is_block_boundary(range.end)
    }

    fn is_block_boundary(&self, offset: u64) -> bool {
        let payload_len = self.payload_len();
        let starts_a_block = offset < payload_len && offset.is_multiple_of(BLOCK_LEN as u64);
        starts_a_block || offset == payload_len
    }
}

impl Header {
    /// The checksum of this shard's block number `block`, whose payload is `bytes`.
    ///
    /// Its seed depends on the encoding, the shard and the block's number. So a block that is
    /// intact, but was written to the wrong place or the wrong file, fails too.
    pub fn checksum(&self, block: u64, bytes: &[u8]) -> [u8; SUM_LEN] {
        // A shard's index fits in the low byte.
        let place = (block << u8::BITS) | self.shard as u64;
        let seed = self.encoding.id.wrapping_add(place);
        XxHash3_64::oneshot_with_seed(seed, bytes).to_le_bytes()
    }

    /// The 64 bytes that are stored.
    pub fn to_bytes(self) -> Vec<u8> {
        let encoding = self.encoding;
        let mut bytes = MAGIC.to_vec();
        bytes.extend(VERSION.to_le_bytes());
        bytes.extend((encoding.k as u16).to_le_bytes());
        bytes.extend((encoding.m as u16).to_le_bytes());
        bytes.extend((self.shard as u16).to_le_bytes());
        bytes.extend(encoding.family.name().as_bytes());
        // Zeros pad the family's name.
        bytes.resize(ID_AT, 0);
        bytes.extend(encoding.id.to_le_bytes());
        bytes.extend(encoding.file_len.to_le_bytes());
        bytes.extend(encoding.digest.to_le_bytes());
        let sum = XxHash3_64::oneshot(&bytes);
        bytes.extend(sum.to_le_bytes());
        bytes
    }

    /// Reads the 64 bytes that are stored.
    ///
    /// # Errors
    ///
    /// - [`HeaderError::Unrecognised`] if there are not exactly 64 bytes, or the magic or the
    ///   checksum is wrong.
    /// - [`HeaderError::Unsupported`] if the header is sound, but this release could not have
    ///   written its version, family, shape, shard or length.
    pub fn parse(bytes: &[u8]) -> Result<Self, HeaderError> {
        let Ok(bytes) = <&[u8; HEADER_LEN]>::try_from(bytes) else {
            return Err(HeaderError::Unrecognised);
        };
        let sum = XxHash3_64::oneshot(&bytes[..HEADER_SUM_AT]);
        if !bytes.starts_with(MAGIC) || u64_at(bytes, HEADER_SUM_AT) != sum {
            return Err(HeaderError::Unrecognised);
        }

        for &family in Family::ALL {
            let header = Self::from_numbers(bytes, family);
            // Writing the header back checks the version, the family's name and its padding.
            if header.to_bytes() == bytes && header.is_possible() {
                return Ok(header);
            }
        }
        Err(HeaderError::Unsupported)
    }

    /// Reads every field but the version and the family.
    fn from_numbers(bytes: &[u8; HEADER_LEN], family: Family) -> Self {
        let encoding = Encoding {
            family,
            k: usize::from(u16_at(bytes, K_AT)),
            m: usize::from(u16_at(bytes, M_AT)),
            id: u64_at(bytes, ID_AT),
            file_len: u64_at(bytes, FILE_LEN_AT),
            digest: u64_at(bytes, DIGEST_AT),
        };
        let shard = usize::from(u16_at(bytes, SHARD_AT));
        encoding.header(shard)
    }

    /// Whether `encode` could have written this header.
    fn is_possible(&self) -> bool {
        let encoding = &self.encoding;
        self.shard < encoding.total_shards().min(MAX_SHARDS)
            && encoding.file_len <= MAX_FILE_LEN
            && Code::new(encoding.family, encoding.k, encoding.m).is_ok()
    }
}

fn u16_at(header: &[u8; HEADER_LEN], offset: usize) -> u16 {
    u16::from_le_bytes([header[offset], header[offset + 1]])
}

fn u64_at(header: &[u8; HEADER_LEN], offset: usize) -> u64 {
    let field = std::array::from_fn(|place| header[offset + place]);
    u64::from_le_bytes(field)
}
