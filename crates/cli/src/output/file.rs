//! One output, from its temporary name to its own.

use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, ErrorKind, IoSlice, Write};
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use tracemend_remote::internal::{
    Rights, TemporaryFile, TemporaryName, WeakFileSystem, all_at_once, shown,
};

use super::access::Access;
use super::litter::{PARTIAL_PREFIX, reclaim_litter};
use super::lock_file::identity_if_named;
use super::names::{Unsynced, follow_links};
use super::signals::{self, Deferral};
use super::streams::Stream;
use crate::paths::folder_of;

/// Another run takes a new partial file for litter only in the instant before it is locked.
const PARTIAL_FILE_TRIES: usize = 8;

pub struct Output {
    file: File,
    /// As it was given.
    name: PathBuf,
    /// Where any links lead.
    path: PathBuf,
    /// `None` for a pipe or a device, which is written directly.
    temporary: Option<TemporaryName>,
    is_replacement: bool,
}

impl Output {
    /// A file. If `replace` is set it may take the place of another, whose rights it then keeps.
    pub fn file(name: &Path, replace: bool, access: &Access) -> Result<Self> {
        Self::file_with(name, replace, |existing| match existing {
            Some(rights) => Access::Like(rights),
            None => access.clone(),
        })
    }

    /// `access` is given the rights to the file that is replaced, if any.
    pub fn file_with(
        name: &Path,
        replace: bool,
        access: impl FnOnce(Option<Rights>) -> Access,
    ) -> Result<Self> {
        let path = follow_links(name)?;
        let cannot_create = |error: io::Error| anyhow!("cannot create {}: {error}", shown(&path));
        let is_replacement = match fs::metadata(&path) {
            Ok(found) if !found.is_file() => bail!("{} is not a regular file", shown(&path)),
            Ok(_) if !replace => bail!("{} exists; pass --force to replace it", shown(&path)),
            Ok(_) => true,
            Err(error) if error.kind() == ErrorKind::NotFound => false,
            Err(error) => return Err(cannot_create(error)),
        };

        // The commands on shard files have done this before, and have told of what had to stay.
        reclaim_litter(folder_of(&path));
        let temporary = partial_file_in(folder_of(&path)).map_err(cannot_create)?;
        access(Rights::at(&path)).give(&temporary.file);
        Ok(Self {
            file: temporary.file,
            name: name.into(),
            path,
            temporary: Some(temporary.name),
            is_replacement,
        })
    }

    /// As [`Output::file`], but the standard streams, pipes and character devices are written to.
    pub fn file_or_stream(name: &Path, replace: bool, access: &Access) -> Result<Self> {
        if let Some(stream) = Stream::named(name) {
            return Self::direct(Path::new(stream.name()), stream.open());
        }
        let kind = fs::metadata(name).map(|found| found.file_type());
        if kind.is_ok_and(|kind| kind.is_fifo() || kind.is_char_device()) {
            return Self::direct(name, File::options().write(true).open(name));
        }
        Self::file(name, replace, access)
    }

    fn direct(name: &Path, opened: io::Result<File>) -> Result<Self> {
        let file = opened.with_context(|| format!("cannot open {}", shown(name)))?;
        Ok(Self {
            file,
            name: name.into(),
            path: name.into(),
            temporary: None,
            is_replacement: false,
        })
    }

    pub fn stdout() -> Result<Self> {
        Self::file_or_stream(Path::new("-"), false, &Access::Usual)
    }

    pub fn write<'a>(&mut self, pieces: impl IntoIterator<Item = &'a [u8]>) -> Result<()> {
        let pieces = pieces.into_iter().filter(|piece| !piece.is_empty());
        let mut slices: Vec<IoSlice<'_>> = pieces.map(IoSlice::new).collect();
        let mut rest = &mut slices[..];
        while !rest.is_empty() {
            match self.file.write_vectored(rest) {
                Ok(0) => return self.explain(Err(ErrorKind::WriteZero.into())),
                Ok(written) => IoSlice::advance_slices(&mut rest, written),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return self.explain(Err(error)),
            }
        }
        Ok(())
    }

    pub fn rewrite_start(&mut self, bytes: &[u8]) -> Result<()> {
        self.explain(self.file.write_all_at(bytes, 0))
    }

    /// Puts the bytes on disk, and tells what the file is like then.
    pub fn sync(&self) -> Result<Metadata> {
        if self.temporary.is_some() {
            self.explain(self.file.sync_all())?;
        }
        self.explain(self.file.metadata())
    }

    /// Gives the file, which is synced, its name. On failure it is removed.
    pub fn publish(mut self, replace: bool, unsynced: &mut Unsynced) -> Result<()> {
        if self.temporary.is_some() {
            self.rename(&self.path.clone(), replace)?;
            unsynced.add(&self.name);
        }
        Ok(())
    }

    /// Gives the file, which is synced, its name with a suffix. It replaces nothing.
    pub fn stage(mut self, suffix: &str) -> Result<()> {
        let staged_name = with_suffix(&self.name, suffix);
        let staged_path = with_suffix(&self.path, suffix);
        self.rename(&staged_path, false)?;
        if staged_name == staged_path {
            return Ok(());
        }
        // Where a link leads to another disk, the staged file must be found in the same way.
        let linked = std::path::absolute(&staged_path)
            .and_then(|target| std::os::unix::fs::symlink(target, &staged_name));
        if linked.is_err() {
            let _ = fs::remove_file(&staged_path);
        }
        linked.with_context(|| format!("cannot create {}", shown(&staged_name)))
    }

    fn rename(&mut self, to: &Path, replace: bool) -> Result<()> {
        let Some(temporary) = self.temporary.take() else {
            return Ok(());
        };
        let mut unfinished = signals::hold();
        unfinished.remove(temporary.path());
        let renamed = if replace {
            temporary.rename_over(to)
        } else {
            temporary.rename_to_free(to, WeakFileSystem::Tolerate)
        };
        self.explain(renamed)
    }

    fn explain<T>(&self, result: io::Result<T>) -> Result<T> {
        result.with_context(|| format!("cannot write {}", shown(&self.path)))
    }
}

/// No output may be dropped while signals are held.
impl Drop for Output {
    fn drop(&mut self) {
        if let Some(temporary) = self.temporary.take() {
            let mut unfinished = signals::hold();
            unfinished.remove(temporary.path());
            drop(temporary);
        }
    }
}

/// The file is locked for as long as it is open, which tells other runs that it is no litter.
fn partial_file_in(folder: &Path) -> io::Result<TemporaryFile> {
    let mut unfinished = signals::hold();
    for _ in 0..PARTIAL_FILE_TRIES {
        let temporary = TemporaryFile::private(folder, PARTIAL_PREFIX)?;
        let is_ours = match temporary.file.try_lock() {
            Ok(()) => identity_if_named(&temporary.file, temporary.name.path()).is_some(),
            Err(TryLockError::WouldBlock) => false,
            // Where there are no locks, nothing is reclaimed.
            Err(TryLockError::Error(_)) => true,
        };
        if is_ours {
            unfinished.insert(temporary.name.path().to_owned());
            return Ok(temporary);
        }
    }
    Err(io::Error::other("another program takes each new file away"))
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut path = path.to_owned();
    path.as_mut_os_string().push(suffix);
    path
}

/// Syncs all of the outputs, side by side as they may be on different disks. Only then do they get
/// their names.
pub fn commit(outputs: impl IntoIterator<Item = Output>) -> Result<()> {
    let outputs = Vec::from_iter(outputs);
    for synced in all_at_once(&outputs, Output::sync) {
        synced?;
    }

    let _deferral = Deferral::begin();
    let mut unsynced = Unsynced::default();
    let mut results = Vec::new();
    for output in outputs {
        let replace = output.is_replacement;
        results.push(output.publish(replace, &mut unsynced));
    }
    results.push(unsynced.sync());
    results.into_iter().collect()
}
