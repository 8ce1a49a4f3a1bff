//! Why a volume or a whole run fails. The top layer words each of these, with its next step.

use super::listing::DiskType;
use super::survey::Paper;
use crate::formats::address::Address;

/// What ends the work on one volume. The others go on.
#[derive(Clone, Debug, PartialEq)]
pub enum Trouble {
    UnusableName,
    /// The shards are leftovers of an encoding that broke off.
    PlainVolume {
        server: Address,
    },
    /// No server has any shard of it any more, or none that has one answers.
    OutOfSight,
    /// As many servers have one copy of this as have another.
    Contested {
        paper: Paper,
    },
    NoIndex,
    /// Most shards are shorter than the data, or than another shard.
    ShardsCutShort,
    TooFewShards {
        usable: usize,
        needed: usize,
    },
    /// Exactly `k` shards are left.
    NothingToCheckWith,
    /// The shards disagree, and too few are spare to tell which are wrong.
    Unsettled {
        offset: u64,
    },
    /// A shard that no spare could check does not match the `.ecsum` file.
    FailsEcsum {
        offset: u64,
    },
    /// A server may know of deletions that could not be had.
    DeletionsUnknown {
        server: Address,
        reason: String,
    },
    TargetOutOfReach {
        reason: String,
    },
    /// The target is a build for another size of disk than the one that wrote the index.
    OtherBuild,
    OtherEncodingOnTarget,
    /// These files on the target are wrong, and replacing was not asked for.
    BadFilesOnTarget {
        files: Vec<String>,
    },
    /// The target has an index that needs a change, in a folder that is not known.
    IndexOutOfSight,
    /// The target's index has entries past the end of all others, so it may be the only whole one.
    LongerIndexOnTarget,
    /// The host has its share. `elsewhere` are servers on hosts that do not.
    Crowded {
        limit: usize,
        elsewhere: Vec<Address>,
    },
    /// With a reason for each of the target's disks.
    NoDisk {
        disk_type: DiskType,
        reasons: Vec<Unfit>,
    },
    NoSlot {
        disk_type: DiskType,
    },
    /// The cluster was different at each look.
    KeepsChanging,
    /// The target has mounted the shards, and the master has not heard of it.
    NotListed,
    /// The whole run ended while this volume was being worked on.
    RunEnded,
    /// A file could not be written, or the target refused a call.
    Failed {
        reason: String,
    },
}

/// Why a disk cannot take a shard.
#[derive(Clone, Debug, PartialEq)]
pub struct Unfit {
    pub path: String,
    pub cause: UnfitCause,
}

#[derive(Clone, Debug, PartialEq)]
pub enum UnfitCause {
    Faulty(String),
    OtherType,
    UnknownType,
    NoSlot,
    Full {
        room: u64,
        needed: u64,
    },
    /// The server has the volume on another disk, and could not serve it from two.
    WouldSplit,
}

/// What ends a run.
#[derive(Clone, Debug, PartialEq)]
pub enum Halt {
    NoMaster {
        reason: String,
    },
    /// The master's view did not settle.
    Unsettled,
    /// The master lists a server under an address that cannot be used, so its shards cannot be seen.
    UnusableAddress {
        name: String,
    },
    NoServers,
    NoVolumes,
    UnknownVolumes {
        ids: Vec<u32>,
    },
    LockLost {
        reason: String,
    },
}

/// Either of the two.
#[derive(Debug)]
pub enum Stop {
    Volume(Trouble),
    Run(Halt),
}

impl From<Trouble> for Stop {
    fn from(trouble: Trouble) -> Self {
        Self::Volume(trouble)
    }
}

impl From<Halt> for Stop {
    fn from(halt: Halt) -> Self {
        Self::Run(halt)
    }
}
