//! Standard output and standard error, under any of their names.
//!
//! A path can lead to the very file that a stream writes to. Opening it anew would mix data with
//! reports, or replace the file behind the stream. So such a path is taken to mean the stream.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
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
        let named = identity_at(path)?;
        // Nothing gets mixed up in /dev/null.
        if identity_at(Path::new("/dev/null")) == Some(named) {
            return None;
        }
        for stream in [Self::Output, Self::Error] {
            let metadata = stream.open().and_then(|file| file.metadata());
            if metadata.is_ok_and(|metadata| identity(&metadata) == named) {
                return Some(stream);
            }
        }
        None
    }

    /// Without the buffer of Rust's own, which searches what it is given for line ends.
    pub fn open(self) -> io::Result<File> {
        let descriptor = match self {
            Self::Output => io::stdout().as_fd().try_clone_to_owned()?,
            Self::Error => io::stderr().as_fd().try_clone_to_owned()?,
        };
        Ok(File::from(descriptor))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Output => "standard output",
            Self::Error => "standard error",
        }
    }
}
