//! Tells which hosts hold a repair up, and when to try them again.
//!
//! Whenever the rebuilder has nothing to do, the wait is charged to each host that owes a reply. If
//! the rebuilder's own link is the limit, all are charged alike. A host is slow if it is charged far
//! more than the others, for as many bytes.

use std::time::Duration;

/// A host is slow once it is charged this many times what is usual, and [`GRACE`] on top.
const SLOWNESS: f64 = 4.0;
const GRACE: Duration = Duration::from_secs(2);

/// When a host has been charged this much, all charges are halved, so that the past fades.
const MEMORY: Duration = Duration::from_secs(16);

/// A slow host that has caught up is left alone for this many segments. That doubles each time.
const FIRST_REST: u64 = 32;

pub struct Pace {
    hosts: Vec<HostPace>,
}

#[derive(Clone)]
struct HostPace {
    /// How many of its requests have not ended.
    owed: usize,
    charged: Duration,
    bytes_asked: u64,
    standing: Standing,
    next_rest: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Prompt,
    /// It is back after this many more segments at whose end it owes nothing.
    Slow {
        rest: u64,
    },
}

impl Pace {
    pub fn new(host_count: usize) -> Self {
        let unasked = HostPace {
            owed: 0,
            charged: Duration::ZERO,
            bytes_asked: 0,
            standing: Standing::Prompt,
            next_rest: FIRST_REST,
        };
        Self {
            hosts: vec![unasked; host_count],
        }
    }

    pub fn asked(&mut self, host: usize, reply_len: usize) {
        self.hosts[host].owed += 1;
        self.hosts[host].bytes_asked += reply_len as u64;
    }

    /// One of the host's requests was answered, or has failed.
    pub fn ended(&mut self, host: usize) {
        self.hosts[host].owed -= 1;
    }

    /// Charges a wait, and returns the hosts that are slow from now on.
    pub fn waited(&mut self, time: Duration) -> Vec<usize> {
        for host in &mut self.hosts {
            if host.owed > 0 && host.standing == Standing::Prompt {
                host.charged += time;
            }
        }
        let newly_slow = Vec::from_iter((0..self.hosts.len()).filter(|&host| self.lags(host)));
        for &host in &newly_slow {
            self.mark_slow(host);
        }
        let is_long_watched = |host: &HostPace| host.charged > MEMORY;
        if self.hosts.iter().any(is_long_watched) {
            for host in &mut self.hosts {
                host.charged /= 2;
                host.bytes_asked /= 2;
            }
        }
        newly_slow
    }

    /// Counts a segment that is done, and returns the hosts that have rested for long enough.
    pub fn segment_done(&mut self) -> Vec<usize> {
        let mut rested = Vec::new();
        for (number, host) in self.hosts.iter_mut().enumerate() {
            match &mut host.standing {
                Standing::Slow { rest: 0 } if host.owed == 0 => rested.push(number),
                Standing::Slow { rest } if host.owed == 0 => *rest -= 1,
                Standing::Slow { .. } | Standing::Prompt => {}
            }
        }
        rested
    }

    pub fn mark_back(&mut self, host: usize) {
        let host = &mut self.hosts[host];
        host.standing = Standing::Prompt;
        host.charged = Duration::ZERO;
        host.bytes_asked = 0;
    }

    fn mark_slow(&mut self, host: usize) {
        let host = &mut self.hosts[host];
        host.standing = Standing::Slow {
            rest: host.next_rest,
        };
        host.next_rest = host.next_rest.saturating_mul(2);
    }

    fn lags(&self, host: usize) -> bool {
        let own = &self.hosts[host];
        if own.standing != Standing::Prompt || own.charged <= GRACE {
            return false;
        }
        // What each of the others would have been charged, had it been asked for as much.
        let mut usual = Vec::new();
        for (number, other) in self.hosts.iter().enumerate() {
            if number != host && other.standing == Standing::Prompt && other.bytes_asked > 0 {
                let scale = own.bytes_asked as f64 / other.bytes_asked as f64;
                usual.push(other.charged.as_secs_f64() * scale.max(1.0));
            }
        }
        usual.sort_by(f64::total_cmp);
        let Some(median) = usual.get(usual.len() / 2) else {
            return false;
        };
        (own.charged - GRACE).as_secs_f64() > SLOWNESS * median
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: Duration = Duration::from_millis(100);

    /// Plays one segment, in which each host is asked for its bytes and answers after its ticks.
    /// Returns the hosts that turned slow.
    fn play(pace: &mut Pace, bytes: [usize; 4], ticks: [u32; 4]) -> Vec<usize> {
        for (host, bytes) in bytes.into_iter().enumerate() {
            pace.asked(host, bytes);
        }
        let mut slow = Vec::new();
        for tick in 1..=ticks.into_iter().max().unwrap() {
            slow.extend(pace.waited(TICK));
            for host in (0..4).filter(|&host| ticks[host] == tick) {
                pace.ended(host);
            }
        }
        slow
    }

    #[test]
    fn hosts_that_share_a_slow_link_are_not_slow() {
        let mut pace = Pace::new(4);
        for _ in 0..20 {
            assert!(play(&mut pace, [1000; 4], [1, 50, 70, 100]).is_empty());
        }
    }

    #[test]
    fn a_host_that_is_asked_for_more_may_take_longer() {
        let mut pace = Pace::new(4);
        assert!(play(&mut pace, [1, 1, 1, 100], [1, 1, 1, 100]).is_empty());
    }

    #[test]
    fn a_host_that_trickles_is_slow_soon_however_long_all_went_well() {
        let mut pace = Pace::new(4);
        for _ in 0..1000 {
            play(&mut pace, [1000; 4], [10; 4]);
        }
        let slow = (0..60).flat_map(|_| play(&mut pace, [1000; 4], [1, 1, 9, 1]));
        assert_eq!(Vec::from_iter(slow), [2]);
    }

    #[test]
    fn a_slow_host_is_back_once_it_has_caught_up_and_rested_for_longer_each_time() {
        let mut pace = Pace::new(4);
        for rest in [FIRST_REST, 2 * FIRST_REST] {
            pace.asked(1, 1);
            pace.mark_slow(1);
            for _ in 0..100 {
                assert!(pace.segment_done().is_empty());
            }
            pace.ended(1);
            for _ in 0..rest {
                assert!(pace.segment_done().is_empty());
            }
            assert_eq!(pace.segment_done(), [1]);
            pace.mark_back(1);
        }
    }
}
