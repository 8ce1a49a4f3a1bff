//! Sets of shard indices that need no allocation.

use crate::Error;

/// The most shards that a code can have, data and parity together.
pub const MAX_SHARDS: usize = 256;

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

    #[inline]
    pub fn contains(&self, shard: usize) -> bool {
        self.0
            .get(shard / 64)
            .is_some_and(|word| word >> (shard % 64) & 1 == 1)
    }

    #[inline]
    pub fn insert(&mut self, shard: usize) {
        self.0[shard / 64] |= 1 << (shard % 64);
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The members in ascending order.
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        self.0
            .into_iter()
            .enumerate()
            .flat_map(|(index, mut word)| {
                core::iter::from_fn(move || {
                    let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
                    word &= word - 1;
                    Some(index * 64 + bit)
                })
            })
    }
}

impl FromIterator<usize> for ShardSet {
    fn from_iter<I: IntoIterator<Item = usize>>(shards: I) -> Self {
        let mut set = Self::default();
        shards.into_iter().for_each(|shard| set.insert(shard));
        set
    }
}
