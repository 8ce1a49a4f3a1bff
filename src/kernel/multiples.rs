//! Multiplies by matrices that are used once, without allocating: their tables are copied from
//! those of all 256 multiplications.

use core::mem::MaybeUninit;
use core::ops::Range;

use super::buffers::{Buffers, Room};
use super::loops::job::Job;
use super::loops::{Finish, LINE, MAX_ROWS};
use super::pacing::{BANDED_SOURCE_BYTES, SHORT_LEN};
use super::passes::{Kind, Shape};
use super::{Backend, Write};
use crate::MAX_SHARDS;

const MAX_COLUMNS: usize = 32;

/// Over a shorter piece, making a pass's tables would take a tenth of its time.
const MIN_PIECE_LEN: usize = 8 << 10;

struct Tables([MaybeUninit<u64>; 4 * MAX_ROWS * MAX_COLUMNS]);

impl Tables {
    /// For one pass, and whether its first row is all ones.
    #[inline(always)]
    fn fill(
        &mut self,
        backend: Backend,
        rows: Range<usize>,
        columns: Range<usize>,
        factor: &impl Fn(usize, usize) -> u8,
    ) -> (&[u64], bool) {
        match backend.routines().format.byte_words() {
            1 => self.copy::<1>(backend, rows, columns, factor),
            _ => self.copy::<4>(backend, rows, columns, factor),
        }
    }

    #[inline(always)]
    fn copy<const WORDS: usize>(
        &mut self,
        backend: Backend,
        rows: Range<usize>,
        columns: Range<usize>,
        factor: &impl Fn(usize, usize) -> u8,
    ) -> (&[u64], bool) {
        let multiples = &backend.routines().format.multiples().as_chunks::<WORDS>().0[..256];
        let (height, mut differences) = (rows.len(), 0);
        let tables = &mut self.0.as_chunks_mut::<WORDS>().0[..height * columns.len()];
        for (place, row) in rows.enumerate() {
            for (step, column) in columns.clone().enumerate() {
                let factor = factor(row, column);
                tables[step * height + place] =
                    multiples[usize::from(factor)].map(MaybeUninit::new);
                differences |= if place == 0 { factor ^ 1 } else { 0 };
            }
        }
        // SAFETY: all of these were just written.
        (
            unsafe { core::slice::from_raw_parts(tables.as_ptr().cast(), tables.len() * WORDS) },
            differences == 0,
        )
    }
}

/// Each output is the sum of `factor(output, source)` times each source. There is a source, there are
/// at most 256 buffers, and all have one length.
#[inline]
pub(crate) fn multiply_once(
    backend: Backend,
    factor: impl Fn(usize, usize) -> u8,
    sources: &[&[u8]],
    outputs: &mut [&mut [u8]],
    write: Write,
) {
    let mut room = Room::<MAX_SHARDS>::new();
    let write = write.suited_to(backend, outputs.len());
    let buffers = room
        .for_writing(sources, outputs, write)
        .expect("the buffers were checked");
    let (shape, routines) = (
        Shape::new(backend, buffers.outputs.len(), sources.len()),
        backend.routines(),
    );
    if shape.rows != shape.band || shape.columns > MAX_COLUMNS {
        return in_passes(shape, &factor, &buffers);
    }
    let mut tables = Tables([MaybeUninit::uninit(); _]);
    let (tables, has_ones) = tables.fill(backend, 0..shape.rows, 0..shape.columns, &factor);
    let loops = if has_ones {
        &routines.ones
    } else {
        &routines.combine
    };
    // SAFETY: a `Backend` is supported, the one band has all of the tables, and the buffers are sound.
    unsafe {
        match buffers.len <= SHORT_LEN && write != Write::Bypass {
            true => loops[shape.rows - 1](&Job::whole(tables, &buffers)),
            false => shape.run(Kind::plain(loops, tables), 0..shape.columns, &buffers),
        }
    };
}

#[inline(never)]
fn in_passes(shape: Shape, factor: &impl Fn(usize, usize) -> u8, buffers: &Buffers<'_>) {
    let (routines, mut tables) = (shape.backend.routines(), Tables([MaybeUninit::uninit(); _]));
    let piece = (BANDED_SOURCE_BYTES / shape.columns)
        .next_multiple_of(4 * LINE)
        .max(MIN_PIECE_LEN);
    let cut = |count: usize, step: usize| {
        (0..count)
            .step_by(step)
            .map(move |start| start..count.min(start + step))
    };
    for Range { start, end } in cut(buffers.len, piece) {
        for rows in cut(shape.rows, shape.band) {
            for columns in cut(shape.columns, MAX_COLUMNS) {
                let is_first = columns.start == 0 && buffers.write != Some(Write::Accumulate);
                let (tables, _) = tables.fill(shape.backend, rows.clone(), columns.clone(), factor);
                let (sources, outputs) =
                    (&buffers.sources[columns], &buffers.outputs[rows.clone()]);
                let finish = if is_first {
                    Finish::Store
                } else {
                    Finish::Accumulate
                };
                // SAFETY: a `Backend` is supported, the tables are those of these rows and columns,
                // and the buffers are sound and written.
                unsafe {
                    routines.combine[rows.len() - 1](&Job {
                        sources,
                        outputs,
                        start,
                        end,
                        finish,
                        ..Job::whole(tables, buffers)
                    })
                };
            }
        }
    }
}
