//! Who owns a file and who may use it, as read from existing files and given to new ones.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use super::acl;

/// Enough files to go by, so that a large folder is not read to its end.
const MAX_MODELS: usize = 16;

const OWNER_BITS: u32 = 0o700;
const PERMISSION_BITS: u32 = 0o777;

/// The rights to a file, without the set-id and sticky bits.
#[derive(Clone, Debug, PartialEq)]
pub struct Rights {
    /// The owner's id.
    pub owner: u32,
    /// The group's id.
    pub group: u32,
    /// The nine permission bits.
    pub mode: u32,
    /// The access control list. With one, the group's bits are only a bound on its entries.
    pub list: Option<Vec<u8>>,
}

impl Rights {
    fn new(metadata: &Metadata, list: Option<Vec<u8>>) -> Self {
        Self {
            owner: metadata.uid(),
            group: metadata.gid(),
            mode: metadata.mode() & PERMISSION_BITS,
            list,
        }
    }

    /// The rights to whatever is at `path`, a folder too, whose metadata the caller has read.
    pub fn from_metadata(path: &Path, metadata: &Metadata) -> Self {
        Self::new(metadata, acl::at(path))
    }

    /// The rights to the regular file at `path`, if there is one.
    pub fn at(path: &Path) -> Option<Self> {
        let metadata = fs::metadata(path).ok().filter(Metadata::is_file)?;
        Some(Self::from_metadata(path, &metadata))
    }

    /// The rights to an open file, if it is a regular one.
    pub fn of(file: &File) -> Option<Self> {
        let metadata = file.metadata().ok().filter(Metadata::is_file)?;
        Some(Self::new(&metadata, acl::of(file)))
    }

    /// The rights to the first regular file among `paths`, less what any of the next few denies.
    pub fn shared_by(paths: impl IntoIterator<Item: AsRef<Path>>) -> Option<Self> {
        let models = paths.into_iter().filter_map(|path| Self::at(path.as_ref()));
        models.take(MAX_MODELS).reduce(Self::within)
    }

    /// These rights, less what `other` denies to anyone but its owner.
    #[must_use]
    pub fn within(mut self, other: Self) -> Self {
        let is_comparable = self.group == other.group && self.list == other.list;
        self.mode &= if is_comparable {
            OWNER_BITS | other.mode
        } else {
            other.mask_for_any_group()
        };
        self
    }

    /// The bits that a file of any other group may have, and yet let in nobody whom these rights
    /// keep out.
    ///
    /// Beside the owner's, those are the bits that both the group and the others have here. So `640`
    /// gives `700`, and `664` gives `744`. A list may shut out any single user, and so gives `700`.
    pub fn mask_for_any_group(&self) -> u32 {
        if self.list.is_some() {
            return OWNER_BITS;
        }
        let group_bits = (self.mode >> 3) & 0o7;
        let others_bits = self.mode & 0o7;
        let common_bits = group_bits & others_bits;
        OWNER_BITS | (common_bits << 3) | common_bits
    }

    /// Gives the rights to a file that is still private, as far as this user and the file system can.
    ///
    /// If the group or the list cannot be given, the mode is narrowed. So whatever fails, the file
    /// is open to no more users than the rights allow.
    ///
    /// # Errors
    ///
    /// If the group, the owner or the mode could not be set. All else has then still been done.
    pub fn give(&self, file: &File) -> io::Result<()> {
        let group_result = fchown(file, None, Some(self.group));
        let mut mode = self.mode & self.mask_for_any_group();
        if group_result.is_ok() {
            let has_list = acl::set(file, self.list.as_deref());
            if has_list {
                mode = self.mode;
            }
        }
        let mode_result = file.set_permissions(Permissions::from_mode(mode));
        // The owner changes last, since only the owner is sure to be allowed the rest.
        let owner_result = fchown(file, Some(self.owner), None);
        group_result.and(owner_result).and(mode_result)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rights(group: u32, mode: u32) -> Rights {
        Rights {
            owner: 1,
            group,
            mode,
            list: None,
        }
    }

    /// What a user who is not the owner, and is in these groups, may do.
    fn granted(rights: &Rights, groups: &[u32]) -> u32 {
        let is_member = groups.contains(&rights.group);
        let shift = if is_member { 3 } else { 0 };
        (rights.mode >> shift) & 0o7
    }

    #[test]
    fn within_never_grants_what_either_side_denies() {
        let memberships: [&[u32]; 4] = [&[], &[10], &[20], &[10, 20]];
        for own_mode in 0o600..0o700 {
            for other_mode in 0o400..0o500 {
                for other_group in [10, 20] {
                    let own = rights(10, own_mode);
                    let other = rights(other_group, other_mode);
                    let narrowed = own.clone().within(other.clone());
                    assert_eq!(narrowed.mode & OWNER_BITS, 0o600);
                    for groups in memberships {
                        let allowed = granted(&own, groups) & granted(&other, groups);
                        assert_eq!(granted(&narrowed, groups) & !allowed, 0);
                    }
                }
            }
        }
    }

    #[test]
    fn within_keeps_what_both_sides_grant() {
        assert_eq!(rights(10, 0o664).within(rights(10, 0o640)).mode, 0o640);
        assert_eq!(rights(10, 0o664).within(rights(20, 0o664)).mode, 0o644);
        let mut with_list = rights(10, 0o664);
        with_list.list = Some(vec![1]);
        assert_eq!(rights(10, 0o664).within(with_list).mode, 0o600);
    }

    #[test]
    fn rights_pass_from_one_file_to_another_without_the_special_bits() {
        let folder = tempfile::tempdir().unwrap();
        let model = folder.path().join("model");
        fs::write(&model, "").unwrap();
        fs::set_permissions(&model, Permissions::from_mode(0o4640)).unwrap();
        let rights = Rights::shared_by([folder.path(), &model]).unwrap();

        let file = tempfile::tempfile_in(folder.path()).unwrap();
        rights.give(&file).unwrap();
        assert_eq!(file.metadata().unwrap().mode() & 0o7777, 0o640);
        assert_eq!(Rights::of(&file), Some(rights));
    }
}
