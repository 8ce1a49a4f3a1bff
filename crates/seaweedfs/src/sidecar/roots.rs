//! Which files a sidecar reads: the shards and index files of erasure-coded volumes, under its roots.
//!
//! Only a file that could be read if it were there gives [`ErrorKind::NotFound`], because a client
//! takes that for proof of its absence.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use cap_std::fs::Dir;
use rustix::fs::{AtFlags, FileType, Mode, OFlags, openat, statat};
use tracemend_remote::internal::shown;

pub struct Roots {
    /// Each root's absolute path, as given and with its links resolved. The longest come first, so
    /// that a root within another is found.
    paths: Vec<PathBuf>,
}

impl Roots {
    pub fn new(folders: &[PathBuf]) -> Result<Self> {
        let mut paths = Vec::new();
        for folder in folders {
            open_root(folder)?;
            let context = || format!("cannot resolve {}", shown(folder));
            paths.push(std::path::absolute(folder).with_context(context)?);
            paths.push(folder.canonicalize().with_context(context)?);
        }
        paths.sort_by_key(|path| std::cmp::Reverse(path.components().count()));
        Ok(Self { paths })
    }

    pub fn open(&self, path: &Path) -> io::Result<File> {
        let name = path.file_name().unwrap_or_default();
        if !is_served_name(name) {
            return Err(refusal(
                "the sidecar serves only shards and their index files",
            ));
        }
        if path.components().any(|part| part == Component::ParentDir) {
            return Err(refusal("the sidecar follows no `..`"));
        }
        let folder = self.open_folder(path.parent().unwrap_or(path))?;
        open_regular_file(&folder, name)
    }

    fn open_folder(&self, folder: &Path) -> io::Result<Dir> {
        for root in &self.paths {
            if let Ok(within) = folder.strip_prefix(root) {
                // cap-std lets no link lead out of the root.
                return open_root(root)?.open_dir(Path::new(".").join(within));
            }
        }
        Err(refusal(
            "the path is under no --root of the sidecar; mount the volume server's folder there \
             under the same path, and name it as a --root",
        ))
    }
}

/// A root is opened anew for each file. So a disk can be unmounted, and the one that is mounted in
/// its place is seen.
fn open_root(path: &Path) -> io::Result<Dir> {
    Dir::open_ambient_dir(path, cap_std::ambient_authority())
        .map_err(|error| io::Error::other(format!("cannot open the root {}: {error}", shown(path))))
}

/// Follows no link, since that could give any file a name that is served.
fn open_regular_file(folder: &Dir, name: &OsStr) -> io::Result<File> {
    // Merely opening a device can have effects.
    let status = statat(folder, name, AtFlags::SYMLINK_NOFOLLOW)?;
    if FileType::from_raw_mode(status.st_mode) != FileType::RegularFile {
        return Err(refusal(
            "the sidecar serves only regular files, and no link to one",
        ));
    }
    // The name may stand for a link or a pipe by now.
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(openat(folder, name, flags, Mode::empty())?.into())
}

/// Whether this is `[COLLECTION_]ID` with the extension of a shard or an index file.
fn is_served_name(name: &OsStr) -> bool {
    let name = Path::new(name);
    let Some(stem) = name.file_stem() else {
        return false;
    };
    let Some(extension) = name.extension() else {
        return false;
    };
    let id = stem.as_bytes().rsplit(|&byte| byte == b'_').next();
    let has_id = id.is_some_and(|id| !id.is_empty() && id.iter().all(u8::is_ascii_digit));
    let has_extension = matches!(
        extension.as_bytes(),
        b"ecx" | b"ecj" | b"vif" | b"ecsum" | [b'e', b'c', b'0'..=b'9', b'0'..=b'9']
    );
    has_id && has_extension
}

fn refusal(reason: &str) -> io::Error {
    io::Error::new(ErrorKind::PermissionDenied, reason)
}
