//! Writes man pages into a folder.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tracemend_remote::internal::{ManualPage, TemporaryFile, WeakFileSystem, shown, sync_folder};

use crate::live::TEMPORARY_PREFIX;

/// What to do with a file that has the name of a page.
#[derive(Clone, Copy, PartialEq)]
pub enum ExistingPages {
    Keep,
    Replace,
}

/// Makes the folder if need be, and returns the paths of the pages. Each appears whole or not at all.
pub fn write(pages: &[ManualPage], folder: &Path, existing: ExistingPages) -> Result<Vec<PathBuf>> {
    let paths = Vec::from_iter(pages.iter().map(|page| folder.join(&page.file_name)));
    for path in &paths {
        if existing == ExistingPages::Keep && path.symlink_metadata().is_ok() {
            bail!("{} exists; pass --force to replace it", shown(path));
        }
    }

    fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}", shown(folder)))?;
    for (page, path) in pages.iter().zip(&paths) {
        write_page(page, folder, existing)
            .with_context(|| format!("cannot write {}", shown(path)))?;
    }
    sync_folder(folder, WeakFileSystem::Tolerate)
        .with_context(|| format!("cannot sync {}", shown(folder)))?;
    Ok(paths)
}

fn write_page(page: &ManualPage, folder: &Path, existing: ExistingPages) -> io::Result<()> {
    let TemporaryFile { mut file, name } = TemporaryFile::usual(folder, TEMPORARY_PREFIX)?;
    file.write_all(&page.text)?;
    file.sync_all()?;
    let path = folder.join(&page.file_name);
    match existing {
        ExistingPages::Keep => name.rename_to_free(&path, WeakFileSystem::Tolerate),
        ExistingPages::Replace => name.rename_over(&path),
    }
}
