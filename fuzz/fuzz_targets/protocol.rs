//! Any bytes as either side of a conversation: what parses survives being written again, and a
//! request gets an answer of the right size or an error.

#![no_main]

use tracemend_fuzz::file_of;
use tracemend_remote::internal::{Reply, Request, read_greeting};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut frames = bytes;
    if read_greeting(&mut frames).is_err() {
        frames = bytes;
    }

    let mut from = frames;
    while let Ok(Some(request)) = Request::read(&mut from) {
        let mut written = Vec::new();
        request.write(&mut written).unwrap();
        assert_eq!(
            Request::read(&mut &written[..]).unwrap().as_ref(),
            Some(&request)
        );
        let Request::Read(reading) = request else {
            continue;
        };
        let (mut response, mut steps) = (Vec::new(), 0..4);
        let impatient = |_, _: &mut Vec<u8>| {
            steps
                .next()
                .map(drop)
                .ok_or(std::io::ErrorKind::BrokenPipe.into())
        };
        if file_of(bytes)
            .read(&reading, &mut response, impatient)
            .is_ok()
        {
            assert_eq!(
                response.len(),
                reading.query.as_ref().map_or(0, |query| query
                    .response_len((reading.range.end - reading.range.start) as usize))
            );
        }
    }

    let mut from = frames;
    while let Ok(reply) = Reply::read(&mut from) {
        let mut written = Vec::new();
        reply.write(&mut written).unwrap();
        assert_eq!(Reply::read(&mut &written[..]).unwrap(), reply);
    }
});
