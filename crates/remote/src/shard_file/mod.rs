//! The shard file format, versions 1 and 2. `docs/formats.md` specifies them.
//!
//! ```text
//! header | block 0 | checksum 0 | block 1 | checksum 1 | … | header again
//! ```
//!
//! The blocks, without their checksums, are the shard's *payload*: the bytes that the erasure code
//! covers. The header is stored twice, so that a file is still known when one of its ends is lost.
//! The versions differ only in the header, where version 2 has a [`Stamp`].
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

mod stored_header;

use std::ops::Range;

use tracemend::Family;
use twox_hash::XxHash3_64;

/// The bytes in a header, which a file has at both ends.
pub const HEADER_LEN: usize = 64;
/// Payload bytes under one checksum. The last block of a shard may be shorter.
pub const BLOCK_LEN: usize = 16 << 10;
/// The bytes in a checksum.
pub const SUM_LEN: usize = 8;

const LOW_HALF: u64 = u32::MAX as u64;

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
    /// Random, so that a block of any other encoding fails its checksum. In version 2 only its
    /// high half is, and its low half is that of the [lineage](Self::lineage).
    pub id: u64,
    /// The length of the file that was encoded, at most 2^60.
    pub file_len: u64,
    /// The hash of the data blocks' checksums, which proves a decoded file from end to end.
    pub digest: u64,
    /// What version 2 adds. `None` is version 1.
    pub stamp: Option<Stamp>,
}

/// Places an encoding among the versions of its file. [`Encoding::stamped`] makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Stamp {
    /// Of two encodings with one [lineage](Encoding::lineage), the newer has the higher generation.
    /// One above [`Stamp::MAX_GENERATION`] is stored as that.
    pub generation: u64,
    /// When the encoded file was last modified, in nanoseconds since 1970. `i64::MIN` is stored as
    /// `None`.
    pub source_modified: Option<i64>,
    /// Whether `encode` was given several folders.
    pub is_spread: bool,
    /// The header has no room for the low half, so that is shared with the id.
    lineage_high: u32,
}

impl Stamp {
    /// The highest generation that a header can hold.
    pub const MAX_GENERATION: u64 = (1 << 48) - 1;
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
    /// An encoding of version 1. Its `file_len` and `digest` are 0, and are set once the file has
    /// been read.
    pub fn new(family: Family, k: usize, m: usize, id: u64) -> Self {
        Self {
            family,
            k,
            m,
            id,
            file_len: 0,
            digest: 0,
            stamp: None,
        }
    }

    /// Makes it an encoding of version 2, which has no source time and is not spread.
    ///
    /// The low half of `id` is replaced by that of `lineage`, so call this before any checksum is
    /// computed. `generation` is cut down to [`Stamp::MAX_GENERATION`].
    ///
    /// ```
    /// use tracemend::Family;
    /// use tracemend_remote::shard_file::Encoding;
    ///
    /// let old = Encoding::new(Family::Cauchy, 4, 2, 0x1111_1111_2222_2222);
    /// let new = Encoding::new(Family::Cauchy, 4, 2, 0x3333_3333_4444_4444);
    /// let new = new.stamped(old.lineage(), 1_790_000_000_000);
    /// assert_eq!(new.lineage(), old.lineage());
    /// assert_eq!(new.id, 0x3333_3333_2222_2222);
    /// ```
    #[must_use]
    pub fn stamped(self, lineage: u64, generation: u64) -> Self {
        let stamp = Stamp {
            generation: generation.min(Stamp::MAX_GENERATION),
            source_modified: None,
            is_spread: false,
            lineage_high: (lineage >> u32::BITS) as u32,
        };
        Self {
            id: (self.id & !LOW_HALF) | (lineage & LOW_HALF),
            stamp: Some(stamp),
            ..self
        }
    }

    /// The number that all versions of one file share. In version 1 it is the id.
    pub fn lineage(&self) -> u64 {
        match self.stamp {
            None => self.id,
            Some(stamp) => (u64::from(stamp.lineage_high) << u32::BITS) | (self.id & LOW_HALF),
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

    /// The header in version 1. It describes the same blocks and checksums.
    pub(crate) fn without_stamp(mut self) -> Self {
        self.encoding.stamp = None;
        self
    }
}
