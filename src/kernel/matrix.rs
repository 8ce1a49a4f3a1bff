//! A prepared matrix of byte maps, and the fastest way to multiply it by a list of buffers.

use alloc::{boxed::Box, vec::Vec};
use core::ops::Range;

use arrayvec::ArrayVec;

use super::buffers::{Buffers, OutputUse, PointerRoom};
use super::loops::{Finish, MatrixLoop, program};
use super::network::Network;
use super::pacing::SHORT_LEN;
use super::passes::{Banding, LoopsWithTables, run_streamed};
use super::{Backend, Write, matrix_tables, placement};
use crate::MAX_SHARDS;
use crate::field::ByteMap;

/// A call with more buffers takes long enough to hide the cost of the general way.
const MAX_SHORT_BUFFERS: usize = 128;

/// With this many buffers or more, a network beats a program if they [strain the caches](placement).
const MIN_BUFFERS_TO_STRAIN: usize = 32;

/// A matrix of byte maps, with its tables prepared for one backend. It has a row for each output and
/// a column for each source.
///
/// Its methods panic if the buffers are not as many as it takes, or differ in length.
#[derive(Clone)]
pub(crate) struct Matrix {
    banding: Banding,
    tables: Vec<u64>,
    /// The tables for the paired loops, if the backend has those and the matrix suits them.
    paired_tables: Option<Vec<u64>>,
    /// A row of ones. The loops take that only as their first, so in the tables it has changed
    /// places with row 0, and each call swaps the two outputs.
    row_of_ones: Option<usize>,
    /// This and the network are *shortcuts*: ways to the same bytes with fewer products. They take all
    /// columns at once, and cannot accumulate.
    program: Option<MatrixLoop>,
    network: Option<Box<Network>>,
    /// The loop that does all of the matrix in one pass, with no outputs to swap.
    single_pass: Option<MatrixLoop>,
}

/// The way to the bytes that one call takes.
enum Way<'a> {
    Program(MatrixLoop),
    Network(&'a Network),
    Loops,
}

impl Matrix {
    /// The matrix whose map for each row and column is `entry(row, column)`.
    pub fn new(
        backend: Backend,
        rows: usize,
        columns: usize,
        entry: impl Fn(usize, usize) -> ByteMap,
    ) -> Self {
        let mut banding = Banding::new(backend, rows, columns);
        let saves_products = !banding.prefers_plain(0);
        let row_of_ones = matrix_tables::row_of_ones(&banding, &entry).filter(|_| saves_products);

        let is_paired = saves_products
            && backend.routines().paired.is_some()
            && row_of_ones.is_none()
            && matrix_tables::is_made_of_blocks(&banding, &entry);
        let mut paired_tables = None;
        if is_paired {
            // No band may cut a block in two.
            banding.band = banding.band.next_multiple_of(2);
            paired_tables = Some(matrix_tables::paired(&banding, &entry));
        }

        let first_row = row_of_ones.unwrap_or(0);
        let swapped_entry = |row: usize, column: usize| {
            let original_row = match row {
                0 => first_row,
                _ if row == first_row => 0,
                _ => row,
            };
            entry(original_row, column)
        };
        let mut matrix = Self {
            banding,
            tables: matrix_tables::plain(&banding, swapped_entry),
            paired_tables,
            row_of_ones,
            program: None,
            network: None,
            single_pass: None,
        };

        let has_one_band = (1..=banding.band).contains(&rows);
        if has_one_band && columns > 0 && first_row == 0 {
            matrix.single_pass = Some(matrix.loops_for_all_columns().first_band[rows - 1]);
        }
        matrix
    }

    /// Takes the first program of these dimensions that suits the backend, if `is_ours` says that
    /// its family, given by name, has this matrix.
    pub fn use_program(&mut self, is_ours: impl Fn(&str) -> bool) {
        let programs = self.banding.backend.routines().programs;
        for (code, &program) in program::CODES.iter().zip(programs) {
            if program.is_some()
                && code.data_shards == self.banding.columns
                && code.parity_shards == self.banding.rows
                && is_ours(code.family)
            {
                self.program = program;
                return;
            }
        }
    }

    /// Takes the cheapest of some networks that compute the matrix, if that beats the loops. They are
    /// not asked for if a program would always be preferred.
    pub fn use_network(&mut self, networks: impl FnOnce() -> Vec<Box<Network>>) {
        let Banding { rows, columns, .. } = self.banding;
        if self.program.is_some() && rows + columns < MIN_BUFFERS_TO_STRAIN {
            return;
        }
        let cost_of_loops = self.banding.cost(self.paired_tables.is_some());
        let cheapest = networks().into_iter().min_by_key(|network| network.cost());
        self.network = cheapest.filter(|network| network.cost() < cost_of_loops);
    }

    /// Overwrites the outputs.
    #[inline(always)]
    pub fn overwrite(&self, buffers: Buffers<'_>) {
        let is_done = self.try_gathered(buffers);
        if !is_done {
            self.run_all_columns(buffers.paced_for(self.banding.backend));
        }
    }

    /// Multiplies all of the sources.
    pub fn apply(&self, sources: &[&[u8]], outputs: &mut [&mut [u8]], write: Write) {
        let write = write.suited_to(self.banding.backend, outputs.len());
        let mut room = PointerRoom::<{ 2 * MAX_SHARDS }>::new();
        let buffers = room.for_writing(sources, outputs, write);
        self.run_all_columns(buffers.expect("the buffers were checked"));
    }

    /// Whether the matrix times the sources is `expected`.
    pub fn matches(&self, sources: &[&[u8]], expected: &[&[u8]]) -> bool {
        let mut room = PointerRoom::<MAX_SHARDS>::new();
        let buffers = room.for_comparing(sources, expected);
        self.run_all_columns(buffers.expect("the buffers were checked"))
    }

    /// Multiplies one source by its column.
    pub fn apply_column(
        &self,
        column: usize,
        source: &[u8],
        outputs: &mut [&mut [u8]],
        write: Write,
    ) {
        // SAFETY: these loops are the backend's, and take one source for each column.
        unsafe { self.run_column(self.unpaired_loops(), column, &[source], outputs, write) }
    }

    /// Adds one column times the XOR of two sources to the outputs.
    pub fn add_difference(&self, column: usize, sources: [&[u8]; 2], outputs: &mut [&mut [u8]]) {
        let routines = self.banding.backend.routines();
        let loops = LoopsWithTables::unpaired(&routines.difference, &self.tables);
        // SAFETY: these loops are the backend's, take two sources for one column, and accumulate.
        unsafe { self.run_column(loops, column, &sources, outputs, Write::Accumulate) }
    }

    /// Overwrites the outputs, if the call is one pass over a few short buffers of one length. For
    /// any other call, right or wrong, it does nothing and returns false.
    ///
    /// On short buffers, the general way would spend as long on its checks as on the bytes.
    #[inline(always)]
    pub fn try_short(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> bool {
        let mut room = PointerRoom::<MAX_SHORT_BUFFERS>::new();
        match room.for_writing(sources, outputs, Write::Overwrite) {
            Some(buffers) => self.try_gathered(buffers),
            None => false,
        }
    }

    /// As [`Matrix::try_short`], for buffers that are pointers already.
    #[inline(always)]
    pub fn try_gathered(&self, buffers: Buffers<'_>) -> bool {
        let is_short_overwrite = self.takes(&buffers)
            && buffers.len <= SHORT_LEN
            && buffers.output_use == OutputUse::Write(Write::Overwrite);
        if !is_short_overwrite {
            return false;
        }
        let (matrix_loop, tables) = match (self.way(&buffers), self.single_pass) {
            (Way::Program(program), _) => (program, self.multiples()),
            (Way::Network(network), _) => {
                // Lending a copy lets the other ways keep `buffers` in registers.
                let copy = buffers;
                return network.run(&copy);
            }
            (Way::Loops, Some(single_pass)) => (
                single_pass,
                &self.paired_tables.as_ref().unwrap_or(&self.tables)[..],
            ),
            (Way::Loops, None) => return false,
        };
        let pass = buffers.in_one_pass(tables);
        // SAFETY: a `Backend` is supported, and the buffers are sound and as many as the matrix takes.
        // A program has those dimensions, its tables and enough bytes. A single pass has all of the
        // tables, which are the paired ones just if its loop is.
        unsafe { matrix_loop(&pass) }
    }

    /// The fastest way for a call that takes every column.
    #[inline(always)]
    fn way(&self, buffers: &Buffers<'_>) -> Way<'_> {
        if buffers.finish() == Finish::Accumulate {
            return Way::Loops;
        }
        if let Some(program) = self.program
            && buffers.len >= program::MIN_LEN
            && (self.network.is_none() || !placement::strains_caches(*buffers))
        {
            return Way::Program(program);
        }
        match &self.network {
            Some(network) if buffers.len >= Network::MIN_LEN => Way::Network(network),
            _ => Way::Loops,
        }
    }

    /// The tables that a program takes.
    #[inline(always)]
    fn multiples(&self) -> &'static [u64] {
        self.banding.backend.routines().multiples
    }

    /// Whether there is a source for each column, and an output for each row.
    #[inline(always)]
    fn takes(&self, buffers: &Buffers<'_>) -> bool {
        buffers.sources.len() == self.banding.columns && buffers.outputs.len() == self.banding.rows
    }

    /// Returns false if it compared and found a difference.
    fn run_all_columns(&self, buffers: Buffers<'_>) -> bool {
        assert!(self.takes(&buffers));
        match self.way(&buffers) {
            Way::Program(program) => {
                let pass = buffers.in_one_pass(self.multiples());
                // SAFETY: a `Backend` is supported, and the buffers are sound. The program has the
                // matrix's dimensions, its tables and enough bytes, and is not asked to accumulate.
                unsafe {
                    if pass.finish == Finish::Stream {
                        run_streamed(program, &pass);
                        true
                    } else {
                        program(&pass)
                    }
                }
            }
            Way::Network(network) => network.run(&buffers),
            Way::Loops => {
                let mut loops = self.loops_for_all_columns();
                if buffers.finish() == Finish::Store && self.banding.prefers_plain(buffers.len) {
                    let plain = &self.banding.backend.routines().plain;
                    loops = LoopsWithTables::unpaired(plain, &self.tables);
                }
                // SAFETY: these loops are the backend's, and there is a source for each column. If
                // they are paired, `new` found the columns even, and made the band so.
                unsafe { self.run_passes(loops, 0..self.banding.columns, buffers) }
            }
        }
    }

    /// # Safety
    /// As for [`Banding::run`].
    unsafe fn run_column(
        &self,
        loops: LoopsWithTables<'_>,
        column: usize,
        sources: &[&[u8]],
        outputs: &mut [&mut [u8]],
        write: Write,
    ) {
        let write = write.suited_to(self.banding.backend, outputs.len());
        let mut room = PointerRoom::<{ MAX_SHARDS + 2 }>::new();
        let buffers = room.for_writing(sources, outputs, write);
        let buffers = buffers.expect("the buffers were checked");
        // SAFETY: the caller vouches for the loops.
        unsafe { self.run_passes(loops, column..column + 1, buffers) };
    }

    /// Puts the outputs in the order of the tables, and runs the loops.
    ///
    /// # Safety
    /// As for [`Banding::run`].
    unsafe fn run_passes(
        &self,
        loops: LoopsWithTables<'_>,
        columns: Range<usize>,
        buffers: Buffers<'_>,
    ) -> bool {
        let mut swapped = ArrayVec::<_, MAX_SHARDS>::new();
        // The copy has a shorter lifetime, so that it can borrow `swapped`.
        let mut buffers: Buffers<'_> = buffers;
        if let Some(row @ 1..) = self.row_of_ones {
            swapped.extend(buffers.outputs.iter().copied());
            swapped.swap(0, row);
            buffers.outputs = &swapped;
        }
        // SAFETY: the caller vouches for the loops, and the outputs are sound in any order.
        unsafe { self.banding.run(loops, columns, &buffers) }
    }

    /// The loops that take any columns.
    fn unpaired_loops(&self) -> LoopsWithTables<'_> {
        let routines = self.banding.backend.routines();
        let first_band = match self.row_of_ones {
            Some(_) => &routines.ones,
            None => &routines.plain,
        };
        LoopsWithTables {
            first_band,
            ..LoopsWithTables::unpaired(&routines.plain, &self.tables)
        }
    }

    /// The fastest loops for a call that takes every column.
    #[inline]
    fn loops_for_all_columns(&self) -> LoopsWithTables<'_> {
        let routines = self.banding.backend.routines();
        match (&self.paired_tables, &routines.paired) {
            (Some(tables), Some(loops)) => LoopsWithTables {
                first_band: loops,
                later_bands: loops,
                tables,
                is_paired: true,
            },
            _ => self.unpaired_loops(),
        }
    }
}

/// Every way to multiply gives the same bytes, so the bytes alone cannot tell a test which one ran.
/// These let it break the other ways first: if the bytes are still right, its own way made them.
#[cfg(test)]
impl Matrix {
    pub fn has_program(&self) -> bool {
        self.program.is_some()
    }

    pub fn network(&self) -> Option<&Network> {
        self.network.as_deref()
    }

    /// Leaves this network as the only shortcut, whatever it costs.
    pub fn force_network(&mut self, network: Box<Network>) {
        self.program = None;
        self.network = Some(network);
    }

    pub fn erase_network(&mut self) {
        self.network = None;
    }

    /// Leaves only the loops working.
    pub fn erase_shortcuts(&mut self) {
        self.program = None;
        self.network = None;
    }

    /// Whether calls with all columns take the paired loops, on buffers of this length.
    pub fn takes_paired_loops(&self, len: usize) -> bool {
        self.paired_tables.is_some() && !self.banding.prefers_plain(len)
    }

    /// Leaves only the paired loops and the shortcuts working.
    pub fn erase_plain_tables(&mut self) {
        self.tables.fill(0);
    }

    /// Leaves only the shortcuts working.
    pub fn erase_all_tables(&mut self) {
        self.erase_plain_tables();
        if let Some(tables) = &mut self.paired_tables {
            tables.fill(0);
        }
    }
}
