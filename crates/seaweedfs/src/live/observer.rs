//! How the work tells of itself, apart from its verdicts.

use tracemend_remote::Progress;

use crate::formats::address::Address;
use crate::formats::release::Version;

pub trait Observer {
    /// The same warning may come many times.
    fn warn(&self, warning: Warning);

    /// Begins a pass over so many bytes of shard length, which ends when the result is dropped.
    fn progress(&self, len: u64) -> Progress;
}

pub enum Warning {
    WaitingForLock {
        reason: String,
    },
    WaitingForServers,
    NoVolumes,
    NoHelper {
        host: String,
        reason: String,
    },
    UntestedVersion {
        server: Address,
        version: Version,
    },
    /// One of the target's folders takes no shards.
    UnusableFolder {
        reason: String,
    },
    /// A dry run does not see the target's folders, and so not what is in them.
    FoldersElsewhere,
    /// The target's process was not found, so its `-minFreeSpace` is not known.
    FlagsUnknown,
}
