//! One lock: an empty file, which is locked with `flock` and removed when it is let go.
//!
//! The system lets go of a killed run's lock, so the file that such a run leaves means nothing.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use super::signals;
use crate::paths::{Identity, identity};

pub struct LockFile {
    _file: File,
    path: PathBuf,
    pub identity: Identity,
    /// The file was there already, so its last holder was most likely killed.
    pub was_left_behind: bool,
}

pub enum Attempt {
    Held(LockFile),
    /// Another run holds it, or has only just let go.
    Busy,
    /// This run cannot write in that folder, so there is nothing to take turns at.
    NotNeeded,
    Unsupported(io::Error),
}

impl LockFile {
    pub fn try_to_take(path: &Path) -> Attempt {
        let mut unfinished = signals::hold();
        let created = create(path);
        let is_new = created.is_ok();
        let file = match created {
            Ok(file) => file,
            Err(error) if error.kind() == ErrorKind::AlreadyExists => match open(path) {
                Ok(file) => file,
                Err(error) if error.kind() == ErrorKind::NotFound => return Attempt::Busy,
                Err(error) => return Attempt::Unsupported(error),
            },
            Err(error) if is_closed_to_writing(&error) => return Attempt::NotNeeded,
            Err(error) => return Attempt::Unsupported(error),
        };

        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Attempt::Busy,
            Err(TryLockError::Error(error)) => {
                if is_new {
                    let _ = fs::remove_file(path);
                }
                return Attempt::Unsupported(error);
            }
        }
        // The last holder may have removed the file since it was opened here.
        let Some(identity) = identity_if_named(&file, path) else {
            return Attempt::Busy;
        };
        unfinished.insert(path.to_owned());
        Attempt::Held(Self {
            _file: file,
            path: path.to_owned(),
            identity,
            was_left_behind: !is_new,
        })
    }
}

/// The name goes while the lock is still held, so nobody else can be holding it.
impl Drop for LockFile {
    fn drop(&mut self) {
        let mut unfinished = signals::hold();
        unfinished.remove(&self.path);
        let _ = fs::remove_file(&self.path);
    }
}

fn create(path: &Path) -> io::Result<File> {
    let file = File::create_new(path)?;
    // Other users must be able to wait for it, whatever the umask.
    let _ = file.set_permissions(Permissions::from_mode(0o644));
    Ok(file)
}

/// Opens another run's file, without following a link or waiting for a pipe. NFS locks a file only if
/// it is open for writing, but other file systems need not allow that.
pub(super) fn open(path: &Path) -> io::Result<File> {
    let careful = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let open_for = |access: OFlags| rustix::fs::open(path, access | careful, Mode::empty());
    let opened = open_for(OFlags::RDWR).or_else(|_| open_for(OFlags::RDONLY))?;
    Ok(File::from(opened))
}

/// The identity of an open file, if `path` still leads to it.
pub(super) fn identity_if_named(file: &File, path: &Path) -> Option<Identity> {
    let opened = identity(&file.metadata().ok()?);
    let named = identity(&path.symlink_metadata().ok()?);
    (opened == named).then_some(opened)
}

fn is_closed_to_writing(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::NotFound
            | ErrorKind::NotADirectory
            | ErrorKind::PermissionDenied
            | ErrorKind::ReadOnlyFilesystem
    )
}
