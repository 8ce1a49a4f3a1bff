//! Bad input gets an error that names the cause, before any output is touched.

use std::fmt::Debug;

use tracemend::{Code, Error, Family, Layout, PlanOptions, Point, Query, Stripe};

use crate::support::{self, all_but, codec};

#[track_caller]
fn refused<T: Debug>(result: Result<T, Error>, message: &str) {
    assert_eq!(result.unwrap_err().to_string(), message);
}

/// Calls `action` with marked outputs of these lengths, which must come back as they were.
#[track_caller]
fn untouched<T: Debug>(
    lens: &[usize],
    message: &str,
    action: impl FnOnce(&mut [Vec<u8>]) -> Result<T, Error>,
) {
    let mut outputs: Vec<Vec<u8>> = lens.iter().map(|&len| vec![0xEE; len]).collect();
    refused(action(&mut outputs), message);
    assert!(outputs.iter().flatten().all(|&byte| byte == 0xEE));
}

#[test]
fn codes() {
    refused(
        Code::new(Family::Cauchy, 0, 4),
        "no 0+4 code: a code needs at least one data shard",
    );
    refused(
        Code::new(Family::Cauchy, 250, 7),
        "no 250+7 code: a code has at most 256 shards",
    );
    assert!(Code::new(Family::Cauchy, usize::MAX, usize::MAX).is_err());
    let points = [1, 2, 1].map(Point::Finite);
    refused(
        Code::from_points(2, &points, &[1; 3]),
        "invalid code: shard 2 has the point of an earlier shard",
    );
    refused(
        Code::from_points(1, &points[..2], &[1, 0]),
        "invalid code: shard 1 has a multiplier of zero",
    );
    refused(
        Code::from_points(1, &points[..2], &[1]),
        "expected 2 multipliers, got 1",
    );
    refused(
        Code::from_points(3, &points[..2], &[1, 1]),
        "too few shards: 2 available, 3 needed",
    );
    let message = "invalid code: shard 3 needs one matrix entry for each data shard";
    refused(Code::from_parity_matrix(2, &[&[1, 1][..], &[1]]), message);
}

#[test]
fn encode_update_and_verify() {
    let codec = codec(Family::Cauchy, 3, 2);
    let data = vec![vec![1; 10]; 3];
    untouched(&[10, 10], "expected 3 data shards, got 2", |parity| {
        codec.encode(&data[..2], parity)
    });
    untouched(&[10; 300], "expected 2 parity shards, got 300", |parity| {
        codec.encode(&data, parity)
    });
    untouched(&[10, 9], "shard 4 has 9 bytes, expected 10", |parity| {
        codec.encode(&data, parity)
    });
    let short = [&data[0][..7], &data[1], &data[2]];
    untouched(&[10, 10], "shard 0 has 7 bytes, expected 10", |parity| {
        codec.encode(&short, parity)
    });
    refused(
        codec.verify(&short, &data[..2]),
        "shard 0 has 7 bytes, expected 10",
    );
    refused(
        codec.verify(&data, &data),
        "expected 2 parity shards, got 3",
    );

    let out_of_range = "shard 3 is out of range: expected an index below 3";
    untouched(&[10, 10], out_of_range, |parity| {
        codec.update(3, 0, b"a", b"b", parity)
    });
    untouched(&[10, 10], "shard 1 has 2 bytes, expected 1", |parity| {
        codec.update(1, 0, b"a", b"bc", parity)
    });
    untouched(&[10, 9], "shard 4 has 9 bytes, expected 10", |parity| {
        codec.update(1, 0, b"a", b"b", parity)
    });
    for offset in [9, usize::MAX] {
        let message = format!("2 bytes at offset {offset} do not fit in 10 bytes");
        untouched(&[10, 10], &message, |parity| {
            codec.update(0, offset, b"ab", b"cd", parity)
        });
        untouched(&[10, 10], &message, |parity| {
            codec.update_by_delta(0, offset, b"ab", parity)
        });
        untouched(&[10], &message, |parity| {
            codec.update_one_by_delta(0, offset, b"ab", 4, &mut parity[0])
        });
    }
    untouched(&[10, 10], out_of_range, |parity| {
        codec.update_by_delta(3, 0, b"a", parity)
    });
    untouched(&[10], "expected 2 parity shards, got 1", |parity| {
        codec.update(0, 0, b"a", b"b", parity)
    });
    untouched(&[10, 9], "shard 4 has 9 bytes, expected 10", |parity| {
        codec.begin_encode(parity).map(drop)
    });
    untouched(&[10; 4], "expected 5 shards, got 4", |shards| {
        codec.decoder(&[0], &[1, 2, 3])?.reconstruct(shards)
    });
    let wrong_indices = [
        (3, 3, out_of_range),
        (
            0,
            2,
            "shard 2 is a data shard: the parity starts at shard 3",
        ),
        (0, 5, "shard 5 is out of range: expected an index below 5"),
    ];
    for (shard, parity_shard, message) in wrong_indices {
        untouched(&[10], message, |parity| {
            codec.update_one_by_delta(shard, 0, b"a", parity_shard, &mut parity[0])
        });
    }
}

#[test]
fn reconstruct() {
    let codec = codec(Family::Cauchy, 3, 2);
    untouched(&[8; 5], "too few shards: 2 available, 3 needed", |shards| {
        codec.reconstruct(shards, &[0, 1, 2])
    });
    untouched(&[8; 5], "shard 1 was given twice", |shards| {
        codec.reconstruct(shards, &[1, 1])
    });
    let out_of_range = "shard 5 is out of range: expected an index below 5";
    untouched(&[8; 5], out_of_range, |shards| {
        codec.reconstruct_data(shards, &[5])
    });
    untouched(&[8; 4], "expected 5 shards, got 4", |shards| {
        codec.reconstruct(shards, &[0])
    });
    untouched(
        &[0, 8, 8, 8, 8],
        "shard 0 has 0 bytes, expected 8",
        |shards| codec.reconstruct(shards, &[0]),
    );
    refused(
        codec.decoder(&[1], &[0, 1, 2]),
        "shard 1 is listed both as lost and as available",
    );
    refused(codec.decoder(&[1], &[0, 2, 2]), "shard 2 was given twice");
    let decoder = codec.decoder(&[1], &[4, 0, 2]).unwrap();
    untouched(&[8], "expected 3 source shards, got 2", |outputs| {
        decoder.decode(&[[0; 8]; 2], outputs)
    });
    untouched(&[7], "shard 1 has 7 bytes, expected 8", |outputs| {
        decoder.decode(&[[0; 8]; 3], outputs)
    });
}

#[test]
fn partial_sums() {
    let codec = codec(Family::Cauchy, 3, 2);
    untouched(&[4; 300], "expected 2 parity shards, got 300", |parity| {
        codec.begin_encode(parity).map(drop)
    });
    untouched(&[4, 4], "shard 0 has not been added yet", |parity| {
        let mut sum = codec.begin_encode(parity)?;
        refused(
            sum.add(3, &[0; 4]),
            "shard 3 is not one that this operation reads",
        );
        refused(
            sum.add(usize::MAX, &[0; 4]),
            &format!("shard {} is not one that this operation reads", usize::MAX),
        );
        refused(sum.add(1, &[0; 5]), "shard 1 has 5 bytes, expected 4");
        refused(sum.merge(&[1, 1], &[[0; 4]; 2]), "shard 1 was given twice");
        refused(
            sum.merge(&[1], &[[0; 4]]),
            "expected 2 parity shards, got 1",
        );
        refused(
            sum.merge(&[1], &[[0; 3]; 2]),
            "shard 3 has 3 bytes, expected 4",
        );
        sum.finish()
    });
    let mut parity = [[0; 4]; 2];
    let mut sum = codec.begin_encode(&mut parity).unwrap();
    sum.add(1, &[1; 4]).unwrap();
    refused(sum.add(1, &[1; 4]), "shard 1 was given twice");
    refused(sum.merge(&[0, 1], &[[0; 4]; 2]), "shard 1 was given twice");
}

#[test]
fn sums_of_hosts() {
    // Host 1 sends two responses, and host 2 one.
    let codec = codec(Family::Cauchy, 3, 2);
    let layout = Layout::new(&[0, 0, 1, 1, 2], 0);
    let options = PlanOptions::new().classical(true);
    let plan = codec
        .plan_for_hosts(&[0, 1], &[2, 3, 4], &layout, &options)
        .unwrap();
    untouched(&[4], "expected 2 output shards, got 1", |outputs| {
        plan.begin(outputs).map(drop)
    });
    untouched(&[4, 4], "response 0 has not been added yet", |outputs| {
        let mut sum = plan.begin(outputs)?;
        refused(
            sum.add(3, &[0; 4]),
            "response 3 is not one that this plan takes",
        );
        refused(
            sum.add(2, &[0; 5]),
            "the response of shard 4 has 5 bytes, expected 4",
        );
        refused(
            sum.merge(&[1, 1], &[[0; 4]; 2]),
            "response 1 was given twice",
        );
        sum.finish()
    });
}

#[test]
fn stripes() {
    let codec = codec(Family::Cauchy, 3, 2);
    untouched(
        &[2; 3],
        "7 bytes at offset 0 do not fit in 6 bytes",
        |data| codec.split(b"1234567", data),
    );
    refused(
        codec.join(&[[0; 2]; 3], 7),
        "7 bytes at offset 0 do not fit in 6 bytes",
    );
    refused(codec.join(&[[0; 2]; 2], 1), "expected 3 data shards, got 2");
    for (shards, len) in [
        (257, 1),
        (2, usize::MAX),
        (200, usize::MAX / 512),
        (1, usize::MAX / 2),
    ] {
        assert!(matches!(
            Stripe::new(shards, len),
            Err(Error::TooLarge { .. })
        ));
    }
}

#[test]
fn queries() {
    refused(Query::new(&[]), "invalid query: expected 1 to 8 masks");
    refused(Query::new(&[1; 9]), "invalid query: expected 1 to 8 masks");
    refused(
        Query::new(&[3, 5, 6]),
        "invalid query: mask 2 is zero or an XOR of earlier masks",
    );
    refused(
        Query::new(&[0]),
        "invalid query: mask 0 is zero or an XOR of earlier masks",
    );
    for text in ["1", "0g", "+1", "é"] {
        refused(
            text.parse::<Query>(),
            "invalid query: expected pairs of hex digits",
        );
    }
    let query = Query::new(&[1, 2, 4]).unwrap();
    untouched(
        &[3],
        "the response buffer has 3 bytes, expected 4",
        |output| query.respond(&[0; 9], &mut output[0]),
    );
    assert_eq!(query.response_len(usize::MAX), usize::MAX / 8 * 3 + 3);
}

#[test]
fn plans() {
    let codec = codec(Family::Cauchy, 2, 2);
    refused(
        codec.plan_repair(4, &[0, 1]),
        "shard 4 is out of range: expected an index below 4",
    );
    refused(
        codec.plan_repair(0, &[1]),
        "too few shards: 1 available, 2 needed",
    );
    refused(
        codec.plan_repair(0, &[0, 1, 2]),
        "shard 0 is listed both as lost and as available",
    );
    refused(
        codec.plan_repair_with(&[], &[0, 1], &PlanOptions::new()),
        "expected 1 or more lost shards, got 0",
    );
    let half = Query::new(&[1, 2, 4, 8]).unwrap();
    let message = "the answers to these queries do not determine shard 0";
    refused(
        codec.plan_from_queries(&[0], &[(1, half.clone()), (2, half)]),
        message,
    );

    let plan = codec.plan_repair(0, &all_but(4, &[0])).unwrap();
    let mut responses = support::responses(&plan, &support::stripe(&codec, 16));
    untouched(&[16], "expected 3 responses, got 2", |output| {
        plan.rebuild(&responses[..2], &mut output[0])
    });
    untouched(&[16, 16], "expected 1 output shards, got 2", |outputs| {
        plan.rebuild_all(&responses, outputs)
    });
    responses[1].pop();
    let message = "the response of shard 2 has 7 bytes, expected 8";
    untouched(&[16], message, |output| {
        plan.rebuild(&responses, &mut output[0])
    });
    untouched(&[16], message, |outputs| {
        plan.begin(outputs)?.add(2, &responses[1])
    });
}

#[test]
fn lists_of_the_wrong_length_and_shards_on_both_sides() {
    let codec = codec(Family::Cauchy, 3, 2);
    let shards = support::stripe(&codec, 10);
    let too_few = "expected 3 data shards, got 2";
    refused(codec.verify(&shards[..2], &shards[3..]), too_few);
    untouched(&[10, 10], too_few, |data| codec.split(&[0; 30], data));

    let query = Query::new(&[1]).unwrap();
    refused(
        codec.plan_from_queries(&[0], &[(0, query)]),
        "shard 0 is listed both as lost and as available",
    );
    refused(
        codec.plan_from_queries(&[], &[]),
        "expected 1 or more lost shards, got 0",
    );
    refused(
        codec.check_fingerprints(&[None]),
        "expected 5 fingerprints, got 1",
    );
}
