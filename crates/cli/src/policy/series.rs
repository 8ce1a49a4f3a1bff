//! Names that form a series, as those of disks do: `d0`, `d1`, `d2`, or `sda`, `sdb`, `sdc`.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path};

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
