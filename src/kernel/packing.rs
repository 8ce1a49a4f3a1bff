//! Safe calls to the loops that write and read responses.

use alloc::vec::Vec;

use super::loops::{Finish, LINE, SHIFT_COUNT, SHIFTS, pack, unpack};
use super::{Backend, Write, knob};
use crate::field::ByteMap;

/// Shard bytes in a full block of the response format.
pub(crate) const BLOCK_LEN: usize = 8 * LINE;

/// `⌈len · bits / 8⌉`, without overflow.
#[inline]
pub(crate) const fn packed_len(len: usize, bits: usize) -> usize {
    len / 8 * bits + (len % 8 * bits).div_ceil(8)
}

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
        Self { backend, bits, tables }
    }

    pub fn pack(&self, shard: &[u8], response: &mut [u8], write: Write) {
        assert!(response.len() == packed_len(shard.len(), self.bits) && write != Write::Accumulate);
        let job = pack::Job {
            tables: &self.tables,
            shard,
            finish: finish(write, response),
            response: response.as_mut_ptr(),
            ahead: knob(4),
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
    widths: Vec<u8>,
    tables: Vec<u64>,
}

impl Unpacker {
    /// Takes each response's width, in ascending order, and the map from its symbols to its share.
    pub fn new(backend: Backend, shares: impl IntoIterator<Item = (usize, ByteMap)>) -> Self {
        let format = backend.routines().format;
        let (mut widths, mut tables) = (Vec::new(), Vec::new());
        for (bits, mut share) in shares {
            assert!((1..=8).contains(&bits));
            widths.push(bits as u8);
            // The bits above a symbol are its neighbours'.
            share.0[bits..].fill(0);
            SHIFTS.for_each(|shift| format.push_digit(&mut tables, share.after_shift(-shift)));
        }
        assert!(widths.is_sorted() && widths.len() <= u8::MAX.into());
        Self { backend, widths, tables }
    }

    /// Sums the shares of the responses from `first` on.
    pub fn unpack(&self, first: usize, responses: &[&[u8]], output: &mut [u8], write: Write) {
        let routines = self.backend.routines();
        let mut counts = [0; 8];
        for (response, &bits) in responses.iter().zip(&self.widths[first..][..responses.len()]) {
            assert!(response.len() == packed_len(output.len(), bits.into()));
            counts[usize::from(bits - 1)] += 1;
        }
        let job = unpack::Job {
            tables: &self.tables[first * SHIFT_COUNT * routines.format.digit_words()..],
            responses,
            counts,
            len: output.len(),
            finish: finish(write, output),
            output: output.as_mut_ptr(),
            ahead: knob(5),
        };
        // SAFETY: a `Backend` is supported. `new` sorted the widths and made tables for each, and
        // every response was just counted and measured. The output is borrowed uniquely, and
        // `finish` streams only if it is aligned.
        unsafe { (routines.unpack)(&job) }
    }
}
