//! What a dry run supposes its earlier volumes to have taken on the target.

use std::sync::Arc;

use super::listing::{DiskType, Listing};
use super::placement;
use super::plan::Work;
use super::step::Step;
use super::survey::{CopyState, Place, Survey, Target};

#[derive(Default)]
pub struct Supposition {
    files: Vec<SupposedFile>,
    slots: Vec<DiskType>,
}

struct SupposedFile {
    folder: usize,
    /// Beyond those of a file that it replaces.
    bytes: u64,
    is_further_shard: bool,
}

impl Supposition {
    pub fn add(&mut self, work: &Work, survey: &Survey, target: &Target, shard_len: u64) {
        for draft in &work.drafts {
            let old = survey.copies().find(|copy| {
                let is_there = copy.id.server == target.address && copy.id.folder == draft.folder;
                is_there && copy.id.shard == draft.shard && copy.state != CopyState::Removed
            });
            self.files.push(SupposedFile {
                folder: draft.folder,
                bytes: shard_len.saturating_sub(old.and_then(|copy| copy.len).unwrap_or(0)),
                is_further_shard: old.is_none(),
            });
        }
        for step in &work.steps {
            if let Step::Write {
                place: Place::Folder(folder),
                bytes,
                ..
            } = step
            {
                self.files.push(SupposedFile {
                    folder: *folder,
                    bytes: bytes.len() as u64,
                    is_further_shard: false,
                });
            }
        }
        let disk_type = placement::disk_type(survey, target);
        self.slots
            .extend(work.restored.iter().map(|_| disk_type.clone()));
    }

    pub fn take_room(&self, target: &mut Target) {
        for file in &self.files {
            placement::fill(&mut target.disks, file.folder, file.bytes);
            target.disks[file.folder].shard_count += usize::from(file.is_further_shard);
        }
    }

    pub fn take_slots(&self, listing: &mut Arc<Listing>, target: &Target) {
        for disk_type in &self.slots {
            Arc::make_mut(listing).take_slot(&target.address, disk_type);
        }
    }
}
