//! A file's POSIX access control list, as opaque bytes. On systems other than Linux no file has one.

pub use system::{at, of, set};

#[cfg(target_os = "linux")]
mod system {
    use std::fs::File;
    use std::path::Path;

    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr, getxattr};

    const ATTRIBUTE: &str = "system.posix_acl_access";
    /// The most that Linux lets an attribute have.
    const MAX_LEN: usize = 1 << 16;

    pub fn at(path: &Path) -> Option<Vec<u8>> {
        read(|buffer| getxattr(path, ATTRIBUTE, buffer))
    }

    pub fn of(file: &File) -> Option<Vec<u8>> {
        read(|buffer| fgetxattr(file, ATTRIBUTE, buffer))
    }

    fn read(get: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> Option<Vec<u8>> {
        let mut buffer = vec![0; MAX_LEN];
        let len = get(&mut buffer).ok()?;
        Some(buffer[..len].to_vec())
    }

    /// Takes the place of any list that the file got from its folder. Tells whether that worked.
    pub fn set(file: &File, list: Option<&[u8]>) -> bool {
        // This fails if there is none.
        let _ = fremovexattr(file, ATTRIBUTE);
        match list {
            Some(list) => fsetxattr(file, ATTRIBUTE, list, XattrFlags::empty()).is_ok(),
            None => true,
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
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
