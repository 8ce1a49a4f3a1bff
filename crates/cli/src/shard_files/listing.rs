//! Finds all that a command's arguments stand for. Each folder is read once.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use tracemend_remote::internal::{EntryKind, FolderEntry, list_folders};
use tracemend_remote::{Fault, Hosts, Location};

use super::arguments::{Arguments, ListedFile};
use super::sight::{look_here, sighting_of};
use super::{headless, mount_points};
use crate::output::is_litter;
use crate::paths::{Identity, identity_at, seems_writable};
use crate::policy::catalogue::{Listing, Unseen};
use crate::policy::folder::{Folder, Spot};
use crate::policy::names;
use crate::policy::sighting::{Content, Sighting};
use crate::policy::survey::Site;

/// How many folders, or files on hosts, are asked for before the answers are waited for.
const BATCH_LEN: usize = 1024;

#[derive(Default)]
pub struct Found {
    pub listing: Listing,
    /// The folders on this machine in which a run has left something.
    pub littered: Vec<Folder>,
    pub warnings: Vec<String>,
}

/// What all spellings of one folder share.
#[derive(PartialEq, Eq, Hash)]
enum FolderKey {
    Identity(Identity),
    /// For a folder on a host, or one that cannot be seen.
    Path {
        host: Option<String>,
        path: PathBuf,
    },
}

struct Search<'a> {
    hosts: &'a Hosts,
    recursive: bool,
    /// The one spelling of each folder.
    folders: HashMap<FolderKey, Folder>,
    found: Found,
}

pub fn list(locations: Vec<Location>, recursive: bool, hosts: &Hosts) -> Found {
    let arguments = Arguments::tell_apart(locations, hosts);
    let mut search = Search {
        hosts,
        recursive,
        folders: HashMap::new(),
        found: Found::default(),
    };
    search.search_from(arguments.folders);
    let searched = Vec::from_iter(search.folders.values());
    let mount_warnings = mount_points::warnings(&searched);
    search.found.warnings.extend(mount_warnings);
    search.add_listed_files(arguments.files);

    let mut found = search.found;
    headless::recognise_all(&mut found.listing.sightings, hosts);
    found.listing.sightings.retain(is_notable);
    for folder in search.folders.into_values().filter(Folder::is_local) {
        let site = Site {
            load: 0,
            seems_writable: seems_writable(folder.path()),
            device: mount_points::device_of(folder.path()),
        };
        found.listing.sites.insert(folder, site);
    }
    found
}

/// Other files may lie among shards, and are nobody's business.
fn is_notable(sighting: &Sighting) -> bool {
    let is_a_shard = matches!(
        sighting.content,
        Content::Shard(_) | Content::FromNewerRelease
    );
    is_a_shard || sighting.listed_at.is_some() || sighting.spot.shard_name().is_some()
}

impl Search<'_> {
    /// Level by level, so that hosts are asked for many folders at a time.
    fn search_from(&mut self, roots: Vec<Location>) {
        let mut level = self.keep_new(roots.into_iter().map(Folder::listed).collect());
        while !level.is_empty() {
            let mut next_level = Vec::new();
            for batch in level.chunks(BATCH_LEN) {
                next_level.extend(self.search(batch));
            }
            level = self.keep_new(next_level);
        }
    }

    fn keep_new(&mut self, folders: Vec<Folder>) -> Vec<Folder> {
        let mut new = Vec::new();
        for folder in folders {
            if let Entry::Vacant(entry) = self.folders.entry(FolderKey::of(&folder)) {
                entry.insert(folder.clone());
                new.push(folder);
            }
        }
        new
    }

    /// Returns the subfolders to search next.
    fn search(&mut self, folders: &[Folder]) -> Vec<Folder> {
        let locations = Vec::from_iter(folders.iter().map(|folder| folder.location().clone()));
        let mut subfolders = Vec::new();
        let mut files = Vec::new();
        for (folder, entries) in folders.iter().zip(list_folders(self.hosts, &locations)) {
            let may_be_written = entries.as_ref().err().is_none_or(|fault| fault.missing);
            if may_be_written && folder.root() == Some(folder) {
                self.found.listing.roots.push(folder.clone());
            }
            match entries {
                Ok(mut entries) => {
                    entries.sort_by(|one, other| one.name.cmp(&other.name));
                    subfolders.extend(self.subfolders_among(folder, &entries));
                    files.extend(self.files_among(folder, entries));
                }
                Err(fault) => self.give_up_on(folder, &fault),
            }
        }
        self.look_at(files);
        subfolders
    }

    fn subfolders_among(&mut self, folder: &Folder, entries: &[FolderEntry]) -> Vec<Folder> {
        let mut names: Vec<OsString> = Vec::new();
        for entry in entries {
            if self.recursive && entry.kind == EntryKind::Folder && entry.name != "lost+found" {
                names.push(entry.name.clone());
            }
        }
        let subfolders = names
            .iter()
            .map(|name| folder.below(Path::new(name)))
            .collect();
        if !names.is_empty() {
            self.found.listing.subfolders.insert(folder.clone(), names);
        }
        subfolders
    }

    /// Any file may be a shard, and so may anything with a shard's name.
    fn files_among(&mut self, folder: &Folder, entries: Vec<FolderEntry>) -> Vec<Spot> {
        if folder.is_local() && entries.iter().any(|entry| is_litter(&entry.name)) {
            self.found.littered.push(folder.clone());
        }
        let mut files = Vec::new();
        for entry in entries {
            let has_a_shard_s_name = names::parse(&entry.name).is_some();
            if has_a_shard_s_name || (entry.kind == EntryKind::File && !is_litter(&entry.name)) {
                files.push(folder.spot(entry.name));
            }
        }
        files
    }

    fn give_up_on(&mut self, folder: &Folder, fault: &Fault) {
        let warning = if fault.missing {
            format!("the folder {folder} does not exist")
        } else {
            format!("cannot read the folder {folder}: {fault}")
        };
        self.found.warnings.push(warning);
        self.found.listing.unseen.push(Unseen {
            folder: folder.clone(),
            is_absent: fault.missing,
        });
    }

    fn look_at(&mut self, spots: Vec<Spot>) {
        let sightings = &mut self.found.listing.sightings;
        let mut remote = Vec::new();
        for spot in spots {
            if spot.folder.is_local() {
                sightings.push(look_here(&spot, &[]));
            } else {
                remote.push(spot);
            }
        }
        for batch in remote.chunks(BATCH_LEN) {
            let locations = Vec::from_iter(batch.iter().map(Spot::location));
            for (spot, source) in batch.iter().zip(self.hosts.open(&locations)) {
                sightings.push(sighting_of(spot, &source, None, &[]));
            }
        }
    }

    /// A file is one sighting, however often and by whichever way it is named.
    fn add_listed_files(&mut self, files: Vec<ListedFile>) {
        self.found.listing.listed_files = files.len();
        if files.is_empty() {
            return;
        }
        let sightings = &mut self.found.listing.sightings;
        let spots = sightings.iter().map(|sighting| sighting.spot.clone());
        let mut places: HashMap<Spot, usize> = spots.zip(0..).collect();

        for (listed_at, file) in files.into_iter().enumerate() {
            let folder = Folder::of_listed_file(file.folder());
            let folder = self.folders.entry(FolderKey::of(&folder)).or_insert(folder);
            let spot = folder.spot(file.file_name());
            let place = *places.entry(spot.clone()).or_insert(sightings.len());
            if place == sightings.len() {
                sightings.push(match &file.opened {
                    Some(source) => sighting_of(&spot, source, None, &[]),
                    None => look_here(&spot, &[]),
                });
            }
            sightings[place].listed_at.get_or_insert(listed_at);
        }
    }
}

impl FolderKey {
    fn of(folder: &Folder) -> Self {
        if folder.is_local()
            && let Some(identity) = identity_at(folder.path())
        {
            return Self::Identity(identity);
        }
        Self::Path {
            host: folder.location().host().map(str::to_owned),
            path: folder.path().to_owned(),
        }
    }
}
