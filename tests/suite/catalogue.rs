//! Every entry of the catalogue is valid, and the planner meets its targets with them.

use tracemend::scheme::SchemeSet;
use tracemend::{Codec, Family};

use crate::support::{self, codec, proven_bits};

fn catalogue() -> SchemeSet {
    include_str!("../../catalogue/schemes.txt").parse().unwrap()
}

pub struct Record {
    pub k: usize,
    pub m: usize,
    pub dinh: Option<usize>,
    pub best: usize,
}

pub fn records() -> Vec<Record> {
    let record = |row: &str| {
        let fields: Vec<Option<usize>> = row.split(',').map(|field| field.parse().ok()).collect();
        Some(Record {
            k: fields[0]?,
            m: fields[1]?,
            dinh: fields[3],
            best: fields[4]?,
        })
    };
    include_str!("../../catalogue/records.csv")
        .lines()
        .filter_map(record)
        .collect()
}

pub fn worst(family: Family, k: usize, m: usize) -> usize {
    proven_bits(&codec(family, k, m)).into_iter().max().unwrap()
}

#[test]
fn every_entry_repairs_real_bytes_and_the_planner_does_no_worse() {
    let catalogue = catalogue();
    let schemes: Vec<_> = catalogue.iter().collect();
    for of_code in schemes.chunk_by(|a, b| a.code() == b.code()) {
        let codec = Codec::from_code(of_code[0].code().clone()).unwrap();
        let (shards, planned) = (support::stripe(&codec, 1100), proven_bits(&codec));
        assert!(
            (0..codec.total_shards())
                .all(|lost| of_code.iter().any(|scheme| scheme.lost() == lost))
        );
        for scheme in of_code {
            support::assert_repairs(&codec.plan_from_scheme(scheme).unwrap(), &shards);
            assert!(
                planned[scheme.lost()] <= scheme.bandwidth(),
                "{codec:?}, shard {}",
                scheme.lost()
            );
        }
    }
    assert_eq!(
        catalogue.to_string(),
        include_str!("../../catalogue/schemes.txt")
    );
}

#[test]
fn no_public_record_is_cheaper() {
    assert_eq!(records().len(), 37);
    for Record { k, m, best, .. } in records() {
        for family in [Family::Vandermonde, Family::Cauchy] {
            assert!(worst(family, k, m) <= best, "{family} {k}+{m}");
        }
    }
}

#[test]
fn the_named_codes_meet_their_targets() {
    for family in [Family::Vandermonde, Family::Cauchy] {
        for (k, m, bits) in [
            (6, 3, 32),
            (17, 3, 102),
            (8, 8, 30),
            (10, 20, 50),
            (29, 51, 132),
        ] {
            assert!(worst(family, k, m) <= bits, "{family} {k}+{m}");
        }
        assert!(
            proven_bits(&codec(family, 29, 51))[..64]
                .iter()
                .all(|&bits| bits <= 120)
        );
    }
    let others = [
        (Family::HdfsRaid, 10, 4, 55),
        (Family::Jerasure, 8, 3, 43),
        (Family::Jerasure, 10, 4, 56),
        (Family::IsalRs, 8, 3, 44),
        (Family::IsalRs, 10, 4, 56),
        (Family::Zfec, 3, 7, 14),
    ];
    for (family, k, m, bits) in others {
        assert!(worst(family, k, m) <= bits, "{family} {k}+{m}");
    }
}

#[test]
fn every_family_saves_on_the_common_shapes() {
    for &family in Family::ALL {
        for (k, m) in [
            (3, 2),
            (4, 2),
            (6, 2),
            (8, 2),
            (6, 3),
            (8, 3),
            (8, 4),
            (10, 4),
            (12, 4),
        ] {
            assert!(100 * worst(family, k, m) <= 80 * 8 * k, "{family} {k}+{m}");
        }
    }
}
