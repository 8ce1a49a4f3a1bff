//! Every entry of the catalogue is valid, and the planner meets its targets with them.

use tracemend::scheme::{Scheme, SchemeSet};
use tracemend::{Codec, Family};

use crate::support::{self, codec, proven_bits};

const SCHEMES: &str = include_str!("../../catalogue/schemes.txt");
const RECORDS: &str = include_str!("../../catalogue/records.csv");

/// The families whose points are `0..n`, as those of the public records are.
const ON_CONSECUTIVE_POINTS: [Family; 2] = [Family::Vandermonde, Family::Cauchy];

/// What others have published for one shape, in bits for the worst shard.
pub struct Record {
    pub k: usize,
    pub m: usize,
    /// The result of Dinh et al., where they have one.
    pub dinh: Option<usize>,
    pub best: usize,
}

pub fn records() -> Vec<Record> {
    let table = RECORDS.lines().filter(|line| !line.starts_with('#'));
    let rows_below_heading = table.skip(1);
    rows_below_heading.map(parse_record).collect()
}

fn parse_record(row: &str) -> Record {
    let fields: Vec<&str> = row.split(',').collect();
    let [k, m, _classical, dinh, best] = fields[..] else {
        panic!("{row:?} does not have five fields");
    };
    Record {
        k: k.parse().unwrap(),
        m: m.parse().unwrap(),
        dinh: dinh.parse().ok(),
        best: best.parse().unwrap(),
    }
}

/// The traffic of the costliest shard's repair, when all other shards can help.
pub fn worst(family: Family, k: usize, m: usize) -> usize {
    let bits = proven_bits(&codec(family, k, m));
    bits.into_iter().max().unwrap()
}

#[track_caller]
fn assert_at_most(family: Family, k: usize, m: usize, target: usize) {
    let bits = worst(family, k, m);
    assert!(bits <= target, "{family} {k}+{m}: {bits} > {target}");
}

#[test]
fn every_entry_repairs_real_bytes_and_the_planner_does_no_worse() {
    let catalogue: SchemeSet = SCHEMES.parse().unwrap();
    let schemes: Vec<&Scheme> = catalogue.iter().collect();
    assert!(!schemes.is_empty());
    for of_code in schemes.chunk_by(|a, b| a.code() == b.code()) {
        let codec = Codec::from_code(of_code[0].code().clone()).unwrap();
        for lost in 0..codec.total_shards() {
            let has_entry = of_code.iter().any(|scheme| scheme.lost() == lost);
            assert!(has_entry, "{codec:?} has no entry for shard {lost}");
        }

        let shards = support::stripe(&codec, 1100);
        let planned_bits = proven_bits(&codec);
        for scheme in of_code {
            let plan = codec.plan_from_scheme(scheme).unwrap();
            support::assert_repairs(&plan, &shards);
            let lost = scheme.lost();
            assert!(
                planned_bits[lost] <= scheme.bandwidth(),
                "{codec:?}, shard {lost}"
            );
        }
    }
}

/// The build script reads only this form, and a scheme that another supersedes would be missing.
#[test]
fn the_catalogue_is_as_the_library_writes_it() {
    let catalogue: SchemeSet = SCHEMES.parse().unwrap();
    assert_eq!(catalogue.to_string(), SCHEMES);
}

#[test]
fn no_public_record_is_cheaper() {
    let records = records();
    assert_eq!(records.len(), 37);
    for record in records {
        for family in ON_CONSECUTIVE_POINTS {
            assert_at_most(family, record.k, record.m, record.best);
        }
    }
}

#[test]
fn the_named_codes_meet_their_targets() {
    for family in ON_CONSECUTIVE_POINTS {
        assert_at_most(family, 6, 3, 32);
        assert_at_most(family, 17, 3, 102);
        assert_at_most(family, 8, 8, 30);
        assert_at_most(family, 10, 20, 50);
        assert_at_most(family, 29, 51, 132);

        // The first 64 points are a subspace, so those shards do better than the others.
        let bits = proven_bits(&codec(family, 29, 51));
        for (lost, &bits) in bits[..64].iter().enumerate() {
            assert!(bits <= 120, "{family} 29+51, shard {lost}: {bits}");
        }
    }
    assert_at_most(Family::HdfsRaid, 10, 4, 55);
    assert_at_most(Family::Jerasure, 8, 3, 43);
    assert_at_most(Family::Jerasure, 10, 4, 56);
    assert_at_most(Family::IsalRs, 8, 3, 44);
    assert_at_most(Family::IsalRs, 10, 4, 56);
    assert_at_most(Family::Zfec, 3, 7, 14);
}

#[test]
fn every_family_saves_a_fifth_on_the_common_shapes() {
    let shapes = [
        (3, 2),
        (4, 2),
        (6, 2),
        (8, 2),
        (6, 3),
        (8, 3),
        (8, 4),
        (10, 4),
        (12, 4),
    ];
    for &family in Family::ALL {
        for (k, m) in shapes {
            let classical_bits = 8 * k;
            assert_at_most(family, k, m, classical_bits * 80 / 100);
        }
    }
}
