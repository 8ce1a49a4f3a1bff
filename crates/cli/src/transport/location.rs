//! Shard arguments: a path, or `host:path` as in rsync.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::text::shown;
use crate::usage::usage;

#[derive(Clone, Debug, PartialEq)]
pub struct Location {
    /// As ssh takes it. It holds nothing that could be an option or shell syntax.
    pub host: Option<String>,
    pub path: PathBuf,
    /// As the user wrote it.
    pub name: OsString,
}

impl Location {
    pub fn local(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { host: None, name: path.clone().into(), path }
    }

    /// What comes before a colon is a host, unless a name that starts that way exists here.
    pub fn parse_all(arguments: &[OsString]) -> Result<Vec<Self>> {
        let existing = arguments
            .iter()
            .filter(|argument| split(argument).is_some() && Path::new(argument).symlink_metadata().is_ok());
        let not_hosts: std::collections::HashSet<&[u8]> =
            existing.filter_map(|argument| Some(split(argument)?.0)).collect();
        let parse = |argument: &OsString| match split(argument) {
            Some((host, path)) if !not_hosts.contains(&host) => {
                let refusal = || {
                    usage(format!(
                        "{0} does not start with a host name; for a file here, write ./{0}",
                        shown(argument)
                    ))
                };
                let path = OsStr::from_bytes(path.strip_prefix(b"~/").unwrap_or(path)).into();
                Ok(Self { host: Some(checked_host(host).ok_or_else(refusal)?), path, name: argument.clone() })
            }
            _ => Ok(Self::local(argument)),
        };
        arguments.iter().map(parse).collect()
    }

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
        for argument in
            ["-oProxyCommand=x:y", "me@-x:y", "a b:c", "$(x):y", "a;b:c", "@a:b", "[]:a", "[-x]:a"]
        {
            assert_eq!(parsed(argument), None, "{argument}");
        }
    }
}
