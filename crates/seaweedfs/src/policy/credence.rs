//! When a master's listing can be believed.
//!
//! A new leader lists only the volume servers that have found it so far. The shards of the others
//! would pass for missing, and their plain volumes and deletions would go unseen.

use std::collections::BTreeSet;
use std::time::Duration;

use super::listing::Listing;
use crate::formats::address::Address;
use crate::formats::release::Release;

/// Three heartbeats, which is what SeaweedFS itself gives its servers to find a new leader.
const SETTLING_TIME: Duration = Duration::from_secs(15);

/// About how long a master that has no peers takes from its start to leading.
const ELECTION_TIME: Duration = Duration::from_secs(4);

/// What is known of a master's view, apart from what it lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Warmth {
    WarmingUp,
    Warm,
    /// Nothing tells, so it must be watched.
    Untold,
}

/// Of a leader that does not say that it is warming up.
#[derive(Clone, Copy)]
pub struct MasterFacts {
    pub release: Release,
    pub uptime: Duration,
    pub is_alone: bool,
    /// One that knows none takes the cluster for new, and never says that it is warming up. After a
    /// restart it learns ids only from plain volumes.
    pub knows_a_volume_id: bool,
}

impl MasterFacts {
    pub fn warmth(self) -> Warmth {
        // Older ones can take much longer to elect themselves.
        let is_recent = self.release.tells_of_warming_up();
        if self.uptime < ELECTION_TIME + SETTLING_TIME {
            Warmth::WarmingUp
        } else if is_recent && (self.is_alone || self.knows_a_volume_id) {
            Warmth::Warm
        } else {
            Warmth::Untold
        }
    }
}

#[derive(Default)]
pub struct Credence {
    /// Those of the last listing, if there was one.
    servers: Option<BTreeSet<Address>>,
    doubted_until: Duration,
}

impl Credence {
    /// Takes note of a listing. `now` counts from any fixed moment.
    pub fn note(&mut self, listing: &Listing, warmth: Warmth, now: Duration) {
        let servers = BTreeSet::from_iter(listing.servers.keys().cloned());
        let may_be_new_leader = match &self.servers {
            None => warmth == Warmth::Untold,
            Some(earlier) => !earlier.is_subset(&servers),
        };
        if may_be_new_leader {
            self.doubted_until = now + SETTLING_TIME;
        }
        self.servers = Some(servers);
    }

    /// Whether to believe the listing that was noted last.
    pub fn believes(&self, warmth: Warmth, now: Duration) -> bool {
        warmth != Warmth::WarmingUp && now >= self.doubted_until
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::listing::ListedServer;

    /// Tells for each look whether it is believed. A look is its second, and its count of servers.
    fn believed(warmth: Warmth, looks: &[(u64, u16)]) -> Vec<bool> {
        let mut credence = Credence::default();
        let mut answers = Vec::new();
        for &(second, server_count) in looks {
            let mut listing = Listing::default();
            for port in 0..server_count {
                let server = ListedServer {
                    name: String::new(),
                    free_slots: Default::default(),
                };
                listing
                    .servers
                    .insert(format!("host:{port}").parse().unwrap(), server);
            }
            credence.note(&listing, warmth, Duration::from_secs(second));
            answers.push(credence.believes(warmth, Duration::from_secs(second)));
        }
        answers
    }

    #[test]
    fn a_master_that_tells_is_taken_at_its_word() {
        assert_eq!(believed(Warmth::Warm, &[(0, 7), (1, 8)]), [true, true]);
        assert_eq!(
            believed(Warmth::WarmingUp, &[(0, 7), (99, 7)]),
            [false, false]
        );
    }

    #[test]
    fn a_master_that_cannot_tell_is_watched_first() {
        let looks = [(0, 3), (14, 7), (15, 7)];
        assert_eq!(believed(Warmth::Untold, &looks), [false, false, true]);
    }

    #[test]
    fn a_masters_silence_counts_only_if_it_would_have_spoken() {
        let warmth = |version, seconds, is_alone, knows_a_volume_id| {
            let facts = MasterFacts {
                release: Release::parse(version).unwrap(),
                uptime: Duration::from_secs(seconds),
                is_alone,
                knows_a_volume_id,
            };
            facts.warmth()
        };
        assert_eq!(warmth("4.48", 18, true, true), Warmth::WarmingUp);
        assert_eq!(warmth("4.18", 19, true, false), Warmth::Warm);
        assert_eq!(warmth("4.18", 999, false, true), Warmth::Warm);
        assert_eq!(warmth("4.18", 999, false, false), Warmth::Untold);
        assert_eq!(warmth("4.09", 999, true, true), Warmth::Untold);
    }

    #[test]
    fn servers_that_vanish_get_time_to_come_back() {
        let looks = [(0, 7), (20, 2), (34, 6), (35, 6)];
        assert_eq!(believed(Warmth::Warm, &looks), [true, false, false, true]);
    }
}
