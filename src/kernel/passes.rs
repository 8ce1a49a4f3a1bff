//! Cuts the work of a matrix into passes of a loop.
//!
//! A pass keeps a sum for each of its outputs in registers, so it makes only a few: 4 or 6. A taller
//! matrix is cut into *bands* of rows, with a pass for each. Every band reads all of the sources, so
//! the length is cut into *pieces* too, short enough that the later bands find them cached. For 10+8
//! on AVX2, with 4 rows in a band and about 13 KiB in a piece, the order is:
//!
//! ```text
//! piece 0, rows 0..4;  piece 0, rows 4..8;  piece 1, rows 0..4;  piece 1, rows 4..8;  …
//! ```
//!
//! Only the first band of a piece waits for memory. In a large call, [`pacing`](super::pacing) may
//! cut that band further, into groups of columns.

use core::ops::Range;

use super::buffers::{Buffers, OutputUse};
use super::loops::matrix_pass::{MatrixPass, Origin};
use super::loops::{Finish, LINE, LoopsByRows, MatrixLoop, program, unrolled};
use super::pacing::{BANDED_SOURCE_BYTES, GROUPED_OUTPUT_BYTES, MAX_FOLLOWED_UNROLLED};
use super::tables::TableFormat;
use super::{Backend, Write};

/// A piece is a multiple of the longest tile, so that only the last ends in partial ones.
pub(super) const PIECE_GRAIN: usize = 4 * LINE;

/// The dimensions of a matrix, and how one backend cuts its rows into bands.
#[derive(Clone, Copy)]
pub(super) struct Banding {
    pub backend: Backend,
    pub rows: usize,
    pub columns: usize,
    /// The rows in each band but the last.
    pub band: usize,
}

/// Loops of one form, and a whole matrix's tables in the order that they take.
#[derive(Clone, Copy)]
pub(super) struct LoopsWithTables<'a> {
    /// Only the first band can have a row of ones, so it has loops of its own.
    pub first_band: &'a LoopsByRows,
    pub later_bands: &'a LoopsByRows,
    pub tables: &'a [u64],
    /// Whether these are the paired loops, which have one map in a column for every two rows.
    pub is_paired: bool,
}

impl<'a> LoopsWithTables<'a> {
    /// The same loops for every band, with a map for each entry.
    #[inline]
    pub fn unpaired(loops: &'a LoopsByRows, tables: &'a [u64]) -> Self {
        Self {
            first_band: loops,
            later_bands: loops,
            tables,
            is_paired: false,
        }
    }

    /// The maps that one column has in the tables for so many rows.
    #[inline(always)]
    fn maps_for(&self, rows: usize) -> usize {
        if self.is_paired {
            rows.div_ceil(2)
        } else {
            rows
        }
    }
}

impl Banding {
    /// As few bands as the backend allows, of about equal heights.
    #[inline]
    pub fn new(backend: Backend, rows: usize, columns: usize) -> Self {
        let max_rows = backend.routines().max_rows;
        let band = if rows <= max_rows {
            rows.max(1)
        } else {
            let bands = rows.div_ceil(max_rows);
            rows.div_ceil(bands)
        };
        Self {
            backend,
            rows,
            columns,
            band,
        }
    }

    /// Whether the plain loops beat those that save products, on buffers of this length. With GFNI a
    /// product costs so little that the [unrolled] loop is worth more.
    #[inline]
    pub fn prefers_plain(&self, len: usize) -> bool {
        let routines = self.backend.routines();
        routines.format == TableFormat::Affine
            && self.rows <= routines.max_unrolled_rows
            && unrolled::suits(routines.format, self.rows, self.columns, len)
    }

    /// The rows of each band.
    #[inline]
    pub fn bands(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        cut(self.rows, self.band)
    }

    /// Multiplies the sources by some columns of the matrix. Returns false if it compared and found
    /// a difference.
    ///
    /// # Safety
    /// The loops are the backend's, and their form takes these sources for these columns and can
    /// finish these outputs. If they are paired, `band` is even or there is only one.
    pub unsafe fn run(
        &self,
        loops: LoopsWithTables<'_>,
        columns: Range<usize>,
        buffers: &Buffers<'_>,
    ) -> bool {
        assert!(columns.end <= self.columns && buffers.outputs.len() == self.rows);
        let pace = self.pace(buffers);
        let map_words = self.backend.routines().format.byte_words();
        let whole = buffers.in_one_pass(loops.tables);

        let mut start = 0;
        while start < buffers.len {
            let end = buffers.len.min(start + pace.piece_len);
            let mut first_row = 0;
            while first_row < self.rows {
                let rows = self.band.min(self.rows - first_row);
                let is_first_band = first_row == 0;

                let maps_of_earlier_bands = loops.maps_for(first_row) * self.columns;
                let maps_in_column = loops.maps_for(rows);
                let first_map = maps_of_earlier_bands + columns.start * maps_in_column;
                let words = columns.len() * maps_in_column * map_words;
                let tables = &loops.tables[first_map * map_words..][..words];
                let pass = MatrixPass {
                    tables,
                    outputs: &buffers.outputs[first_row..first_row + rows],
                    start,
                    end,
                    origin: if is_first_band {
                        pace.origin
                    } else {
                        Origin::NearCache
                    },
                    ..whole
                };
                let matrix_loop = if is_first_band {
                    loops.first_band[rows - 1]
                } else {
                    loops.later_bands[rows - 1]
                };

                // SAFETY: the caller vouches for the loops, and a `Backend` is supported. The tables
                // were cut to these rows and columns, and the buffers are sound. A group is even,
                // and outputs that are compared have none.
                unsafe {
                    if is_first_band && let Some(group) = pace.group {
                        run_by_groups(matrix_loop, &pass, group);
                    } else if pass.finish == Finish::Stream {
                        run_streamed(matrix_loop, &pass);
                    } else {
                        let is_same = matrix_loop(&pass);
                        if !is_same {
                            return false;
                        }
                    }
                }
                first_row += rows;
            }
            start = end;
        }
        true
    }

    #[inline(always)]
    fn pace(&self, buffers: &Buffers<'_>) -> CallPace {
        let size = buffers.size();
        let sources = buffers.sources.len();
        let is_large = match buffers.output_use {
            OutputUse::Write(write) => write.is_large(size),
            OutputUse::Compare => Write::Overwrite.is_large(size),
        };
        let is_followed =
            self.prefers_plain(buffers.len) && buffers.count() <= MAX_FOLLOWED_UNROLLED;
        let group = match buffers.output_use {
            OutputUse::Write(Write::Bypass) => Write::Bypass.group(size, sources, 0),
            OutputUse::Write(Write::Overwrite) if is_followed && !is_large => None,
            OutputUse::Write(write) => write.group(size, sources, self.band),
            // Groups keep their partial sums in the outputs, which must not be written here.
            OutputUse::Compare => None,
        };
        let piece_len = if self.rows > self.band {
            (BANDED_SOURCE_BYTES / sources).next_multiple_of(PIECE_GRAIN)
        } else if group.is_some() {
            (GROUPED_OUTPUT_BYTES / self.band).next_multiple_of(PIECE_GRAIN)
        } else {
            buffers.len
        };
        let origin = if is_large {
            Origin::Memory
        } else {
            Origin::AnyCache
        };
        CallPace {
            piece_len,
            group,
            origin,
        }
    }
}

/// How one call walks its buffers.
struct CallPace {
    piece_len: usize,
    /// How many sources the first band reads at a time, if not all.
    group: Option<usize>,
    /// Where the first band finds the sources.
    origin: Origin,
}

/// Cuts `0..count` into ranges of `each`. The last may be shorter.
#[inline]
pub(super) fn cut(count: usize, each: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count)
        .step_by(each)
        .map(move |start| start..count.min(start + each))
}

/// Runs a pass on one group of sources after another. It never streams, because each group after
/// the first reads the outputs again.
///
/// # Safety
/// The pass meets the loop's contract, except that it need not be aligned. Its outputs are written,
/// each source has a column of the tables, and the group is even.
#[inline(never)]
unsafe fn run_by_groups(matrix_loop: MatrixLoop, pass: &MatrixPass<'_>, group: usize) {
    let mut finish = if pass.finish == Finish::Stream {
        Finish::Store
    } else {
        pass.finish
    };
    let column_words = pass.tables.len() / pass.sources.len();
    let source_groups = pass.sources.chunks(group);
    let table_groups = pass.tables.chunks(column_words * group);
    for (sources, tables) in source_groups.zip(table_groups) {
        let part = MatrixPass {
            sources,
            tables,
            finish,
            ..*pass
        };
        // SAFETY: the caller vouches for the pass, and this is some of its columns, not streamed.
        unsafe { matrix_loop(&part) };
        finish = Finish::Accumulate;
    }
}

/// Runs a pass that is to be streamed, on outputs of any alignment.
///
/// It streams from the first place where all outputs are aligned to a line, and stores the bytes
/// before and after that part in the ordinary way. If there is no such place, it stores everything.
///
/// # Safety
/// The pass meets the contract of the loop, which may be a program, except that it need not be
/// aligned, nor a multiple of any length.
#[inline(never)]
pub(super) unsafe fn run_streamed(matrix_loop: MatrixLoop, pass: &MatrixPass<'_>) {
    // A program takes no fewer bytes, and streams only multiples of them.
    const GRAIN: usize = program::MIN_LEN;

    let first_aligned = |output: &*mut u8| {
        let address = output.addr().wrapping_add(pass.start);
        pass.start + address.wrapping_neg() % LINE
    };
    let start = first_aligned(&pass.outputs[0]);
    let stored = MatrixPass {
        finish: Finish::Store,
        ..*pass
    };

    // SAFETY: the caller vouches for the pass. Each part lies within it and has a grain at least.
    // The streamed part is whole grains, and starts where every output is aligned.
    unsafe {
        let can_stream = pass.end >= start + GRAIN
            && pass.outputs.iter().map(first_aligned).all(|at| at == start);
        if !can_stream {
            matrix_loop(&stored);
            return;
        }

        let end = pass.end - (pass.end - start) % GRAIN;
        if start > pass.start {
            let head = MatrixPass {
                end: pass.start + GRAIN,
                ..stored
            };
            matrix_loop(&head);
        }
        let middle = MatrixPass {
            start,
            end,
            ..*pass
        };
        matrix_loop(&middle);
        if end < pass.end {
            let tail = MatrixPass {
                start: pass.end - GRAIN,
                ..stored
            };
            matrix_loop(&tail);
        }
    }
}
