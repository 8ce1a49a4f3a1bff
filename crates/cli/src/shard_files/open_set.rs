//! Opens the files that a decision was made on.

use std::io;

use tracemend_remote::shard_file::Header;
use tracemend_remote::{Hosts, Member, Source};

use crate::policy::sighting::{Content, Shard, Sighting};

/// Some files of one encoding. An open file stays the same, whatever is renamed or removed.
pub struct OpenSet<'a> {
    pub files: Vec<OpenFile<'a>>,
}

pub struct OpenFile<'a> {
    pub sighting: &'a Sighting,
    pub shard: &'a Shard,
    /// It has a fault if the file is no longer the one that was seen.
    pub source: Source,
}

impl<'a> OpenSet<'a> {
    pub fn open(sightings: &'a [Sighting], hosts: &Hosts) -> Self {
        let locations = Vec::from_iter(sightings.iter().map(|one| one.spot.location()));
        let mut files = Vec::new();
        for (sighting, source) in sightings.iter().zip(hosts.open(&locations)) {
            let Some(shard) = sighting.shard() else {
                continue;
            };
            if source.is_up() && !is_still(shard.header, sighting, &source) {
                source.give_up(io::Error::other("it changed while it was read").into());
            }
            files.push(OpenFile {
                sighting,
                shard,
                source,
            });
        }
        Self { files }
    }

    /// One for each file, in order.
    pub fn members(&self) -> Vec<Member<'_>> {
        self.files.iter().map(OpenFile::member).collect()
    }

    pub fn local_files(&self) -> impl Iterator<Item = &OpenFile<'a>> {
        self.files
            .iter()
            .filter(|file| file.source.location.is_local())
    }
}

impl OpenFile<'_> {
    pub fn member(&self) -> Member<'_> {
        Member::framed(self.shard.header, &self.source)
    }
}

fn is_still(header: Header, sighting: &Sighting, source: &Source) -> bool {
    let has_no_other_header = match Content::at_a_glance(&sighting.spot, &source.glance) {
        Content::Shard(shard) => shard.header == header,
        _ => true,
    };
    has_no_other_header && source.glance.len == sighting.len()
}
