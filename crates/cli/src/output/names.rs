//! Steps on names and folders, as plain file systems and odd ones allow them.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tracemend_remote::internal::{self, WeakFileSystem, all_at_once, shown};

use super::access::make_like;
use crate::paths::folder_of;

/// Folders with new names in them. Syncing each once, at the end of a run over many small files,
/// halves its time. Until then a power cut may take a new file back, but never leaves half of one.
#[derive(Default)]
pub struct Unsynced(BTreeSet<PathBuf>);

impl Unsynced {
    pub(super) fn add(&mut self, file: &Path) {
        let end = follow_links(file).unwrap_or_else(|_| file.into());
        self.0
            .extend([file, &end].map(|file| folder_of(file).into()));
    }

    pub fn sync(&mut self) -> Result<()> {
        let folders = Vec::from_iter(std::mem::take(&mut self.0));
        all_at_once(&folders, |folder| sync_folder(folder))
            .into_iter()
            .collect()
    }
}

fn sync_folder(folder: &Path) -> Result<()> {
    internal::sync_folder(folder, WeakFileSystem::Tolerate)
        .with_context(|| format!("cannot sync {}", shown(folder)))
}

/// Makes a folder and those above it, if need be, with the rights to `model`.
pub fn make_folder(folder: &Path, model: Option<&Path>) -> Result<()> {
    let is_new = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
    let new: Vec<&Path> = folder.ancestors().take_while(is_new).collect();
    fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}", shown(folder)))?;
    for path in new {
        if let Some(model) = model {
            make_like(path, model);
        }
        sync_folder(folder_of(path))?;
    }
    Ok(())
}

/// A link may lead to the disk that a shard belongs on, so it is kept, even if it dangles. But root
/// does not follow a user's link to where that user could not have written.
pub fn follow_links(path: &Path) -> Result<PathBuf> {
    let next = |link: &PathBuf| Some(folder_of(link).join(fs::read_link(link).ok()?));
    let mut links: Vec<PathBuf> = std::iter::successors(Some(path.to_owned()), next)
        .take(40)
        .collect();
    let end = links.pop().unwrap_or_default();
    for link in links
        .iter()
        .filter(|_| rustix::process::geteuid().is_root())
    {
        let user = link.symlink_metadata().map_or(0, |found| found.uid());
        let is_theirs = |path: &Path| path.metadata().is_ok_and(|found| found.uid() == user);
        ensure!(
            user == 0 || is_theirs(&end) || is_theirs(folder_of(&end)),
            "{} is a link of user {user} to a place that is not that user's",
            shown(link)
        );
    }
    Ok(end)
}
