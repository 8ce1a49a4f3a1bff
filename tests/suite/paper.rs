//! The constructions and bounds of Guruswami and Wootters, held to the paper's numbers.

use tracemend::field::Subfield::{Gf2, Gf4, Gf16};
use tracemend::scheme::{Bounds, Scheme, paper};
use tracemend::{Code, Codec, Error, Family};

use crate::reference;
use crate::support::{self, assert_repairs};

fn prove(scheme: &Scheme) {
    let codec = Codec::from_code(scheme.code().clone()).unwrap();
    let plan = codec.plan_from_scheme(scheme).unwrap();
    assert_eq!(
        (plan.bits(), plan.shards_read()),
        (scheme.bandwidth(), scheme.locality())
    );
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
            let scheme =
                paper::full_length(&Code::new(family, k, 256 - k).unwrap(), lost, subfield)
                    .unwrap();
            assert_eq!((scheme.bandwidth(), scheme.locality()), (bits, 255));
            prove(&scheme);
        }
        assert_eq!(
            Bounds::new(k, 255, subfield).unwrap().best(),
            bits,
            "the scheme is optimal"
        );
        let too_little_parity = Code::new(Family::Vandermonde, k + 1, 255 - k).unwrap();
        assert!(matches!(
            paper::full_length(&too_little_parity, 0, subfield),
            Err(Error::NotApplicable { .. })
        ));
    }
}

#[test]
fn two_cosets_cost_three_halves_of_a_sub_symbol_a_shard() {
    for n in (4..=30).step_by(2) {
        let code = paper::two_coset_code(n - 2, 2).unwrap();
        for lost in 0..n {
            let scheme = paper::two_coset(&code, lost).unwrap();
            assert_eq!(scheme.bandwidth(), 4 * (3 * n / 2 - 2));
            prove(&scheme);
        }
    }
    assert!(
        [(30, 2), (5, 2), (5, 1)]
            .iter()
            .all(|&(k, m)| paper::two_coset_code(k, m).is_err())
    );
    assert!(paper::two_coset(&Code::new(Family::Cauchy, 4, 2).unwrap(), 0).is_err());
}

#[test]
fn the_facebook_table_costs_what_is_printed() {
    let by_exponent = [64, 64, 60, 60, 60, 64, 64, 64, 60, 64, 64, 60, 64, 64];
    for (exponent, bits) in by_exponent.into_iter().enumerate() {
        let scheme = paper::facebook(if exponent < 4 {
            10 + exponent
        } else {
            exponent - 4
        })
        .unwrap();
        assert_eq!(
            (scheme.code().family(), scheme.bandwidth()),
            (Some(Family::HdfsRaid), bits)
        );
        prove(&scheme);
    }
    assert!(paper::facebook(14).is_err());
}

#[test]
fn bounds_follow_their_formulas() {
    for (k, helpers) in (1..256)
        .step_by(7)
        .flat_map(|k| (k..256).step_by(5).map(move |helpers| (k, helpers)))
    {
        let (bounds, d) = (Bounds::new(k, helpers, Gf2).unwrap(), helpers as f64);
        let ratio = d / (d + 1.0 - k as f64);
        assert_eq!(bounds.trivial, k + 7);
        assert_eq!(bounds.cut_set, (8.0 * ratio - 1e-9).ceil() as usize);
        assert_eq!(bounds.linear, (d * ratio.log2() - 1e-9).ceil() as usize);
        assert!(
            bounds.best() <= 8 * k,
            "classical repair is linear, so no bound can pass it"
        );
    }
    assert_eq!(Bounds::new(10, 13, Gf16).unwrap().trivial, 44);
    assert!(Bounds::new(10, 9, Gf2).is_err() && Bounds::new(0, 9, Gf2).is_err());
}

#[test]
fn own_dual_codewords_are_checked() {
    let code = Code::new(Family::IsalRs, 4, 3).unwrap();
    let check = |row: usize, factor: u8| {
        let mut word = [
            reference::parity_rows("isal-rs", 4, 3).remove(row),
            vec![0; 3],
        ]
        .concat();
        word[4 + row] = 1;
        word.into_iter()
            .map(|entry| reference::mul(entry, factor))
            .collect::<Vec<u8>>()
    };
    let scheme = Scheme::from_dual_codewords(&code, 1, Gf16, &[check(0, 1), check(1, 1)]).unwrap();
    assert_eq!(scheme.widths(), [4, 0, 8, 8, 4, 4, 0]);
    prove(&scheme);
    prove(
        &Scheme::from_dual_codewords(&code, 0, Gf4, &[1, 2, 4, 8].map(|factor| check(2, factor)))
            .unwrap(),
    );

    let message = |words: &[Vec<u8>]| {
        Scheme::from_dual_codewords(&code, 0, Gf16, words)
            .unwrap_err()
            .to_string()
    };
    assert_eq!(message(&[check(0, 1)]), "expected 2 dual codewords, got 1");
    assert_eq!(
        message(&[check(0, 1), vec![1; 3]]),
        "expected 7 entries in a dual codeword, got 3"
    );
    assert_eq!(
        message(&[check(0, 1), check(1, 1)]),
        "the scheme recovers only 4 of the 8 bits of shard 0"
    );
    let broken = vec![1, 1, 9, 1, 1, 0, 0];
    assert_eq!(
        message(&[check(0, 2), broken]),
        "word 1 is not a dual codeword: it does not cancel data shard 2"
    );
}

#[test]
fn own_polynomials_are_checked() {
    let message = |family, m| {
        let code = Code::new(family, 4, m).unwrap();
        Scheme::from_polynomials(&code, 0, Gf16, &[[1, 0, 0], [0, 0, 1]])
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        message(Family::Cauchy, 2),
        "polynomial 1 has degree 2, expected less than 2"
    );
    assert_eq!(
        message(Family::IsalRs, 3),
        "the scheme does not apply: the code has no evaluation points"
    );
    let with_infinity = Code::new(Family::Jerasure, 4, 2).unwrap();
    prove(&Scheme::from_polynomials(&with_infinity, 5, Gf16, &[[1, 1], [0, 2]]).unwrap());
}
