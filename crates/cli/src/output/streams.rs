//! Standard output and standard error, under any of their names.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;

use crate::paths::{identity, identity_at};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stream {
    Output,
    Error,
}

impl Stream {
    /// The stream that `-`, `/dev/stdout`, a link, or the name of a redirection's file stands for.
    pub fn named(path: &Path) -> Option<Self> {
        if path == Path::new("-") {
            return Some(Self::Output);
        }
        // Nothing gets mixed up in /dev/null.
        let named = identity_at(path)
            .filter(|&named| Some(named) != identity_at(Path::new("/dev/null")))?;
        let is_named = |stream: &Self| {
            stream
                .open()
                .and_then(|file| file.metadata())
                .is_ok_and(|found| identity(&found) == named)
        };
        [Self::Output, Self::Error].into_iter().find(is_named)
    }

    /// Without the buffer of Rust's own, which searches what it is given for line ends.
    pub fn open(self) -> io::Result<File> {
        let own = |shared: BorrowedFd<'_>| shared.try_clone_to_owned().map(File::from);
        match self {
            Self::Output => own(io::stdout().as_fd()),
            Self::Error => own(io::stderr().as_fd()),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Output => "standard output",
            Self::Error => "standard error",
        }
    }
}
