//! The functions and tables of `galois_8`.

use real::galois_8 as theirs;
use reed_solomon_erasure::galois_8 as ours;

#[test]
fn the_tables_agree() {
    assert_eq!(ours::LOG_TABLE, theirs::LOG_TABLE);
    assert_eq!(ours::EXP_TABLE, theirs::EXP_TABLE);
    assert_eq!(ours::MUL_TABLE, theirs::MUL_TABLE);
}

#[test]
fn every_pair_of_bytes_agrees() {
    for a in 0..=255 {
        for b in 0..=255 {
            assert_eq!(ours::add(a, b), theirs::add(a, b));
            assert_eq!(ours::mul(a, b), theirs::mul(a, b));
            // The powers repeat after 255, and this goes around three times.
            let power = 3 * usize::from(b);
            assert_eq!(ours::exp(a, power), theirs::exp(a, power));
            if b != 0 || a == 0 {
                assert_eq!(ours::div(a, b), theirs::div(a, b));
            }
        }
    }
}

#[test]
fn products_of_slices_agree() {
    const LEN: usize = 1000;
    let input = Vec::from_iter((0..LEN).map(|offset| (offset * 7) as u8));
    for factor in 0..=255 {
        let mut found = [9; LEN];
        let mut expected = [9; LEN];
        ours::mul_slice(factor, &input, &mut found);
        theirs::mul_slice(factor, &input, &mut expected);
        assert_eq!(found, expected);

        // Another factor, on slices that are not aligned alike.
        ours::mul_slice_xor(!factor, &input[1..], &mut found[..LEN - 1]);
        theirs::mul_slice_xor(!factor, &input[1..], &mut expected[..LEN - 1]);
        assert_eq!(found, expected);
    }
}

#[test]
#[should_panic(expected = "division by zero")]
fn dividing_by_zero_panics() {
    ours::div(1, 0);
}

#[test]
#[should_panic(expected = "the slices differ in length")]
fn slices_of_different_lengths_panic() {
    ours::mul_slice(1, &[0], &mut []);
}
