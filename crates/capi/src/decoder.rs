//! Classical repair, which rebuilds shards from k whole ones: in one call, or by a prepared decoder.

use tracemend::internal::{Raw, try_decode, try_reconstruct};
use tracemend::{Codec, Decoder, MAX_SHARDS};

use crate::buffers::{self, BufferList, BufferRegion};
use crate::codec::tracemend_codec;
use crate::handle::{self, HandleSlot};
use crate::memory::{self, PerShard, check_count};
use crate::status::{Result, guarded, tracemend_status};

/// A classical repair that is prepared for one choice of shards to read and shards to rebuild. It
/// serves every stripe of its code.
pub struct tracemend_decoder {
    pub(crate) decoder: Decoder,
}

/// Rebuilds lost shards in place. `shards` lists k + m buffers of `len` bytes, and `missing` has the
/// indices of those to overwrite. The others are only read, and may share memory.
///
/// It works out how to combine the shards, unless the thread's last call had the same losses. A decoder
/// does that once for any number of threads. Allocates nothing, except with your own matrix or "isal-rs".
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `shard_count` is not k + m.
/// - TRACEMEND_ERROR_SHARD if an index in `missing` is repeated, or is not below k + m.
/// - TRACEMEND_ERROR_OVERLAP if the buffer of a missing shard overlaps another buffer.
/// - TRACEMEND_ERROR_TOO_FEW if more than m shards are missing.
/// - TRACEMEND_ERROR_CODE if your own matrix cannot recover these losses.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_reconstruct(
    codec: *const tracemend_codec,
    shards: *const *mut u8,
    shard_count: usize,
    missing: *const usize,
    missing_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        check_count("shards", codec.total_shards(), shard_count)?;
        // SAFETY: the caller vouches that `shards` lists `shard_count` pointers.
        let starts = unsafe { memory::list(shards, shard_count, "shards") }?;
        // SAFETY: the caller vouches that `missing` lists `missing_count` indices.
        let missing = unsafe { memory::list(missing, missing_count, "missing") }?;

        if let &[lost] = missing {
            let action = |raw: Raw<'_>| try_reconstruct(codec, &[lost], raw);
            // SAFETY: the caller vouches for `len` bytes in each shard, writable in the lost one.
            let is_done = unsafe { buffers::try_one_of_stripe(starts, lost, len, action) };
            if is_done {
                return Ok(());
            }
        }

        // The indices are copied, since their list may lie in a buffer that is about to be written.
        let mut wanted = PerShard::new();
        wanted.extend(missing.iter().copied());
        // SAFETY: the caller vouches for `len` bytes in each shard, writable in the missing ones.
        unsafe { reconstruct(codec, starts, &wanted, len) }
    })
}

/// Divides a stripe's buffers into survivors and outputs, checks them, and rebuilds the outputs.
///
/// # Safety
/// Each of the `starts` is null or has `len` bytes, which are writable in the `wanted` shards. No
/// other thread changes any of them, or reads a wanted one. No wanted shard covers `wanted`.
#[inline(never)]
unsafe fn reconstruct(codec: &Codec, starts: &[*mut u8], wanted: &[usize], len: usize) -> Result {
    let mut is_wanted = [false; MAX_SHARDS];
    let mut output_starts = PerShard::new();
    for &shard in wanted {
        if shard >= starts.len() || is_wanted[shard] {
            // This always fails, with the library's own message for the bad index.
            codec.decoder(wanted, &[])?;
        }
        is_wanted[shard] = true;
        output_starts.push(starts[shard]);
    }
    let mut survivor_starts = PerShard::new();
    for (&start, &is_wanted) in starts.iter().zip(&is_wanted) {
        if !is_wanted {
            survivor_starts.push(start);
        }
    }

    let stripe = BufferList::indexed("shards", starts, len);
    let survivors = BufferList::indexed("shards", &survivor_starts, len);
    let outputs = BufferList::indexed("shards", &output_starts, len);
    let action = |raw: Raw<'_>| {
        buffers::check_uncovered(stripe, outputs).is_ok() && try_reconstruct(codec, wanted, raw)
    };
    // SAFETY: the caller vouches for `len` bytes in each buffer, writable in the outputs.
    let is_done = unsafe { buffers::try_quickly(survivors, outputs, action) };
    if is_done {
        return Ok(());
    }

    if let Err(error) = buffers::check(survivors, outputs) {
        // If a pointer is at fault, the message must give its place in the whole stripe.
        buffers::check_extents(stripe)?;
        return Err(error);
    }
    buffers::check_uncovered(stripe, outputs)?;

    let slice_if_survivor = |(region, &is_wanted): (BufferRegion, &bool)| {
        if is_wanted {
            return None;
        }
        // SAFETY: it passed the check as a survivor, it is readable, and no output overlaps it.
        Some(unsafe { region.as_slice() })
    };
    let mut shards = PerShard::new();
    shards.extend(stripe.regions().zip(&is_wanted).map(slice_if_survivor));
    let mut output_slices = PerShard::new();
    output_slices.extend(outputs.regions().map(|region| {
        // SAFETY: it passed the check as an output, it is writable, and it overlaps no other buffer.
        unsafe { region.as_mut_slice() }
    }));
    codec.reconstruct_into(&shards, wanted, &mut output_slices)?;
    Ok(())
}

/// Chooses the shards to read for the `wanted` ones, among the `available`. Stores their indices in
/// `sources`, which has room for k, and their number in `*source_count`.
///
/// They are k, with data preferred to parity. If your own matrix has local groups, as an LRC has, they
/// are as few as it can find, unless exactly k are available.
///
/// Fails with:
/// - TRACEMEND_ERROR_SHARD if an index is repeated, is in both lists, or is not below k + m.
/// - TRACEMEND_ERROR_TOO_FEW if fewer than k are available, and they will not do.
/// - TRACEMEND_ERROR_CODE if your own matrix cannot recover the wanted shards from k or more.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_choose_sources(
    codec: *const tracemend_codec,
    wanted: *const usize,
    wanted_count: usize,
    available: *const usize,
    available_count: usize,
    sources: *mut usize,
    source_count: *mut usize,
) -> tracemend_status {
    guarded(|| {
        // Checked early, so that the call cannot fail after it has written `sources`.
        memory::check_pointer(source_count, "source_count")?;
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        // SAFETY: the caller vouches that `wanted` lists `wanted_count` indices.
        let wanted = unsafe { memory::list(wanted, wanted_count, "wanted") }?;
        // SAFETY: the caller vouches that `available` lists `available_count` indices.
        let available = unsafe { memory::list(available, available_count, "available") }?;

        let decoder = codec.decoder(wanted, available)?;
        let chosen = decoder.sources();
        // SAFETY: the caller vouches for room for k indices, and a decoder reads no more.
        unsafe { memory::store(sources, chosen, "sources") }?;
        // SAFETY: the caller vouches that `source_count` has room for one.
        unsafe { memory::store(source_count, &[chosen.len()], "source_count") }
    })
}

/// Makes a decoder that rebuilds the `wanted` shards, data or parity, from exactly these `sources`.
/// They are k, or a local group of your own matrix: tracemend_choose_sources finds them. Both lists
/// hold shard indices, in any order.
///
/// Fails with:
/// - TRACEMEND_ERROR_SHARD if an index is repeated, is in both lists, or is not below k + m.
/// - TRACEMEND_ERROR_TOO_FEW if there are fewer than k sources, and they will not do.
/// - TRACEMEND_ERROR_SIZE if there are more than k, or your own matrix makes one of them redundant.
/// - TRACEMEND_ERROR_CODE if your own matrix cannot recover the wanted shards from these sources.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_decoder_new(
    codec: *const tracemend_codec,
    wanted: *const usize,
    wanted_count: usize,
    sources: *const usize,
    source_count: usize,
    out: *mut *mut tracemend_decoder,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        // SAFETY: the caller vouches that `wanted` lists `wanted_count` indices.
        let wanted = unsafe { memory::list(wanted, wanted_count, "wanted") }?;
        // SAFETY: the caller vouches that `sources` lists `source_count` indices.
        let sources = unsafe { memory::list(sources, source_count, "sources") }?;

        let decoder = codec.decoder(wanted, sources)?;
        // Given more sources than it needs, the library picks some, and C could not learn which.
        check_count("sources", decoder.sources().len(), source_count)?;
        out.fill(tracemend_decoder { decoder });
        Ok(())
    })
}

/// Frees a decoder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_decoder_free(decoder: *mut tracemend_decoder) {
    // SAFETY: the caller vouches that `decoder` is null or live, and gives it up.
    unsafe { handle::free(decoder) }
}

/// Rebuilds a decoder's wanted shards, and overwrites `outputs` with them. `sources` and `outputs`
/// are in the order of the indices that the decoder was made with. Every buffer has `len` bytes.
/// Allocates nothing.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if a count is not the one that the decoder was made with.
/// - TRACEMEND_ERROR_OVERLAP if an output overlaps another buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_decode(
    decoder: *const tracemend_decoder,
    sources: *const *const u8,
    source_count: usize,
    outputs: *const *mut u8,
    output_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `decoder` is live.
        let decoder = &unsafe { handle::borrow(decoder, "decoder") }?.decoder;
        check_count("sources", decoder.sources().len(), source_count)?;
        check_count("outputs", decoder.wanted().len(), output_count)?;
        // SAFETY: the caller vouches that `sources` lists `source_count` pointers.
        let sources = unsafe { BufferList::inputs("sources", sources, source_count, len) }?;
        // SAFETY: the caller vouches that `outputs` lists `output_count` pointers.
        let outputs = unsafe { BufferList::outputs("outputs", outputs, output_count, len) }?;

        // SAFETY: the caller vouches for `len` bytes in each buffer, writable in the outputs.
        let is_done =
            unsafe { buffers::try_quickly(sources, outputs, |raw| try_decode(decoder, raw)) };
        if is_done {
            return Ok(());
        }
        let decode =
            |sources: &[&[u8]], outputs: &mut [&mut [u8]]| decoder.decode(sources, outputs);
        // SAFETY: these are the same buffers, and the fast path has kept no reference to them.
        unsafe { buffers::with_slices(sources, outputs, decode) }
    })
}
