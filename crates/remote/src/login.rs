//! Starts `tracemend serve` on another machine, and waits for its greeting.

use std::ffi::OsString;
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use crate::fault::Fault;
use crate::options::Options;
use crate::protocol;
use crate::text::shown;
use crate::watch::WatchedPipe;

/// The least pause before each further try of a dropped login, in milliseconds.
const RETRY_PAUSES_MS: [u64; 7] = [100, 200, 300, 500, 800, 1200, 2000];

/// Parts of what ssh says when trying again would not help, or would look like an attack.
const LASTING_FAILURES: [&str; 9] = [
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

/// The exit status of ssh when it has failed itself. Any other is the remote program's.
const SSH_FAILED: i32 = 255;

/// How long to wait for the messages of an ssh that has closed its output, and then for its status.
const EXIT_WAIT: Duration = Duration::from_millis(500);

/// At least this many of the last bytes of ssh's messages are kept, and at most twice as many.
const LAST_WORDS_LEN: usize = 500;

/// A helper that has greeted us.
pub struct Login {
    pub shell: ShellProcess,
    /// The version of the protocol that both sides speak.
    pub version: u8,
}

/// A running ssh, or whatever [`Options::rsh`] names.
///
/// It is never killed, only left with closed pipes: it may be an ssh `ControlMaster`, which other
/// programs' connections run through.
pub struct ShellProcess {
    pub stdin: ChildStdin,
    pub stdout: ChildStdout,
    pub exit: ShellExit,
}

/// Gets the shell's last messages and its exit status, once it has ended.
pub struct ShellExit {
    last_words: mpsc::Receiver<String>,
    /// `None` is sent if a signal ended the shell.
    status: mpsc::Receiver<Option<i32>>,
}

/// Why nothing more can be read from a helper.
pub enum Disconnection {
    /// ssh lost its connection and gave no lasting reason, so another login may succeed.
    Dropped(Fault),
    Lasting(Fault),
}

impl Login {
    /// Logs in to `host`.
    ///
    /// sshd drops some logins when many come at once, as they do when several names lead to one
    /// machine or through one bastion. So a login that is dropped before the greeting is tried again.
    pub fn new(host: &str, options: &Options) -> Result<Self, Fault> {
        for pause_ms in RETRY_PAUSES_MS {
            match Self::try_once(host, options) {
                Ok(login) => return Ok(login),
                Err(Disconnection::Lasting(fault)) => return Err(fault),
                Err(Disconnection::Dropped(_)) => thread::sleep(with_jitter(pause_ms)),
            }
        }
        Self::try_once(host, options).map_err(Disconnection::into_fault)
    }

    fn try_once(host: &str, options: &Options) -> Result<Self, Disconnection> {
        let mut shell = ShellProcess::spawn(host, options).map_err(|error| {
            let message = format!("cannot run {}: {error}", shown(&options.rsh));
            Disconnection::Lasting(Fault::out_of_reach(message))
        })?;

        // If this fails, so does the read that follows, and that one finds the reason.
        let _ = protocol::write_greeting(&mut shell.stdin, protocol::NEWEST_VERSION);
        let mut from_helper = WatchedPipe::new(&mut shell.stdout, options.timeout, || true);
        match protocol::read_greeting(&mut from_helper) {
            Ok(version) => Ok(Self { shell, version }),
            Err(error) => {
                // The shell may not end before its pipes are closed.
                drop(shell.stdin);
                drop(shell.stdout);
                Err(shell.exit.explain(&error))
            }
        }
    }
}

/// Stretches a pause at random, to at most twice its length. Logins that were dropped together then
/// do not come back together.
fn with_jitter(pause_ms: u64) -> Duration {
    let random = getrandom::u64().unwrap_or(0);
    Duration::from_millis(pause_ms + random % pause_ms)
}

impl ShellProcess {
    fn spawn(host: &str, options: &Options) -> io::Result<Self> {
        let mut child = Command::new(&options.rsh)
            .args(&options.rsh_arguments)
            .arg(host)
            .arg(quoted_program(options))
            .arg("serve")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let stdin = child.stdin.take().ok_or(ErrorKind::BrokenPipe)?;
        let stdout = child.stdout.take().ok_or(ErrorKind::BrokenPipe)?;
        let exit = ShellExit::watch(child)?;
        Ok(Self {
            stdin,
            stdout,
            exit,
        })
    }
}

/// The path of the remote program, quoted for the shell that ssh hands its arguments to.
fn quoted_program(options: &Options) -> OsString {
    let given = options.remote_path.as_bytes();
    let path = if let Some(within_home) = given.strip_prefix(b"~/") {
        // Quotes keep the shell from expanding `~`, but it starts in the home folder.
        [b"./", within_home].concat()
    } else if given.starts_with(b"-") {
        // ssh would take it for an option.
        [b"./", given].concat()
    } else {
        given.to_vec()
    };
    // Only a NUL cannot be quoted, and no path holds one.
    let quoted = shlex::bytes::try_quote(&path).unwrap_or_default();
    OsString::from_vec(quoted.into_owned())
}

impl ShellExit {
    /// Starts one thread that drains the child's standard error, and one that waits for its end.
    fn watch(mut child: Child) -> io::Result<Self> {
        let stderr = child.stderr.take().ok_or(ErrorKind::BrokenPipe)?;
        let (words_sender, last_words) = mpsc::channel();
        thread::Builder::new().spawn(move || words_sender.send(read_last_words(stderr)))?;

        let (status_sender, status) = mpsc::channel();
        thread::Builder::new().spawn(move || {
            let code = child.wait().ok().and_then(|status| status.code());
            status_sender.send(code)
        })?;
        Ok(Self { last_words, status })
    }

    /// Finds the reason behind an error in reading from the helper.
    pub fn explain(&self, error: &io::Error) -> Disconnection {
        if error.kind() != ErrorKind::UnexpectedEof {
            return Disconnection::Lasting(Fault::out_of_reach(error.to_string()));
        }
        let last_words = self.last_words.recv_timeout(EXIT_WAIT).unwrap_or_default();
        let message = match last_words.trim_end().lines().last() {
            Some(line) => format!("the connection closed: {line}"),
            None => "the connection closed".to_owned(),
        };
        let fault = Fault::out_of_reach(message);
        if tell_of_lasting_failure(&last_words) {
            return Disconnection::Lasting(fault);
        }
        match self.status.recv_timeout(EXIT_WAIT) {
            Ok(Some(SSH_FAILED)) => Disconnection::Dropped(fault),
            _ => Disconnection::Lasting(fault),
        }
    }
}

impl Disconnection {
    pub fn into_fault(self) -> Fault {
        match self {
            Self::Dropped(fault) => fault.passing(),
            Self::Lasting(fault) => fault,
        }
    }
}

fn tell_of_lasting_failure(last_words: &str) -> bool {
    let last_words = last_words.to_lowercase();
    LASTING_FAILURES
        .iter()
        .any(|sign| last_words.contains(sign))
}

/// Reads to the end of the stream, and returns the last of it.
fn read_last_words(mut stderr: ChildStderr) -> String {
    let mut kept = Vec::new();
    let mut buffer = [0; LAST_WORDS_LEN];
    while let Ok(count @ 1..) = stderr.read(&mut buffer) {
        let surplus = kept.len().saturating_sub(LAST_WORDS_LEN);
        kept.drain(..surplus);
        kept.extend_from_slice(&buffer[..count]);
    }
    String::from_utf8_lossy(&kept).into_owned()
}
