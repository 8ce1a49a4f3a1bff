//! Cuts all that was listed into bundles: the files that have to be thought of together.
//!
//! Two files are in one bundle if they are of one encoding, or have one stem and share a folder or a
//! lineage. Beyond that a bundle *adopts* what can only be its own: older shards on its disks, the wrecks
//! that lie where its missing shards would, and the listed paths that hold no shard.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};

use super::folder::Folder;
use super::outline::Outline;
use super::series::are_one_series;
use super::sighting::Sighting;

/// The most bundles of one stem that another is tried against, which keeps the time linear.
const MAX_CANDIDATES: usize = 8;

pub struct Bundle {
    pub sightings: Vec<Sighting>,
    /// `None` if it has no shard. Its files are then *loose*.
    pub outline: Option<Outline>,
}

/// What puts two files in one bundle.
#[derive(PartialEq, Eq, Hash)]
enum Tie<'a> {
    Encoding(u64),
    Lineage(Option<&'a OsStr>, u64),
    Folder(&'a OsStr, &'a Folder),
}

pub fn cut(sightings: Vec<Sighting>) -> Vec<Bundle> {
    let mut groups = Groups::new(sightings.len());
    let mut first_with_tie = HashMap::new();
    for (place, sighting) in sightings.iter().enumerate() {
        for tie in ties_of(sighting) {
            let first = *first_with_tie.entry(tie).or_insert(place);
            groups.join(first, place);
        }
    }
    drop(first_with_tie);

    let mut members: Vec<Vec<Sighting>> = Vec::new();
    let mut places_by_leader = HashMap::new();
    for (place, sighting) in sightings.into_iter().enumerate() {
        let leader = groups.leader_of(place);
        let bundle = *places_by_leader.entry(leader).or_insert(members.len());
        if bundle == members.len() {
            members.push(Vec::new());
        }
        members[bundle].push(sighting);
    }

    let mut bundles = Vec::new();
    for mut sightings in members {
        sightings.shrink_to_fit();
        let outline = Outline::of(&sightings);
        bundles.push(Bundle { sightings, outline });
    }
    bundles
}

fn ties_of(sighting: &Sighting) -> Vec<Tie<'_>> {
    let stem = sighting.spot.shard_name().map(|name| name.stem);
    let mut ties = Vec::new();
    if let Some(stem) = stem {
        ties.push(Tie::Folder(stem, &sighting.spot.folder));
    }
    if let Some(shard) = sighting.shard() {
        let encoding = shard.header.encoding;
        ties.push(Tie::Encoding(encoding.id));
        ties.push(Tie::Lineage(stem, encoding.lineage()));
    }
    ties
}

/// Lets each file adopt the remnants of older namesakes on further disks of its own row. They were away
/// when it was encoded onto empty disks, so it has another lineage.
pub fn adopt_older_versions(bundles: &mut [Bundle]) {
    let mut by_stem = HashMap::<&OsStr, Vec<(usize, &Outline)>>::new();
    for (place, bundle) in bundles.iter().enumerate() {
        if let Some(outline) = bundle
            .outline
            .as_ref()
            .filter(|outline| !outline.is_at_home)
        {
            by_stem
                .entry(&outline.stem)
                .or_default()
                .push((place, outline));
        }
    }

    let mut owners = Vec::new();
    for mut namesakes in by_stem.into_values() {
        namesakes.sort_by_key(|(_, outline)| Reverse(outline.generation));
        for &(place, older) in namesakes.iter().filter(|(_, one)| one.is_a_remnant) {
            let has_replaced_it = |newer: &Outline| {
                newer.has_k
                    && newer.was_spread
                    && newer.generation > older.generation
                    && are_one_series(older.folders.iter().chain(&newer.folders))
            };
            let mut newest = namesakes.iter().take(MAX_CANDIDATES);
            if let Some(&(owner, _)) = newest.find(|(_, newer)| has_replaced_it(newer)) {
                owners.push((place, owner));
            }
        }
    }
    // The oldest go first, since an owner may be adopted in its turn.
    for (orphan, owner) in owners.into_iter().rev() {
        merge(bundles, orphan, owner);
    }
}

/// Lets each file adopt the remains in the folders that `disks_of` gives for it, if all of those have
/// the names of its missing shards. One name too many shows them to be another file's, and newer
/// shards may be all that is left of the version that replaced it.
pub fn adopt_remains(bundles: &mut [Bundle], disks_of: impl Fn(&Outline) -> Vec<Folder>) {
    let mut remains = HashMap::<(Folder, OsString), usize>::new();
    for (place, bundle) in bundles.iter().enumerate() {
        let is_lost = |outline: &Outline| !outline.has_k && !outline.is_at_home;
        let Some(spot) = bundle.sightings.first().map(|sighting| &sighting.spot) else {
            continue;
        };
        let is_in_one_folder = bundle
            .sightings
            .iter()
            .all(|one| one.spot.folder == spot.folder);
        if let Some(name) = spot.shard_name()
            && is_in_one_folder
            && bundle.outline.as_ref().is_none_or(is_lost)
        {
            remains.insert((spot.folder.clone(), name.stem.into()), place);
        }
    }
    if remains.is_empty() {
        return;
    }

    for place in 0..bundles.len() {
        let outline = bundles[place].outline.as_ref();
        let Some(outline) = outline.filter(|own| own.has_k && !own.missing_shards.is_empty())
        else {
            continue;
        };
        let mut adopted = Vec::new();
        for disk in disks_of(outline) {
            let orphan = remains.get(&(disk, outline.stem.clone())).copied();
            let fits = |&orphan: &usize| {
                let Bundle {
                    sightings,
                    outline: own,
                } = &bundles[orphan];
                let is_newer = own
                    .as_ref()
                    .is_some_and(|own| own.generation > outline.generation);
                !is_newer
                    && sightings
                        .iter()
                        .all(|sighting| outline.has_a_gap_for(sighting))
            };
            adopted.extend(orphan.filter(fits));
        }
        for orphan in adopted {
            merge(bundles, orphan, place);
        }
    }
}

/// Gives the listed paths that hold no shard to a file of their name, or to the only file there is.
pub fn adopt_listed_paths(bundles: &mut [Bundle]) {
    let mut by_stem = HashMap::<OsString, Vec<usize>>::new();
    let mut with_shards = Vec::new();
    for (place, bundle) in bundles.iter().enumerate() {
        if let Some(outline) = &bundle.outline {
            with_shards.push(place);
            by_stem.entry(outline.stem.clone()).or_default().push(place);
        }
    }

    for place in 0..bundles.len() {
        let orphan = &bundles[place];
        let listed = orphan.sightings.iter().find(|one| one.listed_at.is_some());
        let Some(listed) = listed.filter(|_| orphan.outline.is_none()) else {
            continue;
        };
        let namesakes = listed
            .spot
            .shard_name()
            .and_then(|name| by_stem.get(name.stem));
        let candidates = match (namesakes, &with_shards[..]) {
            (Some(namesakes), _) => &namesakes[..namesakes.len().min(MAX_CANDIDATES)],
            (None, [_]) => &with_shards[..],
            (None, _) => &[],
        };

        let mut fitting = Vec::new();
        for &candidate in candidates {
            let outline = bundles[candidate].outline.as_ref();
            if let Some(outline) = outline.filter(|outline| may_be_part_of(orphan, outline)) {
                fitting.push((outline.has_a_gap_for(listed), candidate));
            }
        }
        let with_a_gap = fitting.iter().find(|(has_a_gap, _)| *has_a_gap);
        if let Some(&(_, owner)) = with_a_gap.or(fitting.first()) {
            merge(bundles, place, owner);
        }
    }
}

/// A wreck with a shard's name that the file does not miss may be all that is left of another file.
fn may_be_part_of(orphan: &Bundle, outline: &Outline) -> bool {
    let mut wrecks = orphan.sightings.iter().filter(|one| one.mark.is_some());
    wrecks.all(|wreck| wreck.spot.shard_name().is_none() || outline.has_a_gap_for(wreck))
}

/// Leaves the orphan's bundle empty.
fn merge(bundles: &mut [Bundle], orphan: usize, owner: usize) {
    let sightings = std::mem::take(&mut bundles[orphan].sightings);
    bundles[orphan].outline = None;
    bundles[owner].sightings.extend(sightings);
}

/// Disjoint sets of numbers. Each number leads, through others, to the leader of its set.
struct Groups(Vec<usize>);

impl Groups {
    fn new(count: usize) -> Self {
        Self(Vec::from_iter(0..count))
    }

    fn leader_of(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            // Skipping a step each time keeps the chains short.
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn join(&mut self, one: usize, other: usize) {
        let leader = self.leader_of(one);
        let other_leader = self.leader_of(other);
        self.0[other_leader] = leader;
    }
}
