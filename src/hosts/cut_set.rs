//! The cut-set bound for hosts of any sizes: the traffic that no repair can go below.
//!
//! # Demands
//!
//! Fewer than `k` shards of an MDS code say nothing of any other. So if some hosts and the rebuilder
//! hold `k − t` shards, then even with all of those given away, the rest of the hosts must send
//! `t` shards' worth between them, or as many as are lost if that is fewer. Each choice of hosts to
//! give away makes one such *demand*. The bound is the least traffic that meets every demand.
//!
//! Hosts with the same number of shards are alike, so they may as well send the same. That leaves a
//! linear program with one unknown for each size of host: its *price*, the bits that it sends.
//! [`super::simplex`] solves it.
//!
//! # Finding the demand that is worst met
//!
//! There are far too many demands to list, and the simplex method needs only one at a time: the one
//! that its present prices fall furthest short of. For a given number of shards given away, that is
//! the demand that gives away the dearest hosts, as this leaves the least to meet it.
//!
//! Choosing those is a knapsack problem, which a table solves. For each number of shards, the table
//! has the highest total price of hosts that hold no more. It takes in one host at a time, and gives
//! it away wherever its price, plus the best for the room that it leaves, matches or beats the entry.

use alloc::{vec, vec::Vec};

use super::layout::{Holding, Role, shards_in};
use super::simplex::{self, Demand};

/// A total this little above a whole number is taken as a rounding error, and is not rounded up.
const ROUNDING_SLACK: f64 = 1e-4;

/// The bound, in bits that cross between hosts for each byte of shard length.
pub(super) fn bound(holdings: &[Holding], k: usize, lost_count: usize) -> usize {
    let problem = CutSetProblem::new(holdings, k, lost_count);
    let total = simplex::least_total(&problem.host_counts, |prices| problem.worst_met(prices));
    // This rounds up. `f64::ceil` needs `std`.
    (total + 1.0 - ROUNDING_SLACK) as usize
}

/// All that the bound depends on.
struct CutSetProblem {
    /// Every host but the rebuilder.
    hosts: Vec<SizedHost>,
    /// How many hosts there are in each class.
    host_counts: Vec<f64>,
    /// How many shards the rebuilder lacks of `k`.
    lacking: usize,
    lost_count: usize,
}

struct SizedHost {
    /// How many shards it holds.
    size: usize,
    /// Hosts of one size form a class. The classes are numbered from the smallest size up.
    class: usize,
}

impl CutSetProblem {
    fn new(holdings: &[Holding], k: usize, lost_count: usize) -> Self {
        let is_remote = |holding: &&Holding| holding.role != Role::Rebuilds;
        let remote = holdings.iter().filter(is_remote);
        let sizes = remote.map(|holding| holding.shards.len());
        let mut class_sizes: Vec<usize> = sizes.clone().collect();
        class_sizes.sort_unstable();
        class_sizes.dedup();

        let mut hosts = Vec::with_capacity(holdings.len());
        let mut host_counts = vec![0.0; class_sizes.len()];
        for size in sizes {
            let class = class_sizes.partition_point(|&other| other < size);
            hosts.push(SizedHost { size, class });
            host_counts[class] += 1.0;
        }

        let local_count = shards_in(holdings, Role::Rebuilds).count();
        Self {
            hosts,
            host_counts,
            lacking: k.saturating_sub(local_count),
            lost_count,
        }
    }

    /// The bits that the other hosts owe, if hosts with no more than `given` shards are given away.
    fn bits_owed(&self, given: usize) -> f64 {
        let shards_owed = self.lost_count.min(self.lacking - given);
        8.0 * shards_owed as f64
    }

    /// The demand that these prices, one for each class, fall furthest short of.
    fn worst_met(&self, prices: &[f64]) -> Demand {
        let table = DearestHosts::new(&self.hosts, prices, self.lacking);

        // A demand's shortfall is this less the price of all hosts, which is the same for each.
        let strain = |given: usize| self.bits_owed(given) + table.total_prices[given];
        let worst = (0..self.lacking).max_by(|&a, &b| strain(a).total_cmp(&strain(b)));

        let mut owing = vec![0.0; prices.len()];
        let Some(given) = worst else {
            // The rebuilder has `k` shards of its own, so nobody owes anything.
            return Demand { owing, bits: 0.0 };
        };
        // Going back through the table shows which hosts made its entry. The others owe.
        let mut room = given;
        for (place, host) in self.hosts.iter().enumerate().rev() {
            if table.takes(place, room) {
                room -= host.size;
            } else {
                owing[host.class] += 1.0;
            }
        }
        Demand {
            owing,
            bits: self.bits_owed(given),
        }
    }
}

/// The table of the knapsack. Its index is the *room*: the most shards that the chosen hosts may hold.
struct DearestHosts {
    /// For each room, the highest total price of hosts that fit.
    total_prices: Vec<f64>,
    /// For each host and then each room, whether the host was taken when its turn came.
    taken: Vec<bool>,
}

impl DearestHosts {
    /// The table for every room below `rooms`.
    fn new(hosts: &[SizedHost], prices: &[f64], rooms: usize) -> Self {
        let mut total_prices = vec![0.0; rooms];
        let mut taken = vec![false; hosts.len() * rooms];
        for (place, host) in hosts.iter().enumerate() {
            // Going downwards, the entry that is built on cannot have this host in it yet.
            for room in (host.size..rooms).rev() {
                let with_host = total_prices[room - host.size] + prices[host.class];
                if with_host >= total_prices[room] {
                    total_prices[room] = with_host;
                    taken[place * rooms + room] = true;
                }
            }
        }
        Self {
            total_prices,
            taken,
        }
    }

    /// Whether the best choice among the hosts up to `place` has that host in it.
    fn takes(&self, place: usize, room: usize) -> bool {
        let rooms = self.total_prices.len();
        self.taken[place * rooms + room]
    }
}
