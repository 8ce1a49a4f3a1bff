//! Every family writes the bytes of the libraries that it is named for, and so do codes of one's own.

use reed_solomon_erasure::galois_8::ReedSolomon;
use tracemend::{Code, Codec, Error, Family, PlanOptions, Point};

use crate::reference;
use crate::support::{self, all_but, from_hex, noise, noises, proven_bits};

fn rows(code: &Code) -> Vec<Vec<u8>> {
    code.parity_rows().map(<[u8]>::to_vec).collect()
}

/// Holds the reference and the encoder to one line of `tests/vectors`: `k m row0 row1 …`.
fn assert_matches_vector(family: Family, line: &str) {
    let fields: Vec<&str> = line.split(' ').collect();
    let k = fields[0].parse().unwrap();
    let m = fields[1].parse().unwrap();
    let expected: Vec<Vec<u8>> = fields[2..].iter().map(|row| from_hex(row)).collect();

    let by_definition = reference::parity_rows(family.name(), k, m);
    assert_eq!(by_definition, expected, "reference {family} {k}+{m}");

    let shards = support::stripe(&support::codec(family, k, m), 70);
    let (data, parity) = shards.split_at(k);
    assert_eq!(
        parity,
        reference::encode(&expected, data),
        "{family} {k}+{m}"
    );
}

#[test]
fn parity_is_what_the_real_libraries_wrote() {
    for &family in Family::ALL {
        let path = format!("{}/tests/vectors/{family}.txt", env!("CARGO_MANIFEST_DIR"));
        let text = std::fs::read_to_string(path).unwrap();
        assert!(text.lines().count() > 5);
        for line in text.lines() {
            assert_matches_vector(family, line);
        }
    }
}

#[test]
fn reed_solomon_erasure_accepts_vandermonde_stripes() {
    for (k, m) in [(1, 1), (10, 4), (17, 3), (128, 128)] {
        let shards = support::stripe(&support::codec(Family::Vandermonde, k, m), 333);
        let theirs = ReedSolomon::new(k, m).unwrap();
        assert_eq!(theirs.verify(&shards), Ok(true));
    }
}

/// Checks that a family has a shape exactly if it should, and then with the matrix of its definition.
fn assert_follows_the_definition(family: Family, k: usize, m: usize) {
    let is_allowed = match family {
        Family::HdfsRaid | Family::IsalVandInv => k + m <= 255,
        // This is the whole rule only among the shapes that are tried here.
        Family::IsalRs => m <= 4 || k <= 4 || (k == 5 && m == 5),
        _ => true,
    };
    let result = Code::new(family, k, m);
    if is_allowed {
        let expected = reference::parity_rows(family.name(), k, m);
        assert!(rows(&result.unwrap()) == expected, "{family} {k}+{m}");
    } else {
        assert!(
            matches!(result, Err(Error::InvalidShape { .. })),
            "{family} {k}+{m}"
        );
    }
}

#[test]
fn matrices_follow_the_definitions_up_to_the_widest_shapes() {
    let wide_shapes = [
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
    for &family in Family::ALL {
        for k in 1..=12 {
            for m in 0..=9 {
                assert_follows_the_definition(family, k, m);
            }
        }
        for (k, m) in wide_shapes {
            assert_follows_the_definition(family, k, m);
        }
    }
}

#[test]
fn isal_rs_stops_where_it_stops_being_mds() {
    for (k, m) in [(21, 4), (4, 21), (5, 5)] {
        assert!(Code::new(Family::IsalRs, k, m).is_ok(), "{k}+{m}");
    }
    for (k, m) in [(22, 4), (4, 22), (6, 5), (5, 6)] {
        let result = Code::new(Family::IsalRs, k, m);
        assert!(matches!(result, Err(Error::InvalidShape { .. })), "{k}+{m}");
    }
}

#[test]
fn names_parse_in_any_case() {
    for &family in Family::ALL {
        assert_eq!(family.name().to_uppercase().parse(), Ok(family));
    }
    let error = "rs".parse::<Family>().unwrap_err();
    assert_eq!(error.to_string(), "no code family is called \"rs\"");
}

#[test]
fn own_points_and_multipliers_give_that_code() {
    let points = [9, 200, 0, 77, 31, 1, 254, 128];
    let multipliers = [3, 1, 250, 17, 99, 2, 8, 61];
    let code = Code::from_points(5, &points.map(Point::Finite), &multipliers).unwrap();
    let codec = Codec::from_code(code).unwrap();

    // Each offset of the stripe has a polynomial of its own.
    let polynomials = noises(1, 40, 5);
    let mut shards = Vec::new();
    for (point, multiplier) in points.into_iter().zip(multipliers) {
        let byte = |f: &Vec<u8>| reference::mul(multiplier, reference::evaluate(f, point));
        shards.push(Vec::from_iter(polynomials.iter().map(byte)));
    }
    let mut parity = vec![vec![0; 40]; 3];
    codec.encode(&shards[..5], &mut parity).unwrap();
    assert_eq!(parity, shards[5..]);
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
    let code = Code::from_points(3, &points, &[1; 5]).unwrap();
    let codec = Codec::from_code(code).unwrap();

    let f = noise(2, 3);
    let shards = points.map(|point| match point {
        Point::Finite(x) => [reference::evaluate(&f, x)],
        _ => [f[2]],
    });
    let mut parity = [[0]; 2];
    codec.encode(&shards[..3], &mut parity).unwrap();
    assert_eq!(parity, shards[3..]);
    assert!(codec.verify(&shards[..3], &shards[3..]).unwrap());
    proven_bits(&codec);
}

#[test]
fn an_own_matrix_works_like_the_family_that_it_copies() {
    let cauchy = support::codec(Family::Cauchy, 6, 3);
    let copy = Code::from_parity_matrix(6, &rows(cauchy.code())).unwrap();
    assert_eq!(copy, *cauchy.code());
    assert_eq!(copy.points(), None);

    let own = Codec::from_code(copy).unwrap();
    assert_eq!(support::stripe(&own, 100), support::stripe(&cauchy, 100));
    proven_bits(&own);
}

/// A 4+3 code whose coefficients are all 0, 1 or 2, so that it is seldom MDS.
fn weak_codec(seed: u64) -> Codec {
    let mut matrix = noises(seed, 3, 4);
    for entry in matrix.iter_mut().flatten() {
        *entry %= 3;
    }
    Codec::from_code(Code::from_parity_matrix(4, &matrix).unwrap()).unwrap()
}

#[test]
fn a_matrix_that_is_not_mds_gives_errors_or_right_bytes() {
    let mut refused = 0;
    let mut rebuilt = 0;
    for seed in 0..40 {
        let codec = weak_codec(seed);
        let shards = support::stripe(&codec, 40);
        let options = PlanOptions::new().search(20, seed);
        // Bit `i` of a pattern says that shard `i` is lost.
        for pattern in 1..128_u32 {
            let lost: Vec<usize> = (0..7).filter(|shard| (pattern >> shard) & 1 == 1).collect();
            if lost.len() > 3 {
                continue;
            }
            let mut damaged = shards.clone();
            for &shard in &lost {
                damaged[shard].fill(0xEE);
            }

            let mut mended = damaged.clone();
            let reconstructed = codec.reconstruct(&mut mended, &lost);
            let planned = codec.plan_repair_with(&lost, &all_but(7, &lost), &options);
            match (reconstructed, planned) {
                (Ok(()), Ok(plan)) => {
                    assert_eq!(mended, shards);
                    assert_eq!(plan.lost(), lost);
                    support::assert_repairs(&plan, &shards);
                    rebuilt += 1;
                }
                (Err(Error::NotMds { .. }), Err(Error::NotMds { .. })) => {
                    assert_eq!(mended, damaged);
                    refused += 1;
                }
                other => panic!("{:?} without {lost:?}: {other:?}", rows(codec.code())),
            }
        }
    }
    assert!(refused > 100);
    assert!(rebuilt > 100);
}
