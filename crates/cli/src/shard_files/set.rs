//! The files of one encoding, open.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Result, ensure};
use tracemend::Codec;
use tracemend_remote::shard_file::Encoding;
use tracemend_remote::{Location, Member, Source};

use super::group::Group;
use super::identify::{describe_stray, header_of, only_contains, probe};
use super::listing::Entry;
use crate::findings::{Finding, State};

/// Room for several copies of the widest code.
const MAX_FILES: usize = 768;

pub struct ShardSet {
    pub encoding: Encoding,
    pub codec: Codec,
    pub stem: OsString,
    /// Each with its shard. A shard may have several copies.
    pub files: Vec<(usize, Entry)>,
    pub strays: Vec<Stray>,
}

/// A path that was listed or is named like a shard, but is no shard of this encoding.
pub struct Stray {
    pub entry: Entry,
    pub finding: Finding,
    pub kind: StrayKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum StrayKind {
    /// It holds this shard and more, so it can be read but is never mended.
    Contains(usize),
    /// It is of the encoding that this one was taking the place of.
    Superseded,
    Other,
}

impl ShardSet {
    pub fn open(group: Group) -> Result<Self> {
        let (encoding, stem) = (
            group.encoding,
            group.stem().unwrap_or("shard".as_ref()).to_owned(),
        );
        let codec = Codec::new(encoding.family, encoding.k, encoding.m)?;
        let mut set = Self {
            encoding,
            codec,
            stem,
            files: Vec::new(),
            strays: Vec::new(),
        };
        for (shard, entry) in group.files {
            let entry = Entry {
                source: entry.source.reopened(),
                ..entry
            };
            // It may have changed since it was sorted.
            let is_same =
                header_of(&entry.source).is_none_or(|header| header == encoding.header(shard));
            set.admit((is_same && entry.source.is_up()).then_some(shard), entry);
        }
        for entry in group.strays {
            set.admit(None, entry);
        }
        for entry in group.superseded {
            let finding = Finding::new(
                None,
                &entry.source,
                State::Foreign,
                "a shard of the encoding that was replaced",
            );
            set.strays.push(Stray {
                entry,
                finding,
                kind: StrayKind::Superseded,
            });
        }
        Ok(set)
    }

    /// Takes in a file that nobody named, if it is there and not known yet.
    pub fn look_at(&mut self, path: &Path) {
        let location = Location::local(path);
        if path.symlink_metadata().is_err()
            || self
                .entries()
                .any(|known| known.source.location == location)
        {
            return;
        }
        let source = Source::open_local(location);
        let shard = match header_of(&source) {
            Some(header) => (header.encoding == self.encoding).then_some(header.shard),
            None => probe(self.encoding, &source),
        };
        self.admit(
            shard,
            Entry {
                source,
                listed_at: None,
                below: Path::new("").into(),
            },
        );
    }

    fn admit(&mut self, shard: Option<usize>, mut entry: Entry) {
        let source = &entry.source;
        let (finding, kind) = match shard {
            Some(shard)
                if self.files.len() + self.strays.len() >= MAX_FILES
                    && !self.missing_shards().contains(&shard) =>
            {
                (
                    Finding::new(
                        Some(shard),
                        source,
                        State::Unchecked,
                        "there are too many copies",
                    ),
                    StrayKind::Other,
                )
            }
            Some(shard) if only_contains(self.encoding.header(shard), source) => {
                let detail = format!("it holds shard {shard}, but other bytes too");
                (
                    Finding::new(None, source, State::Foreign, detail),
                    StrayKind::Contains(shard),
                )
            }
            Some(shard) => return self.files.push((shard, entry)),
            None => (
                describe_stray(Some(self.encoding), source),
                StrayKind::Other,
            ),
        };
        if kind == StrayKind::Other {
            entry.source = entry.source.closed();
        }
        self.strays.push(Stray {
            entry,
            finding,
            kind,
        });
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.files
            .iter()
            .map(|(_, entry)| entry)
            .chain(self.strays.iter().map(|stray| &stray.entry))
    }

    /// Local ones first, and among those data before parity: the order of cheapest reading.
    pub fn members(&self) -> Vec<Member<'_>> {
        let mut members: Vec<_> = self
            .files
            .iter()
            .map(|(shard, entry)| self.member(*shard, entry))
            .collect();
        members.sort_by_key(|member| (!member.source.location.is_local(), member.shard));
        members
    }

    /// The files that only contain a shard.
    pub fn containers(&self) -> impl Iterator<Item = Member<'_>> {
        self.strays.iter().filter_map(|stray| match stray.kind {
            StrayKind::Contains(shard) => Some(self.member(shard, &stray.entry)),
            _ => None,
        })
    }

    /// All that can be read: the members, and then the containers.
    pub fn readable(&self) -> Vec<Member<'_>> {
        self.members()
            .into_iter()
            .chain(self.containers())
            .collect()
    }

    fn member<'a>(&self, shard: usize, entry: &'a Entry) -> Member<'a> {
        Member::framed(self.encoding.header(shard), &entry.source)
    }

    pub fn local_files(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.files
            .iter()
            .map(|(_, entry)| entry)
            .filter(|entry| entry.source.location.is_local())
    }

    pub fn local_paths(&self) -> Vec<&Path> {
        self.local_files().map(Entry::path).collect()
    }

    /// Those that have no file of their own.
    pub fn missing_shards(&self) -> Vec<usize> {
        (0..self.encoding.total_shards())
            .filter(|&shard| self.files.iter().all(|file| file.0 != shard))
            .collect()
    }

    /// How many of its paths cannot be read, but may hold a shard.
    pub fn out_of_reach(&self) -> usize {
        self.entries()
            .filter(|entry| entry.source.is_out_of_reach())
            .count()
    }

    pub fn require_k(&self) -> Result<()> {
        let (k, n) = (self.encoding.k, self.encoding.total_shards());
        let found = std::collections::BTreeSet::from_iter(
            self.readable().iter().map(|member| member.shard),
        )
        .len();
        ensure!(
            found >= k,
            "too few shards: found {found} of the {n}, and need {k}"
        );
        Ok(())
    }
}
