//! Bringing parity up to date after a write to one data shard.

use crate::buffers::{self, BufferList};
use crate::codec::tracemend_codec;
use crate::handle;
use crate::memory::{check_count, check_extent};
use crate::status::{guarded, tracemend_status};

/// Brings the parity up to date after `len` bytes of data shard `shard` changed from `before` to
/// `after`. The other data shards are not needed. Allocates nothing.
///
/// Each `parity` pointer is at the same range of its shard: if bytes 100 to 149 changed, pass 50 for
/// `len`, and the address of byte 100 of each parity shard.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `parity_count` is not m.
/// - TRACEMEND_ERROR_OVERLAP if a parity buffer overlaps another buffer.
/// - TRACEMEND_ERROR_SHARD if `shard` is not below k.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_update(
    codec: *const tracemend_codec,
    shard: usize,
    before: *const u8,
    after: *const u8,
    parity: *const *mut u8,
    parity_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        check_count("parity shards", codec.parity_shards(), parity_count)?;
        // A list has one name. With `before` checked here, only `after` can be at fault in it.
        check_extent(before, len, || "before".to_owned())?;
        let version_starts = [before.cast_mut(), after.cast_mut()];
        let versions = BufferList::plain("after", &version_starts, len);
        // SAFETY: the caller vouches that `parity` lists `parity_count` pointers.
        let parity = unsafe { BufferList::outputs("parity", parity, parity_count, len) }?;

        let update = |versions: &[&[u8]], parity: &mut [&mut [u8]]| {
            codec.update(shard, 0, versions[0], versions[1], parity)
        };
        // SAFETY: the caller vouches for `len` bytes in `before`, `after` and each parity buffer,
        // writable in the parity.
        unsafe { buffers::with_slices(versions, parity, update) }
    })
}

/// As tracemend_update, from the `delta`: the XOR of the bytes before and after. Allocates nothing.
///
/// Fails as tracemend_update does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_update_by_delta(
    codec: *const tracemend_codec,
    shard: usize,
    delta: *const u8,
    parity: *const *mut u8,
    parity_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        check_count("parity shards", codec.parity_shards(), parity_count)?;
        let delta_start = [delta.cast_mut()];
        let delta = BufferList::plain("delta", &delta_start, len);
        // SAFETY: the caller vouches that `parity` lists `parity_count` pointers.
        let parity = unsafe { BufferList::outputs("parity", parity, parity_count, len) }?;

        let update = |inputs: &[&[u8]], parity: &mut [&mut [u8]]| {
            codec.update_by_delta(shard, 0, inputs[0], parity)
        };
        // SAFETY: the caller vouches for `len` bytes in `delta` and each parity buffer, writable in
        // the parity.
        unsafe { buffers::with_slices(delta, parity, update) }
    })
}

/// As tracemend_update_by_delta, for a machine that holds only one parity shard. That is
/// `parity_shard`, by its index in the stripe, so the first is k. Allocates nothing.
///
/// Fails with:
/// - TRACEMEND_ERROR_OVERLAP if `parity` overlaps `delta`.
/// - TRACEMEND_ERROR_SHARD if `shard` is not below k, or `parity_shard` is not from k to k + m - 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_update_one_by_delta(
    codec: *const tracemend_codec,
    shard: usize,
    delta: *const u8,
    parity_shard: usize,
    parity: *mut u8,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        let delta_start = [delta.cast_mut()];
        let delta = BufferList::plain("delta", &delta_start, len);
        let parity_start = [parity];
        let parity = BufferList::plain("parity", &parity_start, len);

        let update = |inputs: &[&[u8]], outputs: &mut [&mut [u8]]| {
            codec.update_one_by_delta(shard, 0, inputs[0], parity_shard, outputs[0])
        };
        // SAFETY: the caller vouches for `len` bytes in `delta`, and as many writable ones in `parity`.
        unsafe { buffers::with_slices(delta, parity, update) }
    })
}
