//! What is asked of one file, and what is found in it.

use std::ops::Range;

use tracemend::{Fingerprint, Query};

use crate::shard_file::{HEADER_LEN, Header};

/// The most runs that a [`Damage`] keeps apart. It bounds the memory that a ruined file costs.
pub(crate) const MAX_RUNS: usize = 4096;

/// The masks of the query whose response is the shard itself: one for each bit of a byte.
pub const WHOLE_BYTES: [u8; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// One pass over a range of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// The bytes to read.
    pub range: Range<u64>,
    /// Asks for the response to this query. Without one the reading is a *scan*.
    pub query: Option<Query>,
    /// Asks for the fingerprint with this seed.
    pub seed: Option<u64>,
    /// Takes the file as the shard file with this header. The range then counts the bytes of its
    /// payload, and each block is checked against its checksum.
    pub framing: Option<Header>,
}

impl Reading {
    /// The length of the range. The reading must be [valid](Self::is_valid).
    pub(crate) fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    pub(crate) fn response_len(&self) -> usize {
        match &self.query {
            Some(query) => query.response_len(self.len() as usize),
            None => 0,
        }
    }

    /// Whether the range runs forwards and, in a shard file, consists of whole blocks.
    pub(crate) fn is_valid(&self) -> bool {
        if self.range.start > self.range.end {
            return false;
        }
        match &self.framing {
            Some(header) => header.encoding.is_whole_blocks(&self.range),
            None => true,
        }
    }
}

/// What opening a file shows of it. The two ends are where a shard file has its headers.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Glance {
    /// The file's length.
    pub len: u64,
    /// Its first 64 bytes, or all of it if it is shorter.
    pub head: Vec<u8>,
    /// Its last 64 bytes, or all of it if it is shorter.
    pub tail: Vec<u8>,
}

impl Glance {
    /// The length of `head`, and of `tail`, for a file of `file_len` bytes.
    pub(crate) fn end_len(file_len: u64) -> usize {
        file_len.min(HEADER_LEN as u64) as usize
    }
}

/// Some bytes of a shard, and what was found in reading them. [`read_all`](crate::read_all) has an
/// example.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The bytes. Those of a damaged block mean nothing.
    pub response: Vec<u8>,
    /// What was found.
    pub findings: Findings,
}

/// What was found in a range of a shard. [`scan_all`](crate::scan_all) has an example.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// The range's fingerprint, if it was asked for and nothing is damaged.
    pub fingerprint: Option<Fingerprint>,
    /// The damaged blocks. A raw shard has no checksums, and so never shows any.
    pub damage: Damage,
}

impl Findings {
    /// Whether a correct helper could have sent these findings for this reading.
    pub(crate) fn fit(&self, reading: &Reading) -> bool {
        if self.damage.blocks > 0 {
            return reading.framing.is_some() && self.fingerprint.is_none();
        }
        match &self.fingerprint {
            Some(fingerprint) => {
                reading.seed == Some(fingerprint.seed()) && reading.len() == fingerprint.shard_len()
            }
            None => reading.seed.is_none(),
        }
    }
}

/// The blocks of a shard file that are unreadable or fail their checksums.
///
/// ```
/// use tracemend_remote::Damage;
///
/// let mut damage = Damage::default();
/// damage.add(2..4);
/// damage.add(4..5);
/// damage.add(9..10);
///
/// assert_eq!(damage.blocks, 4);
/// assert_eq!(damage.runs, [2..5, 9..10]);
/// assert!(damage.contains(4));
/// assert!(!damage.contains(5));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Damage {
    /// How many blocks are damaged.
    pub blocks: u64,
    /// Their numbers, as runs of neighbours, in order. If there are 4096 runs, the last may cover
    /// sound blocks too.
    pub runs: Vec<Range<u64>>,
}

impl Damage {
    /// Adds damaged blocks, which must come after all that were added before.
    pub fn add(&mut self, run: Range<u64>) {
        let count = run.end.saturating_sub(run.start);
        self.blocks = self.blocks.saturating_add(count);

        let is_full = self.runs.len() == MAX_RUNS;
        match self.runs.last_mut() {
            Some(last) if is_full || last.end == run.start => last.end = run.end,
            _ => self.runs.push(run),
        }
    }

    /// Whether a run covers this block.
    pub fn contains(&self, block: u64) -> bool {
        let runs_before = self.runs.partition_point(|run| run.end <= block);
        let next_run = self.runs.get(runs_before);
        next_run.is_some_and(|run| run.start <= block)
    }

    /// Whether the runs are sure to cover damaged blocks alone.
    pub fn is_exact(&self) -> bool {
        self.runs.len() < MAX_RUNS
    }
}
