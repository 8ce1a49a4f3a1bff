//! Every family writes the bytes of the libraries that it is named for.

use tracemend::{Code, Codec, Error, Family, Point};

use crate::reference;
use crate::support::{self, all_but, from_hex, noise, noises, proven_bits};

fn rows(code: &Code) -> Vec<Vec<u8>> {
    code.parity_rows().map(<[u8]>::to_vec).collect()
}

#[test]
fn parity_is_what_the_real_libraries_wrote() {
    for &family in Family::ALL {
        let path = format!("{}/tests/vectors/{family}.txt", env!("CARGO_MANIFEST_DIR"));
        let text = std::fs::read_to_string(path).unwrap();
        assert!(text.lines().count() > 5);
        for line in text.lines() {
            let fields: Vec<&str> = line.split(' ').collect();
            let (k, m) = (fields[0].parse().unwrap(), fields[1].parse().unwrap());
            let expected: Vec<Vec<u8>> = fields[2..].iter().map(|row| from_hex(row)).collect();
            assert_eq!(
                reference::parity_rows(family.name(), k, m),
                expected,
                "reference {family} {k}+{m}"
            );
            let shards = support::stripe(&support::codec(family, k, m), 70);
            assert_eq!(
                shards[k..],
                reference::encode(&expected, &shards[..k]),
                "{family} {k}+{m}"
            );
        }
    }
}

#[test]
fn reed_solomon_erasure_accepts_vandermonde_stripes() {
    for (k, m) in [(1, 1), (10, 4), (17, 3), (128, 128)] {
        let shards = support::stripe(&support::codec(Family::Vandermonde, k, m), 333);
        assert_eq!(
            reed_solomon_erasure::galois_8::ReedSolomon::new(k, m)
                .unwrap()
                .verify(&shards),
            Ok(true)
        );
    }
}

#[test]
fn matrices_follow_the_definitions_up_to_the_widest_shapes() {
    let small = (1..=12).flat_map(|k| (0..=9).map(move |m| (k, m)));
    let wide = [
        (256, 0),
        (255, 1),
        (254, 1),
        (1, 255),
        (1, 254),
        (2, 254),
        (3, 252),
        (253, 3),
        (128, 128),
        (127, 128),
    ];
    for (k, m) in small.chain(wide) {
        for &family in Family::ALL {
            let allowed = match family {
                Family::HdfsRaid | Family::IsalVandInv => k + m <= 255,
                Family::IsalRs => m <= 4 || k <= 4 || (k, m) == (5, 5),
                _ => true,
            };
            match Code::new(family, k, m) {
                Ok(code) => {
                    assert!(
                        allowed && rows(&code) == reference::parity_rows(family.name(), k, m),
                        "{code}"
                    )
                }
                Err(error) => assert!(
                    !allowed && matches!(error, Error::InvalidShape { .. }),
                    "{error}"
                ),
            }
        }
    }
}

#[test]
fn isal_rs_stops_where_it_stops_being_mds() {
    for (k, m) in [(21, 4), (4, 21), (5, 5)] {
        assert!(Code::new(Family::IsalRs, k, m).is_ok());
    }
    for (k, m) in [(22, 4), (4, 22), (6, 5), (5, 6)] {
        assert!(Code::new(Family::IsalRs, k, m).is_err());
    }
}

#[test]
fn names_parse_in_any_case() {
    for &family in Family::ALL {
        assert_eq!(family.name().to_uppercase().parse(), Ok(family));
    }
    assert_eq!(
        "rs".parse::<Family>().unwrap_err().to_string(),
        "no code family is called \"rs\""
    );
}

#[test]
fn own_points_and_multipliers_give_that_code() {
    let points = [9, 200, 0, 77, 31, 1, 254, 128];
    let multipliers = [3, 1, 250, 17, 99, 2, 8, 61];
    let codec =
        Codec::from_code(Code::from_points(5, &points.map(Point::Finite), &multipliers).unwrap())
            .unwrap();
    let polynomials = noises(1, 40, 5);
    let shard = |i: usize| -> Vec<u8> {
        polynomials
            .iter()
            .map(|f| reference::mul(multipliers[i], reference::evaluate(f, points[i])))
            .collect()
    };
    let shards: Vec<Vec<u8>> = (0..8).map(shard).collect();
    assert!(codec.verify(&shards[..5], &shards[5..]).unwrap());
    assert!(proven_bits(&codec).iter().all(|&bits| bits <= 40));
}

#[test]
fn the_point_at_infinity_holds_the_leading_coefficient() {
    let points = [
        Point::Finite(4),
        Point::Infinity,
        Point::Finite(0),
        Point::Finite(9),
        Point::Finite(1),
    ];
    let codec = Codec::from_code(Code::from_points(3, &points, &[1; 5]).unwrap()).unwrap();
    let f = noise(2, 3);
    let shards = points.map(|point| {
        if let Point::Finite(x) = point {
            [reference::evaluate(&f, x)]
        } else {
            [f[2]]
        }
    });
    assert!(codec.verify(&shards[..3], &shards[3..]).unwrap());
    proven_bits(&codec);
}

#[test]
fn an_own_matrix_works_like_the_family_that_it_copies() {
    let cauchy = support::codec(Family::Cauchy, 6, 3);
    let own = Codec::from_code(Code::from_parity_matrix(6, &rows(cauchy.code())).unwrap()).unwrap();
    assert_eq!(support::stripe(&own, 100), support::stripe(&cauchy, 100));
    proven_bits(&own);
}

#[test]
fn a_matrix_that_is_not_mds_gives_errors_or_right_bytes() {
    let (mut refused, mut rebuilt) = (0, 0);
    for seed in 0..40 {
        let matrix: Vec<Vec<u8>> = noises(seed, 3, 4)
            .iter()
            .map(|row| row.iter().map(|x| x % 3).collect())
            .collect();
        let codec = Codec::from_code(Code::from_parity_matrix(4, &matrix).unwrap()).unwrap();
        let shards = support::stripe(&codec, 40);
        for pattern in (1..128_u32).filter(|pattern| pattern.count_ones() <= 3) {
            let lost: Vec<usize> = (0..7).filter(|shard| pattern >> shard & 1 == 1).collect();
            let mut damaged = shards.clone();
            lost.iter().for_each(|&shard| damaged[shard].fill(0xEE));
            let before = damaged.clone();
            let options = tracemend::PlanOptions::new().search(20, seed);
            match (
                codec.reconstruct(&mut damaged, &lost),
                codec.plan_repair_with(&lost, &all_but(7, &lost), &options),
            ) {
                (Ok(()), Ok(plan)) => {
                    assert_eq!(damaged, shards);
                    support::assert_repairs(&plan, &shards);
                    rebuilt += 1;
                }
                (Err(Error::NotMds { .. }), Err(Error::NotMds { .. })) => {
                    assert_eq!(damaged, before);
                    refused += 1;
                }
                other => panic!("{matrix:?} without {lost:?}: {other:?}"),
            }
        }
    }
    assert!(refused > 100 && rebuilt > 100);
}
