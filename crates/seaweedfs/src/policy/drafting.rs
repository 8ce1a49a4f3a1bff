//! Rebuilds shards under temporary names, and proves them.

use std::ops::Range;
use std::slice;

use super::agreement::Agreement;
use super::evidence::{Evidence, Outcome, Stretch};
use super::inspection::Inspection;
use super::plan::Draft;
use super::ranges::Ranges;
use super::sources::Sources;
use super::survey::{CopyId, Survey};
use super::trouble::{Stop, Trouble};
use super::world::{Pass, Subject, TargetWorld};

/// What stands behind a draft, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Proof {
    None,
    Ecsum,
    SpareShard,
}

/// Drafts that are rebuilt together, and where.
struct Batch {
    drafts: Vec<Draft>,
    ranges: Ranges,
}

impl Batch {
    fn lost(&self) -> Vec<usize> {
        Vec::from_iter(self.drafts.iter().map(|draft| draft.shard))
    }
}

pub struct Drafting<'a, W> {
    pub world: &'a mut W,
    pub survey: &'a Survey,
    pub agreement: &'a Agreement,
    pub evidence: &'a mut Evidence,
    pub allows_unchecked: bool,
}

impl<W: TargetWorld> Drafting<'_, W> {
    /// Makes the drafts, and tells the least that stands behind any of them.
    pub fn make(&mut self, drafts: &[Draft]) -> Result<Proof, Stop> {
        for draft in drafts {
            self.world.begin_draft(&self.survey.volume, draft)?;
        }
        let mut least = Proof::SpareShard;
        for batch in self.batches(drafts) {
            let mut proof = self.fill(&batch)?;
            for draft in &batch.drafts {
                if draft.patches.is_some() {
                    proof = self.prove_patched(draft)?;
                }
                least = least.min(self.hold_to_ecsum(draft, proof)?);
            }
        }
        Ok(least)
    }

    /// What making them would move.
    pub fn estimate(&mut self, drafts: &[Draft]) -> Result<u64, Trouble> {
        let mut bytes = 0;
        for batch in self.batches(drafts) {
            let sources = self.sources().usual(&batch.lost());
            bytes += self.world.estimate(&Pass {
                shape: self.agreement.shape,
                sources: &sources,
                read_drafts: &[],
                written_drafts: &batch.drafts,
                ranges: &batch.ranges,
                accepts_unchecked: self.accepts_unchecked(),
            })?;
        }
        Ok(bytes)
    }

    /// Whole shards share one pass. Each patched one has its own, in which the sound parts of the
    /// others serve as sources. So more than `m` shards can be mended, if their damage lies apart.
    fn batches(&self, drafts: &[Draft]) -> Vec<Batch> {
        let mut batches: Vec<Batch> = Vec::new();
        let everything = Ranges::of(0..self.agreement.shard_len);
        for draft in drafts {
            let joins = |batch: &&mut Batch| {
                let is_whole = draft.patches.is_none() && batch.drafts[0].patches.is_none();
                is_whole && !batch.lost().contains(&draft.shard)
            };
            match batches.iter_mut().find(joins) {
                Some(batch) => batch.drafts.push(draft.clone()),
                None => batches.push(Batch {
                    drafts: vec![draft.clone()],
                    ranges: draft.patches.as_ref().unwrap_or(&everything).clone(),
                }),
            }
        }
        batches
    }

    fn sources(&self) -> Sources<'_> {
        Sources {
            survey: self.survey,
            agreement: self.agreement,
            evidence: self.evidence,
        }
    }

    fn accepts_unchecked(&self) -> bool {
        self.allows_unchecked || self.agreement.ecsum.is_some()
    }

    fn fill(&mut self, batch: &Batch) -> Result<Proof, Stop> {
        let mut unfilled = batch.ranges.clone();
        let mut least = Proof::SpareShard;
        while !unfilled.is_empty() {
            let sources = self.sources().usual(&batch.lost());
            for stretch in self.write(batch, &sources, &unfilled)? {
                let proof = match proof_of(slice::from_ref(&stretch)) {
                    Some(proof) => proof,
                    None => self.rescue(batch, stretch.range.clone())?,
                };
                least = least.min(proof);
                unfilled.remove(&stretch.range);
            }
        }
        Ok(least)
    }

    /// Tries a range again: with the doubtful copies too, and then without those that fail the `.ecsum`.
    fn rescue(&mut self, batch: &Batch, range: Range<u64>) -> Result<Proof, Stop> {
        let ranges = Ranges::of(range.clone());
        let sources = self.sources().last_resort(&batch.lost(), &range);
        if let Some(proof) = proof_of(&self.write(batch, &sources, &ranges)?) {
            return Ok(proof);
        }
        let unsettled = Trouble::Unsettled {
            offset: range.start,
        };
        if !self.judge_by_ecsum(&sources, range.clone()) {
            return Err(unsettled.into());
        }
        let sources = self.sources().last_resort(&batch.lost(), &range);
        Ok(proof_of(&self.write(batch, &sources, &ranges)?).ok_or(unsettled)?)
    }

    fn judge_by_ecsum(&mut self, sources: &[CopyId], range: Range<u64>) -> bool {
        let mut inspection = Inspection {
            world: self.world,
            survey: self.survey,
            agreement: self.agreement,
            evidence: self.evidence,
        };
        inspection.judge_by_ecsum(sources, range)
    }

    fn write(
        &mut self,
        batch: &Batch,
        sources: &[CopyId],
        ranges: &Ranges,
    ) -> Result<Vec<Stretch>, Stop> {
        let stretches = self.world.read(&Pass {
            shape: self.agreement.shape,
            sources,
            read_drafts: &[],
            written_drafts: &batch.drafts,
            ranges,
            accepts_unchecked: self.accepts_unchecked(),
        })?;
        self.evidence.absorb(sources, &stretches);
        Ok(stretches)
    }

    /// Most of a patched draft was copied from a file on a disk that has failed once. So all of it is
    /// held against the other shards.
    fn prove_patched(&mut self, draft: &Draft) -> Result<Proof, Stop> {
        let usual = self.sources().usual(&[draft.shard]);
        for range in self.check_draft(draft, &usual, 0..self.agreement.shard_len)? {
            let sources = self.sources().last_resort(&[draft.shard], &range);
            if !self.check_draft(draft, &sources, range)?.is_empty() {
                return Ok(Proof::None);
            }
        }
        Ok(Proof::SpareShard)
    }

    /// Gives the ranges in which these sources do not prove the draft, and fails if they refute it.
    fn check_draft(
        &mut self,
        draft: &Draft,
        sources: &[CopyId],
        range: Range<u64>,
    ) -> Result<Vec<Range<u64>>, Stop> {
        let stretches = self.world.read(&Pass {
            shape: self.agreement.shape,
            sources,
            read_drafts: slice::from_ref(draft),
            written_drafts: &[],
            ranges: &Ranges::of(range),
            accepts_unchecked: false,
        })?;
        let mut unproven = Vec::new();
        for stretch in stretches {
            if stretch.corrupt.contains(&draft.shard) {
                let offset = stretch.range.start;
                return Err(Trouble::Unsettled { offset }.into());
            }
            if stretch.outcome != Outcome::Checked || !stretch.sound.contains(&draft.shard) {
                unproven.push(stretch.range);
            }
        }
        Ok(unproven)
    }

    /// The `.ecsum` file is a witness that can be wrong. It decides only where no spare shard has.
    fn hold_to_ecsum(&mut self, draft: &Draft, proof: Proof) -> Result<Proof, Trouble> {
        let ecsum = self
            .agreement
            .ecsum
            .as_ref()
            .filter(|_| !self.evidence.refutes_ecsum);
        let Some(ecsum) = ecsum else {
            let is_enough = proof == Proof::SpareShard || self.allows_unchecked;
            return if is_enough {
                Ok(proof)
            } else {
                Err(Trouble::NothingToCheckWith)
            };
        };
        for block in ecsum.blocks(0..ecsum.shard_len) {
            let sum = self.world.checksum(Subject::Draft(draft), block.clone());
            if sum == Some(ecsum.sum(draft.shard, &block)) {
                continue;
            }
            if proof < Proof::SpareShard || sum.is_none() {
                return Err(Trouble::FailsEcsum {
                    offset: block.start,
                });
            }
            self.evidence.refutes_ecsum = true;
            break;
        }
        Ok(proof.max(Proof::Ecsum))
    }
}

/// `None` if some of the bytes could not be rebuilt.
fn proof_of(stretches: &[Stretch]) -> Option<Proof> {
    let proofs = stretches.iter().map(|stretch| match stretch.outcome {
        Outcome::Checked => Some(Proof::SpareShard),
        Outcome::Unchecked => Some(Proof::None),
        Outcome::TooFewShards | Outcome::Inconsistent => None,
    });
    proofs.min().flatten()
}
