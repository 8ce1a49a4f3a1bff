//! Turns all that was listed into one survey for each bundle, and offers folders to each.
//!
//! A bundle is offered the folders that correspond to its own (see [`racks`](super::racks)), but:
//!
//! - never one that holds another file of its name;
//! - none if another file of its name, on the same disks, is newer;
//! - not a *home*: a folder whose files each lie in it alone, as the folders of `repair backups/*` do;
//! - none if it is at home itself, unless no other bundle lies in another listed folder.
//!
//! `--spread` says that the listed folders are disks, and so lifts the last two.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsString;
use std::path::PathBuf;

use tracemend_remote::Location;

use super::bundles::{self, Bundle};
use super::folder::Folder;
use super::journal::{Deed, DeedKind};
use super::outline::{Outline, occupied_roots};
use super::racks::{Fork, Rack, Racks};
use super::sighting::{Content, Sighting};
use super::survey::{Site, Surroundings, Survey};

/// Offered beyond one for each shard, in case some fail.
const SPARE_OFFERS: usize = 16;

/// All that a command's arguments stand for.
#[derive(Default)]
pub struct Listing {
    /// The listed folders that were searched, or do not exist yet.
    pub roots: Vec<Folder>,
    pub subfolders: HashMap<Folder, Vec<OsString>>,
    /// The folders that do not exist or cannot be read, and so may hold anything.
    pub unseen: Vec<Unseen>,
    /// For the folders on this machine. Their loads are yet to be counted.
    pub sites: HashMap<Folder, Site>,
    /// Of shards, of files that are named like shards, and of paths that were listed.
    pub sightings: Vec<Sighting>,
    /// How many arguments are not folders.
    pub listed_files: usize,
}

pub struct Unseen {
    pub folder: Folder,
    /// If not, it is out of reach.
    pub is_absent: bool,
}

pub struct Catalogue {
    /// In the reverse order of their labels, so that the next is the last.
    bundles: Vec<Bundle>,
    racks: Racks,
    sites: HashMap<Folder, Site>,
    homes: HashSet<Folder>,
    unreadable: HashSet<Folder>,
    /// For each stem that several bundles have, the folders that hold it.
    namesakes: HashMap<OsString, HashSet<Folder>>,
    newest_generations: HashMap<Placing, u64>,
    surroundings: Surroundings,
    occupied_roots: usize,
    are_all_disks: bool,
}

/// A stem on a set of disks. Files that have the same may be versions of one.
#[derive(PartialEq, Eq, Hash)]
struct Placing {
    stem: OsString,
    rack: Rack,
    fork: Option<Folder>,
    way: PathBuf,
}

impl Catalogue {
    /// `are_all_disks` is `--spread`. Fails with the reason if there is no shard at all.
    pub fn new(listing: Listing, are_all_disks: bool) -> Result<Self, String> {
        if listing.sightings.iter().all(|one| one.shard().is_none()) {
            return Err(why_no_shards(&listing).into());
        }
        let surroundings = surroundings_of(&listing);
        let bundles = bundles::cut(listing.sightings);
        let outlines = bundles.iter().filter_map(|bundle| bundle.outline.as_ref());
        let unreadable = listing.unseen.into_iter().filter(|one| !one.is_absent);
        let mut catalogue = Self {
            racks: Racks::new(&listing.roots, listing.subfolders, outlines),
            bundles: Vec::new(),
            sites: listing.sites,
            homes: HashSet::new(),
            unreadable: unreadable.map(|unseen| unseen.folder).collect(),
            namesakes: HashMap::new(),
            newest_generations: HashMap::new(),
            surroundings,
            occupied_roots: 0,
            are_all_disks,
        };
        catalogue.take_in(bundles);
        Ok(catalogue)
    }

    fn take_in(&mut self, mut bundles: Vec<Bundle>) {
        let mut loads = HashMap::<&Folder, usize>::new();
        for sighting in bundles.iter().flat_map(|bundle| &bundle.sightings) {
            if sighting.spot.shard_name().is_some() && !sighting.is_absent() {
                *loads.entry(&sighting.spot.folder).or_default() += 1;
            }
        }
        for (folder, count) in loads {
            self.add_load(folder, count);
        }
        self.occupied_roots = occupied_roots(bundles.iter().flat_map(|bundle| &bundle.sightings));

        bundles::adopt_older_versions(&mut bundles);
        for outline in bundles.iter().filter_map(|bundle| bundle.outline.as_ref()) {
            if let Some(placing) = self.placing_of(outline) {
                let newest = self.newest_generations.entry(placing).or_default();
                *newest = outline.generation.max(*newest);
            }
        }
        bundles::adopt_remains(&mut bundles, |outline| self.disks_for(outline));
        bundles::adopt_listed_paths(&mut bundles);
        bundles.retain(|bundle| !bundle.sightings.is_empty());
        self.homes = homes(&bundles);
        self.namesakes = namesakes(&bundles);

        let loose = bundles.iter().filter(|bundle| bundle.outline.is_none());
        let loose_files = loose.flat_map(|bundle| &bundle.sightings);
        let unread = loose_files.filter(|one| one.is_out_of_reach()).count();
        self.surroundings.out_of_reach = self.surroundings.out_of_reach.saturating_add(unread);

        // Loose files come last.
        bundles.sort_by_cached_key(|bundle| {
            let label = bundle.outline.as_ref().map(|outline| outline.label.clone());
            (label.is_none(), label)
        });
        bundles.reverse();
        self.bundles = bundles;
    }

    /// How many bundles with shards are left.
    pub fn file_count(&self) -> usize {
        let bundles = self.bundles.iter();
        bundles.filter(|bundle| bundle.outline.is_some()).count()
    }

    /// Counts the shards that a run wrote, so that later bundles are offered emptier folders first.
    pub fn take_note_of(&mut self, deeds: &[Deed]) {
        for deed in deeds {
            if !matches!(deed.kind, DeedKind::Renamed { .. } | DeedKind::Removed) {
                self.add_load(&deed.spot.folder, 1);
            }
        }
    }

    fn add_load(&mut self, folder: &Folder, count: usize) {
        let mut site = self.site_of(folder);
        site.load += count;
        self.sites.insert(folder.clone(), site);
        self.racks.add_load(folder, count);
    }

    /// A folder that is yet to be made will be like its root.
    fn site_of(&self, folder: &Folder) -> Site {
        if let Some(&site) = self.sites.get(folder) {
            return site;
        }
        let of_root = folder.root().and_then(|root| self.sites.get(root));
        Site {
            load: 0,
            ..of_root.copied().unwrap_or(Site::NEW)
        }
    }

    /// Whether a folder that did not exist has been given a shard since.
    pub fn has_made(&self, folder: &Folder) -> bool {
        !self.unreadable.contains(folder) && self.racks.load_of(folder) > 0
    }

    pub fn next_survey(&mut self) -> Option<Survey> {
        let bundle = self.bundles.pop()?;
        let spots = bundle.sightings.iter().map(|sighting| &sighting.spot);
        let own_folders = BTreeSet::from_iter(spots.map(|spot| &spot.folder));

        let mut survey = Survey::default();
        survey.surroundings = self.surroundings;
        survey.surroundings.has_vacancies = bundle.sightings.iter().any(Sighting::is_vacancy);
        if let Some(outline) = &bundle.outline {
            survey.offers = self.offers(outline, &own_folders);
        }
        for folder in own_folders.into_iter().chain(&survey.offers) {
            if folder.is_local() {
                survey.sites.insert(folder.clone(), self.site_of(folder));
            }
        }
        for sighting in bundle.sightings {
            survey.update(sighting);
        }
        Some(survey)
    }

    fn offers(&self, outline: &Outline, bundle_folders: &BTreeSet<&Folder>) -> Vec<Folder> {
        let has_a_local_folder = outline.folders.iter().any(Folder::is_local);
        if !has_a_local_folder && self.racks.is_empty() && self.surroundings.listed_files > 0 {
            let working_folder = Folder::of_listed_file(Location::local(""));
            return vec![working_folder];
        }

        let namesakes = self.namesakes.get(&outline.stem);
        let is_another_s = |folder: &Folder| {
            let has_a_namesake = namesakes.is_some_and(|folders| folders.contains(folder));
            let is_a_home = self.homes.contains(folder) && !self.are_all_disks;
            (has_a_namesake || is_a_home) && !bundle_folders.contains(folder)
        };
        let mut offers = self.disks_for(outline);
        offers.retain(|folder| !is_another_s(folder) && !self.unreadable.contains(folder));
        offers.truncate(outline.folders.len() + outline.total_shards + SPARE_OFFERS);
        offers
    }

    fn disks_for(&self, outline: &Outline) -> Vec<Folder> {
        let is_at_home_here = outline.is_at_home && outline.folders[0].is_local();
        let is_alone = outline.occupied_roots >= self.occupied_roots;
        if is_at_home_here && !is_alone && !self.are_all_disks {
            return Vec::new();
        }
        let placing = self.placing_of(outline);
        let newest = placing.and_then(|placing| self.newest_generations.get(&placing));
        if newest.is_some_and(|&newest| newest > outline.generation) {
            return Vec::new();
        }
        self.racks.disks_for(outline)
    }

    /// `None` for a file at home, which shares its disks with no other.
    fn placing_of(&self, outline: &Outline) -> Option<Placing> {
        if outline.is_at_home && !self.are_all_disks {
            return None;
        }
        let mut placing = Placing {
            stem: outline.stem.clone(),
            rack: self.racks.rack_of(outline),
            fork: None,
            way: outline.way.clone().unwrap_or_default(),
        };
        if outline.way.is_none() {
            let fork = Fork::of(&outline.folders)?;
            placing.way = fork.rest.into();
            placing.fork = Some(fork.parent);
        }
        Some(placing)
    }
}

fn surroundings_of(listing: &Listing) -> Surroundings {
    let unreadable = Vec::from_iter(listing.unseen.iter().filter(|one| !one.is_absent));
    Surroundings {
        listed_folders: listing.roots.len() + unreadable.len(),
        listed_files: listing.listed_files,
        has_vacancies: false,
        out_of_reach: if listing.unseen.is_empty() {
            0
        } else {
            usize::MAX
        },
        is_a_host_away: unreadable.iter().any(|unseen| !unseen.folder.is_local()),
    }
}

fn why_no_shards(listing: &Listing) -> &'static str {
    let is_newer = |one: &Sighting| matches!(one.content, Content::FromNewerRelease);
    if listing.sightings.iter().any(is_newer) {
        return "these shards were written by a newer release of tracemend";
    }
    if !listing.unseen.is_empty() || listing.sightings.iter().any(Sighting::is_out_of_reach) {
        return "found no tracemend shard files in what could be read";
    }
    "found no tracemend shard files; -r looks in subfolders, and --raw takes other systems' shards"
}

/// Loose wrecks count as a file at home.
fn homes(bundles: &[Bundle]) -> HashSet<Folder> {
    let mut homes = HashSet::new();
    let mut disks = HashSet::new();
    for bundle in bundles {
        let files = bundle.sightings.iter().filter(|one| one.mark.is_some());
        let folders = files.map(|sighting| &sighting.spot.folder);
        if bundle
            .outline
            .as_ref()
            .is_none_or(|outline| outline.is_at_home)
        {
            homes.extend(folders);
        } else {
            disks.extend(folders);
        }
    }
    homes.difference(&disks).copied().cloned().collect()
}

fn namesakes(bundles: &[Bundle]) -> HashMap<OsString, HashSet<Folder>> {
    let mut bundles_by_stem = HashMap::<_, Vec<&Bundle>>::new();
    for bundle in bundles {
        let names = bundle
            .sightings
            .iter()
            .filter_map(|one| one.spot.shard_name());
        for stem in BTreeSet::from_iter(names.map(|name| name.stem)) {
            bundles_by_stem.entry(stem).or_default().push(bundle);
        }
    }
    bundles_by_stem.retain(|_, bundles| bundles.len() > 1);

    let mut namesakes = HashMap::new();
    for (stem, bundles) in bundles_by_stem {
        let sightings = bundles.iter().flat_map(|bundle| &bundle.sightings);
        let folders = sightings.map(|sighting| sighting.spot.folder.clone());
        namesakes.insert(stem.into(), folders.collect());
    }
    namesakes
}
