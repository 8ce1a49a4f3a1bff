//! Helpers that are dialled, and hang up on idle clients.

use std::fs::{self, File};
use std::io::{self, ErrorKind, PipeReader, PipeWriter, Read, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use tempfile::NamedTempFile;
use tracemend_remote::internal::{
    ClientFrame, Dialed, Dialer, dialed_hosts, list_folders, serve_chosen,
};
use tracemend_remote::{Hosts, Source};

use crate::support::{Helper, afar};

const HOUR: Duration = Duration::from_secs(3600);

/// Each call runs `play` on a thread, with the number of calls before it.
struct Stage<F> {
    idle_limit: Duration,
    calls: Arc<AtomicUsize>,
    play: F,
}

impl<F> Dialer for Stage<F>
where
    F: Fn(usize, PipeReader, PipeWriter) -> io::Result<()> + Copy + Send + Sync + 'static,
{
    fn dial(&self, host: &str) -> io::Result<Dialed> {
        if host != "helper" {
            return Err(ErrorKind::NotFound.into());
        }
        let (from_client, to_helper) = io::pipe()?;
        let (from_helper, to_client) = io::pipe()?;
        let call = self.calls.fetch_add(1, Ordering::SeqCst);
        let play = self.play;
        thread::spawn(move || play(call, from_client, to_client));
        Ok(Dialed {
            to_helper,
            from_helper,
            idle_limit: self.idle_limit,
        })
    }
}

/// Also returns the count of calls.
fn dialing(
    idle_limit: Duration,
    play: fn(usize, PipeReader, PipeWriter) -> io::Result<()>,
) -> (Hosts, Arc<AtomicUsize>) {
    let calls = Arc::new(AtomicUsize::new(0));
    let stage = Stage {
        idle_limit,
        calls: calls.clone(),
        play,
    };
    (dialed_hosts(stage, Duration::from_secs(20)), calls)
}

fn serve_all(_call: usize, from: PipeReader, to: PipeWriter) -> io::Result<()> {
    serve_chosen(&|path| File::open(path), from, to)
}

fn sample() -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, b"some shard").unwrap();
    file
}

fn open(hosts: &Hosts, path: impl AsRef<Path>) -> Source {
    hosts.open(&[afar(path.as_ref())]).remove(0)
}

#[test]
fn the_same_bytes_move_as_through_ssh() {
    let file = sample();
    let through_ssh = Helper::serving(None, 3);
    let (dialed, calls) = dialing(HOUR, serve_all);
    for hosts in [&through_ssh.hosts, &dialed] {
        assert_eq!(open(hosts, &file).bytes(5..10).unwrap(), b"shard");
    }
    assert_eq!(dialed.bytes_moved(), through_ssh.hosts.bytes_moved());
    assert_eq!(calls.load(Ordering::SeqCst), 1);
}

#[test]
fn no_request_is_sent_close_to_the_idle_limit() {
    let file = sample();
    let idle_limit = Duration::from_millis(10);
    let (hosts, calls) = dialing(idle_limit, serve_all);
    let source = open(&hosts, &file);
    for _ in 0..10 {
        let calls_before = calls.load(Ordering::SeqCst);
        thread::sleep(idle_limit * 3 / 4);
        assert_eq!(source.bytes(5..10).unwrap(), b"shard");
        assert_eq!(calls.load(Ordering::SeqCst), calls_before + 1);
    }
}

#[test]
fn a_helper_that_hangs_up_owing_nothing_has_not_failed() {
    fn serve_one_request(_: usize, mut from: PipeReader, mut to: PipeWriter) -> io::Result<()> {
        let mut heard = vec![0; 8];
        from.read_exact(&mut heard)?;
        to.write_all(&heard)?;
        ClientFrame::read(&mut from)?.unwrap().write(&mut heard)?;
        let mut said = Vec::new();
        serve_chosen(&|path| File::open(path), heard.as_slice(), &mut said)?;
        to.write_all(&said[8..])
    }

    let file = sample();
    let (hosts, calls) = dialing(HOUR, serve_one_request);
    for round in 1..=5 {
        let source = open(&hosts, &file);
        // Nothing shows when the client has noticed the end of the stream.
        thread::sleep(Duration::from_millis(300));
        assert_eq!(source.fault(), None);
        assert_eq!(calls.load(Ordering::SeqCst), round);
    }
}

#[test]
fn a_helper_that_hangs_up_on_a_request_has_failed() {
    let file = sample();
    let (hosts, calls) = dialing(HOUR, |_, mut from, mut to| {
        to.write_all(b"TMSERVE\x03")?;
        from.read_exact(&mut [0; 9])
    });
    for _ in 0..2 {
        let source = open(&hosts, &file);
        assert_eq!(source.fault().unwrap().text, "the connection closed");
    }
    assert_eq!(calls.load(Ordering::SeqCst), 1);
}

#[test]
fn an_older_successor_is_refused() {
    let file = sample();
    let idle_limit = Duration::from_millis(600);
    let (hosts, _) = dialing(idle_limit, |call, from, mut to| match call {
        0 => serve_all(call, from, to),
        _ => to.write_all(b"TMSERVE\x01"),
    });
    let source = open(&hosts, &file);
    thread::sleep(idle_limit);
    let fault = source.bytes(0..1).unwrap_err();
    assert_eq!(fault.text, "the helper was replaced by an older one");
    assert!(source.is_out_of_reach());
}

#[test]
fn a_host_that_cannot_be_dialled_is_out_of_reach_and_not_missing() {
    let (hosts, _) = dialing(HOUR, serve_all);
    let location = tracemend_remote::Location::remote("other", "/shard").unwrap();
    assert!(hosts.open(&[location])[0].is_out_of_reach());
}

#[test]
fn a_helper_of_chosen_files_lists_no_folder() {
    let folder = tempfile::tempdir().unwrap();
    let (hosts, _) = dialing(HOUR, serve_all);
    let listing = list_folders(&hosts, &[afar(folder.path())]).remove(0);
    assert_eq!(listing.unwrap_err().text, "this helper lists no folders");
}

const _: () = {
    const fn has_the_traits_of_every_release<T: Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    has_the_traits_of_every_release::<Hosts>();
};
