//! The attempts at one segment. There are several only if slow hosts have held one up.
//!
//! An attempt that waits for slow hosts alone is copied, and the copy goes on without them if it can.
//! It is then the *leader*. The attempt that it overtook asks for nothing more, but wins if its
//! replies come first and prove the result.

use alloc::vec::Vec;
use core::mem;

use super::attempt::Attempt;
use super::cluster::Cluster;

/// Each holds a draft of the segment, so they are few.
const MAX_OVERTAKEN: usize = 2;

/// An attempt, and what it waits for.
pub(super) struct Runner {
    /// Its requests carry this.
    pub serial: u64,
    pub attempt: Attempt,
    /// The hosts whose requests are neither answered nor failed. With none, it can advance.
    pub awaited: Vec<usize>,
}

impl Runner {
    pub fn new(serial: u64, attempt: Attempt) -> Self {
        Self {
            serial,
            attempt,
            awaited: Vec::new(),
        }
    }

    pub fn is_ready(&self) -> bool {
        self.awaited.is_empty()
    }
}

/// Whether a copy of the leader might go on without slow hosts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detour {
    Untried,
    /// It could not, and nothing has changed since.
    Impossible,
}

/// What a race can do next.
pub(super) enum Turn {
    /// The overtaken runner at this place has its replies.
    Overtaken(usize),
    Leader,
    Detour,
}

pub(super) struct Race {
    pub leader: Runner,
    pub overtaken: Vec<Runner>,
    pub detour: Detour,
}

impl Race {
    pub fn new(leader: Runner) -> Self {
        Self {
            leader,
            overtaken: Vec::new(),
            detour: Detour::Untried,
        }
    }

    /// `None` if it can only wait.
    pub fn next_turn(&self, cluster: &Cluster) -> Option<Turn> {
        if let Some(place) = self.overtaken.iter().position(Runner::is_ready) {
            return Some(Turn::Overtaken(place));
        }
        if self.leader.is_ready() {
            return Some(Turn::Leader);
        }
        let is_held_up = self
            .leader
            .awaited
            .iter()
            .all(|&host| cluster.is_slow(host));
        (is_held_up && self.detour == Detour::Untried).then_some(Turn::Detour)
    }

    /// Makes `runner` the leader. Returns the oldest runner if there is no room for it any more.
    pub fn overtake_with(&mut self, runner: Runner) -> Option<Runner> {
        let former = mem::replace(&mut self.leader, runner);
        self.overtaken.push(former);
        (self.overtaken.len() > MAX_OVERTAKEN).then(|| self.overtaken.remove(0))
    }

    pub fn runners_mut(&mut self) -> impl Iterator<Item = &mut Runner> {
        self.overtaken.iter_mut().chain([&mut self.leader])
    }
}
