//! Finds the target, its folders and its flags, before any volume is looked at.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use tracemend_remote::internal::shown;

use super::Workshop;
use crate::formats::address::Address;
use crate::formats::free_space::MinFreeSpace;
use crate::live::cluster::{Cluster, Home};
use crate::live::drafts::Drafts;
use crate::live::lock::AdminLock;
use crate::live::observer::Warning;
use crate::live::process::{self, Process};
use crate::live::server::Status;
use crate::live::{folders, http};
use crate::policy::listing::Listing;
use crate::policy::survey::Place;
use crate::policy::trouble::Halt;
use crate::policy::world::{Age, World};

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
                "no folder of {} can be used ({reasons}): run this as root or the \
                 server's user, where its folders have the same paths. For a server in a \
                 container, that is in the container or beside it",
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
