//! Encoding, decoding and rebuilding that take one input at a time.
//!
//! The library's `PartialSum` borrows its outputs, so it cannot last from one C call to the next.
//! Instead C keeps a plain record of the shards that were added. Each call starts a new `PartialSum`,
//! tells it what the outputs hold already, adds one input, and writes the record back.

use tracemend::{Codec, Decoder, Error, MAX_SHARDS, PartialSum, RepairPlan};

use crate::buffers::{self, BufferList};
use crate::codec::tracemend_codec;
use crate::decoder::tracemend_decoder;
use crate::handle;
use crate::memory::{self, PerShard, check_count};
use crate::plan::tracemend_plan;
use crate::status::{Result, guarded, tracemend_status};

const SHARDS_PER_WORD: usize = u64::BITS as usize;

/// The progress of an operation that takes its inputs one at a time and in any order, so that they
/// need not all be in memory: tracemend_encode_add, tracemend_decode_add or tracemend_rebuild_add.
///
/// Set it to all zeros before the first input, and pass it with the same outputs for every input.
/// The first input overwrites the outputs, so those need no zeroing. It owns no memory.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_sum {
    /// 1 once every input has been added, and else 0. Until then the outputs are not the result.
    pub complete: u64,
    /// The length of each output.
    pub len: u64,
    /// Bit i % 64 of word i / 64 is set once shard i has been added.
    pub added: [u64; 4],
}

impl tracemend_sum {
    fn has_added(&self, shard: usize) -> bool {
        let word = self.added[shard / SHARDS_PER_WORD];
        (word >> (shard % SHARDS_PER_WORD)) & 1 == 1
    }

    fn mark_added(&mut self, shard: usize) {
        self.added[shard / SHARDS_PER_WORD] |= 1 << (shard % SHARDS_PER_WORD);
    }
}

/// What a sum computes.
#[derive(Clone, Copy)]
enum SumOperation<'a> {
    Encode(&'a Codec),
    Decode(&'a Decoder),
    Rebuild(&'a RepairPlan),
}

impl<'a> SumOperation<'a> {
    fn begin(self, outputs: &'a mut [&mut [u8]]) -> std::result::Result<PartialSum<'a>, Error> {
        match self {
            Self::Encode(codec) => codec.begin_encode(outputs),
            Self::Decode(decoder) => decoder.begin(outputs),
            Self::Rebuild(plan) => plan.begin(outputs),
        }
    }
}

/// The arguments that the three calls have in common, as C gave them.
struct Addition {
    sum: *mut tracemend_sum,
    shard: usize,
    input: *const u8,
    input_len: usize,
    outputs: *const *mut u8,
    output_count: usize,
    output_len: usize,
}

impl Addition {
    /// # Safety
    /// Each pointer is null or valid, as the header's rules demand: `sum` for one record, `input` for
    /// `input_len` bytes, and `outputs` for `output_count` writable buffers of `output_len` bytes.
    unsafe fn apply(self, operation: SumOperation<'_>) -> Result {
        // SAFETY: the caller vouches for the record. It is copied, so it may lie anywhere.
        let mut record = unsafe { memory::load(self.sum, "sum") }?;
        let mut added = PerShard::new();
        added.extend((0..MAX_SHARDS).filter(|&shard| record.has_added(shard)));
        if !added.is_empty() {
            let things = "bytes in each output, as before";
            check_count(things, record.len as usize, self.output_len)?;
        }

        let input_start = [self.input.cast_mut()];
        let input = BufferList::plain("the input", &input_start, self.input_len);
        // SAFETY: the caller vouches that `outputs` lists `output_count` pointers.
        let outputs = unsafe {
            BufferList::outputs("outputs", self.outputs, self.output_count, self.output_len)
        }?;
        let add = |inputs: &[&[u8]], outputs: &mut [&mut [u8]]| {
            let mut sum = operation.begin(outputs)?;
            sum.assume(&added)?;
            sum.add(self.shard, inputs[0])?;
            let is_complete = sum.missing().next().is_none();
            Ok(is_complete)
        };
        // SAFETY: the caller vouches for the input's bytes, and for those of each output.
        let is_complete = unsafe { buffers::with_slices(input, outputs, add) }?;

        record.mark_added(self.shard);
        record.complete = u64::from(is_complete);
        record.len = self.output_len as u64;
        // SAFETY: the caller vouches that the record is writable, and `record` is a copy of it.
        unsafe { memory::store(self.sum, &[record], "sum") }
    }
}

/// Encodes one data shard at a time: adds `data`, the shard with the index `shard`, to the m parity
/// shards. Every buffer has `len` bytes. The parity is complete after all k. Allocates nothing.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `parity_count` is not m, or `len` differs from the sum's earlier calls.
/// - TRACEMEND_ERROR_OVERLAP if a parity buffer overlaps another buffer.
/// - TRACEMEND_ERROR_SHARD if `shard` is not below k, or has been added already.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_encode_add(
    codec: *const tracemend_codec,
    sum: *mut tracemend_sum,
    shard: usize,
    data: *const u8,
    parity: *const *mut u8,
    parity_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        let addition = Addition {
            sum,
            shard,
            input: data,
            input_len: len,
            outputs: parity,
            output_count: parity_count,
            output_len: len,
        };
        // SAFETY: the caller vouches for `sum`, and for `len` bytes in `data` and each parity buffer.
        unsafe { addition.apply(SumOperation::Encode(codec)) }
    })
}

/// Decodes one source at a time: adds `source`, the shard with the index `shard`, to the outputs of
/// tracemend_decode. Every buffer has `len` bytes. Allocates nothing.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if there is not one output for each wanted shard, or `len` differs from the
///   sum's earlier calls.
/// - TRACEMEND_ERROR_OVERLAP if an output overlaps another buffer.
/// - TRACEMEND_ERROR_SHARD if `shard` is not one of the decoder's sources, or has been added already.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_decode_add(
    decoder: *const tracemend_decoder,
    sum: *mut tracemend_sum,
    shard: usize,
    source: *const u8,
    outputs: *const *mut u8,
    output_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `decoder` is live.
        let decoder = &unsafe { handle::borrow(decoder, "decoder") }?.decoder;
        let addition = Addition {
            sum,
            shard,
            input: source,
            input_len: len,
            outputs,
            output_count,
            output_len: len,
        };
        // SAFETY: the caller vouches for `sum`, and for `len` bytes in `source` and each output.
        unsafe { addition.apply(SumOperation::Decode(decoder)) }
    })
}

/// Rebuilds from one response at a time: adds the response of the helper with the index `shard` to
/// the outputs of tracemend_rebuild, which have `len` bytes. Allocates nothing.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if there is not one output for each lost shard, `len` differs from the
///   sum's earlier calls, or `response_len` is not what tracemend_response_len returns.
/// - TRACEMEND_ERROR_OVERLAP if an output overlaps another buffer.
/// - TRACEMEND_ERROR_SHARD if `shard` is not one of the plan's helpers, or has been added already.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_rebuild_add(
    plan: *const tracemend_plan,
    sum: *mut tracemend_sum,
    shard: usize,
    response: *const u8,
    response_len: usize,
    outputs: *const *mut u8,
    output_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `plan` is live.
        let plan = &unsafe { handle::borrow(plan, "plan") }?.plan;
        let addition = Addition {
            sum,
            shard,
            input: response,
            input_len: response_len,
            outputs,
            output_count,
            output_len: len,
        };
        // SAFETY: the caller vouches for `sum`, for `response_len` bytes in `response`, and for `len`
        // in each output.
        unsafe { addition.apply(SumOperation::Rebuild(plan)) }
    })
}
