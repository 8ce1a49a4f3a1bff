//! Any bytes as the request of a checked repair: what parses is written back unchanged, and gets a
//! reply of the stated length, however its shards are cut into pieces.

#![no_main]

use libfuzzer_sys::fuzz_target;
use tracemend::Fingerprint;
use tracemend::checked::{Request, Responder};
use tracemend_fuzz::respond;

/// The most that the range's length times the request's may be. More would only take longer.
const MAX_WORK: usize = 1 << 22;

/// About three of the blocks in which a responder works.
const MAX_PIECE_LEN: usize = 1500;

fuzz_target!(|bytes: &[u8]| {
    let Ok(request) = Request::from_bytes(bytes) else {
        return;
    };
    assert_eq!(request.to_bytes(), bytes);
    assert!(bytes.len() <= Request::MAX_LEN);
    assert!(request.reply_len() <= Request::MAX_REPLY_LEN);

    let len = (request.range().end - request.range().start) as usize;
    if len * bytes.len() > MAX_WORK {
        return;
    }
    let shard: Vec<u8> = bytes.iter().copied().cycle().take(len).collect();
    let reply = reply_in_pieces(&request, &shard, len.max(1));
    assert_eq!(reply.len(), request.reply_len());

    let piece_len = 1 + request.id() as usize % MAX_PIECE_LEN;
    assert_eq!(reply_in_pieces(&request, &shard, piece_len), reply);

    check_relay(&request, &shard, &reply);
});

/// The reply if every shard has these bytes.
fn reply_in_pieces(request: &Request, shard: &[u8], piece_len: usize) -> Vec<u8> {
    let mut responder = Responder::new(request).unwrap();
    for piece in shard.chunks(piece_len) {
        for index in request.shards() {
            responder.feed(index, piece).unwrap();
        }
    }
    responder.finish()
}

/// A helper that knows only queries and fingerprints leads to the same reply.
fn check_relay(request: &Request, shard: &[u8], reply: &[u8]) {
    let Ok((query, seed)) = request.for_plain_helper() else {
        assert!(request.relay(&[], None).is_err());
        return;
    };
    let of_unreadable_shard = request.relay(&[], None).unwrap();
    assert_eq!(of_unreadable_shard.len(), reply.len());

    let response = query.map_or_else(Vec::new, |query| respond(&query, shard));
    let fingerprint = Fingerprint::of(seed, shard).unwrap();
    // It refuses a request that asks for neither the fingerprint nor the whole shard.
    if let Ok(relayed) = request.relay(&response, Some(&fingerprint)) {
        assert_eq!(relayed, reply);
    }
}
