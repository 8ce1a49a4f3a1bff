//! What was found out about each shard, and about a stripe as a whole.

use std::fmt;

use tracemend_remote::internal::shown;
use tracemend_remote::{Location, Source};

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
    /// Of a version that a newer one has replaced.
    Old,
    Unrecognised,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sound => "sound",
            Self::Unchecked => "unchecked",
            Self::Damaged => "damaged",
            Self::Truncated => "truncated",
            Self::Missing => "missing",
            Self::Unreachable => "unreachable",
            Self::Foreign => "foreign",
            Self::Old => "old",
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
    pub fn new(
        shard: Option<usize>,
        source: &Source,
        state: State,
        detail: impl Into<String>,
    ) -> Self {
        Self {
            shard,
            location: Some(source.location.clone()),
            state,
            detail: detail.into(),
        }
    }

    /// Why a source could not be read, if it could not.
    pub fn of_fault(shard: Option<usize>, source: &Source) -> Option<Self> {
        let fault = source.fault()?;
        if fault.missing {
            return Some(Self::new(shard, source, State::Missing, ""));
        }
        Some(Self::new(
            shard,
            source,
            State::Unreachable,
            shown(&fault.text),
        ))
    }

    pub fn is_fine(&self) -> bool {
        matches!(self.state, State::Sound | State::Unchecked)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.shard, &self.location) {
            (Some(shard), Some(location)) => write!(f, "shard {shard} ({location})")?,
            (Some(shard), None) => write!(f, "shard {shard}")?,
            (None, Some(location)) => location.fmt(f)?,
            (None, None) => {}
        }
        write!(f, " is {}", self.state.name())?;
        if !self.detail.is_empty() {
            write!(f, ": {}", self.detail)?;
        }
        Ok(())
    }
}

pub struct Health {
    pub findings: Vec<Finding>,
    pub is_whole: bool,
    /// `None` where that cannot be told.
    pub is_recoverable: Option<bool>,
}

impl Health {
    pub fn unchecked_count(&self) -> usize {
        let states = self.findings.iter().map(|finding| finding.state);
        states.filter(|&state| state == State::Unchecked).count()
    }
}
