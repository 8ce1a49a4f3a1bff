//! The volume server that takes the shards, and files that appear whole in its folders.

use std::fs::{self, File};
use std::io;
use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use tracemend_remote::internal::{
    Rights, TemporaryFile, TemporaryName, WeakFileSystem, shown, sync_folder,
};

use crate::address::Address;
use crate::server::{Server, VolumeName};

pub const TEMPORARY_PREFIX: &str = ".tracemend-seaweedfs-";

/// A volume server writes it into each of its folders when it first starts.
const MARKER: &str = "vol_dir.uuid";

pub struct Target {
    pub server: Arc<Server>,
    folders: Vec<PathBuf>,
}

/// A file under a temporary name, which SeaweedFS passes over.
pub struct Draft {
    pub file: File,
    temporary_name: TemporaryName,
    /// The name that it is to have.
    path: PathBuf,
}

impl Target {
    pub fn find(address: &Address, servers: &[Arc<Server>]) -> Result<Self> {
        let server = servers.iter().find(|server| {
            (&server.address().host, server.address().port) == (&address.host, address.port)
        });
        let known = || {
            Vec::from_iter(
                servers
                    .iter()
                    .take(20)
                    .map(|server| server.address().to_string()),
            )
            .join(", ")
        };
        let server = server
            .ok_or_else(|| {
                anyhow!(
                    "the master lists no volume server {address}, but has {}",
                    known()
                )
            })?
            .clone();
        let folders = server.folders()?.to_vec();
        Ok(Self { server, folders })
    }

    /// Makes sure that it is on this machine, and removes what a run that was killed has left. Hold the lock.
    pub fn prepare(&self) -> Result<()> {
        let address = self.server.address();
        ensure!(
            UdpSocket::bind((&*address.host, 0)).is_ok(),
            "{} is not an address of this machine: run this where {address} runs",
            address.host
        );
        ensure!(
            self.folders.iter().any(|folder| folder.is_dir()),
            "no folder of {address} is here under its own path"
        );
        let entries = self
            .folders
            .iter()
            .flat_map(fs::read_dir)
            .flatten()
            .flatten();
        let left = entries.filter(|entry| {
            entry
                .file_name()
                .as_encoded_bytes()
                .starts_with(TEMPORARY_PREFIX.as_bytes())
        });
        for entry in left {
            let _ = fs::remove_file(entry.path());
        }
        Ok(())
    }

    /// Where a file of this name lies already.
    pub fn existing(&self, name: &str) -> Option<PathBuf> {
        self.folders
            .iter()
            .map(|folder| folder.join(name))
            .find(|path| path.symlink_metadata().is_ok())
    }

    /// One that can be written and has room: that of the volume's other files, or else the emptiest.
    pub fn folder_for(&self, name: &VolumeName, bytes: u64) -> Result<&Path> {
        let mut folders = Vec::from_iter(self.folders.iter().map(|folder| (folder, room(folder))));
        folders.sort_by_key(|&(folder, room)| {
            std::cmp::Reverse((
                folder.join(name.file(".vif")).exists() || folder.join(name.file(".ecx")).exists(),
                room,
            ))
        });
        let tries = folders.into_iter().map(|(folder, room)| {
            Draft::new(folder, "probe")?;
            ensure!(
                room >= bytes,
                "{} has room for {room} bytes, and {bytes} are needed",
                shown(folder)
            );
            Ok(folder.as_path())
        });
        tries
            .reduce(Result::or)
            .context("the server has no folder")?
    }
}

/// The last hundredth of a disk is left free, as SeaweedFS stops writing there.
fn room(folder: &Path) -> u64 {
    rustix::fs::statvfs(folder).map_or(0, |disk| {
        disk.f_bavail
            .saturating_sub(disk.f_blocks / 100)
            .saturating_mul(disk.f_frsize)
    })
}

impl Draft {
    /// With the owner, group and mode that the server gives its own files.
    pub fn new(folder: &Path, name: &str) -> Result<Self> {
        let temporary = temporary_for_server(folder)
            .with_context(|| format!("cannot write to {}", shown(folder)))?;
        Ok(Self {
            file: temporary.file,
            temporary_name: temporary.name,
            path: folder.join(name),
        })
    }

    /// Syncs all drafts of a folder, and then names one after another. None takes the place of
    /// another file, and none is named after one that has failed.
    pub fn publish(folder: &Path, drafts: Vec<Self>) -> Result<()> {
        if drafts.is_empty() {
            return Ok(());
        }
        for draft in &drafts {
            draft
                .file
                .sync_all()
                .with_context(|| cannot_write(&draft.path))?;
        }
        let named = Self::name_in_order(drafts);
        // A later run keeps the files that got their names before a failure, so those must last too.
        let synced =
            sync_folder(folder, WeakFileSystem::Refuse).with_context(|| cannot_write(folder));
        named.and(synced)
    }

    fn name_in_order(drafts: Vec<Self>) -> Result<()> {
        for draft in drafts {
            let renamed = draft
                .temporary_name
                .rename_to_free(&draft.path, WeakFileSystem::Refuse);
            renamed.with_context(|| cannot_write(&draft.path))?;
        }
        Ok(())
    }
}

fn temporary_for_server(folder: &Path) -> Result<TemporaryFile> {
    let rights = server_rights(folder)?;
    let temporary = TemporaryFile::private(folder, TEMPORARY_PREFIX)?;
    rights
        .give(&temporary.file)
        .context("only root or the server's own user can make its files")?;
    Ok(temporary)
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

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", shown(path))
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

    use super::*;

    #[test]
    fn a_draft_gets_the_rights_of_the_marker() {
        let folder = tempfile::tempdir().unwrap();
        let marker = folder.path().join(MARKER);
        fs::write(&marker, "").unwrap();
        fs::set_permissions(&marker, fs::Permissions::from_mode(0o570)).unwrap();
        // Only root can do this. For any other user the owners are equal anyway.
        let _ = chown(&marker, Some(1234), Some(5678));

        let draft = Draft::new(folder.path(), "1.ec00").unwrap();
        Draft::publish(folder.path(), vec![draft]).unwrap();
        let shard = folder.path().join("1.ec00").metadata().unwrap();
        let marker = marker.metadata().unwrap();
        assert_eq!(shard.mode() & 0o7777, 0o640);
        assert_eq!(shard.uid(), marker.uid());
        assert_eq!(shard.gid(), marker.gid());
    }

    #[test]
    fn publishing_stops_at_a_name_that_is_taken() {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        let names = ["1.vif", "1.ecx", "1.ec00"];
        let drafts = Vec::from(names.map(|name| Draft::new(folder, name).unwrap()));
        fs::write(folder.join("1.ecx"), "the server's").unwrap();

        let error = Draft::publish(folder, drafts).unwrap_err();
        assert!(error.to_string().ends_with("1.ecx"), "{error}");
        assert!(folder.join("1.vif").exists());
        assert_eq!(fs::read(folder.join("1.ecx")).unwrap(), b"the server's");
        assert_eq!(folder.read_dir().unwrap().count(), 2);
    }
}
