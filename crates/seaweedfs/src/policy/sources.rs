//! Which copy of each shard to read.
//!
//! A copy that is wrong throughout uses up spare shards, which are what names the wrong ones. So
//! doubtful copies are read only where the others are too few.

use std::collections::BTreeMap;
use std::ops::Range;

use super::agreement::Agreement;
use super::evidence::Evidence;
use super::survey::{CopyId, CopyState, ShardCopy, Survey};

/// From the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Trust {
    Full,
    /// It is damaged somewhere, and may be sound elsewhere.
    Damaged,
    /// It has the wrong length, or a paper beside it is wrong.
    Doubtful,
}

pub struct Sources<'a> {
    pub survey: &'a Survey,
    pub agreement: &'a Agreement,
    pub evidence: &'a Evidence,
}

impl Sources<'_> {
    /// The copies to begin with, for rebuilding the `lost` shards.
    pub fn usual(&self, lost: &[usize]) -> Vec<CopyId> {
        let k = self.agreement.shape.k;
        let is_trusted = |copy: &ShardCopy| self.trust(copy) < Trust::Doubtful;
        let passes_ecsum = |copy: &ShardCopy| !self.evidence.failed_ecsum.contains(&copy.id);

        let trusted = self.best(lost, |copy| is_trusted(copy) && passes_ecsum(copy));
        let ecsum_has_judged = !self.evidence.failed_ecsum.is_empty();
        if trusted.len() > k || (trusted.len() == k && ecsum_has_judged) {
            return trusted;
        }
        let whole = self.best(lost, |copy| self.has_right_len(copy));
        if whole.len() >= k {
            whole
        } else {
            self.best(lost, |_| true)
        }
    }

    /// All that may help in a range where the usual ones have failed.
    pub fn last_resort(&self, lost: &[usize], range: &Range<u64>) -> Vec<CopyId> {
        self.best(lost, |copy| {
            let reaches_so_far = copy.len.is_none_or(|len| len >= range.end);
            reaches_so_far && !self.evidence.on(&copy.id).is_damaged_in(range)
        })
    }

    pub fn has_right_len(&self, copy: &ShardCopy) -> bool {
        copy.len.is_none_or(|len| len == self.agreement.shard_len)
    }

    /// For each shard that is not lost, the most trusted of its copies that pass the test.
    fn best(&self, lost: &[usize], passes: impl Fn(&ShardCopy) -> bool) -> Vec<CopyId> {
        let mut candidates =
            Vec::from_iter(self.survey.copies().filter(|copy| self.can_read(copy)));
        candidates.retain(|copy| !lost.contains(&copy.id.shard) && passes(copy));
        candidates.sort_by_key(|copy| self.trust(copy));
        let mut best = BTreeMap::new();
        for copy in candidates {
            best.entry(copy.id.shard).or_insert(&copy.id);
        }
        Vec::from_iter(best.into_values().cloned())
    }

    fn can_read(&self, copy: &ShardCopy) -> bool {
        let has_bytes = copy.len != Some(0) && copy.state != CopyState::Hidden;
        has_bytes && !self.agreement.is_of_other_encoding(self.survey, copy)
    }

    fn trust(&self, copy: &ShardCopy) -> Trust {
        if !self.has_right_len(copy) || self.agreement.is_contradicted(copy) {
            Trust::Doubtful
        } else if self.evidence.on(&copy.id).is_damaged() {
            Trust::Damaged
        } else {
            Trust::Full
        }
    }
}
