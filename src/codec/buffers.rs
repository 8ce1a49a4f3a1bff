//! Collects and measures the caller's buffers, on the stack.
//!
//! `as_ref` and `as_mut` are called once for each buffer, so what is checked is what is used.
//!
//! A list here takes 4 KiB however few its entries, and moving one copies all of that, which takes
//! longer than a small encode. So hot paths fill a list where it stands, with `extend` and not
//! `collect`, and lend it to a closure in place of returning it.

use core::mem;
use core::ops::Deref;

use arrayvec::ArrayVec;

use crate::{Error, MAX_SHARDS};

pub(crate) type Inputs<'a> = ArrayVec<&'a [u8], MAX_SHARDS>;
pub(crate) type Outputs<'a> = ArrayVec<&'a mut [u8], MAX_SHARDS>;

/// The length of a buffer, and the shard that an error should name for it.
#[derive(Clone, Copy, Default)]
pub(crate) struct ShardLen {
    pub shard: usize,
    pub len: usize,
}

/// Measures the buffers of these shards.
#[inline]
pub(crate) fn lens<B: Deref<Target = [u8]>>(
    shards: impl IntoIterator<Item = usize, IntoIter: Clone>,
    buffers: &[B],
) -> impl Iterator<Item = ShardLen> + Clone {
    let named = shards.into_iter().zip(buffers);
    named.map(|(shard, buffer)| ShardLen {
        shard,
        len: buffer.len(),
    })
}

/// The length that all of the buffers share, or 0 if there are none.
#[inline]
pub(crate) fn common_len(lens: impl Iterator<Item = ShardLen> + Clone) -> Result<usize, Error> {
    let mut rest = lens.clone();
    let Some(first) = rest.next() else {
        return Ok(0);
    };
    if rest.all(|other| other.len == first.len) {
        Ok(first.len)
    } else {
        Err(odd_one_out(lens))
    }
}

/// Blames the first shard that differs from the most common length. Of lengths that are equally
/// common, the earliest counts as the right one.
#[cold]
pub(crate) fn odd_one_out(mut lens: impl Iterator<Item = ShardLen> + Clone) -> Error {
    let count_others = |one: &ShardLen| lens.clone().filter(|other| other.len != one.len).count();
    let usual = lens.clone().min_by_key(count_others).unwrap_or_default();
    let odd = lens.find(|one| one.len != usual.len).unwrap_or_default();
    Error::ShardLength {
        shard: odd.shard,
        expected: usual.len,
        actual: odd.len,
    }
}

/// Picks the `sources` and the `wanted` shards out of a whole stripe, and lends them to `action`.
/// No shard is in both lists, and the stripe has them all.
#[inline]
pub(crate) fn with_picked<T>(
    stripe: &mut [impl AsMut<[u8]>],
    sources: impl Iterator<Item = usize>,
    wanted: &[usize],
    action: impl FnOnce(&[&[u8]], &mut [&mut [u8]]) -> T,
) -> T {
    let mut unpicked = Outputs::new();
    unpicked.extend(stripe.iter_mut().map(AsMut::as_mut));
    let mut inputs = Inputs::new();
    for shard in sources {
        let source: &mut [u8] = mem::take(&mut unpicked[shard]);
        inputs.push(source);
    }
    let mut outputs = Outputs::new();
    for &shard in wanted {
        outputs.push(mem::take(&mut unpicked[shard]));
    }
    action(&inputs, &mut outputs)
}
