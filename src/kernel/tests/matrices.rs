//! Every form of the matrix loop gives the bytes of the definition, on the scalar backend as on all.

use alloc::{format, vec, vec::Vec};

use core::ops::Range;

use super::support::{Misalignment, SeededInputs, backends, by_definition, slices, written};
use crate::Backend;
use crate::field::ByteMap;
use crate::kernel::{Matrix, PointerRoom, Write, multiply_once};

/// What a matrix has that the loops can use.
#[derive(Clone, Copy, Debug, PartialEq)]
enum MatrixPattern {
    Nothing,
    RowOfOnes,
    Blocks,
}

const PATTERNS: [MatrixPattern; 3] = [
    MatrixPattern::Nothing,
    MatrixPattern::RowOfOnes,
    MatrixPattern::Blocks,
];

/// A matrix of random maps, and buffers for it.
struct MatrixCase {
    pattern: MatrixPattern,
    entries: Vec<Vec<ByteMap>>,
    sources: Vec<Vec<u8>>,
    /// What the outputs hold beforehand.
    outputs: Vec<Vec<u8>>,
    misalignment: Misalignment,
}

impl MatrixCase {
    /// Up to three bands on any backend, and enough columns for groups.
    fn any(inputs: &mut SeededInputs) -> Self {
        let pattern = inputs.one_of(&PATTERNS);
        let mut rows = inputs.within(1..14);
        let mut columns = inputs.within(1..20);
        if pattern == MatrixPattern::Blocks {
            rows = rows.max(2);
            columns = columns.next_multiple_of(2);
        }
        let len = inputs.buffer_len();
        Self::new(inputs, pattern, rows, columns, len)
    }

    fn new(
        inputs: &mut SeededInputs,
        pattern: MatrixPattern,
        rows: usize,
        columns: usize,
        len: usize,
    ) -> Self {
        let mut entries = vec![vec![ByteMap::ZERO; columns]; rows];
        for entry in entries.iter_mut().flatten() {
            *entry = inputs.byte_map();
        }
        match pattern {
            MatrixPattern::Nothing => {}
            MatrixPattern::RowOfOnes => entries[inputs.within(0..rows)].fill(ByteMap::IDENTITY),
            MatrixPattern::Blocks => {
                for lower in (1..rows).step_by(2) {
                    let upper = &entries[lower - 1];
                    entries[lower] = (0..columns).map(|column| upper[column ^ 1]).collect();
                }
            }
        }
        Self {
            pattern,
            entries,
            sources: inputs.buffers(columns, len),
            outputs: inputs.buffers(rows, len),
            misalignment: inputs.misalignment(),
        }
    }

    fn matrix(&self, backend: Backend) -> Matrix {
        let entry = |row: usize, column: usize| self.entries[row][column];
        Matrix::new(backend, self.outputs.len(), self.sources.len(), entry)
    }

    /// For calls that take all columns. Where the paired loop should take them, no other can.
    fn matrix_for_all_columns(&self, backend: Backend) -> Matrix {
        let mut matrix = self.matrix(backend);
        let suits_no_other = self.outputs.len() > 4 || self.sources.len() > 17;
        let is_paired = matrix.takes_paired_loops(self.sources[0].len());
        if self.pattern == MatrixPattern::Blocks && backend.name().starts_with("gfni") {
            assert!(is_paired || !suits_no_other);
        }
        if is_paired {
            matrix.erase_plain_tables();
        }
        matrix
    }

    fn expected(&self, write: Write) -> Vec<Vec<u8>> {
        let entry = |row: usize, column: usize| self.entries[row][column];
        by_definition(entry, &self.sources, &self.outputs, write)
    }

    fn written(&self, action: impl FnOnce(&mut [&mut [u8]])) -> Vec<Vec<u8>> {
        written(&self.outputs, self.misalignment, action)
    }

    fn assert_applies(&self, write: Write, context: &str) {
        let expected = self.expected(write);
        for backend in backends() {
            let matrix = self.matrix_for_all_columns(backend);
            let actual =
                self.written(|outputs| matrix.apply(&slices(&self.sources), outputs, write));
            assert!(actual == expected, "{backend}, {context}");
        }
    }
}

#[test]
fn all_columns_are_written_in_every_way() {
    for seed in 0..400 {
        let mut inputs = SeededInputs::new(seed);
        let case = MatrixCase::any(&mut inputs);
        case.assert_applies(inputs.write(), &format!("seed {seed}"));
    }
}

/// `Bypass` paces any call as a large one. These are long enough for several pieces.
#[test]
fn long_calls_are_cut_into_pieces_bands_and_groups() {
    let mut inputs = SeededInputs::new(1);
    for pattern in PATTERNS {
        let banded = MatrixCase::new(&mut inputs, pattern, 9, 16, 20_011);
        banded.assert_applies(Write::Bypass, &format!("{pattern:?} in bands"));
        let grouped = MatrixCase::new(&mut inputs, pattern, 2, 14, 70_003);
        grouped.assert_applies(Write::Bypass, &format!("{pattern:?} in groups"));
        for rows in 2..=4 {
            let unrolled = MatrixCase::new(&mut inputs, pattern, rows, 16, 17_003);
            unrolled.assert_applies(
                Write::Overwrite,
                &format!("{pattern:?} in {rows} long rows"),
            );
        }
    }
}

#[test]
fn the_short_way_does_all_or_nothing() {
    for backend in backends() {
        let mut taken = 0;
        for seed in 0..200 {
            let case = MatrixCase::any(&mut SeededInputs::new(seed));
            let matrix = case.matrix_for_all_columns(backend);
            let mut is_done = false;
            let actual = case.written(|outputs| is_done = matrix.try_short(&case.sources, outputs));
            if is_done {
                taken += 1;
                assert!(
                    actual == case.expected(Write::Overwrite),
                    "{backend}, seed {seed}"
                );
            } else {
                assert!(actual == case.outputs, "{backend}, seed {seed}");
            }
        }
        assert!(taken >= 20, "{backend} took the short way {taken} times");
    }
}

#[test]
fn comparing_finds_any_changed_bit() {
    for seed in 0..200 {
        let mut inputs = SeededInputs::new(seed);
        let case = MatrixCase::any(&mut inputs);
        let sources = slices(&case.sources);
        let right = case.expected(Write::Overwrite);
        let len = right[0].len();
        for backend in backends() {
            let matrix = case.matrix_for_all_columns(backend);
            assert!(
                matrix.matches(&sources, &slices(&right)),
                "{backend}, seed {seed}"
            );
            if len == 0 {
                continue;
            }
            for at in [0, inputs.within(0..len), len - 1] {
                let mut wrong = right.clone();
                wrong[inputs.within(0..right.len())][at] ^= 1 << inputs.within(0..8);
                let is_same = matrix.matches(&sources, &slices(&wrong));
                assert!(!is_same, "{backend} missed byte {at}, seed {seed}");
            }
        }
    }
}

#[test]
fn one_column_takes_a_source_or_a_difference() {
    for seed in 0..300 {
        let mut inputs = SeededInputs::new(seed);
        let case = MatrixCase::any(&mut inputs);
        let column = inputs.within(0..case.sources.len());
        let write = inputs.write();
        let pair = inputs.buffers(2, case.sources[0].len());

        let entry = |row: usize, _| case.entries[row][column];
        let of_first = by_definition(entry, &pair[..1], &case.outputs, write);
        let of_both = by_definition(entry, &pair, &case.outputs, Write::Accumulate);
        for backend in backends() {
            let matrix = case.matrix(backend);
            let actual =
                case.written(|outputs| matrix.apply_column(column, &pair[0], outputs, write));
            assert!(actual == of_first, "{backend}, seed {seed}");
            let actual = case
                .written(|outputs| matrix.add_difference(column, [&pair[0], &pair[1]], outputs));
            assert!(actual == of_both, "{backend}, seed {seed}");
        }
    }
}

#[test]
fn factors_that_are_used_once_multiply() {
    for seed in 0..200 {
        let mut inputs = SeededInputs::new(seed);
        // The largest do not fit on the stack at once.
        let rows = inputs.within(1..15);
        let columns = inputs.within(1..90);
        let mut factors = inputs.buffers(rows, columns);
        if inputs.one_of(&[true, false]) {
            factors[0].fill(1);
        }
        let len = inputs.buffer_len();
        let sources = inputs.buffers(columns, len);
        let earlier = inputs.buffers(rows, len);
        let write = inputs.write();
        let misalignment = inputs.misalignment();

        let factor = |row: usize, column: usize| factors[row][column];
        let entry = |row, column| ByteMap::times(factor(row, column));
        let expected = by_definition(entry, &sources, &earlier, write);
        for backend in backends() {
            let actual = written(&earlier, misalignment, |outputs| {
                let mut room = PointerRoom::<256>::new();
                let buffers = room.for_writing(&sources, outputs, write).unwrap();
                let row_factors =
                    |row: usize, columns: Range<usize>| factors[row][columns].iter().copied();
                multiply_once(backend, row_factors, &buffers);
            });
            assert!(actual == expected, "{backend}, seed {seed}");
        }
    }
}
