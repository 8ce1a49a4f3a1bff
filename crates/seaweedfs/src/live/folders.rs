//! Which of the target's folders are here, and what is in them.
//!
//! In a container, a folder with the server's path may be any other. So a folder counts as the
//! server's only once the server has found a file that was put there.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tracemend_remote::internal::shown;

use super::own_files::{self, MARKER, NewFile, TEMPORARY_PREFIX};
use super::server::Server;
use crate::policy::listing::VolumeName;
use crate::policy::survey::Place;
use crate::policy::triage::Inventory;

const PROBE_EXTENSION: &str = ".probe";

/// Whether some volume server has had this folder, which is all that can be told without writing.
pub fn check_marker(folder: &Path) -> Result<()> {
    ensure!(
        folder.join(MARKER).is_file(),
        "{} is not a volume server's folder here",
        shown(folder)
    );
    Ok(())
}

/// Fails unless files can be made in the folder, and the server sees them. It leaves nothing behind.
pub fn prove(folder: &Path, server: &Server) -> Result<()> {
    let probe = NewFile::in_folder(folder)?;
    let temporary_name = probe.path().file_name().unwrap_or_default();
    let name = VolumeName {
        id: 0,
        collection: temporary_name.to_string_lossy().into_owned(),
    };
    let path = folder.join(name.file(PROBE_EXTENSION));
    probe.name_unsynced(&path)?;
    let found = server.find_file(&name, PROBE_EXTENSION);
    fs::remove_file(&path).with_context(|| format!("cannot remove {}", shown(&path)))?;
    ensure!(
        found?.is_some(),
        "{} here is not the folder that {} has under that path",
        shown(folder),
        server.address()
    );
    Ok(())
}

/// Removes the temporary files of a run that was killed. Hold the lock.
pub fn sweep(folder: &Path) {
    for name in names_in(folder).unwrap_or_default() {
        if name.starts_with(TEMPORARY_PREFIX) {
            // What cannot be removed only takes room.
            let _ = fs::remove_file(folder.join(name));
        }
    }
}

/// `is_complete` tells whether these are all of the server's folders.
pub fn inventory(places: &BTreeMap<Place, PathBuf>, is_complete: bool) -> Inventory {
    let mut shard_files: BTreeMap<VolumeName, BTreeSet<usize>> = BTreeMap::new();
    let mut unfinished = BTreeSet::new();
    let mut is_complete = is_complete;
    for folder in places.values() {
        let names = names_in(folder);
        is_complete &= names.is_some();
        for name in names.unwrap_or_default() {
            unfinished.extend(own_files::volume_of_note(&name));
            if let Some((volume, shard)) = parse_shard_file(&name) {
                shard_files.entry(volume).or_default().insert(shard);
            }
        }
    }
    Inventory {
        shard_files: is_complete.then_some(shard_files),
        unfinished,
    }
}

/// What takes the slots of a folder.
#[derive(Default)]
pub struct Load {
    pub shard_count: usize,
    pub plain_count: usize,
}

pub fn load(folder: &Path) -> Load {
    let names = names_in(folder).unwrap_or_default();
    Load {
        shard_count: names
            .iter()
            .filter_map(|name| parse_shard_file(name))
            .count(),
        plain_count: names.iter().filter(|name| name.ends_with(".dat")).count(),
    }
}

fn parse_shard_file(name: &str) -> Option<(VolumeName, usize)> {
    let (stem, number) = name.rsplit_once(".ec")?;
    Some((VolumeName::of_stem(stem)?, number.parse().ok()?))
}

/// SeaweedFS's names are all UTF-8.
fn names_in(folder: &Path) -> Option<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).ok()? {
        names.extend(entry.ok()?.file_name().into_string());
    }
    Some(names)
}
