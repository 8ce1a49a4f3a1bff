//! Reads a folder on this machine, for a command that runs here or for a client far away.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fs::{AtFlags, Dir, DirEntry, FileType, statat};
use rustix::io::Errno;

use crate::scope::Scope;

/// One name in a folder.
#[derive(Clone, Debug, PartialEq)]
pub struct FolderEntry {
    /// It is not empty, `.` or `..`, and holds no slash or NUL.
    pub name: OsString,
    /// What the name stands for.
    pub kind: EntryKind,
}

/// What a name in a folder stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EntryKind {
    /// A regular file, or a link that leads to one. Under a root, the link must not leave that.
    File,
    /// A real folder. A link to one is not, so a search cannot run in circles.
    Folder,
    /// Anything else, such as a pipe or a link that cannot be followed.
    Other,
}

/// A folder that is open, and yields its entries one at a time.
pub struct FolderReader<'a> {
    scope: &'a Scope,
    path: &'a Path,
    dir: Dir,
}

impl<'a> FolderReader<'a> {
    pub fn open(scope: &'a Scope, path: &'a Path) -> io::Result<Self> {
        let dir = Dir::new(scope.open_folder(path)?)?;
        Ok(Self { scope, path, dir })
    }

    fn next_entry(&mut self) -> io::Result<Option<FolderEntry>> {
        while let Some(found) = self.dir.read() {
            let found = found?;
            let name = OsStr::from_bytes(found.file_name().to_bytes());
            if name == "." || name == ".." {
                continue;
            }
            let kind = match self.type_of(&found) {
                Ok(FileType::RegularFile) => EntryKind::File,
                Ok(FileType::Directory) => EntryKind::Folder,
                Ok(FileType::Symlink) if self.leads_to_file(name) => EntryKind::File,
                Ok(_) => EntryKind::Other,
                // It was removed just now.
                Err(Errno::NOENT) => continue,
                Err(error) => return Err(error.into()),
            };
            let name = name.to_owned();
            return Ok(Some(FolderEntry { name, kind }));
        }
        Ok(None)
    }

    /// Most file systems give the type with the name. The others must be asked.
    fn type_of(&self, found: &DirEntry) -> Result<FileType, Errno> {
        if found.file_type() != FileType::Unknown {
            return Ok(found.file_type());
        }
        let status = statat(self.dir.fd()?, found.file_name(), AtFlags::SYMLINK_NOFOLLOW)?;
        Ok(FileType::from_raw_mode(status.st_mode))
    }

    /// Follows the link by its whole path, just as opening it would.
    fn leads_to_file(&self, name: &OsStr) -> bool {
        let link = self.path.join(name);
        self.scope.is_file(&link).unwrap_or(false)
    }
}

impl Iterator for FolderReader<'_> {
    type Item = io::Result<FolderEntry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_entry().transpose()
    }
}
