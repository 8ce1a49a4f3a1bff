//! The checked repair's requests as bytes, and the responder that answers them.

use proptest::prelude::*;
use tracemend::checked::{Options, Request, Responder};
use tracemend::{Error, Fingerprint};

use crate::checked::Case;
use crate::support::{self, config, noise};

/// The bytes of a request for `len` bytes from `start`. Each of `shards` is its index, its
/// fingerprint's flag, and its terms with their count.
fn request_bytes(start: u64, len: u64, widths: &[u8], shards: &[&[u8]]) -> Vec<u8> {
    let mut bytes = b"TMQ\x01".to_vec();
    for number in [0, 0, start, len] {
        bytes.extend(number.to_le_bytes());
    }
    bytes.extend((widths.len() as u16).to_le_bytes());
    bytes.extend(widths);
    bytes.extend((shards.len() as u16).to_le_bytes());
    bytes.extend(shards.concat());
    bytes
}

/// Shard 0, with no fingerprint and no terms.
const IDLE_SHARD: &[u8] = &[0, 0, 0, 0];

#[track_caller]
fn refused(bytes: &[u8], reason: &str) {
    let error = Request::from_bytes(bytes).unwrap_err();
    assert_eq!(error.to_string(), format!("invalid request: {reason}"));
}

#[test]
fn each_fault_of_a_request_is_named() {
    refused(b"TMR\x01", "it does not start with TMQ");
    refused(b"TMQ\x02", "its version is not 1");
    let with = |widths, shards| request_bytes(0, 9, widths, shards);
    refused(
        &with(&[0], &[IDLE_SHARD]),
        "a response is not 1 to 8 bits wide",
    );
    refused(
        &with(&[9], &[IDLE_SHARD]),
        "a response is not 1 to 8 bits wide",
    );
    refused(
        &with(&[1; 257], &[IDLE_SHARD]),
        "a list has more than 256 entries",
    );
    refused(&with(&[], &[]), "it names no shard");
    refused(
        &with(&[], &[IDLE_SHARD, IDLE_SHARD]),
        "it names a shard twice",
    );
    refused(
        &with(&[], &[&[0, 2, 0, 0]]),
        "a fingerprint's flag is neither 0 nor 1",
    );
    let unknown = "a term is for a response that it does not have";
    refused(&with(&[1], &[&[0, 0, 1, 0, 1, 0xFF]]), unknown);
    let unordered = "a shard's terms are not in ascending order of responses";
    refused(
        &with(&[1, 1], &[&[0, 0, 2, 0, 1, 0xFF, 0, 0xFF]]),
        unordered,
    );
    refused(
        &with(&[1, 1], &[&[0, 0, 2, 0, 1, 0xFF, 1, 0xFF]]),
        unordered,
    );
}

#[test]
fn a_request_is_read_only_whole() {
    let mut bytes = Case::new(7, &[0], 9000).first_request().to_bytes();
    for len in 4..bytes.len() {
        refused(&bytes[..len], "it is malformed: it ends too soon");
    }
    assert_eq!(Request::from_bytes(&bytes).unwrap().to_bytes(), bytes);
    bytes.push(0);
    refused(&bytes, "bytes follow its end");
}

#[test]
fn the_limits_on_ranges_and_replies_are_exact() {
    const MIB: u64 = 1 << 20;
    /// The magic, one status byte and the checksum.
    const FRAME: u64 = 13;
    let asking = |start, len, widths| request_bytes(start, len, widths, &[IDLE_SHARD]);
    let reply_len = |bytes: Vec<u8>| Request::from_bytes(&bytes).unwrap().reply_len() as u64;

    assert_eq!(reply_len(asking(0, 16 * MIB, &[8; 3])), 48 * MIB + FRAME);
    refused(
        &asking(0, 16 * MIB + 1, &[]),
        "its range is longer than 16 MiB",
    );
    assert_eq!(reply_len(asking(u64::MAX - 5, 5, &[])), FRAME);
    refused(&asking(u64::MAX - 5, 6, &[]), "its range ends past 2^64");

    let too_long = "its reply would be longer than 64 MiB";
    refused(&asking(0, 16 * MIB, &[8; 4]), too_long);
    refused(&asking(0, 16 * MIB, &[8; 256]), too_long);
    // 64 MiB less the frame is 53 times this.
    let len = 1_266_204;
    assert_eq!(reply_len(asking(0, len, &[8; 53])), 53 * len + FRAME);
    refused(&asking(0, len + 1, &[8; 53]), too_long);
}

#[test]
fn the_request_with_the_most_terms_fits_the_stated_length() {
    // Each of these has a term of 8 masks in each of 256 responses.
    let busy_shard = |index: u8| {
        let mut bytes = vec![index, 0, 0, 1];
        for response in 0..=255 {
            bytes.extend([response; 9]);
        }
        bytes
    };
    let mut shards: Vec<Vec<u8>> = (0..65).map(busy_shard).collect();
    let as_request = |shards: &[Vec<u8>]| {
        let shards: Vec<&[u8]> = shards.iter().map(Vec::as_slice).collect();
        request_bytes(0, 9, &[8; 256], &shards)
    };
    let longest = as_request(&shards);
    assert!(Request::from_bytes(&longest).is_ok());
    assert!(longest.len() <= Request::MAX_LEN);

    shards.push([&[65, 0, 1, 0][..], &[0; 9]].concat());
    refused(&as_request(&shards), "it has more than 16,640 terms");
}

#[test]
fn a_responder_takes_only_the_bytes_that_were_asked_for() {
    let request = Case::new(7, &[0], 9000).first_request();
    let shard = request.shards().next().unwrap();
    let mut responder = Responder::new(&request).unwrap();
    let mut refusal = |shard, len| responder.feed(shard, &vec![0; len]).err();
    assert!(matches!(
        refusal(0, 0),
        Some(Error::UnexpectedShard { shard: 0, .. })
    ));
    assert!(matches!(
        refusal(shard, 9001),
        Some(Error::OutOfBounds { .. })
    ));
    assert_eq!(refusal(shard, 600), None);
    let error = refusal(shard, 8401).unwrap();
    assert_eq!(
        error.to_string(),
        "8401 bytes at offset 600 do not fit in 9000 bytes"
    );
    assert_eq!(refusal(shard, 8400), None);
}

#[test]
fn plain_helpers_are_relayed() {
    for len in [100, 100_000] {
        let case = Case::new(14, &[0], len);
        let run = case.run_with(Options::new(), |_, request| {
            let (query, seed) = request.for_plain_helper().unwrap();
            let shard = &case.disks[request.shards().next().unwrap()];
            let response = match query {
                Some(query) => support::respond(&query, shard),
                None => Vec::new(),
            };
            let fingerprint = Fingerprint::of(seed, shard).unwrap();

            let of_another_seed = Fingerprint::of(seed + 1, shard).unwrap();
            let result = request.relay(&response, Some(&of_another_seed));
            assert!(matches!(result, Err(Error::InvalidFingerprint { .. })));
            let result = request.relay(&vec![0; response.len() + 1], Some(&fingerprint));
            assert!(matches!(result, Err(Error::ResponseLength { .. })));
            let unread = crate::checked::answer(request, &case.disks, |_| false);
            assert_eq!(request.relay(&[], None), Ok(unread));

            let reply = request.relay(&response, Some(&fingerprint)).unwrap();
            assert!(reply == case.answer(request));
            Some(reply)
        });
        run.assert_all_checked();
    }
}

#[test]
fn a_plain_helper_has_one_shard_and_at_most_one_response() {
    let two_shards = request_bytes(0, 9, &[], &[IDLE_SHARD, &[1, 0, 0, 0]]);
    let two_responses = request_bytes(0, 9, &[1, 1], &[&[0, 0, 1, 0, 0, 0xFF]]);
    let response_of_nothing = request_bytes(0, 9, &[1], &[IDLE_SHARD]);
    for bytes in [two_shards, two_responses, response_of_nothing] {
        let result = Request::from_bytes(&bytes).unwrap().for_plain_helper();
        assert!(matches!(result, Err(Error::InvalidRequest { .. })));
    }
}

/// Feeds the request's shards side by side, in pieces of fewer than `limit` bytes.
fn answer_in_pieces(request: &Request, disks: &[Vec<u8>], limit: usize, seed: u64) -> Vec<u8> {
    let mut responder = Responder::new(request).unwrap();
    let shards: Vec<usize> = request.shards().collect();
    let mut unfed: Vec<&[u8]> = shards.iter().map(|&shard| &disks[shard][..]).collect();
    for choice in noise(seed, 500).into_iter().map(usize::from) {
        let place = choice % shards.len();
        let len = unfed[place].len().min(choice * 97 % limit);
        let piece = unfed[place].split_off(..len).unwrap();
        responder.feed(shards[place], piece).unwrap();
    }
    for (&shard, rest) in shards.iter().zip(unfed) {
        responder.feed(shard, rest).unwrap();
    }
    responder.finish()
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn pieces_of_any_size_in_any_order_give_one_reply(
        len in 0..40_000_usize,
        limit in 1..3000_usize,
        seed: u64,
    ) {
        let case = Case::new(4, &[0, 1], len);
        let run = case.run_with(Options::new(), |_, request| {
            let reply = answer_in_pieces(request, &case.disks, limit, seed);
            assert!(reply == case.answer(request));
            Some(reply)
        });
        run.assert_all_checked();
    }
}

#[test]
fn a_relayed_fingerprint_must_be_that_of_the_range_and_of_a_whole_response() {
    let of = |shard: &[u8]| Fingerprint::of(0, shard).unwrap();
    let is_refused = |result| matches!(result, Err(Error::InvalidFingerprint { .. }));

    let for_fingerprint = Request::from_bytes(&request_bytes(0, 2, &[], &[&[0, 1, 0, 0]])).unwrap();
    assert!(for_fingerprint.relay(&[], Some(&of(b"ab"))).is_ok());
    assert!(is_refused(for_fingerprint.relay(&[], Some(&of(b"ab\0")))));

    let whole_shard = [0, 0, 1, 0, 0, 1, 2, 4, 8, 16, 32, 64, 128];
    let for_bytes = Request::from_bytes(&request_bytes(0, 2, &[8], &[&whole_shard])).unwrap();
    assert!(for_bytes.relay(b"ab", Some(&of(b"ab"))).is_ok());
    assert!(is_refused(for_bytes.relay(b"ab", Some(&of(b"ac")))));
}
