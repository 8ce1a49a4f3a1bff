//! What a repair did, and what it left.

use std::path::PathBuf;

use super::rebuilder::Traffic;
use crate::findings::Health;

pub struct Mended {
    pub rebuilt: Vec<(usize, PathBuf)>,
    /// Written as far as they could be. Some of their blocks are still damaged.
    pub improved: Vec<(usize, PathBuf)>,
    pub traffic: Traffic,
    /// Whether checksums or spare shards stand behind the result.
    pub is_checked: bool,
    /// As things are afterwards.
    pub health: Health,
    /// Why some of the work could not be done.
    pub failure: Option<anyhow::Error>,
}

impl Mended {
    pub fn nothing(health: Health) -> Self {
        let is_checked =
            health.findings.iter().all(|finding| finding.state != crate::findings::State::Unchecked);
        let (rebuilt, improved) = (Vec::new(), Vec::new());
        Self { rebuilt, improved, traffic: Traffic::default(), is_checked, health, failure: None }
    }

    /// With nothing to do, a repair is as good as the shards are.
    pub fn is_success(&self) -> bool {
        self.failure.is_none() && (self.health.is_whole || !self.rebuilt.is_empty())
    }
}
