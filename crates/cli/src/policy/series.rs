//! Names that form a series, as those of disks do: `d0`, `d1`, `d2`, or `sda`, `sdb`, `sdc`.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path};

use super::folder::Folder;

/// A name with each of its numbers as `0`, so that `1.ec03` and `27.ec11` come out the same.
pub fn pattern(name: &OsStr) -> Vec<u8> {
    let mut pattern = Vec::new();
    for &byte in name.as_bytes() {
        if !byte.is_ascii_digit() {
            pattern.push(byte);
        } else if pattern.last() != Some(&b'0') {
            pattern.push(b'0');
        }
    }
    pattern
}

/// Some paths, by what a further one would have in common with them.
#[derive(Default)]
pub struct Series {
    patterns: HashSet<Vec<u8>>,
    /// How many of the paths are each of these, and one more letter.
    beginnings: HashMap<Vec<u8>, usize>,
}

impl Series {
    pub fn of<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Self {
        let mut series = Self::default();
        for path in paths {
            if let Some(name) = path.file_name() {
                series.patterns.insert(pattern(name));
                *series.beginnings.entry(but_last_letter(path)).or_default() += 1;
            }
        }
        series
    }

    /// Whether a path continues the series, as `d3` does `d0`, and `d3/shards` does `d0/shards`. It
    /// takes two names to make a series of letters.
    pub fn is_continued_by(&self, path: &Path) -> bool {
        let Some(name) = path.file_name() else {
            return false;
        };
        let alike_count = self.beginnings.get(&but_last_letter(path));
        self.patterns.contains(&pattern(name)) || alike_count.is_some_and(|&count| count >= 2)
    }
}

/// Several folders whose paths differ in just one name, as `/mnt/d0/x` and `/mnt/d1/x` do.
pub struct Row<'a> {
    /// The names of the first one's path.
    names: Vec<&'a OsStr>,
    /// Where they differ.
    place: usize,
    /// The name that each has there.
    differing: Vec<&'a OsStr>,
}

impl<'a> Row<'a> {
    pub fn of(folders: impl IntoIterator<Item = &'a Folder>) -> Option<Self> {
        let folders = BTreeSet::from_iter(folders);
        let paths = Vec::from_iter(folders.into_iter().map(names_in));
        let [first, second, ..] = &paths[..] else {
            return None;
        };
        let place = first
            .iter()
            .zip(second)
            .position(|(one, other)| one != other)?;
        let differing = paths.iter().filter_map(|names| names.get(place));
        let row = Self {
            names: first.clone(),
            place,
            differing: differing.copied().collect(),
        };
        paths
            .iter()
            .all(|names| row.has_room_for(names))
            .then_some(row)
    }

    fn has_room_for(&self, names: &[&OsStr]) -> bool {
        let mut places = (0..self.names.len()).filter(|&place| place != self.place);
        names.len() == self.names.len() && places.all(|place| names[place] == self.names[place])
    }

    /// Whether a folder's path differs from theirs only where theirs differ.
    pub fn could_hold(&self, folder: &Folder) -> bool {
        self.has_room_for(&names_in(folder))
    }

    /// Whether the names that differ do so only in their numbers, or in their last letter.
    fn is_a_series(&self) -> bool {
        let patterns: HashSet<_> = self.differing.iter().map(|name| pattern(name)).collect();
        let paths = self.differing.iter().map(Path::new);
        let beginnings: HashSet<_> = paths.map(but_last_letter).collect();
        patterns.len() == 1 || beginnings.len() == 1
    }
}

/// Its host, and then the names in its path.
fn names_in(folder: &Folder) -> Vec<&OsStr> {
    let mut names = vec![OsStr::new(folder.location().host().unwrap_or_default())];
    let components = folder
        .path()
        .components()
        .filter(|&one| one != Component::CurDir);
    names.extend(components.map(Component::as_os_str));
    names
}

/// Whether some folders are a row of disks, as `/mnt/d0/x`, `/mnt/d1/x` and `/mnt/d2/x` are.
pub fn are_one_series<'a>(folders: impl IntoIterator<Item = &'a Folder>) -> bool {
    Row::of(folders).is_some_and(|row| row.is_a_series())
}

fn but_last_letter(path: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    for component in path.components().filter(|&one| one != Component::CurDir) {
        bytes.push(b'/');
        bytes.extend(component.as_os_str().as_bytes());
    }
    bytes.pop();
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn continues(path: &str, series: &[&str]) -> bool {
        let series = Series::of(series.iter().map(Path::new));
        series.is_continued_by(Path::new(path))
    }

    #[test]
    fn series_of_names() {
        assert!(continues("/mnt/disk10", &["/mnt/disk9/"]));
        assert!(continues("b/shards", &["a/shards"]));
        assert!(continues("sdc", &["sda", "./sdb"]));
        assert!(!continues("x", &["s"]));
        assert!(!continues("copy", &["d0", "d1"]));
        assert!(!continues("f.003.tm", &["d0", "d1"]));
    }
}
