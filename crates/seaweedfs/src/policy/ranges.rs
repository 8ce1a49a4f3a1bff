//! A set of byte positions in a shard.

use std::ops::Range;

/// Its ranges are in order, and neither touch nor are empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ranges(Vec<Range<u64>>);

impl Ranges {
    pub fn of(range: Range<u64>) -> Self {
        let mut ranges = Self::default();
        ranges.add(range);
        ranges
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many positions it has.
    pub fn len(&self) -> u64 {
        self.iter().map(|range| range.end - range.start).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter().cloned()
    }

    pub fn add(&mut self, mut new: Range<u64>) {
        if new.is_empty() {
            return;
        }
        let first = self.0.partition_point(|old| old.end < new.start);
        let end = self.0.partition_point(|old| old.start <= new.end);
        if first < end {
            new.start = new.start.min(self.0[first].start);
            new.end = new.end.max(self.0[end - 1].end);
        }
        self.0.splice(first..end, [new]);
    }

    pub fn remove(&mut self, gone: &Range<u64>) {
        for old in std::mem::take(&mut self.0) {
            self.add(old.start..old.end.min(gone.start));
            self.add(old.start.max(gone.end)..old.end);
        }
    }

    pub fn touches(&self, range: &Range<u64>) -> bool {
        self.iter()
            .any(|own| own.start < range.end && range.start < own.end)
    }
}

#[test]
fn ranges_behave_like_a_set_of_positions() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut ranges = Ranges::default();
    let mut bits = 0u64;
    for _ in 0..10_000 {
        let start = random.u64(0..50);
        let range = start..start + random.u64(1..10);
        let mask = (1 << range.end) - (1 << range.start);
        assert_eq!(ranges.touches(&range), bits & mask != 0);
        if random.bool() {
            ranges.add(range);
            bits |= mask;
        } else {
            ranges.remove(&range);
            bits &= !mask;
        }
        assert_eq!(
            ranges.iter().flatten().map(|bit| 1 << bit).sum::<u64>(),
            bits
        );
        assert!(ranges.0.is_sorted_by(|one, next| one.end < next.start));
    }
}
