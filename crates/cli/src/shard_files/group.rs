//! The files that belong to one encoding.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::path::Path;

use tracemend_remote::shard_file::Encoding;

use super::listing::Entry;
use crate::paths::folder_of;

pub struct Group {
    pub encoding: Encoding,
    /// Each with its shard. A shard may have several copies.
    pub files: Vec<(usize, Entry)>,
    /// Paths that were listed or are named like its shards, but hold none.
    pub strays: Vec<Entry>,
    /// What is left of the encoding that this one was taking the place of.
    pub superseded: Vec<Entry>,
}

impl Group {
    pub fn new(encoding: Encoding) -> Self {
        Self {
            encoding,
            files: Vec::new(),
            strays: Vec::new(),
            superseded: Vec::new(),
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.files.iter().map(|(_, entry)| entry)
    }

    /// What most of its files' names start with, if any has a shard's name.
    pub fn stem(&self) -> Option<&OsStr> {
        let mut votes = BTreeMap::<&OsStr, usize>::new();
        for name in self.entries().filter_map(Entry::name) {
            *votes.entry(name.stem).or_default() += 1;
        }
        votes
            .into_iter()
            .max_by_key(|&(_, count)| count)
            .map(|(stem, _)| stem)
    }

    /// The start of its first file's path, such as `shards/photos.tar`.
    pub fn label(&self) -> std::ffi::OsString {
        let stem = self.stem();
        let named = self
            .entries()
            .find(|entry| entry.name().map(|name| name.stem) == stem);
        let Some(name) = named.map(|entry| Path::new(&entry.source.location.name)) else {
            return "".into();
        };
        match (stem, named.and_then(|entry| entry.path().file_name())) {
            (Some(stem), Some(file)) => {
                let (bytes, cut) = (name.as_os_str().as_encoded_bytes(), file.len() - stem.len());
                <OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(&bytes[..bytes.len() - cut])
                    .into()
            }
            _ => name.into(),
        }
    }

    pub fn shards(&self) -> BTreeSet<usize> {
        self.files.iter().map(|&(shard, _)| shard).collect()
    }

    pub fn has_k(&self) -> bool {
        self.shards().len() >= self.encoding.k
    }

    pub fn lacks(&self, shard: usize) -> bool {
        shard < self.encoding.total_shards() && self.files.iter().all(|file| file.0 != shard)
    }

    pub fn staged(&self) -> impl Iterator<Item = &Entry> {
        self.entries()
            .filter(|entry| entry.name().is_some_and(|name| name.is_staged))
    }

    /// Whether one of its files lies in the same folder as this one.
    pub fn is_beside(&self, other: &Entry) -> bool {
        let host = other.source.location.host();
        self.entries().any(|own| {
            own.source.location.host() == host && folder_of(own.path()) == folder_of(other.path())
        })
    }
}
