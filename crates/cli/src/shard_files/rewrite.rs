//! Writes shard files from what is left of them, and from the other shards.
//!
//! A damaged file is sound in most places. So the payload is cut into *spans*, in each of which
//! the same shards must be rebuilt, and the rest is copied. A span is rebuilt by the checked
//! repair, which needs `k` shards that are sound throughout a segment. Where there are not so many, it
//! is gathered block by block.

mod new_file;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use anyhow::{Context, Result};
use tracemend::{Codec, checked};
use tracemend_remote::shard_file::{BLOCK_LEN, Encoding};
use tracemend_remote::{Damage, Member, Rebuilder};

use self::new_file::NewFile;
use super::gather::{Gathered, Gatherer};
use super::open_set::{OpenFile, OpenSet};
use super::writer::{Finished, finish_all};
use crate::mending::outcome::Traffic;
use crate::observer::Observer;
use crate::policy::action::Target;
use crate::policy::folder::Spot;
use crate::policy::sighting::Condition;
use crate::segments::segment_len;

pub struct Rewriter<'a> {
    codec: &'a Codec,
    encoding: Encoding,
    set: &'a OpenSet<'a>,
    members: &'a [Member<'a>],
    rebuilder: Rebuilder<'a>,
    /// How much of each shard has helped, and so was found sound.
    sound_bytes: BTreeMap<usize, u64>,
    /// What is wrong with the first stripe that is beyond repair.
    pub complaint: Option<String>,
}

pub struct Rewritten {
    pub file: Finished,
    /// The blocks that could not be rebuilt, and still fail their checksums.
    pub holes: Damage,
}

/// A range of the payload, and the wanted shards that have no good copy of it.
struct Span {
    range: Range<u64>,
    lost: Vec<usize>,
}

/// A part of a span.
struct Piece {
    range: Range<u64>,
    /// The lost shards, or `None` if they could not be rebuilt as a whole.
    rebuilt: Option<Vec<Vec<u8>>>,
}

impl<'a> Rewriter<'a> {
    pub fn new(
        codec: &'a Codec,
        encoding: Encoding,
        set: &'a OpenSet<'a>,
        members: &'a [Member<'a>],
        options: checked::Options,
    ) -> Result<Self> {
        Ok(Self {
            codec,
            encoding,
            set,
            members,
            rebuilder: Rebuilder::new(codec, members, options)?,
            sound_bytes: BTreeMap::new(),
            complaint: None,
        })
    }

    /// A result for each target, in order. One target's failure does not stop the others.
    pub fn write(
        &mut self,
        targets: &[Target],
        observer: &dyn Observer,
    ) -> Result<Vec<Result<Rewritten>>> {
        let mut new_files = Vec::new();
        let mut wanted = BTreeSet::new();
        for target in targets {
            let new_file = NewFile::begin(self.encoding.header(target.shard), target, self.set);
            if new_file.writer.is_ok() {
                wanted.insert(target.shard);
            }
            new_files.push(new_file);
        }
        if !wanted.is_empty() {
            self.fill(&Vec::from_iter(wanted), &mut new_files, observer)?;
        }

        let headers = Vec::from_iter(new_files.iter().map(|new_file| new_file.header));
        let holes = Vec::from_iter(new_files.iter().map(|new_file| new_file.holes.clone()));
        let writers = new_files
            .into_iter()
            .map(|new_file| new_file.writer)
            .collect();
        let mut results = Vec::new();
        for (file, holes) in finish_all(writers, &headers).into_iter().zip(holes) {
            results.push(file.map(|file| Rewritten { file, holes }));
        }
        Ok(results)
    }

    /// `wanted` is in order.
    fn fill(
        &mut self,
        wanted: &[usize],
        new_files: &mut [NewFile<'_>],
        observer: &dyn Observer,
    ) -> Result<()> {
        let progress = observer.progress("repairing", Some(self.encoding.payload_len()));
        let spans = self.spans(wanted);
        for span in spans.iter().filter(|span| !span.lost.is_empty()) {
            self.rebuilder.rebuild(&span.lost, span.range.clone())?;
        }
        for span in &spans {
            let mut start = span.range.start;
            while start < span.range.end {
                let piece = self.next_piece(span, start)?;
                let range = piece.range.clone();
                let gathered = self.complete(wanted, span, piece)?;
                for new_file in new_files.iter_mut() {
                    new_file.append(wanted, &gathered, &range);
                }
                self.complaint = self.complaint.take().or(gathered.complaint);
                progress(range.end - start);
                start = range.end;
            }
        }
        Ok(())
    }

    /// Cuts the payload wherever the shards change that must be rebuilt.
    fn spans(&self, wanted: &[usize]) -> Vec<Span> {
        let copies = Vec::from_iter(wanted.iter().map(|&shard| self.best_copy(shard)));
        let damages = copies
            .iter()
            .flatten()
            .filter_map(|copy| copy.shard.damage());
        let mut edges = BTreeSet::from([0, self.encoding.blocks()]);
        for run in damages.flat_map(|damage| &damage.runs) {
            edges.extend([run.start, run.end]);
        }

        let offset_of = |block: u64| self.encoding.payload_len().min(block * BLOCK_LEN as u64);
        let mut spans = Vec::new();
        for (&first_block, &end_block) in edges.iter().zip(edges.iter().skip(1)) {
            let mut lost = Vec::new();
            for (&shard, copy) in wanted.iter().zip(&copies) {
                let damage = copy.and_then(|copy| copy.shard.damage());
                if copy.is_none() || damage.is_some_and(|damage| damage.contains(first_block)) {
                    lost.push(shard);
                }
            }
            let range = offset_of(first_block)..offset_of(end_block);
            spans.push(Span { range, lost });
        }
        spans
    }

    /// The file on this machine that has the most of a shard.
    fn best_copy(&self, shard: usize) -> Option<&'a OpenFile<'a>> {
        let local_files = self.set.local_files();
        let copies = local_files.filter(|file| file.shard.header.shard == shard);
        copies.min_by_key(|file| file.shard.damaged_blocks())
    }

    fn next_piece(&mut self, span: &Span, start: u64) -> Result<Piece> {
        if span.lost.is_empty() {
            let step = segment_len(self.encoding.total_shards(), self.members) as u64;
            return Ok(Piece {
                range: start..span.range.end.min(start + step),
                rebuilt: Some(Vec::new()),
            });
        }

        let segment = self.rebuilder.next().context("a segment went missing")?;
        let range = segment.range();
        for (shard, fingerprint) in segment.fingerprints().iter().enumerate() {
            if fingerprint.is_some() {
                *self.sound_bytes.entry(shard).or_default() += range.end - range.start;
            }
        }
        let rebuilt = match segment.into_shards() {
            Err(tracemend::Error::TooFewShards { .. }) => None,
            shards => Some(shards?),
        };
        Ok(Piece { range, rebuilt })
    }

    /// All wanted shards over the piece.
    fn complete(&self, wanted: &[usize], span: &Span, piece: Piece) -> Result<Gathered> {
        let range = piece.range.clone();
        let Some(shards) = self.add_copies(wanted, span, piece) else {
            return Gatherer::new(self.codec, self.members).segment(wanted, &range);
        };
        Ok(Gathered {
            shards,
            holes: Vec::new(),
            complaint: None,
        })
    }

    /// Adds the shards that were not rebuilt, unless one is no longer sound there.
    fn add_copies(&self, wanted: &[usize], span: &Span, piece: Piece) -> Option<Vec<Vec<u8>>> {
        let mut rebuilt = piece.rebuilt?.into_iter();
        let mut shards = Vec::new();
        for shard in wanted {
            if span.lost.contains(shard) {
                shards.push(rebuilt.next()?);
            } else {
                shards.push(self.best_copy(*shard)?.member().read_sound(&piece.range)?);
            }
        }
        Some(shards)
    }

    /// What the work has shown of the files that had not been read, or have failed since.
    pub fn conditions(&self) -> Vec<(Spot, Condition)> {
        let mut conditions = Vec::new();
        for file in &self.set.files {
            if let Some(condition) = self.condition_of(file) {
                conditions.push((file.sighting.spot.clone(), condition));
            }
        }
        conditions
    }

    fn condition_of(&self, file: &OpenFile<'_>) -> Option<Condition> {
        if let Some(fault) = file.source.fault() {
            return Some(Condition::Unreadable(fault.to_string()));
        }
        let shard = file.shard.header.shard;
        let helper = self.rebuilder.member(shard)?;
        if !std::ptr::eq(helper.source, &file.source) || file.shard.condition != Condition::Unread {
            return None;
        }
        let report = self.rebuilder.report();
        if report.unreadable_shards.contains(&shard) {
            return Some(Condition::Suspect("some blocks failed the checksum"));
        }
        if report.corrupt_shards.contains(&shard) {
            return Some(Condition::Suspect(
                "it is corrupt, going by the other shards",
            ));
        }
        let sound_bytes = self.sound_bytes.get(&shard).copied().unwrap_or(0);
        (sound_bytes >= self.encoding.payload_len()).then_some(Condition::Sound)
    }

    pub fn add_traffic_to(&self, traffic: &mut Traffic, observer: &dyn Observer) {
        traffic.add(&self.rebuilder, observer);
    }
}
