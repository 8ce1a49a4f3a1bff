//! Any bytes as the request of a batch: what parses is written back unchanged, and gets a reply of the
//! stated length, in whatever order its extents are fed.

#![no_main]

use libfuzzer_sys::fuzz_target;
use tracemend::checked::{BatchRequest, BatchResponder};

/// The most that the extents' length times the request's may be. More would only take longer.
const MAX_WORK: usize = 1 << 22;

fuzz_target!(|bytes: &[u8]| {
    let Ok(request) = BatchRequest::from_bytes(bytes) else {
        return;
    };
    assert_eq!(request.to_bytes(), bytes);
    assert!(bytes.len() <= BatchRequest::MAX_LEN);
    assert!(request.reply_len() <= BatchRequest::MAX_REPLY_LEN);

    let ranges = request.extents().map(|extent| extent.range());
    let lens: Vec<usize> = ranges
        .map(|range| (range.end - range.start) as usize)
        .collect();
    if lens.iter().sum::<usize>() * bytes.len() + request.reply_len() > MAX_WORK {
        return;
    }
    let mut extents = Vec::new();
    for (index, &len) in lens.iter().enumerate() {
        let contents = bytes.iter().copied().cycle().skip(index).take(len);
        extents.push((index, Vec::from_iter(contents)));
    }
    // Some requests meet an extent that cannot be read.
    if request.id() % 2 == 1 {
        extents.pop();
    }

    let reply = reply_to(&request, &extents);
    assert_eq!(reply.len(), request.reply_len());
    extents.reverse();
    assert_eq!(reply_to(&request, &extents), reply);
});

/// The reply if every shard has these bytes, for the extent with each index.
fn reply_to(request: &BatchRequest, extents: &[(usize, Vec<u8>)]) -> Vec<u8> {
    let mut responder = BatchResponder::new(request).unwrap();
    for (index, bytes) in extents {
        for shard in request.shards() {
            responder.feed(*index, shard, bytes).unwrap();
        }
    }
    responder.finish()
}
