//! The shortcuts of encoding give the matrix's own bytes: programs, FFTs and rows of ones.

use proptest::prelude::*;
use tracemend::{Backend, Code, Codec, Family};

use crate::reference;
use crate::support::{self, Placed, config, lengths, noises, placements};

fn programmed() -> Vec<Code> {
    let headings = include_str!("../../catalogue/programs.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));
    let code = |(name, _): (&str, &str)| {
        let (family, shape) = name.split_once(' ').unwrap();
        let (k, m) = shape.split_once('+').unwrap();
        Code::new(
            family.parse().unwrap(),
            k.parse().unwrap(),
            m.parse().unwrap(),
        )
        .unwrap()
    };
    headings
        .filter_map(|line| line.split_once(" for "))
        .map(code)
        .collect()
}

fn rows(code: &Code) -> Vec<Vec<u8>> {
    code.parity_rows().map(Vec::from).collect()
}

/// Encoding is linear and treats each byte alike, so its result on every bit of every shard proves it.
fn prove(code: &Code, backends: impl Iterator<Item = Backend>) {
    let (k, len) = (code.data_shards(), (8 * code.data_shards()).max(256));
    let unit =
        |shard: usize| Vec::from_iter((0..len).map(|at| u8::from(at / 8 % k == shard) << (at % 8)));
    let data = Vec::from_iter((0..k).map(unit));
    let expected = |row: &[u8]| {
        Vec::from_iter((0..len).map(|at| tracemend::field::mul(row[at / 8 % k], 1 << (at % 8))))
    };
    let (codec, expected) = (
        Codec::from_code(code.clone()).unwrap(),
        Vec::from_iter(code.parity_rows().map(expected)),
    );
    for codec in backends.map(|backend| codec.clone().with_backend(backend)) {
        let mut parity = vec![vec![0xEE; len]; code.parity_shards()];
        codec.encode(&data, &mut parity).unwrap();
        assert!(
            parity == expected && codec.verify(&data, &parity).unwrap(),
            "{codec:?}"
        );
    }
}

#[test]
fn every_program_is_its_matrix() {
    let codes = programmed();
    for (k, m) in [
        (4, 2),
        (6, 2),
        (14, 2),
        (13, 3),
        (4, 4),
        (8, 4),
        (10, 4),
        (12, 4),
        (16, 4),
        (8, 8),
    ] {
        assert!(
            codes.contains(&Code::new(Family::Vandermonde, k, m).unwrap()),
            "{k}+{m} has no program"
        );
    }
    codes
        .iter()
        .for_each(|code| prove(code, Backend::available()));
}

#[test]
fn wide_codes_are_their_matrices() {
    let shapes = [
        (16, 16),
        (32, 32),
        (64, 64),
        (128, 128),
        (29, 51),
        (100, 50),
        (48, 16),
        (8, 248),
        (3, 200),
        (240, 16),
        (251, 5),
        (127, 129),
        (33, 31),
    ];
    for (family, (k, m)) in [Family::Vandermonde, Family::Cauchy]
        .into_iter()
        .flat_map(|family| shapes.map(|shape| (family, shape)))
    {
        prove(&Code::new(family, k, m).unwrap(), Backend::available());
    }
}

/// The truncated transform takes a path of its own for each `k`.
#[test]
fn wide_codes_of_every_data_count_are_their_matrices() {
    for k in 1..=140 {
        let family = if k % 5 == 0 {
            Family::Cauchy
        } else {
            Family::Vandermonde
        };
        prove(
            &Code::new(family, k, 40 + k % 27).unwrap(),
            [Backend::best()].into_iter(),
        );
    }
}

/// At these sizes programs store past the caches, from wherever the outputs are aligned.
#[test]
fn large_jobs_of_programs_and_networks_equal_their_progressive_sums() {
    for (k, m, len) in [(10, 4, 3_700_077), (4, 2, 8_400_129), (32, 32, 40_001)] {
        let (codec, data) = (support::codec(Family::Vandermonde, k, m), noises(5, k, len));
        let mut expected = vec![vec![0; len]; m];
        let mut sum = codec.begin_encode(&mut expected).unwrap();
        data.iter()
            .enumerate()
            .for_each(|(shard, bytes)| sum.add(shard, bytes).unwrap());
        sum.finish().unwrap();
        for (backend, place) in
            Backend::available().zip([(16, 0), (0, 0), (5, 8)].into_iter().cycle())
        {
            let (codec, mut parity) = (
                codec.clone().with_backend(backend),
                Placed::new(&data[..m], place),
            );
            codec.encode(&data, &mut parity.slices()).unwrap();
            assert!(
                parity.contents() == expected && codec.verify(&data, &expected).unwrap(),
                "{codec:?}"
            );
        }
    }
}

fn with_shortcuts() -> impl Strategy<Value = Code> {
    let wide = (
        prop::sample::select(&[Family::Vandermonde, Family::Cauchy][..]),
        4..70_usize,
        8..50_usize,
    );
    let with_ones = (1..12_usize, 1..9_usize, any::<u64>()).prop_map(|(k, m, seed)| {
        let mut rows = noises(seed, m, k);
        rows[seed as usize % m].fill(1);
        Code::from_parity_matrix(k, &rows).unwrap()
    });
    prop_oneof![3 => prop::sample::select(programmed()), 1 => wide.prop_map(|(family, k, m)| Code::new(family, k, m).unwrap()), 2 => with_ones]
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn shortcuts_take_any_length_and_alignment(code in with_shortcuts(), len in lengths(), place in placements(), seed: u64) {
        let (k, m) = (code.data_shards(), code.parity_shards());
        let len = if k * m > 100 { len % 700 } else { len };
        let shards = noises(seed, k + m, len);
        let expected = reference::encode(&rows(&code), &shards[..k]);
        for backend in Backend::available() {
            let (codec, mut placed) = (Codec::from_code(code.clone()).unwrap().with_backend(backend), Placed::new(&shards, place));
            let mut slices = placed.slices();
            let (data, parity) = slices.split_at_mut(k);
            codec.encode(data, parity).unwrap();
            for at in [0, seed as usize % len.max(1), len.wrapping_sub(1)].into_iter().filter(|&at| at < len) {
                for is_sound in [false, true] {
                    parity[at % m][at] ^= 0x10;
                    prop_assert_eq!(codec.verify(data, parity).unwrap(), is_sound, "{:?} at byte {}", codec, at);
                }
            }
            for (old, new) in [(&shards[0], &shards[k]), (&shards[k], &shards[0])] {
                codec.update(0, 0, old, new, parity).unwrap();
            }
            prop_assert!(placed.contents()[k..] == expected, "{:?}", codec);
        }
    }
}
