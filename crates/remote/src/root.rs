//! The folder that `serve --root` confines a client to.

use std::io;
use std::path::{Path, PathBuf};

use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};

use crate::local::{LocalFile, OPEN_FLAGS};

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

    /// Opens a path that is relative to the folder, or absolute and within it.
    pub fn open(&self, path: &Path) -> io::Result<LocalFile> {
        let mut options = OpenOptions::new();
        options.read(true).custom_flags(OPEN_FLAGS);
        let file = self.dir.open_with(self.relative(path), &options)?;
        LocalFile::new(file.into_std())
    }

    /// Takes the folder's own path off the front. Any other absolute path stays absolute, and
    /// opening it fails.
    fn relative<'a>(&self, path: &'a Path) -> &'a Path {
        for prefix in [&self.given_path, &self.resolved_path] {
            if let Ok(relative) = path.strip_prefix(prefix) {
                return relative;
            }
        }
        path
    }
}
