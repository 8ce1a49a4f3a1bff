//! Encoding and rebuilding that take one input at a time.

use arrayvec::ArrayVec;
use tracemend::{Error, MAX_SHARDS, PartialSum};

use crate::buffers::{self, List};
use crate::codec::{tracemend_codec, tracemend_decoder};
use crate::handle::borrow;
use crate::memory::{check_count, store};
use crate::repair::tracemend_plan;
use crate::status::{Result, guarded, tracemend_status};

/// How far a sum has come. Set it to all zeros before the first input, which then overwrites the
/// outputs: those need no zeroing. Pass the same outputs each time. It owns no memory.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct tracemend_sum {
    /// 1 once every input has been added. Until then the outputs are not the result.
    pub complete: u64,
    /// The length of the outputs.
    pub len: u64,
    /// Bit i % 64 of word i / 64 is set once shard i has been added.
    pub added: [u64; 4],
}

/// `begin` starts the operation's sum on the outputs.
unsafe fn add<T>(
    operation: &T,
    begin: impl for<'a> FnOnce(&'a T, &'a mut [&mut [u8]]) -> std::result::Result<PartialSum<'a>, Error>,
    sum: *mut tracemend_sum,
    (shard, input, input_len): (usize, *const u8, usize),
    (outputs, output_count, len): (*const *mut u8, usize, usize),
) -> Result {
    // SAFETY: the header's contract. The state is copied, so it may lie anywhere.
    unsafe {
        let (mut state, mut added) = (*borrow(sum, "sum")?, ArrayVec::<_, MAX_SHARDS>::new());
        added.extend(
            (0..MAX_SHARDS).filter(|shard| state.added[shard / 64] >> (shard % 64) & 1 == 1),
        );
        check_count(
            "bytes in each output, as before",
            if added.is_empty() {
                len
            } else {
                state.len as usize
            },
            len,
        )?;
        let (input, outputs) = (
            [input.cast_mut()],
            List::new("outputs[]", outputs, output_count, len)?,
        );
        let is_complete = buffers::with(
            List::of("the input", &input, input_len),
            outputs,
            |input, outputs| {
                let mut sum = begin(operation, outputs)?;
                sum.assume(&added)?;
                sum.add(shard, input[0])
                    .map(|()| sum.missing().next().is_none())
            },
        )?;
        state.added[shard / 64] |= 1 << (shard % 64);
        store(
            sum,
            &[tracemend_sum {
                complete: is_complete.into(),
                len: len as u64,
                ..state
            }],
            "sum",
        )
    }
}

/// Adds one data shard to the m parity shards, all of `len` bytes. The k may come in any order, and
/// one that comes twice is refused. Allocates nothing.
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
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        add(
            &borrow(codec, "codec")?.codec,
            |codec, parity| codec.begin_encode(parity.iter_mut().map(|shard| &mut **shard)),
            sum,
            (shard, data, len),
            (parity, parity_count, len),
        )
    })
}

/// Likewise adds the source with the index `shard` to a decoder's outputs.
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
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        add(
            &borrow(decoder, "decoder")?.0,
            |decoder, outputs| decoder.begin(outputs.iter_mut().map(|shard| &mut **shard)),
            sum,
            (shard, source, len),
            (outputs, output_count, len),
        )
    })
}

/// Likewise adds the response of the helper with the index `shard` to a plan's outputs.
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
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        add(
            &borrow(plan, "plan")?.0,
            |plan, outputs| plan.begin(outputs.iter_mut().map(|shard| &mut **shard)),
            sum,
            (shard, response, response_len),
            (outputs, output_count, len),
        )
    })
}
