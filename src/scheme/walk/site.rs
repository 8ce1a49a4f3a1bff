//! One site of a walk: its width, and what a move does to that.
//!
//! Each bit is a pair: its share, and the binary checks that it is part of. A move treats the XOR
//! of two pairs as it treats one: it adds its share if the pair overlaps its check oddly. So a
//! site may replace its pairs by any basis of their XORs, which are called *sums* here. Gaussian
//! elimination gives one in two parts: *sent* sums, whose shares are independent, and *unsent*
//! sums, whose shares are empty. The site's width is the number of sent sums.
//!
//! A move does best at a site if both of these hold, and otherwise costs one bit more than that:
//!
//! - Its check overlaps no unsent sum oddly, so that none of those gains a share.
//! - If some sum has exactly the move's share, the check overlaps that sum oddly. Its share then
//!   cancels, and the site saves a bit.
//!
//! Each of these conditions is a linear equation on the check.

use alloc::vec::Vec;

use super::SurvivingBit;
use crate::scheme::equations::{BitWord, Equations};

/// The XOR of some of a site's bits.
#[derive(Clone, Copy)]
struct BitSum<W> {
    share: u64,
    checks: W,
}

/// A sum that the site sends. Its share has the bit `pivot`, which no other sent sum's share has.
// It does not hold a `BitSum`, because padding would then make it half as large again.
#[derive(Clone, Copy)]
struct SentSum<W> {
    pivot: u64,
    share: u64,
    checks: W,
}

impl<W: BitWord> SentSum<W> {
    #[inline(always)]
    fn add_when(&mut self, other: BitSum<W>, condition: bool) {
        self.share ^= other.share.when(condition);
        self.checks = self.checks ^ other.checks.when(condition);
    }
}

/// A basis of the sums of a site's bits.
pub(super) struct WalkSite<W> {
    sent: Vec<SentSum<W>>,
    /// The checks of the sums whose shares are empty.
    unsent: Vec<W>,
}

impl<W: BitWord> WalkSite<W> {
    pub fn new(bits: &[SurvivingBit]) -> Self {
        let mut site = Self {
            sent: Vec::new(),
            unsent: Vec::new(),
        };
        for bit in bits {
            site.insert(BitSum {
                share: bit.share,
                checks: W::truncate(bit.checks),
            });
        }
        site.unsent = Equations::independent(&site.unsent);
        site
    }

    /// The bits that the site sends.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.sent.len()
    }

    #[inline(always)]
    pub fn unsent_count(&self) -> usize {
        self.unsent.len()
    }

    /// The XOR of the shares of those sent sums whose pivots are set in `choice`.
    #[inline(always)]
    pub fn chosen_share(&self, choice: u64) -> u64 {
        let rest = self.reduce(BitSum {
            share: choice,
            checks: W::ZERO,
        });
        rest.share ^ choice
    }

    /// The equation on a check with which a move of this share saves a bit here. If no sum has the
    /// share then no check does, and the result is zero: the equation that always holds.
    #[inline(always)]
    pub fn saving_equation(&self, share: u64) -> W {
        let rest = self.reduce(BitSum {
            share,
            checks: W::RIGHT_SIDE,
        });
        rest.checks.when(rest.share == 0)
    }

    /// All that a check must satisfy for the site to send as little as the move's share allows.
    #[inline(always)]
    pub fn equations(&self, saving_equation: W) -> impl Iterator<Item = W> {
        self.unsent.iter().copied().chain([saving_equation])
    }

    /// Makes a move. The basis is changed so that one sum alone overlaps the check oddly, and then
    /// only that one gains the share.
    pub fn apply(&mut self, share: u64, check: W) {
        let Some(mut odd_sum) = self.remove_odd_sum(check) else {
            return;
        };
        for checks in &mut self.unsent {
            let is_odd = checks.overlaps_oddly(check);
            *checks = *checks ^ odd_sum.checks.when(is_odd);
        }
        for sent in &mut self.sent {
            let is_odd = sent.checks.overlaps_oddly(check);
            sent.add_when(odd_sum, is_odd);
        }
        odd_sum.share ^= share;
        self.insert(odd_sum);
    }

    /// Takes out a sum that overlaps the check oddly. An unsent one is preferred, because it can
    /// be added to the other unsent sums without giving them a share.
    #[inline(always)]
    fn remove_odd_sum(&mut self, check: W) -> Option<BitSum<W>> {
        let is_odd = |checks: W| checks.overlaps_oddly(check);
        if let Some(index) = self.unsent.iter().position(|&checks| is_odd(checks)) {
            let checks = self.unsent.swap_remove(index);
            return Some(BitSum { share: 0, checks });
        }
        let index = self.sent.iter().position(|sent| is_odd(sent.checks))?;
        let SentSum { share, checks, .. } = self.sent.swap_remove(index);
        Some(BitSum { share, checks })
    }

    /// Adds sent sums to a sum until its share has none of their pivots.
    #[inline(always)]
    fn reduce(&self, sum: BitSum<W>) -> BitSum<W> {
        let mut rest = sum;
        for sent in &self.sent {
            let has_pivot = sum.share & sent.pivot != 0;
            rest.share ^= sent.share.when(has_pivot);
            rest.checks = rest.checks ^ sent.checks.when(has_pivot);
        }
        rest
    }

    /// Adds a sum to the basis.
    fn insert(&mut self, sum: BitSum<W>) {
        let rest = self.reduce(sum);
        if rest.share == 0 {
            self.unsent.push(rest.checks);
            return;
        }
        // The lowest bit of the share becomes its pivot, so the other shares must lose that bit.
        let pivot = rest.share & rest.share.wrapping_neg();
        for sent in &mut self.sent {
            let has_pivot = sent.share & pivot != 0;
            sent.add_when(rest, has_pivot);
        }
        self.sent.push(SentSum {
            pivot,
            share: rest.share,
            checks: rest.checks,
        });
    }
}
