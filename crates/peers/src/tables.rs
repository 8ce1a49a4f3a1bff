//! Which cases are measured at which sizes.

use std::time::Duration;

use tracemend::Family;
use tracemend_peers::isal::Path;

use crate::cases::{Case, Layout, Op};
use crate::race::Outcome;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;
const BUDGET: Duration = Duration::from_millis(150);

pub struct Table {
    pub title: &'static str,
    pub lens: Vec<usize>,
    cases: Vec<Case>,
    pub cell: fn(Case, usize, &Outcome) -> String,
}

pub struct Measured {
    pub case: Case,
    pub outcomes: Vec<Outcome>,
}

impl Table {
    fn new(title: &'static str, lens: &[usize], cases: impl IntoIterator<Item = Case>) -> Self {
        Self {
            title,
            lens: lens.into(),
            cases: cases.into_iter().collect(),
            cell: |_, _, outcome| format!("{:.2}", outcome.ratio),
        }
    }

    pub fn measure(&self) -> impl Iterator<Item = Measured> {
        let runnable = self
            .cases
            .iter()
            .filter(|case| case.path == Path::Best || is_x86_feature_detected!("avx2"));
        runnable.map(|&case| Measured {
            case,
            outcomes: self
                .lens
                .iter()
                .map(|&len| Outcome::typical(|| case.measure(len, BUDGET)))
                .collect(),
        })
    }
}

pub fn size_name(len: usize) -> String {
    match len {
        _ if len.is_multiple_of(MIB) => format!("{} MiB", len / MIB),
        _ if len.is_multiple_of(KIB) => format!("{} KiB", len / KIB),
        _ => format!("{len} B"),
    }
}

const STANDARD_LENS: [usize; 4] = [4 * KIB, 64 * KIB, MIB, 16 * MIB];

fn standard(op: Op) -> Case {
    Case::new(op, 10, 4)
}

fn on_avx2(case: Case) -> Case {
    Case {
        path: Path::Avx2,
        ..case
    }
}

fn encode_and_rebuild(shapes: &[(usize, usize)]) -> impl Iterator<Item = Case> {
    shapes
        .iter()
        .flat_map(|&(k, m)| [Op::Encode, Op::Rebuild].map(|op| Case::new(op, k, m)))
}

/// The main operations, with the family that is recommended.
pub fn charted() -> Table {
    let best = [
        Op::Encode,
        Op::Reconstruct(1),
        Op::Reconstruct(4),
        Op::Rebuild,
        Op::Query,
    ]
    .map(standard);
    let cases = best
        .into_iter()
        .chain(encode_and_rebuild(&[(10, 4)]).map(on_avx2));
    let cases = cases.map(|case| Case {
        family: Family::Vandermonde,
        ..case
    });
    Table::new(
        "Our throughput over ISA-L's; for query, over memcpy's",
        &STANDARD_LENS,
        cases,
    )
}

pub fn main_table() -> Table {
    let best = [
        Op::Encode,
        Op::Reconstruct(1),
        Op::Reconstruct(4),
        Op::Rebuild,
        Op::Query,
    ]
    .map(standard);
    let avx2 = encode_and_rebuild(&[(10, 4)]).map(on_avx2);
    let cases =
        best.into_iter()
            .chain(avx2)
            .chain(encode_and_rebuild(&[(4, 2), (6, 3), (12, 4), (17, 3)]));
    Table::new(
        "Our throughput over ISA-L's; for query, over memcpy's",
        &STANDARD_LENS,
        cases,
    )
}

fn with_speed(case: Case, len: usize, outcome: &Outcome) -> String {
    format!(
        "{:.2} ({:.1})",
        outcome.ratio,
        (case.k * len) as f64 / outcome.ours / 1e9
    )
}

pub fn other_tables() -> Vec<Table> {
    let layouts = [
        Layout::PageAligned,
        Layout::Staggered,
        Layout::Malloc,
        Layout::Scattered,
    ];
    let placed = [Op::Encode, Op::Rebuild].into_iter().flat_map(|op| {
        layouts.map(|layout| Case {
            layout,
            ..Case::new(op, 12, 4)
        })
    });
    let shapes = [(4, 2), (6, 3), (12, 4), (17, 3), (29, 51), (128, 128)];
    let parallel = [
        standard(Op::ParallelEncode),
        on_avx2(standard(Op::ParallelEncode)),
        standard(Op::ParallelRebuild),
    ];
    vec![
        Table::new(
            "Odd lengths and other alignments",
            &[64 * KIB, 87_382, MIB + 1],
            placed,
        ),
        Table::new(
            "Trace rebuilds of other shapes",
            &[256, 4 * KIB, 64 * KIB, MIB],
            shapes.map(|(k, m)| Case::new(Op::Rebuild, k, m)),
        ),
        Table {
            cell: with_speed,
            ..Table::new(
                "Large shards, with our GB/s of data",
                &[64 * KIB, 16 * MIB, 64 * MIB, 160 * MIB],
                encode_and_rebuild(&[(10, 4)]),
            )
        },
        Table::new(
            "Over memcpy that moves as many bytes",
            &[16 * MIB, 64 * MIB],
            [standard(Op::EncodeAgainstCopy)],
        ),
        Table::new(
            "Both sides read the parity afterwards",
            &[256 * KIB, MIB, 4 * MIB, 16 * MIB],
            [standard(Op::EncodeAndChecksum)],
        ),
        Table {
            cell: |_, _, outcome| format!("{:.1}", 1.0 / outcome.ratio),
            ..Table::new(
                "CPU time of all queries and the rebuild, over ISA-L's rebuild",
                &STANDARD_LENS,
                [standard(Op::WholeRepair)],
            )
        },
        Table::new(
            "All threads over one",
            &[4 * KIB, 64 * KIB, MIB, 4 * MIB, 16 * MIB],
            parallel,
        ),
    ]
}
