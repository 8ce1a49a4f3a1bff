//! Sets of shard indices that need no allocation.

use crate::Error;

/// The most shards that a code can have, data and parity together.
pub const MAX_SHARDS: usize = 256;

/// Shard `i` is a member if bit `i % 64` of word `i / 64` is set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ShardSet([u64; MAX_SHARDS / 64]);

impl ShardSet {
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
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        let words = self.0.into_iter().enumerate();
        words.flat_map(|(index, word)| set_bits(word).map(move |bit| index * 64 + bit))
    }
}

/// The positions of a word's ones, in ascending order.
fn set_bits(mut word: u64) -> impl Iterator<Item = usize> + Clone {
    core::iter::from_fn(move || {
        if word == 0 {
            return None;
        }
        let lowest = word.trailing_zeros() as usize;
        word &= word - 1;
        Some(lowest)
    })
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
