//! Mending corruption at unknown places, held to a reference that tries every set of shards.

use std::collections::BTreeSet;

use proptest::prelude::*;
use tracemend::{Code, Codec, Error, Family, Fingerprint, Verdict};

use crate::reference::{self, inverse, mul};
use crate::support::{self, Dice, all_but, codec, config, noise, shuffled};

type Shards = Vec<Vec<u8>>;

/// Each shard's row of the generator matrix.
fn generator(code: &Code) -> Vec<Vec<u8>> {
    let k = code.data_shards();
    let mut rows = vec![vec![0; k]; k];
    for (shard, row) in rows.iter_mut().enumerate() {
        row[shard] = 1;
    }
    rows.extend(code.parity_rows().map(<[u8]>::to_vec));
    rows
}

/// Brings rows to reduced echelon form, and drops those that vanish.
fn reduced(mut rows: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let mut done: Vec<Vec<u8>> = Vec::new();
    for column in 0..rows.first().map_or(0, Vec::len) {
        let Some(place) = rows.iter().position(|row| row[column] != 0) else {
            continue;
        };
        let pivot = rows.remove(place);
        let scale = inverse(pivot[column]);
        let pivot: Vec<u8> = pivot.iter().map(|&entry| mul(entry, scale)).collect();
        for row in rows.iter_mut().chain(&mut done) {
            let factor = row[column];
            reference::add_multiple(row, factor, &pivot);
        }
        done.push(pivot);
    }
    done
}

/// The one stripe that agrees with the `trusted` shards, if there is exactly one.
fn stripe_through(code: &Code, shards: &Shards, trusted: &[usize]) -> Option<Shards> {
    let k = code.data_shards();
    let generator = generator(code);
    let equation = |&shard: &usize| [&generator[shard][..], &shards[shard]].concat();
    let solved = reduced(trusted.iter().map(equation).collect());
    if solved.len() != k || solved[k - 1][k - 1] != 1 {
        return None;
    }
    let data: Shards = solved.iter().map(|row| row[k..].to_vec()).collect();
    Some(reference::encode(&generator, &data))
}

/// The stripes that differ from the `present` shards in at most `most` of those.
fn stripes_within(
    code: &Code,
    shards: &Shards,
    present: &[usize],
    most: usize,
) -> BTreeSet<Shards> {
    let mut found = BTreeSet::new();
    // Bit `i` of a pattern leaves out `present[i]`.
    for pattern in (0..1_u32 << present.len()).filter(|bits| bits.count_ones() as usize <= most) {
        let places = (0..present.len()).filter(|place| (pattern >> place) & 1 == 0);
        let trusted: Vec<usize> = places.map(|place| present[place]).collect();
        found.extend(stripe_through(code, shards, &trusted));
    }
    found
}

fn sole<T>(set: BTreeSet<T>) -> Option<T> {
    (set.len() == 1).then(|| set.into_iter().next())?
}

/// The stripe in which each offset is the only one within half of the spare shards.
fn nearest_by_offset(code: &Code, shards: &Shards, present: &[usize]) -> Option<Shards> {
    let spare = present.len() - code.data_shards();
    let mut nearest = vec![Vec::new(); shards.len()];
    for offset in 0..shards[0].len() {
        let column: Shards = shards.iter().map(|shard| vec![shard[offset]]).collect();
        let column = sole(stripes_within(code, &column, present, spare / 2))?;
        for (shard, byte) in nearest.iter_mut().zip(column) {
            shard.extend(byte);
        }
    }
    Some(nearest)
}

/// The only stripe that differs in fewer shards than are spare, by independent errors.
fn nearest_by_shard(code: &Code, shards: &Shards, present: &[usize]) -> Option<Shards> {
    let spare = present.len() - code.data_shards();
    let mut candidates = stripes_within(code, shards, present, spare - 1);
    candidates.retain(|candidate| {
        let mut errors = Vec::new();
        for shard in differing(candidate, shards, present) {
            let mut error = shards[shard].clone();
            reference::add_multiple(&mut error, 1, &candidate[shard]);
            errors.push(error);
        }
        errors.len() == reduced(errors.clone()).len()
    });
    sole(candidates)
}

fn differing(one: &Shards, other: &Shards, present: &[usize]) -> Vec<usize> {
    let present = present.iter().copied();
    present
        .filter(|&shard| one[shard] != other[shard])
        .collect()
}

/// A stripe whose only bytes are at offset 0, and are not zero in as few of the `present` shards as
/// can be.
fn lightest_stripe(code: &Code, present: &[usize], dice: &mut Dice) -> Option<Shards> {
    let order = shuffled(dice.below(1000) as u64, present.len());
    let fixed: Vec<usize> = order[..code.data_shards()]
        .iter()
        .map(|&place| present[place])
        .collect();
    let mut column = vec![vec![0]; code.total_shards()];
    column[fixed[0]][0] = 1 + dice.below(255) as u8;
    stripe_through(code, &column, &fixed)
}

/// Damages some offsets, each in one of several ways.
fn damage(code: &Code, shards: &mut Shards, present: &[usize], dice: &mut Dice) {
    let spare = present.len() - code.data_shards();
    let favourites = shuffled(dice.below(1000) as u64, present.len());
    let favourite_count = dice.below(spare + 1);
    let style = dice.below(4);
    for offset in 0..shards[0].len() {
        let random = shuffled(dice.below(1000) as u64, present.len());
        let places = match if style == 3 { dice.below(4) } else { style } {
            0 => &random[..dice.below(spare / 2 + 1)],
            1 => &favourites[..favourite_count],
            2 if offset == 0 => {
                // Part of another stripe is as far from that one as from this, or nearer to it.
                let other = lightest_stripe(code, present, dice).unwrap_or_default();
                let mut places = 0..other.len();
                let mut count = spare.div_ceil(2) + dice.below(2);
                while count > 0
                    && let Some(shard) = places.next()
                {
                    if present.contains(&shard) && other[shard][0] != 0 {
                        shards[shard][offset] ^= other[shard][0];
                        count -= 1;
                    }
                }
                continue;
            }
            _ => &favourites[..dice.below(2)],
        };
        for &place in places {
            shards[present[place]][offset] ^= 1 + dice.below(255) as u8;
        }
    }
}

/// Small codes of every family, and each again as a bare matrix. Some have a matrix that is not MDS.
fn small_codes() -> impl Strategy<Value = Code> {
    let shapes = (1..=4_usize, 1..=5_usize);
    let families = prop::sample::select(Family::ALL);
    (families, shapes, 0..4, any::<u64>()).prop_filter_map(
        "no such shape",
        |(family, (k, m), form, seed)| {
            let code = Code::new(family, k, m).ok()?;
            let mut rows: Shards = code.parity_rows().map(<[u8]>::to_vec).collect();
            match form {
                0 | 1 => return Some(code),
                2 => {}
                _ => rows[0][seed as usize % k] = 0,
            }
            Code::from_parity_matrix(k, &rows).ok()
        },
    )
}

proptest! {
    #![proptest_config(config(1200))]

    #[test]
    fn correct_agrees_with_brute_force(code in small_codes(), len in 1..6_usize, seed: u64) {
        let mut dice = Dice(seed);
        let codec = Codec::from_code(code.clone()).unwrap();
        let n = code.total_shards();
        let missing = &shuffled(seed, n)[..dice.below(code.parity_shards().min(3))];
        let present = all_but(n, missing);
        let mut damaged = support::stripe(&codec, len);
        prop_assume!(stripe_through(&code, &damaged, &present).is_some());
        damage(&code, &mut damaged, &present, &mut dice);
        for &shard in missing {
            damaged[shard].fill(0xEE);
        }

        let mut mended = damaged.clone();
        let result = codec.correct(&mut mended, missing);
        let is_unchecked = |&shard: &usize| {
            let others: Vec<usize> = present.iter().copied().filter(|&other| other != shard).collect();
            let zeros = vec![vec![0]; n];
            stripe_through(&code, &zeros, &others).is_none()
        };
        let expected = if present.iter().any(is_unchecked) {
            Err(Error::NoSpareShard)
        } else {
            let by_offset = nearest_by_offset(&code, &damaged, &present);
            let nearest = by_offset.or_else(|| nearest_by_shard(&code, &damaged, &present));
            nearest.ok_or(Error::InconsistentShards)
        };
        match expected {
            Ok(stripe) => {
                prop_assert_eq!(result, Ok(differing(&stripe, &damaged, &present)));
                prop_assert_eq!(mended, stripe);
            }
            Err(error) => {
                prop_assert_eq!(result, Err(error));
                prop_assert_eq!(mended, damaged);
            }
        }
    }
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn any_number_of_shards_is_mended_if_each_offset_has_few_errors(
        code in support::codes(),
        len in prop::sample::select(vec![1, 63, 4096, 4097, 9000]),
        seed: u64,
    ) {
        prop_assume!(code.parity_shards() >= 2);
        let mut dice = Dice(seed);
        let n = code.total_shards();
        let missing = &shuffled(seed, n)[..dice.below(code.parity_shards() - 1)];
        let present = all_but(n, missing);
        let spare = present.len() - code.data_shards();
        let codec = Codec::from_code(code).unwrap();
        let sound = support::stripe(&codec, len);

        let mut shards = sound.clone();
        let mut offsets: BTreeSet<usize> = (0..20).map(|_| dice.below(len)).collect();
        offsets.insert(len - 1);
        for offset in offsets {
            for _ in 0..spare / 2 {
                shards[dice.pick(&present)][offset] ^= 1 + dice.below(255) as u8;
            }
        }
        let corrupt = differing(&sound, &shards, &present);
        prop_assert_eq!(codec.correct(&mut shards, missing), Ok(corrupt));
        prop_assert!(shards == sound);
    }

    #[test]
    fn overwritten_shards_are_named_with_one_spare_more(code in support::codes(), seed: u64) {
        prop_assume!(code.parity_shards() >= 2);
        let mut corrupt = shuffled(seed, code.total_shards());
        corrupt.truncate(code.parity_shards() - 1);
        corrupt.sort_unstable();
        let codec = Codec::from_code(code).unwrap();
        let sound = support::stripe(&codec, 5000);
        let mut shards = sound.clone();
        let mut dice = Dice(seed);
        for &shard in &corrupt {
            // One is damaged only in its second piece.
            let start = if shard == corrupt[0] { 4900 } else { 0 };
            for byte in &mut shards[shard][start..] {
                *byte = dice.below(256) as u8;
            }
        }

        let fingerprints: Vec<_> = shards.iter().map(|shard| Fingerprint::of(seed, shard).ok()).collect();
        prop_assert_eq!(codec.check_fingerprints(&fingerprints), Ok(Verdict::Corrupt(corrupt.clone())));
        prop_assert_eq!(codec.correct(&mut shards, &[]), Ok(corrupt));
        prop_assert!(shards == sound);
    }
}

#[test]
fn the_widest_code_is_mended_at_its_limit() {
    let codec = codec(Family::Jerasure, 128, 128);
    let sound = support::stripe(&codec, 2);
    let mut shards = sound.clone();
    for (shard, error) in (128..256).zip(noise(1, 128)) {
        shards[shard][shard % 2] ^= error | 1;
    }
    assert_eq!(
        codec.correct(&mut shards, &[]),
        Ok(Vec::from_iter(128..256))
    );
    assert_eq!(shards, sound);
}

#[test]
fn a_search_among_bare_coefficients_is_given_up_in_the_end() {
    let family = Code::new(Family::Cauchy, 100, 40).unwrap();
    let rows: Vec<&[u8]> = family.parity_rows().collect();
    let codec = Codec::from_code(Code::from_parity_matrix(100, &rows).unwrap()).unwrap();
    let mut shards = support::stripe(&codec, 1);
    for shard in &mut shards[80..100] {
        shard[0] ^= 1;
    }
    assert_eq!(
        codec.correct(&mut shards, &[]),
        Err(Error::InconsistentShards)
    );
}

/// The documented chance: (1 + 14·255 + 91·255²) / 256⁴, which is once in 725 times.
#[test]
fn heavy_damage_at_one_offset_passes_about_as_often_as_documented() {
    let codec = codec(Family::Vandermonde, 10, 4);
    let mut dice = Dice(1);
    let mut passed = 0;
    for _ in 0..21_750 {
        let mut shards = [(); 14].map(|()| [dice.below(256) as u8]);
        passed += usize::from(codec.correct(&mut shards, &[]).is_ok());
    }
    assert!(
        (15..=45).contains(&passed),
        "{passed}, where 30 are expected"
    );
}

#[test]
fn a_sound_stripe_allocates_nothing() {
    let codec = codec(Family::Cauchy, 10, 4);
    let mut shards = support::stripe(&codec, 1000);
    let allocations = allocation_counter::measure(|| {
        assert_eq!(codec.correct(&mut shards, &[]), Ok(Vec::new()));
    });
    assert_eq!(allocations.count_total, 0);
}

#[test]
fn a_missing_shard_with_an_empty_buffer_is_left_alone() {
    let codec = codec(Family::Cauchy, 4, 4);
    let mut expected = support::stripe(&codec, 100);
    expected[1].clear();
    let mut shards = expected.clone();
    shards[6].fill(0);
    shards[2][50] ^= 1;
    assert_eq!(codec.correct(&mut shards, &[6, 1]), Ok(vec![2]));
    assert_eq!(shards, expected);
}

#[test]
fn bad_arguments_are_refused() {
    let codec = codec(Family::Cauchy, 2, 2);
    let mut shards = support::stripe(&codec, 10);
    let mut refusal = |count: usize, missing: &[usize]| {
        let error = codec.correct(&mut shards[..count], missing).unwrap_err();
        error.to_string()
    };
    assert_eq!(refusal(3, &[]), "expected 4 shards, got 3");
    assert_eq!(refusal(4, &[1, 1]), "shard 1 was given twice");
    assert_eq!(
        refusal(4, &[0, 1]),
        "no shard is left to check the others with"
    );
    assert_eq!(
        refusal(4, &[0, 1, 2]),
        "too few shards: 1 available, 2 needed"
    );
    assert_eq!(
        refusal(4, &[0, 1, 2, 3]),
        "too few shards: 0 available, 2 needed"
    );

    shards[3].pop();
    for missing in [&[][..], &[0], &[3]] {
        let error = codec.correct(&mut shards, missing).unwrap_err();
        assert_eq!(error.to_string(), "shard 3 has 9 bytes, expected 10");
    }
}
