//! Runs the checked repair over open shards, and tells what held in each stretch.
//!
//! The repair judges a segment as a whole. So five shards that are rotten in five places of one
//! segment leave it too few. Such a segment is done again in the smallest pieces that there are.

use std::ops::Range;

use anyhow::Result;
use tracemend::checked::{self, Segment};
use tracemend::{Codec, Error};
use tracemend_remote::{Member, Rebuilder};

use super::routes::Opened;
use crate::policy::evidence::{Outcome, Stretch};
use crate::policy::ranges::Ranges;

/// The shortest segment of the library.
const GRAIN: usize = 16 << 10;

pub struct Reader<'a> {
    pub codec: &'a Codec,
    pub shards: &'a [Opened],
    pub lost: &'a [usize],
    pub options: checked::Options,
}

/// A stretch, with the bytes of the lost shards there if they were rebuilt.
pub struct Piece<'a> {
    pub stretch: Stretch,
    pub rebuilt: &'a [Vec<u8>],
}

pub enum Ending {
    Done,
    /// The rest can be had over gRPC, if these shards are opened anew.
    HelpersLost(Vec<usize>),
}

impl Reader<'_> {
    /// Hands `take` the pieces in order. If shards are lost, it ends after the first that has none.
    pub fn read(
        &self,
        ranges: &Ranges,
        mut take: impl FnMut(Piece<'_>) -> Result<()>,
    ) -> Result<Ending> {
        let mut rebuilder = self.rebuilder(self.options.clone(), ranges)?;
        let mut is_worth_refining = true;
        while let Some(segment) = rebuilder.next() {
            let lost_helpers = self.lost_helpers();
            if !lost_helpers.is_empty() {
                return Ok(Ending::HelpersLost(lost_helpers));
            }
            let piece = self.piece(&rebuilder, &segment);
            let range = segment.range();
            let can_be_refined = range.end - range.start > GRAIN as u64;
            let mut outcomes = vec![piece.stretch.outcome];
            if has_failed(piece.stretch.outcome) && can_be_refined && is_worth_refining {
                outcomes = self.refine(range, &mut take)?;
                is_worth_refining = !outcomes.iter().copied().all(has_failed);
            } else {
                take(piece)?;
            }
            if !self.lost.is_empty() && outcomes.into_iter().any(has_failed) {
                break;
            }
        }
        Ok(Ending::Done)
    }

    fn refine(
        &self,
        range: Range<u64>,
        take: &mut impl FnMut(Piece<'_>) -> Result<()>,
    ) -> Result<Vec<Outcome>> {
        let options = self.options.clone().segment_len(GRAIN);
        let mut rebuilder = self.rebuilder(options, &Ranges::of(range))?;
        let mut outcomes = Vec::new();
        while let Some(segment) = rebuilder.next() {
            let piece = self.piece(&rebuilder, &segment);
            outcomes.push(piece.stretch.outcome);
            take(piece)?;
        }
        Ok(outcomes)
    }

    fn rebuilder(&self, options: checked::Options, ranges: &Ranges) -> Result<Rebuilder<'_>> {
        let mut rebuilder = Rebuilder::new(self.codec, &members(self.shards), options)?;
        for range in ranges.iter() {
            rebuilder.rebuild(self.lost, range)?;
        }
        Ok(rebuilder)
    }

    fn lost_helpers(&self) -> Vec<usize> {
        let lost = self
            .shards
            .iter()
            .filter(|one| one.has_helper && !one.source.is_up());
        Vec::from_iter(lost.map(|one| one.shard))
    }

    fn piece<'s>(&self, rebuilder: &Rebuilder<'_>, segment: &'s Segment) -> Piece<'s> {
        let mut stretch = Stretch {
            range: segment.range(),
            outcome: Outcome::Checked,
            sound: Vec::new(),
            corrupt: segment.corrupt_shards().to_vec(),
            unreadable: Vec::new(),
        };
        for &Opened {
            shard,
            ref source,
            has_helper,
        } in self.shards
        {
            let was_read = segment.fingerprints()[shard].is_some();
            let has_failed = !has_helper && !source.is_up();
            if stretch.corrupt.contains(&shard) {
                continue;
            } else if was_read {
                stretch.sound.push(shard);
            } else if has_failed || rebuilder.report().unreadable_shards.contains(&shard) {
                stretch.unreadable.push(shard);
            }
        }
        let has_spare = stretch.sound.len() > self.codec.data_shards();
        stretch.outcome = match segment.shards() {
            Ok(_) if self.lost.is_empty() && !has_spare => Outcome::TooFewShards,
            Ok(_) if segment.is_checked() => Outcome::Checked,
            Ok(_) => Outcome::Unchecked,
            Err(Error::TooFewShards { .. } | Error::NoSpareShard) => Outcome::TooFewShards,
            Err(_) => Outcome::Inconsistent,
        };
        let rebuilt = segment.shards().unwrap_or_default();
        Piece { stretch, rebuilt }
    }
}

fn has_failed(outcome: Outcome) -> bool {
    matches!(outcome, Outcome::TooFewShards | Outcome::Inconsistent)
}

pub fn members(shards: &[Opened]) -> Vec<Member<'_>> {
    Vec::from_iter(shards.iter().map(|one| Member::raw(one.shard, &one.source)))
}

/// Adds a stretch, as a part of the last one if it goes on in the same way.
pub fn append(stretches: &mut Vec<Stretch>, next: Stretch) {
    if let Some(last) = stretches.last_mut() {
        let joined = Stretch {
            range: last.range.clone(),
            ..next.clone()
        };
        if last.range.end == next.range.start && joined == *last {
            last.range.end = next.range.end;
            return;
        }
    }
    stretches.push(next);
}
