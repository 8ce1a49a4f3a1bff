//! What became of each volume, and how the work tells of itself.

use tracemend_remote::Progress;

use crate::holding::Holding;
use crate::server::VolumeName;

pub trait Observer {
    fn warn(&self, message: String);
    /// Begins the work on one volume of so many, which ends when the result is dropped.
    fn progress(&self, volume: &VolumeName, place: (usize, usize), shard_len: u64) -> Progress;
    fn done(&self, outcome: Outcome);
}

pub struct Outcome {
    pub name: VolumeName,
    /// `k` and `m`.
    pub shape: Option<(usize, usize)>,
    pub shard_len: u64,
    /// As things are afterwards, or would be.
    pub missing: Vec<usize>,
    pub rebuilt: Vec<usize>,
    pub flaws: Vec<Flaw>,
    /// Whether spare shards or an `.ecsum` file stand behind the result.
    pub is_checked: bool,
    pub bytes_moved: u64,
    /// What `ec.rebuild` would move onto the same server.
    pub ec_rebuild_bytes: u64,
    pub failure: Option<anyhow::Error>,
}

/// A survivor that cannot be relied on.
#[derive(Clone)]
pub struct Flaw {
    pub shard: usize,
    pub server: String,
    pub state: State,
    pub detail: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Corrupt,
    Unreadable,
    Unreachable,
    WrongLength,
    OtherEncoding,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Corrupt => "corrupt",
            Self::Unreadable => "unreadable",
            Self::Unreachable => "unreachable",
            Self::WrongLength => "wrong-length",
            Self::OtherEncoding => "other-encoding",
        }
    }
}

impl Outcome {
    pub fn new(name: &VolumeName) -> Self {
        Self {
            name: name.clone(),
            shape: None,
            shard_len: 0,
            missing: Vec::new(),
            rebuilt: Vec::new(),
            flaws: Vec::new(),
            is_checked: false,
            bytes_moved: 0,
            ec_rebuild_bytes: 0,
            failure: None,
        }
    }

    /// Only the first thing that is found against a shard is kept.
    pub fn note(&mut self, holding: &Holding, state: State, detail: impl Into<String>) {
        let (shard, server) = (holding.shard, holding.server.address().to_string());
        if !self
            .flaws
            .iter()
            .any(|flaw| flaw.shard == shard && flaw.server == server)
        {
            self.flaws.push(Flaw {
                shard,
                server,
                state,
                detail: detail.into(),
            });
        }
    }
}
