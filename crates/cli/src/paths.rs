//! What paths have to do with one another.

use std::ffi::OsStr;
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// What all names of one file share.
pub type Identity = (u64, u64);

pub fn identity(found: &Metadata) -> Identity {
    (found.dev(), found.ino())
}

pub fn identity_at(path: &Path) -> Option<Identity> {
    path.metadata().ok().as_ref().map(identity)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// A name with each of its numbers as `0`, so that `1.ec03` and `27.ec11` come out the same.
pub fn pattern(name: &OsStr) -> Vec<u8> {
    let runs = name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| {
        if run[0].is_ascii_digit() {
            b'0'
        } else {
            run[0]
        }
    })
    .collect()
}

/// Whether a path continues a series, as `d3` does `d0`, `d3/shards` does `d0/shards`, and `sdc`
/// does `sda` and `sdb`.
pub fn is_named_like<'a>(path: &Path, series: impl Iterator<Item = &'a Path> + Clone) -> bool {
    fn but_last_letter(path: &Path) -> Option<(&Path, &[u8])> {
        Some((
            folder_of(path),
            path.file_name()?.as_bytes().split_last()?.1,
        ))
    }
    let Some(own) = path.file_name().map(pattern) else {
        return false;
    };
    series
        .clone()
        .filter_map(Path::file_name)
        .any(|name| pattern(name) == own)
        || series
            .filter(|other| but_last_letter(other) == but_last_letter(path))
            .count()
            >= 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn series_of_names() {
        let continues =
            |path, series: &[&str]| is_named_like(Path::new(path), series.iter().map(Path::new));
        assert!(continues("/mnt/disk10", &["/mnt/disk9/"]));
        assert!(continues("b/shards", &["a/shards"]));
        assert!(continues("sdc", &["sda", "./sdb"]));
        assert!(!continues("x", &["s"]));
        assert!(!continues("copy", &["d0", "d1"]));
        assert!(!continues("f.003.tm", &["d0", "d1"]));
    }
}
