//! Starts `tracemend serve` on another machine, and waits for its greeting.

use std::ffi::OsString;
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::{ChildStderr, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use crate::fault::Fault;
use crate::options::Options;
use crate::protocol;
use crate::text::shown;
use crate::watch::{TICK, Watched};

/// The pauses before each further try, in milliseconds. Each is stretched by up to as much again.
const PAUSES: [u64; 7] = [100, 200, 300, 500, 800, 1200, 2000];

/// What ssh says when trying again would not help, or would count as an attack.
const FINAL_WORDS: [&str; 9] = [
    "refused",
    "denied",
    "resolve",
    "route",
    "unreachable",
    "timed out",
    "host key",
    "authenticat",
    "bad configuration",
];

pub struct Login {
    pub stdin: ChildStdin,
    pub stdout: ChildStdout,
    pub ending: Ending,
    pub version: u8,
}

/// The last words and the exit status of the remote shell.
///
/// The shell is never killed, only left with closed pipes: it may be an ssh `ControlMaster`, which
/// other programs' connections run through.
pub struct Ending {
    complaint: mpsc::Receiver<String>,
    status: mpsc::Receiver<Option<i32>>,
}

impl Login {
    /// sshd drops some logins when many come at once, which they do behind aliases or a bastion. So
    /// one that ends before the greeting, for no lasting reason, is tried again.
    pub fn new(host: &str, options: &Options) -> Result<Self, Fault> {
        let mut pauses = PAUSES.into_iter();
        loop {
            let cannot_run =
                |error| Fault::out_of_reach(format!("cannot run {}: {error}", shown(&options.rsh)));
            let (mut stdin, mut stdout, ending) = spawn(host, options).map_err(cannot_run)?;
            // If this fails, the reading shows why.
            let _ = protocol::write_greeting(&mut stdin, protocol::VERSION);
            let error = match protocol::read_greeting(&mut Watched::new(
                &mut stdout,
                options.timeout,
                || true,
            )) {
                Ok(version) => {
                    return Ok(Self {
                        stdin,
                        stdout,
                        ending,
                        version,
                    });
                }
                Err(error) => error,
            };
            drop((stdin, stdout));
            let (fault, was_dropped) = ending.explain(&error);
            let Some(pause) = pauses.next().filter(|_| was_dropped) else {
                return Err(fault);
            };
            thread::sleep(Duration::from_millis(
                pause + getrandom::u64().unwrap_or(0) % pause,
            ));
        }
    }
}

impl Ending {
    /// The fault behind an error in reading, and whether ssh merely lost its connection.
    pub fn explain(&self, error: &io::Error) -> (Fault, bool) {
        if error.kind() != ErrorKind::UnexpectedEof {
            return (Fault::out_of_reach(error.to_string()), false);
        }
        let complaint = self.complaint.recv_timeout(10 * TICK).unwrap_or_default();
        let is_final = FINAL_WORDS
            .iter()
            .any(|word| complaint.to_lowercase().contains(word));
        // 255 is ssh's own failure. Any other status is the remote program's.
        let was_dropped = !is_final && self.status.recv_timeout(10 * TICK) == Ok(Some(255));
        let last_line = complaint
            .trim_end()
            .lines()
            .last()
            .map(|line| format!(": {line}"))
            .unwrap_or_default();
        (
            Fault::out_of_reach(format!("the connection closed{last_line}")),
            was_dropped,
        )
    }
}

fn spawn(host: &str, options: &Options) -> io::Result<(ChildStdin, ChildStdout, Ending)> {
    let mut command = Command::new(&options.rsh);
    command
        .args(&options.rsh_arguments)
        .arg(host)
        .arg(remote_program(options))
        .arg("serve");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let (Some(stdin), Some(stdout), Some(stderr)) =
        (child.stdin.take(), child.stdout.take(), child.stderr.take())
    else {
        return Err(ErrorKind::BrokenPipe.into());
    };
    let ((said, complaint), (exited, status)) = (mpsc::channel(), mpsc::channel());
    thread::Builder::new().spawn(move || said.send(last_words(stderr)))?;
    thread::Builder::new()
        .spawn(move || exited.send(child.wait().ok().and_then(|status| status.code())))?;
    Ok((stdin, stdout, Ending { complaint, status }))
}

/// ssh hands its arguments to a shell, so the program's path is quoted for one.
fn remote_program(options: &Options) -> OsString {
    let path = options.remote_path.as_bytes();
    let path = match path.strip_prefix(b"~/") {
        Some(in_home) => [b"./", in_home].concat(),
        None if path.starts_with(b"-") => [b"./", path].concat(),
        None => path.to_vec(),
    };
    // Only a NUL cannot be quoted, and no path holds one.
    OsString::from_vec(
        shlex::bytes::try_quote(&path)
            .unwrap_or_default()
            .into_owned(),
    )
}

fn last_words(mut stderr: ChildStderr) -> String {
    let (mut kept, mut buffer) = (Vec::new(), [0; 500]);
    while let Ok(count @ 1..) = stderr.read(&mut buffer) {
        kept.drain(..kept.len().saturating_sub(buffer.len()));
        kept.extend(&buffer[..count]);
    }
    String::from_utf8_lossy(&kept).into_owned()
}
