//! The codec's calls that rebuild missing shards.

use alloc::vec::Vec;

use crate::checks::{ListOf, check_len};
use crate::{Error, Field, ReconstructShard, ReedSolomon};

impl<F: Field> ReedSolomon<F> {
    /// Rebuilds every shard of a stripe that is missing, from the first `k` that are present.
    ///
    /// It trusts those shards: a corrupt one gives a wrong result, and no error. For the ways to mark a
    /// shard as missing, see [`ReconstructShard`].
    ///
    /// # Errors
    /// - [`Error::TooFewShards`] or [`Error::TooManyShards`] if there are not `k + m` entries.
    /// - [`Error::EmptyShard`] if a shard that is present is empty.
    /// - [`Error::IncorrectShardSize`] if those shards, or the buffers for the others, differ in length.
    /// - [`Error::TooFewShardsPresent`] if fewer than `k` shards are present.
    /// - Any error from your own [`ReconstructShard::get_or_initialize`].
    pub fn reconstruct<T: ReconstructShard<F>>(&self, slices: &mut [T]) -> Result<(), Error> {
        self.reconstruct_below(self.total_shard_count(), slices)
    }

    /// As [`Self::reconstruct`], but leaves missing parity shards as they are.
    ///
    /// # Errors
    /// Those of [`Self::reconstruct`].
    pub fn reconstruct_data<T: ReconstructShard<F>>(&self, slices: &mut [T]) -> Result<(), Error> {
        self.reconstruct_below(self.data_shard_count(), slices)
    }

    /// Rebuilds the missing shards whose index is below `limit`.
    fn reconstruct_below<T: ReconstructShard<F>>(
        &self,
        limit: usize,
        shards: &mut [T],
    ) -> Result<(), Error> {
        let needed = self.data_shard_count();
        ListOf::AllShards.check_count(self.total_shard_count(), shards.len())?;
        let present = PresentShards::survey(shards)?;
        if present.count < needed {
            return Err(Error::TooFewShardsPresent);
        }
        if present.count == shards.len() {
            return Ok(());
        }

        // `sources` has an entry for every shard, which is `Some` for the first `k` that are present.
        let mut sources = Vec::with_capacity(shards.len());
        let mut source_count = 0;
        let mut wanted = Vec::new();
        let mut outputs = Vec::new();
        for (index, shard) in shards.iter_mut().enumerate() {
            let access = if index < limit {
                ShardAccess::read_or_make_room(shard, present.len)?
            } else {
                ShardAccess::read_or_skip(shard, present.len)?
            };
            match access {
                ShardAccess::Present(source) if source_count < needed => {
                    sources.push(Some(source));
                    source_count += 1;
                }
                ShardAccess::Present(_) | ShardAccess::Skipped => sources.push(None),
                ShardAccess::ToRebuild(output) => {
                    sources.push(None);
                    wanted.push(index);
                    outputs.push(output);
                }
            }
        }
        // A shard type of the user's own may report a length, and then not hand the shard out.
        if source_count < needed {
            return Err(Error::TooFewShardsPresent);
        }
        F::rebuild_on(self.codec.as_ref(), &sources, &wanted, &mut outputs);
        Ok(())
    }
}

/// How many shards of a stripe are present, and the length that they all have.
struct PresentShards {
    count: usize,
    /// 0 if there are none.
    len: usize,
}

impl PresentShards {
    fn survey<F: Field, T: ReconstructShard<F>>(shards: &[T]) -> Result<Self, Error> {
        let mut present = Self { count: 0, len: 0 };
        for len in shards.iter().filter_map(T::len) {
            if len == 0 {
                return Err(Error::EmptyShard);
            }
            if present.count == 0 {
                present.len = len;
            }
            check_len(present.len, len)?;
            present.count += 1;
        }
        Ok(present)
    }
}

/// One shard, borrowed for its part in a reconstruction. Its length is checked again when it is
/// borrowed, since a shard type of the user's own may not have the length that it reported.
enum ShardAccess<'a, E> {
    Present(&'a [E]),
    /// It is missing, and this is the room for it.
    ToRebuild(&'a mut [E]),
    /// It is missing, and is not to be rebuilt.
    Skipped,
}

impl<'a, E> ShardAccess<'a, E> {
    fn read_or_make_room<F: Field<Elem = E>>(
        shard: &'a mut impl ReconstructShard<F>,
        len: usize,
    ) -> Result<Self, Error> {
        match shard.get_or_initialize(len) {
            Ok(present) => {
                check_len(len, present.len())?;
                Ok(Self::Present(present))
            }
            Err(Ok(room)) => {
                check_len(len, room.len())?;
                Ok(Self::ToRebuild(room))
            }
            Err(Err(error)) => Err(error),
        }
    }

    fn read_or_skip<F: Field<Elem = E>>(
        shard: &'a mut impl ReconstructShard<F>,
        len: usize,
    ) -> Result<Self, Error> {
        let Some(present) = shard.get() else {
            return Ok(Self::Skipped);
        };
        check_len(len, present.len())?;
        Ok(Self::Present(present))
    }
}
