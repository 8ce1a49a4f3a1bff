//! The shortcuts of encoding give the reference's bytes: programs, FFTs and rows of ones.
//!
//! The public API does not show which of them ran. The library's unit tests prove that a codec takes
//! each program and each layout of the FFT, in `src/kernel/tests` and `src/codec/fft/tests.rs`.

use proptest::prelude::*;
use tracemend::{Backend, Code, Codec, Family};

use crate::backends::{assert_verify_finds_changes, backends_with_places};
use crate::reference;
use crate::support::{self, Placed, config, lengths, noise, noises, placements};

/// The code of each heading in the catalogue, such as `vandermonde 10+4 for nibbles`.
fn programmed() -> Vec<Code> {
    let mut codes = Vec::new();
    for line in include_str!("../../catalogue/programs.txt").lines() {
        let words: Vec<&str> = line.split(' ').collect();
        if let [family, shape, "for", ..] = words[..]
            && family != "#"
        {
            let (k, m) = shape.split_once('+').unwrap();
            let code = Code::new(
                family.parse().unwrap(),
                k.parse().unwrap(),
                m.parse().unwrap(),
            );
            codes.push(code.unwrap());
        }
    }
    assert!(!codes.is_empty());
    codes
}

fn wide_codes() -> impl Strategy<Value = Code> {
    let families = prop::sample::select(&[Family::Vandermonde, Family::Cauchy][..]);
    (families, 4..70_usize, 8..50_usize).prop_map(|(family, k, m)| Code::new(family, k, m).unwrap())
}

fn codes_with_a_row_of_ones() -> impl Strategy<Value = Code> {
    (1..12_usize, 1..9_usize, any::<u64>()).prop_map(|(k, m, seed)| {
        let mut rows = noises(seed, m, k);
        rows[seed as usize % m].fill(1);
        Code::from_parity_matrix(k, &rows).unwrap()
    })
}

fn codes_with_shortcuts() -> impl Strategy<Value = Code> {
    prop_oneof![
        3 => prop::sample::select(programmed()),
        1 => wide_codes(),
        2 => codes_with_a_row_of_ones(),
    ]
}

/// Encodes, verifies and updates on every backend, and compares with the reference after each write.
fn assert_matches_the_reference(code: &Code, len: usize, place: (usize, usize), seed: u64) {
    let k = code.data_shards();
    let rows: Vec<Vec<u8>> = code.parity_rows().map(Vec::from).collect();
    let shards = noises(seed, code.total_shards(), len);
    let encoded = reference::encode(&rows, &shards[..k]);

    let changed = seed as usize % k;
    let mut new_data = shards[..k].to_vec();
    new_data[changed] = noise(!seed, len);
    let updated = reference::encode(&rows, &new_data);

    for backend in Backend::available() {
        let codec = Codec::on_backend(code.clone(), backend);
        let mut placed = Placed::new(&shards, place);
        let mut slices = placed.slices();
        let (data, parity) = slices.split_at_mut(k);
        codec.encode(data, parity).unwrap();
        assert_verify_finds_changes(&codec, data, parity, seed);
        assert!(
            placed.contents()[k..] == encoded,
            "{codec:?} encoded wrongly"
        );

        let old = &shards[changed];
        let new = &new_data[changed];
        codec
            .update(changed, 0, old, new, &mut placed.slices()[k..])
            .unwrap();
        assert!(
            placed.contents()[k..] == updated,
            "{codec:?} updated wrongly"
        );
    }
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn shortcuts_take_any_length_and_alignment(
        code in codes_with_shortcuts(),
        len in lengths(),
        place in placements(),
        seed: u64,
    ) {
        // The reference is slow on wide codes.
        let is_wide = code.data_shards() * code.parity_shards() > 100;
        let len = if is_wide { len % 700 } else { len };
        assert_matches_the_reference(&code, len, place, seed);
    }
}

/// At these sizes programs store past the caches, and networks prefetch. A progressive sum takes one
/// column at a time, and so takes no shortcut.
#[test]
fn large_jobs_of_programs_and_networks_equal_their_progressive_sums() {
    for (k, m, len) in [(10, 4, 3_700_077), (4, 2, 8_400_129), (32, 32, 40_001)] {
        let codec = support::codec(Family::Vandermonde, k, m);
        let data = noises(5, k, len);
        let mut expected = vec![vec![0; len]; m];
        let mut sum = codec.begin_encode(&mut expected).unwrap();
        for (shard, bytes) in data.iter().enumerate() {
            sum.add(shard, bytes).unwrap();
        }
        sum.finish().unwrap();

        for (backend, place) in backends_with_places([(16, 0), (0, 0), (5, 8)]) {
            let codec = codec.clone().with_backend(backend);
            let mut parity = Placed::new(&data[..m], place);
            codec.encode(&data, &mut parity.slices()).unwrap();
            assert!(parity.contents() == expected, "{codec:?}");
            assert!(codec.verify(&data, &expected).unwrap(), "{codec:?}");
        }
    }
}
