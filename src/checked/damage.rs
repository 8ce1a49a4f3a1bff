//! The shards that were found bad in one place.

use crate::shard_set::ShardSet;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Damage {
    pub corrupt: ShardSet,
    pub unreadable: ShardSet,
}

impl Damage {
    pub fn shards(self) -> ShardSet {
        self.corrupt.with(self.unreadable)
    }

    pub fn with(self, other: Self) -> Self {
        Self {
            corrupt: self.corrupt.with(other.corrupt),
            unreadable: self.unreadable.with(other.unreadable),
        }
    }
}
