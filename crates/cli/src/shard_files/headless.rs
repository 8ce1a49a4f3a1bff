//! Finds the encodings of files that have lost both headers.
//!
//! Such a file is known by a block that passes its checksum. That takes the encoding's id, so a few
//! likely encodings are tried: those of its name, the nearest first, and those of its length.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::PathBuf;
use std::slice;

use tracemend_remote::Hosts;
use tracemend_remote::shard_file::Encoding;

use super::sight::{look_here, sighting_of};
use crate::policy::folder::Folder;
use crate::policy::sets::ShardSet;
use crate::policy::sighting::{Content, Sighting};

/// How many encodings are kept for each clue.
const MAX_PER_CLUE: usize = 6;

/// What a file may have in common with its encoding's other files.
#[derive(PartialEq, Eq, Hash)]
enum Clue {
    StemInFolder(OsString, Folder),
    StemOnWay(OsString, PathBuf),
    Stem(OsString),
    /// Only for encodings that lack a shard.
    Length(u64),
    /// There is only one encoding.
    Sole,
}

pub fn recognise_all(sightings: &mut [Sighting], hosts: &Hosts) {
    let is_headless = |sighting: &Sighting| matches!(sighting.content, Content::Unrecognised);
    let headless = sightings.iter().filter(|sighting| is_headless(sighting));
    let wanted: HashSet<Clue> = headless.flat_map(clues_of).collect();
    if wanted.is_empty() {
        return;
    }
    let encodings_by_clue = index(sightings, &wanted);

    for sighting in sightings
        .iter_mut()
        .filter(|sighting| is_headless(sighting))
    {
        let mut candidates = Vec::new();
        for clue in clues_of(sighting) {
            for encoding in encodings_by_clue.get(&clue).into_iter().flatten() {
                if !candidates.contains(encoding) {
                    candidates.push(*encoding);
                }
            }
        }
        if !candidates.is_empty() {
            let found = look_again(sighting, &candidates, hosts);
            sighting.mark = found.mark;
            sighting.content = found.content;
        }
    }
}

fn look_again(sighting: &Sighting, candidates: &[Encoding], hosts: &Hosts) -> Sighting {
    let spot = &sighting.spot;
    if spot.folder.is_local() {
        return look_here(spot, candidates);
    }
    let sources = hosts.open(slice::from_ref(&spot.location()));
    sighting_of(spot, &sources[0], None, candidates)
}

/// The most telling first.
fn clues_of(sighting: &Sighting) -> Vec<Clue> {
    let mut clues = clues_in_name(sighting);
    clues.extend([Clue::Sole, Clue::Length(sighting.len())]);
    clues
}

fn clues_in_name(sighting: &Sighting) -> Vec<Clue> {
    let Some(name) = sighting.spot.shard_name() else {
        return Vec::new();
    };
    let folder = &sighting.spot.folder;
    vec![
        Clue::StemInFolder(name.stem.into(), folder.clone()),
        Clue::StemOnWay(name.stem.into(), folder.way().into()),
        Clue::Stem(name.stem.into()),
    ]
}

fn index(sightings: &[Sighting], wanted: &HashSet<Clue>) -> HashMap<Clue, Vec<Encoding>> {
    let sets = ShardSet::all_in(sightings);
    let mut encodings_by_clue = HashMap::<Clue, Vec<Encoding>>::new();
    for set in &sets {
        let files = set.files.iter();
        let mut clues: Vec<Clue> = files
            .flat_map(|file| clues_in_name(file.sighting))
            .collect();
        if !set.is_complete() {
            clues.push(Clue::Length(set.encoding.shard_file_len()));
        }
        if sets.len() == 1 {
            clues.push(Clue::Sole);
        }
        for clue in clues.into_iter().filter(|clue| wanted.contains(clue)) {
            let known = encodings_by_clue.entry(clue).or_default();
            if known.len() < MAX_PER_CLUE && !known.contains(&set.encoding) {
                known.push(set.encoding);
            }
        }
    }
    encodings_by_clue
}
