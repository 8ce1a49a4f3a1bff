//! The loop of a walk: choose a share, solve for a check, and accept or refuse the move.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use super::SurvivingBit;
use super::site::WalkSite;
use crate::random::Random;
use crate::scheme::equations::{BitWord, Equations};

/// In each stage of a walk, a move that costs one more bit is made once in this many times. This
/// stands for a temperature that falls from 0.29 to 0.18. Whole numbers keep the walk the same on
/// every machine.
const UPHILL_ODDS: [usize; 4] = [30, 60, 120, 300];

/// How many shares are drawn for each move.
const SHARE_DRAWS: usize = 4;

/// How far back in the queue each of its equations puts a site.
const DELAY_PER_EQUATION: usize = 256;

/// A random delay is added to that, which is worth up to 12 equations.
const MAX_RANDOM_DELAY: usize = 12 * DELAY_PER_EQUATION;

/// A move that may be made.
struct ProposedMove<W> {
    share: u64,
    check: W,
    /// What it adds to the sum of the widths. This is negative if it saves.
    extra_bits: isize,
}

/// A site's delay and its index in one number, which sorts quickly. The index is the low byte.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct QueuedSite(u32);

impl QueuedSite {
    #[inline(always)]
    fn new(delay: usize, index: usize) -> Self {
        Self((delay << 8 | index) as u32)
    }

    #[inline(always)]
    fn index(self) -> usize {
        usize::from(self.0 as u8)
    }
}

/// A walk under way. A word `W` has a bit for each binary check, and `C` is a cost.
pub(super) struct Annealer<W, C> {
    sites: Vec<WalkSite<W>>,
    /// The bits of a word that stand for binary checks.
    unknowns: W,
    /// For each binary check, what the moves so far have XORed into the shares of its bits.
    added: Vec<u64>,
    /// `added` as it stood when the cost was least.
    best_added: Vec<u64>,
    best_cost: C,
    bits_above_best: isize,

    // The rest is working space, which is kept so that no move allocates.
    system: Equations<W>,
    /// Each site's equation for saving a bit with the present share, or zero if it cannot.
    saving_equations: Vec<W>,
    /// The order in which the sites get their say on the check.
    queue: Vec<QueuedSite>,
    widths: Vec<usize>,
}

impl<W: BitWord, C: Ord> Annealer<W, C> {
    pub fn new(
        sites: &[Vec<SurvivingBit>],
        binary_checks: usize,
        cost_of: impl Fn(&[usize]) -> C,
    ) -> Self {
        let sites: Vec<WalkSite<W>> = sites.iter().map(|bits| WalkSite::new(bits)).collect();
        let widths: Vec<usize> = sites.iter().map(WalkSite::width).collect();
        Self {
            unknowns: W::truncate((1 << binary_checks) - 1),
            added: vec![0; binary_checks],
            best_added: vec![0; binary_checks],
            best_cost: cost_of(&widths),
            bits_above_best: 0,
            system: Equations::new(),
            saving_equations: vec![W::ZERO; sites.len()],
            queue: vec![QueuedSite::default(); sites.len()],
            widths,
            sites,
        }
    }

    /// Makes the `moves` with these numbers, of a walk that has `length` in all.
    pub fn run(
        &mut self,
        moves: Range<u64>,
        length: u64,
        random: &mut Random,
        cost_of: impl Fn(&[usize]) -> C,
    ) {
        let moves_per_stage = length.div_ceil(UPHILL_ODDS.len() as u64);
        for done in moves {
            let odds = UPHILL_ODDS[(done / moves_per_stage) as usize];
            let Some(share) = self.choose_share(random) else {
                continue;
            };
            let proposed = self.propose(share, random);
            let is_accepted = draw_acceptance(proposed.extra_bits, odds, random);
            if !is_accepted {
                continue;
            }
            self.apply(&proposed);

            // The cost compares by traffic first, so with more traffic it need not be worked out.
            self.bits_above_best += proposed.extra_bits;
            if self.bits_above_best > 0 {
                continue;
            }
            let cost = cost_of(self.widths());
            if cost < self.best_cost {
                self.best_cost = cost;
                self.best_added.copy_from_slice(&self.added);
                self.bits_above_best = 0;
            }
        }
    }

    pub fn into_best(self) -> Vec<u64> {
        self.best_added
    }

    fn widths(&mut self) -> &[usize] {
        for (width, site) in self.widths.iter_mut().zip(&self.sites) {
            *width = site.width();
        }
        &self.widths
    }

    /// Draws a few shares that some site has, and takes the one that the most sites have, because
    /// only those can save a bit. `None` if every draw was the empty share.
    fn choose_share(&self, random: &mut Random) -> Option<u64> {
        let mut best_share = None;
        let mut most_savers = 0;
        for _ in 0..SHARE_DRAWS {
            let site = &self.sites[random.below(self.sites.len())];
            let share = site.chosen_share(random.next());
            if share == 0 {
                continue;
            }
            let can_save = |site: &&WalkSite<W>| site.saving_equation(share) != W::ZERO;
            let savers = self.sites.iter().filter(can_save).count();
            if savers > most_savers {
                most_savers = savers;
                best_share = Some(share);
            }
        }
        best_share
    }

    /// Solves for a check that suits as many sites as one greedy pass finds.
    fn propose(&mut self, share: u64, random: &mut Random) -> ProposedMove<W> {
        let savers = self.queue_sites(share, random);

        // Sites add their equations for as long as the check has any freedom left.
        let mut unsuited = 0;
        let mut waiting = self.queue.iter().map(|queued| queued.index());
        self.system.clear();
        for index in waiting.by_ref() {
            let equations = self.sites[index].equations(self.saving_equations[index]);
            let outcome = self.system.add_all(equations);
            unsuited += isize::from(outcome.is_err());
            if self.system.determine(self.unknowns) {
                break;
            }
        }
        let free_choices = W::random(random) & self.unknowns;
        let check = self.system.solve(free_choices);

        // The other sites can only test it.
        for index in waiting {
            let mut equations = self.sites[index].equations(self.saving_equations[index]);
            let breaks_one = equations.any(|equation| equation.overlaps_oddly(check));
            unsuited += isize::from(breaks_one);
        }
        ProposedMove {
            share,
            check,
            extra_bits: unsuited - savers,
        }
    }

    /// Fills in the saving equations and the queue, and returns how many sites could save a bit.
    #[inline(always)]
    fn queue_sites(&mut self, share: u64, random: &mut Random) -> isize {
        let mut savers = 0;
        for (index, site) in self.sites.iter().enumerate() {
            let saving_equation = site.saving_equation(share);
            self.saving_equations[index] = saving_equation;
            let can_save = saving_equation != W::ZERO;
            savers += isize::from(can_save);

            // Sites with few equations use up little freedom, so they tend to go first.
            let equations = site.unsent_count() + usize::from(can_save);
            let delay = DELAY_PER_EQUATION * equations + random.below(MAX_RANDOM_DELAY);
            self.queue[index] = QueuedSite::new(delay, index);
        }
        self.queue.sort_unstable();

        // The empty check satisfies every equation but a saving one, and moves nothing. A site
        // that can save goes to the front, to rule it out.
        let can_save = |queued: &QueuedSite| self.saving_equations[queued.index()] != W::ZERO;
        if let Some(first_saver) = self.queue.iter().position(can_save) {
            self.queue[..=first_saver].rotate_right(1);
        }
        savers
    }

    #[inline(always)]
    fn apply(&mut self, proposed: &ProposedMove<W>) {
        for site in &mut self.sites {
            site.apply(proposed.share, proposed.check);
        }
        for (binary_check, added) in self.added.iter_mut().enumerate() {
            let is_in_check = proposed.check & W::bit(binary_check) != W::ZERO;
            *added ^= proposed.share.when(is_in_check);
        }
    }
}

/// The Metropolis rule: for each bit that it adds, a move must win one draw in `odds`.
#[inline(always)]
fn draw_acceptance(extra_bits: isize, odds: usize, random: &mut Random) -> bool {
    for _ in 0..extra_bits {
        if random.below(odds) != 0 {
            return false;
        }
    }
    true
}
