//! Plans the repair of one lost shard or several, where every shard has a machine to itself.

use alloc::{vec, vec::Vec};

use super::arguments::check_some_lost;
use super::shares::{Shares, classical_shares, needed_masks, trace_shares};
use super::{Helper, PlanOptions, Query, RepairPlan};
use crate::scheme::Scheme;
use crate::{Codec, Error};

impl Codec {
    /// The cheapest known repair of shard `lost` from the `available` ones. Leave out those that are
    /// down or slow.
    ///
    /// It never costs more traffic than classical repair, which fetches `k` whole shards.
    /// [`RepairPlan`] has an example.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`], [`Error::DuplicateShard`] or [`Error::LostAndAvailable`] if a
    ///   shard is not of this code, or is named twice.
    /// - [`Error::TooFewShards`] if fewer than `k` shards are available, and they will not do.
    /// - [`Error::NotMds`] if the code has a matrix of your own, with which the available shards do
    ///   not determine the lost one.
    pub fn plan_repair(&self, lost: usize, available: &[usize]) -> Result<RepairPlan, Error> {
        self.plan_repair_with(&[lost], available, &PlanOptions::new())
    }

    /// One plan for all of the `lost` shards, at no more traffic in total than `k` whole shards.
    ///
    /// # Errors
    ///
    /// Those of [`Codec::plan_repair`], and [`Error::WrongCount`] if `lost` is empty.
    pub fn plan_repair_with(
        &self,
        lost: &[usize],
        available: &[usize],
        options: &PlanOptions<'_>,
    ) -> Result<RepairPlan, Error> {
        let code = self.code();
        let survivors = code.survivors(lost, available)?;
        check_some_lost(lost)?;

        if !options.classical
            && let Some(shares) = trace_shares(code, lost, survivors, options)?
        {
            return Ok(self.plan_from_shares(lost, available.len(), &shares));
        }
        let shares = classical_shares(code, lost, survivors)?;
        Ok(self.plan_from_shares(lost, available.len(), &shares))
    }

    /// The plan that carries out exactly this scheme: Algorithm 1 of Guruswami and Wootters.
    ///
    /// # Errors
    ///
    /// [`Error::NotApplicable`] if the scheme is for another code.
    pub fn plan_from_scheme(&self, scheme: &Scheme) -> Result<RepairPlan, Error> {
        if scheme.code() != self.code() {
            return Err(Error::NotApplicable {
                reason: "it is for another code",
            });
        }
        let shares = vec![scheme.shares()];
        let available_count = self.total_shards() - 1;
        Ok(self.plan_from_shares(&[scheme.lost()], available_count, &shares))
    }

    /// The plan that asks each shard for the fewest bits that tell its shares.
    fn plan_from_shares(
        &self,
        lost: &[usize],
        available_count: usize,
        shares: &Shares,
    ) -> RepairPlan {
        let mut helpers = Vec::new();
        for shard in 0..self.total_shards() {
            let masks = needed_masks(shard, shares);
            if masks.dimension() > 0 {
                let query = Query::prepare(masks.basis().collect(), self.backend());
                helpers.push(Helper { shard, query });
            }
        }
        RepairPlan::new(self, lost, available_count, helpers, shares)
    }
}
