//! The index, `.ecx`, and its journal of deletions, `.ecj`.
//!
//! An index has one entry for each file of the volume, sorted by key: the key in 8 bytes, the offset
//! in 4 or 5, and the size in 4. A deleted file has a *mark* in place of its size. A journal is a
//! list of keys.

use std::collections::BTreeSet;

use super::release::Release;

/// What stands in place of the size of a deleted file.
pub const MARK: [u8; 4] = [0xff; 4];

const KEY_LEN: usize = 8;

/// Offsets count in steps of this many bytes.
const OFFSET_UNIT: u64 = 8;

pub type Keys = BTreeSet<u64>;

/// One copy of an index, sound or not.
#[derive(Clone, Debug)]
pub struct Index {
    bytes: Vec<u8>,
    entry_len: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub key: u64,
    pub offset: u64,
    /// `None` if it is marked as deleted.
    pub size: Option<u32>,
}

impl Entry {
    fn parse(bytes: &[u8]) -> Self {
        let number = |bytes: &[u8]| {
            bytes
                .iter()
                .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
        };
        let (key, rest) = bytes.split_at(KEY_LEN);
        let (offset, size) = rest.split_at(rest.len() - MARK.len());
        // A fifth byte of the offset is its highest.
        let (low, high) = offset.split_at(4);
        Self {
            key: number(key),
            offset: (number(high) << 32 | number(low)) * OFFSET_UNIT,
            size: (size != MARK).then_some(number(size) as u32),
        }
    }

    fn agrees_with(self, other: Self) -> bool {
        let sizes_agree = self.size == other.size || self.size.is_none() || other.size.is_none();
        self.key == other.key && self.offset == other.offset && sizes_agree
    }
}

impl Index {
    pub fn new(bytes: Vec<u8>, writer: Release) -> Self {
        let entry_len = if writer.is_for_large_disks { 17 } else { 16 };
        Self { bytes, entry_len }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether a server of this release would read the entries as they were written.
    pub fn suits(&self, reader: Release) -> bool {
        self.bytes.is_empty() || self.entry_len == Self::new(Vec::new(), reader).entry_len
    }

    pub fn entry_count(&self) -> usize {
        self.bytes.len() / self.entry_len
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        self.bytes.chunks_exact(self.entry_len).map(Entry::parse)
    }

    /// Whether it is whole entries, in order, of files within so many bytes.
    pub fn is_plausible(&self, data_len: u64) -> bool {
        let ends_in_time =
            |entry: Entry| entry.offset + u64::from(entry.size.unwrap_or(0)) <= data_len;
        self.bytes.len().is_multiple_of(self.entry_len)
            && self.entries().is_sorted_by(|one, next| one.key < next.key)
            && self.entries().all(ends_in_time)
    }

    /// Whether the two are the same, marks aside.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.bytes.len() == other.bytes.len() && self.starts_like(other)
    }

    /// Whether this is what is left of the other after its end was cut off.
    pub fn is_cut_from(&self, other: &Self) -> bool {
        self.bytes.len() < other.bytes.len() && self.starts_like(other)
    }

    fn starts_like(&self, other: &Self) -> bool {
        let mut pairs = self.entries().zip(other.entries());
        other.bytes.starts_with(&self.bytes) || pairs.all(|(ours, theirs)| ours.agrees_with(theirs))
    }

    pub fn find(&self, key: u64) -> Option<Entry> {
        self.place_of(key).map(|place| self.entry(place))
    }

    /// Where in the file the marks for these keys belong, unless they are there already.
    pub fn places_to_mark(&self, keys: &Keys) -> Vec<usize> {
        let places = keys.iter().filter_map(|&key| self.place_of(key));
        let unmarked = places.filter(|&place| self.entry(place).size.is_some());
        Vec::from_iter(unmarked.map(|place| (place + 1) * self.entry_len - MARK.len()))
    }

    /// The file's bytes, with these keys marked as well.
    pub fn bytes_with_marks(&self, keys: &Keys) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        for start in self.places_to_mark(keys) {
            bytes[start..][..MARK.len()].copy_from_slice(&MARK);
        }
        bytes
    }

    fn entry(&self, place: usize) -> Entry {
        Entry::parse(&self.bytes[place * self.entry_len..][..self.entry_len])
    }

    fn place_of(&self, key: u64) -> Option<usize> {
        let mut candidates = 0..self.entry_count();
        while !candidates.is_empty() {
            let middle = candidates.start.midpoint(candidates.end);
            match self.entry(middle).key.cmp(&key) {
                std::cmp::Ordering::Equal => return Some(middle),
                std::cmp::Ordering::Less => candidates.start = middle + 1,
                std::cmp::Ordering::Greater => candidates.end = middle,
            }
        }
        None
    }
}

/// Reads a journal piece by piece. Journals repeat their keys without bound, so only the keys are kept.
#[derive(Default)]
pub struct JournalReader {
    pub keys: Keys,
    unfinished: Vec<u8>,
}

impl JournalReader {
    pub fn take(&mut self, piece: &[u8]) {
        self.unfinished.extend_from_slice(piece);
        let (keys, rest) = self.unfinished.as_chunks::<KEY_LEN>();
        for key in keys {
            self.keys.insert(u64::from_be_bytes(*key));
        }
        self.unfinished = rest.to_vec();
    }
}

pub fn journal_bytes(keys: &Keys) -> Vec<u8> {
    Vec::from_iter(keys.iter().flat_map(|key| key.to_be_bytes()))
}

/// Where the next key belongs in a journal of this length, which may end in half a key.
pub fn journal_end(len: u64) -> u64 {
    len - len % KEY_LEN as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn large_index(bytes: &[u8]) -> Index {
        Index::new(bytes.to_vec(), Release::parse("8000GB 4.48").unwrap())
    }

    const TWO_FILES: &[u8] = b"\0\0\0\0\0\0\0\x01\0\0\0\x01\0\0\0\0\x20\
                               \0\0\0\0\0\0\x01\0\0\0\0\x02\x01\0\0\x01\0";

    #[test]
    fn the_fifth_byte_of_an_offset_is_its_highest() {
        let index = large_index(TWO_FILES);
        let entry = index.find(256).unwrap();
        assert_eq!(entry.offset, ((1 << 32) + 2) * 8);
        assert_eq!(entry.size, Some(256));
        assert_eq!(index.find(2), None);
        assert!(index.is_plausible(entry.offset + 256));
        assert!(!index.is_plausible(entry.offset + 255));
    }

    #[test]
    fn copies_may_differ_in_their_marks_and_in_nothing_else() {
        let index = large_index(TWO_FILES);
        let marked = large_index(&index.bytes_with_marks(&Keys::from([1, 7])));
        assert_eq!(marked.find(1).unwrap().size, None);
        assert!(marked.agrees_with(&index) && !marked.is_cut_from(&index));

        for place in 0..TWO_FILES.len() {
            let mut rotten = TWO_FILES.to_vec();
            rotten[place] ^= 0x80;
            assert!(!large_index(&rotten).agrees_with(&index));
            assert!(large_index(&TWO_FILES[..place]).is_cut_from(&marked));
        }
    }

    #[test]
    fn a_journal_is_read_wherever_its_pieces_are_cut() {
        let keys = Keys::from([3, 1 << 40]);
        let journal = [&journal_bytes(&keys).repeat(3)[..], b"torn"].concat();
        for piece_len in 1..20 {
            let mut reader = JournalReader::default();
            for piece in journal.chunks(piece_len) {
                reader.take(piece);
            }
            assert_eq!(reader.keys, keys);
        }
        assert_eq!(journal_end(journal.len() as u64), 48);
    }
}
