//! Outputs that appear under their names only once they are whole and on disk.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, IoSlice, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use anyhow::{Context, Result, bail};
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use tempfile::TempPath;

use crate::console::shown;
use crate::threads::lock;

pub const TEMPORARY_PREFIX: &str = ".tracemend-partial-";

/// What an interruption must remove.
static UNFINISHED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

pub struct Output {
    file: File,
    path: PathBuf,
    /// `None` for a pipe or a device, which is written directly.
    temporary: Option<TempPath>,
    replace: bool,
}

impl Output {
    /// A file, which may take the place of another only if `replace` is set. A new one is no more
    /// readable than `like`, the file that its contents come from.
    pub fn file(path: &Path, replace: bool, like: Option<&Path>) -> Result<Self> {
        let path = follow_links(path);
        let existing = match fs::metadata(&path) {
            Ok(found) if !found.is_file() => bail!("{} is not a regular file", shown(&path)),
            Ok(_) if !replace => bail!("{} exists; pass --force to replace it", shown(&path)),
            Ok(found) => Some(found.permissions()),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error).with_context(|| format!("cannot create {}", shown(&path))),
        };
        let model = like.and_then(|like| fs::metadata(like).ok()).filter(fs::Metadata::is_file);
        let mode =
            existing.clone().or(model.map(|model| model.permissions())).map_or(0o666, |found| found.mode());
        let create = || {
            let mut unfinished = lock(&UNFINISHED);
            clean_up_on_signals();
            let mut builder = tempfile::Builder::new();
            builder.prefix(TEMPORARY_PREFIX).permissions(Permissions::from_mode(mode & 0o666 | 0o600));
            let (file, temporary) = builder.tempfile_in(folder_of(&path))?.into_parts();
            existing.map_or(Ok(()), |permissions| file.set_permissions(permissions))?;
            unfinished.insert(temporary.to_path_buf());
            io::Result::Ok((file, temporary))
        };
        let (file, temporary) = create().with_context(|| format!("cannot create {}", shown(&path)))?;
        Ok(Self { file, path, temporary: Some(temporary), replace })
    }

    /// As [`Output::file`], but `-` is standard output, and pipes and character devices are written to.
    pub fn file_or_stream(path: &Path, replace: bool, like: Option<&Path>) -> Result<Self> {
        let kind = fs::metadata(path).map(|found| found.file_type());
        let (file, path) = if path == Path::new("-") {
            (io::stdout().as_fd().try_clone_to_owned().map(File::from), Path::new("standard output"))
        } else if kind.is_ok_and(|kind| kind.is_fifo() || kind.is_char_device()) {
            (File::options().write(true).open(path), path)
        } else {
            return Self::file(path, replace, like);
        };
        let file = file.with_context(|| format!("cannot open {}", shown(path)))?;
        Ok(Self { file, path: path.into(), temporary: None, replace })
    }

    pub fn write<'a>(&mut self, pieces: impl IntoIterator<Item = &'a [u8]>) -> Result<()> {
        let mut pieces: Vec<IoSlice<'_>> =
            pieces.into_iter().filter(|piece| !piece.is_empty()).map(IoSlice::new).collect();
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

    fn explain(&self, result: io::Result<()>) -> Result<()> {
        result.with_context(|| format!("cannot write {}", shown(&self.path)))
    }
}

/// Syncs all of the outputs, and only then gives them their names.
pub fn commit(outputs: impl IntoIterator<Item = Output>) -> Result<()> {
    let mut files: Vec<Output> = outputs.into_iter().filter(|output| output.temporary.is_some()).collect();
    files.iter().try_for_each(|output| output.explain(output.file.sync_all()))?;
    // Held, so that an interruption waits for the last rename.
    let _unfinished = lock(&UNFINISHED);
    for output in &mut files {
        let Some(temporary) = output.temporary.take() else { continue };
        let renamed = if output.replace {
            temporary.persist(&output.path)
        } else {
            temporary.persist_noclobber(&output.path)
        };
        output.explain(renamed.map_err(|failure| failure.error))?;
    }
    files
        .iter()
        .map(|output| folder_of(&output.path))
        .collect::<BTreeSet<_>>()
        .into_iter()
        .try_for_each(sync_folder)
}

pub fn sync_folder(folder: &Path) -> Result<()> {
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // Some file systems cannot sync a folder, and some folders can be written but not read.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::PermissionDenied) => Ok(()),
        result => result.with_context(|| format!("cannot sync {}", shown(folder))),
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A link may lead to the disk that a shard belongs on, so it is kept, even if it dangles.
fn follow_links(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| Some(folder_of(link).join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(40).last().unwrap_or_default()
}

fn clean_up_on_signals() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        // Without the handler an interruption merely leaves temporary files behind.
        let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ]) else { return };
        let _ = std::thread::Builder::new().spawn(move || {
            // Catching SIGXFSZ turns it into an error from `write`.
            if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
                let unfinished = lock(&UNFINISHED);
                unfinished.iter().for_each(|path| drop(fs::remove_file(path)));
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        });
    });
}
