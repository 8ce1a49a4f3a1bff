//! Why a shard cannot be read.

use std::{fmt, io};

use crate::text::shown;

/// Why a file, or its host, failed. It displays with control characters escaped.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// The file is known not to exist, as opposed to being out of reach.
    pub missing: bool,
    /// The cause, which may be another machine's words.
    pub text: String,
}

impl Fault {
    pub(crate) fn out_of_reach(text: impl Into<String>) -> Self {
        Self {
            missing: false,
            text: text.into(),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self {
            missing: error.kind() == io::ErrorKind::NotFound,
            text: error.to_string(),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&shown(&self.text))
    }
}

impl std::error::Error for Fault {}
