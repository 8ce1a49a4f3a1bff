//! A cluster together with the server that takes the shards, whose folders are on this machine.

mod opening;
mod steps;

use std::collections::BTreeMap;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use tracemend_remote::internal::shown;

pub use opening::{Mode, TargetOptions};

use super::cluster::{Cluster, failed};
use super::drafts::Drafts;
use super::folders;
use super::lock::AdminLock;
use super::server::Server;
use crate::formats::address::Address;
use crate::formats::ecx::Keys;
use crate::formats::free_space::MinFreeSpace;
use crate::formats::vif::Shape;
use crate::policy::deletions::Question;
use crate::policy::evidence::{LastCopy, Stretch};
use crate::policy::listing::{DiskType, Listing, VolumeName};
use crate::policy::plan::Draft;
use crate::policy::step::Step;
use crate::policy::survey::{CopyId, Disk, Place, Survey, Target};
use crate::policy::triage::Inventory;
use crate::policy::trouble::{Halt, Stop, Trouble};
use crate::policy::world::{Age, Pass, Subject, TargetWorld, World};

pub struct Workshop {
    cluster: Cluster,
    server: Arc<Server>,
    places: BTreeMap<Place, PathBuf>,
    /// By folder, why it takes no shards.
    faults: BTreeMap<usize, String>,
    folder_count: usize,
    /// One for all folders, or one for each. It is empty if they could not be learned.
    disk_types: Vec<DiskType>,
    min_free_space: MinFreeSpace,
    /// By folder, where its `-max` is known.
    max_volumes: BTreeMap<usize, usize>,
    drafts: Drafts,
    /// `None` in a dry run. It comes last, so that it is held until the drafts are gone.
    lock: Option<AdminLock>,
}

impl Workshop {
    pub fn address(&self) -> &Address {
        self.server.address()
    }

    fn folder(&self, place: Place) -> Result<&Path> {
        let folder = self.places.get(&place).map(PathBuf::as_path);
        folder.context("a file lies in a folder of the server that is not here")
    }
}

impl World for Workshop {
    fn list(&mut self, age: Age) -> Result<Arc<Listing>, Halt> {
        self.lock.as_ref().map_or(Ok(()), AdminLock::check)?;
        self.cluster.list(age)
    }

    fn stated_shape(&mut self, volume: &VolumeName, listing: &Listing) -> Shape {
        self.cluster.stated_shape(volume, listing)
    }

    fn survey(&mut self, volume: &VolumeName, listing: Arc<Listing>) -> Survey {
        self.cluster.survey(volume, listing)
    }

    fn ask(&mut self, volume: &VolumeName, question: &Question) -> Result<Keys, String> {
        self.cluster.ask(volume, question)
    }

    fn read(&mut self, pass: &Pass<'_>) -> Result<Vec<Stretch>, Stop> {
        self.cluster
            .run_pass(pass, &self.drafts, self.lock.as_ref())
    }

    fn checksum(&mut self, subject: Subject<'_>, range: Range<u64>) -> Option<u32> {
        match subject {
            Subject::Draft(draft) => self.drafts.checksum(draft, range),
            Subject::Copy(_) => self.cluster.checksum(subject, range),
        }
    }

    fn compare_last_copy(&mut self, volume: &VolumeName, copy: &CopyId, len: u64) -> LastCopy {
        self.cluster.compare_last_copy(volume, copy, len)
    }

    fn bytes_moved(&self) -> u64 {
        self.cluster.bytes_moved()
    }
}

impl TargetWorld for Workshop {
    fn target(&mut self) -> Result<Target, Trouble> {
        let status = self.server.status();
        let status = status.map_err(|error| Trouble::TargetOutOfReach {
            reason: error.to_string(),
        })?;
        let mut disks: Vec<Disk> = Vec::new();
        for (number, folder) in status.folders.iter().enumerate() {
            let here = self.places.get(&Place::Folder(number));
            // From elsewhere, disks of one size are taken for one, so that a dry run promises too little.
            let device = here
                .and_then(|path| path.metadata().ok())
                .map_or(folder.disk_len, |found| found.dev());
            let disk_type = match &self.disk_types[..] {
                [one_for_all] => Some(one_for_all),
                each => each.get(number),
            };
            // Free space moves while the server measures it, which must not tip the choice of a folder.
            let first_on_device = disks
                .iter()
                .position(|disk| disk.device == device)
                .unwrap_or(number);
            let free = status.folders[first_on_device].free;
            // With one folder there is no choice, and the master has the count of its slots.
            let load = here
                .filter(|_| self.folder_count > 1)
                .map(|path| folders::load(path));
            let max_volumes = self.max_volumes.get(&number).zip(load.as_ref());
            let slots = max_volumes.map(|(max, load)| {
                max.saturating_sub(load.plain_count)
                    .saturating_mul(Shape::USUAL.k)
            });
            disks.push(Disk {
                path: shown(&folder.path),
                disk_type: disk_type.cloned(),
                device,
                room: free.saturating_sub(self.min_free_space.bytes(number, folder.disk_len)),
                shard_count: load.unwrap_or_default().shard_count,
                slots,
                fault: self.faults.get(&number).cloned(),
            });
        }
        Ok(Target {
            address: self.address().clone(),
            disks,
            has_index_folder: self.places.contains_key(&Place::IndexFolder),
        })
    }

    fn inventory(&mut self) -> Inventory {
        let has_every_folder =
            (0..self.folder_count).all(|number| self.places.contains_key(&Place::Folder(number)));
        folders::inventory(&self.places, has_every_folder)
    }

    fn estimate(&mut self, pass: &Pass<'_>) -> Result<u64, Trouble> {
        self.cluster.estimate(pass).map_err(failed)
    }

    fn begin_draft(&mut self, volume: &VolumeName, draft: &Draft) -> Result<(), Trouble> {
        let folder = self
            .folder(Place::Folder(draft.folder))
            .map_err(failed)?
            .to_owned();
        self.drafts
            .begin(draft, &folder, &volume.shard_file(draft.shard))
            .map_err(failed)
    }

    fn discard_drafts(&mut self) {
        self.drafts = Drafts::default();
    }

    fn confirm_lock(&mut self) -> Result<(), Halt> {
        let reason = "a dry run takes none".to_owned();
        self.lock
            .as_ref()
            .ok_or(Halt::LockLost { reason })?
            .confirm()
    }

    fn perform(&mut self, volume: &VolumeName, step: &Step) -> Result<(), Trouble> {
        self.try_step(volume, step).map_err(failed)
    }
}
