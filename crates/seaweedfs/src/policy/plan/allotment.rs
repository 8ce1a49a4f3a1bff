//! Which of the target's shard files are mended, and which further shards it gets.

use super::{Draft, Planner};
use crate::policy::placement::{self, Shelves, Spread};
use crate::policy::ranges::Ranges;
use crate::policy::survey::{CopyId, CopyState, ShardCopy};
use crate::policy::trouble::Trouble;

/// What is to become of a shard file on the target.
#[derive(Clone, Debug, PartialEq)]
enum Fate {
    Stays,
    /// It is gone or empty, so nothing is lost by a new one.
    Refilled,
    /// With the parts to rebuild, unless that is all of it.
    Replaced(Option<Ranges>),
}

/// The shards that the target is to get.
#[derive(Default)]
pub struct Allotment {
    pub drafts: Vec<Draft>,
    pub restored: Vec<usize>,
    pub shortfall: Option<Trouble>,
}

impl Planner<'_> {
    fn fate_of(&self, copy: &ShardCopy) -> Result<Fate, Trouble> {
        if self.holds_nothing(copy) {
            let is_wanted =
                copy.state == CopyState::Removed || self.missing.contains(&copy.id.shard);
            return Ok(if is_wanted {
                Fate::Refilled
            } else {
                Fate::Stays
            });
        }
        if !self.needs_proof(copy) {
            return Ok(Fate::Stays);
        }
        let known = self.progress.evidence.on(&copy.id);
        let unproven = known.unproven(self.agreement.shard_len);
        let has_right_len = copy.len == Some(self.agreement.shard_len);
        if has_right_len && unproven.is_empty() {
            return Ok(Fate::Stays);
        }
        if self.agreement.is_of_other_encoding(self.survey, copy) {
            return Err(Trouble::OtherEncodingOnTarget);
        }
        if has_right_len && !known.is_damaged() {
            return self.fate_of_unproven(&unproven);
        }
        Ok(Fate::Replaced(has_right_len.then_some(unproven)))
    }

    /// Nothing was found against the file, and nothing for it.
    fn fate_of_unproven(&self, unproven: &Ranges) -> Result<Fate, Trouble> {
        let usable = self.sources().usual(&[]).len();
        let needed = self.agreement.shape.k;
        let offset = unproven.iter().next().map_or(0, |range| range.start);
        match usable.cmp(&needed) {
            std::cmp::Ordering::Less => Err(Trouble::TooFewShards { usable, needed }),
            std::cmp::Ordering::Equal if self.permissions.unchecked => Ok(Fate::Stays),
            std::cmp::Ordering::Equal => Err(Trouble::NothingToCheckWith),
            std::cmp::Ordering::Greater => Err(Trouble::Unsettled { offset }),
        }
    }

    /// First the files that the target has are mended or taken up, and then it gets further shards.
    pub(super) fn allot(&self) -> Result<Allotment, Trouble> {
        let mut allotment = Allotment::default();
        let mut shelves = Shelves::new(self.survey, self.agreement, self.papers.target);
        let mut refused = Vec::new();
        for copy in self.own() {
            let patches = match self.fate_of(copy)? {
                Fate::Stays => continue,
                Fate::Refilled => None,
                Fate::Replaced(patches) if self.permissions.replacing => patches,
                Fate::Replaced(_) => {
                    refused.push(self.survey.volume.shard_file(copy.id.shard));
                    continue;
                }
            };
            let CopyId { shard, folder, .. } = copy.id;
            let draft = Draft {
                shard,
                folder,
                patches,
            };
            if self.progress.drafts.contains(&draft) {
                shelves.take_for_papers(folder);
            } else {
                shelves.take_beside(folder)?;
            }
            allotment.drafts.push(draft);
        }
        if !refused.is_empty() {
            return Err(Trouble::BadFilesOnTarget { files: refused });
        }

        let has_file = |shard: &usize| self.own().iter().any(|copy| copy.id.shard == *shard);
        let (at_hand, mut further): (_, Vec<_>) = self.missing.iter().copied().partition(has_file);
        // Drafts that are made have their folders, and the others must be placed around them.
        further.sort_by_key(|&shard| self.draft_of(shard).is_none());
        allotment.restored = at_hand;
        shelves.take_slots(allotment.restored.len());
        allotment.shortfall = self
            .allot_further(&further, &mut shelves, &mut allotment)
            .err();
        allotment.restored.sort_unstable();
        Ok(allotment)
    }

    fn draft_of(&self, shard: usize) -> Option<&Draft> {
        self.progress
            .drafts
            .iter()
            .find(|draft| draft.shard == shard)
    }

    /// Adds as many of these shards as the host may take and its disks can, and tells why not all.
    fn allot_further(
        &self,
        shards: &[usize],
        shelves: &mut Shelves,
        allotment: &mut Allotment,
    ) -> Result<(), Trouble> {
        let target = self.papers.target;
        let spread = Spread::new(
            self.survey,
            self.agreement,
            &placement::disk_type(self.survey, target),
        );
        let mut held = spread.held_by(&target.address.host);
        held.extend(&allotment.restored);
        for &shard in shards {
            if held.len() >= spread.limit && !self.permissions.crowding {
                return Err(Trouble::Crowded {
                    limit: spread.limit,
                    elsewhere: spread.elsewhere(&target.address.host),
                });
            }
            let folder = match self.draft_of(shard) {
                Some(draft) => {
                    shelves.count_further(draft.folder)?;
                    shelves.take_for_papers(draft.folder);
                    draft.folder
                }
                None => shelves.take_any()?,
            };
            held.insert(shard);
            allotment.restored.push(shard);
            allotment.drafts.push(Draft {
                shard,
                folder,
                patches: None,
            });
        }
        Ok(())
    }
}
