//! What reading has shown of each copy of a shard.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::ranges::Ranges;
use super::survey::CopyId;

/// A range of the stripe in which the same held throughout.
#[derive(Clone, Debug, PartialEq)]
pub struct Stretch {
    pub range: Range<u64>,
    pub outcome: Outcome,
    /// The shards that were read, and agree.
    pub sound: Vec<usize>,
    pub corrupt: Vec<usize>,
    pub unreadable: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    /// A spare shard stands behind the sound ones, and behind what was rebuilt.
    Checked,
    /// Exactly `k` shards could be read.
    Unchecked,
    /// Fewer than `k` could be read, or no spare where one was demanded.
    TooFewShards,
    /// Some are corrupt, and it cannot be told which.
    Inconsistent,
}

#[derive(Clone, Debug, Default)]
pub struct CopyEvidence {
    pub sound: Ranges,
    pub corrupt: Ranges,
    pub unreadable: Ranges,
}

#[derive(Clone, Debug, Default)]
pub struct Evidence {
    copies: BTreeMap<CopyId, CopyEvidence>,
    /// The copies that only the `.ecsum` file could tell from the sound ones.
    pub failed_ecsum: BTreeSet<CopyId>,
    /// Whether shards that were checked against each other have shown the `.ecsum` file to be wrong.
    pub refutes_ecsum: bool,
    /// For the copies that may have a second one behind them.
    pub last_copies: BTreeMap<CopyId, LastCopy>,
}

/// How the last file with a shard's name on a server compares with the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LastCopy {
    Same,
    Different,
    Unknown,
}

impl CopyEvidence {
    pub fn is_damaged(&self) -> bool {
        !self.corrupt.is_empty() || !self.unreadable.is_empty()
    }

    pub fn is_damaged_in(&self, range: &Range<u64>) -> bool {
        self.corrupt.touches(range) || self.unreadable.touches(range)
    }

    /// The part of a shard of this length that is not known to be right.
    pub fn unproven(&self, shard_len: u64) -> Ranges {
        let mut unproven = Ranges::of(0..shard_len);
        for range in self.sound.iter() {
            unproven.remove(&range);
        }
        for range in self.corrupt.iter().chain(self.unreadable.iter()) {
            unproven.add(range);
        }
        unproven
    }
}

impl Evidence {
    pub fn on(&self, copy: &CopyId) -> CopyEvidence {
        self.copies.get(copy).cloned().unwrap_or_default()
    }

    pub fn on_mut(&mut self, copy: &CopyId) -> &mut CopyEvidence {
        self.copies.entry(copy.clone()).or_default()
    }

    /// Takes in what a reading of these copies gave.
    pub fn absorb(&mut self, sources: &[CopyId], stretches: &[Stretch]) {
        for copy in sources {
            let known = self.on_mut(copy);
            for stretch in stretches {
                let range = stretch.range.clone();
                if stretch.corrupt.contains(&copy.shard) {
                    known.corrupt.add(range);
                } else if stretch.unreadable.contains(&copy.shard) {
                    known.unreadable.add(range);
                } else if stretch.outcome == Outcome::Checked && stretch.sound.contains(&copy.shard)
                {
                    known.sound.add(range);
                }
            }
        }
    }

    /// A new file has taken the copy's place.
    pub fn renew(&mut self, copy: &CopyId, shard_len: u64) {
        *self.on_mut(copy) = CopyEvidence {
            sound: Ranges::of(0..shard_len),
            ..CopyEvidence::default()
        };
    }
}
