//! Recovers a plan from its queries alone, so that a saved plan never depends on the planner.
//!
//! [`super::known_bits`] does the work, and explains it.

use alloc::vec::Vec;

use super::arguments::check_some_lost;
use super::{Helper, KnownBits, MaskedShard, Query, RepairPlan};
use crate::{Codec, Error};

impl Codec {
    /// The plan that rebuilds the `lost` shards from the answers to these queries, taken in this
    /// order. Each query comes with the shard that it is asked of.
    ///
    /// To save a plan, keep its helpers' shards and queries. This restores it, in any release.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Cauchy, 4, 2)?;
    /// let plan = codec.plan_repair(0, &[1, 2, 3, 4, 5])?;
    ///
    /// let mut saved = Vec::new();
    /// for helper in plan.helpers() {
    ///     saved.push((helper.shard(), helper.query().clone()));
    /// }
    /// let restored = codec.plan_from_queries(&[0], &saved)?;
    /// assert_eq!(restored.helpers(), plan.helpers());
    ///
    /// // Every one of the queries is needed.
    /// assert!(codec.plan_from_queries(&[0], &saved[1..]).is_err());
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`], [`Error::DuplicateShard`] or [`Error::LostAndAvailable`] if a
    ///   shard is not of this code, or is named twice.
    /// - [`Error::WrongCount`] if `lost` is empty.
    /// - [`Error::InsufficientQueries`] if the answers would not determine a lost shard.
    pub fn plan_from_queries(
        &self,
        lost: &[usize],
        queries: &[(usize, Query)],
    ) -> Result<RepairPlan, Error> {
        let asked: Vec<usize> = queries.iter().map(|&(shard, _)| shard).collect();
        self.code().disjoint(lost, &asked)?;
        check_some_lost(lost)?;

        // The sources are the shards' own bytes, so the result is a share for each shard.
        let mut known = KnownBits::new(self.code(), self.total_shards());
        for &(shard, ref query) in queries {
            for &mask in query.masks() {
                known.learn([MaskedShard { shard, mask }], shard, mask);
            }
        }
        let shares = known.shares_of_each(lost)?;

        let mut helpers = Vec::with_capacity(queries.len());
        for &(shard, ref query) in queries {
            let query = query.clone().with_backend(self.backend());
            helpers.push(Helper { shard, query });
        }
        // Nothing says which shards were available, so all that are not lost count.
        let available_count = self.total_shards() - lost.len();
        Ok(RepairPlan::new(
            self,
            lost,
            available_count,
            helpers,
            &shares,
        ))
    }
}
