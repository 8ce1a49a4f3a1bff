//! One `tracemend serve` on another machine, with several requests under way at a time.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use indicatif::ProgressBar;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::protocol::{self, Fault, Reply, Request, violation};
use crate::args::RemoteArgs;
use crate::console::shown;
use crate::threads::lock;

/// Silence is counted in ticks, not by the clock, so that being suspended is no timeout.
const TICK: Duration = Duration::from_millis(50);

/// The response to a request, and the reply that ended it.
pub type Outcome = Result<(Vec<u8>, Reply), Fault>;

pub struct Connection {
    stdin: Mutex<ChildStdin>,
    shared: Arc<Shared>,
}

struct Shared {
    /// Requests that await their replies, oldest first; or why no more will come.
    awaited: Mutex<Result<VecDeque<Awaited>, Fault>>,
    bytes_moved: AtomicU64,
}

struct Awaited {
    response_len: usize,
    progress: ProgressBar,
    outcome: mpsc::Sender<Outcome>,
}

impl Connection {
    pub fn start(host: &str, args: &RemoteArgs) -> Result<Self, Fault> {
        let mut command = Command::new(&args.rsh.program);
        command.args(&args.rsh.arguments).arg(host).arg(remote_program(args)).arg("serve");
        let cannot_run =
            |error: io::Error| unreachable(format!("cannot run {}: {error}", shown(&args.rsh.program)));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(cannot_run)?;
        let (Some(mut stdin), Some(stdout), Some(stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(cannot_run(ErrorKind::BrokenPipe.into()));
        };
        // If this fails, the listener learns why.
        let _ = protocol::write_greeting(&mut stdin);

        let shared =
            Arc::new(Shared { awaited: Mutex::new(Ok(VecDeque::new())), bytes_moved: AtomicU64::new(8) });
        let watched = Watched { stdout, shared: shared.clone(), timeout: args.timeout };
        let (complaint_sender, complaint) = mpsc::channel();
        thread::Builder::new().spawn(move || complaint_sender.send(last_line(stderr))).map_err(cannot_run)?;
        thread::Builder::new().spawn(move || listen(watched, child, &complaint)).map_err(cannot_run)?;
        Ok(Self { stdin: Mutex::new(stdin), shared })
    }

    /// Sends a request, and returns a way to wait for its outcome.
    pub fn send(
        &self,
        request: &Request,
        response_len: usize,
        progress: &ProgressBar,
    ) -> impl FnOnce() -> Outcome + use<> {
        let (outcome, receiver) = mpsc::channel();
        // Held throughout, so that requests go out in the order of the queue.
        let mut stdin = lock(&self.stdin);
        match &mut *lock(&self.shared.awaited) {
            Ok(queue) => queue.push_back(Awaited { response_len, progress: progress.clone(), outcome }),
            Err(fault) => _ = outcome.send(Err(fault.clone())),
        }
        let mut frame = Vec::new();
        if request.write(&mut frame).and_then(|()| stdin.write_all(&frame)).is_ok() {
            self.shared.bytes_moved.fetch_add(frame.len() as u64, Ordering::Relaxed);
        }
        move || receiver.recv().unwrap_or_else(|_| Err(unreachable("the connection closed".into())))
    }

    pub fn bytes_moved(&self) -> u64 {
        self.shared.bytes_moved.load(Ordering::Relaxed)
    }
}

fn unreachable(text: String) -> Fault {
    Fault { missing: false, text }
}

/// ssh hands its arguments to a shell, so the program's path is quoted for one.
fn remote_program(args: &RemoteArgs) -> OsString {
    let path = args.remote_path.as_bytes();
    let path = match path.strip_prefix(b"~/") {
        Some(in_home) => [b"./", in_home].concat(),
        None if path.starts_with(b"-") => [b"./", path].concat(),
        None => path.to_vec(),
    };
    // Only a NUL cannot be quoted, and no argument holds one.
    OsString::from_vec(shlex::bytes::try_quote(&path).unwrap_or_default().into_owned())
}

fn last_line(mut stderr: ChildStderr) -> String {
    let (mut kept, mut buffer) = (Vec::new(), [0; 500]);
    while let Ok(count @ 1..) = stderr.read(&mut buffer) {
        kept.drain(..kept.len().saturating_sub(buffer.len()));
        kept.extend(&buffer[..count]);
    }
    String::from_utf8_lossy(&kept).trim_end().lines().last().unwrap_or_default().to_owned()
}

/// Delivers replies until the connection fails or closes, then fails all that still wait.
fn listen(watched: Watched, mut child: Child, complaint: &mpsc::Receiver<String>) {
    let shared = watched.shared.clone();
    let Err(error) = deliver(&mut BufReader::new(watched), &shared);
    let text = match error.kind() {
        ErrorKind::UnexpectedEof => {
            let complaint = complaint.recv_timeout(4 * TICK).ok().filter(|line| !line.is_empty());
            complaint.map_or_else(
                || "the connection closed".into(),
                |line| format!("the connection closed: {line}"),
            )
        }
        _ => error.to_string(),
    };
    let _ = child.kill();
    let fault = unreachable(text);
    let queue = std::mem::replace(&mut *lock(&shared.awaited), Err(fault.clone()));
    queue.into_iter().flatten().for_each(|awaited| _ = awaited.outcome.send(Err(fault.clone())));
    let _ = child.wait();
}

fn deliver(from: &mut impl Read, shared: &Shared) -> io::Result<std::convert::Infallible> {
    protocol::read_greeting(from)?;
    let mut response = Vec::new();
    loop {
        let reply = Reply::read(from)?;
        let mut awaited = lock(&shared.awaited);
        let queue = awaited.as_mut().ok().filter(|queue| !queue.is_empty());
        let queue = queue.ok_or_else(|| violation("a reply to no request"))?;
        let room = queue[0].response_len - response.len();
        let outcome = match reply {
            Reply::Data(piece) if piece.len() <= room => {
                response.reserve_exact(room);
                response.extend(piece);
                continue;
            }
            Reply::Progress(bytes) => {
                queue[0].progress.inc(bytes);
                continue;
            }
            Reply::Failed(fault) => Err(fault),
            Reply::Opened(_) | Reply::Done(_) if room == 0 => Ok((std::mem::take(&mut response), reply)),
            _ => return Err(violation("a response of the wrong length")),
        };
        response.clear();
        queue.pop_front().map(|awaited| awaited.outcome.send(outcome));
    }
}

/// The helper's output, which fails if it stays silent for too long while a reply is due.
struct Watched {
    stdout: ChildStdout,
    shared: Arc<Shared>,
    timeout: Duration,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let tick = Timespec { tv_sec: 0, tv_nsec: TICK.subsec_nanos().into() };
        let mut silence = Duration::ZERO;
        while poll(&mut [PollFd::new(&self.stdout, PollFlags::IN)], Some(&tick))? == 0 {
            let is_due = lock(&self.shared.awaited).as_ref().is_ok_and(|queue| !queue.is_empty());
            silence = if is_due { silence + TICK } else { Duration::ZERO };
            if silence > self.timeout {
                return Err(io::Error::new(ErrorKind::TimedOut, format!("no answer for {:?}", self.timeout)));
            }
        }
        let count = self.stdout.read(buffer)?;
        self.shared.bytes_moved.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}
