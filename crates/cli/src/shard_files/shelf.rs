//! The folders that `encode` writes to, and the older shards in them.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tracemend::Codec;
use tracemend_remote::internal::shown;
use tracemend_remote::shard_file::Encoding;
use tracemend_remote::{Location, Source};

use super::encoding::{Unwritten, encode};
use super::identify::{header_of, only_contains};
use super::names;
use super::spread::Spread;
use crate::input::Input;
use crate::observer::Observer;
use crate::output::{self, Access, Output, Rights, Unsynced};
use crate::paths::{folder_of, identity_at};

pub struct Shelf<'a> {
    codec: &'a Codec,
    force: bool,
    folders: Vec<PathBuf>,
    is_spread: bool,
    /// How many files with a shard's name each folder holds.
    loads: HashMap<PathBuf, usize>,
    /// Those files, by their stems.
    older: HashMap<OsString, Vec<PathBuf>>,
    /// The ids of this run's encodings, which it must not replace where letter case is ignored.
    written: HashSet<u64>,
    pub unsynced: Unsynced,
}

pub struct Stored {
    pub encoding: Encoding,
    pub paths: Vec<PathBuf>,
}

impl<'a> Shelf<'a> {
    /// Makes the folders, and does without those that cannot be made while any is left.
    pub fn open(
        codec: &'a Codec,
        listed: &[PathBuf],
        force: bool,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let (folders, loads, older, written, unsynced) = Default::default();
        let mut shelf = Self {
            codec,
            force,
            folders,
            is_spread: listed.len() > 1,
            loads,
            older,
            written,
            unsynced,
        };
        let mut seen = HashSet::new();
        for (place, folder) in listed.iter().enumerate() {
            match output::make_folder(folder, None) {
                Ok(()) if seen.insert(identity_at(folder)) => shelf.take_in(folder),
                Ok(()) => {}
                Err(error) if shelf.folders.is_empty() && place + 1 == listed.len() => {
                    return Err(error);
                }
                Err(error) => observer.warn(format!("{error:#}")),
            }
        }
        Ok(shelf)
    }

    fn take_in(&mut self, folder: &Path) {
        // A folder may be writable and not readable.
        for path in folder
            .read_dir()
            .into_iter()
            .flatten()
            .map_while(Result::ok)
            .map(|entry| entry.path())
        {
            if let Some(name) = names::parse(&path) {
                *self.loads.entry(folder.into()).or_default() += 1;
                self.older
                    .entry(name.stem.into())
                    .or_default()
                    .push(path.clone());
            }
        }
        self.folders.push(folder.into());
    }

    /// Encodes a file. If a folder fails it starts again without that one, where the input allows.
    pub fn store(
        &mut self,
        input: &mut Input,
        stem: &OsStr,
        observer: &dyn Observer,
    ) -> Result<Stored> {
        let mut older = self.older.remove(stem).unwrap_or_default();
        older.sort();
        let is_needed = |path: &&PathBuf| {
            names::parse(path)
                .is_some_and(|name| !name.is_staged && name.shard < self.codec.total_shards())
        };
        if let Some(path) = older
            .iter()
            .filter(is_needed)
            .find(|path| !self.force && path.exists())
        {
            bail!("{} exists; pass --force to replace it", shown(path));
        }
        let mut folders = self.folders.clone();
        let (encoding, paths, outputs) = loop {
            let paths = self.choose(&folders, stem, &older);
            let (shard, error) = match self.create(&paths, input, &older)? {
                Ok(outputs) => match encode(self.codec, input, outputs, observer)? {
                    Ok((encoding, outputs)) => break (encoding, paths, outputs),
                    Err((_, error)) if !input.rewind() => return Err(error),
                    Err(unwritten) => unwritten,
                },
                Err(unwritten) => unwritten,
            };
            folders.retain(|folder| folder != folder_of(&paths[shard]));
            if folders.is_empty() {
                return Err(error);
            }
            observer.warn(format!("{error:#}; going on without that folder"));
        };

        let is_leftover =
            |path: &PathBuf| self.force && !paths.contains(path) && is_its_named_shard(path);
        let leftovers: Vec<PathBuf> = older.into_iter().filter(is_leftover).collect();
        let committed = output::commit_together(
            outputs,
            &names::staged_suffix(encoding.id),
            &leftovers,
            &mut self.unsynced,
        );
        let finished = committed.context(if self.force {
            "nothing was replaced, and any older shards are as they were"
        } else {
            "nothing was written"
        })?;
        self.written.insert(encoding.id);
        finished.context(
            "the new encoding is whole, but some shards are still named *.tm.new*: `decode` reads their folders as they are, and `repair` renames them",
        )?;
        for path in &paths {
            *self.loads.entry(folder_of(path).into()).or_default() += 1;
        }
        if self.is_spread {
            Spread::of(paths.iter().map(PathBuf::as_path)).warn_if_crowded(encoding.m, observer);
        }
        Ok(Stored { encoding, paths })
    }

    /// Evenly over the folders. Between equals, a shard stays where the older one of its name is.
    fn choose(&self, folders: &[PathBuf], stem: &OsStr, older: &[PathBuf]) -> Vec<PathBuf> {
        let (mut paths, mut unused) = (Vec::new(), Vec::new());
        for shard in 0..self.codec.total_shards() {
            if unused.is_empty() {
                unused.extend(folders);
            }
            let name = names::shard_name(stem, shard);
            let rank = |&place: &usize| {
                (
                    !older.contains(&unused[place].join(&name)),
                    self.loads.get(unused[place]),
                )
            };
            paths.push(
                unused
                    .remove((0..unused.len()).min_by_key(rank).unwrap_or(0))
                    .join(name),
            );
        }
        paths
    }

    /// The outer error is one that no other folder would mend.
    fn create(
        &self,
        paths: &[PathBuf],
        input: &Input,
        older: &[PathBuf],
    ) -> Result<Result<Vec<Output>, Unwritten>> {
        let (source, mut outputs) = (input.rights(), Vec::new());
        let neighbours = Rights::shared_by(older.iter().filter(|_| self.force));
        for (shard, path) in paths.iter().enumerate() {
            let replaced = (self.force)
                .then(|| header_of(&Source::open_local(Location::local(path))))
                .flatten();
            if replaced.is_some_and(|header| self.written.contains(&header.encoding.id)) {
                bail!("{} was just written for another file", shown(path));
            }
            let access = |existing: Option<Rights>| match (
                existing.or(neighbours.clone()),
                source.clone(),
            ) {
                (Some(older), Some(source)) => Access::Like(older.within(source)),
                (Some(older), None) => Access::Like(older),
                (None, source) => Access::within(source),
            };
            match Output::file_with(path, self.force, access) {
                Ok(output) => outputs.push(output),
                Err(error) => return Ok(Err((shard, error))),
            }
        }
        Ok(Ok(outputs))
    }
}

/// Whether a file is just the shard that its name says, and so of no use once it is replaced.
fn is_its_named_shard(path: &Path) -> bool {
    let source = Source::open_local(Location::local(path));
    let shard = names::parse(path).map(|name| name.shard);
    header_of(&source)
        .is_some_and(|header| Some(header.shard) == shard && !only_contains(header, &source))
}
