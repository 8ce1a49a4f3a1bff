//! Finds the folder that should be a disk, but is only the mount point of one that is gone.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::series::pattern;

/// A folder that stands for a disk, such as `/mnt/d3` for a listed `/mnt/d3/shards`.
pub struct Bay {
    pub path: PathBuf,
    /// Whether it is on another mount than its parent.
    pub is_mounted: bool,
}

/// The paths that tell folders apart: `/mnt/d0` and `/mnt/d1` for `/mnt/d0/a/b` and `/mnt/d1/a/b`.
/// Each is the longest start of a folder's path that has a sibling among the others.
pub fn bay_paths(folders: &[PathBuf]) -> Vec<PathBuf> {
    let mut children = HashMap::<&Path, HashSet<&Path>>::new();
    for path in folders.iter().flat_map(|folder| folder.ancestors()) {
        if let Some(parent) = path.parent() {
            children.entry(parent).or_default().insert(path);
        }
    }
    children.retain(|_, siblings| siblings.len() > 1);

    let has_siblings = |path: &&Path| path.parent().is_some_and(|up| children.contains_key(up));
    let mut paths = BTreeSet::new();
    for folder in folders {
        paths.extend(folder.ancestors().find(has_siblings));
    }
    paths.into_iter().map(Path::to_owned).collect()
}

/// The bays that are no mount points, though their siblings are: one with a name of the same
/// series, or at least two and half of all.
pub fn bare_mount_points(bays: &[Bay]) -> Vec<&Path> {
    let mut by_parent = BTreeMap::<_, Vec<&Bay>>::new();
    for bay in bays {
        by_parent.entry(bay.path.parent()).or_default().push(bay);
    }
    let pattern_of = |bay: &Bay| bay.path.file_name().map(pattern);

    let mut bare = Vec::new();
    for siblings in by_parent.into_values() {
        let mounted = Vec::from_iter(siblings.iter().filter(|bay| bay.is_mounted));
        let mounted_patterns: HashSet<_> = mounted.iter().map(|bay| pattern_of(bay)).collect();
        let are_most_mounted = mounted.len() >= 2 && 2 * mounted.len() >= siblings.len();
        for bay in siblings.iter().filter(|bay| !bay.is_mounted) {
            if are_most_mounted || mounted_patterns.contains(&pattern_of(bay)) {
                bare.push(bay.path.as_path());
            }
        }
    }
    bare
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The folders that end in `!` lie on mounts of their own.
    fn bare_among(folders: &[&str]) -> Vec<String> {
        let path_of = |folder: &&str| PathBuf::from(folder.trim_end_matches('!'));
        let mut bays = Vec::new();
        for path in bay_paths(&Vec::from_iter(folders.iter().map(path_of))) {
            let mut mounted = folders.iter().filter(|folder| folder.ends_with('!'));
            let is_mounted = mounted.any(|folder| path_of(folder).starts_with(&path));
            bays.push(Bay { path, is_mounted });
        }
        let bare = bare_mount_points(&bays);
        bare.iter().map(|path| path.display().to_string()).collect()
    }

    #[test]
    fn a_folder_is_bare_only_beside_mounted_siblings() {
        assert_eq!(
            bare_among(&["/m/d0!", "/m/d1", "/m/d2"]),
            ["/m/d1", "/m/d2"]
        );
        assert_eq!(bare_among(&["/m/d0/a/b!", "/m/d1/a/b"]), ["/m/d1"]);
        assert_eq!(
            bare_among(&["/m/red!", "/m/blue!", "/m/green"]),
            ["/m/green"]
        );
        assert!(bare_among(&["/m/usb!", "/m/local"]).is_empty());
        assert!(bare_among(&["/m/d0", "/m/d1"]).is_empty());
    }
}
