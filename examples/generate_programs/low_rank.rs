//! The low-rank step: multiplies by a matrix whose columns are XORs of a few vectors.
//!
//! Each input is multiplied by its column of the matrix. If three columns are `u`, `v` and `u ^ v`,
//! then two such multiplications do for three:
//!
//! ```text
//! u·d0 ^ v·d1 ^ (u ^ v)·d2  =  u·(d0 ^ d2) ^ v·(d1 ^ d2)
//! ```
//!
//! In general, read the columns as vectors of bits, and choose a *basis*: independent vectors of
//! which each column is an XOR. Each member of the basis gets the XOR of the inputs whose columns
//! have it, and only those sums are multiplied. The fewer members there are, the more this saves.
//! Entries of 0 and 1 need no product, so vectors that have many of those are preferred.

use crate::circuit::Circuit;
use crate::xorshift::Xorshift;

/// A byte for each row of the matrix, the first row lowest.
type BitColumn = u64;

/// Half of the time, this many random XORs of columns are candidates for the basis too.
const MIXTURES: usize = 200;

/// A mixture has one in this many of the columns.
const ODDS_IN_MIXTURE: usize = 4;

/// Adds gates that multiply the gates `inputs` by a matrix, and returns the gate of each row.
pub fn multiply(
    circuit: &mut Circuit,
    rows: &[Vec<u8>],
    inputs: &[usize],
    random: &mut Xorshift,
) -> Vec<usize> {
    let mut outputs = Vec::new();
    for band in rows.chunks(size_of::<BitColumn>()) {
        outputs.extend(multiply_band(circuit, band, inputs, random));
    }
    outputs
}

/// [`multiply`], for as many rows as a column holds.
fn multiply_band(
    circuit: &mut Circuit,
    rows: &[Vec<u8>],
    inputs: &[usize],
    random: &mut Xorshift,
) -> Vec<usize> {
    let columns: Vec<BitColumn> = (0..inputs.len()).map(|at| column_of(rows, at)).collect();
    let mut basis = ColumnBasis::default();
    // A vector that is a single 1 costs no product, so all of those are members.
    for row in 0..rows.len() {
        basis.offer(1 << (8 * row));
    }
    for candidate in candidates(&columns, random) {
        basis.offer(candidate);
    }

    let mut outputs = vec![None; rows.len()];
    for (member, vector) in basis.members.iter().enumerate() {
        let mut sum = None;
        for (&column, &input) in columns.iter().zip(inputs) {
            if basis.is_part_of(member, column) {
                sum = circuit.accumulate(sum, 1, input);
            }
        }
        let Some(sum) = sum else {
            continue;
        };
        for (output, entry) in outputs.iter_mut().zip(vector.to_le_bytes()) {
            *output = circuit.accumulate(*output, entry, sum);
        }
    }
    outputs
        .into_iter()
        .map(|output| output.expect("no row of an MDS code is zero"))
        .collect()
}

fn column_of(rows: &[Vec<u8>], index: usize) -> BitColumn {
    let mut bytes = [0; 8];
    for (byte, row) in bytes.iter_mut().zip(rows) {
        *byte = row[index];
    }
    BitColumn::from_le_bytes(bytes)
}

/// Vectors for the basis, those that need the fewest products first, and otherwise in random order.
fn candidates(columns: &[BitColumn], random: &mut Xorshift) -> Vec<BitColumn> {
    let mut candidates = columns.to_vec();
    let uses_columns_alone = random.one_in(2);
    if !uses_columns_alone {
        for _ in 0..MIXTURES {
            candidates.push(random_mixture(columns, random));
        }
    }
    random.shuffle(&mut candidates);
    candidates.sort_by_key(|&vector| products_needed(vector));
    candidates
}

fn random_mixture(columns: &[BitColumn], random: &mut Xorshift) -> BitColumn {
    let mut mixture = 0;
    for column in columns {
        if random.one_in(ODDS_IN_MIXTURE) {
            mixture ^= column;
        }
    }
    mixture
}

fn products_needed(vector: BitColumn) -> usize {
    let entries = vector.to_le_bytes();
    entries.iter().filter(|&&entry| entry > 1).count()
}

/// Independent vectors, and what it takes to write others as their XORs.
#[derive(Default)]
struct ColumnBasis {
    members: Vec<BitColumn>,
    /// One for each member. No vector here has the highest bit of an earlier one.
    echelon: Vec<MemberSum>,
}

/// A vector, and a bit for each member that has been XORed into it.
#[derive(Clone, Copy)]
struct MemberSum {
    vector: BitColumn,
    members: u64,
}

impl ColumnBasis {
    /// Makes a vector a member, unless it is an XOR of members.
    fn offer(&mut self, vector: BitColumn) {
        let mut rest = self.reduce(vector);
        if rest.vector == 0 {
            return;
        }
        rest.members |= 1 << self.members.len();
        self.echelon.push(rest);
        self.members.push(vector);
    }

    /// Whether the members whose XOR is `column` include this one.
    fn is_part_of(&self, member: usize, column: BitColumn) -> bool {
        let rest = self.reduce(column);
        rest.members >> member & 1 == 1
    }

    /// XORs members into a vector to make it small. It ends as zero if it is an XOR of members.
    fn reduce(&self, vector: BitColumn) -> MemberSum {
        let mut rest = MemberSum { vector, members: 0 };
        for row in &self.echelon {
            let has_highest_bit_of_row = rest.vector ^ row.vector < rest.vector;
            if has_highest_bit_of_row {
                rest.vector ^= row.vector;
                rest.members ^= row.members;
            }
        }
        rest
    }
}
