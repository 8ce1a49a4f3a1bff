//! The changes that a run makes on the target. A run may be killed after any of them.

use super::listing::{VolumeName, shard_extension};
use super::survey::{Paper, Place};
use crate::formats::ecx::Keys;

/// One of a volume's files on the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum OwnFile {
    Shard { folder: usize, shard: usize },
    Paper { place: Place, paper: Paper },
}

impl OwnFile {
    pub fn name(self, volume: &VolumeName) -> String {
        match self {
            Self::Shard { shard, .. } => volume.file(&shard_extension(shard)),
            Self::Paper { paper, .. } => volume.file(paper.extension()),
        }
    }
}

/// Whether a name is expected to be in use. A file that comes as a surprise is never overwritten.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Name {
    Free,
    Taken,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// Notes that the volume is being changed, so that a later run finishes that even if no shard is
    /// listed. From then on, each file that is replaced or withdrawn is kept under another name.
    Begin,
    /// Adds keys to a journal, which is made if need be.
    Journal {
        place: Place,
        keys: Keys,
    },
    /// Writes marks of deletion at these offsets of an index, where a running server sees them at once.
    Mark {
        place: Place,
        offsets: Vec<usize>,
    },
    /// Tells the running server of deletions, which it records in whatever files it has open.
    Tell {
        keys: Keys,
        needle_version: u32,
    },
    Unmount {
        shards: Vec<usize>,
    },
    /// Takes a wrong paper away.
    Withdraw {
        place: Place,
        paper: Paper,
    },
    Write {
        place: Place,
        paper: Paper,
        bytes: Vec<u8>,
    },
    /// Gives a draft its name.
    Publish {
        folder: usize,
        shard: usize,
        name: Name,
    },
    Mount {
        shards: Vec<usize>,
    },
    /// Removes the note and the files that were kept.
    Finish,
}

impl Step {
    /// Whether it only adds to what the target knows. All such steps of a plan come first.
    pub fn is_preparation(&self) -> bool {
        matches!(
            self,
            Self::Begin | Self::Journal { .. } | Self::Mark { .. } | Self::Tell { .. }
        )
    }
}
