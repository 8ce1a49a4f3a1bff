//! Spreads one encoding's shards over folders, which may be disks.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use tracemend_remote::internal::shown;

use super::inventory::Surroundings;
use super::set::ShardSet;
use crate::observer::Observer;
use crate::paths::{folder_of, is_named_like};

/// How many of one encoding's shards each folder holds.
#[derive(Default)]
pub struct Spread(BTreeMap<PathBuf, usize>);

impl Spread {
    pub fn of<'a>(files: impl IntoIterator<Item = &'a Path>) -> Self {
        let mut spread = Self::default();
        for file in files {
            spread.add(folder_of(file));
        }
        spread
    }

    pub fn add(&mut self, folder: &Path) {
        *self.0.entry(folder.into()).or_default() += 1;
    }

    /// The folder with the fewest of these shards; then with the fewest of any; then the first.
    pub fn emptiest<'a>(
        &self,
        folders: impl IntoIterator<Item = &'a PathBuf>,
        loads: &HashMap<PathBuf, usize>,
    ) -> Option<&'a PathBuf> {
        folders.into_iter().min_by_key(|&folder| {
            [self.0.get(folder), loads.get(folder)].map(|count| count.map_or(0, |&count| count))
        })
    }

    pub fn warn_if_crowded(&self, m: usize, observer: &dyn Observer) {
        for (folder, count) in self.0.iter().filter(|&(_, &count)| count > m) {
            observer.warn(format!(
                "{} holds {count} of the shards, and only {m} can be spared: the file depends on that folder",
                shown(folder)
            ));
        }
    }
}

/// The folders that an encoding's shards may lie in: the listed ones, or the same subfolder of each.
/// Where its shards lie in a series of subfolders, the rest of that series counts too.
pub fn folders_for(set: &ShardSet, surroundings: &Surroundings) -> Vec<PathBuf> {
    let (known, files) = (&surroundings.folders, set.local_files());
    let mut ways: Vec<&Path> = files.clone().map(|entry| &*entry.below).collect();
    ways.dedup();
    let own: Vec<&Path> = files.map(|entry| folder_of(entry.path())).collect();
    let mut folders: Vec<PathBuf> = match ways[..] {
        [] => known.listed.clone(),
        [way] => known
            .listed
            .iter()
            .map(|root| root.components().chain(way.components()).collect())
            .collect(),
        _ => rest_of_series(&own, surroundings),
    };
    folders.extend(own.into_iter().map(Path::to_owned));
    let mut seen = HashSet::new();
    folders.retain(|folder| seen.insert(folder.clone()));
    folders
}

/// For `a/d0/x` and `a/d1/x`, also `a/d2/x` if there is an `a/d2`.
fn rest_of_series(own: &[&Path], surroundings: &Surroundings) -> Vec<PathBuf> {
    let Some(first) = own.first() else {
        return Vec::new();
    };
    let Some(parent) = first
        .ancestors()
        .find(|parent| own.iter().all(|folder| folder.starts_with(parent)))
    else {
        return Vec::new();
    };
    let depth = parent.components().count();
    let rest = |folder: &Path| folder.components().skip(depth + 1).collect::<PathBuf>();
    let series: HashSet<PathBuf> = own
        .iter()
        .map(|folder| folder.components().take(depth + 1).collect())
        .collect();
    let siblings = surroundings
        .folders
        .searched
        .get(parent)
        .filter(|_| own.iter().all(|folder| rest(folder) == rest(first)));
    let siblings = siblings.into_iter().flatten().map(|name| parent.join(name));
    siblings
        .filter(|sibling| is_named_like(sibling, series.iter().map(PathBuf::as_path)))
        .map(|sibling| {
            sibling
                .components()
                .chain(rest(first).components())
                .collect()
        })
        .collect()
}
