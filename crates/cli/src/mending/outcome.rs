//! What a repair moved, and what a repair of raw shards did and left.

use std::path::PathBuf;

use tracemend_remote::Rebuilder;
use tracemend_remote::internal::listed;

use crate::findings::Health;
use crate::observer::Observer;

#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub classical_bytes: u64,
    pub used_traces: bool,
}

impl Traffic {
    /// Adds the work of a rebuilder that is done, and tells of the hosts that it could not trust.
    pub fn add(&mut self, rebuilder: &Rebuilder<'_>, observer: &dyn Observer) {
        self.classical_bytes += rebuilder.report().whole_shard_bytes;
        self.used_traces |= rebuilder.report().traced_len > 0;
        let garbled = listed(rebuilder.garbled_shards());
        if !garbled.is_empty() {
            observer.warn(format!(
                "wrong replies came from the hosts of these shards, and were not used: {garbled}"
            ));
        }
        let bypassed = listed(rebuilder.bypassed_shards());
        if !bypassed.is_empty() {
            observer.warn(format!(
                "the hosts of these shards were slow and were gone around, so they are not checked in full: {bypassed}"
            ));
        }
    }
}

pub struct Mended {
    pub rebuilt: Vec<(usize, PathBuf)>,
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
        Self {
            rebuilt: Vec::new(),
            traffic: Traffic::default(),
            is_checked: health.unchecked_count() == 0,
            health,
            failure: None,
        }
    }

    /// With nothing to do, a repair is as good as the shards are.
    pub fn is_success(&self) -> bool {
        self.failure.is_none() && (self.health.is_whole || !self.rebuilt.is_empty())
    }
}
