//! Which cases are measured at which sizes.
//!
//! All tables but the summary go into `docs/performance.md`. No cell stands in two of those, because
//! two runs never give quite the same figure.

use std::time::Duration;

use tracemend_peers::isal::IsalKernels;

use crate::c_cases::{CCall, CCase};
use crate::code_spec::{CodeSpec, cauchy, jerasure, vandermonde};
use crate::crate_cases::{Contest, CrateCase, Heap, Losses};
use crate::rust_cases::{Operation, Placement, RustCase};
use crate::table::{Figure, KIB, MIB, Row, Table};

/// How long one try at a cell lasts.
const BUDGET: Duration = Duration::from_millis(100);
const RUST_BUDGET: Duration = Duration::from_millis(150);
/// Wide codes have calls of a millisecond and more.
const CRATE_BUDGET: Duration = Duration::from_millis(120);

const ISAL: &str = "ISA-L's";
const STANDARD_LENS: [usize; 4] = [4 * KIB, 64 * KIB, MIB, 16 * MIB];
const ALL_LENS: [usize; 6] = [256, KIB, 4 * KIB, 64 * KIB, MIB, 16 * MIB];
const CRATE_LENS: [usize; 3] = [KIB, 4 * KIB, 64 * KIB];

fn c_row(call: CCall, code: CodeSpec) -> Row {
    let case = CCase { call, code };
    Row::new(case.name(), move |len| case.measure(len, BUDGET))
}

fn crate_row(contest: Contest, code: CodeSpec) -> Row {
    row_on(Heap::Fresh, contest, code)
}

fn row_on(heap: Heap, contest: Contest, code: CodeSpec) -> Row {
    let case = CrateCase {
        contest,
        code,
        heap,
    };
    Row::new(case.name(), move |len| case.measure(len, CRATE_BUDGET))
}

fn rust_row(case: RustCase) -> Row {
    Row::new(case.name(), move |len| case.measure(len, RUST_BUDGET))
}

/// Ratios against ISA-L, through our Rust interface.
fn rust_table(title: &'static str, lens: &[usize], cases: &[RustCase]) -> Table {
    Table {
        title,
        against: ISAL,
        figure: Figure::Ratio,
        lens: lens.to_vec(),
        rows: cases.iter().copied().map(rust_row).collect(),
    }
}

fn standard(operation: Operation) -> RustCase {
    RustCase::new(operation, cauchy(10, 4))
}

fn encode_and_rebuild(code: CodeSpec) -> [RustCase; 2] {
    [
        RustCase::new(Operation::Encode, code),
        RustCase::new(Operation::Rebuild, code),
    ]
}

pub fn summary_cases() -> Vec<RustCase> {
    let mut cases = vec![
        standard(Operation::Encode),
        standard(Operation::Decode { lost: 1 }),
        standard(Operation::Decode { lost: 4 }),
        standard(Operation::Rebuild),
        standard(Operation::Query),
    ];
    if is_x86_feature_detected!("avx2") {
        for case in encode_and_rebuild(cauchy(10, 4)) {
            let kernels = IsalKernels::Avx2;
            cases.push(RustCase { kernels, ..case });
        }
    }
    for code in [cauchy(4, 2), cauchy(6, 3), cauchy(12, 4), cauchy(17, 3)] {
        cases.extend(encode_and_rebuild(code));
    }
    cases
}

/// A quick look at a machine or a change.
pub fn summary() -> Table {
    rust_table("Summary", &STANDARD_LENS, &summary_cases())
}

pub fn isal() -> Table {
    let codes = [
        vandermonde(10, 4),
        vandermonde(12, 4),
        vandermonde(4, 2),
        vandermonde(6, 3),
        vandermonde(17, 3),
        vandermonde(8, 8),
        cauchy(10, 4),
        cauchy(6, 3),
        cauchy(4, 2),
        jerasure(8, 3),
    ];
    let mut rows = Vec::new();
    for code in codes {
        rows.push(c_row(CCall::Encode, code));
    }
    for call in [CCall::Decode, CCall::Reconstruct, CCall::Rebuild] {
        rows.push(c_row(call, vandermonde(10, 4)));
    }
    Table {
        title: "Both through C",
        against: ISAL,
        figure: Figure::Ratio,
        lens: ALL_LENS.to_vec(),
        rows,
    }
}

/// The tables that follow [`isal`] in `--all`.
pub fn through_rust() -> Vec<Table> {
    let headline = RustCase::new(Operation::Encode, vandermonde(10, 4));
    let mut other_work = Vec::new();
    for placement in [Placement::PageAligned, Placement::Staggered, Placement::Odd] {
        other_work.push(RustCase {
            placement,
            ..headline
        });
    }
    other_work.push(standard(Operation::EncodeAndChecksum));
    other_work.push(standard(Operation::Decode { lost: 4 }));
    for code in [cauchy(4, 2), cauchy(6, 3), cauchy(17, 3), cauchy(128, 128)] {
        other_work.push(RustCase::new(Operation::Rebuild, code));
    }
    other_work.push(standard(Operation::Query));
    let parallel = [
        standard(Operation::ParallelEncode),
        standard(Operation::ParallelRebuild),
    ];

    vec![
        rust_table("Other work", &[256, 4 * KIB, 64 * KIB, MIB], &other_work),
        Table {
            figure: Figure::Speed { data_shards: 10 },
            ..rust_table("Speed", &STANDARD_LENS, &[headline])
        },
        Table {
            against: "`memcpy`'s",
            ..rust_table(
                "Moving as many bytes",
                &STANDARD_LENS,
                &[RustCase::new(
                    Operation::EncodeAgainstCopy,
                    vandermonde(12, 4),
                )],
            )
        },
        Table {
            figure: Figure::TimeRatio,
            ..rust_table(
                "All queries and the rebuild",
                &STANDARD_LENS,
                &[standard(Operation::WholeRepair)],
            )
        },
        Table {
            against: "our own on one thread",
            ..rust_table("All threads", &STANDARD_LENS, &parallel)
        },
    ]
}

fn crate_table(title: &'static str, against: &'static str, rows: Vec<Row>) -> Table {
    Table {
        title,
        against,
        figure: Figure::Ratio,
        lens: CRATE_LENS.to_vec(),
        rows,
    }
}

/// A row for each `vandermonde` shape.
fn encoding(contest: Contest, shapes: &[(usize, usize)]) -> Vec<Row> {
    shapes
        .iter()
        .map(|&(k, m)| crate_row(contest, vandermonde(k, m)))
        .collect()
}

pub fn rusty() -> Table {
    let mut rows = encoding(Contest::RustyEncode, &[(4, 2), (10, 4)]);
    for code in [cauchy(6, 3), cauchy(10, 4)] {
        rows.push(crate_row(Contest::RustyEncode, code));
    }
    rows.push(crate_row(Contest::RustyDecode, cauchy(10, 4)));
    crate_table("Narrow codes", "rusty_erasure's", rows)
}

fn tape_rows(heap: Heap) -> Vec<Row> {
    // tape-reed-solomon has generated code for each of these but 10+4.
    let its_shapes = [
        (10, 4),
        (10, 10),
        (7, 13),
        (18, 6),
        (14, 14),
        (16, 16),
        (17, 33),
        (32, 32),
    ];
    let other_shapes = [(12, 12), (20, 10), (20, 20), (48, 16)];
    let row = |contest, k, m| row_on(heap, contest, vandermonde(k, m));

    let mut rows = Vec::new();
    for (k, m) in its_shapes.into_iter().chain(other_shapes) {
        rows.push(row(Contest::TapeEncode, k, m));
    }
    rows.extend([
        row(Contest::TapeDecode(Losses::First(4)), 10, 4),
        row(Contest::TapeDecode(Losses::First(16)), 32, 32),
        row(Contest::TapeDecode(Losses::AnyData(16)), 32, 32),
        row(Contest::TapeDecode(Losses::First(32)), 32, 32),
        row(Contest::TapeDecodeAnew(Losses::Any(32)), 32, 32),
        row(Contest::TapeDecode(Losses::Any(64)), 64, 64),
    ]);
    rows
}

pub fn tape() -> Table {
    crate_table(
        "Codes of up to 128 shards",
        "tape-reed-solomon's",
        tape_rows(Heap::Fresh),
    )
}

pub fn scattered() -> Table {
    crate_table(
        "Scattered vectors",
        "tape-reed-solomon's on those",
        tape_rows(Heap::Scattered),
    )
}

pub fn wide() -> Table {
    let shapes = [
        (32, 32),
        (29, 51),
        (50, 50),
        (64, 64),
        (100, 50),
        (200, 20),
        (128, 128),
    ];
    let mut rows = encoding(Contest::SimdEncode, &shapes);
    rows.extend([
        crate_row(
            Contest::SimdDecode(Losses::AnyData(50)),
            vandermonde(100, 50),
        ),
        crate_row(
            Contest::SimdDecode(Losses::First(128)),
            vandermonde(128, 128),
        ),
        crate_row(Contest::SimdDecode(Losses::Any(128)), vandermonde(128, 128)),
    ]);
    crate_table("Wide codes", "reed-solomon-simd's", rows)
}

pub fn decoding() -> Table {
    let losses = [Losses::First(128), Losses::Any(128)];
    let rows = losses.map(|losses| crate_row(Contest::OwnEncoder(losses), vandermonde(128, 128)));
    crate_table("Decoding", "our own encoder's", rows.into())
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_cell_stands_in_two_tables() {
        let mut tables = vec![isal(), rusty(), wide(), tape(), scattered(), decoding()];
        tables.extend(through_rust());
        let mut seen = HashSet::new();
        for table in &tables {
            for row in &table.rows {
                for len in &table.lens {
                    let cell = (table.against, table.figure, &row.name, len);
                    assert!(seen.insert(cell), "measured twice: {cell:?}");
                }
            }
        }
    }
}
