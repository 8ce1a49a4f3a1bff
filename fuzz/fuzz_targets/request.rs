//! Any bytes as the request of a checked repair: what parses is written back unchanged, and gets a
//! reply of the stated length, however its shards are cut into pieces.

#![no_main]

use tracemend::checked::{Request, Responder};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(request) = Request::from_bytes(bytes) else {
        return;
    };
    assert!(
        request.to_bytes() == bytes
            && bytes.len() <= Request::MAX_LEN
            && request.reply_len() <= Request::MAX_REPLY_LEN
    );
    let _ = request.relay(bytes, None);
    // Longer ones only take longer.
    let len = (request.range().end - request.range().start) as usize;
    if len * bytes.len() > 1 << 22 {
        return;
    }
    let shard = Vec::from_iter(bytes.iter().copied().cycle().take(len));
    let [whole, in_pieces] = [len.max(1), 1 + request.id() as usize % 1500].map(|piece_len| {
        let mut responder = Responder::new(&request).unwrap();
        for piece in shard.chunks(piece_len) {
            request
                .shards()
                .for_each(|index| responder.feed(index, piece).unwrap());
        }
        responder.finish()
    });
    assert!(whole.len() == request.reply_len() && whole == in_pieces);
});
