//! Who owns a new file, and who may read it.

use std::fs::{self, File, Metadata, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;
use std::sync::LazyLock;

use crate::paths::{folder_of, pattern};

/// Enough neighbours to go by, so that a large folder is not read to its end.
const MAX_NEIGHBOURS: usize = 16;

/// The only way to read it is to set it, so it is set to the safe side for that moment.
static UMASK: LazyLock<u32> = LazyLock::new(|| {
    let mask = rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o077));
    rustix::process::umask(mask);
    (0..9)
        .map(|bit| 1 << bit)
        .filter(|&bit| u64::from(mask.as_raw_mode()) & u64::from(bit) != 0)
        .sum()
});

/// The rights to an existing file, without the set-id and sticky bits.
#[derive(Clone, Debug)]
pub struct Rights {
    owner: u32,
    group: u32,
    mode: u32,
    /// With an access control list, the group's bits are only a bound on its entries.
    list: Option<Vec<u8>>,
}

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

impl Rights {
    fn new(found: &Metadata, list: Option<Vec<u8>>) -> Self {
        Self {
            owner: found.uid(),
            group: found.gid(),
            mode: found.mode() & 0o777,
            list,
        }
    }

    /// `None` unless it is a regular file.
    pub fn at(path: &Path) -> Option<Self> {
        Some(Self::new(
            &fs::metadata(path).ok().filter(Metadata::is_file)?,
            list::at(path),
        ))
    }

    /// `None` unless it is a regular file.
    pub fn of(file: &File) -> Option<Self> {
        Some(Self::new(
            &file.metadata().ok().filter(Metadata::is_file)?,
            list::of(file),
        ))
    }

    /// Those of the first file, less what any other denies.
    pub fn shared_by(paths: impl IntoIterator<Item: AsRef<Path>>) -> Option<Self> {
        paths
            .into_iter()
            .filter_map(|path| Self::at(path.as_ref()))
            .take(MAX_NEIGHBOURS)
            .reduce(Self::within)
    }

    /// Those of the files beside a path whose names differ from its own only in their numbers.
    pub fn beside(path: &Path) -> Option<Self> {
        let own = pattern(path.file_name()?);
        let entries = folder_of(path).read_dir().ok()?.map_while(Result::ok);
        Self::shared_by(
            entries
                .filter(|entry| pattern(&entry.file_name()) == own)
                .map(|entry| entry.path()),
        )
    }

    /// Private to the owner of the folder that a path is in.
    pub fn of_folder_owner(path: &Path) -> Option<Self> {
        Some(Self {
            mode: 0o600,
            ..Self::new(&fs::metadata(folder_of(path)).ok()?, None)
        })
    }

    /// Less what `other` denies to anyone but the owners.
    pub fn within(self, other: Self) -> Self {
        let is_comparable = self.group == other.group && self.list == other.list;
        Self {
            mode: self.mode
                & (0o700
                    | if is_comparable {
                        other.mode
                    } else {
                        other.for_anyone()
                    }),
            ..self
        }
    }

    /// The bits that are safe whatever a file's group is.
    fn for_anyone(&self) -> u32 {
        if self.list.is_some() {
            0
        } else {
            (self.mode >> 3 & self.mode & 0o7) * 0o11
        }
    }

    /// Gives them to a file that is still private, as far as this user and the file system can.
    pub(super) fn give(&self, file: &File) {
        let has_group = fchown(file, None, Some(self.group)).is_ok();
        let is_faithful = has_group && list::set(file, self.list.as_deref());
        set_mode(
            file,
            self.mode
                & if is_faithful {
                    0o777
                } else {
                    0o700 | self.for_anyone()
                },
        );
        // Last, since only the owner is sure to be allowed the rest.
        let _ = fchown(file, Some(self.owner), None);
    }
}

impl Access {
    /// For what is made from a source, which is private if the source's rights are not known.
    pub fn within(source: Option<Rights>) -> Self {
        source.map_or(Self::Private, Self::Within)
    }

    /// For a shard at `path` that joins others: those of `stripe`, or else those beside it.
    pub fn among(path: &Path, mut stripe: Vec<&Path>) -> Self {
        stripe.sort_by_key(|other| folder_of(other) != folder_of(path));
        let rights = Rights::shared_by(stripe).or_else(|| Rights::beside(path));
        rights
            .or_else(|| Rights::of_folder_owner(path))
            .map_or(Self::Private, Self::Like)
    }

    pub(super) fn give(&self, file: &File) {
        match self {
            Self::Usual => set_mode(file, 0o666 & !*UMASK),
            Self::Private => {}
            Self::Within(source) => {
                let (anyone, mode) = (
                    0o700 | source.for_anyone(),
                    (source.mode & 0o666 | 0o600) & !*UMASK,
                );
                let has_group =
                    || source.list.is_none() && fchown(file, None, Some(source.group)).is_ok();
                set_mode(
                    file,
                    if mode & anyone == mode || has_group() {
                        mode
                    } else {
                        mode & anyone
                    },
                );
            }
            Self::Like(rights) => rights.give(file),
        }
    }
}

/// Gives a new folder the owner and the mode of another.
pub fn make_like(folder: &Path, model: &Path) {
    if let (Ok(folder), Ok(found)) = (File::open(folder), fs::metadata(model)) {
        Rights::new(&found, list::at(model)).give(&folder);
    }
}

/// Some file systems have no modes. On any other, a failure leaves the file private.
fn set_mode(file: &File, mode: u32) {
    let _ = file.set_permissions(Permissions::from_mode(mode));
}

#[cfg(target_os = "linux")]
mod list {
    use std::fs::File;
    use std::path::Path;

    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr, getxattr};

    const NAME: &str = "system.posix_acl_access";

    fn read(get: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> Option<Vec<u8>> {
        // The most that Linux lets an attribute have.
        let mut list = vec![0; 1 << 16];
        get(&mut list).ok().map(|len| list[..len].to_vec())
    }

    pub fn at(path: &Path) -> Option<Vec<u8>> {
        read(|buffer| getxattr(path, NAME, buffer))
    }

    pub fn of(file: &File) -> Option<Vec<u8>> {
        read(|buffer| fgetxattr(file, NAME, buffer))
    }

    /// Takes the place of any list that the file got from its folder.
    pub fn set(file: &File, list: Option<&[u8]>) -> bool {
        let _ = fremovexattr(file, NAME);
        list.is_none_or(|list| fsetxattr(file, NAME, list, XattrFlags::empty()).is_ok())
    }
}

#[cfg(not(target_os = "linux"))]
mod list {
    use std::fs::File;
    use std::path::Path;

    pub fn at(_: &Path) -> Option<Vec<u8>> {
        None
    }

    pub fn of(_: &File) -> Option<Vec<u8>> {
        None
    }

    pub fn set(_: &File, _: Option<&[u8]>) -> bool {
        true
    }
}
