//! Finds a small set of shards that determines some others, for a matrix with local groups.
//!
//! An MDS code needs `k` shards to rebuild anything. A *locally repairable code* (LRC) has parity
//! shards that each cover only a few data shards, so one loss is mended within its group. Such groups
//! show as zeros in the matrix.
//!
//! The smallest set is as hard to find as a code's shortest codeword, so this is a heuristic. It
//! solves with the shortest rows first, which finds every group that has a row of its own. A group
//! may also be implied by several rows, as that of Xorbas's parity shards is. To find those, it then
//! exchanges sources for spare shards at random, and keeps the smallest set that it meets.

use alloc::vec::Vec;

use super::{Checks, Code};
use crate::field::{add_multiple, div};
use crate::random::Random;
use crate::shard_set::ShardSet;

/// A group of 5 among 15 shards is met about once in a dozen exchanges.
const EXCHANGES: usize = 200;

/// How hard to look for a small set.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// The result is used once, so only the matrix's own rows are tried.
    Quick,
    Thorough,
}

impl Code {
    /// Fewer than `k` of the `available` shards that determine the `wanted` ones. If none such are
    /// found, it is all of the available ones.
    pub(crate) fn fewest_sources(
        &self,
        wanted: &[usize],
        available: ShardSet,
        effort: Effort,
    ) -> ShardSet {
        if wanted.is_empty() || !self.may_have_local_groups() {
            return available;
        }
        let checks = self.checks_by_shortest_rows(available);
        let Some(mut tableau) = Tableau::new(&checks, wanted, available) else {
            return available;
        };
        let mut fewest = tableau.shards_read();
        if effort == Effort::Thorough {
            // The seed is fixed, so that the same question always gets the same answer.
            let mut random = Random::new(0);
            for _ in 0..EXCHANGES {
                tableau.exchange(&mut random);
                let read = tableau.shards_read();
                if read.len() < fewest.len() {
                    fewest = read;
                }
            }
        }
        if fewest.len() < self.data_shards() {
            fewest
        } else {
            available
        }
    }

    fn may_have_local_groups(&self) -> bool {
        !self.is_known_mds() && self.parity_rows().any(|row| row.contains(&0))
    }

    fn checks_by_shortest_rows(&self, available: ShardSet) -> Checks<'_> {
        let k = self.data_shards();
        let mut parity: Vec<usize> = available.iter().filter(|&shard| shard >= k).collect();
        let row_len = |&shard: &usize| involved(self.parity_row(shard)).count();
        parity.sort_by_key(row_len);
        self.checks_in_order(available, parity)
    }
}

/// One check for each wanted shard and each spare one. Besides its own shard, each involves only
/// sources.
struct Tableau {
    available: ShardSet,
    of_wanted: Vec<Vec<u8>>,
    of_spare: Vec<Vec<u8>>,
}

impl Tableau {
    /// `None` if a wanted shard is not determined.
    fn new(checks: &Checks<'_>, wanted: &[usize], available: ShardSet) -> Option<Self> {
        let mut of_wanted = Vec::with_capacity(wanted.len());
        for &shard in wanted {
            of_wanted.push(checks.for_shard(shard).ok()?);
        }
        Some(Self {
            available,
            of_wanted,
            of_spare: checks.among(available, usize::MAX).ok()?,
        })
    }

    fn shards_read(&self) -> ShardSet {
        let shards = self.of_wanted.iter().flat_map(|check| involved(check));
        shards
            .filter(|&shard| self.available.contains(shard))
            .collect()
    }

    /// Makes a random spare shard a source, in place of one that its check involves.
    fn exchange(&mut self, random: &mut Random) {
        if self.of_spare.is_empty() {
            return;
        }
        let pivot = self.of_spare.swap_remove(random.below(self.of_spare.len()));
        let candidates: Vec<usize> = involved(&pivot).collect();
        let leaving = candidates[random.below(candidates.len())];
        for check in self.of_wanted.iter_mut().chain(&mut self.of_spare) {
            let factor = div(check[leaving], pivot[leaving]);
            add_multiple(check, factor, &pivot);
        }
        self.of_spare.push(pivot);
    }
}

/// The shards that have a coefficient.
fn involved(check: &[u8]) -> impl Iterator<Item = usize> {
    (0..check.len()).filter(|&shard| check[shard] != 0)
}
