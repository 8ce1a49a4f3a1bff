//! Simulated annealing on the ways to write lost bits as sums of surviving ones.
//!
//! Each surviving bit has a *row*: the lost bits that it is added to. A *site* is some bits that are
//! combined before they are sent, and costs the rank of their rows. A move picks a row `h` and a
//! parity check `δ` among the survivors, and adds `h` to the row of every bit in `δ`. That always
//! leaves a valid repair, and changes each rank by one at most. Whether a site pays is a set of
//! linear equations in `δ`, so `δ` is solved for, not guessed.

use alloc::{vec, vec::Vec};

use super::equations::{Equations, Word};
use crate::random::Random;

/// The most parity checks over the field that a walk uses: each adds eight unknowns to a `u128`.
pub(crate) const MAX_CHECKS: usize = 15;

/// The odds against taking a move that costs one more bit, in each quarter of a walk: the
/// temperature falls from 0.29 to 0.18. Whole numbers keep the walk the same on every machine.
const UPHILL_ODDS: [usize; 4] = [30, 60, 120, 300];

/// The noise on a site's place in the queue, counted in equations.
const JITTER: usize = 12;

/// How many rows are drawn for each move.
const DRAWS: usize = 4;

/// One surviving bit.
#[derive(Clone, Copy)]
pub(crate) struct Bit {
    row: u64,
    /// The binary checks that it is part of.
    checks: u128,
}

impl Bit {
    /// From a byte for each of up to 8 lost shards, and one for each check over the field.
    pub fn new(row: impl IntoIterator<Item = u8>, checks: impl IntoIterator<Item = u8>) -> Self {
        fn joined(bytes: impl IntoIterator<Item = u8>) -> u128 {
            bytes
                .into_iter()
                .zip((0..).step_by(8))
                .fold(0, |bits, (byte, at): (u8, u32)| {
                    bits | u128::from(byte) << at
                })
        }
        Self {
            row: joined(row) as u64,
            checks: joined(checks),
        }
    }
}

/// What a walk added: for each binary check, a row.
pub(crate) struct Change(Vec<u64>);

impl Change {
    /// A bit's row afterwards. The bit need not be at any site.
    pub fn row_of(&self, bit: Bit) -> u64 {
        self.0
            .iter()
            .enumerate()
            .fold(bit.row, |row, (check, &added)| {
                row ^ added.when(bit.checks >> check & 1 == 1)
            })
    }
}

/// The change that gives the least `cost` of the sites' ranks, among those met in `moves` moves.
/// There are at most 256 sites, and `8 · checks` binary checks.
pub(crate) fn walk<C: Ord>(
    sites: &[Vec<Bit>],
    checks: usize,
    moves: u64,
    random: &mut Random,
    cost: impl Fn(&mut dyn Iterator<Item = usize>) -> C,
) -> Change {
    match checks {
        _ if sites.is_empty() || checks == 0 => Change(Vec::new()),
        ..8 => Walk::<u64>::new(sites, 8 * checks).run(moves, random, cost),
        _ => Walk::<u128>::new(sites, 8 * checks).run(moves, random, cost),
    }
}

/// A sum of a site's bits, whose row has a `pivot` that no other has.
#[derive(Clone, Copy)]
struct Sent<W> {
    pivot: u64,
    row: u64,
    checks: W,
}

/// A basis of the sums of a site's bits.
struct Site<W> {
    sent: Vec<Sent<W>>,
    /// The checks of those whose rows cancel. A `δ` that has one of them may cost a bit.
    unsent: Vec<W>,
}

impl<W: Word> Site<W> {
    fn new(bits: &[Bit]) -> Self {
        let mut site = Self {
            sent: Vec::new(),
            unsent: Vec::new(),
        };
        bits.iter()
            .for_each(|bit| site.insert(bit.row, W::truncate(bit.checks)));
        let mut known = Equations::new();
        site.unsent.retain(|&checks| known.is_extended_by(checks));
        site
    }

    #[inline(always)]
    fn reduce(&self, row: u64, checks: W) -> (u64, W) {
        self.sent.iter().fold((row, checks), |rest, sent| {
            let is_used = row & sent.pivot != 0;
            (
                rest.0 ^ sent.row.when(is_used),
                rest.1 ^ sent.checks.when(is_used),
            )
        })
    }

    fn insert(&mut self, row: u64, checks: W) {
        let (row, checks) = self.reduce(row, checks);
        if row == 0 {
            return self.unsent.push(checks);
        }
        let pivot = row & row.wrapping_neg();
        for sent in &mut self.sent {
            let has_pivot = sent.row & pivot != 0;
            (sent.row, sent.checks) = (
                sent.row ^ row.when(has_pivot),
                sent.checks ^ checks.when(has_pivot),
            );
        }
        self.sent.push(Sent { pivot, row, checks });
    }

    /// If `h` is one of the rows here, the equation on `δ` that cancels it; otherwise zero.
    #[inline(always)]
    fn saving(&self, h: u64) -> W {
        let (rest, equation) = self.reduce(h, W::RIGHT_SIDE);
        equation.when(rest == 0)
    }

    /// What `δ` must satisfy for the site to send as little as `h` allows.
    #[inline(always)]
    fn equations(&self, saving: W) -> impl Iterator<Item = W> {
        self.unsent.iter().copied().chain([saving])
    }

    /// Changes the basis so that one sum alone is in `δ`, and adds `h` to that.
    fn apply(&mut self, h: u64, delta: W) {
        let is_in = |checks: W| (checks & delta).parity();
        let (row, checks) =
            if let Some(place) = self.unsent.iter().position(|&checks| is_in(checks)) {
                (0, self.unsent.swap_remove(place))
            } else if let Some(place) = self.sent.iter().position(|sent| is_in(sent.checks)) {
                let sent = self.sent.swap_remove(place);
                (sent.row, sent.checks)
            } else {
                return;
            };
        self.unsent
            .iter_mut()
            .for_each(|other| *other = *other ^ checks.when(is_in(*other)));
        for other in &mut self.sent {
            let is_in = is_in(other.checks);
            (other.row, other.checks) = (
                other.row ^ row.when(is_in),
                other.checks ^ checks.when(is_in),
            );
        }
        self.insert(row ^ h, checks);
    }
}

struct Walk<W> {
    sites: Vec<Site<W>>,
    unknowns: W,
    added: Vec<u64>,
    system: Equations<W>,
    savings: Vec<W>,
    /// Sort keys, with a site's place in the low byte.
    order: Vec<u32>,
}

impl<W: Word> Walk<W> {
    fn new(sites: &[Vec<Bit>], unknowns: usize) -> Self {
        Self {
            sites: sites.iter().map(|bits| Site::new(bits)).collect(),
            unknowns: W::truncate((1 << unknowns) - 1),
            added: vec![0; unknowns],
            system: Equations::new(),
            savings: vec![W::ZERO; sites.len()],
            order: vec![0; sites.len()],
        }
    }

    fn run<C: Ord>(
        mut self,
        moves: u64,
        random: &mut Random,
        cost: impl Fn(&mut dyn Iterator<Item = usize>) -> C,
    ) -> Change {
        let cost_of = |sites: &[Site<W>]| cost(&mut sites.iter().map(|site| site.sent.len()));
        let (mut best_cost, mut best) = (cost_of(&self.sites), self.added.clone());
        let (mut above_best, quarter) = (0, moves.div_ceil(4));
        for done in 0..moves {
            let (odds, h) = (
                UPHILL_ODDS[(done / quarter) as usize],
                self.choose_row(random),
            );
            if h == 0 {
                continue;
            }
            let (delta, increase) = self.propose(h, random);
            if !(0..increase).all(|_| random.below(odds) == 0) {
                continue;
            }
            self.sites.iter_mut().for_each(|site| site.apply(h, delta));
            for (check, added) in self.added.iter_mut().enumerate() {
                *added ^= h.when(delta & W::bit(check) != W::ZERO);
            }
            above_best += increase;
            if let Some(cost) = (above_best <= 0)
                .then(|| cost_of(&self.sites))
                .filter(|cost| *cost < best_cost)
            {
                (best_cost, above_best) = (cost, 0);
                best.copy_from_slice(&self.added);
            }
        }
        Change(best)
    }

    /// Of a few sums of one site's rows, the one at which the most sites could save a bit.
    fn choose_row(&self, random: &mut Random) -> u64 {
        let mut best = (0, 0);
        for _ in 0..DRAWS {
            let (site, chosen) = (&self.sites[random.below(self.sites.len())], random.next());
            let h = site.reduce(chosen, W::ZERO).0 ^ chosen;
            let sharing = self
                .sites
                .iter()
                .filter(|site| h != 0 && site.saving(h) != W::ZERO)
                .count();
            if sharing > best.0 {
                best = (sharing, h);
            }
        }
        best.1
    }

    /// A `δ` that is free at as many sites as a greedy pass finds, and the change in traffic.
    fn propose(&mut self, h: u64, random: &mut Random) -> (W, isize) {
        let mut increase = 0;
        for (place, site) in self.sites.iter().enumerate() {
            self.savings[place] = site.saving(h);
            let saves = usize::from(self.savings[place] != W::ZERO);
            increase -= saves as isize;
            // Sites with few equations use up little freedom, so they tend to go first.
            let rank = 256 * (site.unsent.len() + saves) + random.below(256 * JITTER);
            self.order[place] = (rank << 8 | place) as u32;
        }
        self.order.sort_unstable();
        // With a saving first, δ cannot be zero; without, nearly every move would be no move.
        let saves = |&key: &u32| self.savings[usize::from(key as u8)] != W::ZERO;
        if let Some(first) = self.order.iter().position(saves) {
            self.order[..=first].rotate_right(1);
        }
        self.system.clear();
        let mut queue = self.order.iter().map(|&key| usize::from(key as u8));
        for place in queue.by_ref() {
            increase += isize::from(
                !self
                    .system
                    .add_all(self.sites[place].equations(self.savings[place])),
            );
            if self.system.determine(self.unknowns) {
                break;
            }
        }
        let delta = self.system.solve(W::random(random) & self.unknowns);
        for place in queue {
            let mut equations = self.sites[place].equations(self.savings[place]);
            increase += isize::from(equations.any(|equation| (equation & delta).parity()));
        }
        (delta, increase)
    }
}
