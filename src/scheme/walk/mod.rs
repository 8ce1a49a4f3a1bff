//! The search: a random walk among the ways to write lost bits as XORs of surviving ones.
//!
//! A repair gives each surviving bit a *share*: the set of lost bits that it is XORed into. A
//! *site* is some bits that can be combined before they are sent, such as those of one helper or
//! one host. It sends as many bits as it has independent shares, and that number is its *width*.
//!
//! A *check* is a set of surviving bits whose XOR is always zero. It can be XORed into any lost bit
//! for free. So a *move* picks a share and a check, and XORs that share into the share of every bit
//! in the check. The repair stays valid, and each site's width changes by one at most.
//!
//! For example, let three sites hold the bits `a b`, `c d` and `e`, and let the lost bits be
//! `x = a ^ c` and `y = b ^ d`. The sites send 2, 2 and 0 bits. If `b ^ d ^ e` is a check, the move
//! with the share `{y}` takes `y` from `b` and `d` and gives it to `e`. Then `y = e`, and each site
//! sends one bit.
//!
//! A random check would cost a bit at nearly every site. But whether a site pays is a set of linear
//! equations on the check, which [`site`] gives. So the check is solved for: [`annealer`] takes the
//! sites in a random order, and keeps the equations of each that does not contradict the earlier
//! ones. A move that adds no traffic is always made. One that does is made now and then, and less
//! often as the walk goes on, so that it can leave a dead end. That is *simulated annealing*.
//!
//! The caller gives checks over the field. Each is eight *binary checks* on bits, and the check of
//! a move is an XOR of those. It is written as a word, with a bit for each binary check.

mod annealer;
mod site;

use alloc::{boxed::Box, vec::Vec};

use super::equations::BitWord;
use crate::random::Random;
use annealer::Annealer;

/// The most checks over the field that a walk uses. Each is eight unknowns, and an equation on
/// them and its right-hand side must fit a `u128`.
pub(crate) const MAX_CHECKS: usize = 15;

/// The most checks over the field whose equations fit a `u64`, which is quicker.
const MAX_CHECKS_IN_U64: usize = 7;

/// One surviving bit.
#[derive(Clone, Copy)]
pub(crate) struct SurvivingBit {
    /// The lost bits that it is XORed into.
    share: u64,
    /// The binary checks that it is part of.
    checks: u128,
}

impl SurvivingBit {
    /// `share` has a byte for each of up to 8 lost shards, and `checks` has one for each check
    /// over the field.
    pub fn new(share: impl IntoIterator<Item = u8>, checks: impl IntoIterator<Item = u8>) -> Self {
        Self {
            share: little_endian(share) as u64,
            checks: little_endian(checks),
        }
    }
}

fn little_endian(bytes: impl IntoIterator<Item = u8>) -> u128 {
    let mut number = 0;
    for (index, byte) in bytes.into_iter().enumerate() {
        number |= u128::from(byte) << (8 * index);
    }
    number
}

/// The sum of a walk's moves.
pub(crate) struct ShareChange {
    /// For each binary check, what was XORed into the shares of its bits.
    added: Vec<u64>,
}

impl ShareChange {
    /// A bit's share after the walk. The bit need not be at any site.
    pub fn share_of(&self, bit: SurvivingBit) -> u64 {
        let mut share = bit.share;
        for (check, &added) in self.added.iter().enumerate() {
            let is_in_check = bit.checks >> check & 1 == 1;
            share ^= added.when(is_in_check);
        }
        share
    }
}

/// A walk, which can be taken a few moves at a time. How it is cut up does not change where it goes.
///
/// Its methods take one and the same `cost` function, which is given the width of each site. That
/// must compare by their sum first, and may break ties as it likes.
pub(crate) struct Walk<C> {
    walker: Walker<C>,
    length: u64,
    moves_made: u64,
}

enum Walker<C> {
    /// There is no site or no check, so no move changes anything.
    Stuck,
    Narrow(Box<Annealer<u64, C>>),
    Wide(Box<Annealer<u128, C>>),
}

impl<C: Ord> Walk<C> {
    /// A walk of `length` moves. There are at most 256 `sites`, and at most [`MAX_CHECKS`]
    /// `field_checks`.
    pub fn new(
        sites: &[Vec<SurvivingBit>],
        field_checks: usize,
        length: u64,
        cost: impl Fn(&[usize]) -> C,
    ) -> Self {
        let binary_checks = 8 * field_checks;
        let walker = if sites.is_empty() || field_checks == 0 {
            Walker::Stuck
        } else if field_checks <= MAX_CHECKS_IN_U64 {
            Walker::Narrow(Box::new(Annealer::new(sites, binary_checks, cost)))
        } else {
            Walker::Wide(Box::new(Annealer::new(sites, binary_checks, cost)))
        };
        Self {
            walker,
            length,
            moves_made: 0,
        }
    }

    pub fn moves_left(&self) -> u64 {
        match self.walker {
            Walker::Stuck => 0,
            Walker::Narrow(_) | Walker::Wide(_) => self.length - self.moves_made,
        }
    }

    /// Makes up to `limit` more moves.
    pub fn advance(&mut self, limit: u64, random: &mut Random, cost: impl Fn(&[usize]) -> C) {
        let end = self.moves_made + limit.min(self.moves_left());
        let moves = self.moves_made..end;
        match &mut self.walker {
            Walker::Stuck => {}
            Walker::Narrow(annealer) => annealer.run(moves, self.length, random, cost),
            Walker::Wide(annealer) => annealer.run(moves, self.length, random, cost),
        }
        self.moves_made = end;
    }

    /// The change with the least cost that it has met.
    pub fn into_best(self) -> ShareChange {
        let added = match self.walker {
            Walker::Stuck => Vec::new(),
            Walker::Narrow(annealer) => annealer.into_best(),
            Walker::Wide(annealer) => annealer.into_best(),
        };
        ShareChange { added }
    }
}
