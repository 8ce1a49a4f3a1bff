//! What earlier releases stored must open for good. Files in `tests/golden` are added, never changed.

use tracemend::checked::Request;
use tracemend::scheme::SchemeSet;
use tracemend::{Codec, Fingerprint, Query};

use crate::support::{self, from_hex};

/// The shard of the published test vectors.
fn sample(len: usize) -> Vec<u8> {
    (0..len)
        .map(|i| ((i * i + 3 * i + 7) % 251) as u8)
        .collect()
}

#[test]
fn responses() {
    let lines = include_str!("../golden/responses.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));
    assert_eq!(lines.clone().count(), 32);
    for line in lines {
        let [query, len, response] = line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let query: Query = query.parse().unwrap();
        assert_eq!(
            support::respond(&query, &sample(len.parse().unwrap())),
            from_hex(response)
        );
    }
}

#[test]
fn fingerprint() {
    let stored = Fingerprint::from_bytes(include_bytes!("../golden/fingerprint-1.bin")).unwrap();
    assert_eq!(
        stored,
        Fingerprint::of(0x0123_4567_89AB_CDEF, &sample(1300)).unwrap()
    );
}

#[test]
fn schemes() {
    let set: SchemeSet = include_str!("../golden/schemes-1.txt").parse().unwrap();
    assert_eq!(
        set.iter()
            .map(|scheme| scheme.bandwidth())
            .collect::<Vec<_>>(),
        [50, 43, 54, 13, 43, 12]
    );
    for scheme in set.iter() {
        let codec = Codec::from_code(scheme.code().clone()).unwrap();
        support::assert_repairs(
            &codec.plan_from_scheme(scheme).unwrap(),
            &support::stripe(&codec, 600),
        );
    }
}

/// Shard `i` is the sample from byte `i` on.
#[test]
fn a_request_and_its_reply() {
    let (asked, answered) = (
        include_bytes!("../golden/request-1.bin"),
        include_bytes!("../golden/reply-1.bin"),
    );
    let request = Request::from_bytes(asked).unwrap();
    assert_eq!(
        (
            request.to_bytes(),
            request.range(),
            Vec::from_iter(request.shards())
        ),
        (asked.into(), 100..1400, vec![1, 8, 3])
    );
    let shards = Vec::from_iter((0..9).map(|shard| sample(1400 + shard)[shard..].to_vec()));
    assert!(crate::checked::answer(&request, &shards, |shard| shard != 3) == answered);
}
