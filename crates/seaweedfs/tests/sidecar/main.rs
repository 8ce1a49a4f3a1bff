//! The program `serve`, against a client that is written from `docs/formats.md` and may misbehave.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::Duration;

use ring::hmac;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
use tracemend::Query;
use tracemend_remote::internal::{ClientFrame, HelperFrame, Reading, WHOLE_BYTES};

const TOKEN: &[u8] = b"0123456789abcdef";
const HELLO: &[u8; 43] = b"TMSIDECAR\x01\x02a nonce that is always the same.";
/// More than the sockets hold.
const SHARD_LEN: u64 = 1 << 30;
const PATIENCE: Duration = Duration::from_secs(30);

/// A folder with a `token`, and the roots `a` and `b`. The second has the shard `1.ec00`.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    fs::write(path.join("token"), [TOKEN, b"\n"].concat()).unwrap();
    fs::create_dir(path.join("a")).unwrap();
    fs::create_dir(path.join("b")).unwrap();
    let shard = File::create(path.join("b/1.ec00")).unwrap();
    shard.set_len(SHARD_LEN).unwrap();
    folder
}

fn serve(folder: &Path, flags: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tracemend-seaweedfs"));
    command.current_dir(folder).arg("serve");
    command.args(flags.split_whitespace());
    command
}

struct Sidecar {
    process: Child,
    address: String,
    folder: TempDir,
}

impl Sidecar {
    fn start(more_flags: &str) -> Self {
        let folder = folder();
        let flags = format!("--listen 127.0.0.1:0 --root a b --token-file token {more_flags}");
        let mut process = serve(folder.path(), &flags)
            .stdout(Stdio::piped())
            .stderr(File::create(folder.path().join("log")).unwrap())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let line = lines.next().unwrap().unwrap();
        Self {
            process,
            address: line.strip_prefix("listening on ").unwrap().to_owned(),
            folder,
        }
    }

    fn connect(&self) -> TcpStream {
        let socket = TcpStream::connect(&self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket
    }

    /// Does the handshake, and the greetings.
    fn log_in(&self) -> TcpStream {
        let mut socket = self.connect();
        let hellos = exchange_hellos(&mut socket);
        socket.write_all(proof(b"C", &hellos).as_ref()).unwrap();
        let [verdict, _idle_ms @ ..] = receive::<9>(&mut socket);
        assert_eq!(verdict, 0);
        assert_eq!(receive::<32>(&mut socket), proof(b"S", &hellos).as_ref());

        socket.write_all(b"TMSERVE\x03").unwrap();
        assert_eq!(&receive(&mut socket), b"TMSERVE\x03");
        socket
    }

    /// Logs in, and opens the shard.
    fn open_shard(&self) -> TcpStream {
        let mut socket = self.log_in();
        let path = self.folder.path().canonicalize().unwrap().join("b/1.ec00");
        let request = ClientFrame::Open(path.as_os_str().as_bytes().to_vec());
        request.write(&mut socket).unwrap();
        let reply = HelperFrame::read(&mut socket).unwrap();
        assert!(matches!(reply, HelperFrame::Opened(glance) if glance.len == SHARD_LEN));
        socket
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    fn wait_for_log(&self, words: &str) {
        for _ in 0..3000 {
            if self.log().contains(words) {
                return;
            }
            thread::sleep(PATIENCE / 3000);
        }
        panic!("the log lacks {words:?}: {}", self.log());
    }

    /// Returns the exit status.
    fn end_by(&mut self, signal: Signal) -> Option<i32> {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
        self.process.wait().unwrap().code()
    }
}

impl Drop for Sidecar {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn receive<const LEN: usize>(socket: &mut TcpStream) -> [u8; LEN] {
    let mut bytes = [0; LEN];
    socket.read_exact(&mut bytes).unwrap();
    bytes
}

/// Returns both hellos.
fn exchange_hellos(socket: &mut TcpStream) -> Vec<u8> {
    socket.write_all(HELLO).unwrap();
    let theirs = receive::<43>(socket);
    assert!(theirs.starts_with(b"TMSIDECAR\x01\x02"));
    [*HELLO, theirs].concat()
}

fn proof(label: &[u8], hellos: &[u8]) -> hmac::Tag {
    let key = hmac::Key::new(hmac::HMAC_SHA256, TOKEN);
    hmac::sign(&key, &[label, hellos].concat())
}

/// Returns what the sidecar sends before it hangs up, and fails if it does not.
fn last_words(mut socket: TcpStream) -> Vec<u8> {
    let mut words = Vec::new();
    if let Err(error) = socket.read_to_end(&mut words) {
        assert_eq!(error.kind(), io::ErrorKind::ConnectionReset);
    }
    words
}

fn ask_for_whole_shard(socket: &mut TcpStream) {
    let reading = Reading {
        range: 0..SHARD_LEN,
        query: Some(Query::new(&WHOLE_BYTES).unwrap()),
        seed: None,
        framing: None,
    };
    ClientFrame::Read(reading).write(socket).unwrap();
}

#[test]
fn a_signal_ends_it_cleanly_while_clients_are_there() {
    for signal in [Signal::TERM, Signal::INT] {
        let mut sidecar = Sidecar::start("");
        let _idle = sidecar.open_shard();
        let mut busy = sidecar.open_shard();
        ask_for_whole_shard(&mut busy);
        assert_eq!(sidecar.end_by(signal), Some(0));
        assert_eq!(sidecar.log(), "");
    }
}

#[test]
fn what_keeps_it_from_starting_is_named() {
    let folder = folder();
    fs::write(folder.path().join("short"), "secret").unwrap();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    for (flags, message) in [
        ("--root a --token-file absent", "cannot read absent"),
        ("--root a --token-file short", "shorter than 16 bytes"),
        ("--root a --root c --token-file token", "the root c"),
        ("--root token --token-file token", "the root token"),
        ("--root a --token-file token", "cannot listen on"),
    ] {
        let flags = format!("--listen {address} {flags}");
        let output = serve(folder.path(), &flags).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{flags}");
        assert!(said.contains(message), "{flags}: {said}");
    }
}

#[test]
fn a_proof_cannot_be_used_twice_and_a_wrong_one_gets_none_back() {
    let sidecar = Sidecar::start("");
    let earlier_hellos = exchange_hellos(&mut sidecar.connect());
    let mut socket = sidecar.connect();
    exchange_hellos(&mut socket);
    let earlier_proof = proof(b"C", &earlier_hellos);
    socket.write_all(earlier_proof.as_ref()).unwrap();
    assert_eq!(last_words(socket), [1]);
}

#[test]
fn garbage_at_any_stage_ends_only_its_connection_and_floods_no_log() {
    let mut sidecar = Sidecar::start("");
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..300 {
        let mut garbage = vec![0; random.usize(1..200)];
        random.fill(&mut garbage);
        let mut socket = match round % 3 {
            0 => sidecar.log_in(),
            _ => sidecar.connect(),
        };
        if round % 3 == 1 {
            exchange_hellos(&mut socket);
        }
        socket.write_all(&garbage).unwrap();
        // The sidecar may have hung up already.
        let _ = socket.shutdown(Shutdown::Write);
        assert!(last_words(socket).len() <= 1, "round {round}");
    }
    sidecar.open_shard();

    assert_eq!(sidecar.end_by(Signal::TERM), Some(0));
    let log = sidecar.log();
    assert!(log.lines().count() < 50, "{log}");
    assert!(log.contains("left out"), "{log}");
    assert!(!log.contains("panicked"), "{log}");
}

#[test]
fn a_frame_over_the_limit_is_not_waited_for() {
    let sidecar = Sidecar::start("");
    let mut socket = sidecar.log_in();
    socket.write_all(b"O\x01\x00\x10\x00").unwrap();
    assert_eq!(last_words(socket), b"");
    sidecar.wait_for_log("longer than 1 MiB");
}

/// A joint request for `count` responses of 16 MiB each, from one shard with an empty path.
fn joint_frame(count: u8) -> Vec<u8> {
    let mut request = b"TMQ\x01".to_vec();
    for number in [1, 1, 0, 1_u64 << 24] {
        request.extend(number.to_le_bytes());
    }
    request.extend([count, 0]);
    request.extend(vec![8; count.into()]);
    request.extend([1, 0, 0, 0, count, 0]);
    for response in 0..count {
        request.push(response);
        request.extend(WHOLE_BYTES);
    }
    let body = [
        &(request.len() as u64).to_le_bytes()[..],
        &request,
        &[0; 16],
    ]
    .concat();
    [&b"J"[..], &(body.len() as u32).to_le_bytes(), &body].concat()
}

#[test]
fn a_request_for_a_reply_over_the_limit_is_refused() {
    let sidecar = Sidecar::start("");
    for (count, is_answered) in [(3, true), (4, false)] {
        let mut socket = sidecar.log_in();
        socket.write_all(&joint_frame(count)).unwrap();
        let reply = HelperFrame::read(&mut socket);
        assert_eq!(reply.is_ok(), is_answered, "{count}");
    }
    sidecar.wait_for_log("a malformed request");
}

#[test]
fn a_client_that_idles_loses_its_place() {
    let sidecar = Sidecar::start("--max-connections 1 --idle-timeout 1");
    assert_eq!(last_words(sidecar.open_shard()), b"");
    sidecar.open_shard();
}

#[test]
fn a_client_that_never_reads_loses_its_place() {
    let sidecar = Sidecar::start("--max-connections 1 --idle-timeout 1");
    let mut deaf = sidecar.open_shard();
    ask_for_whole_shard(&mut deaf);
    sidecar.wait_for_log("it has read nothing for 1s");
    sidecar.open_shard();
    assert!((last_words(deaf).len() as u64) < SHARD_LEN / 4);
}

#[test]
fn a_probe_of_the_port_is_not_logged() {
    let mut sidecar = Sidecar::start("");
    let probe = sidecar.connect();
    probe.shutdown(Shutdown::Write).unwrap();
    assert_eq!(last_words(probe), b"");
    sidecar.end_by(Signal::TERM);
    assert_eq!(sidecar.log(), "");
}
