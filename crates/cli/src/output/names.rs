//! Steps on names and folders, as plain file systems and odd ones allow them.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tracemend_remote::internal::{self, WeakFileSystem, all_at_once, shown};

use super::access::make_like;
use super::signals;
use crate::paths::folder_of;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// Folders with new names in them. Syncing each once, at the end of a run over many small files,
/// halves its time. Until then a power cut may take a new file back, but never leaves half of one.
#[derive(Default)]
pub struct Unsynced(BTreeSet<PathBuf>);

impl Unsynced {
    pub fn add(&mut self, file: &Path) {
        self.0.insert(folder_of(file).into());
        if let Ok(end) = follow_links(file) {
            self.0.insert(folder_of(&end).into());
        }
    }

    pub fn sync(&mut self) -> Result<()> {
        let folders = Vec::from_iter(std::mem::take(&mut self.0));
        let results = all_at_once(&folders, |folder| sync_folder(folder));
        results.into_iter().collect()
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
    let mut links = Vec::new();
    let mut end = path.to_owned();
    while let Ok(target) = fs::read_link(&end) {
        ensure!(
            links.len() < MAX_LINKS,
            "the links at {} run in a circle",
            shown(path)
        );
        let next = folder_of(&end).join(target);
        links.push(end);
        end = next;
    }
    if rustix::process::geteuid().is_root() {
        for link in &links {
            require_own_place(link, &end)?;
        }
    }
    Ok(end)
}

fn require_own_place(link: &Path, end: &Path) -> Result<()> {
    let user = link.symlink_metadata().map_or(0, |found| found.uid());
    let is_theirs = |path: &Path| path.metadata().is_ok_and(|found| found.uid() == user);
    ensure!(
        user == 0 || is_theirs(end) || is_theirs(folder_of(end)),
        "{} is a link of user {user} to a place that is not that user's",
        shown(link)
    );
    Ok(())
}

/// Renames a staged file. Where the names are links, the file moves between the places they lead to.
pub fn rename_staged(from: &Path, to: &Path) -> Result<()> {
    let from_end = follow_links(from)?;
    let to_end = follow_links(to)?;
    let _unfinished = signals::hold();
    fs::rename(&from_end, &to_end)
        .with_context(|| format!("cannot rename {}", shown(&from_end)))?;
    if from_end != from {
        let _ = fs::remove_file(from);
    }
    Ok(())
}

/// Removes a name. Of a link, only the link goes.
pub fn remove(path: &Path) -> Result<()> {
    let _unfinished = signals::hold();
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result.with_context(|| format!("cannot remove {}", shown(path))),
    }
}

/// Removes a staged file. If that is a link, both it and its file were made for the staging.
pub fn remove_staged(path: &Path) -> Result<()> {
    let end = follow_links(path)?;
    if end != path && end.extension() == path.extension() {
        remove(&end)?;
    }
    remove(path)
}
