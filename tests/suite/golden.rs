//! What earlier releases stored must open for good. Files in `tests/golden` are added, never changed.

use tracemend::checked::{BatchRequest, BatchResponder, Request};
use tracemend::scheme::{Scheme, SchemeSet};
use tracemend::{Codec, Fingerprint, Query};

use crate::checked::offsets;
use crate::support::{self, from_hex};

/// The shard of the published test vectors.
fn sample(len: usize) -> Vec<u8> {
    let byte = |i: usize| ((i * i + 3 * i + 7) % 251) as u8;
    (0..len).map(byte).collect()
}

#[test]
fn responses() {
    let text = include_str!("../golden/responses.txt");
    let lines: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
    assert_eq!(lines.len(), 32);
    for line in lines {
        let fields: Vec<&str> = line.split(' ').collect();
        let [query, len, response] = fields[..] else {
            panic!("expected three fields in {line:?}")
        };
        let query: Query = query.parse().unwrap();
        let shard = sample(len.parse().unwrap());
        assert_eq!(
            support::respond(&query, &shard),
            from_hex(response),
            "{line}"
        );
    }
}

#[test]
fn fingerprint() {
    let stored = include_bytes!("../golden/fingerprint-1.bin");
    let computed = Fingerprint::of(0x0123_4567_89AB_CDEF, &sample(1300)).unwrap();
    assert!(computed.to_bytes() == stored);
    assert_eq!(Fingerprint::from_bytes(stored), Ok(computed));
}

#[test]
fn schemes() {
    let set: SchemeSet = include_str!("../golden/schemes-1.txt").parse().unwrap();
    let bandwidths: Vec<usize> = set.iter().map(Scheme::bandwidth).collect();
    assert_eq!(bandwidths, [50, 43, 54, 13, 43, 12]);
    for scheme in set.iter() {
        let codec = Codec::from_code(scheme.code().clone()).unwrap();
        let plan = codec.plan_from_scheme(scheme).unwrap();
        assert_eq!(plan.lost(), [scheme.lost()]);
        assert_eq!(plan.bits(), scheme.bandwidth());
        support::assert_repairs(&plan, &support::stripe(&codec, 600));
    }
}

#[test]
fn a_request_and_its_reply() {
    let stored_request = include_bytes!("../golden/request-1.bin");
    let request = Request::from_bytes(stored_request).unwrap();
    assert_eq!(request.to_bytes(), stored_request);
    assert_eq!(request.range(), 100..1400);
    assert_eq!(Vec::from_iter(request.shards()), [1, 8, 3]);

    // Shard `i` is the sample from byte `i` on, and shard 3 cannot be read.
    let bytes_of = |shard: usize| sample(1400 + shard)[shard..].to_vec();
    let shards: Vec<Vec<u8>> = (0..9).map(bytes_of).collect();
    let reply = crate::checked::answer(&request, &shards, |shard| shard != 3);
    assert!(reply == include_bytes!("../golden/reply-1.bin"));
}

#[test]
fn requests_of_version_2_and_their_replies() {
    let together = include_bytes!("../golden/request-2-together.bin");
    let apart = include_bytes!("../golden/request-2-apart.bin");
    let vectors = [
        (
            together,
            &include_bytes!("../golden/reply-2-together.bin")[..],
        ),
        (apart, include_bytes!("../golden/reply-2-apart.bin")),
    ];
    for (stored_request, stored_reply) in vectors {
        let request = BatchRequest::from_bytes(stored_request).unwrap();
        assert_eq!(request.to_bytes(), stored_request);
        assert_eq!(Vec::from_iter(request.shards()), [1, 8, 3]);

        // Shard `i` of each stripe is the sample from byte `i` on. Shard 3 of `two` cannot be read.
        let mut responder = BatchResponder::new(&request).unwrap();
        for (index, extent) in request.extents().enumerate() {
            for shard in request.shards() {
                if shard != 3 || extent.tag() != b"two" {
                    let bytes = &sample(2000)[shard..][offsets(extent.range())];
                    responder.feed(index, shard, bytes).unwrap();
                }
            }
        }
        assert!(responder.finish() == stored_reply);
    }
}
