//! Safe calls to the loop that multiplies a matrix by a list of buffers.

use alloc::vec::Vec;
use core::ops::Range;

use super::loops::combine::{Job, Origin};
use super::loops::{Combine, Finish, LINE, MAX_ROWS};
use super::pacing::{BANDED_SOURCE_BYTES, GROUPED_OUTPUT_BYTES, SHORT_LEN};
use super::{Backend, Write};
use crate::field::ByteMap;

/// A matrix of byte maps, with its tables prepared for one backend.
#[derive(Clone)]
pub(crate) struct Matrix {
    shape: Shape,
    /// Band after band; within a band, column after column.
    tables: Vec<u64>,
    /// The same for the paired loops, if the backend has them and the matrix suits them.
    paired: Option<Vec<u64>>,
}

#[derive(Clone, Copy)]
struct Shape {
    backend: Backend,
    rows: usize,
    columns: usize,
    /// Rows in each pass but the last.
    band: usize,
}

/// The outputs of a call, which are only read when they are compared.
enum Outputs<'a, 'b> {
    Written(&'a mut [&'b mut [u8]], Write),
    Compared(&'a [&'b [u8]]),
}

impl Matrix {
    pub fn new(
        backend: Backend,
        rows: usize,
        columns: usize,
        entry: impl Fn(usize, usize) -> ByteMap,
    ) -> Self {
        let routines = backend.routines();
        let is_twin = |row: usize, column: usize| entry(row, column) == entry(row ^ 1, column ^ 1);
        let has_blocks = routines.paired.is_some()
            && rows >= 2
            && columns.is_multiple_of(2)
            && (0..rows - 1).step_by(2).all(|row| (0..columns).all(|column| is_twin(row, column)));
        // Few passes, of even sizes, that cut no block in two.
        let band = rows.div_ceil(rows.div_ceil(routines.max_rows).max(1)).max(1);
        let band = if has_blocks { band.next_multiple_of(2) } else { band };

        let (mut tables, mut paired) =
            (Vec::with_capacity(rows * columns * routines.format.byte_words()), Vec::new());
        for of_band in (0..rows).step_by(band).map(|first| first..rows.min(first + band)) {
            for column in 0..columns {
                of_band.clone().for_each(|row| routines.format.push_byte(&mut tables, entry(row, column)));
            }
            for column in (0..columns).step_by(2).filter(|_| has_blocks) {
                for row in of_band.clone().step_by(2) {
                    let (a, b) = (entry(row, column), entry(row, column + 1));
                    routines.format.push_byte(&mut paired, if row + 1 < rows { a.plus(b) } else { a });
                    routines.format.push_byte(&mut paired, b);
                }
            }
        }
        Self { shape: Shape { backend, rows, columns, band }, tables, paired: has_blocks.then_some(paired) }
    }

    /// Multiplies all of the sources. All buffers have one length.
    #[inline]
    pub fn apply(&self, sources: &[&[u8]], outputs: &mut [&mut [u8]], write: Write) {
        self.run_whole(sources, Outputs::Written(outputs, write));
    }

    /// Whether the matrix times the sources is `expected`.
    pub fn matches(&self, sources: &[&[u8]], expected: &[&[u8]]) -> bool {
        self.run_whole(sources, Outputs::Compared(expected))
    }

    /// A shortcut for short buffers of one length that take one pass. For any others it does
    /// nothing, and returns false.
    #[inline]
    pub fn try_short(&self, sources: &[&[u8]], outputs: &mut [&mut [u8]]) -> bool {
        let (Shape { rows, columns, band, .. }, Some(first)) = (self.shape, sources.first()) else {
            return false;
        };
        let (len, mut pointers) = (first.len(), [core::ptr::null_mut(); MAX_ROWS]);
        if len > SHORT_LEN || !(1..=band).contains(&rows) || sources.len() != columns || outputs.len() != rows
        {
            return false;
        }
        let mut difference = sources.iter().fold(0, |so_far, source| so_far | (source.len() ^ len));
        for (pointer, output) in pointers.iter_mut().zip(outputs) {
            (*pointer, difference) = (output.as_mut_ptr(), difference | (output.len() ^ len));
        }
        let Kind { loops, tables, .. } = self.whole();
        let job = Job {
            tables,
            sources,
            outputs: pointers,
            start: 0,
            end: len,
            finish: Finish::Store,
            origin: Origin::AnyCache,
        };
        // SAFETY: a `Backend` is supported, the one band has all of the tables, and the counts and
        // lengths were just checked. The outputs are borrowed uniquely.
        difference == 0 && unsafe { loops[rows - 1](&job) }
    }

    fn run_whole(&self, sources: &[&[u8]], outputs: Outputs<'_, '_>) -> bool {
        assert!(sources.len() == self.shape.columns);
        self.shape.run(self.whole(), 0..sources.len(), sources, outputs)
    }

    /// The fastest loops that take every column.
    #[inline]
    fn whole(&self) -> Kind<'_> {
        let routines = self.shape.backend.routines();
        match (&routines.paired, &self.paired) {
            (Some(loops), Some(tables)) => Kind { loops, tables, is_paired: true },
            _ => Kind::plain(&routines.combine, &self.tables),
        }
    }

    /// Multiplies one source by its column.
    pub fn apply_column(&self, column: usize, source: &[u8], outputs: &mut [&mut [u8]], write: Write) {
        let kind = Kind::plain(&self.shape.backend.routines().combine, &self.tables);
        self.shape.run(kind, column..column + 1, &[source], Outputs::Written(outputs, write));
    }

    /// Adds one column times the XOR of two sources to the outputs.
    pub fn add_difference(&self, column: usize, sources: [&[u8]; 2], outputs: &mut [&mut [u8]]) {
        let kind = Kind::plain(&self.shape.backend.routines().difference, &self.tables);
        self.shape.run(kind, column..column + 1, &sources, Outputs::Written(outputs, Write::Accumulate));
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
        const { assert!(ROWS <= 5) };
        let routines = self.backend.routines();
        let tables = self.tables.as_flattened_mut().as_flattened_mut();
        match routines.format.byte_words() {
            1 => copy_tables::<1>(columns.as_flattened(), routines.format.multiples(), tables),
            _ => copy_tables::<4>(columns.as_flattened(), routines.format.multiples(), tables),
        }
        let shape = Shape { backend: self.backend, rows: ROWS, columns: columns.len(), band: ROWS };
        let outputs = Outputs::Written(outputs, Write::Accumulate);
        shape.run(Kind::plain(&routines.combine, tables), 0..sources.len(), sources, outputs);
    }
}

fn copy_tables<const WORDS: usize>(factors: &[u8], multiples: &[u64], tables: &mut [u64]) {
    let multiples = &multiples.as_chunks::<WORDS>().0[..256];
    for (table, &factor) in tables.as_chunks_mut().0.iter_mut().zip(factors) {
        *table = multiples[usize::from(factor)];
    }
}

/// Loops of one kind, and a whole matrix's tables in the form that they take.
struct Kind<'a> {
    loops: &'a [Combine; MAX_ROWS],
    tables: &'a [u64],
    is_paired: bool,
}

impl<'a> Kind<'a> {
    fn plain(loops: &'a [Combine; MAX_ROWS], tables: &'a [u64]) -> Self {
        Self { loops, tables, is_paired: false }
    }
}

impl Shape {
    /// The loops are the backend's, of a kind that takes these sources for these columns.
    fn run(
        &self,
        kind: Kind<'_>,
        columns: Range<usize>,
        sources: &[&[u8]],
        mut outputs: Outputs<'_, '_>,
    ) -> bool {
        let len = sources[0].len();
        assert!(columns.end <= self.columns && sources.iter().all(|source| source.len() == len));
        let words = self.backend.routines().format.byte_words();
        let size = len.saturating_mul(sources.len() + self.rows);
        let (is_large, group) = match outputs {
            Outputs::Written(_, write @ Write::Bypass) => (true, write.group(size, sources.len(), 0)),
            Outputs::Written(_, write) => (write.is_large(size), write.group(size, sources.len(), self.band)),
            Outputs::Compared(_) => (Write::Overwrite.is_large(size), None),
        };
        let piece = match group {
            _ if self.rows > self.band => (BANDED_SOURCE_BYTES / sources.len()).next_multiple_of(4 * LINE),
            Some(_) => (GROUPED_OUTPUT_BYTES / self.band).next_multiple_of(4 * LINE),
            None => len,
        };

        let mut start = 0;
        while start < len {
            let end = len.min(start + piece);
            let mut first = 0;
            while first < self.rows {
                let rows = self.band.min(self.rows - first);
                let (before, each) =
                    if kind.is_paired { (first / 2, rows.div_ceil(2)) } else { (first, rows) };
                let tables = &kind.tables[(before * self.columns + columns.start * each) * words..];
                let tables = &tables[..columns.len() * each * words];
                let (outputs, finish) = outputs.band(first..first + rows, len);
                let origin = match first {
                    0 if is_large => Origin::Memory,
                    0 => Origin::AnyCache,
                    _ => Origin::NearCache,
                };
                let job = Job { tables, sources, outputs, start, end, finish, origin };
                let pass = kind.loops[rows - 1];
                // SAFETY: a `Backend` is supported, and the tables were cut to these rows and
                // columns. Every buffer is `len ≥ end` bytes long, and outputs that are written are
                // borrowed uniquely. A group is even, and those that are compared have none.
                unsafe {
                    match group.filter(|_| first == 0) {
                        Some(group) => by_groups(pass, &job, group),
                        None if finish == Finish::Stream => streamed(pass, &job, rows),
                        None if !pass(&job) => return false,
                        None => {}
                    }
                }
                first += rows;
            }
            start = end;
        }
        true
    }
}

/// Adds one group of sources after another.
///
/// # Safety
/// As for the pass, but for alignment. The outputs are written, each source has a column of the
/// tables, and the group is even.
#[inline(never)]
unsafe fn by_groups(pass: Combine, job: &Job<'_>, group: usize) {
    let mut finish = if job.finish == Finish::Stream { Finish::Store } else { job.finish };
    let group_words = job.tables.len() / job.sources.len() * group;
    for (sources, tables) in job.sources.chunks(group).zip(job.tables.chunks(group_words)) {
        // SAFETY: this function's contract, on some of the columns.
        unsafe { pass(&Job { sources, tables, finish, ..*job }) };
        finish = Finish::Accumulate;
    }
}

/// Streams from where the outputs are aligned, if that is one place for all, and stores the rest.
///
/// # Safety
/// As for the pass, but for alignment.
#[inline(never)]
unsafe fn streamed(pass: Combine, job: &Job<'_>, rows: usize) {
    let aligned = |output: &*mut u8| job.start + output.addr().wrapping_add(job.start).wrapping_neg() % LINE;
    let first = aligned(&job.outputs[0]);
    let is_common = job.outputs[..rows].iter().all(|output| aligned(output) == first);
    let split = if is_common { first.min(job.end) } else { job.end };
    // SAFETY: this function's contract. The second range is aligned or empty.
    unsafe {
        pass(&Job { end: split, finish: Finish::Store, ..*job });
        pass(&Job { start: split, ..*job });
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
