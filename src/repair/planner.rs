//! Turns schemes into plans, for one lost shard or several.

use alloc::vec;

use super::plan::Shares;
use super::{Helper, Query, RepairPlan};
use crate::field::{ByteMap, Span};
use crate::scheme::{Scheme, SchemeSet};
use crate::shard_set::ShardSet;
use crate::{Code, Codec, Error};

/// Choices for [`Codec::plan_repair_with`]. The default is the cheapest repair that is known
/// without a search.
///
/// ```
/// use tracemend::{Codec, Family, PlanOptions};
///
/// let codec = Codec::new(Family::Jerasure, 9, 5)?;
/// let available: Vec<usize> = (2..14).collect();
/// let plan = codec.plan_repair_with(&[0], &available, &PlanOptions::new().search(20_000, 1))?;
/// assert!(plan.bits() < plan.classical_bits());
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct PlanOptions<'a> {
    pub(crate) classical: bool,
    pub(crate) moves: u64,
    pub(crate) seed: u64,
    schemes: Option<&'a SchemeSet>,
}

impl<'a> PlanOptions<'a> {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to fetch `k` whole shards, which is the most traffic and the least disk reading.
    #[must_use]
    pub fn classical(self, classical: bool) -> Self {
        Self { classical, ..self }
    }

    /// Spends `moves` moves on each lost shard, as [`Scheme::search`] does. [`Codec::plan_for_hosts`]
    /// spends them once, on all.
    #[must_use]
    pub fn search(self, moves: u64, seed: u64) -> Self {
        Self {
            moves,
            seed,
            ..self
        }
    }

    /// Considers these schemes too, where they are for this code and their helpers are available.
    #[must_use]
    pub fn schemes(self, schemes: &'a SchemeSet) -> Self {
        Self {
            schemes: Some(schemes),
            ..self
        }
    }

    fn scheme(&self, code: &Code, lost: usize, available: ShardSet) -> Result<Scheme, Error> {
        let mut best = Scheme::known(code, lost, available)?;
        if let Some(own) = self
            .schemes
            .and_then(|schemes| schemes.cheapest(code, lost, available))
        {
            best.keep_cheaper(own.clone());
        }
        best.improved(available, self.moves, self.seed)
    }
}

impl Codec {
    /// The cheapest known repair of shard `lost` from the `available` ones. It never costs more
    /// than classical repair. Leave out helpers that are down or slow.
    pub fn plan_repair(&self, lost: usize, available: &[usize]) -> Result<RepairPlan, Error> {
        self.plan_repair_with(&[lost], available, &PlanOptions::new())
    }

    /// One plan for all of the `lost` shards, at no more than the classical `8k` bits in total.
    pub fn plan_repair_with(
        &self,
        lost: &[usize],
        available: &[usize],
        options: &PlanOptions<'_>,
    ) -> Result<RepairPlan, Error> {
        let survivors = self.code().survivors(lost, available)?;
        Error::check_count("or more lost shards", 1, lost.len().min(1))?;
        let traced = if options.classical {
            None
        } else {
            trace_shares(self.code(), lost, survivors, options)?
        };
        let shares = traced.map_or_else(|| classical_shares(self.code(), lost, survivors), Ok)?;
        Ok(self.plan_from_shares(lost, available.len(), &shares))
    }

    /// The plan that carries out exactly this scheme: the paper's Algorithm 1.
    pub fn plan_from_scheme(&self, scheme: &Scheme) -> Result<RepairPlan, Error> {
        if scheme.code() != self.code() {
            return Err(Error::NotApplicable {
                reason: "it is for another code",
            });
        }
        Ok(self.plan_from_shares(
            &[scheme.lost()],
            self.total_shards() - 1,
            &vec![scheme.shares()],
        ))
    }

    fn plan_from_shares(&self, lost: &[usize], reachable: usize, shares: &Shares) -> RepairPlan {
        let helper = |shard| {
            let masks = asked_of(shard, shares);
            (masks.dimension() > 0).then(|| Helper {
                shard,
                query: Query::prepare(masks.basis().collect(), self.backend()),
            })
        };
        RepairPlan::new(
            self,
            lost,
            reachable,
            (0..self.total_shards()).filter_map(helper).collect(),
            shares,
        )
    }
}

/// The masks whose parities a shard must send, for all of its shares to be known.
fn asked_of(shard: usize, shares: &Shares) -> Span {
    Span::of(shares.iter().flat_map(|of_lost| of_lost[shard].masks()))
}

pub(crate) fn classical_shares(
    code: &Code,
    lost: &[usize],
    available: ShardSet,
) -> Result<Shares, Error> {
    let checks = code.checks(available);
    let shares = |&shard: &usize| {
        let mut coefficients = checks.for_shard(shard)?;
        coefficients[shard] = 0;
        Ok(coefficients.into_iter().map(ByteMap::times).collect())
    };
    lost.iter().map(shares).collect()
}

/// Repairs the shards in turn, each with the free help of those before it. `None` as soon as that
/// saves nothing.
pub(crate) fn trace_shares(
    code: &Code,
    lost: &[usize],
    mut available: ShardSet,
    options: &PlanOptions<'_>,
) -> Result<Option<Shares>, Error> {
    let mut shares = Shares::new();
    for &shard in lost {
        let mut of_shard = options.scheme(code, shard, available)?.shares();
        for (&earlier, of_earlier) in lost.iter().zip(&shares) {
            let through = core::mem::take(&mut of_shard[earlier]);
            for (share, &inner) in of_shard.iter_mut().zip(of_earlier) {
                *share = share.plus(through.after(inner));
            }
        }
        shares.push(of_shard);
        let bits: usize = available
            .iter()
            .map(|helper| asked_of(helper, &shares).dimension())
            .sum();
        if bits >= 8 * code.data_shards() {
            return Ok(None);
        }
        available.insert(shard);
    }
    Ok(Some(shares))
}
