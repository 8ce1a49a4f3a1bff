//! Holds every copy of every shard against the others.

use std::collections::BTreeMap;
use std::ops::Range;

use super::agreement::Agreement;
use super::evidence::{Evidence, Outcome, Stretch};
use super::ranges::Ranges;
use super::sources::Sources;
use super::survey::{CopyId, CopyState, ShardCopy, Survey, View};
use super::trouble::{Stop, Trouble};
use super::world::{Pass, Subject, World};
use crate::formats::address::Address;

pub struct Inspection<'a, W> {
    pub world: &'a mut W,
    pub survey: &'a Survey,
    pub agreement: &'a Agreement,
    pub evidence: &'a mut Evidence,
}

impl<W: World> Inspection<'_, W> {
    /// Adds to the evidence, and tells why some of the stripe could not be checked, if that is so.
    /// The copies on the `target` are read whatever their papers say, since those may be what is wrong.
    pub fn run(&mut self, target: Option<&Address>) -> Result<Option<Trouble>, Stop> {
        let usual = self.sources().usual(&[]);
        let trouble = self.check(&usual, target)?;

        // A pass reads one copy of each shard, so further copies take further passes.
        let mut unread = Vec::from_iter(
            self.survey
                .copies()
                .filter(|copy| self.is_due(copy, target)),
        );
        unread.retain(|copy| !usual.contains(&copy.id));
        while !unread.is_empty() {
            let mut sources =
                BTreeMap::from_iter(usual.iter().map(|copy| (copy.shard, copy.clone())));
            sources.extend(unread.iter().map(|copy| (copy.id.shard, copy.id.clone())));
            let sources = Vec::from_iter(sources.into_values());
            self.check(&sources, target)?;
            unread.retain(|copy| !sources.contains(&copy.id));
        }
        Ok(trouble)
    }

    /// A server that serves no split volumes may have a second copy that no listing shows.
    pub fn compare_last_copies(&mut self) {
        let shard_len = self.agreement.shard_len;
        for (_, sight) in self.survey.holders() {
            if sight.view == View::EveryFolder || sight.release.serves_split_volumes() {
                continue;
            }
            for copy in &sight.shards {
                let is_sound = self.evidence.on(&copy.id).unproven(shard_len).is_empty();
                if is_sound && copy.state == CopyState::Mounted {
                    let last =
                        self.world
                            .compare_last_copy(&self.survey.volume, &copy.id, shard_len);
                    self.evidence.last_copies.insert(copy.id.clone(), last);
                }
            }
        }
    }

    fn sources(&self) -> Sources<'_> {
        Sources {
            survey: self.survey,
            agreement: self.agreement,
            evidence: self.evidence,
        }
    }

    fn is_due(&self, copy: &ShardCopy, target: Option<&Address>) -> bool {
        let can_read =
            copy.state != CopyState::Hidden && copy.id.shard < self.agreement.shape.total();
        let is_wanted = match target {
            Some(target) => copy.id.server == *target,
            None => !self.agreement.is_of_other_encoding(self.survey, copy),
        };
        can_read && is_wanted && self.sources().has_right_len(copy)
    }

    fn check(
        &mut self,
        sources: &[CopyId],
        target: Option<&Address>,
    ) -> Result<Option<Trouble>, Stop> {
        let needed = self.agreement.shape.k;
        let whole = 0..self.agreement.shard_len;
        if sources.len() <= needed {
            self.vouch_by_ecsum(sources, target);
            return Ok(Some(match sources.len() {
                usable if usable < needed => Trouble::TooFewShards { usable, needed },
                _ => Trouble::NothingToCheckWith,
            }));
        }

        let mut stretches = self.read(sources, &Ranges::of(whole))?;
        // A pass goes around a host that is slow, so what it skipped gets one more.
        let skipped = skipped_ranges(sources, &stretches);
        if !skipped.is_empty() {
            stretches.extend(self.read(sources, &skipped)?);
        }
        stretches.retain(|stretch| stretch.outcome != Outcome::Checked);
        let mut trouble = None;
        for stretch in stretches {
            let offset = stretch.range.start;
            if !self.settle(sources, stretch)? {
                trouble.get_or_insert(Trouble::Unsettled { offset });
            }
        }
        Ok(trouble)
    }

    /// Tries a stretch again: with the doubtful copies too, and then by the `.ecsum` file. Tells whether that helped.
    fn settle(&mut self, sources: &[CopyId], failed: Stretch) -> Result<bool, Stop> {
        let mut widened = self.sources().last_resort(&[], &failed.range);
        let is_useless = |copy: &&CopyId| self.evidence.on(copy).is_damaged_in(&failed.range);
        for copy in sources.iter().filter(|copy| !is_useless(copy)) {
            widened.retain(|other| other.shard != copy.shard);
            widened.push(copy.clone());
        }
        widened.sort();

        let mut stretches = vec![failed.clone()];
        if widened.iter().any(|copy| !sources.contains(copy)) {
            stretches = self.read(&widened, &Ranges::of(failed.range))?;
        }
        for stretch in stretches {
            let is_settled = match stretch.outcome {
                Outcome::Checked => true,
                Outcome::Inconsistent => self.judge_by_ecsum(&widened, stretch.range),
                Outcome::Unchecked | Outcome::TooFewShards => false,
            };
            if !is_settled {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn read(&mut self, sources: &[CopyId], ranges: &Ranges) -> Result<Vec<Stretch>, Stop> {
        let stretches = self.world.read(&Pass {
            shape: self.agreement.shape,
            sources,
            read_drafts: &[],
            written_drafts: &[],
            ranges,
            accepts_unchecked: false,
        })?;
        self.evidence.absorb(sources, &stretches);
        Ok(stretches)
    }

    /// With no spare shard, the `.ecsum` file can still speak for the target's copies.
    fn vouch_by_ecsum(&mut self, sources: &[CopyId], target: Option<&Address>) {
        let Some(ecsum) = &self.agreement.ecsum else {
            return;
        };
        for copy in sources.iter().filter(|copy| Some(&copy.server) == target) {
            for block in ecsum.blocks(0..ecsum.shard_len) {
                let sum = self.world.checksum(Subject::Copy(copy), block.clone());
                if sum == Some(ecsum.sum(copy.shard, &block)) {
                    self.evidence.on_mut(copy).sound.add(block);
                }
            }
        }
    }

    /// Where spare shards cannot tell who is corrupt, the `.ecsum` file can, at the price of fetching
    /// that block of each. It is believed only where `k` shards bear it out. Tells whether it was.
    pub fn judge_by_ecsum(&mut self, sources: &[CopyId], range: Range<u64>) -> bool {
        let Some(ecsum) = &self.agreement.ecsum else {
            return false;
        };
        for block in ecsum.blocks(range) {
            let mut matching = Vec::new();
            let mut failing = Vec::new();
            for copy in sources {
                match self.world.checksum(Subject::Copy(copy), block.clone()) {
                    Some(sum) if sum == ecsum.sum(copy.shard, &block) => matching.push(copy),
                    Some(_) => failing.push(copy),
                    None => self.evidence.on_mut(copy).unreadable.add(block.clone()),
                }
            }
            if matching.len() < self.agreement.shape.k {
                return false;
            }
            for copy in matching {
                self.evidence.on_mut(copy).sound.add(block.clone());
            }
            for copy in failing {
                self.evidence.on_mut(copy).corrupt.add(block.clone());
                self.evidence.failed_ecsum.insert(copy.clone());
            }
        }
        true
    }
}

/// The stretches that were checked without some of the sources.
fn skipped_ranges(sources: &[CopyId], stretches: &[Stretch]) -> Ranges {
    let mut skipped = Ranges::default();
    for stretch in stretches {
        let heard = stretch.sound.len() + stretch.corrupt.len() + stretch.unreadable.len();
        if stretch.outcome == Outcome::Checked && heard < sources.len() {
            skipped.add(stretch.range.clone());
        }
    }
    skipped
}
