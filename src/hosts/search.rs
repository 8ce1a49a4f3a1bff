//! Improves a repair's shares by a [walk](crate::scheme::walk), with each host as a site.

use alloc::vec::Vec;

use super::layout::{Holding, Role};
use crate::field::ByteMap;
use crate::random::Random;
use crate::repair::Shares;
use crate::scheme::walk::{MAX_CHECKS, SurvivingBit, Walk};
use crate::shard_set::ShardSet;
use crate::{Code, Error};

/// The most lost shards that a walk handles. A bit's share is a `u64`, with a byte for each.
pub(super) const MAX_LOST: usize = 8;

/// A walk under way, with what it takes to turn its result into shares.
pub(super) struct HostWalk {
    start: Shares,
    helpers: ShardSet,
    checks: Vec<Vec<u8>>,
    sites: Vec<Vec<SurvivingBit>>,
    walk: Walk<SitesCost>,
}

impl HostWalk {
    /// A walk of `length` moves from `start`, which uses only `helpers`. Those of the helpers that
    /// are not on a host that computes count as free.
    pub fn new(
        code: &Code,
        holdings: &[Holding],
        start: Shares,
        helpers: ShardSet,
        length: u64,
    ) -> Result<Self, Error> {
        let checks = code.checks(helpers).among(helpers, MAX_CHECKS)?;
        let mut sites = Vec::new();
        for holding in holdings {
            if holding.role != Role::Computes {
                continue;
            }
            let mut site = Vec::new();
            for &shard in &holding.shards {
                if helpers.contains(shard) {
                    site.extend(bits_of(&start, &checks, shard));
                }
            }
            if !site.is_empty() {
                sites.push(site);
            }
        }
        let cost_of = |widths: &[usize]| SitesCost::of(&sites, widths);
        let walk = Walk::new(&sites, checks.len(), length, cost_of);
        Ok(Self {
            start,
            helpers,
            checks,
            sites,
            walk,
        })
    }

    pub fn moves_left(&self) -> u64 {
        self.walk.moves_left()
    }

    /// Makes up to `limit` more moves.
    pub fn advance(&mut self, limit: u64, random: &mut Random) {
        let cost_of = |widths: &[usize]| SitesCost::of(&self.sites, widths);
        self.walk.advance(limit, random, cost_of);
    }

    /// The best shares that it has met.
    pub fn into_best(self) -> Shares {
        let change = self.walk.into_best();
        let mut shares = self.start.clone();
        for shard in self.helpers.iter() {
            let bits = bits_of(&self.start, &self.checks, shard);
            let bit_shares = bits.map(|bit| change.share_of(bit).to_le_bytes());
            for (lost, of_lost) in shares.iter_mut().enumerate() {
                of_lost[shard] = ByteMap(bit_shares.map(|share| share[lost]));
            }
        }
        shares
    }
}

/// The eight bits of a shard's byte, as the walk sees them.
fn bits_of(shares: &Shares, checks: &[Vec<u8>], shard: usize) -> [SurvivingBit; 8] {
    core::array::from_fn(|bit| {
        let share = shares.iter().map(|of_lost| of_lost[shard].0[bit]);
        // A check is a sum of products that is zero, so each bit of that sum is a binary check.
        let in_checks = checks
            .iter()
            .map(|check| ByteMap::times(check[shard]).0[bit]);
        SurvivingBit::new(share, in_checks)
    })
}

/// The fields compare in order: least traffic first, then least reading.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct SitesCost {
    bits_sent: usize,
    /// A host that sends anything is taken to read all of its helpers.
    bits_read: usize,
}

impl SitesCost {
    fn of(sites: &[Vec<SurvivingBit>], widths: &[usize]) -> Self {
        let mut cost = Self::default();
        for (site, &width) in sites.iter().zip(widths) {
            if width > 0 {
                cost.bits_sent += width;
                cost.bits_read += site.len();
            }
        }
        cost
    }
}
