//! Changes files in the target's folders, each so that it is whole after a crash.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustix::fs::OFlags;
use tracemend_remote::internal::{Rights, TemporaryFile, WeakFileSystem, shown, sync_folder};

use crate::formats::ecx::{self, Keys};
use crate::policy::listing::VolumeName;
use crate::policy::step::Name;

/// For files that the next run removes.
pub const TEMPORARY_PREFIX: &str = ".tracemend-seaweedfs-";

/// For the note that a volume is being changed, and the old files that are kept meanwhile.
/// SeaweedFS goes by a file's extension, so these have their own.
const KEPT_PREFIX: &str = ".tracemend-kept-";
const NOTE_EXTENSION: &str = ".unfinished";
const OLD_EXTENSION: &str = ".old";

/// A volume server writes it into each of its folders when it starts.
pub const MARKER: &str = "vol_dir.uuid";

/// A file under a temporary name, with the owner, group and mode that the server gives its own.
pub struct NewFile(TemporaryFile);

impl NewFile {
    pub fn in_folder(folder: &Path) -> Result<Self> {
        let make = || -> Result<TemporaryFile> {
            let rights = server_rights(folder)?;
            let temporary = TemporaryFile::private(folder, TEMPORARY_PREFIX)?;
            rights
                .give(&temporary.file)
                .context("only root or the server's own user can make its files")?;
            Ok(temporary)
        };
        make()
            .map(Self)
            .with_context(|| format!("cannot write to {}", shown(folder)))
    }

    pub fn file(&self) -> &File {
        &self.0.file
    }

    pub fn path(&self) -> &Path {
        self.0.name.path()
    }

    /// For a file that need not outlast a crash.
    pub fn name_unsynced(self, path: &Path) -> Result<()> {
        let renamed = self.0.name.rename_to_free(path, WeakFileSystem::Refuse);
        renamed.with_context(|| cannot_write(path))
    }

    /// A file that has the name is kept under another, and the name is never without a file.
    pub fn publish(self, path: &Path, name: Name) -> Result<()> {
        let publish = || -> io::Result<()> {
            self.0.file.sync_all()?;
            match name {
                Name::Free => self.0.name.rename_to_free(path, WeakFileSystem::Refuse)?,
                Name::Taken => {
                    keep(path)?;
                    self.0.name.rename_over(path)?;
                }
            }
            sync_folder_of(path)
        };
        publish().with_context(|| cannot_write(path))
    }
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let new = NewFile::in_folder(folder_of(path))?;
    new.file()
        .write_all(bytes)
        .with_context(|| cannot_write(path))?;
    new.publish(path, Name::Free)
}

pub fn withdraw(path: &Path) -> Result<()> {
    let withdraw = || -> io::Result<()> {
        keep(path)?;
        fs::remove_file(path)?;
        sync_folder_of(path)
    };
    withdraw().with_context(|| format!("cannot move {} aside", shown(path)))
}

/// Gives a file a second name. One that an earlier run has kept stays instead.
fn keep(path: &Path) -> io::Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let kept = path.with_file_name(format!("{KEPT_PREFIX}{name}{OLD_EXTENSION}"));
    match fs::hard_link(path, kept) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

pub fn add_to_journal(path: &Path, keys: &Keys) -> Result<()> {
    let bytes = ecx::journal_bytes(keys);
    let journal = match open_in_place(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return write(path, &bytes),
        journal => journal,
    };
    let append = |journal: File| {
        journal.write_all_at(&bytes, ecx::journal_end(journal.metadata()?.len()))?;
        journal.sync_all()
    };
    journal.and_then(append).with_context(|| cannot_write(path))
}

/// Marks entries as the server itself does: in place.
pub fn mark(path: &Path, offsets: &[usize]) -> Result<()> {
    let mark_all = |index: File| {
        for &offset in offsets {
            index.write_all_at(&ecx::MARK, offset as u64)?;
        }
        index.sync_all()
    };
    open_in_place(path)
        .and_then(mark_all)
        .with_context(|| cannot_write(path))
}

/// A link is not followed, or the server's user could have root read or write any file.
pub fn open_in_place(path: &Path) -> io::Result<File> {
    let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
    File::options()
        .read(true)
        .write(true)
        .custom_flags(flags)
        .open(path)
}

pub fn note_path(folder: &Path, volume: &VolumeName) -> PathBuf {
    folder.join(format!("{KEPT_PREFIX}{}", volume.file(NOTE_EXTENSION)))
}

pub fn volume_of_note(name: &str) -> Option<VolumeName> {
    VolumeName::of_stem(
        name.strip_prefix(KEPT_PREFIX)?
            .strip_suffix(NOTE_EXTENSION)?,
    )
}

/// Removes what was kept of a volume in this folder, the note last.
pub fn discard_kept(folder: &Path, volume: &VolumeName, extensions: &[String]) -> Result<()> {
    let old_files = extensions.iter().map(|extension| {
        folder.join(format!(
            "{KEPT_PREFIX}{}{OLD_EXTENSION}",
            volume.file(extension)
        ))
    });
    for path in old_files.chain([note_path(folder, volume)]) {
        if path.symlink_metadata().is_ok() {
            fs::remove_file(&path).with_context(|| format!("cannot remove {}", shown(&path)))?;
        }
    }
    Ok(())
}

/// The rights to the server's marker, or else to its folder. Only the owner may write.
fn server_rights(folder: &Path) -> io::Result<Rights> {
    let marker = folder.join(MARKER);
    // A link is not followed, or the server's user could have root make files for anyone.
    let mut rights = match fs::symlink_metadata(&marker) {
        Ok(found) if found.is_file() => Rights::from_metadata(&marker, &found),
        _ => Rights::from_metadata(folder, &fs::metadata(folder)?),
    };
    rights.mode = (rights.mode & 0o644) | 0o600;
    Ok(rights)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn sync_folder_of(path: &Path) -> io::Result<()> {
    sync_folder(folder_of(path), WeakFileSystem::Refuse)
}

pub fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", shown(path))
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

    use super::*;

    #[test]
    fn a_new_file_gets_the_rights_of_the_marker() {
        let folder = tempfile::tempdir().unwrap();
        let marker = folder.path().join(MARKER);
        fs::write(&marker, "").unwrap();
        fs::set_permissions(&marker, fs::Permissions::from_mode(0o570)).unwrap();
        // Only root can do this. For any other user the owners are equal anyway.
        let _ = chown(&marker, Some(1234), Some(5678));

        write(&folder.path().join("1.ecx"), b"").unwrap();
        let index = folder.path().join("1.ecx").metadata().unwrap();
        let marker = marker.metadata().unwrap();
        assert_eq!(index.mode() & 0o7777, 0o640);
        assert_eq!(index.uid(), marker.uid());
        assert_eq!(index.gid(), marker.gid());
    }

    #[test]
    fn a_file_that_comes_as_a_surprise_stays() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("1.ecx");
        fs::write(&path, "the server's").unwrap();

        let error = write(&path, b"ours").unwrap_err();
        assert!(error.to_string().ends_with("1.ecx"), "{error}");
        assert_eq!(fs::read(&path).unwrap(), b"the server's");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }

    #[test]
    fn a_replaced_file_is_kept_until_it_is_discarded() {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        let volume = VolumeName::of_stem("my_photos_7").unwrap();
        let path = folder.join("my_photos_7.ec03");
        fs::write(&path, "rotten").unwrap();

        NewFile::in_folder(folder)
            .unwrap()
            .publish(&path, Name::Taken)
            .unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"");
        assert_eq!(
            fs::read(folder.join(".tracemend-kept-my_photos_7.ec03.old")).unwrap(),
            b"rotten"
        );

        discard_kept(folder, &volume, &[".ec03".to_owned()]).unwrap();
        assert_eq!(folder.read_dir().unwrap().count(), 1);
    }

    #[test]
    fn keys_go_over_a_torn_end_and_never_through_a_link() {
        let folder = tempfile::tempdir().unwrap();
        let journal = folder.path().join("1.ecj");
        fs::write(&journal, b"\0\0\0\0\0\0\0\x01torn").unwrap();
        add_to_journal(&journal, &Keys::from([2])).unwrap();
        assert_eq!(
            fs::read(&journal).unwrap(),
            ecx::journal_bytes(&Keys::from([1, 2]))
        );

        let link = folder.path().join("2.ecj");
        symlink(&journal, &link).unwrap();
        assert!(add_to_journal(&link, &Keys::from([3])).is_err());
        assert!(mark(&link, &[0]).is_err());
    }
}
