//! Sets of shard indices that need no allocation.

use core::ops::Range;

use crate::Error;
use crate::field::Block;

/// The most shards that a code can have, data and parity together.
pub const MAX_SHARDS: usize = 256;

/// Shard `i` is a member if bit `i % 64` of word `i / 64` is set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ShardSet([u64; MAX_SHARDS / 64]);

impl ShardSet {
    pub const EMPTY: Self = Self([0; _]);

    /// Checks a caller's list of indices into a code of `count` shards.
    #[inline]
    pub fn checked(shards: &[usize], count: usize) -> Result<Self, Error> {
        let mut set = Self::default();
        for &shard in shards {
            if shard >= count {
                return Err(Error::ShardOutOfRange { shard, count });
            }
            if set.contains(shard) {
                return Err(Error::DuplicateShard { shard });
            }
            set.insert(shard);
        }
        Ok(set)
    }

    /// Any number may be asked about, however large.
    #[inline]
    pub fn contains(&self, shard: usize) -> bool {
        match self.0.get(shard / 64) {
            Some(word) => word & (1 << (shard % 64)) != 0,
            None => false,
        }
    }

    #[inline]
    pub fn insert(&mut self, shard: usize) {
        self.0[shard / 64] |= 1 << (shard % 64);
    }

    /// The members of either.
    pub fn with(mut self, other: Self) -> Self {
        for (word, other_word) in self.0.iter_mut().zip(other.0) {
            *word |= other_word;
        }
        self
    }

    /// The members that are in `other` too.
    pub fn within(self, other: Self) -> Self {
        self.without(self.without(other))
    }

    /// The members that are not in `other`.
    pub fn without(mut self, other: Self) -> Self {
        for (word, other_word) in self.0.iter_mut().zip(other.0) {
            *word &= !other_word;
        }
        self
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The members in ascending order.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        let mut index = 0;
        let mut word = self.0[0];
        core::iter::from_fn(move || {
            while word == 0 {
                index += 1;
                word = *self.0.get(index)?;
            }
            let lowest = word.trailing_zeros() as usize;
            word &= word - 1;
            Some(64 * index + lowest)
        })
    }
}

/// A set can hold points as well as indices, since both are below 256.
impl ShardSet {
    /// Inserts points. Those that come in order are gathered in a register, which is much quicker.
    #[inline]
    pub fn insert_all(&mut self, points: &[u8]) {
        let mut index = 0;
        let mut word = 0;
        for &point in points {
            if usize::from(point / 64) != index {
                self.0[index] |= word;
                index = usize::from(point / 64);
                word = 0;
            }
            word |= 1 << (point % 64);
        }
        self.0[index] |= word;
    }

    /// Inserts the points of a block that are not in `other`.
    #[inline]
    pub fn insert_block_but(&mut self, block: Block, other: &Self) {
        for index in words_of(block) {
            self.0[index] |= mask_of(block) & !other.0[index];
        }
    }

    /// Whether a member is in the block.
    #[inline]
    pub fn meets(&self, block: Block) -> bool {
        words_of(block).any(|index| self.0[index] & mask_of(block) != 0)
    }

    /// The smallest block that has all of the members within this one, or `None` if there are none.
    #[inline]
    pub fn span_within(&self, block: Block) -> Option<Block> {
        let mut first = None;
        let mut last = 0;
        for index in words_of(block) {
            let word = self.0[index] & mask_of(block);
            if word != 0 {
                first.get_or_insert(64 * index + word.trailing_zeros() as usize);
                last = 64 * index + word.ilog2() as usize;
            }
        }
        Some(Block::spanning(first?, last))
    }

    /// The first point of each block of this length that has a member.
    #[inline]
    pub fn block_bases(&self, len: usize) -> Self {
        let mut bases = Self::EMPTY;
        if len >= 64 {
            for (index, &word) in self.0.iter().enumerate() {
                let base = Block::around(64 * index, len).base;
                bases.0[base / 64] |= u64::from(word != 0);
            }
            return bases;
        }
        // The lowest bit of each block, and all of its bits but the highest.
        let lowest = u64::MAX / ((1 << len) - 1);
        let lower = !(lowest << (len - 1));
        for (base, word) in bases.0.iter_mut().zip(self.0) {
            // Any of a block's lower bits carries into its highest.
            let highest = ((word & lower) + lower) | word;
            *base = (highest >> (len - 1)) & lowest;
        }
        bases
    }
}

/// The words that have a block's points.
#[inline]
fn words_of(block: Block) -> Range<usize> {
    block.base / 64..block.points().end.div_ceil(64)
}

/// A block's bits in each of those words.
#[inline]
fn mask_of(block: Block) -> u64 {
    !u64::MAX.unbounded_shl(block.len as u32) << (block.base % 64)
}

impl FromIterator<usize> for ShardSet {
    fn from_iter<I: IntoIterator<Item = usize>>(shards: I) -> Self {
        let mut set = Self::default();
        for shard in shards {
            set.insert(shard);
        }
        set
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::*;
    use crate::random::Random;

    #[test]
    fn sets_and_blocks_agree_with_lists_of_points() {
        for seed in 0..2000 {
            let mut random = Random::new(seed);
            let count = 1 << random.below(8);
            let points: Vec<u8> = (0..count).map(|_| random.next() as u8).collect();
            let mut set = ShardSet::EMPTY;
            set.insert_all(&points);
            assert_eq!(
                set,
                points.iter().map(|&point| usize::from(point)).collect()
            );

            let len = 1 << random.below(9);
            let bases: ShardSet = set.iter().map(|point| point / len * len).collect();
            assert_eq!(set.block_bases(len), bases, "seed {seed}");

            let block = Block::around(random.below(MAX_SHARDS), len);
            let members: Vec<usize> = block
                .points()
                .filter(|&point| set.contains(point))
                .collect();
            assert_eq!(set.meets(block), !members.is_empty(), "seed {seed}");

            let has_all = |span: &Block| members.iter().all(|point| span.points().contains(point));
            let around = |point: usize| {
                (0..=8)
                    .map(|bits| Block::around(point, 1 << bits))
                    .find(has_all)
            };
            let smallest = members.first().copied().and_then(around);
            assert_eq!(set.span_within(block), smallest, "seed {seed}");

            let mut others = ShardSet::EMPTY;
            others.insert_block_but(block, &set);
            let expected = block.points().filter(|point| !members.contains(point));
            assert!(others.iter().eq(expected), "seed {seed}");
        }
    }
}
