//! One volume on one server: its files, and those that the server has open.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use crate::formats::ecx::Keys;
use crate::formats::release::Release;
use crate::formats::vif::Vif;
use crate::policy::survey::{Paper, Place};
use crate::volume::{Encoding, Segment, Shard, index_of, keys_in, marks_in};

/// A file that is open outlives its name.
pub type Inode<T> = Rc<RefCell<T>>;

pub fn inode<T>(content: T) -> Inode<T> {
    Rc::new(RefCell::new(content))
}

pub struct Holding {
    pub release: Release,
    /// By folder and number.
    pub shards: BTreeMap<(usize, usize), Inode<Shard>>,
    pub papers: BTreeMap<(Place, Paper), Inode<Vec<u8>>>,
    /// By folder.
    pub open: BTreeMap<usize, OpenVolume>,
    /// Whether a run has begun to change it, and may have kept old files.
    pub has_note: bool,
}

#[derive(Clone)]
pub struct OpenVolume {
    pub shards: BTreeMap<usize, Inode<Shard>>,
    pub index: Inode<Vec<u8>>,
    pub journal: Inode<Vec<u8>>,
    pub remembered: Keys,
    pub vif: Vec<u8>,
}

impl OpenVolume {
    pub fn deleted(&self) -> Keys {
        &marks_in(&self.index.borrow()) | &self.remembered
    }

    pub fn stamp(&self) -> i64 {
        Vif::parse(&self.vif).map_or(0, |vif| vif.stamp)
    }
}

impl Holding {
    pub fn new(release: Release) -> Self {
        Self {
            release,
            shards: BTreeMap::new(),
            papers: BTreeMap::new(),
            open: BTreeMap::new(),
            has_note: false,
        }
    }

    pub fn paper(&self, place: Place, paper: Paper) -> Option<Vec<u8>> {
        Some(self.papers.get(&(place, paper))?.borrow().clone())
    }

    pub fn copies_of(&self, paper: Paper) -> Vec<Vec<u8>> {
        let files = self.papers.iter().filter(|((_, kind), _)| *kind == paper);
        Vec::from_iter(files.map(|(_, file)| file.borrow().clone()))
    }

    pub fn has_wrong_bytes(&self) -> bool {
        let mounted = self.open.values().flat_map(|open| open.shards.values());
        let mut files = mounted.chain(self.shards.values());
        files.any(|file| {
            file.borrow()
                .iter()
                .any(|&segment| segment != Segment::True)
        })
    }

    /// Puts a shard in a folder, with the papers that are not there yet.
    pub fn receive(&mut self, folder: usize, number: usize, from: &Encoding, index_place: Place) {
        self.shards
            .insert((folder, number), inode(from.shard.clone()));
        let own = Place::Folder(folder);
        let mut papers = vec![
            ((index_place, Paper::Index), &from.index),
            ((own, Paper::Vif), &from.vif),
        ];
        papers.extend(from.ecsum.iter().map(|file| ((own, Paper::Ecsum), file)));
        for (name, bytes) in papers {
            self.papers.entry(name).or_insert(inode(bytes.clone()));
        }
    }

    /// Where a mount finds the index for a folder. Recent releases search, and pass over empty files.
    fn index_place(&self, folder: usize) -> Option<Place> {
        let own = Place::Folder(folder);
        let index_at = |place| self.paper(place, Paper::Index);
        if !self.release.serves_split_volumes() {
            return [Place::IndexFolder, own]
                .into_iter()
                .find(|&place| index_at(place).is_some());
        }
        let near = [own, Place::IndexFolder];
        let mut all = near.into_iter().chain((0..3).map(Place::Folder));
        let filled = all.find(|&place| index_at(place).is_some_and(|bytes| !bytes.is_empty()));
        filled.or(near.into_iter().find(|&place| index_at(place).is_some()))
    }

    fn mount_from(&mut self, folder: usize, number: usize) -> Option<()> {
        let file = self.shards.get(&(folder, number))?.clone();
        if !self.open.contains_key(&folder) {
            let place = self.index_place(folder)?;
            let journal = self
                .papers
                .entry((place, Paper::Journal))
                .or_default()
                .clone();
            let vif_name = (Place::Folder(folder), Paper::Vif);
            let mut remembered = Keys::new();
            if self.release.remembers_deletions() {
                remembered = keys_in(&journal.borrow());
            } else {
                self.papers
                    .entry(vif_name)
                    .or_insert(inode(br#"{"version": 3}"#.to_vec()));
            }
            let open = OpenVolume {
                shards: BTreeMap::new(),
                index: self.papers[&(place, Paper::Index)].clone(),
                journal,
                remembered,
                vif: self.paper(vif_name.0, vif_name.1).unwrap_or_default(),
            };
            self.open.insert(folder, open);
        }
        self.open
            .get_mut(&folder)?
            .shards
            .entry(number)
            .or_insert(file);
        Some(())
    }

    /// Takes the first folder that has the name, and tells which.
    pub fn mount(&mut self, number: usize) -> Option<usize> {
        let &(folder, _) = self.shards.keys().find(|(_, own)| *own == number)?;
        self.mount_from(folder, number)?;
        Some(folder)
    }

    pub fn unmount(&mut self, number: usize) {
        for open in self.open.values_mut() {
            let was_there = open.shards.remove(&number).is_some();
            if was_there && !self.release.serves_split_volumes() {
                break;
            }
        }
        self.open.retain(|_, open| !open.shards.is_empty());
    }

    pub fn restart(&mut self) {
        self.open.clear();
        for ((folder, number), file) in self.shards.clone() {
            if !file.borrow().is_empty() {
                self.mount_from(folder, number);
            }
        }
    }

    /// What it would have open after a restart.
    pub fn after_restart(&self) -> Vec<OpenVolume> {
        let mut twin = Self {
            shards: self.shards.clone(),
            papers: self.papers.clone(),
            ..Self::new(self.release)
        };
        twin.restart();
        Vec::from_iter(twin.open.into_values())
    }

    /// The open volume that looks up files for clients, and takes their deletions.
    pub fn front(&self) -> Option<&OpenVolume> {
        self.open.values().next()
    }

    pub fn served(&self) -> impl Iterator<Item = &OpenVolume> {
        let count = if self.release.serves_split_volumes() {
            usize::MAX
        } else {
            1
        };
        self.open.values().take(count)
    }

    pub fn serving(&self, number: usize) -> Option<&OpenVolume> {
        self.served().find(|open| open.shards.contains_key(&number))
    }

    /// `None` if the open index does not have the key.
    pub fn delete(&mut self, key: u64) -> Option<()> {
        let open = self.open.values_mut().next()?;
        let index = index_of(&open.index.borrow());
        index.find(key)?;
        if open.deleted().contains(&key) {
            return Some(());
        }
        open.journal.borrow_mut().extend(key.to_be_bytes());
        if self.release.remembers_deletions() {
            open.remembered.insert(key);
        } else {
            open.index
                .replace(index.bytes_with_marks(&Keys::from([key])));
        }
        Some(())
    }

    /// As `ec.rebuild` does.
    pub fn fold_journal(&mut self, place: Place) -> Option<()> {
        let index = self.papers.get(&(place, Paper::Index))?.clone();
        let journal = self.papers.remove(&(place, Paper::Journal))?;
        let marked = index_of(&index.borrow()).bytes_with_marks(&keys_in(&journal.borrow()));
        index.replace(marked);
        Some(())
    }
}

impl fmt::Display for Holding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for ((folder, number), file) in &self.shards {
            let initials = file
                .borrow()
                .iter()
                .map(|segment| format!("{segment:?}").remove(0))
                .collect::<String>();
            write!(f, " {folder}/{number}={initials}")?;
        }
        for ((place, paper), file) in &self.papers {
            let digest = crc32c::crc32c(&file.borrow()) as u8;
            write!(
                f,
                " {place:?}{}={}#{digest:x}",
                paper.extension(),
                file.borrow().len()
            )?;
        }
        for (folder, open) in &self.open {
            write!(
                f,
                " open {folder}: {:?} deleted {:?}",
                open.shards.keys(),
                open.deleted()
            )?;
        }
        Ok(())
    }
}
