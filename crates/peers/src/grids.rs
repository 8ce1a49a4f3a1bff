//! The tables that follow `TRACEMEND_BACKEND`: with `avx2`, the other side uses AVX2 too where it can be told to.

use std::time::Duration;

use tracemend::Family::{Cauchy, Jerasure, Vandermonde};

use crate::crates::{Match, Rival};
use crate::floors::{Call, Floor};
use crate::race::Outcome;

const KIB: usize = 1 << 10;
const BUDGET: Duration = Duration::from_millis(100);

pub struct Row {
    pub name: String,
    pub measure: Box<dyn Fn(usize) -> Outcome>,
}

pub struct Grid {
    pub title: &'static str,
    pub lens: Vec<usize>,
    pub rows: Vec<Row>,
}

impl Grid {
    /// Each cell is the median of three passes over the whole grid, column by column. A busy neighbour
    /// slows short calls for a second at a time, which would spoil three tries in a row.
    pub fn measure(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<(&str, Vec<Outcome>)> {
        let rows = Vec::from_iter(self.rows.iter().filter(|row| is_wanted(&row.name)));
        let column = |&len: &usize| Vec::from_iter(rows.iter().map(|row| (row.measure)(len)));
        let passes = [(); 3].map(|()| Vec::from_iter(self.lens.iter().map(column)));
        let cell = |row: usize, column: usize| {
            Outcome::median(passes.each_ref().map(|pass| pass[column][row]))
        };
        let cells = |row: usize| {
            (0..self.lens.len())
                .map(|column| cell(row, column))
                .collect()
        };
        rows.iter()
            .enumerate()
            .map(|(place, row)| (row.name.as_str(), cells(place)))
            .collect()
    }
}

pub fn isal() -> Grid {
    let vandermonde = [
        (10, 4),
        (12, 4),
        (8, 8),
        (4, 2),
        (6, 2),
        (14, 2),
        (6, 3),
        (13, 3),
        (17, 3),
        (4, 4),
        (8, 4),
        (16, 4),
    ];
    let others = [
        (Cauchy, 10, 4),
        (Cauchy, 12, 4),
        (Cauchy, 6, 3),
        (Cauchy, 4, 2),
        (Jerasure, 8, 3),
    ];
    let codes = vandermonde
        .map(|(k, m)| (Vandermonde, k, m))
        .into_iter()
        .chain(others);
    let repairs = [Call::Decode, Call::Reconstruct, Call::Rebuild]
        .map(|call| Floor(call, Vandermonde, 10, 4));
    let floors = codes
        .map(|(family, k, m)| Floor(Call::Encode, family, k, m))
        .chain(repairs);
    let rows = floors.map(|floor| Row {
        name: floor.to_string(),
        measure: Box::new(move |len| floor.measure(len, BUDGET)),
    });
    Grid {
        title: "Over ISA-L, both through C",
        lens: vec![256, KIB, 4 * KIB, 64 * KIB, KIB << 10, KIB << 14],
        rows: rows.collect(),
    }
}

fn rows(
    rival: Rival,
    codes: impl Iterator<Item = (tracemend::Family, usize, usize)>,
) -> impl Iterator<Item = Row> {
    let matches = codes.flat_map(move |(family, k, m)| {
        [false, true].map(|on_vecs| Match {
            rival,
            family,
            k,
            m,
            on_vecs,
        })
    });
    matches.map(|one| Row {
        name: one.to_string(),
        measure: Box::new(move |len| one.measure(len, BUDGET)),
    })
}

pub fn rusty() -> Grid {
    let codes = [Vandermonde, Cauchy]
        .into_iter()
        .flat_map(|family| [(4, 2), (6, 3), (10, 4)].map(|(k, m)| (family, k, m)));
    let rows = rows(Rival::RustyEncode, codes)
        .chain(rows(Rival::RustyDecode, [(Cauchy, 10, 4)].into_iter()));
    Grid {
        title: "Over rusty_erasure",
        rows: rows.collect(),
        ..isal()
    }
}

pub fn wide() -> Grid {
    let shapes = [
        (16, 16),
        (32, 32),
        (64, 64),
        (128, 128),
        (48, 16),
        (29, 51),
        (50, 50),
        (100, 50),
        (200, 20),
    ];
    let rows = rows(
        Rival::SimdEncode,
        shapes.map(|(k, m)| (Vandermonde, k, m)).into_iter(),
    );
    Grid {
        title: "Over reed-solomon-simd",
        lens: vec![KIB, 4 * KIB, 16 * KIB, 64 * KIB],
        rows: rows.collect(),
    }
}
