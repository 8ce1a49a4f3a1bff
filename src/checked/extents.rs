//! The byte ranges that one request is about, each of another stripe.
//!
//! They share one plan, and their responses and rebuilt bytes are laid end to end. So many small
//! stripes cost about what one long one does.

use alloc::vec::Vec;
use core::ops::Range;

use crate::kernel::packed_len;

/// The most bytes of each shard that one request covers.
pub(super) const MAX_TOTAL_LEN: usize = 16 << 20;
pub(super) const MAX_EXTENTS: usize = 1024;
pub(super) const MAX_TAG_LEN: usize = 1024;
/// With this, any request stays within 256 KiB.
const MAX_ENCODED_LEN: usize = 96 << 10;

/// What an extent takes on the wire besides its tag: the tag's length, the start and the length.
const FIELDS_LEN: usize = size_of::<u16>() + size_of::<u64>() + size_of::<u32>();

/// One byte range of the shards of one stripe, as a [`BatchRequest`](super::BatchRequest) lists it.
#[derive(Clone, Debug)]
pub struct Extent<'a> {
    pub(super) tag: &'a [u8],
    pub(super) range: Range<u64>,
    /// Whether the work that was added for the stripe ends here. Only the rebuilder knows that.
    pub(super) is_last: bool,
}

impl<'a> Extent<'a> {
    /// The stripe's name, as it was given to [`BatchRepair::rebuild`](super::BatchRepair::rebuild).
    pub fn tag(&self) -> &'a [u8] {
        self.tag
    }

    /// The bytes to read of each shard.
    pub fn range(&self) -> Range<u64> {
        self.range.clone()
    }

    pub(super) fn len(&self) -> usize {
        (self.range.end - self.range.start) as usize
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Extents {
    /// The wire form, which holds the tags.
    encoded: Vec<u8>,
    entries: Vec<ExtentEntry>,
    /// The length of a response to all of them, for each width from 1 to 8 bits.
    response_lens: [u32; 8],
}

#[derive(Clone, Debug)]
struct ExtentEntry {
    /// Where the tag lies in the wire form.
    tag: Range<usize>,
    range: Range<u64>,
    is_last: bool,
    /// Where its part of a response starts, for each width.
    response_starts: [u32; 8],
}

impl Extents {
    pub fn only(extent: &Extent<'_>) -> Self {
        let mut extents = Self::default();
        extents.push(extent);
        extents
    }

    /// Whether one more fits the limits of a request, apart from that on the total length.
    pub fn has_room_for(&self, tag: &[u8]) -> bool {
        let encoded_len = self.encoded.len() + FIELDS_LEN + tag.len();
        self.count() < MAX_EXTENTS && encoded_len <= MAX_ENCODED_LEN
    }

    /// The extent must fit the limits.
    pub fn push(&mut self, extent: &Extent<'_>) {
        self.encoded.extend((extent.tag.len() as u16).to_le_bytes());
        let tag_start = self.encoded.len();
        self.encoded.extend_from_slice(extent.tag);
        self.entries.push(ExtentEntry {
            tag: tag_start..self.encoded.len(),
            range: extent.range(),
            is_last: extent.is_last,
            response_starts: self.response_lens,
        });
        self.encoded.extend(extent.range.start.to_le_bytes());
        self.encoded.extend((extent.len() as u32).to_le_bytes());
        for (response_len, bits) in self.response_lens.iter_mut().zip(1..) {
            *response_len += packed_len(extent.len(), bits) as u32;
        }
    }

    pub fn encoded(&self) -> &[u8] {
        &self.encoded
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    pub fn get(&self, index: usize) -> Extent<'_> {
        let entry = &self.entries[index];
        Extent {
            tag: &self.encoded[entry.tag.clone()],
            range: entry.range.clone(),
            is_last: entry.is_last,
        }
    }

    /// The bytes that they cover of each shard.
    pub fn total_len(&self) -> usize {
        self.response_len(8)
    }

    pub fn response_len(&self, bits: usize) -> usize {
        self.response_lens[bits - 1] as usize
    }

    /// Where an extent lies among the bytes of all of them.
    pub fn place_in_shard(&self, index: usize) -> Range<usize> {
        self.place_in_response(index, 8)
    }

    pub fn place_in_response(&self, index: usize, bits: usize) -> Range<usize> {
        let ends = match self.entries.get(index + 1) {
            Some(next) => &next.response_starts,
            None => &self.response_lens,
        };
        let starts = &self.entries[index].response_starts;
        starts[bits - 1] as usize..ends[bits - 1] as usize
    }
}

/// A list that has crossed the wire equals the one that was sent.
impl PartialEq for Extents {
    fn eq(&self, other: &Self) -> bool {
        self.encoded == other.encoded
    }
}

impl Eq for Extents {}
