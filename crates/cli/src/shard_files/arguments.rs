//! Tells which of a command's arguments are folders, even where a path shows nothing.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use tracemend_remote::internal::is_not_a_file;
use tracemend_remote::{Hosts, Location, Source};

use crate::policy::names;
use crate::policy::series::Series;

#[derive(Default)]
pub struct Arguments {
    pub folders: Vec<Location>,
    pub files: Vec<ListedFile>,
}

pub struct ListedFile {
    pub location: Location,
    /// A file on a host, which had to be opened to learn that it is one.
    pub opened: Option<Source>,
}

/// What a path itself shows.
#[derive(Clone, Copy, PartialEq)]
enum Shows {
    AFolder,
    AFile,
    Nothing,
    /// It is on a host, and may be anything.
    OutOfReach,
}

impl Arguments {
    pub fn tell_apart(locations: Vec<Location>, hosts: &Hosts) -> Self {
        let mut remote = locations.clone();
        remote.retain(|location| !location.is_local());
        let mut remote_sources = hosts.open(&remote).into_iter();

        let mut arguments = Vec::new();
        for location in locations {
            let mut opened = None;
            if !location.is_local() {
                opened = remote_sources.next();
            }
            let argument = ListedFile { location, opened };
            arguments.push((argument.shows(), argument));
        }

        let certain = arguments
            .iter()
            .filter(|(shows, _)| *shows == Shows::AFolder);
        let is_any_a_folder = certain.clone().count() > 0;
        let series = Series::of(certain.map(|(_, argument)| argument.location.path.as_path()));

        let mut told = Self::default();
        for (shows, argument) in arguments {
            let location = &argument.location;
            let is_named_like_a_folder =
                ends_in_a_slash(location) || series.is_continued_by(&location.path);
            let is_folder = match shows {
                Shows::AFolder => true,
                Shows::AFile => false,
                _ if has_a_shard_s_name(location) => false,
                Shows::Nothing => is_named_like_a_folder,
                Shows::OutOfReach => is_named_like_a_folder || is_any_a_folder,
            };
            if is_folder {
                told.folders.push(argument.location);
            } else {
                told.files.push(argument);
            }
        }
        told
    }
}

impl ListedFile {
    fn shows(&self) -> Shows {
        let Some(source) = &self.opened else {
            return match self.location.path.metadata() {
                Ok(found) if found.is_dir() => Shows::AFolder,
                Ok(_) => Shows::AFile,
                Err(_) => Shows::Nothing,
            };
        };
        match source.fault() {
            None => Shows::AFile,
            // `host:` is the folder in which the helper starts.
            Some(_) if self.location.path.as_os_str().is_empty() => Shows::AFolder,
            Some(fault) if is_not_a_file(fault) && !has_a_shard_s_name(&self.location) => {
                Shows::AFolder
            }
            Some(fault) if fault.missing => Shows::Nothing,
            Some(_) => Shows::OutOfReach,
        }
    }

    /// What follows the last slash.
    pub fn file_name(&self) -> &OsStr {
        let path = self.location.path.as_os_str().as_bytes();
        let last_part = path.rsplit(|&byte| byte == b'/').next();
        OsStr::from_bytes(last_part.unwrap_or(path))
    }

    /// Its folder, spelled as the user did.
    pub fn folder(&self) -> Location {
        let name_len = self.file_name().len();
        let mut folder = self.location.clone();
        folder.path = without_last_part(self.location.path.as_os_str(), name_len).into();
        folder.name = without_last_part(&self.location.name, name_len).into();
        if folder.path.as_os_str().is_empty() {
            // `host:~/` keeps its slash.
            let name = self.location.name.as_bytes();
            folder.name = OsStr::from_bytes(&name[..name.len() - name_len]).into();
        }
        folder
    }
}

/// Cuts so many bytes off, and the slash before them unless the path needs it.
fn without_last_part(path: &OsStr, part_len: usize) -> &OsStr {
    let start = &path.as_bytes()[..path.len() - part_len];
    let trimmed = start.strip_suffix(b"/");
    let trimmed = trimmed.filter(|rest| !matches!(rest.last(), None | Some(b'/' | b':')));
    OsStr::from_bytes(trimmed.unwrap_or(start))
}

fn ends_in_a_slash(location: &Location) -> bool {
    location.name.as_bytes().ends_with(b"/")
}

fn has_a_shard_s_name(location: &Location) -> bool {
    location.path.file_name().and_then(names::parse).is_some()
}
