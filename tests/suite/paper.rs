//! The constructions and bounds of Guruswami and Wootters, held to the paper's numbers.

use tracemend::field::Subfield::{self, Gf2, Gf4, Gf16};
use tracemend::scheme::{Bounds, Scheme, paper};
use tracemend::{Code, Codec, Error, Family};

use crate::reference;
use crate::support::{self, assert_repairs};

/// Repairs real bytes with a scheme, at the cost that it claims.
#[track_caller]
fn prove(scheme: &Scheme) {
    let codec = Codec::from_code(scheme.code().clone()).unwrap();
    let plan = codec.plan_from_scheme(scheme).unwrap();
    assert_eq!(plan.lost(), [scheme.lost()]);
    assert_eq!(plan.bits(), scheme.bandwidth());
    assert_eq!(plan.shards_read(), scheme.locality());
    assert_repairs(&plan, &support::stripe(&codec, 530));
}

#[test]
fn at_full_length_each_helper_sends_one_sub_symbol() {
    for (subfield, k, bits) in [(Gf2, 128, 255), (Gf4, 192, 510), (Gf16, 240, 1020)] {
        for (family, lost) in [
            (Family::Vandermonde, 0),
            (Family::Cauchy, 255),
            (Family::Zfec, 100),
        ] {
            let code = Code::new(family, k, 256 - k).unwrap();
            let scheme = paper::full_length(&code, lost, subfield).unwrap();
            assert_eq!(scheme.lost(), lost);
            assert_eq!(scheme.bandwidth(), bits);
            assert_eq!(scheme.locality(), 255);
            prove(&scheme);
        }
        let bounds = Bounds::new(k, 255, subfield).unwrap();
        assert_eq!(bounds.best(), bits, "the scheme is optimal");

        let too_little_parity = Code::new(Family::Vandermonde, k + 1, 255 - k).unwrap();
        let refused = paper::full_length(&too_little_parity, 0, subfield);
        assert!(matches!(refused, Err(Error::NotApplicable { .. })));
    }
}

#[test]
fn two_cosets_cost_three_halves_of_a_sub_symbol_a_shard() {
    for n in (4..=30).step_by(2) {
        let code = paper::two_coset_code(n - 2, 2).unwrap();
        for lost in 0..n {
            let scheme = paper::two_coset(&code, lost).unwrap();
            assert_eq!(scheme.lost(), lost);
            assert_eq!(scheme.bandwidth(), 4 * (3 * n / 2 - 2));
            prove(&scheme);
        }
    }
}

#[test]
fn two_cosets_refuse_other_codes() {
    for (k, m) in [(30, 2), (5, 2), (5, 1), (0, 2)] {
        let refused = paper::two_coset_code(k, m);
        assert!(
            matches!(refused, Err(Error::InvalidShape { .. })),
            "{k}+{m}"
        );
    }
    let cauchy = Code::new(Family::Cauchy, 4, 2).unwrap();
    let refused = paper::two_coset(&cauchy, 0);
    assert!(matches!(refused, Err(Error::NotApplicable { .. })));
}

#[test]
fn the_facebook_table_costs_what_is_printed() {
    let bits_by_node = [64, 64, 60, 60, 60, 64, 64, 64, 60, 64, 64, 60, 64, 64];
    for (node, bits) in bits_by_node.into_iter().enumerate() {
        // The paper counts the four parity shards first.
        let lost = if node < 4 { 10 + node } else { node - 4 };
        let scheme = paper::facebook(lost).unwrap();
        assert_eq!(scheme.code().family(), Some(Family::HdfsRaid));
        assert_eq!(scheme.lost(), lost);
        assert_eq!(scheme.bandwidth(), bits);
        prove(&scheme);
    }
    let refused = paper::facebook(14);
    assert!(matches!(refused, Err(Error::ShardOutOfRange { .. })));
}

/// Rounds up, but not a whole number that rounding errors have made a little larger.
fn ceiling(number: f64) -> usize {
    (number - 1e-9).ceil() as usize
}

/// The integral bound by another method: the helper with the most zeros is widened until the 255
/// codewords have no more zeros than they may.
fn integral_bound(k: usize, helpers: usize, subfield: Subfield) -> usize {
    let zeros_at = |&width: &usize| (1 << (8 - width)) - 1;
    let mut widths = vec![0; helpers];
    while widths.iter().map(zeros_at).sum::<usize>() > 255 * (helpers - k) {
        let narrowest = widths.iter_mut().min().unwrap();
        *narrowest += subfield.bits();
    }
    widths.iter().sum()
}

#[test]
fn bounds_follow_their_formulas() {
    for k in (1..256).step_by(7) {
        for helpers in (k..256).step_by(5) {
            let bounds = Bounds::new(k, helpers, Gf2).unwrap();
            let d = helpers as f64;
            let ratio = d / (d + 1.0 - k as f64);
            assert_eq!(bounds.trivial, k + 7);
            assert_eq!(bounds.cut_set, ceiling(8.0 * ratio));
            assert_eq!(bounds.linear, ceiling(d * ratio.log2()));
            assert!(
                bounds.best() <= 8 * k,
                "classical repair is linear, so no bound can pass it"
            );
        }
    }
    assert_eq!(Bounds::new(10, 13, Gf16).unwrap().trivial, 44);
}

#[test]
fn the_integral_bound_counts_zeros() {
    for subfield in [Gf2, Gf4, Gf16] {
        for k in 1..=16 {
            for helpers in k..=k + 8 {
                let bounds = Bounds::new(k, helpers, subfield).unwrap();
                let expected = integral_bound(k, helpers, subfield);
                assert_eq!(bounds.integral, expected, "{k} of {helpers}, {subfield:?}");
            }
        }
    }
}

#[test]
fn bounds_refuse_impossible_repairs() {
    let too_few_helpers = Bounds::new(10, 9, Gf2);
    assert!(matches!(too_few_helpers, Err(Error::TooFewShards { .. })));
    let no_data = Bounds::new(0, 9, Gf2);
    assert!(matches!(no_data, Err(Error::InvalidShape { .. })));
    let too_many_helpers = Bounds::new(10, 256, Gf2);
    assert!(matches!(too_many_helpers, Err(Error::InvalidShape { .. })));
}

fn isal_4_3() -> Code {
    Code::new(Family::IsalRs, 4, 3).unwrap()
}

/// The dual codeword that says what one parity shard of [`isal_4_3`] is, times a factor.
fn isal_check(parity: usize, factor: u8) -> Vec<u8> {
    let mut word = reference::parity_rows("isal-rs", 4, 3).remove(parity);
    word.resize(7, 0);
    word[4 + parity] = 1;
    word.into_iter()
        .map(|entry| reference::mul(entry, factor))
        .collect()
}

#[test]
fn own_dual_codewords_make_schemes() {
    let two_rows = [isal_check(0, 1), isal_check(1, 1)];
    let scheme = Scheme::from_dual_codewords(&isal_4_3(), 1, Gf16, &two_rows).unwrap();
    assert_eq!(scheme.widths(), [4, 0, 8, 8, 4, 4, 0]);
    prove(&scheme);

    let multiples_of_one_row = [1, 2, 4, 8].map(|factor| isal_check(2, factor));
    let scheme = Scheme::from_dual_codewords(&isal_4_3(), 0, Gf4, &multiples_of_one_row).unwrap();
    assert_eq!(scheme.widths(), [0, 8, 8, 8, 0, 0, 8]);
    prove(&scheme);
}

#[test]
fn own_dual_codewords_are_checked() {
    let message = |words: &[Vec<u8>]| {
        let refused = Scheme::from_dual_codewords(&isal_4_3(), 0, Gf16, words);
        refused.unwrap_err().to_string()
    };
    assert_eq!(
        message(&[isal_check(0, 1)]),
        "expected 2 dual codewords, got 1"
    );
    assert_eq!(
        message(&[isal_check(0, 1), vec![1; 3]]),
        "expected 7 entries in a dual codeword, got 3"
    );
    assert_eq!(
        message(&[isal_check(0, 1), isal_check(1, 1)]),
        "the scheme recovers only 4 of the 8 bits of shard 0"
    );
    let broken = vec![1, 1, 9, 1, 1, 0, 0];
    assert_eq!(
        message(&[isal_check(0, 2), broken]),
        "word 1 is not a dual codeword: it does not cancel data shard 2"
    );
}

#[test]
fn own_polynomials_are_checked() {
    let message = |family, m| {
        let code = Code::new(family, 4, m).unwrap();
        let refused = Scheme::from_polynomials(&code, 0, Gf16, &[[1, 0, 0], [0, 0, 1]]);
        refused.unwrap_err().to_string()
    };
    assert_eq!(
        message(Family::Cauchy, 2),
        "polynomial 1 has degree 2, expected less than 2"
    );
    assert_eq!(
        message(Family::IsalRs, 3),
        "the scheme does not apply: the code has no evaluation points"
    );
}

#[test]
fn own_polynomials_have_a_value_at_infinity() {
    // The last shard of a `jerasure` code has the point at infinity.
    let code = Code::new(Family::Jerasure, 4, 2).unwrap();
    let scheme = Scheme::from_polynomials(&code, 5, Gf16, &[[1, 1], [0, 2]]).unwrap();
    prove(&scheme);
}
