//! Multiplies by a matrix of field elements that is not worth preparing, without allocating.
//!
//! The tables of all 256 multiplications are static. So a matrix's tables are not computed, but copied
//! from there. Its *factors* come from a function: `factors(row, columns)` yields that row's factor for
//! each of a range of columns.

use core::mem::MaybeUninit;
use core::ops::Range;
use core::{iter, slice};

use super::buffers::{Buffers, OutputUse, PointerRoom};
use super::loops::{Finish, MAX_ROWS};
use super::pacing::{BANDED_SOURCE_BYTES, SHORT_LEN};
use super::passes::{Banding, LoopsWithTables, PIECE_GRAIN, cut};
use super::tables::{FACTORS, MAX_BYTE_WORDS};
use super::{Backend, Write};

/// The most columns in a part of a matrix.
const PART_COLUMNS: usize = 32;

/// The tables that are on the stack at once, which are enough for any one part.
const STACK_WORDS: usize = MAX_ROWS * PART_COLUMNS * MAX_BYTE_WORDS;

/// Over a shorter piece, copying a part's tables would take a tenth of its time.
const MIN_PIECE_LEN: usize = 8 << 10;

/// Multiplies one buffer by one factor.
///
/// # Panics
/// If the two differ in length.
pub(crate) fn multiply_slice(
    backend: Backend,
    factor: u8,
    source: &[u8],
    output: &mut [u8],
    write: Write,
) {
    let mut pointers = PointerRoom::<2>::new();
    let sources = [source];
    let mut outputs = [output];
    let buffers = pointers.for_writing(&sources, &mut outputs, write);
    let buffers = buffers.expect("the buffers were checked");
    multiply_once(backend, |_, _| iter::once(factor), &buffers);
}

/// Makes each output a sum of the sources, each times its factor.
///
/// # Panics
/// Unless there is a source and an output, the outputs are written, and no factor is missing.
#[inline]
pub(crate) fn multiply_once<F: Iterator<Item = u8>>(
    backend: Backend,
    factors: impl Fn(usize, Range<usize>) -> F,
    buffers: &Buffers<'_>,
) {
    assert!(buffers.output_use != OutputUse::Compare);
    let banding = Banding::new(backend, buffers.outputs.len(), buffers.sources.len());
    let mut matrix = CopiedMatrix::<STACK_WORDS>::new();
    let fits = matrix.fill(backend, banding.rows, banding.columns, &factors);
    if fits {
        matrix.run(buffers);
    } else {
        multiply_in_parts(banding, &mut matrix, &factors, buffers);
    }
}

/// For a matrix whose tables do not fit on the stack at once. The outputs are written.
#[inline(never)]
fn multiply_in_parts<F: Iterator<Item = u8>>(
    banding: Banding,
    part: &mut CopiedMatrix<STACK_WORDS>,
    factors: &impl Fn(usize, Range<usize>) -> F,
    buffers: &Buffers<'_>,
) {
    let cached_len = (BANDED_SOURCE_BYTES / banding.columns).next_multiple_of(PIECE_GRAIN);
    let piece_len = cached_len.max(MIN_PIECE_LEN);
    let whole = buffers.in_one_pass(&[]);

    for piece in cut(buffers.len, piece_len) {
        for rows in banding.bands() {
            for columns in cut(banding.columns, PART_COLUMNS) {
                let of_part = |row: usize, _| factors(rows.start + row, columns.clone());
                let fits = part.fill(banding.backend, rows.len(), columns.len(), &of_part);
                assert!(fits);
                let loops = part.loops(piece.len());

                let mut pass = whole;
                pass.tables = loops.tables;
                pass.sources = &buffers.sources[columns.clone()];
                pass.outputs = &buffers.outputs[rows.clone()];
                pass.start = piece.start;
                pass.end = piece.end;
                pass.finish = if columns.start == 0 && whole.finish != Finish::Accumulate {
                    Finish::Store
                } else {
                    Finish::Accumulate
                };
                // SAFETY: a `Backend` is supported. The part is one band, and has the tables of these
                // rows and columns. The buffers are sound, and their outputs writable.
                unsafe { loops.first_band[rows.len() - 1](&pass) };
            }
        }
    }
}

/// A matrix whose tables are copied to a room of `WORDS`. It is made empty and then filled in place.
pub(crate) struct CopiedMatrix<const WORDS: usize> {
    /// `None` unless the room has all of the tables for it.
    banding: Option<Banding>,
    /// Whether every factor in the first row is 1.
    starts_with_ones: bool,
    room: [MaybeUninit<u64>; WORDS],
}

impl<const WORDS: usize> CopiedMatrix<WORDS> {
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            banding: None,
            starts_with_ones: false,
            room: [MaybeUninit::uninit(); WORDS],
        }
    }

    /// Becomes this matrix, if its tables fit. Returns whether they do.
    ///
    /// # Panics
    /// If it has no entries, or a factor is missing.
    #[inline(always)]
    pub fn fill<F: Iterator<Item = u8>>(
        &mut self,
        backend: Backend,
        rows: usize,
        columns: usize,
        factors: &impl Fn(usize, Range<usize>) -> F,
    ) -> bool {
        assert!(rows > 0 && columns > 0);
        self.banding = None;
        let map_words = backend.routines().format.byte_words();
        if rows.saturating_mul(columns).saturating_mul(map_words) > WORDS {
            return false;
        }
        let banding = Banding::new(backend, rows, columns);
        // A copy of a constant size is a move or two, where any other is a call.
        match map_words {
            1 => self.copy_maps::<1, F>(&banding, factors),
            _ => self.copy_maps::<MAX_BYTE_WORDS, F>(&banding, factors),
        }
        self.starts_with_ones = factors(0, 0..columns).all(|factor| factor == 1);
        self.banding = Some(banding);
        true
    }

    /// Lays the tables out as [`matrix_tables::plain`](super::matrix_tables::plain) does. `MAP` is the
    /// words in a map of the backend's format.
    #[inline(always)]
    fn copy_maps<const MAP: usize, F: Iterator<Item = u8>>(
        &mut self,
        banding: &Banding,
        factors: &impl Fn(usize, Range<usize>) -> F,
    ) {
        let (multiples, _) = banding.backend.routines().multiples.as_chunks::<MAP>();
        // With this length known, no factor needs a bounds check.
        let multiples = &multiples[..FACTORS];
        let (maps, _) = self.room.as_chunks_mut::<MAP>();

        let mut first_row = 0;
        while first_row < banding.rows {
            let height = banding.band.min(banding.rows - first_row);
            let band = &mut maps[first_row * banding.columns..][..height * banding.columns];
            for down in 0..height {
                let mut place = down;
                for factor in factors(first_row + down, 0..banding.columns).take(banding.columns) {
                    // SAFETY: the band has a map for each of its rows in each column.
                    let map = unsafe { band.get_unchecked_mut(place) };
                    *map = multiples[usize::from(factor)].map(MaybeUninit::new);
                    place += height;
                }
                assert!(place == down + band.len(), "a factor is missing");
            }
            first_row += height;
        }
    }

    /// Multiplies the sources.
    ///
    /// # Panics
    /// Unless it has been filled, and there is a source for each column and an output for each row.
    #[inline(always)]
    pub fn run(&self, buffers: &Buffers<'_>) {
        let banding = self.banding();
        let loops = self.loops(buffers.len);
        assert!(buffers.sources.len() == banding.columns && buffers.outputs.len() == banding.rows);
        let is_one_pass = banding.rows == banding.band
            && buffers.len <= SHORT_LEN
            && buffers.finish() != Finish::Stream;
        // SAFETY: a `Backend` is supported, and the loops are its own. They have all of their tables,
        // and the buffers are sound. The direct call is for one band, and does not stream.
        unsafe {
            if is_one_pass {
                loops.first_band[banding.rows - 1](&buffers.in_one_pass(loops.tables));
            } else {
                banding.run(loops, 0..banding.columns, buffers);
            }
        }
    }

    #[inline(always)]
    fn banding(&self) -> &Banding {
        self.banding.as_ref().expect("the matrix has been filled")
    }

    /// The fastest loops for buffers of this length.
    #[inline(always)]
    fn loops(&self, len: usize) -> LoopsWithTables<'_> {
        let banding = self.banding();
        let routines = banding.backend.routines();
        let words = banding.rows * banding.columns * routines.format.byte_words();
        // SAFETY: there is a banding, so `fill` has written so many words.
        let tables = unsafe { slice::from_raw_parts(self.room.as_ptr().cast(), words) };
        let mut loops = LoopsWithTables::unpaired(&routines.plain, tables);
        if self.starts_with_ones && !banding.prefers_plain(len) {
            loops.first_band = &routines.ones;
        }
        loops
    }
}
