//! Temporary names, renaming, and syncing folders.

use std::fs::{File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::TempPath;

const PRIVATE_MODE: u32 = 0o600;
/// The system takes the umask away from this.
const USUAL_MODE: u32 = 0o666;

/// What to do where a file system cannot take a step in the safe way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WeakFileSystem {
    /// Fail. This is for folders that another program writes to at the same time.
    Refuse,
    /// Take the safest way that is left, so that a FAT disk or a network share can be used.
    Tolerate,
}

impl WeakFileSystem {
    /// Whether an error says only that the step is not offered here, and that is tolerated.
    fn excuses(self, error: &io::Error) -> bool {
        let is_not_offered = matches!(
            error.kind(),
            ErrorKind::InvalidInput | ErrorKind::PermissionDenied | ErrorKind::Unsupported
        );
        self == Self::Tolerate && is_not_offered
    }
}

/// A new, empty file under a random name.
pub struct TemporaryFile {
    /// It is open for reading and writing.
    pub file: File,
    /// Dropping this removes the file.
    pub name: TemporaryName,
}

/// The name of a [`TemporaryFile`]. Unless the file is renamed, it is removed when this is dropped.
pub struct TemporaryName(TempPath);

impl TemporaryFile {
    /// Makes a file that only its owner can use, with a name that starts with `prefix`.
    ///
    /// # Errors
    ///
    /// The system's error, if no file can be made in `folder`.
    pub fn private(folder: &Path, prefix: &str) -> io::Result<Self> {
        Self::with_mode(folder, prefix, PRIVATE_MODE)
    }

    /// As [`TemporaryFile::private`], but with the mode that the umask gives any new file.
    ///
    /// # Errors
    ///
    /// The system's error, if no file can be made in `folder`.
    pub fn usual(folder: &Path, prefix: &str) -> io::Result<Self> {
        Self::with_mode(folder, prefix, USUAL_MODE)
    }

    fn with_mode(folder: &Path, prefix: &str, mode: u32) -> io::Result<Self> {
        let created = tempfile::Builder::new()
            .prefix(prefix)
            .permissions(Permissions::from_mode(mode))
            .tempfile_in(folder);
        let (file, path) = created.map_err(without_path)?.into_parts();
        Ok(Self {
            file,
            name: TemporaryName(path),
        })
    }
}

/// `tempfile` adds the random name to its errors, which would mean nothing to the user.
fn without_path(error: io::Error) -> io::Error {
    match error.to_string().split_once(" at path ") {
        Some((cause, _)) => io::Error::new(error.kind(), cause),
        None => error,
    }
}

impl TemporaryName {
    /// Where the file is until it is renamed.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Renames the file, in place of any other that is called `to`.
    ///
    /// # Errors
    ///
    /// The system's error. The file is then removed.
    pub fn rename_over(self, to: &Path) -> io::Result<()> {
        self.0.persist(to).map_err(|failure| failure.error)
    }

    /// Renames the file, unless anything is called `to`.
    ///
    /// Checking and renaming in one step takes `RENAME_NOREPLACE` or hard links. If a file system has
    /// neither and is tolerated, a file that appears between the two steps is replaced.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::AlreadyExists`] if the name is taken, or any other error of the system. The file
    /// is then removed.
    pub fn rename_to_free(self, to: &Path, weak: WeakFileSystem) -> io::Result<()> {
        match self.0.persist_noclobber(to) {
            Ok(()) => Ok(()),
            Err(failure) if weak.excuses(&failure.error) => Self(failure.path).look_and_rename(to),
            Err(failure) => Err(failure.error),
        }
    }

    fn look_and_rename(self, to: &Path) -> io::Result<()> {
        match to.symlink_metadata() {
            Ok(_) => Err(ErrorKind::AlreadyExists.into()),
            Err(error) if error.kind() == ErrorKind::NotFound => self.rename_over(to),
            Err(error) => Err(error),
        }
    }
}

/// Makes the names in a folder survive a power cut.
///
/// Some file systems cannot sync a folder, and some folders can be written but not opened. `weak`
/// says whether that is an error.
///
/// # Errors
///
/// The system's error, if the folder cannot be opened or synced.
pub fn sync_folder(folder: &Path, weak: WeakFileSystem) -> io::Result<()> {
    let synced = File::open(folder).and_then(|folder| folder.sync_all());
    match synced {
        Err(error) if weak.excuses(&error) => Ok(()),
        result => result,
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::io::Write;

    use super::*;

    const BOTH: [WeakFileSystem; 2] = [WeakFileSystem::Refuse, WeakFileSystem::Tolerate];

    fn holding(folder: &Path, bytes: &[u8]) -> TemporaryName {
        let mut temporary = TemporaryFile::private(folder, ".partial-").unwrap();
        temporary.file.write_all(bytes).unwrap();
        temporary.name
    }

    fn file_count(folder: &Path) -> usize {
        folder.read_dir().unwrap().count()
    }

    #[test]
    fn a_temporary_file_is_private_and_goes_with_its_name() {
        let folder = tempfile::tempdir().unwrap();
        let name = holding(folder.path(), b"new");
        let file_name = name.path().strip_prefix(folder.path()).unwrap();
        assert!(file_name.to_str().unwrap().starts_with(".partial-"));
        let mode = name.path().metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600);
        drop(name);
        assert_eq!(file_count(folder.path()), 0);
    }

    #[test]
    fn an_error_does_not_show_the_temporary_name() {
        let folder = tempfile::tempdir().unwrap();
        let result = TemporaryFile::private(&folder.path().join("absent"), ".partial-");
        let error = result.err().unwrap();
        assert_eq!(error.kind(), ErrorKind::NotFound);
        assert_eq!(error.to_string(), "No such file or directory (os error 2)");
    }

    #[test]
    fn only_rename_over_replaces_anything() {
        let ways: [fn(TemporaryName, &Path) -> io::Result<()>; 3] = [
            |name, to| name.rename_to_free(to, WeakFileSystem::Refuse),
            |name, to| name.rename_to_free(to, WeakFileSystem::Tolerate),
            TemporaryName::look_and_rename,
        ];
        for rename in ways {
            let folder = tempfile::tempdir().unwrap();
            let folder = folder.path();
            let file = folder.join("file");
            let dangling_link = folder.join("link");
            std::os::unix::fs::symlink("nowhere", &dangling_link).unwrap();

            rename(holding(folder, b"first"), &file).unwrap();
            for taken in [&file, &dangling_link] {
                let error = rename(holding(folder, b"second"), taken).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::AlreadyExists);
            }
            assert_eq!(fs::read(&file).unwrap(), b"first");
            assert!(dangling_link.is_symlink());

            holding(folder, b"third").rename_over(&file).unwrap();
            assert_eq!(fs::read(&file).unwrap(), b"third");
            assert_eq!(file_count(folder), 2);
        }
    }

    #[test]
    fn a_folder_that_is_gone_is_never_excused() {
        let folder = tempfile::tempdir().unwrap();
        for weak in BOTH {
            sync_folder(folder.path(), weak).unwrap();
            assert!(sync_folder(&folder.path().join("absent"), weak).is_err());
        }
    }

    /// `/proc` is a file system that cannot sync.
    #[cfg(target_os = "linux")]
    #[test]
    fn a_folder_that_cannot_be_synced_is_an_error_unless_tolerated() {
        let folder = Path::new("/proc");
        assert!(sync_folder(folder, WeakFileSystem::Refuse).is_err());
        sync_folder(folder, WeakFileSystem::Tolerate).unwrap();
    }
}
