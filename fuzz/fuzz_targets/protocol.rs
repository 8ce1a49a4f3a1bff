//! Any bytes as either side of a conversation with `serve`. What parses survives being written
//! again, a reading gets a response of the right size or an error, and `serve` ends each request once.
//! No name in a listing leads out of its folder.

#![no_main]

use std::io::{self, Cursor, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libfuzzer_sys::fuzz_target;
use tracemend_fuzz::file_of;
use tracemend_remote::internal::{
    ClientFrame, HelperFrame, LocalFile, Reading, parse_listing, read_greeting,
};
use tracemend_remote::serve;

/// The seeds name files in this folder. `serve` only reads, and opens nothing outside it.
const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../crates/cli/tests/golden");

/// A reading may claim any length, so the listener hangs up after so many chunks or bytes.
const MAX_CHUNKS: usize = 4;
const MAX_HEARD_LEN: usize = 1 << 18;

fuzz_target!(|bytes: &[u8]| {
    let mut frames = bytes;
    if read_greeting(&mut frames).is_err() {
        frames = bytes;
    }
    let requests = requests_in(frames);
    for request in &requests {
        let mut written = Vec::new();
        request.write(&mut written).unwrap();
        assert_eq!(requests_in(&written), std::slice::from_ref(request));
        if let ClientFrame::Read(reading) = request {
            check_response_len(reading, bytes);
        }
    }
    for reply in replies_in(frames) {
        let mut written = Vec::new();
        reply.write(&mut written).unwrap();
        if let HelperFrame::Data(listing) = &reply {
            check_names(listing);
        }
        assert_eq!(replies_in(&written), [reply]);
    }
    check_serving(bytes, requests.len());
});

/// Those before the first frame that is none.
fn requests_in(mut frames: &[u8]) -> Vec<ClientFrame> {
    let mut requests = Vec::new();
    while let Ok(Some(request)) = ClientFrame::read(&mut frames) {
        requests.push(request);
    }
    requests
}

/// Those before the first frame that is none.
fn replies_in(mut frames: &[u8]) -> Vec<HelperFrame> {
    let mut replies = Vec::new();
    while let Ok(reply) = HelperFrame::read(&mut frames) {
        replies.push(reply);
    }
    replies
}

fn check_names(listing: &[u8]) {
    let Ok(entries) = parse_listing(listing) else {
        return;
    };
    let folder = Path::new("folder");
    for entry in entries {
        let path = folder.join(&entry.name);
        assert_eq!(path.parent(), Some(folder));
        assert_eq!(path.file_name(), Some(entry.name.as_os_str()));
        assert!(!entry.name.as_bytes().contains(&0));
    }
}

fn check_response_len(reading: &Reading, contents: &[u8]) {
    let mut chunks = 0;
    let hang_up_soon = |_, _: &mut Vec<u8>| {
        chunks += 1;
        if chunks > MAX_CHUNKS {
            return Err(io::Error::from(ErrorKind::BrokenPipe));
        }
        Ok(())
    };
    let file = LocalFile::new(file_of(contents)).unwrap();
    let mut response = Vec::new();
    if file.read(reading, &mut response, hang_up_soon).is_err() {
        return;
    }
    let range_len = (reading.range.end - reading.range.start) as usize;
    let expected = match &reading.query {
        Some(query) => query.response_len(range_len),
        None => 0,
    };
    assert_eq!(response.len(), expected);
}

fn check_serving(said: &[u8], request_count: usize) {
    let mut buffer = vec![0; MAX_HEARD_LEN];
    let mut listener = Cursor::new(&mut buffer[..]);
    let result = serve(Some(Path::new(ROOT)), file_of(said), &mut listener);
    let heard_len = listener.position() as usize;

    let mut heard = &buffer[..heard_len];
    let is_greeted = read_greeting(&mut heard).is_ok();
    assert_eq!(is_greeted, read_greeting(&mut &said[..]).is_ok());

    let is_ending =
        |reply: &HelperFrame| !matches!(reply, HelperFrame::Data(_) | HelperFrame::Progress(_));
    let ending_count = replies_in(heard).into_iter().filter(is_ending).count();
    if result.is_ok() {
        assert_eq!(ending_count, request_count);
    } else {
        assert!(ending_count <= request_count);
    }
}
