//! Safe calls to the loops that write and read responses.

use alloc::vec::Vec;
use core::ops::Range;

use arrayvec::ArrayVec;

use super::loops::{Finish, LINE, SHIFT_COUNT, SHIFTS, pack, unpack};
use super::pacing::{GROUPED_OUTPUT_BYTES, SHORT_LEN};
use super::{Backend, Write};
use crate::MAX_SHARDS;
use crate::field::ByteMap;

/// Shard bytes in a full block of the response format.
pub(crate) const BLOCK_LEN: usize = 8 * LINE;

/// `⌈len · bits / 8⌉`, without overflow.
#[inline]
pub(crate) const fn packed_len(len: usize, bits: usize) -> usize {
    len / 8 * bits + (len % 8 * bits).div_ceil(8)
}

#[inline(always)]
fn finish(write: Write, output: &[u8]) -> Finish {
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
    /// `symbol` maps a byte to its low `bits` bits.
    pub fn new(backend: Backend, symbol: ByteMap, bits: usize) -> Self {
        let format = backend.routines().format;
        let mut tables = Vec::with_capacity(SHIFT_COUNT * format.byte_words());
        SHIFTS.for_each(|shift| format.push_byte(&mut tables, symbol.then_shift(shift)));
        Self {
            backend,
            bits,
            tables,
        }
    }

    pub fn pack(&self, shard: &[u8], response: &mut [u8], write: Write) {
        assert!(response.len() == packed_len(shard.len(), self.bits));
        let job = pack::Job {
            tables: &self.tables,
            shard,
            finish: finish(write, response),
            response: response.as_mut_ptr(),
        };
        // SAFETY: a `Backend` is supported, `new` made a table for each shift, the response has the
        // packed length and is borrowed uniquely, and `finish` streams only if it is aligned.
        unsafe { self.backend.routines().pack[self.bits - 1](&job) }
    }
}

/// Turns a list of responses into one rebuilt shard.
#[derive(Clone)]
pub(crate) struct Unpacker {
    backend: Backend,
    /// Each response's width and its place in the list, narrowest first, as the loop takes them.
    by_width: Vec<(u8, u8)>,
    counts: [u8; 8],
    /// The sum of the widths.
    bits: usize,
    tables: Vec<u64>,
}

impl Unpacker {
    /// `share` maps the symbols of the response at a place to its share of the shard.
    pub fn new(backend: Backend, widths: &[usize], share: impl Fn(usize) -> ByteMap) -> Self {
        assert!(widths.len() < MAX_SHARDS && widths.iter().all(|bits| (1..=8).contains(bits)));
        let mut by_width: Vec<(u8, u8)> = widths
            .iter()
            .map(|&bits| bits as u8)
            .zip(0..=u8::MAX)
            .collect();
        by_width.sort_unstable();
        let (format, mut counts, mut tables) = (backend.routines().format, [0; 8], Vec::new());
        for &(bits, place) in &by_width {
            counts[usize::from(bits - 1)] += 1;
            let mut share = share(place.into());
            // The bits above a symbol are its neighbours'.
            share.0[bits.into()..].fill(0);
            SHIFTS.for_each(|shift| format.push_digit(&mut tables, share.after_shift(-shift)));
        }
        Self {
            backend,
            by_width,
            counts,
            bits: widths.iter().sum(),
            tables,
        }
    }

    /// Sums the shares of all of the responses.
    pub fn unpack(&self, responses: &[&[u8]], output: &mut [u8], write: Write) {
        let (len, cached_outputs) = (
            output.len(),
            usize::from(finish(write, output) != Finish::Stream),
        );
        if let Some(group) = write.group(
            (len / 8).saturating_mul(self.bits + 8),
            responses.len(),
            cached_outputs,
        ) {
            return self.unpack_by_groups(responses, output, write, group);
        }
        self.unpack_some(
            0..self.by_width.len(),
            |place, _| responses[place],
            output,
            write,
        );
    }

    /// A shortcut for a short output and a few responses of the right lengths. For any others it
    /// does nothing, and returns false.
    #[inline(always)]
    pub fn try_short<'a>(
        &self,
        count: usize,
        response: impl Fn(usize) -> &'a [u8],
        output: &mut [u8],
    ) -> bool {
        let mut starts = ArrayVec::<_, 24>::new();
        if count != self.by_width.len() || count > starts.capacity() || output.len() > SHORT_LEN {
            return false;
        }
        for &(bits, place) in &self.by_width {
            let response = response(place.into());
            if response.len() != (output.len() * usize::from(bits)).div_ceil(8) {
                return false;
            }
            starts.push(response.as_ptr());
        }
        // SAFETY: the lengths were just checked, in the order of the counts and the tables.
        unsafe { self.run(&self.tables, &starts, self.counts, output, Write::Overwrite) };
        true
    }

    fn unpack_by_groups(&self, responses: &[&[u8]], output: &mut [u8], write: Write, group: usize) {
        for (output, offset) in output
            .chunks_mut(GROUPED_OUTPUT_BYTES)
            .zip((0..).step_by(GROUPED_OUTPUT_BYTES))
        {
            let mut write = if write == Write::Bypass {
                Write::Overwrite
            } else {
                write
            };
            for first in (0..self.by_width.len()).step_by(group) {
                let piece = |place: usize, bits| &responses[place][packed_len(offset, bits)..];
                self.unpack_some(
                    first..self.by_width.len().min(first + group),
                    piece,
                    output,
                    write,
                );
                write = Write::Accumulate;
            }
        }
    }

    /// The share of the response at `place` alone.
    pub fn unpack_one(&self, place: usize, response: &[u8], output: &mut [u8], write: Write) {
        let rank = self
            .by_width
            .iter()
            .take_while(|&&(_, other)| usize::from(other) != place)
            .count();
        self.unpack_some(rank..rank + 1, |_, _| response, output, write);
    }

    /// The shares of a range of `by_width`. `response` gives the bytes for a place and its width.
    fn unpack_some<'a>(
        &self,
        ranks: Range<usize>,
        response: impl Fn(usize, usize) -> &'a [u8],
        output: &mut [u8],
        write: Write,
    ) {
        let tables = &self.tables
            [ranks.start * SHIFT_COUNT * self.backend.routines().format.digit_words()..];
        let (mut starts, mut counts) = (ArrayVec::<_, MAX_SHARDS>::new(), [0; 8]);
        for &(bits, place) in &self.by_width[ranks] {
            counts[usize::from(bits - 1)] += 1;
            starts.push(
                response(place.into(), bits.into())[..packed_len(output.len(), bits.into())]
                    .as_ptr(),
            );
        }
        // SAFETY: the responses were counted in the order of `by_width`, from the first of the tables.
        unsafe { self.run(tables, &starts, counts, output, write) }
    }

    /// # Safety
    /// The responses are long enough for this output, and in the order of the counts and tables.
    #[inline]
    unsafe fn run(
        &self,
        tables: &[u64],
        responses: &[*const u8],
        counts: [u8; 8],
        output: &mut [u8],
        write: Write,
    ) {
        let (len, finish) = (output.len(), finish(write, output));
        let job = unpack::Job {
            tables,
            responses,
            counts,
            output: output.as_mut_ptr(),
            len,
            finish,
        };
        // SAFETY: this function's contract. A `Backend` is supported, the output is borrowed
        // uniquely, and `finish` streams only if it is aligned.
        unsafe { (self.backend.routines().unpack)(&job) }
    }
}
