//! Shard arguments: a path, or `host:path` as in rsync.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::text::shown;

/// A path on this machine or on another. It displays as its name, with control characters escaped.
#[derive(Clone, Debug, PartialEq)]
pub struct Location {
    /// It holds nothing that could be an option or shell syntax.
    host: Option<String>,
    /// The path on its machine.
    pub path: PathBuf,
    /// As the user wrote it.
    pub name: OsString,
}

fn refusal(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, message)
}

impl Location {
    /// A path on this machine.
    pub fn local(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self {
            host: None,
            name: path.clone().into(),
            path,
        }
    }

    /// A path on a host, which is a name or an address, perhaps after `user@`. Anything else is refused.
    pub fn remote(host: &str, path: impl Into<PathBuf>) -> io::Result<Self> {
        let checked = checked_host(host.as_bytes())
            .ok_or_else(|| refusal(format!("{} is not a host name", shown(host))))?;
        let path: PathBuf = path.into();
        Ok(Self {
            host: Some(checked),
            name: [OsStr::new(host), path.as_os_str()].join(OsStr::new(":")),
            path,
        })
    }

    /// What comes before a colon is a host, unless a name that starts that way exists here.
    pub fn parse_all(arguments: &[OsString]) -> io::Result<Vec<Self>> {
        let existing = arguments.iter().filter(|argument| {
            split(argument).is_some() && Path::new(argument).symlink_metadata().is_ok()
        });
        let not_hosts: std::collections::HashSet<&[u8]> = existing
            .filter_map(|argument| Some(split(argument)?.0))
            .collect();
        let parse = |argument: &OsString| match split(argument) {
            Some((host, path)) if !not_hosts.contains(&host) => {
                let no_host = || {
                    refusal(format!(
                        "{0} does not start with a host name; for a file here, write ./{0}",
                        shown(argument)
                    ))
                };
                let path = OsStr::from_bytes(path.strip_prefix(b"~/").unwrap_or(path)).into();
                Ok(Self {
                    host: Some(checked_host(host).ok_or_else(no_host)?),
                    path,
                    name: argument.clone(),
                })
            }
            _ => Ok(Self::local(argument)),
        };
        arguments.iter().map(parse).collect()
    }

    /// The host as ssh takes it, unless the path is on this machine.
    pub fn host(&self) -> Option<&str> {
        self.host.as_deref()
    }

    /// Whether the path is on this machine.
    pub fn is_local(&self) -> bool {
        self.host.is_none()
    }
}

/// Splits at the first colon outside brackets, if no slash comes before it.
fn split(argument: &OsStr) -> Option<(&[u8], &[u8])> {
    let (bytes, mut bracketed) = (argument.as_bytes(), false);
    let at = bytes.iter().position(|&byte| {
        bracketed = (bracketed || byte == b'[') && byte != b']';
        byte == b'/' || (byte == b':' && !bracketed)
    })?;
    (at > 0 && bytes[at] == b':').then(|| (&bytes[..at], &bytes[at + 1..]))
}

fn checked_host(bytes: &[u8]) -> Option<String> {
    let host = str::from_utf8(bytes).ok()?.replace(['[', ']'], "");
    let is_plain = |part: &str| {
        let allowed = |letter: char| letter.is_ascii_alphanumeric() || "._-:%+".contains(letter);
        !part.is_empty() && !part.starts_with('-') && part.chars().all(allowed)
    };
    host.split('@').all(is_plain).then_some(host)
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&shown(&self.name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(argument: &str) -> Option<(Option<String>, PathBuf)> {
        Location::parse_all(&[argument.into()])
            .ok()
            .map(|mut all| all.remove(0))
            .map(|one| (one.host, one.path))
    }

    #[test]
    fn hosts_are_told_from_paths() {
        let remote = [
            ("node1:a b/c:d", "node1", "a b/c:d"),
            ("me@node-1.example:/x", "me@node-1.example", "/x"),
            ("me@[::1]:~/x", "me@::1", "x"),
        ];
        for (argument, host, path) in remote {
            assert_eq!(parsed(argument), Some((Some(host.into()), path.into())));
        }
        for path in ["plain", "./a:b", "/a:b", "a/b:c", ":a", "[a:b"] {
            assert_eq!(parsed(path), Some((None, path.into())));
        }
        for argument in [
            "-oProxyCommand=x:y",
            "me@-x:y",
            "a b:c",
            "$(x):y",
            "a;b:c",
            "@a:b",
            "[]:a",
            "[-x]:a",
        ] {
            assert_eq!(parsed(argument), None, "{argument}");
        }
    }
}
