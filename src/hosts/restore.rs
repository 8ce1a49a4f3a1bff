//! Recovers a plan between hosts from its queries alone, so that a saved plan never depends on the
//! planner. [`KnownBits`] does the work.

use alloc::{vec, vec::Vec};

use super::{HostHelper, HostPlan, JointQuery, Layout};
use crate::repair::arguments::{check_query_count, check_some_lost};
use crate::repair::{KnownBits, MaskedShard};
use crate::shard_set::ShardSet;
use crate::{Codec, Error, MAX_SHARDS};

/// No plan needs more responses than a stripe can have survivors.
const MAX_QUERIES: usize = MAX_SHARDS - 1;

impl Codec {
    /// The plan that rebuilds the `lost` shards from the answers to these queries, taken in this
    /// order. Each query comes with the shards that it is asked of, which lie on one host.
    ///
    /// To save a plan, keep each of its queries with its helper's shards. This restores it, in any
    /// release. The restored plan has one helper for each query. Its figures for other methods count
    /// only the shards that are named as available.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if the layout does not have a host for each shard, if `lost` is empty,
    ///   if there are more than 255 queries, or if a query has masks for another number of shards.
    /// - [`Error::ShardOutOfRange`], [`Error::DuplicateShard`] or [`Error::LostAndAvailable`] if a
    ///   shard is not of this code, is named twice in one list, or is both lost and asked.
    /// - [`Error::InvalidQuery`] if a query's shards lie on different hosts.
    /// - [`Error::InsufficientQueries`] if the answers would not determine a lost shard.
    pub fn plan_from_joint_queries(
        &self,
        lost: &[usize],
        layout: &Layout,
        queries: &[(Vec<usize>, JointQuery)],
    ) -> Result<HostPlan, Error> {
        let code = self.code();
        layout.check(code)?;
        code.disjoint(lost, &[])?;
        check_some_lost(lost)?;
        check_query_count(queries.len(), MAX_QUERIES)?;

        // The sources are the responses' symbols, so the result is a share for each response.
        let mut known = KnownBits::new(code, queries.len());
        let mut helpers = Vec::with_capacity(queries.len());
        for (response, (shards, query)) in queries.iter().enumerate() {
            code.disjoint(lost, shards)?;
            query.check_shard_count(shards.len())?;
            let host = common_host(layout, shards)?;
            for bit in 0..query.bits() {
                known.learn(terms_of_bit(shards, query, bit), response, 1 << bit);
            }
            helpers.push(HostHelper {
                host,
                shards: shards.clone(),
                queries: vec![query.clone().with_backend(self.backend())],
            });
        }
        let response_shares = known.shares_of_each(lost)?;

        let named: ShardSet = helpers
            .iter()
            .flat_map(HostHelper::shards)
            .copied()
            .collect();
        let holdings = layout.holdings(named);
        HostPlan::new(self, lost, layout, &holdings, helpers, &response_shares)
    }
}

/// The host that holds all of a query's shards, of which there is at least one.
fn common_host(layout: &Layout, shards: &[usize]) -> Result<usize, Error> {
    let hosts = layout.hosts();
    let host = hosts[shards[0]];
    if shards.iter().any(|&shard| hosts[shard] != host) {
        return Err(Error::InvalidQuery {
            reason: "its shards lie on different hosts",
        });
    }
    Ok(host)
}

/// The parities whose XOR is one bit of a query's symbols.
fn terms_of_bit(
    shards: &[usize],
    query: &JointQuery,
    bit: usize,
) -> impl Iterator<Item = MaskedShard> {
    let masks = query.masks().map(move |of_shard| of_shard[bit]);
    let pairs = shards.iter().zip(masks);
    pairs.map(|(&shard, mask)| MaskedShard { shard, mask })
}
