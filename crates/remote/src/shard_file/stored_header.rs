//! A header as the 64 bytes that are stored.
//!
//! The two versions differ only in the bytes from 10 to 32, here called the *description*. Version 1
//! spells the code out in them. Version 2 packs it into four, to make room for the stamp.

use std::ops::Range;

use tracemend::{Code, Family, MAX_SHARDS};
use twox_hash::XxHash3_64;

use super::{Encoding, HEADER_LEN, Header, HeaderError, Stamp};

type Stored = [u8; HEADER_LEN];

const MAGIC: &[u8; 8] = b"TRACEMND";
/// Keeps every offset well within 63 bits.
const MAX_FILE_LEN: u64 = 1 << 60;

// The fields that both versions have.
const VERSION: Range<usize> = 8..10;
const ID: Range<usize> = 32..40;
const FILE_LEN: Range<usize> = 40..48;
const DIGEST: Range<usize> = 48..56;
const HEADER_SUM: Range<usize> = 56..64;

impl Header {
    /// The 64 bytes that are stored: in version 2 if the encoding has a stamp, and else in version 1.
    pub fn to_bytes(self) -> Vec<u8> {
        let mut stored = [0; HEADER_LEN];
        stored[..MAGIC.len()].copy_from_slice(MAGIC);
        match self.encoding.stamp {
            None => version_1::describe(&self, &mut stored),
            Some(stamp) => version_2::describe(&self, stamp, &mut stored),
        }
        put(&mut stored, ID, self.encoding.id);
        put(&mut stored, FILE_LEN, self.encoding.file_len);
        put(&mut stored, DIGEST, self.encoding.digest);
        let sum = sum_of(&stored);
        put(&mut stored, HEADER_SUM, sum);
        stored.to_vec()
    }

    /// Reads the 64 bytes that are stored, in either version.
    ///
    /// # Errors
    ///
    /// - [`HeaderError::Unrecognised`] if there are not exactly 64 bytes, or the magic or the
    ///   checksum is wrong.
    /// - [`HeaderError::Unsupported`] if the header is sound, but this release could not have
    ///   written its version, family, shape, shard or length.
    pub fn parse(bytes: &[u8]) -> Result<Self, HeaderError> {
        let Ok(stored) = <&Stored>::try_from(bytes) else {
            return Err(HeaderError::Unrecognised);
        };
        if !stored.starts_with(MAGIC) || get(stored, HEADER_SUM) != sum_of(stored) {
            return Err(HeaderError::Unrecognised);
        }

        let described = match get(stored, VERSION) {
            1 => version_1::read_description(stored),
            2 => version_2::read_description(stored),
            _ => None,
        };
        let mut header = described.ok_or(HeaderError::Unsupported)?;
        header.encoding.file_len = get(stored, FILE_LEN);
        header.encoding.digest = get(stored, DIGEST);
        if !header.is_possible() {
            return Err(HeaderError::Unsupported);
        }
        Ok(header)
    }

    /// Whether `encode` could have written this header.
    fn is_possible(&self) -> bool {
        let encoding = &self.encoding;
        self.shard < encoding.total_shards().min(MAX_SHARDS)
            && encoding.file_len <= MAX_FILE_LEN
            && Code::new(encoding.family, encoding.k, encoding.m).is_ok()
    }
}

mod version_1 {
    use super::*;

    const K: Range<usize> = 10..12;
    const M: Range<usize> = 12..14;
    const SHARD: Range<usize> = 14..16;
    const FAMILY_NAME: Range<usize> = 16..32;

    pub fn describe(header: &Header, stored: &mut Stored) {
        put(stored, VERSION, 1);
        put(stored, K, header.encoding.k as u64);
        put(stored, M, header.encoding.m as u64);
        put(stored, SHARD, header.shard as u64);
        stored[FAMILY_NAME].copy_from_slice(&padded_name(header.encoding.family));
    }

    /// `None` if the family is unknown.
    pub fn read_description(stored: &Stored) -> Option<Header> {
        let is_named = |family: &Family| padded_name(*family) == stored[FAMILY_NAME];
        let family = Family::ALL.iter().copied().find(is_named)?;
        let k = get(stored, K) as usize;
        let m = get(stored, M) as usize;
        let encoding = Encoding::new(family, k, m, get(stored, ID));
        Some(encoding.header(get(stored, SHARD) as usize))
    }

    fn padded_name(family: Family) -> Vec<u8> {
        let mut name = family.name().as_bytes().to_vec();
        name.resize(FAMILY_NAME.len(), 0);
        name
    }
}

mod version_2 {
    use super::*;

    /// A byte each for `k - 1`, `m`, the shard and the family.
    const PACKED: Range<usize> = 10..14;
    const GENERATION: Range<usize> = 14..20;
    const LINEAGE_HIGH: Range<usize> = 20..24;
    const SOURCE_MODIFIED: Range<usize> = 24..32;

    /// The bit of the family's byte that says that the encoding is spread.
    const SPREAD_BIT: u8 = 0x80;
    const NO_TIME: i64 = i64::MIN;
    /// No code is 256+255. So what does not fit is refused when read, and never taken for another shard.
    const IMPOSSIBLE: [u8; 4] = [0xff; 4];

    /// A family's number is its place here. Files hold these numbers, so the list only ever grows.
    const NUMBERED_FAMILIES: [Family; 7] = [
        Family::Vandermonde,
        Family::Cauchy,
        Family::Jerasure,
        Family::HdfsRaid,
        Family::Zfec,
        Family::IsalRs,
        Family::IsalVandInv,
    ];

    pub fn describe(header: &Header, stamp: Stamp, stored: &mut Stored) {
        let packed = pack(header, stamp).unwrap_or(IMPOSSIBLE);
        let generation = stamp.generation.min(Stamp::MAX_GENERATION);
        let source_modified = stamp.source_modified.unwrap_or(NO_TIME);
        put(stored, VERSION, 2);
        stored[PACKED].copy_from_slice(&packed);
        put(stored, GENERATION, generation);
        put(stored, LINEAGE_HIGH, u64::from(stamp.lineage_high));
        put(stored, SOURCE_MODIFIED, source_modified.cast_unsigned());
    }

    /// `None` if a number does not fit in its byte, or the family has none.
    fn pack(header: &Header, stamp: Stamp) -> Option<[u8; 4]> {
        let Encoding { family, k, m, .. } = header.encoding;
        let family_number = NUMBERED_FAMILIES.iter().position(|&each| each == family)?;
        let spread_bit = if stamp.is_spread { SPREAD_BIT } else { 0 };
        Some([
            u8::try_from(k.checked_sub(1)?).ok()?,
            u8::try_from(m).ok()?,
            u8::try_from(header.shard).ok()?,
            family_number as u8 | spread_bit,
        ])
    }

    /// `None` if the family is unknown.
    pub fn read_description(stored: &Stored) -> Option<Header> {
        let [k_less_one, m, shard, family_byte] = *stored[PACKED].first_chunk()?;
        let family = *NUMBERED_FAMILIES.get(usize::from(family_byte & !SPREAD_BIT))?;
        let k = usize::from(k_less_one) + 1;
        let time = get(stored, SOURCE_MODIFIED).cast_signed();

        let mut encoding = Encoding::new(family, k, usize::from(m), get(stored, ID));
        encoding.stamp = Some(Stamp {
            generation: get(stored, GENERATION),
            source_modified: (time != NO_TIME).then_some(time),
            is_spread: family_byte & SPREAD_BIT != 0,
            lineage_high: get(stored, LINEAGE_HIGH) as u32,
        });
        Some(encoding.header(usize::from(shard)))
    }
}

fn sum_of(stored: &Stored) -> u64 {
    XxHash3_64::oneshot(&stored[..HEADER_SUM.start])
}

/// Reads a number of up to eight bytes.
fn get(stored: &Stored, field: Range<usize>) -> u64 {
    let mut number = [0; 8];
    number[..field.len()].copy_from_slice(&stored[field]);
    u64::from_le_bytes(number)
}

/// Writes as many of the number's low bytes as the field has.
fn put(stored: &mut Stored, field: Range<usize>, number: u64) {
    let low_bytes = &number.to_le_bytes()[..field.len()];
    stored[field].copy_from_slice(low_bytes);
}
