//! Safe calls to the loop that multiplies a matrix by a list of buffers.

use alloc::vec::Vec;
use core::ops::Range;

use super::loops::{Combine, Finish, LINE, MAX_ROWS, combine};
use super::{Backend, Write, knob};
use crate::field::ByteMap;

/// A matrix of byte maps, with its tables prepared for one backend.
#[derive(Clone)]
pub(crate) struct Matrix {
    backend: Backend,
    rows: usize,
    columns: usize,
    /// Rows in each pass but the last.
    band: usize,
    /// Band after band; within a band, column after column.
    tables: Vec<u64>,
}

/// The outputs of a call, which are only read when they are compared.
enum Outputs<'a, 'b> {
    Written(&'a mut [&'b mut [u8]], Write),
    Compared(&'a [&'b [u8]]),
}

/// Rows to a pass, so that there are few passes and they are even.
fn band(backend: Backend, rows: usize) -> usize {
    rows.div_ceil(rows.div_ceil(backend.routines().max_rows).max(1)).max(1)
}

impl Matrix {
    pub fn new(
        backend: Backend,
        rows: usize,
        columns: usize,
        entry: impl Fn(usize, usize) -> ByteMap,
    ) -> Self {
        let format = backend.routines().format;
        let band = band(backend, rows);
        let mut tables = Vec::with_capacity(rows * columns * format.byte_words());
        for first in (0..rows).step_by(band) {
            for column in 0..columns {
                for row in first..rows.min(first + band) {
                    format.push_byte(&mut tables, entry(row, column));
                }
            }
        }
        Self { backend, rows, columns, band, tables }
    }

    fn view(&self) -> View<'_> {
        let &Self { backend, rows, columns, band, ref tables } = self;
        View { backend, rows, columns, band, tables }
    }

    /// Multiplies the columns from `first` on by the sources. All buffers have one length.
    #[inline]
    pub fn apply(&self, first: usize, sources: &[&[u8]], outputs: &mut [&mut [u8]], write: Write) {
        let loops = &self.backend.routines().combine;
        self.view().run(loops, first..first + sources.len(), sources, Outputs::Written(outputs, write));
    }

    /// Adds one column times the XOR of two sources to the outputs.
    pub fn add_difference(&self, column: usize, sources: [&[u8]; 2], outputs: &mut [&mut [u8]]) {
        let loops = &self.backend.routines().difference;
        self.view().run(loops, column..column + 1, &sources, Outputs::Written(outputs, Write::Accumulate));
    }

    /// Whether the matrix times the sources is `expected`.
    pub fn matches(&self, sources: &[&[u8]], expected: &[&[u8]]) -> bool {
        let loops = &self.backend.routines().combine;
        self.view().run(loops, 0..sources.len(), sources, Outputs::Compared(expected))
    }
}

/// Multiplies by matrices that are used once, without allocating: their tables are copied from
/// those of all 256 multiplications.
pub(crate) struct Multiples<const ROWS: usize> {
    backend: Backend,
    tables: [[[u64; 4]; ROWS]; MAX_COLUMNS],
}

const MAX_COLUMNS: usize = 16;

impl<const ROWS: usize> Multiples<ROWS> {
    pub const MAX_COLUMNS: usize = MAX_COLUMNS;

    pub fn new(backend: Backend) -> Self {
        Self { backend, tables: [[[0; 4]; ROWS]; MAX_COLUMNS] }
    }

    /// Adds each source, times its column, to the outputs.
    pub fn add(&mut self, columns: &[[u8; ROWS]], sources: &[&[u8]], outputs: &mut [&mut [u8]; ROWS]) {
        const { assert!(ROWS <= MAX_ROWS) };
        let routines = self.backend.routines();
        let tables = self.tables.as_flattened_mut().as_flattened_mut();
        match routines.format.byte_words() {
            1 => copy_tables::<1>(columns.as_flattened(), routines.format.multiples(), tables),
            _ => copy_tables::<4>(columns.as_flattened(), routines.format.multiples(), tables),
        }
        let view = View { backend: self.backend, rows: ROWS, columns: columns.len(), band: ROWS, tables };
        view.run(&routines.combine, 0..sources.len(), sources, Outputs::Written(outputs, Write::Accumulate));
    }
}

fn copy_tables<const WORDS: usize>(factors: &[u8], multiples: &[u64], tables: &mut [u64]) {
    let multiples = &multiples.as_chunks::<WORDS>().0[..256];
    for (table, &factor) in tables.as_chunks_mut().0.iter_mut().zip(factors) {
        *table = multiples[usize::from(factor)];
    }
}

/// A [`Matrix`] whose tables may be anywhere.
struct View<'a> {
    backend: Backend,
    rows: usize,
    columns: usize,
    band: usize,
    tables: &'a [u64],
}

impl View<'_> {
    /// `loops` are the backend's, of a kind that takes these sources for these columns.
    fn run(
        &self,
        loops: &[Combine; MAX_ROWS],
        columns: Range<usize>,
        sources: &[&[u8]],
        mut outputs: Outputs<'_, '_>,
    ) -> bool {
        let len = sources[0].len();
        assert!(columns.end <= self.columns && sources.iter().all(|source| source.len() == len));
        let words = self.backend.routines().format.byte_words();
        let touched = len.saturating_mul(sources.len() + self.rows);
        let ahead = if touched >= knob(2) { knob(1) } else { 0 };
        // With several bands the sources are read several times, so take what the cache can keep.
        let piece = if self.rows <= self.band {
            len
        } else {
            (128 * 1024 / sources.len()).next_multiple_of(4 * LINE)
        };

        let mut start = 0;
        while start < len {
            let end = len.min(start + piece);
            let mut first = 0;
            while first < self.rows {
                let rows = self.band.min(self.rows - first);
                let tables = &self.tables[(first * self.columns + columns.start * rows) * words..];
                let tables = &tables[..columns.len() * rows * words];
                let (outputs, finish) = outputs.band(first..first + rows, len);
                let ahead = if first == 0 { ahead } else { 0 };
                let mut job = combine::Job { tables, sources, outputs, start, end, finish, ahead };
                if finish == Finish::Stream {
                    // Streaming starts where the outputs are aligned, if that is one place for all.
                    let aligned =
                        |output: &*mut u8| start + output.addr().wrapping_add(start).wrapping_neg() % LINE;
                    let split = aligned(&outputs[0]);
                    let common = split < end && outputs[..rows].iter().all(|output| aligned(output) == split);
                    job.start = if common { split } else { end };
                    // SAFETY: as below, on the part of the range that is not streamed.
                    unsafe {
                        loops[rows - 1](&combine::Job { start, end: job.start, finish: Finish::Store, ..job })
                    };
                }
                // SAFETY: a `Backend` is supported, and the tables were cut to these rows and
                // columns. Every buffer is `len ≥ end` bytes long, and outputs that are written are
                // borrowed uniquely. If they are streamed, they are aligned at `job.start` or the
                // range is empty.
                if !unsafe { loops[rows - 1](&job) } {
                    return false;
                }
                first += rows;
            }
            start = end;
        }
        true
    }
}

impl Outputs<'_, '_> {
    #[inline(always)]
    fn band(&mut self, rows: Range<usize>, len: usize) -> ([*mut u8; MAX_ROWS], Finish) {
        let mut pointers = [core::ptr::null_mut(); MAX_ROWS];
        for (pointer, row) in pointers.iter_mut().zip(rows) {
            let (start, actual) = match self {
                Self::Written(outputs, _) => (outputs[row].as_mut_ptr(), outputs[row].len()),
                Self::Compared(outputs) => (outputs[row].as_ptr().cast_mut(), outputs[row].len()),
            };
            assert!(actual == len);
            *pointer = start;
        }
        let finish = match self {
            Self::Written(_, Write::Overwrite) => Finish::Store,
            Self::Written(_, Write::Bypass) => Finish::Stream,
            Self::Written(_, Write::Accumulate) => Finish::Accumulate,
            Self::Compared(_) => Finish::Compare,
        };
        (pointers, finish)
    }
}
