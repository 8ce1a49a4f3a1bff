//! Finds the suspects at one offset of any code, by trying them.
//!
//! A check that fails involves a wrong byte. So each of its shards in turn is guessed to be wrong, and
//! the search goes on with the checks that leave that shard out, until all of those pass. A shard
//! that was tried counts as sound in the guesses after it, so no set is met twice.

use alloc::vec::Vec;

use crate::field::eliminate;
use crate::shard_set::ShardSet;

/// The most work for one stripe, in coefficients that are eliminated. That is a few seconds.
/// Without a limit, a wide code could take years.
const MAX_WORK: usize = 1 << 28;

pub(super) struct Guesser<'a> {
    checks: &'a [Vec<u8>],
    work_left: usize,
}

/// What is assumed at one point of the search.
#[derive(Clone, Default)]
struct Guess {
    wrong: ShardSet,
    sound: ShardSet,
    /// The checks that leave the wrong shards out. Each ends with its syndrome.
    rows: Vec<Vec<u8>>,
}

impl<'a> Guesser<'a> {
    pub fn new(checks: &'a [Vec<u8>]) -> Self {
        Self {
            checks,
            work_left: MAX_WORK,
        }
    }

    /// Up to `limit` sets of shards without which all checks pass, each at most half as large as the
    /// checks are many. `None` if the work ran out.
    pub fn suspects(&mut self, syndromes: &[u8], limit: usize) -> Option<Vec<ShardSet>> {
        let mut start = Guess::default();
        for (check, &syndrome) in self.checks.iter().zip(syndromes) {
            start.rows.push([&check[..], &[syndrome]].concat());
        }
        let shard_count = self.checks[0].len();
        let max_wrong = self.checks.len() / 2;

        let mut found = Vec::new();
        // Each guess here stands for all of its ways to go on that were not tried yet.
        let mut open = Vec::from([start]);
        while found.len() < limit
            && let Some(mut guess) = open.pop()
        {
            let Some(failing) = guess.rows.iter().find(|row| row[shard_count] != 0) else {
                found.push(guess.wrong);
                continue;
            };
            if guess.wrong.len() == max_wrong {
                continue;
            }
            let may_be_wrong = |&shard: &usize| failing[shard] != 0 && !guess.sound.contains(shard);
            let Some(shard) = (0..shard_count).find(may_be_wrong) else {
                continue;
            };
            self.work_left = self.work_left.checked_sub(guess.rows.len() * shard_count)?;

            let mut if_wrong = guess.clone();
            if_wrong.wrong.insert(shard);
            eliminate(&mut if_wrong.rows, shard);
            guess.sound.insert(shard);
            open.push(guess);
            open.push(if_wrong);
        }
        Some(found)
    }
}
