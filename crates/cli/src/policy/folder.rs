//! Where files are: a folder, and a name in it.

use std::cmp::Ordering;
use std::ffi::OsStr;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tracemend_remote::Location;
use tracemend_remote::internal::{location_in, shown};

use super::names::{self, Name};

/// A folder here or on a host, which need not exist. It is cheap to clone.
///
/// Two are equal if they are spelled alike, so whoever lists folders gives each just one spelling.
#[derive(Clone, Debug)]
pub struct Folder(Arc<FolderFacts>);

#[derive(Debug)]
struct FolderFacts {
    location: Location,
    origin: Origin,
}

/// How a folder came to be known.
#[derive(Debug)]
enum Origin {
    /// The user listed it. Such a folder is a *root*.
    Listed,
    /// It lies below a root, at the end of `way`.
    Below { root: Folder, way: PathBuf },
    /// The user listed only files in it, so nobody knows what else it holds.
    OfListedFile,
}

/// A name in a folder, whether or not a file has it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Spot {
    pub folder: Folder,
    pub name: Arc<OsStr>,
}

impl Folder {
    pub fn listed(location: Location) -> Self {
        Self::new(location, Origin::Listed)
    }

    pub fn of_listed_file(location: Location) -> Self {
        Self::new(location, Origin::OfListedFile)
    }

    fn new(location: Location, origin: Origin) -> Self {
        Self(Arc::new(FolderFacts { location, origin }))
    }

    /// The folder at the end of a relative path from this one.
    pub fn below(&self, further: &Path) -> Self {
        if further.as_os_str().is_empty() {
            return self.clone();
        }
        let location = location_in(self.location(), further.as_os_str());
        let origin = Origin::Below {
            root: self.root().unwrap_or(self).clone(),
            way: self.way().join(further),
        };
        Self::new(location, origin)
    }

    pub fn location(&self) -> &Location {
        &self.0.location
    }

    /// Its path on its own machine, which is never empty.
    pub fn path(&self) -> &Path {
        let path = &self.location().path;
        if path.as_os_str().is_empty() {
            return Path::new(".");
        }
        path
    }

    pub fn is_local(&self) -> bool {
        self.location().is_local()
    }

    /// The listed folder that this one is, or lies below.
    pub fn root(&self) -> Option<&Self> {
        match &self.0.origin {
            Origin::Listed => Some(self),
            Origin::Below { root, .. } => Some(root),
            Origin::OfListedFile => None,
        }
    }

    /// The path from its root, which is empty unless it was found by `-r`.
    pub fn way(&self) -> &Path {
        match &self.0.origin {
            Origin::Below { way, .. } => way,
            Origin::Listed | Origin::OfListedFile => Path::new(""),
        }
    }

    pub fn spot(&self, name: impl AsRef<OsStr>) -> Spot {
        Spot {
            folder: self.clone(),
            name: name.as_ref().into(),
        }
    }

    fn path_bytes(&self) -> &[u8] {
        self.location().path.as_os_str().as_bytes()
    }
}

impl Spot {
    pub fn location(&self) -> Location {
        location_in(self.folder.location(), &self.name)
    }

    /// Its path on its own machine.
    pub fn path(&self) -> PathBuf {
        self.folder.location().path.join(&*self.name)
    }

    /// What its name says, if that is a shard's.
    pub fn shard_name(&self) -> Option<Name<'_>> {
        names::parse(&self.name)
    }

    pub fn is_staged(&self) -> bool {
        self.shard_name().is_some_and(|name| name.is_staged)
    }

    pub fn with_suffix(&self, suffix: &str) -> Self {
        let mut name = self.name.to_os_string();
        name.push(suffix);
        self.folder.spot(name)
    }
}

/// This machine's folders come first.
impl Ord for Folder {
    fn cmp(&self, other: &Self) -> Ordering {
        if Arc::ptr_eq(&self.0, &other.0) {
            return Ordering::Equal;
        }
        let by_host = self.location().host().cmp(&other.location().host());
        by_host.then_with(|| self.path_bytes().cmp(other.path_bytes()))
    }
}

impl PartialOrd for Folder {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Folder {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Folder {}

impl Hash for Folder {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.location().host().hash(state);
        self.path_bytes().hash(state);
    }
}

impl fmt::Display for Folder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_local() {
            return f.write_str(&shown(self.path()));
        }
        self.location().fmt(f)
    }
}

impl fmt::Display for Spot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.location().fmt(f)
    }
}
