//! A prepared matrix of byte maps, and the fastest way to multiply it by a list of buffers.

use alloc::vec::Vec;
use core::ops::Range;

use arrayvec::ArrayVec;

use super::buffers::{Buffers, Room};
use super::loops::job::Job;
use super::loops::{Combine, Finish, program};
use super::network::Network;
use super::pacing::SHORT_LEN;
use super::passes::{Kind, Shape, streamed};
use super::{Backend, Write};
use crate::MAX_SHARDS;
use crate::field::ByteMap;

/// A call with more buffers takes long enough to hide the cost of the long way.
const MAX_SHORT_BUFFERS: usize = 32;

/// A matrix of byte maps, with its tables prepared for one backend.
#[derive(Clone)]
pub(crate) struct Matrix {
    shape: Shape,
    tables: Vec<u64>,
    /// The same for the paired loops, if the backend has them and the matrix suits them.
    paired: Option<Vec<u64>>,
    /// A row of ones. In the tables it has changed places with the first.
    ones: Option<usize>,
    shortcut: Shortcut,
    /// The loop that does all of it in one pass, with the outputs in their own order.
    single_pass: Option<Combine>,
}

/// A way to the same bytes with fewer products, when every column is taken.
#[derive(Clone)]
enum Shortcut {
    None,
    Program(Combine),
    Network(Network),
}

impl Matrix {
    pub fn new(
        backend: Backend,
        rows: usize,
        columns: usize,
        entry: impl Fn(usize, usize) -> ByteMap,
    ) -> Self {
        let (routines, mut shape) = (backend.routines(), Shape::new(backend, rows, columns));
        let is_twin = |row: usize, column: usize| entry(row, column) == entry(row ^ 1, column ^ 1);
        let ones = (0..rows)
            .find(|&row| (0..columns).all(|column| entry(row, column) == ByteMap::IDENTITY));
        let has_blocks = routines.paired.is_some()
            && ones.is_none()
            && rows >= 2
            && columns.is_multiple_of(2)
            && (0..rows - 1)
                .step_by(2)
                .all(|row| (0..columns).all(|column| is_twin(row, column)));
        // No band may cut a block in two.
        shape.band = if has_blocks {
            shape.band.next_multiple_of(2)
        } else {
            shape.band
        };
        let swapped = |row: usize| {
            if row == 0 {
                ones.unwrap_or(0)
            } else if Some(row) == ones {
                0
            } else {
                row
            }
        };

        let (mut tables, mut paired) = (
            Vec::with_capacity(rows * columns * routines.format.byte_words()),
            Vec::new(),
        );
        for of_band in (0..rows)
            .step_by(shape.band)
            .map(|first| first..rows.min(first + shape.band))
        {
            for column in 0..columns {
                of_band.clone().for_each(|row| {
                    routines
                        .format
                        .push_byte(&mut tables, entry(swapped(row), column))
                });
            }
            for column in (0..columns).step_by(2).filter(|_| has_blocks) {
                for row in of_band.clone().step_by(2) {
                    let (a, b) = (entry(row, column), entry(row, column + 1));
                    routines
                        .format
                        .push_byte(&mut paired, if row + 1 < rows { a.plus(b) } else { a });
                    routines.format.push_byte(&mut paired, b);
                }
            }
        }
        let paired = has_blocks.then_some(paired);
        let matrix = Self {
            shape,
            tables,
            paired,
            ones,
            shortcut: Shortcut::None,
            single_pass: None,
        };
        let is_single = (1..=shape.band).contains(&rows) && columns > 0 && swapped(0) == 0;
        Self {
            single_pass: is_single.then(|| matrix.whole().first_loops[rows - 1]),
            ..matrix
        }
    }

    /// Takes the first program of this shape that suits the backend, and whose family's name passes the test.
    pub fn use_program(&mut self, is_ours: impl Fn(&str) -> bool) -> bool {
        let mut programs = program::CODES
            .iter()
            .zip(self.shape.backend.routines().programs);
        let fitting =
            |(&(family, columns, rows), program): (&(&str, usize, usize), &Option<Combine>)| {
                program.filter(|_| {
                    (columns, rows) == (self.shape.columns, self.shape.rows) && is_ours(family)
                })
            };
        programs
            .find_map(fitting)
            .map(|program| self.shortcut = Shortcut::Program(program))
            .is_some()
    }

    /// Takes the cheapest of these ways to compute it, if that beats the plain loops.
    pub fn use_network(&mut self, networks: impl Iterator<Item = Network>) {
        let Shape {
            backend,
            rows,
            columns,
            ..
        } = self.shape;
        let plain = rows * columns * if self.paired.is_some() { 3 } else { 4 };
        let best = networks
            .min_by_key(|network| network.cost(backend))
            .filter(|network| network.cost(backend) < plain);
        self.shortcut = best.map_or(Shortcut::None, Shortcut::Network);
    }

    /// Multiplies all of the sources. All buffers have one length.
    pub fn apply(&self, sources: &[&[u8]], outputs: &mut [&mut [u8]], write: Write) {
        let write = write.suited_to(self.shape.backend, outputs.len());
        self.run_whole(Room::<{ 2 * MAX_SHARDS }>::new().for_writing(sources, outputs, write));
    }

    /// Whether the matrix times the sources is `expected`.
    pub fn matches(&self, sources: &[&[u8]], expected: &[&[u8]]) -> bool {
        self.run_whole(Room::<MAX_SHARDS>::new().for_comparing(sources, expected))
    }

    /// A quick way for a few short buffers of one length that take one pass. For any others it does
    /// nothing, and returns false.
    #[inline(always)]
    pub fn try_short(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> bool {
        Room::<MAX_SHORT_BUFFERS>::new()
            .for_writing(sources, outputs, Write::Overwrite)
            .is_some_and(|buffers| self.try_gathered(buffers))
    }

    /// As [`Matrix::try_short`].
    #[inline(always)]
    pub fn try_gathered(&self, buffers: Buffers<'_>) -> bool {
        let has_shape =
            buffers.sources.len() == self.shape.columns && buffers.outputs.len() == self.shape.rows;
        let pass = match (&self.shortcut, self.single_pass) {
            _ if !has_shape
                || buffers.len > SHORT_LEN
                || buffers.write != Some(Write::Overwrite) =>
            {
                return false;
            }
            (&Shortcut::Program(program), _) if buffers.len >= program::MIN_LEN => program,
            (Shortcut::Network(_), _) | (_, None) => return false,
            (_, Some(pass)) => pass,
        };
        let job = Job::whole(self.paired.as_ref().unwrap_or(&self.tables), &buffers);
        // SAFETY: a `Backend` is supported, and the buffers are sound and as many as the matrix takes.
        // The program has that shape and enough bytes, or the one band has all of the tables.
        unsafe { pass(&job) }
    }

    fn run_whole(&self, buffers: Option<Buffers<'_>>) -> bool {
        let buffers = buffers.expect("the buffers were checked");
        let (len, finish) = (buffers.len, buffers.finish());
        assert!(
            buffers.sources.len() == self.shape.columns && buffers.outputs.len() == self.shape.rows
        );
        // SAFETY: a `Backend` is supported, and the buffers are sound and as many as the matrix takes.
        // A shortcut has that shape, gets enough bytes, and is not asked to accumulate.
        unsafe {
            match self.shortcut {
                Shortcut::Program(program)
                    if len >= program::MIN_LEN && finish != Finish::Accumulate =>
                {
                    let job = Job::whole(&[], &buffers);
                    if finish != Finish::Stream {
                        return program(&job);
                    }
                    streamed(program, &job);
                    true
                }
                Shortcut::Network(ref network)
                    if len >= Network::MIN_LEN && finish != Finish::Accumulate =>
                {
                    network.run(
                        self.shape.backend,
                        buffers.sources,
                        buffers.outputs,
                        len,
                        finish == Finish::Compare,
                    )
                }
                _ => self.run_passes(self.whole(), 0..self.shape.columns, buffers),
            }
        }
    }

    /// # Safety
    /// As for [`Shape::run`].
    unsafe fn run_passes(
        &self,
        kind: Kind<'_>,
        columns: Range<usize>,
        buffers: Buffers<'_>,
    ) -> bool {
        let mut swapped = ArrayVec::<_, MAX_SHARDS>::new();
        let mut buffers: Buffers<'_> = buffers;
        if let Some(row @ 1..) = self.ones {
            swapped.extend(buffers.outputs.iter().copied());
            swapped.swap(0, row);
            buffers.outputs = &swapped;
        }
        // SAFETY: this function's contract.
        unsafe { self.shape.run(kind, columns, &buffers) }
    }

    fn plain(&self) -> Kind<'_> {
        let routines = self.shape.backend.routines();
        let first_loops = if self.ones.is_some() {
            &routines.ones
        } else {
            &routines.combine
        };
        Kind {
            first_loops,
            ..Kind::plain(&routines.combine, &self.tables)
        }
    }

    /// The fastest loops that take every column.
    fn whole(&self) -> Kind<'_> {
        match (&self.paired, &self.shape.backend.routines().paired) {
            (Some(tables), Some(loops)) => Kind {
                is_paired: true,
                ..Kind::plain(loops, tables)
            },
            _ => self.plain(),
        }
    }

    /// Multiplies one source by its column.
    pub fn apply_column(
        &self,
        column: usize,
        source: &[u8],
        outputs: &mut [&mut [u8]],
        write: Write,
    ) {
        // SAFETY: plain loops take one source for each column.
        unsafe { self.run_column(self.plain(), column, &[source], outputs, write) }
    }

    /// Adds one column times the XOR of two sources to the outputs.
    pub fn add_difference(&self, column: usize, sources: [&[u8]; 2], outputs: &mut [&mut [u8]]) {
        let kind = Kind::plain(&self.shape.backend.routines().difference, &self.tables);
        // SAFETY: these loops take two sources for one column, and accumulate.
        unsafe { self.run_column(kind, column, &sources, outputs, Write::Accumulate) }
    }

    /// # Safety
    /// As for [`Shape::run`].
    unsafe fn run_column(
        &self,
        kind: Kind<'_>,
        column: usize,
        sources: &[&[u8]],
        outputs: &mut [&mut [u8]],
        write: Write,
    ) {
        let mut room = Room::<{ MAX_SHARDS + 2 }>::new();
        let write = write.suited_to(self.shape.backend, outputs.len());
        let buffers = room
            .for_writing(sources, outputs, write)
            .expect("the buffers were checked");
        // SAFETY: this function's contract.
        unsafe { self.run_passes(kind, column..column + 1, buffers) };
    }
}
