//! Which of the listed folders are disks for which files.
//!
//! In `repair d0 d1 d2` every folder is a disk for every file. In `repair d*/photos d*/music` there are
//! two sets of disks, and a photo's shard must not go among the music. The files tell the two apart.
//! Listed folders that share a last name, or a parent, are a *rack* if some file lies on several of
//! them, and none lies both on them and elsewhere. A file uses its own racks, and the folders that
//! are in none.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::folder::Folder;
use super::outline::Outline;
use super::series::Series;

/// The most folders that are considered for one file, in each rack. It keeps the time linear.
const MAX_CONSIDERED: usize = 512;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Rack {
    OfName(OsString),
    OfParent(PathBuf),
    /// The folders that are in no other.
    Common,
}

pub struct Racks {
    /// The listed folders on this machine, in the user's order.
    roots: Vec<Root>,
    places: HashMap<Folder, usize>,
    /// The load and the place of each rack's roots, so that the emptiest come first.
    by_load: HashMap<Rack, BTreeSet<(usize, usize)>>,
    /// What `-r` found in each folder.
    subfolders: HashMap<Folder, Vec<OsString>>,
}

struct Root {
    folder: Folder,
    rack: Rack,
    /// How many files with a shard's name lie in it, or below it.
    load: usize,
}

impl Racks {
    pub fn new<'a>(
        roots: &[Folder],
        subfolders: HashMap<Folder, Vec<OsString>>,
        outlines: impl Iterator<Item = &'a Outline>,
    ) -> Self {
        let true_racks = true_racks(outlines);
        let mut racks = Self {
            roots: Vec::new(),
            places: HashMap::new(),
            by_load: HashMap::new(),
            subfolders,
        };
        for folder in roots.iter().filter(|root| root.is_local()) {
            let mut possible = possible_racks(folder).into_iter();
            let rack = possible.find(|rack| true_racks.contains(rack));
            let rack = rack.unwrap_or(Rack::Common);
            let place = racks.roots.len();
            racks.places.insert(folder.clone(), place);
            racks
                .by_load
                .entry(rack.clone())
                .or_default()
                .insert((0, place));
            let folder = folder.clone();
            racks.roots.push(Root {
                folder,
                rack,
                load: 0,
            });
        }
        racks
    }

    pub fn is_empty(&self) -> bool {
        self.roots.is_empty()
    }

    /// Counts more files in a folder.
    pub fn add_load(&mut self, folder: &Folder, count: usize) {
        let Some(&place) = folder.root().and_then(|root| self.places.get(root)) else {
            return;
        };
        let root = &mut self.roots[place];
        if let Some(by_load) = self.by_load.get_mut(&root.rack) {
            by_load.remove(&(root.load, place));
            root.load += count;
            by_load.insert((root.load, place));
        }
    }

    /// How many files lie in a root, or below it.
    pub fn load_of(&self, root: &Folder) -> usize {
        self.places
            .get(root)
            .map_or(0, |&place| self.roots[place].load)
    }

    pub fn rack_of(&self, outline: &Outline) -> Rack {
        let first_place = outline
            .roots()
            .first()
            .and_then(|root| self.places.get(root));
        first_place.map_or(Rack::Common, |&place| self.roots[place].rack.clone())
    }

    /// The folders that correspond to those a file is in, the emptiest first. Its own are among them.
    pub fn disks_for(&self, outline: &Outline) -> Vec<Folder> {
        let Some(way) = &outline.way else {
            return self.rest_of_series(&outline.folders);
        };
        let mut racks = HashSet::from([&Rack::Common]);
        for place in outline
            .roots()
            .iter()
            .filter_map(|root| self.places.get(root))
        {
            racks.insert(&self.roots[*place].rack);
        }
        // Nothing shows where a file belongs that is in none of the listed folders.
        if outline.roots().is_empty() {
            racks.extend(self.roots.first().map(|root| &root.rack));
        }

        let mut ranked = BTreeSet::new();
        for by_load in racks.iter().filter_map(|rack| self.by_load.get(rack)) {
            ranked.extend(by_load.iter().take(MAX_CONSIDERED));
        }
        let roots = ranked.iter().map(|&&(_, place)| &self.roots[place]);
        roots.map(|root| root.folder.below(way)).collect()
    }

    /// For `a/d0/x` and `a/d1/x`, which `-r` found in `a`: also `a/d2/x` if there is an `a/d2`.
    fn rest_of_series(&self, folders: &[Folder]) -> Vec<Folder> {
        let Some(fork) = Fork::of(folders) else {
            return Vec::new();
        };
        let series = Series::of(fork.branches.iter().copied());
        let siblings = self.subfolders.get(&fork.parent).into_iter().flatten();

        let mut disks = Vec::new();
        for sibling in siblings.take(MAX_CONSIDERED).map(Path::new) {
            if series.is_continued_by(sibling) {
                disks.push(fork.parent.below(sibling).below(fork.rest));
            }
        }
        disks
    }
}

/// Folders whose ways from one root differ in just one name.
pub struct Fork<'a> {
    pub parent: Folder,
    /// The names that differ.
    branches: Vec<&'a Path>,
    /// What follows those names.
    pub rest: &'a Path,
}

impl<'a> Fork<'a> {
    pub fn of(folders: &'a [Folder]) -> Option<Self> {
        let first = folders.first()?;
        let root = first.root().filter(|root| root.is_local())?;
        let is_shared = |way: &&Path| folders.iter().all(|folder| folder.way().starts_with(way));
        let shared_way = first.way().ancestors().find(is_shared)?;

        let mut branches = Vec::new();
        let mut rests = BTreeSet::new();
        for folder in folders {
            if folder.root() != Some(root) {
                return None;
            }
            let mut own_way = folder.way().strip_prefix(shared_way).ok()?.components();
            branches.push(Path::new(own_way.next()?.as_os_str()));
            rests.insert(own_way.as_path());
        }
        let rest = rests.pop_first().filter(|_| rests.is_empty())?;
        Some(Self {
            parent: root.below(shared_way),
            branches,
            rest,
        })
    }
}

/// The rack that a folder would be in by its last name, and by its parent.
fn possible_racks(root: &Folder) -> [Rack; 2] {
    let path = root.path();
    let name = path.file_name().unwrap_or_default();
    let parent = path.parent().unwrap_or(path);
    [Rack::OfName(name.into()), Rack::OfParent(parent.into())]
}

fn true_racks<'a>(outlines: impl Iterator<Item = &'a Outline>) -> HashSet<Rack> {
    let mut holding_a_file = HashSet::new();
    let mut straddled = HashSet::new();
    for outline in outlines {
        let roots = outline.roots();
        if roots.len() < 2 {
            continue;
        }
        let mut by_name = HashSet::new();
        let mut by_parent = HashSet::new();
        for root in roots {
            let [of_name, of_parent] = possible_racks(root);
            by_name.insert(of_name);
            by_parent.insert(of_parent);
        }
        for racks in [by_name, by_parent] {
            if racks.len() == 1 {
                holding_a_file.extend(racks);
            } else {
                straddled.extend(racks);
            }
        }
    }
    holding_a_file.retain(|rack| !straddled.contains(rack));
    holding_a_file
}
