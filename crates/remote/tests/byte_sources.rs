//! A repair from hosts that only return bytes, and fail now and then.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use tracemend::{Codec, Family, checked};
use tracemend_remote::{ByteSource, Location, Member, Rebuilder, Source};

const SHARD: &[u8] = b"precious";

/// Its first reads fail.
struct Faltering {
    kind: ErrorKind,
    failures: usize,
    reads: AtomicUsize,
}

impl ByteSource for Faltering {
    fn read(&self, _: Range<u64>) -> io::Result<Option<Vec<u8>>> {
        let earlier_reads = self.reads.fetch_add(1, Ordering::Relaxed);
        if earlier_reads < self.failures {
            return Err(self.kind.into());
        }
        Ok(Some(SHARD.to_vec()))
    }
}

/// Whether a repair succeeds that needs two copies of a shard, of which each fails so often.
fn is_rebuilt_despite(failures: usize, kind: ErrorKind) -> bool {
    let codec = Codec::new(Family::IsalRs, 1, 2).unwrap();
    let sources = ["one", "two"].map(|host| {
        let faltering = Faltering {
            kind,
            failures,
            reads: AtomicUsize::new(0),
        };
        Source::of_bytes(Location::remote(host, "shard").unwrap(), 8, faltering)
    });
    let members = [Member::raw(1, &sources[0]), Member::raw(2, &sources[1])];
    let mut rebuilder = Rebuilder::new(&codec, &members, checked::Options::new()).unwrap();
    rebuilder.rebuild(&[0], 0..8).unwrap();
    let segment = rebuilder.next().unwrap();

    let is_rebuilt = segment.shards().is_ok_and(|shards| shards == [SHARD]);
    assert_eq!(sources.iter().all(Source::is_up), is_rebuilt);
    is_rebuilt
}

#[test]
fn an_error_that_may_pass_is_tried_twice_more() {
    assert!(is_rebuilt_despite(2, ErrorKind::TimedOut));
    assert!(!is_rebuilt_despite(3, ErrorKind::TimedOut));
}

#[test]
fn any_other_error_is_final() {
    assert!(is_rebuilt_despite(0, ErrorKind::PermissionDenied));
    assert!(!is_rebuilt_despite(1, ErrorKind::PermissionDenied));
}
