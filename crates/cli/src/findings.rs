//! What was found out about each shard, and the report of `verify`.

use std::fmt::{self, Write};

use anyhow::Result;
use serde_json::{Value, json};
use tracemend::Codec;

use crate::commands::Status;
use crate::console::{Console, json_path, shown};
use crate::transport::location::Location;
use crate::transport::source::Source;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Sound,
    /// Present, but with nothing to check it against.
    Unchecked,
    Damaged,
    Truncated,
    Missing,
    Unreachable,
    Foreign,
    Unrecognised,
}

impl State {
    fn name(self) -> &'static str {
        match self {
            Self::Sound => "sound",
            Self::Unchecked => "unchecked",
            Self::Damaged => "damaged",
            Self::Truncated => "truncated",
            Self::Missing => "missing",
            Self::Unreachable => "unreachable",
            Self::Foreign => "foreign",
            Self::Unrecognised => "unrecognised",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub shard: Option<usize>,
    pub location: Option<Location>,
    pub state: State,
    pub detail: String,
}

impl Finding {
    pub fn new(shard: Option<usize>, source: &Source, state: State, detail: impl Into<String>) -> Self {
        Self { shard, location: Some(source.location.clone()), state, detail: detail.into() }
    }

    /// Why a source could not be read, if it could not.
    pub fn of_fault(shard: Option<usize>, source: &Source) -> Option<Self> {
        source.fault().map(|fault| match fault.missing {
            true => Self::new(shard, source, State::Missing, ""),
            false => Self::new(shard, source, State::Unreachable, shown(&fault.text)),
        })
    }

    pub fn is_fine(&self) -> bool {
        matches!(self.state, State::Sound | State::Unchecked)
    }

    fn to_json(&self) -> Value {
        let path = self.location.as_ref().map(|location| json_path(&location.name));
        json!({ "shard": self.shard, "path": path, "state": self.state.name(), "detail": self.detail })
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.shard, &self.location) {
            (Some(shard), Some(location)) => write!(f, "shard {shard} ({location})")?,
            (Some(shard), None) => write!(f, "shard {shard}")?,
            (None, location) => location.iter().try_for_each(|location| location.fmt(f))?,
        }
        write!(
            f,
            " is {}{}{}",
            self.state.name(),
            if self.detail.is_empty() { "" } else { ": " },
            self.detail
        )
    }
}

/// The fields that every report on a code starts with, and then `more`.
pub fn json_about(codec: &Codec, mut more: Value) -> Value {
    more["code"] = json!(codec.code().family().map(|family| family.name()));
    more["k"] = json!(codec.data_shards());
    more["m"] = json!(codec.parity_shards());
    more
}

pub struct Health {
    pub findings: Vec<Finding>,
    pub is_whole: bool,
    /// `None` where that cannot be told.
    pub is_recoverable: Option<bool>,
    pub bytes_moved: u64,
}

impl Health {
    pub fn summary(&self, codec: &Codec) -> String {
        let n = codec.total_shards();
        let verdict = match (self.is_whole, self.is_recoverable) {
            (true, _) if self.findings.iter().any(|one| one.state == State::Unchecked) => {
                format!("all {n} shards are there")
            }
            (true, _) => format!("all {n} shards are sound"),
            (false, Some(true)) => "damaged, but all of the data can be recovered".into(),
            (false, Some(false)) => "damaged beyond repair from these shards".into(),
            (false, None) => "damaged, and perhaps beyond repair".into(),
        };
        format!("{}: {verdict}", codec.code())
    }

    pub fn status(&self) -> Status {
        if self.is_whole { Status::Sound } else { Status::Damaged }
    }

    pub fn report(&self, codec: &Codec, console: &Console) -> Result<Status> {
        let mut text = String::new();
        self.findings
            .iter()
            .filter(|finding| !finding.is_fine())
            .try_for_each(|finding| writeln!(text, "{finding}"))?;
        let json = json!({
            "sound": self.is_whole,
            "recoverable": self.is_recoverable,
            "shards": self.findings.iter().map(Finding::to_json).collect::<Vec<_>>(),
            "bytes_moved": self.bytes_moved,
        });
        console.report(&(text + &self.summary(codec)), json_about(codec, json))?;
        Ok(self.status())
    }
}
