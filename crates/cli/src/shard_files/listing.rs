//! The files and folders that a command's arguments stand for.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::fs::DirEntry;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tracemend_remote::internal::shown;
use tracemend_remote::{Hosts, Location, Source};

use super::names::{self, Name};
use crate::observer::Observer;
use crate::output::TEMPORARY_PREFIX;
use crate::paths::{Identity, folder_of, identity_at, is_named_like};

/// A file that was listed, or found in a folder. It is closed, as there may be very many.
pub struct Entry {
    pub source: Source,
    /// Its place among the arguments that are not folders.
    pub listed_at: Option<usize>,
    /// The way from the listed folder to the one that it is in.
    pub below: Arc<Path>,
}

#[derive(Default)]
pub struct Folders {
    /// Those that were listed, and can be read or do not exist yet.
    pub listed: Vec<PathBuf>,
    /// Those that were searched, each with its subfolders.
    pub searched: HashMap<PathBuf, Vec<OsString>>,
    /// Those that do not exist or cannot be read, and so may hold anything.
    pub unseen: Vec<PathBuf>,
    /// How many files with a shard's name each holds.
    pub loads: HashMap<PathBuf, usize>,
}

pub struct Listing {
    pub entries: Vec<Entry>,
    pub folders: Folders,
    /// How many arguments are not folders.
    pub listed_files: usize,
}

impl Entry {
    pub fn path(&self) -> &Path {
        &self.source.location.path
    }

    pub fn name(&self) -> Option<Name<'_>> {
        names::parse(self.path())
    }
}

impl Listing {
    pub fn new(
        locations: Vec<Location>,
        recursive: bool,
        hosts: &Hosts,
        observer: &dyn Observer,
    ) -> Self {
        let (folders, files) = tell_apart(locations);
        let mut search = Search {
            recursive,
            observer,
            seen: HashSet::new(),
            entries: Vec::new(),
            folders: Folders::default(),
        };
        for folder in folders {
            search.listed_folder(folder);
        }
        let Search {
            mut entries,
            mut folders,
            ..
        } = search;

        // A file is one entry, however often and by whichever way it is named.
        let key = |location: &Location| match identity_at(folder_of(&location.path))
            .filter(|_| location.is_local())
        {
            Some(folder) => (
                Ok(folder),
                location.path.file_name().unwrap_or_default().to_owned(),
            ),
            None => (
                Err(location.host().map(str::to_owned)),
                location.path.clone().into(),
            ),
        };
        let found = entries.iter().take_while(|_| !files.is_empty());
        let mut places: HashMap<_, usize> = found
            .map(|entry| key(&entry.source.location))
            .zip(0..)
            .collect();
        let remote: Vec<Location> = files
            .iter()
            .filter(|location| !location.is_local())
            .cloned()
            .collect();
        let mut opened = hosts.open(&remote).into_iter();
        for (listed_at, location) in files.iter().enumerate() {
            let remote = if location.is_local() {
                None
            } else {
                opened.next()
            };
            let place = *places.entry(key(location)).or_insert_with(|| {
                let source =
                    remote.unwrap_or_else(|| Source::open_local(location.clone()).closed());
                entries.push(Entry {
                    source,
                    listed_at: None,
                    below: Path::new("").into(),
                });
                entries.len() - 1
            });
            entries[place].listed_at.get_or_insert(listed_at);
        }
        for entry in entries
            .iter()
            .filter(|entry| entry.source.location.is_local() && entry.name().is_some())
        {
            *folders
                .loads
                .entry(folder_of(entry.path()).into())
                .or_default() += 1;
        }
        Self {
            entries,
            folders,
            listed_files: files.len(),
        }
    }
}

/// The folders, and the rest. A path that shows nothing is a folder if it is named like one.
fn tell_apart(locations: Vec<Location>) -> (Vec<PathBuf>, Vec<Location>) {
    let is_there = |location: &&Location| location.is_local() && location.path.is_dir();
    let certain: Vec<PathBuf> = locations
        .iter()
        .filter(is_there)
        .map(|location| location.path.clone())
        .collect();
    let is_folder = |location: &Location| {
        let (path, series) = (&location.path, certain.iter().map(PathBuf::as_path));
        let looks_like_one =
            || location.name.as_bytes().ends_with(b"/") || is_named_like(path, series);
        location.is_local()
            && path.metadata().map_or_else(
                |_| names::parse(path).is_none() && looks_like_one(),
                |found| found.is_dir(),
            )
    };
    let (folders, files): (Vec<_>, Vec<_>) = locations.into_iter().partition(is_folder);
    (
        folders.into_iter().map(|folder| folder.path).collect(),
        files,
    )
}

struct Search<'a> {
    recursive: bool,
    observer: &'a dyn Observer,
    seen: HashSet<Identity>,
    entries: Vec<Entry>,
    folders: Folders,
}

impl Search<'_> {
    fn listed_folder(&mut self, root: PathBuf) {
        let mut pending = vec![(root.clone(), PathBuf::new())];
        while let Some((folder, below)) = pending.pop() {
            if identity_at(&folder).is_some_and(|identity| !self.seen.insert(identity)) {
                continue;
            }
            let result = self.search(&folder, below.as_path().into());
            let is_absent = result
                .as_ref()
                .is_err_and(|error| error.kind() == ErrorKind::NotFound);
            if folder == root && (result.is_ok() || is_absent) {
                self.folders.listed.push(root.clone());
            }
            match result {
                Ok(subfolders) => {
                    pending.extend(
                        subfolders
                            .iter()
                            .rev()
                            .map(|name| (folder.join(name), below.join(name))),
                    );
                    self.folders.searched.insert(folder, subfolders);
                }
                Err(error) => {
                    self.observer.warn(match is_absent {
                        true => format!("the folder {} does not exist", shown(&folder)),
                        false => format!("cannot read the folder {}: {error}", shown(&folder)),
                    });
                    self.folders.unseen.push(folder);
                }
            }
        }
    }

    /// Takes in as many files as can be seen, and returns the subfolders to search. Links to
    /// folders are not among those.
    fn search(&mut self, folder: &Path, below: Arc<Path>) -> io::Result<Vec<OsString>> {
        let mut result = Ok(());
        let mut found: Vec<DirEntry> = folder
            .read_dir()?
            .map_while(|entry| entry.map_err(|error| result = Err(error)).ok())
            .collect();
        found.sort_by_cached_key(DirEntry::file_name);
        let mut subfolders = Vec::new();
        for entry in found {
            let (name, path) = (entry.file_name(), entry.path());
            if name.as_bytes().starts_with(TEMPORARY_PREFIX.as_bytes()) {
                continue;
            }
            if names::parse(&path).is_some() || path.is_file() {
                let source = Source::open_local(Location::local(path)).closed();
                self.entries.push(Entry {
                    source,
                    listed_at: None,
                    below: below.clone(),
                });
            }
            if self.recursive
                && name != "lost+found"
                && entry.file_type().is_ok_and(|kind| kind.is_dir())
            {
                subfolders.push(name);
            }
        }
        result.map(|()| subfolders)
    }
}
