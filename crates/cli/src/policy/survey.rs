//! All that is known of one bundle of files, as plain data.

use std::collections::{BTreeMap, BTreeSet};

use tracemend_remote::shard_file::Encoding;

use super::folder::{Folder, Spot};
use super::sighting::{Condition, Content, Sighting};

#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// A name stays in here once it has been looked at, even if no file has it.
    sightings: BTreeMap<Spot, Sighting>,
    /// The folders on this machine that hold the bundle's files, or are on offer.
    pub sites: BTreeMap<Folder, Site>,
    /// Folders in which the bundle's newest file may get shards. It always may where it has some.
    pub offers: Vec<Folder>,
    pub surroundings: Surroundings,
}

#[derive(Clone, Copy, Debug)]
pub struct Site {
    /// How many files with a shard's name the folder holds.
    pub load: usize,
    /// What its rights say. Only a write shows for sure.
    pub seems_writable: bool,
    pub device: Option<u64>,
}

/// What the rest of the command line and of the listing means for a bundle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Surroundings {
    pub listed_folders: usize,
    /// How many arguments are not folders.
    pub listed_files: usize,
    /// The user listed paths that did not exist, and so has chosen where shards go.
    pub has_vacancies: bool,
    /// How many shards may lie in folders and files that cannot be read, and are in no bundle's set.
    pub out_of_reach: usize,
    /// A listed folder on another machine could not be searched.
    pub is_a_host_away: bool,
}

impl Survey {
    /// Those that have anything to say, in the order of their spots.
    pub fn sightings(&self) -> impl Iterator<Item = &Sighting> {
        let all = self.sightings.values();
        all.filter(|sighting| !sighting.is_void())
    }

    /// `None` if nothing has that name, as far as is known.
    pub fn at(&self, spot: &Spot) -> Option<&Sighting> {
        let sighting = self.sightings.get(spot);
        sighting.filter(|sighting| !sighting.is_void())
    }

    pub fn has_looked_at(&self, spot: &Spot) -> bool {
        self.sightings.contains_key(spot)
    }

    /// The names on this machine that have been looked at. Only those are looked at again, because
    /// no run writes on another host, and each look there costs a round trip.
    pub fn local_spots(&self) -> Vec<Spot> {
        let spots = self.sightings.keys();
        let local = spots.filter(|spot| spot.folder.is_local());
        local.cloned().collect()
    }

    pub fn encodings(&self) -> Vec<Encoding> {
        let mut encodings = Vec::new();
        let mut ids = BTreeSet::new();
        for shard in self.sightings.values().filter_map(Sighting::shard) {
            let is_new = ids.insert(shard.header.encoding.id);
            if is_new {
                encodings.push(shard.header.encoding);
            }
        }
        encodings
    }

    /// Whether a later look shows the same file, or the same lack of one.
    pub fn agrees_with(&self, later: &Sighting) -> bool {
        match self.sightings.get(&later.spot) {
            Some(earlier) => earlier.mark == later.mark && earlier.is_absent() == later.is_absent(),
            None => later.is_absent(),
        }
    }

    /// Takes in a look. What was learned by reading a file holds for as long as it is the same file.
    pub fn update(&mut self, later: Sighting) {
        let Some(known) = self.sightings.get_mut(&later.spot) else {
            self.sightings.insert(later.spot.clone(), later);
            return;
        };
        known.is_link = later.is_link;
        let is_same_shard = known.shard().is_some() && known.mark == later.mark;
        if !is_same_shard {
            known.mark = later.mark;
            known.content = later.content;
        }
    }

    pub fn set_condition(&mut self, spot: &Spot, condition: Condition) {
        let content = self.sightings.get_mut(spot).map(|known| &mut known.content);
        if let Some(Content::Shard(shard)) = content {
            shard.condition = condition;
        }
    }

    /// Records that a name now stands for another file, or for none.
    pub fn replace(&mut self, sighting: Sighting) {
        let listed_at = self.at(&sighting.spot).and_then(|known| known.listed_at);
        // A listed name that the run has given up is not missed.
        let listed_at = listed_at.filter(|_| !sighting.is_absent());
        let sighting = Sighting {
            listed_at,
            ..sighting
        };
        self.sightings.insert(sighting.spot.clone(), sighting);
    }

    pub fn site(&self, folder: &Folder) -> Site {
        self.sites.get(folder).copied().unwrap_or(Site::NEW)
    }
}

impl Site {
    /// A folder that is yet to be made.
    pub const NEW: Self = Self {
        load: 0,
        seems_writable: true,
        device: None,
    };
}
