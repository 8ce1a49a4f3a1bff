//! Safe calls to the loops that write and read responses.
//!
//! [`blocks`](super::loops::blocks) explains the format, and why there is a table for each shift.

use alloc::{vec, vec::Vec};
use core::mem::MaybeUninit;
use core::ops::Range;
use core::slice;

use arrayvec::ArrayVec;

pub(crate) use super::loops::blocks::BLOCK_LEN;
use super::loops::blocks::{SHARD_BITS, SHIFT_COUNT, SHIFTS};
use super::loops::pack::PackPass;
use super::loops::unpack::UnpackPass;
use super::loops::{Finish, LINE};
use super::pacing::{GROUPED_OUTPUT_BYTES, SHORT_LEN};
use super::passes::cut;
use super::{Backend, Write};
use crate::MAX_SHARDS;
use crate::field::ByteMap;

/// A call with more responses takes long enough to hide the cost of the general way.
const MAX_SHORT_RESPONSES: usize = 24;

/// The length of a response to `len` bytes: `⌈len · bits / 8⌉`, without overflow.
#[inline]
pub(crate) const fn packed_len(len: usize, bits: usize) -> usize {
    len / 8 * bits + (len % 8 * bits).div_ceil(8)
}

/// These loops cannot move their blocks, so they stream only an output that starts on a line.
#[inline(always)]
fn finish_for(write: Write, output: &[u8]) -> Finish {
    match write {
        Write::Bypass if output.as_ptr().addr().is_multiple_of(LINE) => Finish::Stream,
        Write::Bypass | Write::Overwrite => Finish::Store,
        Write::Accumulate => Finish::Accumulate,
    }
}

/// Turns shards into responses for one query.
#[derive(Clone)]
pub(crate) struct Packer {
    backend: Backend,
    bits: usize,
    tables: Vec<u64>,
}

impl Packer {
    /// `symbol` maps a byte to its symbol, which lies in the low `bits` bits.
    pub fn new(backend: Backend, symbol: ByteMap, bits: usize) -> Self {
        let format = backend.routines().format;
        let mut tables = Vec::with_capacity(SHIFT_COUNT * format.byte_words());
        for shift in SHIFTS {
            format.push_byte(&mut tables, symbol.then_shift(shift));
        }
        Self {
            backend,
            bits,
            tables,
        }
    }

    /// # Panics
    /// Unless the response has the shard's [`packed_len`].
    pub fn pack(&self, shard: &[u8], response: &mut [u8], write: Write) {
        assert!(response.len() == packed_len(shard.len(), self.bits));
        let pass = PackPass {
            tables: &self.tables,
            shard,
            finish: finish_for(write, response),
            response: response.as_mut_ptr(),
        };
        let pack = self.backend.routines().pack[self.bits - 1];
        // SAFETY: a `Backend` is supported, and `new` made tables for each shift. The response has the
        // packed length and is borrowed uniquely, and `finish_for` streams only if it is aligned.
        unsafe { pack(&pass) }
    }
}

/// One of the responses that an [`Unpacker`] takes. They sort narrowest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ExpectedResponse {
    bits: u8,
    /// Its index in the caller's list.
    place: u8,
}

impl ExpectedResponse {
    #[inline(always)]
    fn bits(self) -> usize {
        self.bits.into()
    }

    #[inline(always)]
    fn place(self) -> usize {
        self.place.into()
    }
}

#[derive(Clone, Copy, Default)]
struct RankedResponse {
    bits: u8,
    rank: u8,
}

/// Turns a list of responses into one rebuilt shard.
///
/// Its methods panic if a response is missing or too short.
#[derive(Clone)]
pub(crate) struct Unpacker {
    backend: Backend,
    /// Narrowest first, as the loop takes them. An index in this list is a *rank*.
    by_width: Vec<ExpectedResponse>,
    /// The same in the caller's order.
    by_place: Vec<RankedResponse>,
    /// How many have symbols of one bit, how many of two, and so on.
    counts: [u8; 8],
    /// The sum of the widths.
    total_bits: usize,
    /// For each rank and each shift, one digit's table.
    tables: Vec<u64>,
}

impl Unpacker {
    /// `widths` has the bits in each response's symbols. `share(place)` maps a symbol of the response
    /// at that place to its share of the shard's byte.
    pub fn new(backend: Backend, widths: &[usize], share: impl Fn(usize) -> ByteMap) -> Self {
        assert!(widths.len() < MAX_SHARDS && widths.iter().all(|bits| (1..=8).contains(bits)));
        let mut by_width = Vec::with_capacity(widths.len());
        for (place, &bits) in widths.iter().enumerate() {
            by_width.push(ExpectedResponse {
                bits: bits as u8,
                place: place as u8,
            });
        }
        by_width.sort_unstable();
        let mut by_place = vec![RankedResponse::default(); widths.len()];
        for (rank, expected) in by_width.iter().enumerate() {
            by_place[expected.place()] = RankedResponse {
                bits: expected.bits,
                rank: rank as u8,
            };
        }

        let format = backend.routines().format;
        let mut counts = [0; 8];
        let mut tables = Vec::new();
        for expected in &by_width {
            counts[expected.bits() - 1] += 1;
            let mut share = share(expected.place());
            // The bits above a symbol belong to its neighbours, and must count for nothing.
            share.0[expected.bits()..].fill(0);
            for shift in SHIFTS {
                format.push_digit(&mut tables, share.after_shift(-shift));
            }
        }
        Self {
            backend,
            by_width,
            by_place,
            counts,
            total_bits: widths.iter().sum(),
            tables,
        }
    }

    /// Sums the shares of all of the responses.
    pub fn unpack(&self, responses: &[&[u8]], output: &mut [u8], write: Write) {
        let size = (output.len() / 8).saturating_mul(self.total_bits + SHARD_BITS);
        let is_output_cached = finish_for(write, output) != Finish::Stream;
        match write.group(size, responses.len(), usize::from(is_output_cached)) {
            Some(group) => self.unpack_by_groups(responses, output, write, group),
            None => {
                let bytes_of = |expected: ExpectedResponse| responses[expected.place()];
                self.unpack_ranks(0..self.by_width.len(), bytes_of, output, write);
            }
        }
    }

    /// The share of the response at `place` alone.
    pub fn unpack_one(&self, place: usize, response: &[u8], output: &mut [u8], write: Write) {
        let rank = usize::from(self.by_place[place].rank);
        self.unpack_ranks(rank..rank + 1, |_| response, output, write);
    }

    /// Overwrites a short output from `count` responses, if they are few and have the right lengths.
    /// For any other call, right or wrong, it does nothing and returns false.
    #[inline(always)]
    pub fn try_short<'a>(
        &self,
        count: usize,
        response: impl Fn(usize) -> &'a [u8],
        output: &mut [u8],
    ) -> bool {
        if count != self.by_place.len() || count > MAX_SHORT_RESPONSES || output.len() > SHORT_LEN {
            return false;
        }
        let mut room = [MaybeUninit::uninit(); MAX_SHORT_RESPONSES];
        for (place, expected) in (0..count).zip(&self.by_place) {
            let response = response(place);
            // This is `packed_len`, for a length that is too short to overflow.
            if response.len() != (output.len() * usize::from(expected.bits)).div_ceil(8) {
                return false;
            }
            // SAFETY: a rank is below the count.
            unsafe { room.get_unchecked_mut(usize::from(expected.rank)) }.write(response.as_ptr());
        }
        // SAFETY: the lengths were just checked, and each rank has been given its response.
        unsafe {
            let starts = slice::from_raw_parts(room.as_ptr().cast(), count);
            self.run(&self.tables, starts, self.counts, output, Write::Overwrite);
        }
        true
    }

    /// For each piece of the output, adds one group of responses after another.
    fn unpack_by_groups(&self, responses: &[&[u8]], output: &mut [u8], write: Write, group: usize) {
        for (index, piece) in output.chunks_mut(GROUPED_OUTPUT_BYTES).enumerate() {
            // A piece is whole blocks, so its response is a piece of the whole one.
            let offset = index * GROUPED_OUTPUT_BYTES;
            let bytes_of = |expected: ExpectedResponse| {
                let response = responses[expected.place()];
                &response[packed_len(offset, expected.bits())..]
            };
            let mut write = write.without_bypass();
            for ranks in cut(self.by_width.len(), group) {
                self.unpack_ranks(ranks, bytes_of, piece, write);
                write = Write::Accumulate;
            }
        }
    }

    /// Sums the shares of the responses of some ranks.
    fn unpack_ranks<'a>(
        &self,
        ranks: Range<usize>,
        bytes_of: impl Fn(ExpectedResponse) -> &'a [u8],
        output: &mut [u8],
        write: Write,
    ) {
        let response_words = SHIFT_COUNT * self.backend.routines().format.digit_words();
        let tables = &self.tables[ranks.start * response_words..];
        let mut starts = ArrayVec::<_, MAX_SHARDS>::new();
        let mut counts = [0; 8];
        for &expected in &self.by_width[ranks] {
            counts[expected.bits() - 1] += 1;
            let response = &bytes_of(expected)[..packed_len(output.len(), expected.bits())];
            starts.push(response.as_ptr());
        }
        // SAFETY: each response was cut to its length, and counted in the order of the ranks. The
        // tables start at the first of those.
        unsafe { self.run(tables, &starts, counts, output, write) }
    }

    /// # Safety
    /// The responses are long enough for this output, and agree with the counts and the tables in
    /// number and order.
    #[inline]
    unsafe fn run(
        &self,
        tables: &[u64],
        responses: &[*const u8],
        counts: [u8; 8],
        output: &mut [u8],
        write: Write,
    ) {
        let pass = UnpackPass {
            tables,
            responses,
            counts,
            len: output.len(),
            finish: finish_for(write, output),
            output: output.as_mut_ptr(),
        };
        // SAFETY: the caller vouches for the responses, and a `Backend` is supported. The output is
        // borrowed uniquely, and `finish_for` streams only if it is aligned.
        unsafe { (self.backend.routines().unpack)(&pass) }
    }
}
