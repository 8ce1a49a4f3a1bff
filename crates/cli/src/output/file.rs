//! One output, from its temporary name to its own.

use std::fs::{self, File};
use std::io::{self, ErrorKind, IoSlice, Write};
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use tracemend_remote::internal::{
    Rights, TemporaryFile, TemporaryName, WeakFileSystem, all_at_once, shown,
};

use super::access::Access;
use super::names::{Unsynced, follow_links};
use super::signals::{self, Unfinished};
use super::streams::Stream;
use crate::paths::folder_of;

pub const TEMPORARY_PREFIX: &str = ".tracemend-partial-";

pub struct Output {
    file: File,
    /// As it was given.
    pub(super) name: PathBuf,
    /// Where any links lead.
    pub(super) path: PathBuf,
    /// `None` for a pipe or a device, which is written directly.
    temporary: Option<TemporaryName>,
    pub(super) is_replacement: bool,
}

impl Output {
    /// A file. If `replace` is set it may take the place of another, whose rights it then keeps.
    pub fn file(name: &Path, replace: bool, access: &Access) -> Result<Self> {
        Self::file_with(name, replace, |existing| {
            existing.map_or_else(|| access.clone(), Access::Like)
        })
    }

    /// `access` is given the rights to the file that is replaced, if any.
    pub fn file_with(
        name: &Path,
        replace: bool,
        access: impl FnOnce(Option<Rights>) -> Access,
    ) -> Result<Self> {
        let path = follow_links(name)?;
        let is_replacement = match fs::metadata(&path) {
            Ok(found) if !found.is_file() => bail!("{} is not a regular file", shown(&path)),
            Ok(_) if !replace => bail!("{} exists; pass --force to replace it", shown(&path)),
            Ok(_) => true,
            Err(error) if error.kind() == ErrorKind::NotFound => false,
            Err(error) => {
                return Err(error).with_context(|| format!("cannot create {}", shown(&path)));
            }
        };
        let mut unfinished = signals::hold();
        let temporary = TemporaryFile::private(folder_of(&path), TEMPORARY_PREFIX)
            .map_err(|error| anyhow!("cannot create {}: {error}", shown(&path)))?;
        unfinished.insert(temporary.name.path().to_owned());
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
        let kind = fs::metadata(name).map(|found| found.file_type());
        let (file, name) = if let Some(stream) = Stream::named(name) {
            (stream.open(), Path::new(stream.name()))
        } else if kind.is_ok_and(|kind| kind.is_fifo() || kind.is_char_device()) {
            (File::options().write(true).open(name), name)
        } else {
            return Self::file(name, replace, access);
        };
        let file = file.with_context(|| format!("cannot open {}", shown(name)))?;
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
        let mut pieces: Vec<IoSlice<'_>> = pieces
            .into_iter()
            .filter(|piece| !piece.is_empty())
            .map(IoSlice::new)
            .collect();
        let mut rest = &mut pieces[..];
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

    /// Syncs them side by side, as they may be on different disks.
    pub fn sync_all(outputs: &[Self]) -> Vec<Result<()>> {
        let sync = |output: &Self| {
            output
                .temporary
                .as_ref()
                .map_or(Ok(()), |_| output.file.sync_all())
        };
        all_at_once(outputs, |output| output.explain(sync(output)))
    }

    /// Moves the file, which is synced, from its temporary name. On failure it is removed.
    pub(super) fn rename(
        &mut self,
        to: &Path,
        replace: bool,
        unfinished: &mut Unfinished,
    ) -> Result<()> {
        let Some(temporary) = self.temporary.take() else {
            return Ok(());
        };
        unfinished.remove(temporary.path());
        self.explain(if replace {
            temporary.rename_over(to)
        } else {
            temporary.rename_to_free(to, WeakFileSystem::Tolerate)
        })
    }

    fn explain(&self, result: io::Result<()>) -> Result<()> {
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

/// Syncs all of the outputs, and only then gives them their names.
pub fn commit(outputs: impl IntoIterator<Item = Output>) -> Result<()> {
    let outputs = Vec::from_iter(outputs);
    let synced = Output::sync_all(&outputs)
        .into_iter()
        .map(|result| result.map(Ok))
        .collect::<Result<_>>()?;
    let mut unsynced = Unsynced::default();
    let named = name_each(outputs, synced, &mut unsynced);
    named.into_iter().chain([unsynced.sync()]).collect()
}

/// As [`commit`], but each output stands or falls by itself, and its folder is yet to be synced.
pub fn commit_each(outputs: Vec<Output>, unsynced: &mut Unsynced) -> Vec<Result<()>> {
    let synced = Output::sync_all(&outputs);
    name_each(outputs, synced, unsynced)
}

fn name_each(
    mut outputs: Vec<Output>,
    mut results: Vec<Result<()>>,
    unsynced: &mut Unsynced,
) -> Vec<Result<()>> {
    let mut unfinished = signals::hold();
    for (output, result) in outputs.iter_mut().zip(&mut results) {
        if result.is_ok() && output.temporary.is_some() {
            *result = output.rename(&output.path.clone(), output.is_replacement, &mut unfinished);
            unsynced.add(&output.path);
        }
    }
    drop(unfinished);
    results
}
