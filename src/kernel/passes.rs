//! Cuts a matrix's work into passes of a loop: bands of rows, groups of columns, and pieces of the length.

use core::ops::Range;

use super::buffers::Buffers;
use super::loops::job::{Job, Origin};
use super::loops::{Combine, Finish, LINE, MAX_ROWS, program};
use super::pacing::{BANDED_SOURCE_BYTES, GROUPED_OUTPUT_BYTES};
use super::{Backend, Write};

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub backend: Backend,
    pub rows: usize,
    pub columns: usize,
    /// Rows in each pass but the last.
    pub band: usize,
}

/// Loops of one kind, and a whole matrix's tables in the form that they take.
#[derive(Clone, Copy)]
pub(super) struct Kind<'a> {
    /// For the first band.
    pub first_loops: &'a [Combine; MAX_ROWS],
    pub loops: &'a [Combine; MAX_ROWS],
    /// Band after band; within a band, column after column.
    pub tables: &'a [u64],
    pub is_paired: bool,
}

impl<'a> Kind<'a> {
    #[inline]
    pub fn plain(loops: &'a [Combine; MAX_ROWS], tables: &'a [u64]) -> Self {
        Self {
            first_loops: loops,
            loops,
            tables,
            is_paired: false,
        }
    }
}

impl<'a> Job<'a> {
    /// All of the buffers in one pass.
    #[inline(always)]
    pub(super) fn whole(tables: &'a [u64], buffers: &'a Buffers<'_>) -> Self {
        let (sources, outputs, finish) = (buffers.sources, buffers.outputs, buffers.finish());
        Self {
            tables,
            sources,
            outputs,
            start: 0,
            end: buffers.len,
            finish,
            origin: Origin::AnyCache,
        }
    }
}

impl Shape {
    /// Few passes, of even sizes.
    #[inline]
    pub fn new(backend: Backend, rows: usize, columns: usize) -> Self {
        let most = backend.routines().max_rows;
        Self {
            backend,
            rows,
            columns,
            band: if rows <= most {
                rows.max(1)
            } else {
                rows.div_ceil(rows.div_ceil(most))
            },
        }
    }

    /// Returns false if it compared and found a difference.
    ///
    /// # Safety
    /// The loops are the backend's, of a kind that takes these sources for these columns.
    pub unsafe fn run(&self, kind: Kind<'_>, columns: Range<usize>, buffers: &Buffers<'_>) -> bool {
        let (len, size, count) = (buffers.len, buffers.size(), buffers.sources.len());
        assert!(columns.end <= self.columns && buffers.outputs.len() == self.rows);
        let words = self.backend.routines().format.byte_words();
        let (is_large, group) = match buffers.write {
            Some(write @ Write::Bypass) => (true, write.group(size, count, 0)),
            Some(write) => (write.is_large(size), write.group(size, count, self.band)),
            None => (Write::Overwrite.is_large(size), None),
        };
        let piece = match group {
            _ if self.rows > self.band => (BANDED_SOURCE_BYTES / count).next_multiple_of(4 * LINE),
            Some(_) => (GROUPED_OUTPUT_BYTES / self.band).next_multiple_of(4 * LINE),
            None => len,
        };

        let mut start = 0;
        while start < len {
            let end = len.min(start + piece);
            let mut first = 0;
            while first < self.rows {
                let rows = self.band.min(self.rows - first);
                let (before, each) = if kind.is_paired {
                    (first / 2, rows.div_ceil(2))
                } else {
                    (first, rows)
                };
                let tables = &kind.tables[(before * self.columns + columns.start * each) * words..];
                let (tables, outputs) = (
                    &tables[..columns.len() * each * words],
                    &buffers.outputs[first..first + rows],
                );
                let origin = match first {
                    0 if is_large => Origin::Memory,
                    0 => Origin::AnyCache,
                    _ => Origin::NearCache,
                };
                let job = Job {
                    outputs,
                    start,
                    end,
                    origin,
                    ..Job::whole(tables, buffers)
                };
                let pass = if first == 0 {
                    kind.first_loops
                } else {
                    kind.loops
                }[rows - 1];
                // SAFETY: this function's contract. A `Backend` is supported, the tables were cut to
                // these rows and columns, and the buffers are sound. A group is even, and outputs
                // that are compared have none.
                unsafe {
                    match group.filter(|_| first == 0) {
                        Some(group) => by_groups(pass, &job, group),
                        None if job.finish == Finish::Stream => streamed(pass, &job),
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
    let mut finish = if job.finish == Finish::Stream {
        Finish::Store
    } else {
        job.finish
    };
    let group_words = job.tables.len() / job.sources.len() * group;
    for (sources, tables) in job
        .sources
        .chunks(group)
        .zip(job.tables.chunks(group_words))
    {
        // SAFETY: this function's contract, on some of the columns.
        unsafe {
            pass(&Job {
                sources,
                tables,
                finish,
                ..*job
            })
        };
        finish = Finish::Accumulate;
    }
}

/// Streams from where the outputs are aligned, if that is one place for all, and stores the rest.
///
/// # Safety
/// As for the pass, which may be a program, but for alignment and the length of what is streamed.
#[inline(never)]
pub(super) unsafe fn streamed(pass: Combine, job: &Job<'_>) {
    const GRAIN: usize = program::MIN_LEN;
    let aligned =
        |output: &*mut u8| job.start + output.addr().wrapping_add(job.start).wrapping_neg() % LINE;
    let (start, stored) = (
        aligned(&job.outputs[0]),
        Job {
            finish: Finish::Store,
            ..*job
        },
    );
    // SAFETY: this function's contract. Every range has a grain at least, and the streamed one is aligned.
    unsafe {
        if job.end < start + GRAIN || job.outputs.iter().any(|output| aligned(output) != start) {
            pass(&stored);
            return;
        }
        let end = job.end - (job.end - start) % GRAIN;
        if start > job.start {
            pass(&Job {
                end: job.start + GRAIN,
                ..stored
            });
        }
        pass(&Job { start, end, ..*job });
        if end < job.end {
            pass(&Job {
                start: job.end - GRAIN,
                ..stored
            });
        }
    }
}
