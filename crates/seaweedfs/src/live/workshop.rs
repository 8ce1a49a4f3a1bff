//! A cluster together with the server that takes the shards, whose folders are on this machine.

use std::collections::BTreeMap;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use tracemend_remote::internal::shown;

use super::cluster::{Cluster, Home, failed};
use super::drafts::Drafts;
use super::lock::AdminLock;
use super::observer::Warning;
use super::process::{self, Process};
use super::server::{Server, Status};
use super::{folders, http, own_files};
use crate::formats::address::Address;
use crate::formats::ecx::Keys;
use crate::formats::free_space::MinFreeSpace;
use crate::formats::vif::{MAX_SHARDS, Shape};
use crate::policy::deletions::Question;
use crate::policy::evidence::{LastCopy, Stretch};
use crate::policy::listing::{DiskType, Listing, VolumeName, numbers, shard_extension};
use crate::policy::plan::Draft;
use crate::policy::step::Step;
use crate::policy::survey::{CopyId, Disk, Paper, Place, Survey, Target};
use crate::policy::triage::Inventory;
use crate::policy::trouble::{Halt, Stop, Trouble};
use crate::policy::world::{Age, Pass, Subject, TargetWorld, World};

/// A server tells the master of a mount at once, but not before it answers the call.
const NEWS_PATIENCE: Duration = Duration::from_secs(5);
const NEWS_RETRY: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
pub enum Mode {
    /// It takes no lock and writes nothing, so it can run on any machine.
    DryRun,
    Real {
        lock_wait: Duration,
    },
}

pub struct TargetOptions {
    /// The server's address, or its `-id`.
    pub name: String,
    pub mode: Mode,
    /// These two go before the flags of the server's process.
    pub min_free_space: Option<MinFreeSpace>,
    pub index_folder: Option<PathBuf>,
}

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
    /// Takes the lock, finds the server, and makes sure of its folders.
    pub fn open(mut cluster: Cluster, options: &TargetOptions) -> Result<Self> {
        let lock = match options.mode {
            Mode::DryRun => None,
            Mode::Real { lock_wait } => Some(AdminLock::take(
                cluster.masters.clone(),
                lock_wait,
                &*cluster.observer,
            )?),
        };
        let listing = cluster.list(Age::New)?;
        let server = cluster.server(find_server(&listing, &options.name)?)?;
        let status = server.status()?;
        let mut workshop = Self {
            cluster,
            server,
            places: BTreeMap::new(),
            faults: BTreeMap::new(),
            folder_count: status.folders.len(),
            disk_types: Vec::new(),
            min_free_space: MinFreeSpace::default(),
            max_volumes: BTreeMap::new(),
            drafts: Drafts::default(),
            lock,
        };
        workshop.find_folders(&status)?;
        workshop.learn_flags(&listing, options)?;
        workshop.cluster.home = Some(Home {
            address: workshop.address().clone(),
            places: workshop.places.clone(),
        });
        Ok(workshop)
    }

    pub fn address(&self) -> &Address {
        self.server.address()
    }

    fn is_dry(&self) -> bool {
        self.lock.is_none()
    }

    fn find_folders(&mut self, status: &Status) -> Result<()> {
        for (number, folder) in status.folders.iter().enumerate() {
            let taken = folders::check_marker(&folder.path)
                .and_then(|()| self.take(Place::Folder(number), &folder.path));
            if let Err(error) = taken {
                self.faults.insert(number, format!("{error:#}"));
            }
        }
        if self.places.is_empty() && !self.is_dry() {
            let reasons = Vec::from_iter(self.faults.values().cloned()).join("; ");
            bail!(
                "no folder of {} can be used ({reasons}): run this as root or the server's user, where its folders \
                 have the same paths. For a server in a container, that is in the container or beside it",
                self.address()
            );
        }
        if self.places.is_empty() {
            self.faults.clear();
            self.cluster.observer.warn(Warning::FoldersElsewhere);
        }
        for reason in self.faults.values().cloned() {
            self.cluster
                .observer
                .warn(Warning::UnusableFolder { reason });
        }
        Ok(())
    }

    fn take(&mut self, place: Place, folder: &Path) -> Result<()> {
        if !self.is_dry() {
            folders::prove(folder, &self.server)?;
            folders::sweep(folder);
        }
        self.places.insert(place, folder.to_owned());
        Ok(())
    }

    fn learn_flags(&mut self, listing: &Listing, options: &TargetOptions) -> Result<()> {
        let process = self
            .places
            .values()
            .next()
            .and_then(|folder| Process::serving(folder));
        let process = process.as_ref();

        match options
            .min_free_space
            .clone()
            .or(process.and_then(Process::min_free_space))
        {
            Some(limit) => self.min_free_space = limit,
            None => self.cluster.observer.warn(Warning::FlagsUnknown),
        }

        for folder in 0..self.folder_count {
            let max = process.and_then(|process| process.max_volumes(folder));
            self.max_volumes.extend(max.map(|max| (folder, max)));
        }

        let listed_types =
            Vec::from_iter(listing.servers[self.address()].free_slots.keys().cloned());
        self.disk_types = match process {
            Some(process) => process.disk_types(),
            None if listed_types.len() == 1 => listed_types,
            None => {
                http::disk_types(self.address(), self.cluster.network.timeout()).unwrap_or_default()
            }
        };

        let Some(folder) = options
            .index_folder
            .clone()
            .or(process.and_then(Process::index_folder))
        else {
            return Ok(());
        };
        let identity = process::identity(&folder);
        if self
            .places
            .values()
            .all(|known| process::identity(known) != identity)
        {
            self.take(Place::IndexFolder, &folder)
                .context("cannot use the server's folder of indexes")?;
        }
        Ok(())
    }

    fn folder(&self, place: Place) -> Result<&Path> {
        let folder = self.places.get(&place).map(PathBuf::as_path);
        folder.context("a file lies in a folder of the server that is not here")
    }

    fn path(&self, volume: &VolumeName, place: Place, paper: Paper) -> Result<PathBuf> {
        Ok(self.folder(place)?.join(volume.file(paper.extension())))
    }

    fn try_step(&mut self, volume: &VolumeName, step: &Step) -> Result<()> {
        match step {
            Step::Begin => self.begin(volume),
            Step::Journal { place, keys } => {
                own_files::add_to_journal(&self.path(volume, *place, Paper::Journal)?, keys)
            }
            Step::Mark { place, offsets } => {
                own_files::mark(&self.path(volume, *place, Paper::Index)?, offsets)
            }
            Step::Tell {
                keys,
                needle_version,
            } => self
                .server
                .delete(volume, *needle_version, keys)
                .context("cannot pass on its deletions"),
            Step::Unmount { shards } => self.unmount(volume, shards),
            Step::Withdraw { place, paper } => {
                own_files::withdraw(&self.path(volume, *place, *paper)?)
            }
            Step::Write {
                place,
                paper,
                bytes,
            } => own_files::write(&self.path(volume, *place, *paper)?, bytes),
            Step::Publish {
                folder,
                shard,
                name,
            } => self.drafts.publish(*folder, *shard, *name),
            Step::Mount { shards } => self.mount(volume, shards),
            Step::Finish => self.finish(volume),
        }
    }

    /// The note may lie in any of the folders.
    fn begin(&self, volume: &VolumeName) -> Result<()> {
        let paths = Vec::from_iter(
            self.places
                .values()
                .map(|folder| own_files::note_path(folder, volume)),
        );
        if paths.iter().any(|path| path.exists()) {
            return Ok(());
        }
        let mut result = Ok(());
        for path in &paths {
            result = own_files::write(path, &[]);
            if result.is_ok() {
                break;
            }
        }
        result
    }

    fn finish(&self, volume: &VolumeName) -> Result<()> {
        let mut extensions = Vec::from_iter((0..MAX_SHARDS).map(shard_extension));
        extensions.extend(
            [Paper::Index, Paper::Vif, Paper::Ecsum].map(|paper| paper.extension().to_owned()),
        );
        // The note is usually in the first folder, and goes last.
        for folder in self.places.values().rev() {
            own_files::discard_kept(folder, volume, &extensions)?;
        }
        Ok(())
    }

    /// The news of an unmount could overtake that of the mount after it, and the master would drop the shard.
    fn unmount(&self, volume: &VolumeName, shards: &[usize]) -> Result<()> {
        self.server
            .unmount(volume, shards)
            .context("cannot unmount its shards")?;
        self.wait_for_master(volume, |listed| {
            shards.iter().all(|shard| !listed.contains(shard))
        });
        Ok(())
    }

    fn mount(&self, volume: &VolumeName, shards: &[usize]) -> Result<()> {
        self.server
            .mount(volume, shards)
            .context("its shards are written, but cannot be mounted")?;
        self.wait_for_master(volume, |listed| {
            shards.iter().all(|shard| listed.contains(shard))
        });
        Ok(())
    }

    /// Waits a little for the master to list the target's shards as expected. The next survey tells if it does.
    fn wait_for_master(&self, volume: &VolumeName, is_expected: impl Fn(&[usize]) -> bool) {
        let began = Instant::now();
        while let Ok(listing) = self.cluster.topology.list_unchecked() {
            let own = listing
                .shards_of(volume)
                .iter()
                .filter(|listed| listed.server == *self.address());
            if is_expected(&Vec::from_iter(numbers(own))) || began.elapsed() > NEWS_PATIENCE {
                return;
            }
            thread::sleep(NEWS_RETRY.max(began.elapsed()));
        }
    }
}

fn find_server<'a>(listing: &'a Listing, name: &str) -> Result<&'a Address> {
    if listing.servers.is_empty() {
        return Err(Halt::NoServers.into());
    }
    listing.find_server(name).ok_or_else(|| {
        let known = Vec::from_iter(
            listing
                .servers
                .values()
                .take(20)
                .map(|server| shown(&server.name)),
        );
        anyhow!(
            "the master lists no volume server {}, but has {}",
            shown(name),
            known.join(", ")
        )
    })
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
