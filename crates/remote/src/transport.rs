//! The two ways to a helper: starting one through ssh, or dialling one that is already listening.

use std::io::{self, ErrorKind, PipeReader, PipeWriter};
use std::os::fd::OwnedFd;
use std::panic::AssertUnwindSafe;
use std::time::Duration;

use crate::fault::Fault;
use crate::login::{Login, ShellExit};
use crate::options::Options;
use crate::protocol;
use crate::watch::WatchedPipe;

/// Connects to helpers that listen. It takes the place of ssh, and so does all authentication.
pub trait Dialer: Send + Sync {
    /// Connects to the helper on `host`. Several threads call this at once, and it must not hang.
    ///
    /// # Errors
    ///
    /// If no helper there can be used. The host is then not tried again.
    fn dial(&self, host: &str) -> io::Result<Dialed>;
}

/// A stream to a helper, before the greetings. Closing either pipe may end it.
pub struct Dialed {
    /// Takes the client's bytes.
    pub to_helper: PipeWriter,
    /// Gives the helper's bytes.
    pub from_helper: PipeReader,
    /// The helper hangs up once it has waited this long for a request.
    pub idle_limit: Duration,
}

pub enum Transport {
    Shell(Options),
    Dialer {
        /// The wrapper keeps [`Hosts`](crate::Hosts) unwind-safe, which is part of its API.
        dialer: AssertUnwindSafe<Box<dyn Dialer>>,
        timeout: Duration,
    },
}

/// The pipes to a helper that has greeted us.
pub struct Wire {
    pub to_helper: PipeWriter,
    pub from_helper: PipeReader,
    /// The version of the protocol that both sides speak.
    pub version: u8,
    pub carrier: Carrier,
}

/// What moves the bytes between the pipes and the helper.
pub enum Carrier {
    Shell(ShellExit),
    Dialer { idle_limit: Duration },
}

impl Transport {
    /// How long a helper may stay silent while a reply is due.
    pub fn timeout(&self) -> Duration {
        match self {
            Self::Shell(options) => options.timeout,
            Self::Dialer { timeout, .. } => *timeout,
        }
    }

    pub fn open(&self, host: &str) -> Result<Wire, Fault> {
        match self {
            Self::Shell(options) => log_in(host, options),
            Self::Dialer { dialer, timeout } => dial(host, dialer.as_ref(), *timeout),
        }
    }
}

fn log_in(host: &str, options: &Options) -> Result<Wire, Fault> {
    let Login { shell, version } = Login::new(host, options)?;
    Ok(Wire {
        to_helper: OwnedFd::from(shell.stdin).into(),
        from_helper: OwnedFd::from(shell.stdout).into(),
        version,
        carrier: Carrier::Shell(shell.exit),
    })
}

fn dial(host: &str, dialer: &dyn Dialer, timeout: Duration) -> Result<Wire, Fault> {
    // No error of a dialer, whatever its kind, says that a file is missing.
    let dialed = dialer.dial(host);
    let Dialed {
        mut to_helper,
        mut from_helper,
        idle_limit,
    } = dialed.map_err(|error| Fault::out_of_reach(error.to_string()))?;
    let carrier = Carrier::Dialer { idle_limit };

    // If this fails, so does the read that follows.
    let _ = protocol::write_greeting(&mut to_helper, protocol::NEWEST_VERSION);
    let mut watched = WatchedPipe::new(&mut from_helper, timeout, || true);
    let version = protocol::read_greeting(&mut watched).map_err(|error| carrier.explain(&error))?;
    Ok(Wire {
        to_helper,
        from_helper,
        version,
        carrier,
    })
}

impl Carrier {
    /// `None` if the helper waits for any time.
    pub fn idle_limit(&self) -> Option<Duration> {
        match self {
            Self::Shell(_) => None,
            Self::Dialer { idle_limit } => Some(*idle_limit),
        }
    }

    /// Finds the reason behind an error in reading from the helper.
    pub fn explain(&self, error: &io::Error) -> Fault {
        match self {
            Self::Shell(exit) => exit.explain(error).into_fault(),
            Self::Dialer { .. } if error.kind() == ErrorKind::UnexpectedEof => {
                Fault::out_of_reach("the connection closed").passing()
            }
            Self::Dialer { .. } => Fault::out_of_reach(error.to_string()),
        }
    }
}
