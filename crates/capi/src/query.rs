//! Trace repair on a helper's machine: turning a shard into its response.

use tracemend::Query;

use crate::buffers::{self, BufferList};
use crate::handle::{self, HandleSlot};
use crate::memory::{self, check_count};
use crate::status::{guarded, tracemend_status};

/// To respond to a shard in pieces, cut it at multiples of this many bytes. The responses to the
/// pieces, one after another, are then the response to the whole.
pub const TRACEMEND_BLOCK_LEN: usize = 512;
// cbindgen needs a literal, so this holds it to the library's value.
const _: () = assert!(TRACEMEND_BLOCK_LEN == Query::BLOCK_LEN);

/// What a plan asks of one helper, prepared for this CPU.
pub struct tracemend_query {
    query: Query,
}

/// Makes a query from `bits` masks, as a tracemend_helper gives them. A helper's machine needs nothing
/// else, not even a codec.
///
/// Each mask asks for one bit for each byte of the shard: the XOR of the bits of `byte & mask`.
///
/// Fails with:
/// - TRACEMEND_ERROR_QUERY if `bits` is not from 1 to 8, or a mask is 0 or an XOR of earlier masks.
/// - TRACEMEND_ERROR_BACKEND if TRACEMEND_BACKEND names no backend of this CPU.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_query_new(
    masks: *const u8,
    bits: usize,
    out: *mut *mut tracemend_query,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // SAFETY: the caller vouches that `masks` has `bits` bytes.
        let masks = unsafe { memory::list(masks, bits, "masks") }?;

        let query = Query::new(masks)?;
        out.fill(tracemend_query { query });
        Ok(())
    })
}

/// Frees a query.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_query_free(query: *mut tracemend_query) {
    // SAFETY: the caller vouches that `query` is null or live, and gives it up.
    unsafe { handle::free(query) }
}

/// Returns the length of the response to `len` bytes of a shard, for a query of `bits` masks:
/// len * bits / 8, rounded up. If `bits` is above 8, it is 0.
#[unsafe(no_mangle)]
pub extern "C" fn tracemend_response_len(bits: usize, len: usize) -> usize {
    if bits > 8 {
        return 0;
    }
    // The product may not fit a `usize`, but the result does: it is at most `len`.
    let total_bits = len as u128 * bits as u128;
    total_bits.div_ceil(8) as usize
}

/// Answers a query for `len` bytes of a shard, and overwrites `response` with the answer. The bytes
/// may be any range of the shard, if every helper takes the same range. Allocates nothing.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `response_len` is not exactly what tracemend_response_len returns.
/// - TRACEMEND_ERROR_OVERLAP if `response` overlaps `shard`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_respond(
    query: *const tracemend_query,
    shard: *const u8,
    len: usize,
    response: *mut u8,
    response_len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `query` is live.
        let query = &unsafe { handle::borrow(query, "query") }?.query;
        check_count("bytes of response", query.response_len(len), response_len)?;
        let shard_start = [shard.cast_mut()];
        let input = BufferList::plain("shard", &shard_start, len);
        let response_start = [response];
        let output = BufferList::plain("response", &response_start, response_len);

        let respond =
            |inputs: &[&[u8]], outputs: &mut [&mut [u8]]| query.respond(inputs[0], outputs[0]);
        // SAFETY: the caller vouches for `len` bytes in `shard`, and `response_len` writable ones in
        // `response`.
        unsafe { buffers::with_slices(input, output, respond) }
    })
}
