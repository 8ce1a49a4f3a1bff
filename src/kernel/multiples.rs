//! Multiplies by a matrix of field elements that is used only once, without allocating.
//!
//! The tables of all 256 multiplications are static. So the tables of a pass are not computed, but
//! copied from there to the stack, just before it runs.

use core::mem::MaybeUninit;
use core::ops::Range;
use core::slice;

use super::buffers::{Buffers, OutputUse, PointerRoom};
use super::loops::matrix_pass::MatrixPass;
use super::loops::{Finish, MAX_ROWS};
use super::pacing::{BANDED_SOURCE_BYTES, SHORT_LEN};
use super::passes::{Banding, LoopsWithTables, PIECE_GRAIN, cut};
use super::tables::{FACTORS, MAX_BYTE_WORDS};
use super::{Backend, Write};
use crate::MAX_SHARDS;

/// The most columns whose tables are on the stack at once.
const MAX_COLUMNS: usize = 32;

/// Over a shorter piece, copying a pass's tables would take a tenth of its time.
const MIN_PIECE_LEN: usize = 8 << 10;

/// Makes each output the sum of `factor(output, source)` times each source.
///
/// # Panics
/// Unless there is a source, there are at most `MAX_SHARDS` buffers, and all have one length.
#[inline]
pub(crate) fn multiply_once(
    backend: Backend,
    factor: impl Fn(usize, usize) -> u8,
    sources: &[&[u8]],
    outputs: &mut [&mut [u8]],
    write: Write,
) {
    let write = write.suited_to(backend, outputs.len());
    let mut pointers = PointerRoom::<MAX_SHARDS>::new();
    let buffers = pointers.for_writing(sources, outputs, write);
    let buffers = buffers.expect("the buffers were checked");

    let banding = Banding::new(backend, buffers.outputs.len(), sources.len());
    if banding.rows != banding.band || banding.columns > MAX_COLUMNS {
        multiply_in_parts(banding, &factor, &buffers);
        return;
    }

    let mut room = TableRoom::new();
    let filled = room.fill(backend, 0..banding.rows, 0..banding.columns, &factor);
    let loops = if filled.starts_with_ones {
        &backend.routines().ones
    } else {
        &backend.routines().plain
    };
    // SAFETY: a `Backend` is supported, and the loops are its own. There is a source for each column,
    // the one band has all of the tables, and the buffers are sound. The direct call does not stream.
    unsafe {
        if buffers.len <= SHORT_LEN && write != Write::Bypass {
            loops[banding.rows - 1](&buffers.in_one_pass(filled.tables));
        } else {
            let loops = LoopsWithTables::unpaired(loops, filled.tables);
            banding.run(loops, 0..banding.columns, &buffers);
        }
    }
}

/// For a matrix whose tables do not fit on the stack at once. The outputs are written.
#[inline(never)]
fn multiply_in_parts(
    banding: Banding,
    factor: &impl Fn(usize, usize) -> u8,
    buffers: &Buffers<'_>,
) {
    let routines = banding.backend.routines();
    let mut room = TableRoom::new();
    let cached_len = (BANDED_SOURCE_BYTES / banding.columns).next_multiple_of(PIECE_GRAIN);
    let piece_len = cached_len.max(MIN_PIECE_LEN);
    let accumulates = buffers.output_use == OutputUse::Write(Write::Accumulate);

    for piece in cut(buffers.len, piece_len) {
        for rows in banding.bands() {
            for columns in cut(banding.columns, MAX_COLUMNS) {
                let finish = if columns.start == 0 && !accumulates {
                    Finish::Store
                } else {
                    Finish::Accumulate
                };
                let filled = room.fill(banding.backend, rows.clone(), columns.clone(), factor);
                let pass = MatrixPass {
                    sources: &buffers.sources[columns],
                    outputs: &buffers.outputs[rows.clone()],
                    start: piece.start,
                    end: piece.end,
                    finish,
                    ..buffers.in_one_pass(filled.tables)
                };
                // SAFETY: a `Backend` is supported, the tables are those of these rows and columns,
                // and the buffers are sound and their outputs writable.
                unsafe { routines.plain[rows.len() - 1](&pass) };
            }
        }
    }
}

/// Room on the stack for the tables of one pass.
struct TableRoom([MaybeUninit<u64>; MAX_ROWS * MAX_COLUMNS * MAX_BYTE_WORDS]);

struct FilledTables<'a> {
    tables: &'a [u64],
    /// Whether every factor in the first row is 1.
    starts_with_ones: bool,
}

impl TableRoom {
    #[inline(always)]
    fn new() -> Self {
        Self([MaybeUninit::uninit(); _])
    }

    /// The plain tables of some rows and columns.
    #[inline(always)]
    fn fill(
        &mut self,
        backend: Backend,
        rows: Range<usize>,
        columns: Range<usize>,
        factor: &impl Fn(usize, usize) -> u8,
    ) -> FilledTables<'_> {
        // A copy of a constant size is a move or two, where any other is a call.
        match backend.routines().format.byte_words() {
            1 => self.fill_by::<1>(backend, rows, columns, factor),
            _ => self.fill_by::<MAX_BYTE_WORDS>(backend, rows, columns, factor),
        }
    }

    /// `WORDS` is the size of a map in the backend's format.
    #[inline(always)]
    fn fill_by<const WORDS: usize>(
        &mut self,
        backend: Backend,
        rows: Range<usize>,
        columns: Range<usize>,
        factor: &impl Fn(usize, usize) -> u8,
    ) -> FilledTables<'_> {
        let (multiples, _) = backend.routines().format.multiples().as_chunks::<WORDS>();
        // With this length known, no factor needs a bounds check.
        let multiples = &multiples[..FACTORS];
        let height = rows.len();
        let (maps, _) = self.0.as_chunks_mut::<WORDS>();
        let maps = &mut maps[..height * columns.len()];

        let mut bits_unlike_one = 0;
        for (down, row) in rows.enumerate() {
            for (across, column) in columns.clone().enumerate() {
                let factor = factor(row, column);
                maps[across * height + down] = multiples[usize::from(factor)].map(MaybeUninit::new);
                if down == 0 {
                    bits_unlike_one |= factor ^ 1;
                }
            }
        }
        // SAFETY: the loops wrote every one of these maps.
        let tables = unsafe { slice::from_raw_parts(maps.as_ptr().cast(), maps.len() * WORDS) };
        FilledTables {
            tables,
            starts_with_ones: bits_unlike_one == 0,
        }
    }
}
