//! The volume server that takes the shards, and files that appear whole in its folders.

use std::fs::{self, File};
use std::net::UdpSocket;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use tempfile::NamedTempFile;
use tracemend_remote::internal::shown;

use crate::address::Address;
use crate::server::{Server, VolumeName};

const TEMPORARY_PREFIX: &str = ".tracemend-seaweedfs-";

/// A volume server writes it into each of its folders when it first starts.
const MARKER: &str = "vol_dir.uuid";

pub struct Target {
    pub server: Arc<Server>,
    folders: Vec<PathBuf>,
}

/// A file under a temporary name, which SeaweedFS passes over.
pub struct Draft {
    pub file: NamedTempFile,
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
        let create = || {
            let model = fs::symlink_metadata(folder.join(MARKER))
                .ok()
                .filter(|marker| marker.is_file())
                .map_or_else(|| fs::metadata(folder), Ok)?;
            let file = tempfile::Builder::new()
                .prefix(TEMPORARY_PREFIX)
                .tempfile_in(folder)?;
            fchown(&file, Some(model.uid()), Some(model.gid()))
                .context("only root or the server's own user can make its files")?;
            file.as_file()
                .set_permissions(fs::Permissions::from_mode(model.mode() & 0o644 | 0o600))?;
            anyhow::Ok(file)
        };
        Ok(Self {
            file: create().with_context(|| format!("cannot write to {}", shown(folder)))?,
            path: folder.join(name),
        })
    }

    /// Syncs all, and then names one after another. None takes the place of another file.
    pub fn publish(drafts: Vec<Self>) -> Result<()> {
        let explain = |path: &Path| format!("cannot write {}", shown(path));
        for draft in &drafts {
            draft
                .file
                .as_file()
                .sync_all()
                .with_context(|| explain(&draft.path))?;
        }
        let folder = drafts
            .first()
            .and_then(|draft| draft.path.parent().map(Path::to_owned));
        for Self { file, path } in drafts {
            file.persist_noclobber(&path)
                .map_err(|failure| failure.error)
                .with_context(|| explain(&path))?;
        }
        if let Some(folder) = folder {
            File::open(&folder)?
                .sync_all()
                .with_context(|| explain(&folder))?;
        }
        Ok(())
    }
}
