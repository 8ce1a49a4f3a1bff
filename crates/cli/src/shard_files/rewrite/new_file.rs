//! One shard file while it is being rewritten.

use std::ops::Range;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use tracemend_remote::shard_file::{BLOCK_LEN, Header, SUM_LEN};
use tracemend_remote::{Damage, Source};

use crate::output::{self, Access, Output};
use crate::paths::folder_of;
use crate::policy::action::{Purpose, Target};
use crate::policy::sighting::{Shard, Sighting};
use crate::shard_files::gather::Gathered;
use crate::shard_files::open_set::OpenSet;
use crate::shard_files::writer::ShardWriter;

pub struct NewFile<'a> {
    pub header: Header,
    target: &'a Target,
    /// After an error nothing more is written.
    pub writer: Result<ShardWriter>,
    pub holes: Damage,
}

impl<'a> NewFile<'a> {
    pub fn begin(header: Header, target: &'a Target, set: &OpenSet<'_>) -> Self {
        Self {
            header,
            target,
            writer: create(target, set),
            holes: Damage::default(),
        }
    }

    /// `gathered` has the `wanted` shards over `range`.
    pub fn append(&mut self, wanted: &[usize], gathered: &Gathered, range: &Range<u64>) {
        if let Err(error) = self.try_to_append(wanted, gathered, range) {
            self.writer = Err(error);
        }
    }

    fn try_to_append(
        &mut self,
        wanted: &[usize],
        gathered: &Gathered,
        range: &Range<u64>,
    ) -> Result<()> {
        let shard = self.header.shard;
        let Ok(writer) = &mut self.writer else {
            return Ok(());
        };
        let Ok(place) = wanted.binary_search(&shard) else {
            return Ok(());
        };
        let blocks: Vec<&[u8]> = gathered.shards[place].chunks(BLOCK_LEN).collect();
        if gathered.holes.is_empty() {
            writer.append(&self.header, &blocks)?;
            return Ok(());
        }

        let first_block = range.start / BLOCK_LEN as u64;
        for (number, block) in (first_block..).zip(blocks) {
            if gathered.holes.binary_search(&(number, shard)).is_ok() {
                self.holes.add(number..number + 1);
                writer.append_stored(&hole(&self.header, self.target, number)?)?;
            } else {
                writer.append(&self.header, &[block])?;
            }
        }
        Ok(())
    }
}

fn create(target: &Target, set: &OpenSet<'_>) -> Result<ShardWriter> {
    let path = target.spot.path();
    let local_files = set.local_files();
    let fellows: Vec<&Path> = local_files
        .map(|file| file.source.location.path.as_path())
        .collect();
    // A listed path in a folder that does not exist is more likely a slip than a wish.
    if target.purpose != Purpose::Listed {
        let model = fellows.first().map(|fellow| folder_of(fellow));
        output::make_folder(folder_of(&path), model)?;
    }
    let access = Access::among_shard_files(&path, fellows);
    let output = Output::file(&path, target.occupant.is_some(), &access)?;
    ShardWriter::new(output)
}

/// A block that is beyond repair keeps whatever bytes the file had there, and fails its checksum.
fn hole(header: &Header, target: &Target, number: u64) -> Result<Vec<u8>> {
    let range = header.encoding.stored_range(number);
    let stored_len = (range.end - range.start) as usize;
    let damaged = target
        .occupant
        .as_ref()
        .filter(|_| target.purpose == Purpose::Mend);
    if let Some(damaged) = damaged {
        let mut stored = bytes_of(damaged, range)?;
        stored.resize(stored_len, 0);
        return Ok(stored);
    }

    let mut stored = vec![0; stored_len - SUM_LEN];
    let right_sum = header.checksum(number, &stored);
    stored.extend(right_sum.map(|byte| !byte));
    Ok(stored)
}

/// As much of a range as the file has.
fn bytes_of(damaged: &Sighting, range: Range<u64>) -> Result<Vec<u8>> {
    let spot = &damaged.spot;
    // An impostor's wrong block would pass its checksum.
    let is_usable = damaged.shard().is_some_and(Shard::is_usable);
    ensure!(
        is_usable,
        "{spot} was left as it is, since too few others can be read"
    );
    if damaged.len() <= range.start {
        return Ok(Vec::new());
    }
    let source = Source::open_local(spot.location());
    let bytes = source.bytes(range.start..range.end.min(damaged.len()));
    // The disk may yet give it up, which it could not once the file was replaced.
    bytes.map_err(|fault| {
        anyhow!("{spot} was left as it is, since a block can be neither read nor rebuilt: {fault}")
    })
}
