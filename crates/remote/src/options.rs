//! How other machines are reached, and how work tells of its progress.

use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(20);

/// A function that is told how many more bytes are done. It may be called on any thread.
pub type Progress = Arc<dyn Fn(u64) + Send + Sync>;

/// How to start `tracemend serve` on a host.
///
/// With these options, a shard on `node1` is reached by `ssh -p 2222 node1 /opt/tracemend serve`:
///
/// ```
/// use std::time::Duration;
/// use tracemend_remote::{Hosts, Options};
///
/// let mut options = Options::default();
/// options.rsh_arguments = vec!["-p".into(), "2222".into()];
/// options.remote_path = "/opt/tracemend".into();
/// options.timeout = Duration::from_secs(5);
/// let hosts = Hosts::new(options);
/// ```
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
        Self {
            rsh: "ssh".into(),
            rsh_arguments: Vec::new(),
            remote_path: "tracemend".into(),
            timeout: DEFAULT_TIMEOUT,
        }
    }
}
