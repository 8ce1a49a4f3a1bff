//! Why a shard cannot be read.

use std::{fmt, io};

use crate::text::shown;

/// Why a file, or its host, failed. It displays with control characters escaped.
///
/// ```
/// use tracemend_remote::{Location, Source};
///
/// let folder = tempfile::tempdir()?;
/// let source = Source::open_local(Location::local(folder.path().join("absent")));
///
/// let fault = source.fault().expect("there is no such file");
/// assert!(fault.missing);
/// println!("{}: {fault}", source.location);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// Whether the file is known not to exist. Otherwise it is only out of reach, and may be sound.
    pub missing: bool,
    /// The cause, which may be another machine's words.
    pub text: String,
    /// Whether asking again may well succeed.
    pub(crate) is_passing: bool,
}

impl Fault {
    pub(crate) fn out_of_reach(text: impl Into<String>) -> Self {
        Self {
            missing: false,
            text: text.into(),
            is_passing: false,
        }
    }

    pub(crate) fn passing(self) -> Self {
        Self {
            is_passing: true,
            ..self
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self {
            missing: error.kind() == io::ErrorKind::NotFound,
            text: error.to_string(),
            is_passing: false,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&shown(&self.text))
    }
}

impl std::error::Error for Fault {}
