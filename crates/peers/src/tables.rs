//! Which cases are measured at which sizes.
//!
//! All tables but the summary go into `docs/performance.md`. No cell stands in two of those, because
//! two runs never give quite the same figure.

use std::time::Duration;

use tracemend_peers::isal::IsalKernels;

use crate::c_cases::{CCall, CCase};
use crate::code_spec::{CodeSpec, cauchy, jerasure, vandermonde};
use crate::crate_cases::{Allocation, Contest, CrateCase};
use crate::rust_cases::{Operation, Placement, RustCase};
use crate::table::{Figure, KIB, MIB, Row, Table};

/// How long one try at a cell lasts.
const BUDGET: Duration = Duration::from_millis(100);
const RUST_BUDGET: Duration = Duration::from_millis(150);
/// The table of losses has few cells, and calls of many milliseconds.
const LOSSES_BUDGET: Duration = Duration::from_millis(500);

const ISAL: &str = "ISA-L's";
const STANDARD_LENS: [usize; 4] = [4 * KIB, 64 * KIB, MIB, 16 * MIB];
const ALL_LENS: [usize; 6] = [256, KIB, 4 * KIB, 64 * KIB, MIB, 16 * MIB];
/// The shard of MinIO's 1 MiB block at 12+4.
const MINIO_LEN: usize = 87_382;

fn c_row(call: CCall, code: CodeSpec) -> Row {
    let case = CCase { call, code };
    Row::new(case.name(), move |len| case.measure(len, BUDGET))
}

fn crate_row(case: CrateCase) -> Row {
    Row::new(case.name(), move |len| case.measure(len, BUDGET))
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
        vandermonde(8, 8),
        vandermonde(4, 2),
        vandermonde(6, 2),
        vandermonde(14, 2),
        vandermonde(6, 3),
        vandermonde(13, 3),
        vandermonde(17, 3),
        vandermonde(4, 4),
        vandermonde(8, 4),
        vandermonde(16, 4),
        cauchy(10, 4),
        cauchy(12, 4),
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
    let other_calls = [
        RustCase::new(Operation::Decode { lost: 4 }, vandermonde(10, 4)),
        RustCase::new(Operation::Query, vandermonde(10, 4)),
    ];
    let other_shapes = [
        cauchy(4, 2),
        cauchy(6, 3),
        cauchy(12, 4),
        cauchy(17, 3),
        cauchy(29, 51),
        cauchy(128, 128),
    ];
    let other_rebuilds = other_shapes.map(|code| RustCase::new(Operation::Rebuild, code));
    let minio = encode_and_rebuild(cauchy(12, 4));
    let mut placed = Vec::new();
    for case in minio {
        for placement in [Placement::Staggered, Placement::Malloc, Placement::Odd] {
            placed.push(RustCase { placement, ..case });
        }
    }
    let large = encode_and_rebuild(cauchy(10, 4));
    let parallel = [
        standard(Operation::ParallelEncode),
        standard(Operation::ParallelRebuild),
    ];
    vec![
        rust_table("Other calls", &STANDARD_LENS, &other_calls),
        rust_table(
            "Other shapes",
            &[256, 4 * KIB, 64 * KIB, MIB],
            &other_rebuilds,
        ),
        rust_table("Odd lengths", &[MINIO_LEN, MIB + 1], &minio),
        rust_table("Other alignments", &[64 * KIB, MINIO_LEN, MIB + 1], &placed),
        Table {
            figure: Figure::Speed { data_shards: 10 },
            ..rust_table("Memory", &[64 * KIB, 16 * MIB, 64 * MIB, 160 * MIB], &large)
        },
        rust_table("Large shards", &[64 * MIB, 160 * MIB], &large),
        Table {
            against: "`memcpy`'s",
            ..rust_table(
                "Moving as many bytes",
                &[16 * MIB, 64 * MIB],
                &[standard(Operation::EncodeAgainstCopy)],
            )
        },
        rust_table(
            "Both sides read the parity afterwards",
            &[256 * KIB, MIB, 4 * MIB, 16 * MIB],
            &[standard(Operation::EncodeAndChecksum)],
        ),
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
            ..rust_table(
                "All threads",
                &[4 * KIB, 64 * KIB, MIB, 4 * MIB, 16 * MIB],
                &parallel,
            )
        },
    ]
}

/// Two rows for each code: on page-aligned buffers, and on plain `Vec`s.
fn on_both_allocations(contest: Contest, codes: &[CodeSpec]) -> Vec<Row> {
    let mut rows = Vec::new();
    for &code in codes {
        for allocation in [Allocation::PageAligned, Allocation::ScatteredVecs] {
            let case = CrateCase {
                contest,
                code,
                allocation,
            };
            rows.push(crate_row(case));
        }
    }
    rows
}

pub fn rusty() -> Table {
    let codes = [
        vandermonde(4, 2),
        vandermonde(6, 3),
        vandermonde(10, 4),
        cauchy(4, 2),
        cauchy(6, 3),
        cauchy(10, 4),
    ];
    let mut rows = on_both_allocations(Contest::RustyEncode, &codes);
    rows.extend(on_both_allocations(Contest::RustyDecode, &[cauchy(10, 4)]));
    Table {
        title: "Narrow codes",
        against: "rusty_erasure's",
        figure: Figure::Ratio,
        lens: ALL_LENS.to_vec(),
        rows,
    }
}

pub fn wide() -> Table {
    let codes = [
        vandermonde(16, 16),
        vandermonde(32, 32),
        vandermonde(64, 64),
        vandermonde(128, 128),
        vandermonde(48, 16),
        vandermonde(29, 51),
        vandermonde(50, 50),
        vandermonde(100, 50),
        vandermonde(200, 20),
    ];
    Table {
        title: "Wide codes",
        against: "reed-solomon-simd's",
        figure: Figure::Ratio,
        lens: vec![KIB, 4 * KIB, 16 * KIB, 64 * KIB],
        rows: on_both_allocations(Contest::SimdEncode, &codes),
    }
}

/// The work at which other crates are strongest, and 10+4 for comparison.
pub fn losses() -> Table {
    let row = |contest, k, m| {
        let case = CrateCase {
            contest,
            code: vandermonde(k, m),
            allocation: Allocation::ConsecutiveVecs,
        };
        let name = format!("{}, against {}", case.work_name(), contest.crate_name());
        Row::new(name, move |len| case.measure(len, LOSSES_BUDGET))
    };
    Table {
        title: "On plain `Vec`s",
        against: "the other crate's",
        figure: Figure::Ratio,
        lens: vec![KIB, 4 * KIB, 64 * KIB],
        rows: vec![
            row(Contest::TapeEncode, 10, 4),
            row(Contest::TapeEncode, 10, 10),
            row(Contest::TapeEncode, 18, 6),
            row(Contest::TapeEncode, 7, 13),
            row(Contest::TapeEncode, 17, 33),
            row(Contest::TapeEncode, 16, 16),
            row(Contest::TapeEncode, 32, 32),
            row(Contest::TapeDecode { lost: 4 }, 10, 4),
            row(Contest::TapeDecode { lost: 16 }, 32, 32),
            row(Contest::TapeDecode { lost: 32 }, 32, 32),
            row(Contest::SimdDecode { lost: 128 }, 128, 128),
        ],
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_cell_stands_in_two_tables() {
        let mut tables = vec![isal(), rusty(), wide(), losses()];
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
