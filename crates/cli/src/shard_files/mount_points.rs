//! Asks the system which folders are mount points, to warn of one whose disk is gone.

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use tracemend_remote::internal::shown;

use crate::policy::folder::Folder;
use crate::policy::mounts::{Bay, bare_mount_points, bay_paths};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Mount {
    device: u64,
    /// It tells bind mounts of one device apart, where the system knows it.
    id: Option<u64>,
}

pub fn warnings(folders: &[&Folder]) -> Vec<String> {
    let local = folders.iter().filter(|folder| folder.is_local());
    let paths = Vec::from_iter(local.filter_map(|folder| std::path::absolute(folder.path()).ok()));
    let mounts: HashSet<_> = paths.iter().map(|path| mount_of(path)).collect();
    if mounts.len() < 2 {
        return Vec::new();
    }

    let mut bays = Vec::new();
    for path in bay_paths(&paths) {
        let is_mounted = mount_of(&path) != path.parent().and_then(mount_of);
        bays.push(Bay { path, is_mounted });
    }
    let mut warnings = Vec::new();
    for path in bare_mount_points(&bays) {
        warnings.push(format!(
            "{} is not a mount point, as the folders beside it are. If its disk is not mounted, shards \
             there go to the disk beneath",
            shown(path)
        ));
    }
    warnings
}

pub fn device_of(folder: &Path) -> Option<u64> {
    let mount = mount_of(&std::path::absolute(folder).ok()?)?;
    Some(mount.device)
}

/// A folder that does not exist would be made on the mount of the nearest that does.
fn mount_of(path: &Path) -> Option<Mount> {
    path.ancestors().find_map(|existing| {
        let device = existing.metadata().ok()?.dev();
        let id = mount_id(existing);
        Some(Mount { device, id })
    })
}

#[cfg(target_os = "linux")]
fn mount_id(path: &Path) -> Option<u64> {
    use rustix::fs::{AtFlags, CWD, StatxFlags, statx};

    let found = statx(CWD, path, AtFlags::empty(), StatxFlags::MNT_ID).ok()?;
    let is_known = found.stx_mask & StatxFlags::MNT_ID.bits() != 0;
    is_known.then_some(found.stx_mnt_id)
}

#[cfg(not(target_os = "linux"))]
fn mount_id(_: &Path) -> Option<u64> {
    None
}
