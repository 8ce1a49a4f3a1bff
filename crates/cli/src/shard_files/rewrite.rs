//! Writes shard files from what is left of them, and from the other shards.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Context, Result, anyhow, ensure};
use tracemend_remote::shard_file::{BLOCK_LEN, Header, SUM_LEN};
use tracemend_remote::{Member, Rebuilder};

use super::gather::{Gathered, Gatherer};
use super::set::ShardSet;
use super::survey::{Checked, Survey};
use super::targets::Target;
use super::writer::ShardWriter;
use crate::observer::Observer;
use crate::output::{self, Access, Output, Unsynced};
use crate::paths::folder_of;
use crate::segments::segment_len;

type Shards = Vec<Vec<u8>>;

/// What became of one target.
pub enum Written {
    Whole,
    /// With so many blocks that could not be rebuilt, and still fail their checksums.
    InPart(u64),
    /// Nothing could be mended, so nothing was changed.
    NoBetter,
    Failed(anyhow::Error),
}

pub struct Rewriter<'a> {
    pub set: &'a ShardSet,
    pub survey: &'a Survey<'a>,
    /// Those that may be read.
    pub members: &'a [Member<'a>],
    pub rebuilder: Rebuilder<'a>,
    /// How much of each shard has helped, and so was found sound.
    pub sound_bytes: BTreeMap<usize, u64>,
    /// What is wrong with the first stripe that is beyond repair.
    pub complaint: Option<String>,
}

struct Draft<'a> {
    header: Header,
    /// The damaged file whose place it takes.
    old: Option<&'a Checked<'a>>,
    writer: Result<ShardWriter>,
    holes: u64,
}

impl<'a> Rewriter<'a> {
    /// One target's failure does not stop the others.
    pub fn write(
        &mut self,
        targets: &[Target],
        unsynced: &mut Unsynced,
        observer: &dyn Observer,
    ) -> Result<Vec<Written>> {
        let mut drafts: Vec<Draft<'a>> = targets.iter().map(|target| self.draft(target)).collect();
        let mut wanted: Vec<usize> = drafts
            .iter()
            .filter(|draft| draft.writer.is_ok())
            .map(|draft| draft.header.shard)
            .collect();
        wanted.sort_unstable();
        wanted.dedup();
        if !wanted.is_empty() {
            self.fill(&wanted, &mut drafts, observer)?;
        }

        let (mut written, mut outputs) = (Vec::new(), Vec::new());
        for draft in drafts {
            let had_holes = draft
                .old
                .map_or(self.set.encoding.blocks(), |old| old.damage.blocks);
            let is_better = draft.holes == 0 || draft.holes < had_holes;
            written.push(
                match draft.writer.and_then(|writer| writer.finish(&draft.header)) {
                    Ok(output) if is_better => {
                        outputs.push(output);
                        if draft.holes == 0 {
                            Written::Whole
                        } else {
                            Written::InPart(draft.holes)
                        }
                    }
                    Ok(_) => Written::NoBetter,
                    Err(error) => Written::Failed(error),
                },
            );
        }
        let committed = written
            .iter_mut()
            .filter(|one| matches!(one, Written::Whole | Written::InPart(_)));
        for (one, result) in committed.zip(output::commit_each(outputs, unsynced)) {
            result.unwrap_or_else(|error| *one = Written::Failed(error));
        }
        Ok(written)
    }

    fn draft(&self, target: &Target) -> Draft<'a> {
        let is_there = |one: &&Checked<'_>| {
            one.member.source.location.is_local() && one.member.source.location.path == target.path
        };
        let open = || {
            let neighbours = self.set.local_paths();
            if !target.is_listed {
                output::make_folder(
                    folder_of(&target.path),
                    neighbours.first().map(|path| folder_of(path)),
                )?;
            }
            ShardWriter::new(Output::file(
                &target.path,
                target.replace,
                &Access::among(&target.path, neighbours),
            )?)
        };
        let old = self
            .survey
            .checked
            .iter()
            .find(is_there)
            .filter(|old| old.member.shard == target.shard);
        Draft {
            header: self.set.encoding.header(target.shard),
            old,
            writer: open(),
            holes: 0,
        }
    }

    fn fill(
        &mut self,
        wanted: &[usize],
        drafts: &mut [Draft<'_>],
        observer: &dyn Observer,
    ) -> Result<()> {
        let progress = observer.progress("repairing", Some(self.set.encoding.payload_len()));
        let (stretches, step) = (
            self.stretches(wanted),
            segment_len(self.set.encoding.total_shards(), self.members) as u64,
        );
        for (lost, range) in stretches.iter().filter(|(lost, _)| !lost.is_empty()) {
            self.rebuilder.rebuild(lost, range.clone())?;
        }
        for (lost, stretch) in stretches {
            let mut at = stretch.start;
            while at < stretch.end {
                let (range, rebuilt) = match lost.is_empty() {
                    true => (at..stretch.end.min(at + step), Some(Vec::new())),
                    false => self.next_segment()?,
                };
                let gathered = match rebuilt
                    .and_then(|rebuilt| self.complete(wanted, &lost, rebuilt, &range))
                {
                    Some(shards) => Gathered {
                        shards,
                        holes: Vec::new(),
                        complaint: None,
                    },
                    None => Gatherer::new(&self.set.codec, self.members).segment(wanted, &range)?,
                };
                for draft in drafts.iter_mut() {
                    draft.append(wanted, &gathered, &range);
                }
                self.complaint = self.complaint.take().or(gathered.complaint);
                progress(range.end - at);
                at = range.end;
            }
        }
        Ok(())
    }

    /// With no bytes if no `k` shards are sound throughout it. They may yet be block by block.
    fn next_segment(&mut self) -> Result<(Range<u64>, Option<Shards>)> {
        let segment = self.rebuilder.next().context("a segment went missing")?;
        let range = segment.range();
        for (shard, _) in segment
            .fingerprints()
            .iter()
            .enumerate()
            .filter(|(_, read)| read.is_some())
        {
            *self.sound_bytes.entry(shard).or_default() += range.end - range.start;
        }
        match segment.into_shards() {
            Err(tracemend::Error::TooFewShards { .. }) => Ok((range, None)),
            shards => Ok((range, Some(shards?))),
        }
    }

    /// The local file that has the most of a shard. A damaged file is sound in most places.
    fn best_copy(&self, shard: usize) -> Option<&'a Checked<'a>> {
        let is_copy = |one: &&Checked<'_>| {
            one.member.shard == shard && one.member.source.location.is_local() && !one.is_impostor
        };
        self.survey
            .checked
            .iter()
            .filter(is_copy)
            .min_by_key(|one| one.damage.blocks)
    }

    /// Cuts the payload where the wanted shards that must be rebuilt change.
    fn stretches(&self, wanted: &[usize]) -> Vec<(Vec<usize>, Range<u64>)> {
        let (encoding, copies) = (
            self.set.encoding,
            Vec::from_iter(wanted.iter().map(|&shard| self.best_copy(shard))),
        );
        let edges = copies
            .iter()
            .flatten()
            .flat_map(|copy| &copy.damage.runs)
            .flat_map(|run| [run.start, run.end]);
        let edges = Vec::from_iter(std::collections::BTreeSet::from_iter(
            edges.chain([0, encoding.blocks()]),
        ));
        let stretch = |blocks: &[u64]| {
            let lost = wanted
                .iter()
                .zip(&copies)
                .filter(|(_, copy)| copy.is_none_or(|copy| copy.damage.contains(blocks[0])));
            let [start, end] =
                [0, 1].map(|side| encoding.payload_len().min(blocks[side] * BLOCK_LEN as u64));
            (lost.map(|(&shard, _)| shard).collect(), start..end)
        };
        edges.windows(2).map(stretch).collect()
    }

    /// Adds the shards that were not rebuilt, unless one is no longer sound there.
    fn complete(
        &self,
        wanted: &[usize],
        lost: &[usize],
        rebuilt: Vec<Vec<u8>>,
        range: &Range<u64>,
    ) -> Option<Vec<Vec<u8>>> {
        let mut rebuilt = rebuilt.into_iter();
        let bytes = |shard: &usize| match lost.contains(shard) {
            true => rebuilt.next(),
            false => self.best_copy(*shard)?.member.read_sound(range),
        };
        wanted.iter().map(bytes).collect()
    }
}

impl Draft<'_> {
    fn append(&mut self, wanted: &[usize], gathered: &Gathered, range: &Range<u64>) {
        let (Ok(writer), Ok(place)) = (&mut self.writer, wanted.binary_search(&self.header.shard))
        else {
            return;
        };
        let blocks: Vec<&[u8]> = gathered.shards[place].chunks(BLOCK_LEN).collect();
        if gathered.holes.is_empty() {
            if let Err(error) = writer.append(&self.header, &blocks) {
                self.writer = Err(error);
            }
            return;
        }
        let first_block = range.start / BLOCK_LEN as u64;
        for (number, block) in (first_block..).zip(blocks) {
            let is_hole = gathered
                .holes
                .binary_search(&(number, self.header.shard))
                .is_ok();
            let appended = if is_hole {
                self.holes += 1;
                hole(&self.header, self.old, number)
                    .and_then(|stored| writer.append_stored(&stored))
            } else {
                writer.append(&self.header, &[block]).map(drop)
            };
            if let Err(error) = appended {
                self.writer = Err(error);
                return;
            }
        }
    }
}

/// A block that is beyond repair keeps whatever bytes the file had there, and fails its checksum.
fn hole(header: &Header, old: Option<&Checked<'_>>, number: u64) -> Result<Vec<u8>> {
    let (range, mut stored) = (header.encoding.stored_range(number), Vec::new());
    if let Some(source) = old
        .map(|old| old.member.source)
        .filter(|source| source.glance.len > range.start)
    {
        let location = &source.location;
        ensure!(
            old.is_some_and(|old| !old.is_impostor),
            "{location} was left as it is, since too few others can be read"
        );
        // The disk may yet give it up, which it could not once the file was replaced.
        let unread = |fault: tracemend_remote::Fault| {
            anyhow!(
                "{location} was left as it is, since a block can be neither read nor rebuilt: {}",
                fault.text
            )
        };
        stored = source
            .bytes(range.start..range.end.min(source.glance.len))
            .map_err(unread)?;
    }
    stored.resize((range.end - range.start) as usize, 0);
    if let Some((bytes, sum)) = stored
        .split_last_chunk_mut::<SUM_LEN>()
        .filter(|_| old.is_none())
    {
        *sum = header.checksum(number, bytes).map(|byte| !byte);
    }
    Ok(stored)
}
