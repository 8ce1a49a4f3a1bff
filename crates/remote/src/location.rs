//! Where a shard is: a path, or `host:path` as in rsync.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::text::shown;

/// What a user's or a host's name may hold besides letters and digits. An IPv6 address needs `:`
/// and `%`.
const HOST_PUNCTUATION: &str = "._-:%+";

/// A path on this machine or on another. It displays as its name, with control characters escaped.
///
/// ```
/// use std::path::Path;
/// use tracemend_remote::Location;
///
/// let arguments = ["me@node1:/data/part1".into(), "./a:b".into()];
/// let locations = Location::parse_all(&arguments)?;
///
/// assert_eq!(locations[0].host(), Some("me@node1"));
/// assert_eq!(locations[0].path, Path::new("/data/part1"));
/// assert!(locations[1].is_local());
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Location {
    /// It has passed [`checked_host`], so it holds nothing that could be an option or shell syntax.
    host: Option<String>,
    /// The path on its machine.
    pub path: PathBuf,
    /// The whole location, as the user wrote it.
    pub name: OsString,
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

    /// A path on a host, which is a name or an address, perhaps after `user@`.
    ///
    /// # Errors
    ///
    /// [`io::ErrorKind::InvalidInput`] if the user or the host is empty, starts with `-`, or holds
    /// anything but ASCII letters, digits, brackets and `._-:%+`.
    pub fn remote(host: &str, path: impl Into<PathBuf>) -> io::Result<Self> {
        let Some(host_for_ssh) = checked_host(host.as_bytes()) else {
            return Err(refusal(format!("{} is not a host name", shown(host))));
        };
        let path: PathBuf = path.into();
        let mut name = OsString::from(host);
        name.push(":");
        name.push(&path);
        Ok(Self {
            host: Some(host_for_ssh),
            path,
            name,
        })
    }

    /// Parses the arguments of a command, each of which is a path or `host:path`.
    ///
    /// What comes before the first colon is a host, unless it holds a slash. There is one exception,
    /// and it is why the arguments are parsed together. If `a:1` exists on this machine, then `a` is
    /// not a host in any argument, so a missing `a:2` beside it is a local path too.
    ///
    /// # Errors
    ///
    /// [`io::ErrorKind::InvalidInput`] if an argument has a host that [`Location::remote`] refuses.
    pub fn parse_all(arguments: &[OsString]) -> io::Result<Vec<Self>> {
        let mut local_prefixes = HashSet::new();
        for argument in arguments {
            if let Some(parts) = HostAndPath::split(argument)
                && Path::new(argument).symlink_metadata().is_ok()
            {
                local_prefixes.insert(parts.host);
            }
        }

        let mut locations = Vec::new();
        for argument in arguments {
            let location = match HostAndPath::split(argument) {
                Some(parts) if !local_prefixes.contains(parts.host) => {
                    Self::from_parts(&parts, argument)?
                }
                _ => Self::local(argument),
            };
            locations.push(location);
        }
        Ok(locations)
    }

    fn from_parts(parts: &HostAndPath<'_>, argument: &OsStr) -> io::Result<Self> {
        let Some(host) = checked_host(parts.host) else {
            let name = shown(argument);
            return Err(refusal(format!(
                "{name} does not start with a host name; for a file here, write ./{name}"
            )));
        };
        // No shell sees the path to expand `~`, but ssh starts the helper in the home folder.
        let path = parts.path.strip_prefix(b"~/").unwrap_or(parts.path);
        Ok(Self {
            host: Some(host),
            path: OsStr::from_bytes(path).into(),
            name: argument.to_owned(),
        })
    }

    /// The host as ssh takes it, or `None` for a path on this machine.
    pub fn host(&self) -> Option<&str> {
        self.host.as_deref()
    }

    /// Whether the path is on this machine.
    pub fn is_local(&self) -> bool {
        self.host.is_none()
    }
}

/// The file or folder `name` in `folder`, on the same machine. It is shown as the user wrote the
/// folder, with `name` after it.
pub fn location_in(folder: &Location, name: &OsStr) -> Location {
    let has_path = !folder.path.as_os_str().is_empty();
    let mut whole_name = folder.name.clone();
    if has_path && !whole_name.as_bytes().ends_with(b"/") {
        whole_name.push("/");
    }
    whole_name.push(name);
    Location {
        host: folder.host.clone(),
        path: folder.path.join(name),
        name: whole_name,
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&shown(&self.name))
    }
}

/// The two sides of an argument that has the form `host:path`.
struct HostAndPath<'a> {
    host: &'a [u8],
    path: &'a [u8],
}

impl<'a> HostAndPath<'a> {
    /// Splits at the first colon outside brackets, which enclose an IPv6 address. Returns `None` if
    /// there is no such colon, if it comes first, or if a slash comes before it.
    fn split(argument: &'a OsStr) -> Option<Self> {
        let bytes = argument.as_bytes();
        let mut is_in_brackets = false;
        for (place, byte) in bytes.iter().enumerate() {
            match byte {
                b'/' => return None,
                b'[' => is_in_brackets = true,
                b']' => is_in_brackets = false,
                b':' if place == 0 => return None,
                b':' if !is_in_brackets => {
                    return Some(Self {
                        host: &bytes[..place],
                        path: &bytes[place + 1..],
                    });
                }
                _ => {}
            }
        }
        None
    }
}

/// The host without its brackets, or `None` if it is not safe to hand to ssh.
fn checked_host(bytes: &[u8]) -> Option<String> {
    let text = str::from_utf8(bytes).ok()?;
    let host = text.replace(['[', ']'], "");
    for part in host.split('@') {
        if !is_plain_name(part, HOST_PUNCTUATION) {
            return None;
        }
    }
    Some(host)
}

/// Whether a name is not empty, cannot be taken for an option, and holds only ASCII letters, digits
/// and the given `punctuation`.
pub fn is_plain_name(name: &str, punctuation: &str) -> bool {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || punctuation.contains(letter);
    !name.is_empty() && !name.starts_with('-') && name.chars().all(is_allowed)
}

fn refusal(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(argument: &str) -> io::Result<Location> {
        let mut locations = Location::parse_all(&[argument.into()])?;
        Ok(locations.remove(0))
    }

    #[test]
    fn a_host_comes_before_the_first_colon() {
        let cases = [
            ("node1:a b/c:d", "node1", "a b/c:d"),
            ("me@node-1.example:/x", "me@node-1.example", "/x"),
            ("me@[::1]:~/x", "me@::1", "x"),
        ];
        for (argument, host, path) in cases {
            let location = parse(argument).unwrap();
            assert_eq!(location.host(), Some(host));
            assert_eq!(location.path, Path::new(path));
            assert_eq!(location.name, argument);
        }
    }

    #[test]
    fn other_colons_are_part_of_a_local_path() {
        for path in ["plain", "./a:b", "/a:b", "a/b:c", ":a", ":a:b", "[a:b"] {
            assert_eq!(parse(path).unwrap(), Location::local(path));
        }
    }

    #[test]
    fn a_host_is_never_an_option_or_shell_syntax() {
        let hosts = [
            "-oProxyCommand=x",
            "me@-x",
            "a b",
            "$(x)",
            "a;b",
            "@a",
            "[]",
            "[-x]",
        ];
        for host in hosts {
            assert!(parse(&format!("{host}:path")).is_err(), "{host}");
            assert!(Location::remote(host, "path").is_err(), "{host}");
        }
    }
}
