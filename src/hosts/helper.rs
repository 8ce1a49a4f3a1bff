//! One host's part in a plan.

use alloc::vec::Vec;

use super::JointQuery;

/// A host with surviving shards that a [`HostPlan`](super::HostPlan) asks for help, and what it asks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostHelper {
    pub(super) host: usize,
    pub(super) shards: Vec<usize>,
    pub(super) queries: Vec<JointQuery>,
}

impl HostHelper {
    /// The host, as the [`Layout`](super::Layout) has it.
    pub fn host(&self) -> usize {
        self.host
    }

    /// The shards that it reads, in the order of each query's masks.
    pub fn shards(&self) -> &[usize] {
        &self.shards
    }

    /// One query for each response, of which there are several if the host owes more than 8 bits.
    /// From a host that only returns bytes, the responses are its shards.
    pub fn queries(&self) -> &[JointQuery] {
        &self.queries
    }

    /// The bits of all of its responses, for each byte of shard length.
    pub fn bits(&self) -> usize {
        self.queries.iter().map(JointQuery::bits).sum()
    }

    fn posed_queries(&self) -> impl Iterator<Item = PosedQuery<'_>> {
        let shards = self.shards();
        self.queries
            .iter()
            .map(move |query| PosedQuery { shards, query })
    }
}

/// A query, with the shards that it is asked of.
pub(super) struct PosedQuery<'a> {
    pub shards: &'a [usize],
    pub query: &'a JointQuery,
}

/// Every query of every helper, in the order in which a plan takes the responses.
pub(super) fn all_queries(helpers: &[HostHelper]) -> impl Iterator<Item = PosedQuery<'_>> {
    helpers.iter().flat_map(HostHelper::posed_queries)
}
