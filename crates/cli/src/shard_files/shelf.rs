//! The folders that `encode` writes to, and the names that are in them already.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::OsStr;
use std::path::PathBuf;

use anyhow::Result;
use tracemend_remote::Location;

use super::mount_points;
use crate::observer::Observer;
use crate::output::{self, reclaim_litter};
use crate::paths::identity_at;
use crate::policy::folder::{Folder, Spot};
use crate::policy::names;
use crate::policy::sighting::Sighting;
use crate::policy::survey::{Site, Survey};

pub struct Shelf<'a> {
    /// Those that exist, in the user's order.
    folders: Vec<Folder>,
    /// With those that could not be made.
    pub listed_count: usize,
    sites: BTreeMap<Folder, Site>,
    /// For each stem that is to be encoded, the shards' names that have it.
    namesakes: HashMap<&'a OsStr, Vec<Spot>>,
}

impl<'a> Shelf<'a> {
    /// Makes the folders, and does without those that cannot be made while any is left.
    pub fn open(
        listed: &[PathBuf],
        stems: impl Iterator<Item = &'a OsStr>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let mut shelf = Self {
            folders: Vec::new(),
            listed_count: 0,
            sites: BTreeMap::new(),
            namesakes: stems.map(|stem| (stem, Vec::new())).collect(),
        };
        let mut errors = Vec::new();
        let mut identities = HashSet::new();
        for path in listed {
            if let Err(error) = output::make_folder(path, None) {
                errors.push(error);
                continue;
            }
            let is_new = identities.insert(identity_at(path));
            if is_new {
                shelf.take_in(Folder::listed(Location::local(path)));
            }
        }
        shelf.listed_count = shelf.folders.len() + errors.len();

        let fatal = errors.pop_if(|_| shelf.folders.is_empty());
        let mut warnings = Vec::from_iter(errors.iter().map(|error| format!("{error:#}")));
        warnings.extend(mount_points::warnings(&Vec::from_iter(&shelf.folders)));
        for folder in &shelf.folders {
            warnings.extend(reclaim_litter(folder.path()));
        }
        for warning in warnings {
            observer.warn(warning);
        }
        fatal.map_or(Ok(shelf), Err)
    }

    fn take_in(&mut self, folder: Folder) {
        let mut site = Site::NEW;
        // A folder may be writable and not readable.
        let entries = folder.path().read_dir().into_iter().flatten();
        for entry in entries.map_while(Result::ok) {
            let file_name = entry.file_name();
            let Some(name) = names::parse(&file_name) else {
                continue;
            };
            site.load += 1;
            if let Some(spots) = self.namesakes.get_mut(name.stem) {
                spots.push(folder.spot(&file_name));
            }
        }
        self.sites.insert(folder.clone(), site);
        self.folders.push(folder);
    }

    pub fn folders(&self) -> &[Folder] {
        &self.folders
    }

    /// Where a run on this stem starts. It can be had once.
    pub fn survey_for(&mut self, stem: &OsStr) -> Survey {
        let mut survey = Survey::default();
        survey.sites = self.sites.clone();
        survey.offers = self.folders.clone();
        survey.surroundings.listed_folders = self.listed_count;
        for spot in self.namesakes.remove(stem).unwrap_or_default() {
            survey.update(Sighting::expected(spot));
        }
        survey
    }

    /// Counts a new shard, so that later files prefer emptier folders.
    pub fn add_load(&mut self, folder: &Folder) {
        if let Some(site) = self.sites.get_mut(folder) {
            site.load += 1;
        }
    }
}
