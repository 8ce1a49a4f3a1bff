//! How other machines are reached, and how work tells of its progress.

use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

/// Is told of each further stretch of bytes that is done, on any thread.
pub type Progress = Arc<dyn Fn(u64) + Send + Sync>;

/// How to start `tracemend serve` on a host.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The program that reaches a host: `ssh` by default. No shell runs it.
    pub rsh: OsString,
    /// Its arguments, which come before the host's name.
    pub rsh_arguments: Vec<OsString>,
    /// The `tracemend` program on the hosts.
    pub remote_path: OsString,
    /// How long a host may stay silent while a reply is due: 20 seconds by default.
    pub timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        let timeout = Duration::from_secs(20);
        Self {
            rsh: "ssh".into(),
            rsh_arguments: Vec::new(),
            remote_path: "tracemend".into(),
            timeout,
        }
    }
}
