//! The same calls, right and wrong, on the stand-in and on the real crate. Results and buffers must agree.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Debug)]
struct Case {
    k: usize,
    m: usize,
    shards: Vec<Vec<u8>>,
    spare: Vec<Vec<u8>>,
    present: Vec<bool>,
    index: usize,
    split: usize,
}

/// Mostly right, so that each check is reached with all before it passed.
fn cases() -> impl Strategy<Value = Case> {
    let off = || prop_oneof![12 => Just(0_isize), 1 => -2..=2_isize];
    let shapes = prop_oneof![20 => (0..13_usize, 0..6_usize), 1 => (120..140_usize, 120..140_usize), 2 => Just((32, 32))];
    let lens = prop_oneof![1 => 0..3_usize, 4 => 3..400_usize];
    (
        shapes,
        lens,
        [off(), off(), off()],
        prop::collection::vec((any::<usize>(), 0..5_usize), 0..3),
        any::<[u8; 32]>(),
    )
        .prop_map(|((k, m), len, [count, spare, split], odd_lens, noise)| {
            let len = if k > 100 { len % 70 } else { len };
            let shard = |index: usize| {
                let odd = odd_lens
                    .iter()
                    .find(|(place, _)| place % (6 * (k + m) + 1) == index);
                Vec::from_iter((0..odd.map_or(len, |odd| odd.1)).map(|at| {
                    noise[(at + index) % 32].wrapping_mul((at * 7 + index * 13) as u8 | 1)
                }))
            };
            Case {
                shards: (0..(k + m).saturating_add_signed(count))
                    .map(shard)
                    .collect(),
                spare: (k + m..k + m + m.saturating_add_signed(spare))
                    .map(shard)
                    .collect(),
                present: (0..k + m + 2)
                    .map(|index| {
                        usize::from(noise[index % 32]) * (k + m) >= usize::from(noise[0]) * m
                    })
                    .collect(),
                index: usize::from(noise[1]) % (k + 2),
                split: k.saturating_add_signed(split),
                k,
                m,
            }
        })
}

/// Everything that can be seen of one crate on one case.
macro_rules! transcript {
    ($crate_name:ident, $field:ty, $case:expr) => {{
        let Case {
            k,
            m,
            mut shards,
            mut spare,
            present,
            index,
            split,
        } = $case.clone();
        let (mut seen, split) = (Vec::new(), split.min(shards.len()));
        macro_rules! note {
            ($result:expr, $buffers:expr) => {
                seen.push((
                    format!("{}: {:?}", stringify!($result), $result),
                    $buffers.clone(),
                ))
            };
        }
        let made = $crate_name::ReedSolomon::<$field>::new(k, m);
        note!(
            made.as_ref().map(|coder| (
                coder.data_shard_count(),
                coder.parity_shard_count(),
                coder.total_shard_count(),
                coder.clone() == *coder
            )),
            spare
        );
        for coder in made.iter() {
            let rebuild = |shards: &[Vec<u8>], data_only: bool| {
                let mut optional = Vec::from_iter(
                    shards
                        .iter()
                        .zip(&present)
                        .map(|(shard, is_there)| is_there.then(|| shard.clone())),
                );
                let mut flagged =
                    Vec::from_iter(shards.iter().cloned().zip(present.iter().copied()));
                let results = match data_only {
                    true => [
                        coder.reconstruct_data(&mut optional),
                        coder.reconstruct_data(&mut flagged),
                    ],
                    false => [
                        coder.reconstruct(&mut optional),
                        coder.reconstruct(&mut flagged),
                    ],
                };
                let states = Vec::from_iter(
                    optional
                        .iter()
                        .zip(&flagged)
                        .map(|(optional, flagged)| (optional.is_some(), flagged.1)),
                );
                let buffers = optional
                    .into_iter()
                    .flatten()
                    .chain(flagged.into_iter().map(|(shard, _)| shard));
                (format!("{results:?} {states:?}"), Vec::from_iter(buffers))
            };
            seen.extend([rebuild(&shards, false), rebuild(&shards, true)]);
            note!(coder.verify(&shards), shards);
            note!(coder.verify_with_buffer(&shards, &mut spare), spare);
            note!(coder.encode_single(index, &mut shards), shards);
            note!(
                coder.encode_single_sep(
                    index,
                    shards.first().map_or(&[], Vec::as_slice),
                    &mut spare
                ),
                spare
            );
            note!(coder.encode_sep(&shards[..split], &mut spare), spare);
            note!(coder.encode(&mut shards), shards);
            note!(
                (
                    coder.verify(&shards),
                    coder.verify_with_buffer(&shards, &mut spare)
                ),
                spare
            );
            seen.push(rebuild(&shards, false));

            let mut steps = $crate_name::ShardByShard::new(coder);
            for round in 0..k.min(14) + 2 {
                match round % 2 {
                    0 => note!(steps.encode(&mut shards), shards),
                    _ => note!(steps.encode_sep(&shards[..split], &mut spare), spare),
                }
                note!(
                    (
                        (round == index).then(|| steps.reset()),
                        steps.parity_ready(),
                        steps.cur_input_index()
                    ),
                    Vec::new()
                );
            }
            steps.reset_force();
            note!((steps.cur_input_index(), steps.reset()), Vec::new());
        }
        seen
    }};
}

/// GF(2^8) with its elements in another order, as a field of a user's own.
struct Own;

macro_rules! own_field {
    ($($crate_name:ident)*) => {$(
        impl $crate_name::Field for Own {
            const ORDER: usize = 256;
            type Elem = u8;
            fn add(a: u8, b: u8) -> u8 { a ^ b }
            fn mul(a: u8, b: u8) -> u8 { real::galois_8::mul(a, b) }
            fn div(a: u8, b: u8) -> u8 { real::galois_8::div(a, b) }
            fn exp(a: u8, n: usize) -> u8 { real::galois_8::exp(a, n) }
            fn zero() -> u8 { 0 }
            fn one() -> u8 { 1 }
            fn nth_internal(n: usize) -> u8 { (n as u8).wrapping_mul(37).wrapping_add(5) }
        }
    )*};
}
own_field!(real reed_solomon_erasure);

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_method_agrees(case in cases()) {
        let mut pairs = vec![(transcript!(reed_solomon_erasure, reed_solomon_erasure::galois_8::Field, case), transcript!(real, real::galois_8::Field, case))];
        pairs.extend((case.k < 13).then(|| (transcript!(reed_solomon_erasure, Own, case), transcript!(real, Own, case))));
        for (ours, theirs) in pairs {
            prop_assert_eq!(ours.len(), theirs.len());
            for (ours, theirs) in ours.iter().zip(&theirs) {
                prop_assert!(ours == theirs, "{} against {}", ours.0, theirs.0);
            }
        }
    }
}

#[test]
fn the_field_and_its_tables_agree() {
    use real::galois_8 as theirs;
    use reed_solomon_erasure::galois_8 as ours;

    assert!(
        ours::LOG_TABLE == theirs::LOG_TABLE
            && ours::EXP_TABLE == theirs::EXP_TABLE
            && ours::MUL_TABLE == theirs::MUL_TABLE
    );
    for (a, b) in (0..=255).flat_map(|a| (0..=255).map(move |b| (a, b))) {
        let power = 3 * usize::from(b);
        assert_eq!(
            [ours::add(a, b), ours::mul(a, b), ours::exp(a, power)],
            [theirs::add(a, b), theirs::mul(a, b), theirs::exp(a, power)]
        );
        assert!((b == 0 && a != 0) || ours::div(a, b) == theirs::div(a, b));
    }
    let input = Vec::from_iter((0..1000).map(|at| (at * 7) as u8));
    for factor in 0..=255 {
        let [mut found, mut expected] = [[9; 1000]; 2];
        ours::mul_slice(factor, &input, &mut found);
        theirs::mul_slice(factor, &input, &mut expected);
        ours::mul_slice_xor(!factor, &input[1..], &mut found[..999]);
        theirs::mul_slice_xor(!factor, &input[1..], &mut expected[..999]);
        assert_eq!(found, expected);
    }
    assert!(std::panic::catch_unwind(|| ours::div(1, 0)).is_err());
    assert!(std::panic::catch_unwind(|| ours::mul_slice(1, &[0], &mut [])).is_err());
}

#[test]
fn the_macros_make_lists_of_rows() {
    use reed_solomon_erasure::{convert_2D_slices, shards};

    let mut rows: Vec<Vec<u8>> = shards!([1, 2], [3, 4]);
    convert_2D_slices!(rows => to_mut_vec &mut [u8])[1][0] = 7;
    assert_eq!(
        convert_2D_slices!(rows => to Vec<&[u8]>, Vec::with_capacity),
        [[1, 2], [7, 4]]
    );
    assert_eq!(convert_2D_slices!(rows => to_vec &[u8]), [[1, 2], [7, 4]]);
    let expected: Vec<Vec<u8>> = real::shards!([1, 2], [7, 4]);
    assert_eq!(convert_2D_slices!(rows => into_vec Vec<u8>), expected);
}
