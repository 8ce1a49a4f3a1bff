//! Opening and reading files through a helper.

use std::fs;
use std::os::unix::net::UnixListener;

use tracemend::{Codec, Family, checked};
use tracemend_remote::internal::is_not_a_file;
use tracemend_remote::shard_file::{Encoding, Header};
use tracemend_remote::{Location, Member, Rebuilder};

use crate::support::{Helper, afar, make_pipe};

#[test]
fn what_is_there_but_is_no_file_is_told_from_what_is_missing() {
    let root = tempfile::tempdir().unwrap();
    let root = root.path();
    fs::create_dir(root.join("folder")).unwrap();
    make_pipe(&root.join("pipe"));
    UnixListener::bind(root.join("socket")).unwrap();

    for helper in [Helper::serving(None, 3), Helper::serving(Some(root), 3)] {
        let mut locations = vec![afar(""), afar(root)];
        for name in ["folder", "pipe", "socket"] {
            locations.push(afar(root.join(name)));
            locations.push(Location::local(root.join(name)));
        }
        for source in helper.hosts.open(&locations) {
            let fault = source.fault().unwrap();
            assert!(is_not_a_file(fault), "{}: {fault}", source.location);
            // Released helpers and clients know these words.
            assert_eq!(fault.text, "not a regular file");
        }

        let absent = helper.hosts.open(&[afar(root.join("absent"))]);
        let fault = absent[0].fault().unwrap();
        assert!(fault.missing && !is_not_a_file(fault));
    }
}

/// The requests, and also the replies, are more than the pipes can hold.
#[test]
fn thousands_of_files_open_at_once() {
    let root = tempfile::tempdir().unwrap();
    let name = "n".repeat(200);
    fs::write(root.path().join(&name), [7; 100]).unwrap();

    let helper = Helper::serving(Some(root.path()), 3);
    let sources = helper.hosts.open(&vec![afar(name); 4096]);
    let opened = sources.iter().filter(|source| source.glance.len == 100);
    assert_eq!(opened.count(), 4096);
}

fn shard_file_of_one_block(header: Header, payload: &[u8]) -> Vec<u8> {
    let mut stored = header.to_bytes();
    stored.extend(payload);
    stored.extend(header.checksum(0, payload));
    stored.extend(header.to_bytes());
    stored
}

/// So a helper that knows only version 1 of shard files serves those of version 2.
#[test]
fn a_helper_is_never_sent_a_stamp() {
    let codec = Codec::new(Family::Cauchy, 2, 2).unwrap();
    let stripe = codec.encode_bytes(b"first...second..").unwrap();
    let mut encoding = Encoding::new(Family::Cauchy, 2, 2, 0x1234).stamped(u64::MAX, 5);
    encoding.file_len = 16;
    let root = tempfile::tempdir().unwrap();
    let survivors = [1, 2, 3];
    for shard in survivors {
        let stored = shard_file_of_one_block(encoding.header(shard), &stripe[shard]);
        fs::write(root.path().join(shard.to_string()), stored).unwrap();
    }

    // Version 1 of the protocol repairs by readings, and version 2 by joint requests.
    for version in [1, 2] {
        let helper = Helper::serving(Some(root.path()), version);
        let sources = helper.hosts.open(&["1", "2", "3"].map(afar));
        let mut members = Vec::new();
        for (shard, source) in survivors.into_iter().zip(&sources) {
            members.push(Member::framed(encoding.header(shard), source));
        }
        let mut rebuilder = Rebuilder::new(&codec, &members, checked::Options::new()).unwrap();
        rebuilder.rebuild(&[0], 0..8).unwrap();
        assert_eq!(rebuilder.next().unwrap().shards().unwrap()[0], b"first...");

        let heard = helper.heard();
        let was_sent = |start: &[u8]| heard.windows(start.len()).any(|bytes| bytes == start);
        assert_eq!(was_sent(b"TMQ\x01"), version == 2);
        assert!(was_sent(b"TRACEMND\x01\x00"));
        assert!(!was_sent(b"TRACEMND\x02\x00"));
    }
}
