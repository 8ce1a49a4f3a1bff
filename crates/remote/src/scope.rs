//! Which paths can be reached: all, or those in the folder that `serve --root` confines a client to.

use std::fs::File;
use std::io;
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::{Path, PathBuf};

use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt as _};
use rustix::fs::OFlags;

use crate::local::{LocalFile, not_a_file};

/// Where paths lead. Files and folders are opened in one way, so one rule confines both.
pub enum Scope {
    Anywhere,
    Within(Root),
}

impl Scope {
    pub fn open_file(&self, path: &Path) -> io::Result<LocalFile> {
        match self.open(path, OFlags::empty()) {
            Ok(file) => LocalFile::new(file),
            // A socket cannot be opened at all, nor can a folder that may not be read.
            Err(_) if matches!(self.is_file(path), Ok(false)) => Err(not_a_file()),
            Err(error) => Err(error),
        }
    }

    pub fn open_folder(&self, path: &Path) -> io::Result<File> {
        self.open(or_current_folder(path), OFlags::DIRECTORY)
    }

    /// Whether what the path leads to is a regular file. It fails if the path leads nowhere.
    pub fn is_file(&self, path: &Path) -> io::Result<bool> {
        match self {
            Self::Anywhere => Ok(path.metadata()?.is_file()),
            Self::Within(root) => Ok(root.dir.metadata(root.relative(path))?.is_file()),
        }
    }

    fn open(&self, path: &Path, flags: OFlags) -> io::Result<File> {
        // This keeps `open` from waiting for the other end of a named pipe.
        let flags = (flags | OFlags::NONBLOCK).bits() as i32;
        match self {
            Self::Anywhere => File::options().read(true).custom_flags(flags).open(path),
            Self::Within(root) => {
                let mut options = OpenOptions::new();
                options.read(true).custom_flags(flags);
                let file = root.dir.open_with(root.relative(path), &options)?;
                Ok(file.into_std())
            }
        }
    }
}

/// A folder that no path, `..` or link can lead out of. `cap-std` enforces that.
pub struct Root {
    dir: Dir,
    /// The folder's absolute path, as it was given.
    given_path: PathBuf,
    /// The same path with its links resolved.
    resolved_path: PathBuf,
}

impl Root {
    pub fn new(path: &Path) -> io::Result<Self> {
        Ok(Self {
            dir: Dir::open_ambient_dir(path, cap_std::ambient_authority())?,
            given_path: std::path::absolute(path)?,
            resolved_path: path.canonicalize()?,
        })
    }

    /// Takes the folder's own path off the front. Any other absolute path stays absolute, and
    /// opening it fails.
    fn relative<'a>(&self, path: &'a Path) -> &'a Path {
        for prefix in [&self.given_path, &self.resolved_path] {
            if let Ok(relative) = path.strip_prefix(prefix) {
                return or_current_folder(relative);
            }
        }
        path
    }
}

/// To the system an empty path is a missing file, but `host:` names a folder.
pub fn or_current_folder(path: &Path) -> &Path {
    if path.as_os_str().is_empty() {
        Path::new(".")
    } else {
        path
    }
}
