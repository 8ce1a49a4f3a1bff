//! Clears away what killed runs have left: partial files, and the files of their locks.
//!
//! A run keeps each of its partial files locked. So one that can be locked has no run any more.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Mutex;

use tracemend_remote::internal::{lock, shown};

use super::lock_file::{self, LockFile};
use crate::paths::{Identity, identity_at};
use crate::policy::names::{self, is_lock_name};

pub(super) const PARTIAL_PREFIX: &str = ".tracemend-partial-";

/// Each folder is searched once, however many files are written to it.
static RECLAIMED: Mutex<BTreeSet<Identity>> = Mutex::new(BTreeSet::new());

pub fn is_litter(name: &OsStr) -> bool {
    is_partial(name) || is_lock_name(name)
}

fn is_partial(name: &OsStr) -> bool {
    // The shards of a file that is itself called so are no litter.
    name.as_bytes().starts_with(PARTIAL_PREFIX.as_bytes()) && names::parse(name).is_none()
}

/// Returns a warning for each partial file that may be litter, but had to stay.
pub fn reclaim_litter(folder: &Path) -> Vec<String> {
    let Some(identity) = identity_at(folder) else {
        return Vec::new();
    };
    let is_first_time = lock(&RECLAIMED).insert(identity);
    if !is_first_time {
        return Vec::new();
    }
    reclaim_litter_again(folder)
}

/// For a folder in which a run has been killed since.
pub(super) fn reclaim_litter_again(folder: &Path) -> Vec<String> {
    let mut warnings = Vec::new();
    for entry in folder
        .read_dir()
        .into_iter()
        .flatten()
        .map_while(Result::ok)
    {
        let name = entry.file_name();
        if !is_litter(&name) || !entry.file_type().is_ok_and(|kind| kind.is_file()) {
            continue;
        }
        let path = entry.path();
        if is_partial(&name) {
            warnings.extend(reclaim_partial(&path));
        } else if entry.metadata().is_ok_and(|found| found.len() == 0) {
            // Letting go of a lock removes its file.
            drop(LockFile::try_to_take(&path));
        }
    }
    warnings
}

fn reclaim_partial(path: &Path) -> Option<String> {
    let error = remove_unless_locked(path).err()?;
    if error.kind() == ErrorKind::NotFound {
        return None;
    }
    Some(format!(
        "{} could not be reclaimed: {error}. It may be deleted when no other run is writing there",
        shown(path)
    ))
}

fn remove_unless_locked(path: &Path) -> io::Result<()> {
    let file = lock_file::open(path)?;
    match file.try_lock() {
        Ok(()) => fs::remove_file(path),
        Err(TryLockError::WouldBlock) => Ok(()),
        Err(TryLockError::Error(error)) => Err(error),
    }
}
