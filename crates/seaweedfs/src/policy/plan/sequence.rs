//! The order in which the target is changed.

use std::collections::BTreeSet;

use super::{Draft, Planner, Work};
use crate::formats::ecx::Keys;
use crate::policy::papers::Misfit;
use crate::policy::step::{Name, Step};
use crate::policy::survey::{CopyState, Paper, Place};

impl Planner<'_> {
    /// The order makes any prefix safe, even if the server then restarts and mounts what it finds.
    /// Deletions are recorded first. A wrong index goes before any shard gets its name, and a new one
    /// comes last, because a server mounts nothing from a folder without one.
    pub(super) fn steps(&self, work: &Work, withdrawn: &[Misfit], deleted: &Keys) -> Vec<Step> {
        let mut folders = BTreeSet::from_iter(work.drafts.iter().map(|draft| draft.folder));
        folders.extend(self.own().iter().map(|copy| copy.id.folder));
        let lacking = self.papers.lacking(&folders, withdrawn);
        let (indexes, others): (Vec<_>, Vec<_>) = lacking
            .into_iter()
            .partition(|(paper, _)| *paper == Paper::Index);
        let new_indexes: Vec<Place> = Vec::from_iter(indexes.iter().map(|(_, place)| *place));
        let write = |(paper, place)| self.papers.write(paper, place, deleted);
        let closed = self.shards_to_close(&work.drafts);

        let mut steps = vec![Step::Begin];
        steps.extend(self.papers.record(deleted, &new_indexes));
        if !closed.is_empty() {
            steps.push(Step::Unmount {
                shards: closed.clone(),
            });
        }
        for &Misfit { place, paper, .. } in withdrawn {
            steps.push(Step::Withdraw { place, paper });
        }
        steps.extend(others.into_iter().filter_map(write));
        steps.extend(work.drafts.iter().map(|draft| self.publish(draft)));
        steps.extend(indexes.into_iter().filter_map(write));

        let mut opened = BTreeSet::from_iter(closed);
        opened.extend(&work.restored);
        if !opened.is_empty() {
            steps.push(Step::Mount {
                shards: Vec::from_iter(opened),
            });
        }
        steps
    }

    /// A server goes on reading a file that it has open. It keeps an index open until its last shard goes.
    /// A shard is named once for each of its copies, since older servers unmount one at a time.
    fn shards_to_close(&self, drafts: &[Draft]) -> Vec<usize> {
        let closes_all = !self.papers.describe_own_shards();
        let mounted = self
            .own()
            .iter()
            .filter(|copy| copy.state != CopyState::Unmounted);
        let shards = mounted.map(|copy| copy.id.shard);
        shards
            .filter(|&shard| closes_all || drafts.iter().any(|draft| draft.shard == shard))
            .collect()
    }

    fn publish(&self, draft: &Draft) -> Step {
        let has_file = self
            .copy_under(draft)
            .is_some_and(|copy| copy.state != CopyState::Removed);
        Step::Publish {
            folder: draft.folder,
            shard: draft.shard,
            name: if has_file { Name::Taken } else { Name::Free },
        }
    }
}
