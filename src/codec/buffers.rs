//! Collects and measures the caller's buffers, on the stack.
//!
//! `as_ref` and `as_mut` are called once for each buffer, so what is checked is what is used.

use arrayvec::ArrayVec;

use crate::{Error, MAX_SHARDS};

pub(crate) type Inputs<'a> = ArrayVec<&'a [u8], MAX_SHARDS>;
pub(crate) type Outputs<'a> = ArrayVec<&'a mut [u8], MAX_SHARDS>;

/// The length that all of the `(shard, length)` pairs share, or 0 if there are none.
#[inline]
pub(crate) fn common_len(
    mut lens: impl Iterator<Item = (usize, usize)> + Clone,
) -> Result<usize, Error> {
    let all = lens.clone();
    let first = lens.next().map_or(0, |(_, len)| len);
    if lens.all(|(_, len)| len == first) {
        Ok(first)
    } else {
        Err(odd_one_out(all))
    }
}

/// Blames a shard that differs from the most common length, the earliest if there is a tie.
#[cold]
fn odd_one_out(lens: impl Iterator<Item = (usize, usize)> + Clone) -> Error {
    let rarity = |&len: &usize| lens.clone().filter(|&(_, other)| other != len).count();
    let expected = lens
        .clone()
        .map(|(_, len)| len)
        .min_by_key(rarity)
        .unwrap_or(0);
    let (shard, actual) = lens
        .clone()
        .find(|&(_, len)| len != expected)
        .unwrap_or_default();
    Error::ShardLength {
        shard,
        expected,
        actual,
    }
}

/// Pairs each buffer's length with its shard.
#[inline]
pub(crate) fn lens<'a, B: core::ops::Deref<Target = [u8]>>(
    shards: &'a [usize],
    buffers: &'a [B],
) -> impl Iterator<Item = (usize, usize)> + Clone {
    shards
        .iter()
        .copied()
        .zip(buffers.iter().map(|buffer| buffer.len()))
}
