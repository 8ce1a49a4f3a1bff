//! Who owns a new file, and who may read it.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, fchown};
use std::path::Path;
use std::sync::LazyLock;

use tracemend_remote::internal::Rights;

use crate::paths::folder_of;
use crate::policy::series::pattern;

/// How far into a folder a shard file's neighbours are sought. There may be a search for each file.
const MAX_NEIGHBOURS_OF_SHARD_FILE: usize = 1024;

/// The only way to read it is to set it, so it is set to the safe side for that moment.
static UMASK: LazyLock<u32> = LazyLock::new(|| {
    let mask = rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o077));
    rustix::process::umask(mask);
    // A raw mode is narrower on some systems.
    (u64::from(mask.as_raw_mode()) & 0o777) as u32
});

#[derive(Clone, Debug)]
pub enum Access {
    /// As the umask has it.
    Usual,
    Private,
    /// The user's own file, which nobody else can read who cannot read this source.
    Within(Rights),
    /// One more of these files, whoever runs the command.
    Like(Rights),
}

impl Access {
    /// For what is made from a source, which is private if the source's rights are not known.
    pub fn within(source: Option<Rights>) -> Self {
        source.map_or(Self::Private, Self::Within)
    }

    /// For a raw shard at `path` that joins others: those of `stripe`, or else those beside it.
    pub fn among(path: &Path, stripe: Vec<&Path>) -> Self {
        Self::among_or_beside(path, stripe, usize::MAX)
    }

    /// The same for one of our own shard files.
    pub fn among_shard_files(path: &Path, set: Vec<&Path>) -> Self {
        Self::among_or_beside(path, set, MAX_NEIGHBOURS_OF_SHARD_FILE)
    }

    fn among_or_beside(path: &Path, mut fellows: Vec<&Path>, max_neighbours: usize) -> Self {
        fellows.sort_by_key(|other| folder_of(other) != folder_of(path));
        let rights = Rights::shared_by(fellows)
            .or_else(|| rights_beside(path, max_neighbours))
            .or_else(|| rights_of_folder_owner(path));
        rights.map_or(Self::Private, Self::Like)
    }

    /// For a file at `path` that is like those beside it, and private if there are none.
    pub fn beside(path: &Path) -> Self {
        rights_beside(path, usize::MAX).map_or(Self::Private, Self::Like)
    }

    /// Whatever fails, the file is open to no more users than it should be, so nothing is an error.
    pub(super) fn give(&self, file: &File) {
        match self {
            Self::Usual => set_mode(file, 0o666 & !*UMASK),
            Self::Private => {}
            Self::Within(source) => give_within(source, file),
            Self::Like(rights) => {
                let _ = rights.give(file);
            }
        }
    }
}

/// The rights to the files beside a path whose names differ from its own only in their numbers.
fn rights_beside(path: &Path, max_neighbours: usize) -> Option<Rights> {
    let own = pattern(path.file_name()?);
    let entries = folder_of(path).read_dir().ok()?.map_while(Result::ok);
    let entries = entries.take(max_neighbours);
    let alike = entries.filter(|entry| pattern(&entry.file_name()) == own);
    Rights::shared_by(alike.map(|entry| entry.path()))
}

/// Private to the owner of the folder that a path is in.
fn rights_of_folder_owner(path: &Path) -> Option<Rights> {
    let folder = folder_of(path);
    let mut rights = Rights::from_metadata(folder, &fs::metadata(folder).ok()?);
    rights.mode = 0o600;
    rights.list = None;
    Some(rights)
}

/// The bits that are meant for the source's group are given only along with that group.
fn give_within(source: &Rights, file: &File) {
    let wanted_mode = (source.mode & 0o666 | 0o600) & !*UMASK;
    let mut mode = wanted_mode & source.mask_for_any_group();
    if mode != wanted_mode && source.list.is_none() {
        let has_group = fchown(file, None, Some(source.group)).is_ok();
        if has_group {
            mode = wanted_mode;
        }
    }
    set_mode(file, mode);
}

/// Gives a new folder the owner and the mode of another, as far as this user can.
pub fn make_like(folder: &Path, model: &Path) {
    if let (Ok(folder), Ok(found)) = (File::open(folder), fs::metadata(model)) {
        let _ = Rights::from_metadata(model, &found).give(&folder);
    }
}

/// Some file systems have no modes. On any other, a failure leaves the file private.
fn set_mode(file: &File, mode: u32) {
    let _ = file.set_permissions(Permissions::from_mode(mode));
}
