//! What is asked of one file, and what is found in it.

use std::ops::Range;

use tracemend::{Fingerprint, Query};

use crate::shard_file::Header;

pub(crate) const MAX_RUNS: usize = 4096;

/// One pass over a range of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// The bytes to read.
    pub range: Range<u64>,
    /// Asks for the response to this query.
    pub query: Option<Query>,
    /// Asks for the fingerprint with this seed.
    pub seed: Option<u64>,
    /// Takes the file as this shard, so that the range is one of its payload and is checked.
    pub framing: Option<Header>,
}

/// What opening a file shows of it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Glance {
    /// Its length.
    pub len: u64,
    /// Its first 64 bytes, or all of it if it is shorter.
    pub head: Vec<u8>,
    /// Its last 64 bytes, likewise.
    pub tail: Vec<u8>,
}

/// Some bytes of a shard, and what was found in reading them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The bytes. Those of a damaged block mean nothing.
    pub response: Vec<u8>,
    /// What was found.
    pub findings: Findings,
}

/// What was found in a range of a shard.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// If it was asked for, and nothing is damaged.
    pub fingerprint: Option<Fingerprint>,
    /// Always none in a raw shard, which has no blocks.
    pub damage: Damage,
}

/// The blocks of a shard file that are unreadable or fail their checksums.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Damage {
    /// How many there are.
    pub blocks: u64,
    /// Their numbers, in order. If there are 4096 runs, the last may cover sound blocks too.
    pub runs: Vec<Range<u64>>,
}

impl Damage {
    /// Adds blocks that come after all of the others.
    pub fn add(&mut self, run: Range<u64>) {
        self.blocks = self
            .blocks
            .saturating_add(run.end.saturating_sub(run.start));
        let is_full = self.runs.len() == MAX_RUNS;
        match self.runs.last_mut() {
            Some(last) if is_full || last.end == run.start => last.end = run.end,
            _ => self.runs.push(run),
        }
    }

    /// Whether a run covers this block.
    pub fn contains(&self, block: u64) -> bool {
        self.runs
            .get(self.runs.partition_point(|run| run.end <= block))
            .is_some_and(|run| run.start <= block)
    }

    /// Whether the runs cover damaged blocks alone.
    pub fn is_exact(&self) -> bool {
        self.runs.len() < MAX_RUNS
    }
}

impl Reading {
    pub(crate) fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    pub(crate) fn response_len(&self) -> usize {
        self.query
            .as_ref()
            .map_or(0, |query| query.response_len(self.len() as usize))
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.range.start <= self.range.end
            && self
                .framing
                .is_none_or(|header| header.encoding.is_whole_blocks(&self.range))
    }
}
